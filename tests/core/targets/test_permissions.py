"""Whoever could use a file can use the one that replaces it, and nobody else."""

import errno
import os
import struct
from unittest import mock

import pytest
from astropy.table import Table

pytestmark = pytest.mark.skipif(not hasattr(os, "setxattr"), reason="needs Linux")
ACCESS, DEFAULT = "system.posix_acl_access", "system.posix_acl_default"
OWNER, USER, OWNING_GROUP, GROUP, MASK, OTHERS = 1, 2, 4, 8, 16, 32
SHARED = [(OWNER, 6, -1), (USER, 6, 4321), (OWNING_GROUP, 4, -1)]
SHARED += [(MASK, 6, -1), (OTHERS, 0, -1)]


def set_list(path, attribute, entries):
    packed = b"".join(struct.pack("<HHi", *entry) for entry in entries)
    try:
        os.setxattr(path, attribute, b"\2\0\0\0" + packed)
    except OSError:
        pytest.skip("this file system has no access control lists")


def list_of(path):
    return list(struct.iter_unpack("<HHi", os.getxattr(path, ACCESS)[4:]))


@pytest.fixture
def path(tmp_path):
    Table({"s": ["a"]}).write(tmp_path / "old.par")
    return tmp_path / "old.par"


@pytest.mark.parametrize("how", ["overwrite", "update", "append"])
def test_a_list_is_kept(path, how):
    set_list(path, ACCESS, SHARED)
    before = path.stat()
    Table({"s": ["longer than it is declared"]}).write(path, **{how: True})
    assert not os.path.samestat(path.stat(), before)
    assert (list_of(path), path.stat().st_mode) == (SHARED, before.st_mode)


def test_the_folders_default_lets_nobody_new_in(path):
    set_list(path.parent, DEFAULT, SHARED)
    Table({"s": ["b"]}).write(path, overwrite=True)
    assert ACCESS not in os.listxattr(path)
    Table({"s": ["b"]}).write(path.with_stem("new"))
    assert list_of(path.with_stem("new")) == SHARED


def test_the_owner_is_not_locked_out_by_a_colleague(path, monkeypatch):
    if os.geteuid():
        pytest.skip("only root can give a file away")
    set_list(path, ACCESS, SHARED)
    os.chown(path, 1234, 5678)
    monkeypatch.delattr(os, "chown")
    Table({"s": ["b"]}).write(path, overwrite=True)
    assert set(list_of(path)) == {*SHARED, (USER, 6, 1234), (GROUP, 4, 5678)}


@pytest.mark.parametrize("how", ["overwrite", "update", "append"])
@pytest.mark.parametrize("call", ["chmod", "getxattr", "setxattr", "removexattr"])
def test_a_refusal_to_copy_them_is_no_error(path, monkeypatch, call, how):
    set_list(path, ACCESS, SHARED)
    monkeypatch.setattr(os, call, mock.Mock(side_effect=OSError(errno.EPERM, "")))
    Table({"s": ["longer than it is declared"]}).write(path, **{how: True})
    assert Table.read(path)["s"][-1] == "longer than it is declared"
    assert os.listdir(path.parent) == [path.name]


def test_without_its_list_a_file_gives_its_group_no_more(path, monkeypatch):
    set_list(path, ACCESS, SHARED)
    assert path.stat().st_mode & 0o777 == 0o660  # though the group may only read
    refuse = mock.Mock(side_effect=OSError(errno.EINVAL, ""))
    monkeypatch.setattr(os, "setxattr", refuse)
    Table({"s": ["b"]}).write(path, overwrite=True)
    assert path.stat().st_mode & 0o777 == 0o640
