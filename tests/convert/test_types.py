"""Each type of another format is converted rightly, or refused by name."""

import datetime
import os
import uuid
from decimal import Decimal

import numpy as np
import pytest
from astropy import units as u
from astropy.io import fits
from astropy.table import MaskedColumn, Table
from helpers import recorded_warnings, run_python, sdds, stream, values

from astropy_yanny import convert, read_keywords


def by_way_of(source, suffix="ecsv", **options):
    target = source.with_name(f"target.{suffix}")
    convert(source, target, overwrite=True, **options)
    return Table.read(target)


def stored(tmp_path, form, array, kind=fits.BinTableHDU, **cards):
    """A FITS file whose column `v` has these stored values, and then these cards."""
    columns = [fits.Column("v", form, array=array)]
    columns.append(
        fits.Column("n", "I5" if kind is fits.TableHDU else "J", array=[1, 2])
    )
    kind.from_columns(columns).writeto(path := tmp_path / "a.fits")
    content = path.read_bytes()
    end = content.index(b"END".ljust(80), 2880)
    added = "".join(fits.Card(f"{key}1", value).image for key, value in cards.items())
    added = (added + "END".ljust(80)).encode()
    path.write_bytes(content[:end] + added + content[end + len(added) :])
    return path


@pytest.mark.parametrize(
    ("form", "array", "cards", "expected"),
    [
        ("I", [100, -32768], {"TSCAL": 0.5, "TZERO": 10, "TNULL": -32768}, [60, None]),
        ("I", [5 - 2**15, 5], {"TZERO": 2**15, "TNULL": 5}, [5, None]),
        ("J", [0, -1], {"TZERO": 2**31, "TNULL": -1}, [2**31, None]),
        ("K", [1, -(2**63)], {"TZERO": 2**63, "TNULL": -(2**63)}, [2**63 + 1, None]),
        ("B", [0, 255], {"TZERO": -128, "TNULL": 255}, [-128, None]),
        ("2I", [[1, 2], [3, 1]], {"TSCAL": 2, "TNULL": 1}, [[None, 4], [6, None]]),
    ],
)
def test_tnull_is_the_stored_integer(tmp_path, form, array, cards, expected):
    path = stored(tmp_path, form, np.array(array), **cards)
    assert by_way_of(path)["v"].tolist() == expected


@pytest.mark.parametrize("dtype", ["u1", "u2", "u4", "u8"])
def test_cfitsio_and_astropy_agree_on_the_nulls_that_we_write(tmp_path, dtype):
    fitsio = pytest.importorskip("fitsio")
    column = MaskedColumn([0, 1, 200], mask=[False, True, False], dtype=dtype)
    Table({"v": column}).write(source := tmp_path / "a.ecsv")
    assert by_way_of(source, "fits")["v"].tolist() == [0, None, 200]
    rows, header = fitsio.read(tmp_path / "target.fits", header=True)
    assert "TZERO1" not in header
    assert rows["v"].tolist() == [0, header["TNULL1"], 200]


def test_the_nulls_that_cfitsio_writes(tmp_path):
    fitsio = pytest.importorskip("fitsio")
    rows = np.array([(65535,), (3,)], [("v", "u2")])
    with fitsio.FITS(path := tmp_path / "a.fits", "rw") as file:
        file.write(rows)
        file[1].write_key("TNULL1", 32767)
        file.reopen()
        (null,) = file[1].where("ISNULL(v)")
    assert by_way_of(path)["v"].mask.nonzero()[0].tolist() == [null] == [0]


@pytest.mark.parametrize(
    ("dtype", "fill"), [("u2", 16959), ("u2", 65535), ("u4", 999999)]
)
def test_the_nulls_that_astropy_writes(tmp_path, dtype, fill):
    column = MaskedColumn([1, 2], mask=[True, False], dtype=dtype, fill_value=fill)
    Table({"v": column}).write(path := tmp_path / "a.fits")
    assert by_way_of(path)["v"].tolist() == [None, 2]


