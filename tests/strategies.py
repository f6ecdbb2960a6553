"""Hypothesis strategies for tables, and for files that are nearly right."""

import numpy as np
from astropy.table import Table
from helpers import ALL_FORMS, written
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

YANNY_TYPES = ["i2", "i4", "i8", "f4", "f8"]
SDDS_TYPES = [*YANNY_TYPES, "u2", "u4", "u8"]


def texts(excluded="", codec="utf-8"):
    awkward = [c for c in " \t\n\r\"'\\#!{},;&1" if c not in excluded]
    others = st.characters(codec=codec, exclude_characters=excluded + "\0")
    return st.text(st.sampled_from(awkward) | others, max_size=8)


def cells(types, strings, shape):
    def floats_or_integers(code):
        if code[0] != "f":
            return arrays.arrays(code, shape)
        numbers = st.floats(width=8 * int(code[1]), allow_nan=False)
        return arrays.arrays(
            code, shape, elements=numbers | st.sampled_from([np.nan, -np.nan])
        )

    text = arrays.arrays(object, shape, elements=strings).map(lambda a: a.astype(str))
    return text | st.sampled_from(types).flatmap(floats_or_integers)


@st.composite
def tables(draw, types, strings, shapes=((),), rows=(0, 1, 3, 12)):
    count = draw(st.sampled_from(rows))
    names = [f"c{number}" for number in range(draw(st.integers(1, 4)))]
    shape = st.sampled_from(shapes)
    return Table(
        {name: draw(cells(types, strings, (count, *draw(shape)))) for name in names}
    )


ANY_TEXT, YANNY_TEXT = texts(), texts('\n\r"')


def yanny_tables(strings=YANNY_TEXT, **options):
    return tables(YANNY_TYPES, strings, ((), (), (1,), (3,)), **options)


@st.composite
def sdds_tables(draw, strings=ANY_TEXT, **options):
    table = draw(tables(SDDS_TYPES, strings, **options))
    table.meta["label"] = draw(strings)
    table.meta["whole"] = draw(st.integers(-(2**63), 2**64 - 1))
    table.meta["real"] = draw(st.floats(allow_nan=False))
    shape = draw(arrays.array_shapes(min_side=0, max_side=3, max_dims=3))
    table.meta["array"] = draw(cells(SDDS_TYPES, strings, shape))
    return table


def _seed_table():
    table = Table(meta={"step": 3, "label": "a b", "list": [1.5, 2]})
    table["n"] = np.arange(12, dtype="i2")
    table["x"] = np.linspace(-1, 1e5, 12, dtype="f4")
    table["v"] = np.arange(24).reshape(12, 2) / 7
    table["e"] = ["ON", "OFF"] * 6
    table["s"] = ["a", "b c", "", "é"] * 3
    table["e"].meta["enum"] = {"name": "STATE", "values": ["ON", "OFF"]}
    table["x"].unit, table["x"].description = "m2 / s", "An area"
    return table


def _seeds():
    for form in ALL_FORMS:
        yield form["format"], written(_seed_table(), **form)
    text = written(_seed_table(), format="sdds", mode="ascii")
    for data in (
        b"no_row_counts=1",
        b"lines_per_row=0",
        b"lines_per_row=2",
        b"fixed_row_count=1",
    ):
        yield "sdds", text.replace(b"mode=ascii", b"mode=ascii, " + data)
    yield "sdds", text.replace(b"type=short", b"type=character, field_length=-2")
    yield "sdds", text.replace(b"type=float", b"type=longdouble")
    labels = {"ON": 5, "OFF": -3, 'a,b:\\"\n': 70_000}
    for mode in ("ascii", "binary"):
        enums = {"e": labels, "label": ["x", "a b"]}
        yield "sdds", written(_seed_table(), format="sdds", mode=mode, enums=enums)
    binary = written(_seed_table(), format="sdds")
    yield "sdds", binary.replace(b"little-endian", b"fixed-rowcount")


SEEDS = list(_seeds())
FRAGMENTS = [
    *(bytes([c]) for c in b'\n\r\t \0\xff"\\#!{}[];,&=-+.e019'),
    *b"typedef struct enum char &end &data 1e999 99999999999 0x1p3 nan \\\n".split(
        b" "
    ),
    *rb'SDDS6 type=enum, enum_values="0:A,1:B" fixed_value=5, \\, \\: \101'.split(),
    b"\xff\xff\xff\x7f",
    b"\0\0\0\x80",
]


@st.composite
def mutated_files(draw):
    """A format, and one of its files with a few bytes changed."""
    format, data = draw(st.sampled_from([SEEDS[0]] * 5 + SEEDS))
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.randoms(use_true_random=False)).randrange(len(data) + 1)
        stop = start + draw(st.sampled_from([0, 0, 1, 1, 2, 5, 30, 10_000]))
        data = data[:start] + draw(st.sampled_from([b"", *FRAGMENTS])) + data[stop:]
    return format, data
