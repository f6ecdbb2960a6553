"""Any ordinary table can be written, and ours go through astropy's other formats."""

import datetime
import pickle
import re

import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import FK5, EarthLocation, SkyCoord
from astropy.table import Column, MaskedColumn, QTable, Table, join
from astropy.time import Time, TimeDelta
from astropy.utils import minversion
from astropy.utils.masked import Masked
from helpers import (
    ALL_FORMS,
    assert_same_columns,
    form_id,
    read_sdds,
    read_yanny,
    recorded_warnings,
    rewritten,
    sdds,
    stream,
    values,
    written,
)

from astropy_yanny import FormatWarning

every_form = pytest.mark.parametrize("form", ALL_FORMS[:3], ids=form_id)

PLATE = """\
# A plate
plate 7
run a
run b
typedef enum { STAR, GALAXY } KIND;
typedef struct {
    short id; # Number
    float mag[2]; # (unit: mag)
    KIND kind;
    char name[300];
} HOLE;
HOLE 1 {0.1 0.2} STAR "a b"
HOLE 2 {0.3 0.4} STAR c
"""
TWISS = sdds(
    "parameter nux float units=1",
    "array R double dimensions=2",
    'column p double units="m$be$nc", description=Momentum, symbol="$gb$r"',
    "column id ushort format_string=%5hu",
    "column c character",
    body="36.2\n1 2\n1 2\n2\n0.1 1 a\n0.2 2 b\n",
)


@pytest.mark.parametrize(
    ("dtype", "in_yanny", "in_sdds"),
    [
        *[
            ("?", "?", "?"),
            ("i1", "i2", "i2"),
            ("u1", "i2", "i2"),
            ("u2", "i4", "u2"),
        ],
        *[
            ("u4", "i8", "u4"),
            ("u8", "i8", "u8"),
            ("f2", "f4", "f4"),
            (">f8", "f8", "f8"),
        ],
        *[("g", "f8", "g"), ("O", "i8", "i8"), (">U3", "U3", "U1"), ("S2", "U2", "U1")],
    ],
)
def test_types(dtype, in_yanny, in_sdds):
    table = Table({"x": np.array([1, 0, 0, 1]).astype(dtype)})[::2]
    for format, expected in (("yanny", in_yanny), ("sdds", in_sdds)):
        column = rewritten(table, format=format)["x"]
        assert (column.dtype, np.array(column, int).tolist()) == (expected, [1, 0])


@every_form
def test_quantities_keep_their_units(form):
    table = QTable(
        {"v": [1.5, 2] * u.km / u.s, "m": Masked([1.0, 2] * u.m, [False, True])}
    )
    table["v"].info.description = "Speed"
    copy = QTable.read(stream(written(table, **form)))
    assert (copy["v"] == table["v"]).all()
    assert (copy["v"].info.description, copy["m"].unit) == ("Speed", u.m)
    assert np.isnan(copy["m"]).tolist() == [False, True]


@every_form
def test_times_become_iso_text(form):
    fine = Time(["2020-01-02T03:04:05.123456789"] * 2, scale="tai")
    fine[1] = np.ma.masked
    table = Table({"a": Time([59000, 59000.5], format="mjd"), "b": fine})
    table["c"] = np.array(["2020-01-02", "NaT"], "M8[D]")
    copy = rewritten(table, **form)
    assert values(copy) == {
        "a": ["2020-05-31T00:00:00.000", "2020-05-31T12:00:00.000"],
        "b": ["2020-01-02T03:04:05.123456789", ""],
        "c": ["2020-01-02", "NaT"],
    }
    assert (copy["b"].description, fine.precision) == ("Time in TAI", 3)


@every_form
def test_other_mixins_become_their_components(form):
    table = Table({"c": SkyCoord([10], [20], unit="deg", frame="fk4")})
    table["site"] = EarthLocation([1], [2], [3], unit="m")
    table["dt"] = TimeDelta([86400] * u.s)
    table["r"] = np.array([(1, "x")], [("n", "i4"), ("s", "U1")])
    copy = rewritten(table, **form)
    assert values(copy) == {
        "c.ra": [10],
        "c.dec": [20],
        "site.x": [1],
        "site.y": [2],
        "site.z": [3],
        "dt.jd1": [1],
        "dt.jd2": [0],
        "r.n": [1],
        "r.s": ["x"],
    }
    assert (copy["c.ra"].unit, copy["site.z"].unit) == (u.deg, u.m)
    assert "fk4" in copy["c.dec"].description


