import gzip
import importlib
import io
import os

import numpy as np
import pytest
from astropy import units as u
from astropy.io import registry
from astropy.table import QTable, Table
from helpers import run_python, sdds, stream, values, written, yanny

import astropy_yanny

YANNY = yanny("double x;", 1.5)
SDDS = sdds("column x double", body="1\n1.5\n")


def formats_of(origin, path, file=None):
    return registry.identify_format(origin, Table, path, file, [file or path], {})


@pytest.mark.parametrize(
    ("content", "name", "expected"),
    [
        (SDDS, "ring.twi", ["sdds"]),
        (SDDS, "ring.par", ["sdds"]),
        (gzip.compress(SDDS, mtime=0), None, ["sdds"]),
        ("k v\n", "plan.PAR", ["yanny"]),
        ("", "plan.par.gz", ["yanny"]),
        ("#%yanny\nk v\n", "plan", ["yanny"]),
        ("# c\n" * 2000 + "k v\n" + YANNY, None, ["yanny"]),
        ("k v\n", "plan", []),
        ("#include <stdio.h>\n" + YANNY, "code.h", []),
        ('a,b\n"x\n' + YANNY + '",2\n', "table.csv", ["ascii.csv"]),
        ("SDDS is a format\n", "notes.sdds", []),
        ("<html>Not found</html>", "plan.par", []),
        (b"\x1f\x8b\x08 broken", "file", []),
        (written(Table({"x": [1]}), format="fits"), "table.par", ["fits"]),
    ],
)
def test_identifying_a_file_to_read(content, name, expected):
    file = stream(content)
    assert formats_of("read", name, file) == expected
    assert file.tell() == 0


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("a.par", ["yanny"]),
        ("a.sdds.xz", ["sdds"]),
        ("a.parquet", ["parquet"]),
        ("par", []),
    ],
)
def test_identifying_a_file_to_write(name, expected):
    assert formats_of("write", name) == expected


@pytest.mark.parametrize("name", ["ring.twi", "ring", "ring.twi.gz", "ring.twi.xz"])
@pytest.mark.parametrize(
    ("format", "option", "rows"),
    [
        ("sdds", "overwrite", [2.5]),
        ("sdds", "append", [1.5, 2.5]),
        ("yanny", "overwrite", [2.5]),
        ("yanny", "append", [1.5, 2.5]),
        ("yanny", "update", [2.5]),
    ],
)
def test_an_existing_file_keeps_its_format(tmp_path, name, format, option, rows):
    path = tmp_path / name
    Table({"x": [1.5]}).write(path, format=format)
    with pytest.raises(OSError, match="already exists"):
        Table({"x": [2.5]}).write(path)
    Table({"x": [2.5]}).write(path, **{option: True})
    choice = {"page": "all"} if format == "sdds" else {}
    assert Table.read(path, format=format, **choice)["x"].tolist() == rows


@pytest.mark.parametrize(
    ("content", "name", "start"),
    [
        *((content, "a.fits", b"SIMPLE") for content in (SDDS, YANNY)),
        *((content, "a.ecsv", b"# %ECSV") for content in (SDDS, YANNY)),
        *((content, "a.sdds", b"SDDS") for content in (SDDS, YANNY)),
        (YANNY, "a.par", b"#%yanny"),
        (SDDS, "run.par", b"SDDS"),  # as elegant names one
    ],
)
def test_a_known_extension_decides_but_sdds_stays(saved, content, name, start):
    path = saved(content, name)
    QTable({"x": [1]}).write(path, overwrite=True)
    assert path.read_bytes().startswith(start)
    astropy_yanny.convert(saved(YANNY, "in.par"), saved(content, name), overwrite=True)
    assert path.read_bytes().startswith(start)


@pytest.mark.parametrize("name", ["run.par", "run.par.gz", "run.par.bz2", "run.par.xz"])
@pytest.mark.parametrize("mode", ["append", "overwrite"])
def test_an_sdds_file_named_par_stays_sdds(tmp_path, name, mode):
    table = Table({"x": np.random.default_rng(0).random(5000)})
    table.write(tmp_path / name, format="sdds")
    table[:1].write(tmp_path / name, **{mode: True})
    assert len(Table.read(tmp_path / name, format="sdds", page=-1)) == 1


def test_a_mode_wins_over_the_old_content(saved):
    path = saved(YANNY, "out.dat")
    astropy_yanny.convert(saved(SDDS, "in.sdds"), path, mode="ascii", overwrite=True)
    assert path.read_bytes().startswith(b"SDDS")