def test_a_tnull_that_may_be_astropys_is_told_of(tmp_path):
    path = stored(tmp_path, "I", np.array([5 - 2**15, 0]), TZERO=2**15, TNULL=5)
    with pytest.warns(UserWarning, match="'v': TNULL is the stored integer"):
        assert by_way_of(path)["v"].tolist() == [5, 2**15]


@pytest.mark.parametrize(
    ("form", "null"), [("I5", "-99"), ("I5", "*"), ("F5.1", "NaN"), ("F5.1", "-99")]
)
def test_the_nulls_of_an_ascii_table(tmp_path, form, null):
    path = stored(tmp_path, form, [0, 777], fits.TableHDU, TNULL=null)
    old = b"  777" if form == "I5" else b"777.0"
    path.write_bytes(path.read_bytes().replace(old, null.rjust(5).encode()))
    assert by_way_of(path)["v"].tolist() == [0, None]


def test_a_null_among_the_strings_of_an_ascii_table(tmp_path):
    path = stored(tmp_path, "A5", ["a", "NULL"], fits.TableHDU, TNULL="NULL")
    assert by_way_of(path)["v"].tolist() == ["a", None]


@pytest.mark.parametrize(
    ("form", "array", "cards"),
    [
        ("K", [1, 2], {"TZERO": 1000}),
        ("PI()", [np.ones(2, "i2")] * 2, {"TZERO": 2**15}),
        ("I", [1, 30000], {"TZERO": 2**15, "TSCAL": 2}),
    ],
)
def test_scaling_that_astropy_gets_wrong_is_refused(tmp_path, form, array, cards):
    path = stored(tmp_path, form, array, **cards)
    with pytest.raises(ValueError, match=r"column 'v': .*TZERO.*exclude_names="):
        by_way_of(path, "sdds")
    assert values(by_way_of(path, "sdds", exclude_names=["v"])) == {"n": [1, 2]}


def test_a_time_column_beside_sky_coordinates_stays_numbers(tmp_path):
    columns = [fits.Column("TIME", "D", "s", array=[1.5])]
    columns.append(fits.Column("x", "E", coord_type="RA---TAN", array=[2]))
    header = fits.Header({"MJDREF": 50814.0, "TIMESYS": "TT"})
    fits.BinTableHDU.from_columns(columns, header).writeto(tmp_path / "a.fits")
    assert values(by_way_of(tmp_path / "a.fits", "par")) == {"TIME": [1.5], "x": [2]}


@pytest.mark.parametrize("suffix", ["par", "sdds", "ecsv", "fits"])
def test_cards_without_a_value_or_a_name(tmp_path, suffix):
    extension = fits.table_to_hdu(Table({"n": [1]}))
    extension.header.append(fits.Card(), end=True)
    extension.header.append(("SEEING", fits.card.UNDEFINED), end=True)
    extension.writeto(tmp_path / "a.fits")
    assert by_way_of(tmp_path / "a.fits", suffix).meta["SEEING"] == ""


def test_too_many_columns_for_fits():
    source = sdds(*(f"column c{number} long" for number in range(1000)), body="0\n")
    with pytest.raises(ValueError, match="1000 columns, and FITS holds only 999"):
        convert(stream(source), stream(""), format="fits")


@pytest.fixture
def arrow():
    return pytest.importorskip("pyarrow", "21")


def parquet_file(tmp_path, column):
    import pyarrow.parquet

    table = pyarrow.table({"v": column, "n": range(len(column))})
    pyarrow.parquet.write_table(table, tmp_path / "a.parquet")
    return tmp_path / "a.parquet"