@every_form
def test_masked_cells(form):
    mask = [False, True]
    table = Table(
        {
            "x": MaskedColumn([1.0, 2], mask=mask),
            "s": MaskedColumn(["a", "b"], mask=mask),
        }
    )
    table["o"] = MaskedColumn(["a", None], dtype=object, mask=mask)
    table["whole"] = MaskedColumn([1, 2])
    copy = rewritten(table, **form)
    assert np.isnan(copy["x"]).tolist() == mask
    assert copy["s"].tolist() == copy["o"].tolist() == ["a", ""]
    table["n"] = MaskedColumn([1, 2], mask=mask, fill_value=-99)
    with pytest.warns(FormatWarning, match="'n'.*written as -99"):
        assert rewritten(table, **form)["n"].tolist() == [1, -99]
    assert table["x"].data.data[1] == 2
    with pytest.warns(FormatWarning, match="written as 999999"):
        assert rewritten(Table({"n": Masked([1, 2], mask)}), **form)["n"][1] == 999999


@pytest.mark.parametrize("kind", [MaskedColumn, Masked])
@pytest.mark.parametrize("cells", [[True, True], [5, 1]])
def test_the_advice_on_masked_cells_works(kind, cells):
    column = kind(np.array(cells), mask=[True, False])
    with pytest.warns(FormatWarning) as caught:
        written(QTable({"x": column}), format="yanny")
    remedy = re.findall(r"column\.filled\(\w+\)", caught[0].message.advice)[-1]
    assert values(rewritten(Table({"x": eval(remedy)}), format="yanny")) == {
        "x": [0, 1]
    }


@pytest.mark.skipif(not hasattr(np.dtypes, "StringDType"), reason="needs numpy 2")
@pytest.mark.parametrize("missing", [np.nan, None])
def test_the_advice_on_a_missing_string_works(missing):
    table = Table(
        {"s": np.array(["a", missing], np.dtypes.StringDType(na_object=missing))}
    )
    with pytest.raises(
        ValueError, match=r'row 1: .*put "" in its place, or mask the cell'
    ):
        written(table, format="yanny")
    masked = Table({"s": MaskedColumn(table["s"], mask=[False, True])})
    table["s"][1] = ""
    for mended in (table, masked):
        assert values(rewritten(mended, format="yanny")) == {"s": ["a", ""]}


@every_form
def test_serialize_method(form):
    table = Table(
        {
            "n": MaskedColumn([1, 2], mask=[0, 1]),
            "t": Time([2459000, 2459001], format="jd"),
        }
    )
    copy = rewritten(
        table, serialize_method={"n": "data_mask", Time: "jd1_jd2"}, **form
    )
    assert values(copy) == {
        "n": [1, 2],
        "n.mask": [0, 1],
        "t.jd1": [2459000, 2459001],
        "t.jd2": [0, 0],
    }


@every_form
@pytest.mark.parametrize(
    ("column", "reason"),
    [
        (np.array([1j]), ": the format has no type for complex"),
        (np.array(["a", None]), ", row 1: the format has no None; put"),
        (np.array([None, "a"]), ", row 0: the format has no None; put"),
        (np.array([1, "a"], object), ", row 1: a str"),
        (np.array([0.5, 2**53 + 1], object), ", row 1: no type holds"),
        (np.array([1, 2**70], object), ", row 1: no type holds"),
        (np.array(["a", "b\0c"]), ", row 1: a NUL"),
        (np.array([b"a", b"\0c"]), ", row 1: a NUL"),
        (np.array(["a", "\ud800"]), ", row 1: a lone surrogate"),
    ],
)
def test_what_cannot_be_written_names_its_column_and_row(form, column, reason):
    with pytest.raises(ValueError, match=f"column 'x'{reason}"):
        written(Table({"x": column}), **form)


@pytest.mark.parametrize("form", ALL_FORMS, ids=form_id)
def test_one_huge_string(form):
    table = Table(
        {"s": np.array(["x y" * 70_000, *["é", ""] * 2000], object), "n": range(4001)}
    )
    copy = rewritten(table, **form)
    assert (copy["s"].dtype, values(copy)) == (object, values(table))


def details(table):
    return [
        (c.name, c.unit, c.description, c.format, dict(c.meta))
        for c in table.itercols()
    ]


@pytest.mark.parametrize(
    "detour",
    [
        lambda table: table,
        lambda table: pickle.loads(pickle.dumps(table)),
        lambda table: rewritten(table, format="ascii.ecsv"),
        lambda table: Table(table, masked=True),
    ],
)
def test_the_same_file_is_written_after_a_detour(detour):
    for table, format in ((read_yanny(PLATE), "yanny"), (read_sdds(TWISS), "sdds")):
        assert written(detour(table), format=format) == written(table, format=format)


