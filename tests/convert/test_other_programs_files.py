"""What other programs' files have, and astropy's writers never make."""

import datetime

import numpy as np
import pytest
from astropy import units as u
from astropy.io import fits
from astropy.table import MaskedColumn, QTable, Table
from astropy.time import Time
from helpers import recorded_warnings, stream, values

from astropy_yanny import convert


def by_way_of(source, suffix="ecsv"):
    convert(source, target := source.with_name(f"target.{suffix}"))
    return Table.read(target)


def fits_file(tmp_path, *columns, primary=None):
    table = fits.BinTableHDU.from_columns(columns)
    fits.HDUList([primary or fits.PrimaryHDU(), table]).writeto(tmp_path / "a.fits")
    return tmp_path / "a.fits"


def test_the_quantities_of_parquet_are_columns_like_any(tmp_path):
    pytest.importorskip("pyarrow")
    pytest.importorskip("pandas")
    QTable({"v": [[1.5, 2]] * u.m}).write(tmp_path / "a.parquet")
    found = by_way_of(tmp_path / "a.parquet", "csv")
    assert values(found) == {"v[0]": [1.5], "v[1]": [2]}


def test_parquet_from_pandas(tmp_path):
    pytest.importorskip("pyarrow")
    pd = pytest.importorskip("pandas")
    frame = pd.DataFrame(
        {
            "id": pd.array([2**60 + 1, None], "Int64"),
            "name": [None, "a b"],
            "kind": pd.Categorical(["STAR", None]),
            "good": pd.array([None, True], "boolean"),
            "mags": [[1.5, 2], None],
            "night": [datetime.datetime(2020, 1, 2)] * 2,
        }
    )
    frame.to_parquet(tmp_path / "a.parquet")
    assert values(by_way_of(tmp_path / "a.parquet")) == {
        "id": [2**60 + 1, None],
        "name": [None, "a b"],
        "kind": ["STAR", None],
        "good": [None, True],
        "mags": [[1.5, 2], [None, None]],
        "night": np.datetime_as_string(frame["night"].to_numpy()).tolist(),
    }


@pytest.mark.parametrize("plates", [[7001, 7002, 7003], [5, 9, 20]])
def test_a_named_index_of_pandas_is_a_column(tmp_path, plates):
    pytest.importorskip("pyarrow")
    columns = {"plate": plates, "snr": [1.5, 2, 3]}
    frame = pytest.importorskip("pandas").DataFrame(columns).set_index("plate")
    frame.to_parquet(tmp_path / "a.parquet")
    assert values(by_way_of(tmp_path / "a.parquet", "par")) == columns


def test_an_index_that_no_longer_fits_the_rows_is_left_out(tmp_path):
    parquet = pytest.importorskip("pyarrow.parquet")
    pd = pytest.importorskip("pandas")
    frame = pd.DataFrame({"snr": [1.5, 2, 3]}, pd.RangeIndex(7, 10, name="plate"))
    frame.to_parquet(path := tmp_path / "a.parquet")
    parquet.write_table(parquet.read_table(path).slice(1), path)
    assert values(by_way_of(path, "par")) == {"snr": [2, 3]}


def test_our_parquet_files_after_pyarrow_has_stacked_them(tmp_path):
    arrow = pytest.importorskip("pyarrow")
    parquet = pytest.importorskip("pyarrow.parquet")
    parts = []
    for text in ("ab", "a longer one"):
        Table({"s": [text], "x": [1.5]}, units={"x": "m"}).write(
            tmp_path / "a.ecsv", overwrite=True
        )
        convert(tmp_path / "a.ecsv", path := tmp_path / "a.parquet", overwrite=True)
        parts.append(parquet.read_table(path))
    parquet.write_table(arrow.concat_tables(parts).append_column("n", [[1, 2]]), path)
    found = by_way_of(path, "par")
    assert values(found) == {"s": ["ab", "a longer one"], "x": [1.5] * 2, "n": [1, 2]}
    assert found["x"].unit == "m"


def test_lists_of_any_length_and_structs_from_pyarrow(tmp_path):
    arrow = pytest.importorskip("pyarrow")
    columns = {"v": [[1], [2, 3]], "c": [{"ra": 1.5}] * 2, "none": [None] * 2}
    table = arrow.table(columns, metadata={"origin": "APO"})
    pytest.importorskip("pyarrow.parquet").write_table(table, tmp_path / "a.parquet")
    with pytest.warns(UserWarning, match="not converted: origin"):
        found = by_way_of(tmp_path / "a.parquet")
    assert [cell.tolist() for cell in found["v"]] == columns["v"]
    assert values(found["c.ra", "none"]) == {"c.ra": [1.5] * 2, "none": [None] * 2}