@pytest.mark.parametrize(
    ("cells", "kind", "expected"),
    [
        ([Decimal("1.10"), None], None, [1.1, None]),
        ([Decimal(2**63 - 1), Decimal(1)], None, [str(2**63 - 1), "1"]),
        (["a", None], "string_view", ["a", None]),
        ([datetime.time(1, 2, 3), None], None, ["01:02:03", None]),
        (
            [Decimal("0E-19"), Decimal(2**63)],
            None,
            ["0." + "0" * 19, f"{2**63}.{0:019}"],
        ),
        ([uuid.UUID(int=1).bytes], "uuid", [str(uuid.UUID(int=1))]),
        ([[Decimal("0.5"), None]], None, [[0.5, None]]),
    ],
)
def test_types_of_parquet(tmp_path, arrow, cells, kind, expected):
    column = arrow.array(cells, kind and getattr(arrow, kind)())
    assert by_way_of(parquet_file(tmp_path, column))["v"].tolist() == expected


@pytest.mark.parametrize("suffix", ["par", "sdds", "ecsv", "fits"])
@pytest.mark.parametrize("kind", ["period", "unknown", "duration"])
def test_numbers_that_stand_for_something_else_are_refused(
    tmp_path, arrow, kind, suffix
):
    pd = pytest.importorskip("pandas")
    path = tmp_path / "a.parquet"
    if kind == "unknown":  # as a period is in a process that has not imported pandas
        field = arrow.field("v", "int64", metadata={"ARROW:extension:name": "x.y"})
        schema = arrow.schema([field, ("n", "int64")])
        table = arrow.table([[600], [0]], schema=schema)
        pytest.importorskip("pyarrow.parquet").write_table(table, path)
    else:
        cell = pd.Period("2020-01") if kind == "period" else pd.Timedelta(1, "s")
        pd.DataFrame({"v": [cell], "n": [0]}).to_parquet(path)
    with pytest.raises(ValueError, match=r"column 'v': .* exclude_names=\['v'\]"):
        by_way_of(path, suffix)
    assert values(by_way_of(path, suffix, exclude_names=["v"])) == {"n": [0]}


def test_a_time_of_day_keeps_its_nanoseconds(tmp_path, arrow):
    column = arrow.array([1, 1000, 10**9], arrow.time64("ns"))
    texts = ["00:00:00.000000001", "00:00:00.000001", "00:00:01"]
    assert by_way_of(parquet_file(tmp_path, column))["v"].tolist() == texts


@pytest.mark.parametrize("shape", [(2, 3), (2, 3, 2)])
def test_a_tensor_is_an_array_column(tmp_path, arrow, shape):
    cells = np.arange(np.prod(shape)).reshape(shape)
    column = arrow.FixedShapeTensorArray.from_numpy_ndarray(cells)
    assert by_way_of(parquet_file(tmp_path, column))["v"].tolist() == cells.tolist()


def test_a_map_is_refused(tmp_path, arrow):
    column = arrow.array([[("a", 1)]], arrow.map_("string", "int32"))
    with pytest.raises(ValueError, match=r"column 'v'.*exclude_names=\['v'\]"):
        by_way_of(parquet_file(tmp_path, column), "sdds")


def test_a_null_within_lists_of_unequal_length(tmp_path, arrow):
    path = parquet_file(tmp_path, [[1, None], [3]])
    assert by_way_of(path)["v"][0].tolist() == [1, None]
    np.testing.assert_array_equal(by_way_of(path, "fits")["v"][0], [1, np.nan])
    with pytest.raises(ValueError, match="column 'v': only ECSV"):
        by_way_of(parquet_file(tmp_path, [[2**63 - 1, None], [3]]), "fits")


def test_floats_keep_their_type_beside_such_a_null(tmp_path, arrow):
    column = arrow.array([[0.1, None], [3]], arrow.list_(arrow.float32()))
    cell = by_way_of(parquet_file(tmp_path, column), "fits")["v"][0]
    assert (cell.dtype.itemsize, cell[0]) == (4, np.float32(0.1))


