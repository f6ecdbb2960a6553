"""A Hypothesis strategy for tables as users have them.

A *plain* table has nothing that any format lacks, so it must go everywhere without a
warning or a refusal. The others may have anything.
"""

import numpy as np
from astropy import units as u
from astropy.coordinates import SkyCoord
from astropy.table import Column, MaskedColumn, QTable, Table
from astropy.time import Time
from helpers import recorded_warnings
from hypothesis import strategies as st

PLAIN_NAMES = ["x", "ra", "fiberId", "n_exp", "S", "s", "u-g", "S1A:P1:x"]
ODD_NAMES = [
    *["page", "class", "typedef", "int", "a.mask", "v[0]", "v[1]", "1st", "a b", "é"],
    *["a#b", "a,b", 'a"b', "x;", "dx/ds", "col0", "n" * 70, " x"],
]
PLAIN_TYPES = ["?", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "f4", "f8", ">i4", ">f8"]
ODD_TYPES = ["u8", "f2", "g", "c16", "M8[s]"]
TEXT_TYPES = ["U", "S", "O", *(["T"] if hasattr(np.dtypes, "StringDType") else [])]
PLAIN_UNITS = [u.m, u.deg, u.km / u.s, u.mag, u.kg / u.m**3, u.Jy]
ODD_UNITS = [
    *[
        u.one,
        u.percent,
        u.ct / u.s,
        u.AU,
        u.Torr,
        u.deg_C,
        u.ABmag,
        u.dex(u.cm / u.s**2),
    ],
    *[u.Unit("1e-17 erg / (s cm2 Angstrom)"), u.m**0.5, u.MeV * u.s / u.lsec],
    *[u.UnrecognizedUnit("nanomaggies"), u.UnrecognizedUnit("ADU/pix")],
]
LABELS = ["GOOD", "BAD", "NOT_SEEN"]
PLAIN_COMMENTS = ["Made at night", "x = 1"]
PLAIN_KEYS = ["mjd", "plateId", "OBJECT", "run_id", "Charge"]
ODD_KEYS = [
    *["MJD", "x", "page", "DATE-OBS", "EXTNAME", "EPOCH", "TFIELDS", "HISTORY", "END"],
    *["TABLE", "a b", "a.b", "é", "a#b", "1st", "k" * 70, "comments", 5],
    *["229.6", "TABLES"],
]

PLAIN_TEXTS = st.sampled_from(
    ["", "a", "thin cloud", "007", "1.5", "a,b", "it's", "x#1"]
)
_PIECES = [
    *" \t\n\"'\\#!{},;&=$",
    "a",
    "1.2",
    "é",
    "λ",
    "{}",
    "nan",
    "--",
    "thin cloud",
]
ODD_TEXTS = st.one_of(
    PLAIN_TEXTS,
    st.sampled_from(
        ['1.2 "', '5"', 'the "blue" bin', '"a"', "C:\\", "{a} b", "a " * 50]
    ),
    st.lists(st.sampled_from(_PIECES), max_size=4).map("".join),
    st.text(max_size=3),
)


def either(plain, odd, is_plain):
    """Half of the choices stay plain, so that one oddity seldom hides another."""
    return st.sampled_from(plain) | st.sampled_from(plain if is_plain else odd)


def numbers(dtype):
    if dtype.kind == "b":
        return st.booleans()
    if dtype.kind in "iu":
        limits = np.iinfo(dtype)
        edges = [0, 1, -999, 999999, 2**53 + 1, int(limits.min), int(limits.max)]
        fitting = [edge for edge in edges if limits.min <= edge <= limits.max]
        return st.sampled_from(fitting) | st.integers(int(limits.min), int(limits.max))
    if dtype.kind == "M":
        return st.integers(0, 2**31)
    return st.floats(width=8 * min(dtype.itemsize, 8))


@st.composite
def arrays(draw, shape, is_plain):
    def cells(strategy, dtype):
        size = int(np.prod(shape))
        values = draw(st.lists(strategy, min_size=size, max_size=size))
        return np.array(values, dtype).reshape(shape)

    if draw(st.booleans()):
        dtype = np.dtype(draw(either(PLAIN_TYPES, ODD_TYPES, is_plain)))
        data = cells(numbers(dtype), dtype)
        return data / 3 if dtype.char == "g" and draw(st.booleans()) else data
    texts = cells(PLAIN_TEXTS if is_plain else ODD_TEXTS, str)
    kind = draw(either(["U", "U", "S"], TEXT_TYPES, is_plain))
    if kind == "S":
        return np.char.encode(texts, "utf-8").astype("S").reshape(shape)
    return texts.astype(kind)


