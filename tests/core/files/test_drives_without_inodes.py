"""Some network drives report the inode 0 for every file, or a new one at each call."""

import itertools
import os

import pytest
from astropy.table import Table
from helpers import yanny

from astropy_yanny import FormatWarning, edit, iter_pages


class WithInode:
    def __init__(self, status, inode):
        self._status = status
        self.st_ino = inode

    def __getattr__(self, name):
        return getattr(self._status, name)


@pytest.fixture(autouse=True, params=[0, 1], ids=["always 0", "always new"])
def _drive(request, monkeypatch):
    inodes = itertools.count(0, request.param)

    def on_that_drive(stat):
        return lambda *args, **options: WithInode(stat(*args, **options), next(inodes))

    for name in ("stat", "lstat", "fstat"):
        monkeypatch.setattr(os, name, on_that_drive(getattr(os, name)))


def test_a_write_to_one_file_within_an_edit_of_another(saved):
    one, other = (saved(yanny("int n;", 1), name) for name in ("a.par", "b.par"))
    with edit(one) as structs:
        structs["S"]["n"] = [2]
        structs["S"].write(other, append=True)
    assert [Table.read(path)["n"].tolist() for path in (one, other)] == [[2], [1, 2]]


@pytest.mark.parametrize("format", ["yanny", "sdds"])
def test_each_way_to_write(tmp_path, format):
    path = tmp_path / "a"
    Table({"s": ["a"]}).write(path, format=format, append=True)
    Table({"s": ["b"]}).write(path, format=format, overwrite=True)
    Table({"s": ["longer"]}).write(path, format=format, append=True)
    with open(path, "ab") as file:
        Table({"s": ["c"]}).write(file, format=format, append=True)
    tables = iter_pages(path, follow=0) if format == "sdds" else [Table.read(path)]
    assert [cell for table in tables for cell in table["s"]] == ["b", "longer", "c"]


def test_an_update_knows_a_stale_table_from_a_fresh_one(saved):
    one, other = (saved(yanny("int n;", 1), name) for name in ("x/a.par", "y/a.par"))
    stale, fresh = Table.read(one), Table.read(other)
    saved(yanny("int n;", 22), "x/a.par")
    fresh["n"] = [3]
    fresh.write(other, update=True)
    with pytest.warns(FormatWarning, match="has changed since"):
        stale.write(one, update=True)