def test_what_else_an_hdf5_file_has(tmp_path):
    h5py = pytest.importorskip("h5py")
    with h5py.File(path := tmp_path / "a.hdf5", "w") as file:
        file["data"] = Table({"n": [1]}).as_array()
        file["data"].attrs.update(site=np.bytes_("APO"), runs=np.array([b"a", b"b"]))
        file["images/flat"] = np.ones(3)
        file["lost"] = h5py.SoftLink("/nowhere")
    with pytest.warns(UserWarning, match="not converted: /images/flat, /lost$"):
        assert by_way_of(path).meta == {"site": "APO", "runs": ["a", "b"]}
    with recorded_warnings():
        convert(path, tmp_path / "a.par")
    assert read_keywords(tmp_path / "a.par") == {"site": "APO", "runs": ["a", "b"]}


def test_the_codes_of_an_hdf5_enum_are_no_values(tmp_path):
    h5py = pytest.importorskip("h5py")
    with h5py.File(path := tmp_path / "a.hdf5", "w") as file:
        file["data"] = np.zeros(1, [("v", h5py.enum_dtype({"SHUT": 0, "OPEN": 5}))])
    with pytest.raises(ValueError, match="column 'v': its type enum"):
        by_way_of(path, "sdds")


VOTABLE = """<VOTABLE version="1.3"><RESOURCE><TABLE>
<FIELD name="v" {}/><DATA><TABLEDATA><TR><TD>{}</TD></TR></TABLEDATA></DATA>
</TABLE></RESOURCE></VOTABLE>"""


def test_a_votable_without_an_xml_declaration(saved):
    path = saved(VOTABLE.format('datatype="int"', 1), "a.xml")
    assert values(by_way_of(path, "par")) == {"v": [1]}


@pytest.mark.parametrize(
    ("field", "cell"),
    [
        ('datatype="short"', 70000),
        ('datatype="char" arraysize="2"', "abc"),
        ('datatype="double"', "1.5x"),
        ('datatype="int" arraysize="2"', "1 2 3"),
    ],
)
def test_a_value_that_its_field_cannot_hold_is_told_of(saved, field, cell):
    with pytest.warns(Warning, match="W30|W46|W51|E02"):
        by_way_of(saved(VOTABLE.format(field, cell), "a.xml"), "par")


def test_a_word_for_a_missing_float_is_no_loss(saved):
    path = saved(VOTABLE.format('datatype="double"', "null"), "a.xml")
    assert by_way_of(path)["v"].tolist() == [None]


def test_fields_of_one_name_are_told_of(saved):
    fields = 'ID="a" datatype="int"/><FIELD name="v" ID="b" datatype="int"'
    path = saved(VOTABLE.format(fields, "1</TD><TD>2"), "a.xml")
    with pytest.warns(Warning, match="name 'v' renamed"):
        assert list(values(by_way_of(path, "par")).values()) == [[1], [2]]


@pytest.mark.parametrize(
    ("text", "is_told"),
    [("m$be$nc", True), ("MeV/c", True), ("counts/s", False), ("1/m", False)],
)
def test_a_unit_that_votable_would_respell(text, is_told):
    source = sdds(f'column p double units="{text}"', body="1\n1\n")
    with recorded_warnings() as said:
        convert(stream(source), stream(""), format="votable")
    assert ["column 'p': VOTable has no" in str(w) for w in said] == [True] * is_told


def test_a_matrix_keeps_its_shape_in_votable(tmp_path):
    Table({"m": np.arange(6).reshape(1, 2, 3) * u.m}).write(
        source := tmp_path / "a.fits"
    )
    convert(source, tmp_path / "a.xml", format="votable")
    assert Table.read(tmp_path / "a.xml", format="votable")["m"].tolist() == [
        [[0, 1, 2], [3, 4, 5]]
    ]


@pytest.mark.system
def test_no_length_of_a_votable_row_spoils_memory(tmp_path):
    Table({"s": ["x" * length for length in range(1, 600)]}).write(tmp_path / "a.sdds")
    code = "import sys, astropy_yanny as a; a.convert(*sys.argv[1:], format='votable')"
    checking = os.environ | {"PYTHONMALLOC": "debug"}
    done = run_python(code, tmp_path / "a.sdds", tmp_path / "a.xml", env=checking)
    assert done.returncode == 0, done.stderr
