"""Windows replaces no file that is open. On Linux, its rules are imitated."""

import errno
import os
import sys
import threading
import time
from pathlib import Path
from unittest import mock

import pytest
from astropy.table import Table
from helpers import yanny

from astropy_yanny._core.targets import beside, locks, system_locks

pytestmark = pytest.mark.skipif(
    sys.platform not in ("linux", "win32"), reason="needs Windows, or Linux's /proc"
)
HOW = pytest.mark.parametrize("how", ["overwrite", "update", "append"])
OLD = yanny("char s[2];", "a")
NEW = Table({"s": ["longer"]})


@pytest.fixture
def log(saved, monkeypatch):
    def replace(old, new, replacing=os.replace):
        links = Path("/proc/self/fd").iterdir()
        if any(link.exists() and link.samefile(new) for link in links):
            raise PermissionError(errno.EACCES, "Access is denied")
        replacing(old, new)

    if sys.platform == "linux":
        # Nothing may be imported while the platform is false.
        NEW.write(saved(OLD, "log.par"), append=True)
        monkeypatch.setattr(system_locks, "fcntl", None)
        monkeypatch.setattr(system_locks, "msvcrt", mock.Mock())
        monkeypatch.setattr(os, "replace", replace)
        monkeypatch.setattr(sys, "platform", "win32")
        for name in ("chown", "fchmod"):
            monkeypatch.delattr(os, name)
    path = saved(OLD, "log.par")
    Table.read(path)
    return path


@HOW
def test_a_reader_that_holds_the_file_for_a_moment(log, monkeypatch, how):
    monkeypatch.setattr(beside, "BUSY_SECONDS", 60)
    with open(log, "rb") as reader:
        threading.Timer(0.1, reader.close).start()
        NEW.write(log, **{how: True})
        assert reader.closed
    assert Table.read(log)["s"][-1] == "longer"
    assert os.listdir(log.parent) == [log.name]


@HOW
def test_a_program_that_keeps_the_file_open(log, monkeypatch, how):
    monkeypatch.setattr(beside, "BUSY_SECONDS", 0.05)
    with open(log, "rb"), pytest.raises(OSError, match="another program has the file"):
        NEW.write(log, **{how: True})
    assert log.read_text("utf-8") == OLD
    assert os.listdir(log.parent) == [log.name]


@pytest.mark.parametrize("how", ["update", "append"])
def test_a_row_that_is_added_while_the_rename_waits(log, monkeypatch, how):
    def add_and_close(_):
        writer.write(b"S b\n")
        writer.close()

    with open(log, "r+b") as writer:
        writer.seek(0, os.SEEK_END)
        monkeypatch.setattr(beside.time, "sleep", add_and_close)
        with pytest.raises(OSError, match="changed meanwhile"):
            NEW.write(log, **{how: True})
    assert log.read_text("utf-8") == OLD + "S b\n"


def test_an_append_needs_no_file_beside_the_target(log, monkeypatch):
    def refusing(path, flags, *rest, opening=os.open):
        if flags & os.O_CREAT:
            raise PermissionError(errno.EACCES, "Access is denied", path)
        return opening(path, flags, *rest)

    monkeypatch.setattr(os, "open", refusing)
    Table({"s": ["b"]}).write(log, append=True)
    assert log.read_text("utf-8") == OLD + "S b\n"


def test_a_lock_file_that_is_refused_after_a_long_wait(log, monkeypatch):
    def refusing_once(path, *rest, opening=locks.open_locked):
        opened.append(Path(path).suffix)
        if len(opened) == 1:  # as while the last holder removes it
            time.sleep(0.1)
            raise PermissionError(errno.EACCES, "Access is denied", path)
        return opening(path, *rest)

    opened = []
    monkeypatch.setattr(beside, "BUSY_SECONDS", 0.05)
    monkeypatch.setattr(locks, "open_locked", refusing_once)
    NEW.write(log, update=True)
    assert opened == [".lock", ".lock", ".par"]


def test_no_writer_goes_on_without_a_lock_file_that_it_is_refused(log, monkeypatch):
    refuse = mock.Mock(side_effect=PermissionError(errno.EACCES, "Access is denied"))
    monkeypatch.setattr(beside, "BUSY_SECONDS", 0.05)
    monkeypatch.setattr(beside, "_create_for_everyone", refuse)
    with pytest.raises(OSError, match=r"The lock of .* can't be opened"):
        NEW.write(log, update=True)
    assert log.read_text("utf-8") == OLD
