"""An update warns if the file has changed since this process read that struct."""

import bz2
import gzip
import lzma
import os
import shutil
import warnings
from contextlib import suppress

import pytest
from astropy.table import QTable, Table
from helpers import recorded_warnings, yanny

from astropy_yanny import (
    FormatWarning,
    compat,
    edit,
    info,
    read_headers,
    read_keywords,
    read_many,
    read_structs,
    write_structs,
)
from astropy_yanny._yanny import reader

MEMBERS = "char file[5]; char key[8]; char value[4];"
TEXT = "mjd 1\n" + yanny(MEMBERS, "f101 QUALITY bad", "f102 QUALITY bad")
THEIRS = "S f103 QUALITY bad\n"


@pytest.fixture
def path(saved):
    return saved(TEXT, "a.par")


def rows(*files):
    cells = [(file, "QUALITY", "bad") for file in files]
    return Table(rows=cells, names=["file", "key", "value"], meta={"typedef": "S"})


def add_their_row(path):
    with open(path, "ab") as file:
        file.write(THEIRS.encode())


def warns_of_a_change(path):
    """Update the file with a table that lacks the others' rows."""
    with recorded_warnings() as caught:
        mine = rows("f101", "f102", "f104")
        mine.write(path, format="yanny", update=True, remove_rows=True)
    assert all("has changed since" in warning.reason for warning in caught)
    return bool(caught)


def test_a_row_that_would_be_written_over(path):
    table = Table.read(path)
    add_their_row(path)
    table.add_row(["f104", "QUALITY", "bad"])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for _ in range(2):  # an update that was refused is no read
            with pytest.raises(FormatWarning, match=r"a.par: .*has changed.*edit\(\)"):
                table.write(path, update=True)
    assert path.read_bytes().decode() == TEXT + THEIRS
    assert warns_of_a_change(path)


def from_open_file(mode, **options):
    def read(path):
        with open(path, mode, **options) as file:
            read_structs(file)

    return read


def in_an_edit(path):
    with edit(path):
        pass


READS = {
    "Table.read": Table.read,
    "with a format": lambda path: Table.read(str(path), format="yanny"),
    "QTable.read": lambda path: QTable.read(str(path)),
    "read_structs": read_structs,
    "compat.yanny": compat.yanny,
    "read_table_yanny": lambda path: compat.read_table_yanny(path, "s"),
    "a binary file": from_open_file("rb"),
    "a text file": from_open_file("r", encoding="utf-8"),
}


@pytest.mark.parametrize("way", READS)
def test_each_way_to_read_counts(path, way):
    READS[way](path)
    add_their_row(path)
    assert warns_of_a_change(path)
    add_their_row(path)
    READS[way](path)
    assert not warns_of_a_change(path)


@pytest.mark.parametrize("options", [{}, {"format": "yanny"}])
@pytest.mark.parametrize(
    ("module", "suffix"), [(gzip, "gz"), (bz2, "bz2"), (lzma, "xz")]
)
def test_a_compressed_file(saved, module, suffix, options):
    path = saved(module.compress(TEXT.encode()), f"a.par.{suffix}")
    Table.read(path, **options)
    assert not warns_of_a_change(path)
    path.write_bytes(module.compress(TEXT.encode()) + module.compress(THEIRS.encode()))
    Table.read(path, **options)
    assert not warns_of_a_change(path)
    Table.read(path, **options)
    rows("f103").write(path, format="yanny", append=True)
    assert warns_of_a_change(path)


@pytest.mark.parametrize(
    "spelling", ["a.par", "folder/../a.par", "~/a.par", "link.par", "link/a.par"]
)
def test_other_spellings_of_the_path(path, monkeypatch, spelling):
    monkeypatch.chdir(path.parent)
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(path.parent))
    os.mkdir("folder")
    if spelling.startswith("link"):
        if os.name == "nt":
            pytest.skip("a symlink needs a privilege on Windows")
        os.symlink("a.par", "link.par")
        os.symlink(".", "link")
    Table.read(spelling)
    add_their_row(path)
    assert warns_of_a_change(path)
    add_their_row(path)
    assert warns_of_a_change(spelling)


def test_an_editor_that_keeps_the_size(path):
    Table.read(path)
    new = path.with_name("new")
    new.write_bytes(TEXT.replace("f102", "f109").encode())
    os.utime(new, (0, path.stat().st_mtime + 2))
    new.replace(path)
    assert warns_of_a_change(path)


def test_a_row_that_is_added_during_the_read(path, monkeypatch):
    scan = reader.scan

    def after_their_row(*args):
        add_their_row(path)
        return scan(*args)

    monkeypatch.setattr(reader, "scan", after_their_row)
    assert len(Table.read(path)) == 2
    assert warns_of_a_change(path)


def change_in_an_edit(path):
    with edit(path) as structs:
        structs.keywords["mjd"] = 2


def create_by(write):
    return lambda path: (path.unlink(), write(path))


def update_despite_the_warning(path):
    with recorded_warnings():
        rows("f1").write(path, update=True)