@pytest.mark.parametrize("content", ["", "k v\n", b"\x1f\x8b\x08 broken", "<html>"])
def test_other_content_decides_nothing(saved, content):
    assert formats_of("write", str(saved(content, "ring.twi"))) == []


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_not_read_to_identify_it(tmp_path):
    os.mkfifo(path := tmp_path / "ring.twi")
    with open(path, "r+b", buffering=0) as pipe:
        pipe.write(SDDS)
        assert formats_of("write", str(path)) == []
        assert pipe.read(len(SDDS)) == SDDS


@pytest.mark.parametrize("format", ["yanny", "sdds"])
def test_identifiers_never_raise(format):
    identify = importlib.import_module(f"astropy_yanny._{format}.connect").identify
    closed = stream(SDDS)
    closed.close()
    for origin in ("read", "write"):
        for path, file in ((None, None), (None, closed), (None, object()), (3, None)):
            assert identify(origin, path, file, ["a", "list"], option=1) is False


@pytest.mark.parametrize("path", [None, ".", "a\0b", "x" * 5000])
def test_a_path_that_is_no_file_is_not_claimed(path):
    assert formats_of("write", path) == []


def test_an_sdds_file_is_sdds_whatever_its_extension(saved):
    assert values(Table.read(saved(SDDS, "table.csv"))) == {"x": [1.5]}


def test_the_extension_decides_for_an_open_file(tmp_path):
    with open(tmp_path / "a.par", "w+b") as file:
        Table({"x": [1]}).write(file)
    assert Table.read(tmp_path / "a.par").meta["typedef"] == "TABLE"


class Custom(Table):
    pass


@pytest.mark.parametrize("kind", [Table, QTable, Custom])
@pytest.mark.parametrize(("content", "name"), [(YANNY, "a.par"), (SDDS, "a.sdds")])
def test_subclasses_and_astropys_own_options(saved, kind, content, name):
    path = saved(content, name)
    table = kind.read(path, units={"x": "m"}, descriptions={"x": "Length"})
    assert (type(table), table["x"].unit, table["x"].info.description) == (
        kind,
        u.m,
        "Length",
    )
    table.write(path, overwrite=True)
    assert QTable.read(path)["x"][0] == 150 * u.cm


def test_qtable_keeps_astropys_formats(tmp_path):
    QTable({"x": [1]}).write(tmp_path / "a.ecsv")
    assert QTable.read(tmp_path / "a.ecsv")["x"][0] == 1
    assert {"fits", "yanny", "sdds"} <= set(registry.get_formats(QTable)["Format"])


@pytest.mark.parametrize(
    ("method", "format", "words"),
    [
        (Table.read, "yanny", ["struct : str", "include_names", "partial"]),
        (Table.write, "yanny", ["struct : str", "enums : dict", "append"]),
        (Table.read, "sdds", ["page : int", "include_names", "partial"]),
        (Table.write, "sdds", ["mode : ", "byteorder", "append"]),
    ],
)
def test_help(method, format, words):
    out = io.StringIO()
    method.help(format, out=out)
    assert all(word in out.getvalue() for word in words)
    assert "{options}" not in out.getvalue()


def test_a_reload_replaces_any_earlier_entry():
    registry.register_reader("yanny", Table, lambda source: Table(), force=True)
    with pytest.warns(UserWarning, match="strings will now be str"):
        importlib.reload(astropy_yanny)
    importlib.reload(astropy_yanny)
    assert values(Table.read(stream(YANNY), format="yanny")) == {"x": [1.5]}


def test_the_public_names():
    public = {name for name in vars(astropy_yanny) if not name.startswith("_")}
    assert public - {"compat"} == set(astropy_yanny.__all__)
    assert all(getattr(astropy_yanny, name).__doc__ for name in public)


def test_importing_loads_no_reader():
    code = (
        "import sys, astropy_yanny; print([m for m in sys.modules if '._kernel' in m])"
    )
    assert run_python(code).stdout == "[]\n"


def test_another_formats_options_do_not_reach_the_identifiers(tmp_path):
    pytest.importorskip("h5py")
    Table({"x": [1.5]}).write(tmp_path / "a.hdf5", path="group/table")
    assert values(Table.read(tmp_path / "a.hdf5", path="group/table")) == {"x": [1.5]}