@pytest.mark.parametrize("mask", [np.zeros((2, 3), bool), np.eye(2, 3, dtype=bool)])
def test_cells_of_two_dimensions_are_nested_in_parquet(tmp_path, mask):
    parquet = pytest.importorskip("pyarrow.parquet")
    table = Table({"m": MaskedColumn(np.arange(12).reshape(2, 2, 3), mask=[mask] * 2)})
    table.write(tmp_path / "a.ecsv")
    with pytest.warns(UserWarning, match="cells of 'm' are lists of lists"):
        convert(tmp_path / "a.ecsv", path := tmp_path / "a.parquet")
    assert parquet.read_table(path).to_pydict() == values(table)
    assert values(by_way_of(path)) == values(table)


def test_tnull_stays_and_masks_no_true_value(tmp_path):
    source = fits_file(tmp_path, fits.Column("n", "J", null=-999, array=[-999, 999999]))
    assert values(by_way_of(source, "fits")) == {"n": [None, 999999]}
    assert fits.getval(tmp_path / "target.fits", "TNULL1", 1) == -999


def test_a_tnull_is_found_among_any_values(tmp_path):
    column = MaskedColumn(
        [0, 999999, -(2**31), 2**31 - 1], mask=[1, 0, 0, 0], dtype="i4"
    )
    Table({"n": column}).write(source := tmp_path / "a.ecsv")
    assert values(by_way_of(source, "fits")) == {"n": column.tolist()}


def test_bytes_after_a_nul_are_ignored(tmp_path):
    source = fits_file(tmp_path, fits.Column("s", "6A", array=["ab_old", "c"]))
    source.write_bytes(source.read_bytes().replace(b"ab_old", b"ab\0old"))
    assert values(by_way_of(source, "par")) == {"s": ["ab", "c"]}


def test_the_keywords_of_a_primary_header_are_named(tmp_path):
    primary = fits.PrimaryHDU(header=fits.Header({"MJD": 1, "TELESCOP": "APO"}))
    source = fits_file(tmp_path, fits.Column("n", "J", array=[1]), primary=primary)
    with pytest.warns(UserWarning, match="HDU 0 .*: MJD, TELESCOP$"):
        by_way_of(source)


def test_the_attributes_of_an_hdf5_group_are_named(tmp_path):
    with pytest.importorskip("h5py").File(tmp_path / "a.hdf5", "w") as file:
        file["data"] = Table({"n": [1]}).as_array()
        file.attrs["mjd"] = 1
    with pytest.warns(UserWarning, match="the group / .*: mjd$"):
        by_way_of(tmp_path / "a.hdf5")


def test_the_params_of_a_votable_are_named(tmp_path):
    Table({"n": [1]}).write(path := tmp_path / "a.xml", format="votable")
    param = b'<PARAM name="mjd" datatype="int" value="1"/><FIELD'
    path.write_bytes(path.read_bytes().replace(b"<FIELD", param))
    with pytest.warns(UserWarning, match="PARAM .*: mjd$"):
        by_way_of(path)


@pytest.mark.parametrize("dtype", ["i1", "u1", "u2", "u4", "u8", "f2"])
def test_types_that_votable_lacks(tmp_path, dtype):
    table = Table({"n": np.array([0 if dtype[0] == "u" else -5, 100], dtype)})
    table.write(tmp_path / "a.ecsv")
    convert(tmp_path / "a.ecsv", tmp_path / "a.xml", format="votable")
    assert values(Table.read(tmp_path / "a.xml")) == values(table)


def test_an_integer_past_those_of_votable_is_refused(tmp_path):
    Table({"n": [2**63]}).write(tmp_path / "a.ecsv")
    with pytest.raises(ValueError, match=r"column 'n': .* past 2\*\*63"):
        convert(tmp_path / "a.ecsv", stream(""), format="votable")


@pytest.mark.parametrize("suffix", ["ecsv", "csv"])
def test_a_time_keeps_its_own_format_as_text(tmp_path, suffix):
    for day, is_rounded in [(59000.5, False), (59000 + 1 / 3, True)]:
        time = Time([59000], [day - 59000], format="mjd") + is_rounded * 100 * u.ns
        exact = {"serialize_method": "jd1_jd2", "overwrite": True}
        Table({"t": time}).write(source := tmp_path / "source.ecsv", **exact)
        with recorded_warnings() as said:
            convert(source, target := tmp_path / f"a.{suffix}", overwrite=True)
        assert float(target.read_text("utf-8").split()[-1]) == time.mjd[0]
        assert ["'t': the time format mjd" in str(w) for w in said] == [
            True
        ] * is_rounded
