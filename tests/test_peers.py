"""pydl and the official SDDS library read our files, and we read theirs."""

import numpy as np
import pytest
from astropy.table import Column, Table
from helpers import (
    SDDS_MODES,
    assert_same_bits,
    form_id,
    read_sdds,
    run_python,
    sdds,
    values,
    yanny,
)
from hypothesis import given
from hypothesis import strategies as st
from strategies import sdds_tables, texts, yanny_tables

import astropy_yanny

CONTROLS = "".join(map(chr, range(32)))
# pydl can't read text that is not ASCII, nor a brace in an array, in any form.
FOR_PYDL = texts(CONTROLS + '"{}', "ascii")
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
def pydl():
    return pytest.importorskip("pydl.pydlutils.yanny")


@pytest.fixture(scope="module")
def official():
    return pytest.importorskip("sdds")


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("peers") / "file"


def as_text(array):
    return array.astype(str) if array.dtype.kind == "S" else array


@given(table=yanny_tables(FOR_PYDL, rows=(1, 3)))
def test_pydl_reads_ours(pydl, path, table):
    table.write(path, format="yanny", overwrite=True)
    theirs = pydl.yanny(str(path))["TABLE"]
    for name in table.colnames:
        assert_same_bits(as_text(theirs[name]), table[name])


def test_pydl_reads_our_awkward_cases(pydl, path):
    table = Table(meta={"comments": ["ends in \\"], "folder": "C:\\", "next": "1"})
    table["e"] = Column(["UNDECLARED"], meta={"enum": {"name": "E", "values": ["A"]}})
    table["f"] = Column([7.038531e-26], dtype="f4", description="{a; b} \\")
    table["s"], table["t"] = ['a "b" c'], ['5"']
    with pytest.warns(astropy_yanny.FormatWarning, match="IDL reader"):
        table.write(path, format="yanny", overwrite=True)
    table["t"] = ["much longer than before"]
    with pytest.warns(astropy_yanny.FormatWarning, match="IDL reader"):
        table.write(path, format="yanny", append=True)
    theirs = pydl.yanny(str(path))
    assert [as_text(theirs["TABLE"][name])[1] for name in table.colnames] == list(
        table[0]
    )
    assert (theirs["folder"], theirs["next"]) == ("C:\\", "1")


@given(table=yanny_tables(texts(CONTROLS + '"{}\\', "ascii"), rows=(1, 3)))
def test_we_read_pydls(pydl, path, table):
    table.convert_unicode_to_bytestring()
    path.unlink(missing_ok=True)
    pydl.write_ndarray_to_yanny(str(path), table.as_array(), "T", hdr={"key": "a b"})
    ours = Table.read(path)
    assert ours.meta["key"] == "a b"
    for name in table.colnames:
        np.testing.assert_array_equal(ours[name], as_text(np.asarray(table[name])))


REGISTER_PYDL = """
from astropy.io import registry
from astropy.table import Table
from pydl.pydlutils.yanny import is_yanny, read_table_yanny, write_table_yanny
registry.register_identifier("yanny", Table, is_yanny{0})
registry.register_reader("yanny", Table, read_table_yanny{0})
registry.register_writer("yanny", Table, write_table_yanny{0})
"""


@pytest.mark.usefixtures("pydl")
@pytest.mark.parametrize(
    ("steps", "kind"),
    [
        ([REGISTER_PYDL.format(""), "import astropy_yanny"], "U"),
        (["import astropy_yanny", REGISTER_PYDL.format(", force=True")], "S"),
    ],
)
def test_the_later_registration_wins(saved, steps, kind):
    check = """
import sys
print(Table.read(sys.argv[1], format="yanny", tablename="S")["s"].dtype.kind)
print(astropy_yanny.read_structs(sys.argv[1])["S"]["s"][0])
"""
    done = run_python("\n".join([*steps, check]), saved(yanny("char s[3];", "ab")))
    assert done.stdout.split() == [kind, "ab"]


def loaded(official, path):
    file = official.SDDS()
    file.load(str(path))
    return file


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
    assert theirs.loaded_pages == 2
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
