"""The function. tests/cli has the formats, by way of the command."""

import io
import os
import sys

import numpy as np
import pytest
from astropy import units as u
from astropy.table import QTable, Table
from astropy.time import Time
from helpers import read_sdds, read_yanny, sdds, stream, values, written, yanny

from astropy_yanny import convert, read_keywords

PLUGS = (
    "typedef struct {\n float mag[2]; # (unit: mag)\n char s[2][4];\n int n;\n} S;\n"
)
PLUGS += "S {1.5 2} {a 1} 5\nS {3 4} {b 2} 6\n"


def test_options_as_keyword_arguments(saved, tmp_path):
    convert(
        saved(PLUGS), tmp_path / "a.sdds", columns=["m*"], mode="ascii", rows=slice(1)
    )
    assert values(Table.read(tmp_path / "a.sdds")) == {"mag[0]": [1.5], "mag[1]": [2]}
    with pytest.raises(OSError, match="overwrite=True"):
        convert(saved(PLUGS), tmp_path / "a.sdds")
    with pytest.raises(ValueError, match="pass format="):
        convert(saved(PLUGS), stream(""))
    with pytest.raises(ValueError, match="not both"):
        convert(saved(PLUGS), "a.par", struct="S", page=0)


@pytest.mark.parametrize(
    "format", ["fits", "ascii.ecsv", "ascii.csv", "votable", "sdds"]
)
def test_array_columns_come_back_through_open_files(format):
    middle, back = stream(""), stream("")
    convert(stream(PLUGS), middle, format=format)
    convert(stream(middle.getvalue()), back, input_format=format, format="yanny")
    assert values(read_yanny(back.getvalue())) == values(read_yanny(PLUGS))
    assert format != "ascii.csv" or middle.getvalue().startswith(
        b"mag[0],mag[1],s[0],s[1],n"
    )


@pytest.mark.parametrize("format", ["fits", "parquet", "hdf5", "ascii.ecsv"])
@pytest.mark.parametrize("is_too_wide", [False, True])
def test_a_column_of_objects(tmp_path, monkeypatch, format, is_too_wide):
    for module in {"parquet": ["pandas", "pyarrow"], "hdf5": ["h5py"]}.get(format, []):
        pytest.importorskip(module)
    if is_too_wide:
        monkeypatch.setattr("astropy_yanny._core.limits.PADDED_BYTES", 1000)
    text = yanny("char s[]; int n;", "x" * 50_000 + " 1", *["ab 2"] * 200)
    assert (read_yanny(text)["s"].dtype == object) == is_too_wide
    convert(stream(text), tmp_path / "middle", format=format)
    convert(tmp_path / "middle", tmp_path / "back.par", input_format=format)
    assert values(Table.read(tmp_path / "back.par")) == values(read_yanny(text))


@pytest.mark.parametrize("name", "csv ecsv fits hdf5 parquet par sdds".split())
def test_nothing_is_staged_in_the_temporary_folder(tmp_path, monkeypatch, name):
    for module in {"parquet": ["pandas", "pyarrow"], "hdf5": ["h5py"]}.get(name, []):
        pytest.importorskip(module)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "absent"))
    convert(stream(yanny("int n;", 1)), tmp_path / f"a.{name}")
    convert(tmp_path / f"a.{name}", tmp_path / "back.par")
    assert values(Table.read(tmp_path / "back.par")) == {"n": [1]}