REPLACEMENTS = {
    "a new file": create_by(rows("f1").write),
    "an append that creates it": create_by(lambda p: rows("f1").write(p, append=True)),
    "overwrite": lambda path: rows("f1").write(path, overwrite=True),
    "update": update_despite_the_warning,
    "compat": lambda path: compat.write_table_yanny(rows("f1"), path, "S", True),
}


@pytest.mark.parametrize("is_changed_later", [False, True])
@pytest.mark.parametrize("way", REPLACEMENTS)
def test_a_replacement_renews_the_record(path, way, is_changed_later):
    Table.read(path)
    add_their_row(path)
    REPLACEMENTS[way](path)
    if is_changed_later:
        add_their_row(path)
    assert warns_of_a_change(path) == is_changed_later


def test_a_write_to_an_open_file_is_no_change_by_another(path):
    Table.read(path)
    with open(path, "wb") as file:
        rows("f1").write(file, format="yanny")
    assert not warns_of_a_change(path)


def fail_in_an_edit(path):
    with edit(path) as structs:
        del structs["S"]["key"]


@pytest.mark.parametrize(
    "action",
    [
        lambda path: rows("f101")["file",].write(path, update=True),
        lambda path: write_structs({}, path, {"mjd": 1}, update=True),
        lambda path: Table.read(path, struct="absent"),
        lambda path: Table.read(path, include_names=["absent"]),
        lambda path: rows("f1").write(path),
        fail_in_an_edit,
        in_an_edit,
        read_keywords,
        info,
        lambda path: read_many([path]),  # which may run in another process
        lambda path: read_headers([path]),
    ],
)
def test_what_hides_no_change(path, action):
    Table.read(path)
    add_their_row(path)
    with suppress(ValueError, KeyError, OSError):
        action(path)
    assert path.read_bytes().decode() == TEXT + THEIRS
    assert warns_of_a_change(path)


@pytest.mark.parametrize("name", ["f103", "a name that raises the length"])
def test_an_append_by_this_process_is_a_change(path, name):
    Table.read(path)
    rows(name).write(path, append=True)
    assert warns_of_a_change(path)


def test_an_update_that_writes_nothing_and_an_edit_do_not_warn(path):
    table = Table.read(path)
    os.utime(path, (0, 0))
    table.write(path, update=True)
    change_in_an_edit(path)
    assert read_keywords(path) == {"mjd": "2"}


def test_a_file_that_was_never_read(path):
    add_their_row(path)
    assert not warns_of_a_change(path)


def test_a_copy_can_be_made_and_updated_again_and_again(path):
    copy = path.with_name("copy.par")
    for _ in range(3):
        shutil.copy(path, copy)
        assert not warns_of_a_change(copy)


def test_an_edit_is_a_change(path):
    Table.read(path)
    change_in_an_edit(path)
    assert warns_of_a_change(path)


def updates_with_a_warning(table, path):
    table["n"] += 10
    with recorded_warnings() as caught:
        table.write(path, update=True)
    assert all("has changed since" in warning.reason for warning in caught)
    return bool(caught)


@pytest.fixture
def two_structs(saved):
    struct = yanny("int n;", 1)
    return saved(
        "mjd 1\n" + struct.replace("S", "A") + struct.replace("S", "B"), "a.par"
    )


@pytest.mark.parametrize(
    ("keywords", "is_stale"),
    [
        ({}, False),
        ({"mjd": 1}, False),
        ({"new": 1}, False),
        ({"mjd": 22}, True),
        ({"mjd": None}, True),
    ],
)
@pytest.mark.parametrize("is_one_read", [False, True])
def test_an_update_of_another_struct(two_structs, keywords, is_stale, is_one_read):
    if is_one_read:
        a, b = read_structs(two_structs).values()
    else:
        a, b = (Table.read(two_structs, struct=name) for name in "ab")
    a.meta.update(keywords)
    assert not updates_with_a_warning(a, two_structs)
    assert not updates_with_a_warning(a, two_structs)
    assert updates_with_a_warning(b, two_structs) == is_stale


def test_another_struct_hides_no_change(two_structs):
    a = Table.read(two_structs, struct="a")
    with open(two_structs, "ab") as file:
        file.write(b"# a change\n")
    assert not updates_with_a_warning(Table.read(two_structs, struct="b"), two_structs)
    assert updates_with_a_warning(a, two_structs)


def test_an_old_keyword_under_a_new_structs_name(path):
    table = Table.read(path)
    path.write_bytes(TEXT.replace("mjd 1", "mjd 55").encode())
    with pytest.warns(FormatWarning, match="has changed since"):
        table.write(path, struct="COPY", update=True)


def test_updates_of_keywords_alone(path):
    Table.read(path)
    for mjd in (22, 333):
        write_structs({}, path, {"mjd": mjd}, update=True)
    assert warns_of_a_change(path)  # the table that was read has the first value
    add_their_row(path)
    with pytest.warns(FormatWarning, match="has changed since"):
        write_structs({}, path, {"mjd": 4}, update=True)


def test_only_the_latest_files_are_remembered(saved):
    first, second, *others = (saved(TEXT, f"{number}.par") for number in range(4097))
    for path in (first, second, first, *others):
        read_structs(path)
    for path in (first, second):
        add_their_row(path)
    assert (warns_of_a_change(first), warns_of_a_change(second)) == (True, False)
