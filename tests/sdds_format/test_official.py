"""The official SDDS library reads our files, and we read its."""

import sys
from contextlib import suppress

import numpy as np
import pytest
from astropy.table import Column, Table
from helpers import (
    SDDS_MODES,
    form_id,
    read_sdds,
    sdds,
    start_python,
    stream,
    values,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import sdds_tables, texts

import astropy_yanny
from astropy_yanny import read_pages, write_pages

OFFICIAL_TYPES = {
    "i2": "SHORT",
    "i4": "LONG",
    "i8": "LONG64",
    "f4": "FLOAT",
    "f8": "DOUBLE",
    "u2": "USHORT",
    "u4": "ULONG",
    "u8": "ULONG64",
}


@pytest.fixture(scope="module")
def official():
    return pytest.importorskip("sdds")


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("peers") / "file"


def loaded(official, path):
    file = official.SDDS()
    file.load(str(path))
    return file


def is_refused(official, path):
    """Unlike `load`, this doesn't wait a second to try again."""
    is_open = official.sddsdata.InitializeInput(18, str(path))
    official.sddsdata.Terminate(18)
    official.sddsdata.ClearErrors()
    return not is_open


def assert_official_has(theirs, ours):
    """Its Python module rounds a float to seven digits on the way out."""
    expected = np.asarray(ours).ravel()
    if expected.dtype == "f4":
        expected = np.array([float(f"{value:.6e}") for value in expected.tolist()])
    np.testing.assert_array_equal(
        np.array(theirs, object).astype(
            expected.dtype.kind if expected.dtype.kind == "U" else expected.dtype
        ),
        expected,
    )


@pytest.mark.parametrize("mode", SDDS_MODES, ids=form_id)
@given(table=sdds_tables(), description=texts())
def test_the_official_library_reads_ours(official, path, mode, table, description):
    table["c0"].description = description
    astropy_yanny.write_pages([table, table], path, overwrite=True, **mode)
    theirs = loaded(official, path)
    assert (theirs.loaded_pages, theirs.columnName) == (2, table.colnames)
    assert {*theirs.parameterName, "array"} == set(table.meta)
    for name, pages in zip(theirs.columnName, theirs.columnData, strict=True):
        assert_official_has(pages[1], table[name])
    for name, pages in zip(theirs.parameterName, theirs.parameterData, strict=True):
        assert pages[1] == table.meta[name]
    assert_official_has(theirs.arrayData[0][1], table.meta["array"])
    assert tuple(theirs.arrayDimensions[0][1]) == table.meta["array"].shape


@pytest.mark.parametrize("mode", SDDS_MODES[:2], ids=form_id)
def test_the_official_library_reads_our_awkward_cases(official, path, mode):
    table = read_sdds(
        sdds(
            r'parameter s string fixed_value="\"a\" ! \134"',
            'parameter c character fixed_value=""',
            "column k character format_string=%c",
            "column x double format_string=%21.15le",
            body='3\n\\040 1\n\\" 2\n\\000 3\n',
        )
    )
    table["x"].description = "long " * 180
    table.write(path, format="sdds", overwrite=True, **mode)
    theirs = loaded(official, path)
    assert theirs.parameterData == [['"a" ! \\'], [""]]
    assert theirs.columnData == [[[" ", '"', ""]], [[1, 2, 3]]]


@pytest.mark.skipif(sys.platform == "win32", reason="it has no 80-bit floats there")
def test_the_official_library_reads_our_big_endian_longdouble(official, path):
    Table({"x": np.array([1.5], np.longdouble)}).write(
        path, format="sdds", byteorder="big", overwrite=True
    )
    # Its Python module has no longdouble, but can have the page copied as text.
    library, text = official.sddsdata, f"{path}.text"
    assert library.InitializeInput(18, str(path))
    assert library.InitializeCopy(19, 18, text, "w")
    library.SetDataMode(19, official.SDDS().SDDS_ASCII)
    assert library.WriteLayout(19) and library.ReadPage(18)  # noqa: PT018
    assert library.CopyPage(19, 18) and library.WritePage(19)  # noqa: PT018
    library.Terminate(18), library.Terminate(19)
    assert Table.read(text)["x"].tolist() == [1.5]


@given(table=sdds_tables(rows=(1, 3)), is_binary=st.booleans())
def test_we_read_the_official_librarys(official, path, table, is_binary):
    theirs = official.SDDS()
    theirs.mode = theirs.SDDS_BINARY if is_binary else theirs.SDDS_ASCII
    theirs.defineSimpleParameter("label", theirs.SDDS_STRING)
    theirs.setParameterValueList("label", [table.meta["label"]])
    for name, column in table.columns.items():
        if column.dtype.kind == "f" and not is_binary:  # its text has too few digits
            table[name] = np.nan_to_num(column).clip(-999, 999).round()
        kind = OFFICIAL_TYPES.get(column.dtype.str[1:], "STRING")
        theirs.defineSimpleColumn(name, getattr(theirs, f"SDDS_{kind}"))
        theirs.setColumnValueLists(name, [table[name].tolist()])
    theirs.save(str(path))
    ours = Table.read(path)
    assert ours.meta["label"] == table.meta["label"]
    np.testing.assert_equal(values(ours), values(table))


NAMES = st.from_regex(r"[A-Za-z.:][A-Za-z0-9@:#+\-%._$&/\[\]]{0,6}", fullmatch=True)
FORMATS = st.from_regex(
    r"(%|\{:|a%)?[-+ #0<>]{0,2}\d?(\.\d)?l?[defgsxEF]\}?", fullmatch=True
)
UNITS = st.sampled_from([None, "", "V / (C m)", "T2 m2", "1e-3 rad"])
# Long enough to cross the edge of the official reader's buffer.
LONG = st.builds(
    lambda size, text: "x" * size + text * 3, st.integers(1000, 1030), texts()
)


@st.composite
def described_tables(draw):
    table = draw(sdds_tables(texts() | LONG, rows=(1, 3)))
    count = len(table.columns)
    table.rename_columns(table.colnames, [f"_{name}" for name in table.colnames])
    table.rename_columns(
        table.colnames,
        draw(st.lists(NAMES, min_size=count, max_size=count, unique=True)),
    )
    for column in table.itercols():
        column.description, column.unit = draw(texts()), draw(UNITS)
        with suppress(ValueError):  # astropy tries it
            column.format = draw(FORMATS)
    fixed = draw(st.sets(st.sampled_from(["label", "whole", "real"])))
    table.meta["__sdds__"] = {
        "description": {"text": draw(texts())},
        "parameters": {name: {"fixed_value": ""} for name in fixed},
    }
    return table


@pytest.mark.system
@settings(max_examples=3 * settings.default.max_examples)
@given(
    table=described_tables(),
    mode=st.sampled_from(SDDS_MODES[:1] * 3 + SDDS_MODES),
    suffix=st.sampled_from(["", "", ".gz", ".xz", ".lzma"]),
)
def test_the_official_library_reads_all_that_we_define(
    official, path, table, mode, suffix
):
    path = path.with_suffix(f".sdds{suffix}")
    table.write(path, overwrite=True, **mode)
    table.write(path, append=True)
    theirs, ours = loaded(official, path), Table.read(path, page=1)
    assert (theirs.loaded_pages, theirs.columnName) == (2, table.colnames)
    assert {*theirs.parameterName, "array", "__sdds__"} == set(table.meta)
    for name, pages in zip(theirs.columnName, theirs.columnData, strict=True):
        assert_official_has(pages[1], table[name])
        assert (ours[name].description or "") == table[name].description
    for name, pages in zip(theirs.parameterName, theirs.parameterData, strict=True):
        assert pages[1] == table.meta[name]
    assert_official_has(theirs.arrayData[0][1], table.meta["array"])


@pytest.mark.parametrize(
    ("cell", "format", "printf"),
    [
        ("a", ".10s", "%.10s"),
        ("a", "%+10s", "%+10s"),
        (1.5, "#.3g", "%#.3g"),
        (1.5, "%d", "%d"),
        (1.5, "%s", "%s"),
        (1, "%#x", "%#x"),
        (1, "%-5c", "%-5c"),
        (1, "#.3g", "%#.3g"),
    ],
)
def test_a_format_that_it_would_refuse_is_left_out(
    official, path, cell, format, printf
):
    Table([Column([cell], "a", format=format)]).write(
        path, format="sdds", overwrite=True
    )
    data = path.read_bytes()
    assert b"format_string" not in data
    assert not is_refused(official, path)
    assert loaded(official, path).columnData == [[[cell]]]
    with_it = f'name=a, format_string="{printf}",'.encode()
    path.write_bytes(data.replace(b"name=a,", with_it))
    assert is_refused(official, path)


def test_we_read_our_file_after_the_toolkit_has_copied_it(official, path):
    table = Table([Column([1], "n", description='A 5" pipe, C:\\ or \\n')])
    table.write(path, format="sdds", overwrite=True)
    for _ in range(3):
        loaded(official, path).save(str(path))
        assert Table.read(path)["n"].description == table["n"].description


@pytest.mark.parametrize("mode", ["ascii", "binary"])
def test_it_adds_rows_to_our_page(official, path, mode):
    Table({"n": np.arange(9, dtype="i4")}).write(
        path, format="sdds", mode=mode, overwrite=True
    )
    library = official.sddsdata
    assert library.InitializeAppendToPage(18, str(path), 10) == 9
    library.SetRowValues(18, 9, ["n", 9])
    library.UpdatePage(18, official.SDDS_FLUSH_TABLE)
    library.Terminate(18)
    assert Table.read(path)["n"].tolist() == list(range(10))


def test_it_appends_after_us_to_a_file_without_row_counts(official, saved):
    path = saved(
        sdds(
            "parameter p long",
            "column n long",
            data="mode=ascii, no_row_counts=1",
            body="1\n1\n",
        )
    )
    write_pages([Table({"n": [n]}, meta={"p": n}) for n in (2, 3)], path, append=True)
    library = official.sddsdata
    library.InitializeAppend(18, str(path)), library.StartPage(18, 1)
    library.SetParameter(18, "p", 4), library.SetColumn(18, "n", [4])
    library.WritePage(18), library.Terminate(18)
    Table({"n": [5]}, meta={"p": 5}).write(path, format="sdds", append=True)
    assert loaded(official, path).columnData == [[[1], [2], [3], [4], [5]]]
    assert [page["n"].tolist() for page in read_pages(path)] == [
        [1],
        [2],
        [3],
        [4],
        [5],
    ]


def test_a_big_endian_page_after_a_header_that_states_no_order(official, saved):
    path = saved(sdds("column n long", data="mode=binary"))
    with pytest.raises(ValueError, match="states no byte order"):
        Table({"n": [1]}).write(
            stream(path.read_bytes()), format="sdds", byteorder="big", append=True
        )
    Table({"n": [1]}).write(path, format="sdds", byteorder="big", append=True)
    assert path.read_bytes().endswith(b"\0\0\0\1" * 2)
    assert loaded(official, path).columnData == [[[1]]]


@pytest.mark.system
@pytest.mark.skipif(sys.platform == "win32", reason="it takes no lock on Windows")
def test_we_leave_a_file_alone_while_it_writes(official, path, monkeypatch):
    monkeypatch.setattr("astropy_yanny._core.targets.locks.WAIT_SECONDS", 0.1)
    Table({"n": [1]}).write(path, format="sdds", overwrite=True)
    code = "import sys, sdds; sdds.sddsdata.InitializeAppend(0, sys.argv[1])\n"
    code += "print(flush=True); input()"
    with start_python(code, path) as logger:
        logger.stdout.readline()
        with pytest.raises(OSError, match="locked by another writer"):
            Table({"n": [2]}).write(path, format="sdds", overwrite=True)


@pytest.mark.parametrize("length", [1021, 1022, 1023, 1024, 2046, 2047, 4093, 4095])
def test_an_xz_line_that_ends_where_its_buffer_does(official, tmp_path, length):
    text = "x" * length
    for table in (Table({"s": [text, "a"]}), Table({"s": ["a"]}, meta={"p": text})):
        table.write(path := tmp_path / "a.sdds.xz", mode="ascii", overwrite=True)
        theirs, ours = loaded(official, path), Table.read(path)
        assert theirs.columnData == [[table["s"].tolist()]] == [[ours["s"].tolist()]]
        assert not table.meta or theirs.parameterData == [[text]] == [[ours.meta["p"]]]


@pytest.mark.parametrize("mode", ["ascii", "binary"])
def test_the_peers_refuse_an_enum_and_take_its_labels(official, path, mode):
    pysdds = pytest.importorskip("pysdds")
    table = Table({"valve": ["SHUT", "OPEN"]})
    options = {"format": "sdds", "mode": mode, "overwrite": True}
    table.write(path, enums={"valve": ["SHUT", "OPEN"]}, **options)
    assert is_refused(official, path)
    with pytest.raises(ValueError, match="version 6"):
        pysdds.read(path)
    Table.read(path).write(path, enums=False, **options)
    assert loaded(official, path).columnData == [[["SHUT", "OPEN"]]]
    assert list(pysdds.read(path).col("valve").data[0]) == ["SHUT", "OPEN"]