def test_ordinary_edits():
    for table, format in ((read_yanny(PLATE), "yanny"), (read_sdds(TWISS), "sdds")):
        edited = join(table, Table({"id": table["id"], "new": [1.5, 2.5]}))[1:]
        edited.rename_column(edited.colnames[2], "renamed")
        edited.remove_column("id")
        edited.meta["added"] = "yes"
        edited.add_index("new")
        copy = rewritten(edited, format=format)
        assert_same_columns(copy, edited)
        assert (details(copy), copy.meta["added"]) == (details(edited), "yes")


def test_sdds_as_yanny():
    table = read_sdds(TWISS)
    with pytest.warns(FormatWarning, match="'R'.*not written"):
        copy = rewritten(table, format="yanny")
    assert (values(copy), copy.meta["nux"]) == (values(table), "36.2")
    del table.meta["R"]
    assert b"nux 36.2 # (unit: 1)\n" in written(table, format="yanny")
    assert (copy["p"].unit, copy["p"].description) == (table["p"].unit, "Momentum")


@pytest.mark.parametrize("suffix", [".fits", ".parquet"])
def test_fits_and_parquet(tmp_path, suffix):
    if suffix == ".parquet":
        pytest.importorskip("pyarrow")
        pytest.importorskip("pandas")
    path = tmp_path / f"copy{suffix}"
    for table in (read_yanny(PLATE), read_sdds(TWISS)):
        with recorded_warnings():  # FITS has no place for some of meta
            table.write(path, overwrite=True)
            assert values(Table.read(path)) == values(table)


@every_form
def test_a_columns_own_serialize_method(form):
    table = Table({"n": MaskedColumn([1, 2], mask=[0, 1])})
    table["n"].info.serialize_method[form["format"]] = "data_mask"
    assert values(rewritten(table, **form)) == {"n": [1, 2], "n.mask": [0, 1]}


@pytest.mark.skipif(not minversion("astropy", "8.0"), reason="has no write_indices")
@every_form
def test_indices_are_left_out(form):
    table = Table({"n": [2, 1]})
    table.add_index("n")
    with pytest.warns(FormatWarning, match="__table_indices__"):
        assert values(rewritten(table, write_indices=True, **form)) == {"n": [2, 1]}


@pytest.mark.parametrize("format", ["yanny", "sdds"])
def test_what_defines_a_coordinate_is_in_its_description(format):
    times = Time(["2020-01-01"], scale="tt")
    table = Table({"c": SkyCoord([10], [20], unit="deg", frame="fk5", equinox="J1975")})
    table["a"] = SkyCoord(
        [1], [2], unit="deg", frame="altaz", obstime=times, pressure=1 * u.hPa
    )
    copy = rewritten(table, format=format)
    assert (
        copy["c.dec"].description == "Coordinate in the frame fk5, equinox J1975.000 TT"
    )
    assert "pressure 1.0 hPa" in copy["a.az"].description
    assert "scale tt" in copy["a.obstime.jd1"].description


@pytest.mark.parametrize("is_bare", [False, True])
def test_a_frames_name_and_every_digit_of_its_times(is_bare):
    if is_bare and not hasattr(FK5, "info"):
        pytest.skip("in this astropy, a frame can't be a column")
    frame = FK5([1] * u.deg, [2] * u.deg, equinox="J1975.123456")
    table = Table({"c": frame if is_bare else SkyCoord(frame)})
    description = rewritten(table, format="yanny")["c.ra"].description
    assert description == "Coordinate in the frame fk5, equinox J1975.123456 TT"


def test_lists_of_two_lengths_are_refused_at_the_odd_one():
    table = Table({"v": np.array([[1, 2], [3, 4], [5]], object)})
    with pytest.raises(ValueError, match="'v', row 2: an array needs lists"):
        rewritten(table, format="yanny")


@pytest.mark.parametrize("format", ["yanny", "sdds"])
@pytest.mark.parametrize(
    ("dtype", "fill", "expected"),
    [
        ("i2", None, -32768),
        ("i1", None, -128),
        ("u1", None, 255),
        ("u2", None, 65535),
        ("i4", None, 999999),
        ("i2", -1, -1),
    ],
)
def test_a_masked_integer_is_not_wrapped(format, dtype, fill, expected):
    column = MaskedColumn([1, 2], "n", mask=[0, 1], dtype=dtype, fill_value=fill)
    with pytest.warns(FormatWarning, match=f"written as {expected}"):
        assert rewritten(Table([column]), format=format)["n"].tolist() == [1, expected]


