"""A source that is cut or damaged is one error that names it."""

import gzip

import numpy as np
import pytest
from astropy.table import Table
from helpers import stream, written_pages

from astropy_yanny import convert
from astropy_yanny._cli.main import main

PAGES = written_pages([Table({"n": np.arange(500) ** 3})] * 2)
FORMATS = {
    "a.fits": "fits",
    "a.hdf5": "hdf5",
    "a.parquet": "parquet",
    "a.xml": "votable",
}


def content_of(format):
    for module in {"parquet": ["pyarrow"], "hdf5": ["h5py"]}.get(format, []):
        pytest.importorskip(module)
    page = 0 if format == "parquet" else None
    convert(stream(PAGES), file := stream(""), format=format, page=page)
    return file.getvalue()


def assert_one_error(path, capsys):
    assert main(["convert", str(path), str(path.with_name("out.par"))]) in (1, 2)
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("astropy-yanny: error: ")
    assert str(path) in line
    assert not path.with_name("out.par").exists()


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("ending", ["", ".gz"])
def test_a_cut_anywhere(saved, capsys, name, ending):
    content = content_of(FORMATS[name])
    content = gzip.compress(content) if ending else content
    for size in range(100, len(content) - 2000, len(content) // 7):
        assert_one_error(saved(content[:size], name + ending), capsys)
    assert_one_error(saved(content[: len(content) * 2 // 3], name + ending), capsys)


def test_fits_that_lacks_only_padding_may_lack_later_tables_too(saved, tmp_path):
    with pytest.warns(UserWarning, match="truncated"):
        convert(saved(content_of("fits")[:-100], "a.fits"), tmp_path / "a.par")


@pytest.mark.parametrize("name", FORMATS)
def test_a_whole_file_may_be_compressed(saved, tmp_path, name):
    convert(
        saved(gzip.compress(content_of(FORMATS[name])), name + ".gz"),
        tmp_path / "a.par",
    )
    assert (
        Table.read(tmp_path / "a.par", "PAGE0" if "parq" not in name else None)["n"][2]
        == 8
    )


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("a.fits", b"TFORM1  = 'K", b"TFORM1  = '?"),
        ("a.fits", b"NAXIS2  =", b"NAXIS9  ="),
        ("a.xml", b"<TD>8<", b"<TD>x<"),
        ("a.parquet", b"schema", b"\xff" * 7),
        ("a.hdf5", b"OHDR", b"XXXX"),
    ],
)
def test_damage(saved, capsys, name, old, new):
    content = content_of(FORMATS[name])
    assert old in content
    assert_one_error(saved(new.join(content.rsplit(old, 1)), name), capsys)


def test_a_folder_of_parquet_files(saved, capsys):
    assert_one_error(saved(content_of("parquet"), "a.parquet/0.parquet").parent, capsys)
