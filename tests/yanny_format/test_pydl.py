"""pydl reads our files, and we read its."""

import gzip
import re
from contextlib import nullcontext

import numpy as np
import pytest
from astropy.table import Column, Table
from helpers import (
    assert_same_bits,
    read_yanny,
    recorded_warnings,
    run_python,
    values,
    yanny,
)
from hypothesis import given
from hypothesis import strategies as st
from strategies import texts, yanny_tables

from astropy_yanny import FormatWarning, read_structs, write_structs

CONTROLS = "".join(map(chr, range(32)))
# pydl can't read text that is not ASCII, nor a brace in an array, in any form.
FOR_PYDL = texts(CONTROLS + '"{}', "ascii")


@pytest.fixture(scope="module")
def pydl():
    return pytest.importorskip("pydl.pydlutils.yanny")


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("peers") / "file"


def as_text(array):
    return array.astype(str) if array.dtype.kind == "S" else array


# pydl must get these strings right, though the writer warns of them.
OF_SPACES = "the IDL reader misreads several spaces"
allows_spaces = pytest.mark.filterwarnings(f"ignore:.*{OF_SPACES}")


@allows_spaces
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
    with recorded_warnings() as caught:
        table.write(path, format="yanny", overwrite=True)
        table["t"] = ["much longer than before"]
        table.write(path, format="yanny", append=True)
    assert [warning.column for warning in caught] == ["e", "s", "t", "e", "s"]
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


@pytest.mark.system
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
    assert ("strings will now be str" in done.stderr) == (kind == "U")


def follow_advice(warning, path):
    """Add the comment that a warning asks for, to the file's first typedef."""
    comment = re.search("add the comment '(.*)'", warning.advice)[1]
    opening = "typedef struct {"
    text = path.read_text("utf-8").replace(opening, f"{opening} {comment}", 1)
    path.write_bytes(text.encode())


WORDS = ["plate", "plateid", "exp", "exptime", "mask", "maskbits", "hole", "x1"]


@st.composite
def described_structs(draw):
    """Structs whose names turn up in one another's members and comments."""
    structs = {}
    for name in draw(
        st.lists(st.sampled_from(WORDS[::2]), min_size=1, max_size=3, unique=True)
    ):
        table = draw(yanny_tables(FOR_PYDL | st.just("long " * 200), rows=(1, 3)))
        names = draw(st.permutations(WORDS))[: len(table.columns)]
        table.rename_columns(table.colnames, names)
        for column in table.itercols():
            column.description = draw(texts(CONTROLS, "ascii") | st.sampled_from(WORDS))
            column.unit = draw(st.sampled_from([None, "m / s", "mag(AB)"]))
            column.format = draw(st.sampled_from([None, "{!s:.1}"]))
        structs[name.upper()] = table
    return structs


@allows_spaces
@given(
    structs=described_structs(),
    how=st.sampled_from([None, "append", "update"]),
    suffix=st.sampled_from(["", ".gz"]),
    comment=texts(CONTROLS + "#", "ascii"),
)
def test_pydl_reads_several_structs(pydl, path, structs, how, suffix, comment):
    path, keywords = path.with_suffix(f".par{suffix}"), {"key": "a b"}
    first = dict(list(structs.items())[: 1 if how else None])
    write_structs(
        first,
        path,
        keywords,
        keyword_comments={"key": comment},
        overwrite=True,
    )
    with recorded_warnings() as caught:
        if how:
            write_structs(structs, path, **{how: True})
    if suffix:  # pydl reads no compressed file
        path.write_bytes(gzip.decompress(path.read_bytes()))
    caught = [warning for warning in caught if OF_SPACES not in warning.reason]
    assert how == "update" or not caught
    for warning in caught:
        follow_advice(warning, path)
    theirs = pydl.yanny(str(path))
    assert theirs["key"] == "a b"
    for name, table in structs.items():
        for column in table.itercols():
            assert_same_bits(as_text(theirs[name][column.name])[-len(table) :], column)


@pytest.mark.parametrize(
    ("first", "second", "member"),
    [
        ("PLATE", "HOLE", "plateid"),
        ("PLATE", "HOLE", "PLATEID"),
        ("EXP", "FRAME", "exptime"),
        ("MASK", "MASKBITS", "b"),
        ("MASKBITS", "MASK", "b"),
        ("MASK", "MASKBITS", "maskid"),
    ],
)
@pytest.mark.parametrize("append", [False, True])
def test_pydl_finds_each_struct(pydl, saved, first, second, member, append):
    path = saved("")
    structs = {first: Table({"a": [1]}), second: Table({member: [2], "a": [2.5]})}
    for part in (
        [{name: table} for name, table in structs.items()] if append else [structs]
    ):
        write_structs(part, path, append=True)
    theirs = pydl.yanny(str(path))
    ours = read_structs(path)
    for name, table in structs.items():
        assert theirs[name].dtype == ours[name].dtype == table.dtype


def test_we_read_what_pydl_makes_of_our_meta(pydl, tmp_path):
    table = read_yanny("# About\nk v\n" + yanny("int n;", 1))
    pydl.write_table_yanny(table, str(tmp_path / "a.par"), "OBJ")
    copy = Table.read(tmp_path / "a.par")
    assert (values(copy), copy.meta["k"], copy.meta["typedef"]) == (
        {"n": [1]},
        "v",
        "OBJ",
    )


@pytest.mark.parametrize("how", ["update", "append"])
def test_a_struct_that_is_left_alone_and_that_pydl_would_misread(pydl, tmp_path, how):
    Table({"id": [0.1]}).write(path := tmp_path / "a.par", struct="PLATE")
    old = path.read_text("utf-8")
    holes = Table({"id": np.ones(1, "f4"), "plateid": [7]})
    with (
        nullcontext(path) if how == "update" else open(path, "r+b") as target,
        pytest.warns(FormatWarning, match="for that of PLATE") as caught,
    ):
        holes.write(target, format="yanny", struct="HOLE", **{how: True})
    assert path.read_text("utf-8").startswith(old)
    holes = Table.read(path, struct="HOLE")
    holes["n"] = [1]
    holes.write(path, struct="HOLE", update=True)  # which is no cause, so is silent
    follow_advice(caught[0].message, path)
    assert pydl.yanny(str(path))["PLATE"].tolist() == [(0.1,)]


def test_pydl_finds_structs_that_an_update_amends(pydl, tmp_path):
    structs = {"PLATE": Table({"id": [1]}), "HOLE": Table({"n": [2]})}
    write_structs(structs, path := tmp_path / "a.par")
    structs["HOLE"]["plateid"] = structs["PLATE"]["m"] = [7]
    write_structs(structs, path, update=True)
    assert pydl.yanny(str(path))["PLATE"].tolist() == [(1, 7)]


@pytest.mark.parametrize("count", [46, 256])
def test_a_name_within_another_among_many_structs(pydl, tmp_path, count):
    structs = {f"T{number:03}": Table({"n": [1]}) for number in range(count - 2)}
    structs |= {"OBJ": Table({"ra": [1.5]}), "OBJX": Table({"objid": [7]})}
    write_structs(structs, path := tmp_path / "a.par")
    theirs = pydl.yanny(str(path))
    assert (theirs["OBJ"]["ra"][0], theirs["OBJX"]["objid"][0]) == (1.5, 7)