@pytest.mark.parametrize("kind", [list, tuple, np.array])
def test_a_column_of_equal_lists(kind):
    column = np.empty(2, object)
    column[:] = [kind([1.5, 2]), kind([3.0, 4])]
    assert values(rewritten(Table({"v": column}), format="yanny")) == {
        "v": [[1.5, 2], [3, 4]]
    }
    masked = Table({"v": np.ma.array(column, mask=[1, 0])})
    assert np.isnan(rewritten(masked, format="sdds")["v[1]"]).tolist() == [True, False]
    column[1] = kind([3])
    with pytest.raises(ValueError, match="lists of one length"):
        written(Table({"v": column}), format="yanny")


@every_form
def test_the_parts_of_a_time_span_have_their_unit(form):
    table = Table({"dt": TimeDelta([900.0, 1e6], format="sec")})
    copy = QTable(rewritten(table, **form))
    assert (copy["dt.jd1"].unit, copy["dt.jd2"].unit) == (u.day, u.day)
    total = copy["dt.jd1"] + copy["dt.jd2"]
    assert total.to_value(u.s) == pytest.approx([900, 1e6], rel=1e-15)
    for copy in (
        rewritten(Table({"dt": table["dt"].to("s")}), **form),
        rewritten(table, serialize_method="formatted_value", **form),
    ):
        assert (values(copy), copy["dt"].unit) == ({"dt": [900, 1e6]}, u.s)


@pytest.mark.parametrize("name", ["log.sdds"])
def test_a_time_span_is_appended_to_a_file_that_has_no_unit_for_it(tmp_path, name):
    """Earlier releases wrote none."""
    path = tmp_path / name
    Table({"dt.jd1": [1.0], "dt.jd2": [0.0]}).write(path)
    Table({"dt": TimeDelta([2.0] * u.day)}).write(path, append=True)
    options = {"page": "all"} if name.endswith(".sdds") else {}
    assert Table.read(path, **options)["dt.jd1"].tolist() == [1, 2]
    Table({"dt.jd1": [1.0] * u.s, "dt.jd2": [0.0] * u.s}).write(path, overwrite=True)
    with pytest.raises(ValueError, match="its unit"):
        Table({"dt": TimeDelta([2.0] * u.day)}).write(path, append=True)


def objects(*cells):
    column = np.empty(len(cells), object)
    for row, cell in enumerate(cells):
        column[row] = cell
    return column


NOON = "2020-01-02T12:00:00.000"
AS_TIME = "Time(list(column))"
AS_SPAN = "TimeDelta(list(column))"
AS_DATE = '.astype("datetime64")'
AS_QUANTITY = "Quantity(list(column))"


@pytest.mark.parametrize("format", ["yanny", "sdds"])
@pytest.mark.parametrize(
    ("cells", "remedy", "first"),
    [
        ([1.5, None], ".astype(float)", 1.5),
        ([None, 1.5], ".astype(float)", pytest.approx(np.nan, nan_ok=True)),
        (objects(1.5, "a"), ".astype(str)", "1.5"),
        ([datetime.datetime(2020, 1, 2, 12)], AS_TIME, NOON),
        (Column(Time([NOON])), AS_TIME, NOON),
        ([datetime.date(2020, 1, 2)], AS_DATE, "2020-01-02"),
        (objects(np.datetime64("2020-01-02")), AS_DATE, "2020-01-02"),
        ([datetime.timedelta(days=2)], AS_SPAN, 2),
        (
            Column(TimeDelta([2] * u.min)),
            "Quantity([span.to('s') for span in column])",
            pytest.approx(120),
        ),
        (np.array([2], "m8[m]"), "column / np.timedelta64(1, 's') * u.s", 120),
        (objects(1 * u.km, 2 * u.m), AS_QUANTITY, 1),
        (objects([1, 2] * u.km, [3, 4] * u.m), AS_QUANTITY, 1),
    ],
)
def test_a_refusal_names_a_remedy_that_works(format, cells, remedy, first):
    table = Table({"x": cells})
    with pytest.raises(ValueError, match="cannot write column 'x'") as caught:
        written(table, format=format)
    assert remedy in str(caught.value)
    names = {"Time": Time, "TimeDelta": TimeDelta, "Quantity": u.Quantity}
    names |= {"np": np, "u": u, "column": table["x"]}
    table["x"] = eval(f"column{remedy}" if remedy[0] == "." else remedy, names)
    copy = rewritten(table, format=format)
    assert np.ravel(copy.columns[0])[0] == first


@pytest.mark.parametrize("masked", [np.ma.array, Masked])
def test_lists_in_cells_keep_their_masks(masked):
    cells = objects(masked([1.0, 2], mask=[False, True]), np.array([3.0, 4]))
    copy = rewritten(Table({"v": cells}), format="yanny")
    np.testing.assert_array_equal(copy["v"], [[1, np.nan], [3, 4]])