@pytest.mark.parametrize("rows", [slice(None), slice(0)])
def test_parquet_is_as_astropy_writes_it(tmp_path, rows):
    pytest.importorskip("pandas")
    parquet = pytest.importorskip("pyarrow.parquet")
    table = Table(meta={"k": [1, "v"]})
    table["x"] = [1.5, 2] * u.m
    table["n"] = np.ma.array([1, 2], "u4", mask=[True, False])
    table["v"] = np.ones((2, 3), "f4")
    table["s"] = ["é", "abc"]
    table["pair"] = [["a", "b"], ["c", "de"]]
    table["flag"] = [True, False]
    table["t"] = Time([59000, 59001], format="mjd")
    table["ragged"] = np.array([np.ones(1), np.ones(2)], object)
    table.write(text := io.StringIO(), format="ascii.ecsv")
    table = Table.read(text.getvalue(), format="ascii.ecsv")[rows]
    names = table.colnames if len(table) else table.colnames[:-1]  # as astropy needs
    table[names].write(tmp_path / "astropy.parquet")
    options = {"input_format": "ascii.ecsv", "rows": rows, "columns": names}
    convert(stream(text.getvalue()), tmp_path / "ours.parquet", **options)
    ours = parquet.read_table(tmp_path / "ours.parquet")
    assert ours.equals(parquet.read_table(tmp_path / "astropy.parquet"), True)


@pytest.mark.parametrize("name", ["a.par", "a.csv", "a.fits"])
def test_lists_from_pandas(tmp_path, name):
    pytest.importorskip("pyarrow")
    frame = pytest.importorskip("pandas").DataFrame({"mag": [[1.5, 2], [3, 4]]})
    frame.to_parquet(tmp_path / "a.parquet")
    convert(tmp_path / "a.parquet", tmp_path / name)
    convert(tmp_path / name, tmp_path / "back.par")
    assert Table.read(tmp_path / "back.par")["mag"].tolist() == [[1.5, 2], [3, 4]]


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX")
@pytest.mark.parametrize("name", ["pipe.csv", "pipe.fits", "pipe.par"])
def test_a_pipe_is_written_and_not_replaced(tmp_path, name):
    os.mkfifo(path := tmp_path / name)
    with open(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        convert(stream(PLUGS), path, overwrite=True)
        assert b"mag" in reader.read()
    assert path.is_fifo()


@pytest.mark.parametrize(
    ("table", "format"),
    [
        (QTable({"v[0]": [1] * u.m, "v[1]": [2] * u.s}), "votable"),
        (Table({"v[0]": [2**53 + 1], "v[1]": [0.5]}), "ascii.csv"),
    ],
)
def test_columns_that_one_array_would_change_stay_apart(table, format):
    convert(stream(written(table, format="sdds")), middle := stream(""), format=format)
    convert(
        stream(middle.getvalue()),
        back := stream(""),
        input_format=format,
        format="sdds",
    )
    assert all(QTable(read_sdds(back.getvalue())) == table)


def test_a_keyword_with_its_structs_name_is_no_lost_row():
    text = sdds("parameter A long", "column n long", body="1\n1\n5\n2\n1\n6\n")
    convert(stream(text), file := stream(""), format="yanny")
    assert read_keywords(stream(file.getvalue()), strict=True) == {
        "PAGE0.A": "1",
        "PAGE1.A": "2",
    }


def test_a_url_of_another_format():
    data = written(Table({"n": [1]}), format="fits")
    pytest.importorskip("fsspec").filesystem("memory").pipe("a.fits", data)
    convert("memory://a.fits", file := stream(""), format="sdds", use_fsspec=True)
    assert values(read_sdds(file.getvalue())) == {"n": [1]}


def test_a_structs_name_comes_back_from_plain_fits(tmp_path):
    read_yanny(yanny("int n;", 1)).write(tmp_path / "a.fits")
    convert(tmp_path / "a.fits", tmp_path / "a.par")
    assert Table.read(tmp_path / "a.par").meta == {"typedef": "S"}


def test_a_very_long_string_comes_back_from_fits(tmp_path):
    text = yanny("char s[];", *["a", '""'] * 1000, "x" * 1_000_000)
    convert(stream(text), tmp_path / "a.fits")
    convert(tmp_path / "a.fits", tmp_path / "a.par")
    assert values(Table.read(tmp_path / "a.par")) == values(read_yanny(text))


def test_pages_share_a_keyword_that_is_nan(saved, tmp_path):
    text = sdds("parameter p double", "column x long", body="nan\n1\n1\nnan\n1\n2\n")
    convert(saved(text), tmp_path / "a.par")
    assert read_keywords(tmp_path / "a.par") == {"p": "nan"}