@st.composite
def masked(draw, data):
    flags = st.lists(st.booleans(), min_size=data.size, max_size=data.size)
    column = MaskedColumn(data, mask=np.array(draw(flags), bool).reshape(data.shape))
    if data.dtype.kind in "iuf" and draw(st.booleans()):
        column.fill_value = 0 if data.dtype.kind == "u" else draw(st.integers(-99, 1))
    return column


@st.composite
def enum_columns(draw, rows, is_plain):
    values = st.sampled_from(LABELS if is_plain else [*LABELS, *LABELS, "GODO", ""])
    data = np.array(draw(st.lists(values, min_size=rows, max_size=rows)), "U8")
    if not is_plain and draw(st.booleans()):
        column = draw(masked(data))
    else:
        column = Column(data)
    column.meta["enum"] = {"name": "STATE", "values": list(LABELS)}
    return column


@st.composite
def mixins(draw, rows):
    values = np.array(draw(st.lists(st.floats(0, 90), min_size=rows, max_size=rows)))
    if draw(st.booleans()):
        return SkyCoord(values, values, unit="deg")
    return Time(
        59000 + values, format="mjd", scale=draw(st.sampled_from(["utc", "tai"]))
    )


@st.composite
def columns(draw, rows, is_plain):
    kind = draw(st.sampled_from(["values"] * 8 + ["enum", "mixin"]))
    if kind == "enum":
        return draw(enum_columns(rows, is_plain))
    if kind == "mixin" and rows and not is_plain:
        return draw(mixins(rows))
    cell = draw(either([(), (), (), (3,)], [(), (), (1,), (2, 3)], is_plain))
    data = draw(arrays((rows, *cell), is_plain))
    kinds_with_masks = "fU" if is_plain else "biufUSO"
    # numpy's own fill value overflows a half.
    can_be_masked = data.dtype.kind in kinds_with_masks and data.dtype != "f2"
    if can_be_masked and draw(st.integers(0, 2)) == 2:
        column = draw(masked(data))
    else:
        column = Column(data)
    if data.dtype.kind in "iuf" and draw(st.booleans()):
        column.unit = draw(either(PLAIN_UNITS, ODD_UNITS, is_plain))
    if data.dtype.kind == "f" and draw(st.booleans()):
        column.format = "%.2f"
    if draw(st.booleans()):
        column.description = draw(PLAIN_TEXTS if is_plain else ODD_TEXTS) or None
    return column


PLAIN_VALUES = st.one_of(
    st.sampled_from(["a", "thin cloud", "007", "", "it's"]),
    st.integers(-(2**63), 2**63 - 1),
    st.floats(),
    st.booleans(),
    st.lists(st.sampled_from(["900", "a b"]), min_size=2, max_size=3),
)
ODD_VALUES = st.one_of(
    PLAIN_VALUES,
    ODD_TEXTS,
    st.lists(ODD_TEXTS, max_size=2),
    st.lists(st.integers(-5, 5) | st.floats(), max_size=3),
    st.sampled_from([(), (0,), (1,), (3,), (2, 2)]).flatmap(lambda s: arrays(s, False)),
    st.sampled_from([None, {"a": 1}, 2**70, b"bytes", (1, 2), [1, "a"], [[1], [2]]]),
    st.sampled_from([np.float32(0.1), np.uint8(3), np.str_("a"), np.True_]),
    st.sampled_from([2.5 * u.km / u.s, [1.0, 2.0] * u.m, Time("2020-01-02")]),
)


@st.composite
def metas(draw, is_plain):
    keys = either(PLAIN_KEYS, ODD_KEYS, is_plain)
    meta = draw(
        st.dictionaries(keys, PLAIN_VALUES if is_plain else ODD_VALUES, max_size=3)
    )
    if draw(st.booleans()):
        lines = st.sampled_from(PLAIN_COMMENTS) if is_plain else ODD_TEXTS
        meta["comments"] = draw(st.lists(lines, min_size=1, max_size=2))
    return meta


@st.composite
def user_tables(draw, is_plain):
    rows = draw(st.sampled_from([2, 4, 1, 0]))
    names = st.sampled_from(PLAIN_NAMES)
    if not is_plain and draw(st.integers(0, 3)) == 3:
        names |= st.sampled_from(ODD_NAMES)
    table = Table(meta=draw(metas(is_plain)))
    for name in draw(st.lists(names, min_size=1, max_size=4, unique=True)):
        table[name] = draw(columns(rows, is_plain))
    if not is_plain and draw(st.integers(0, 3)) == 3:
        comments = st.lists(ODD_TEXTS, min_size=rows, max_size=rows)
        table["#"] = np.array(draw(comments), str)
    if not is_plain and draw(st.integers(0, 5)) == 5:
        with recorded_warnings() as caught:  # of a masked magnitude, at every copy
            quantities = QTable(table)
        return table if caught else quantities
    return table
