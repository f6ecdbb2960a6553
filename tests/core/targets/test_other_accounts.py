"""Files and folders that belong to somebody else."""

import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest
from astropy.table import Table
from helpers import run_python, yanny

from astropy_yanny import FormatWarning
from astropy_yanny._core.targets import beside

pytestmark = pytest.mark.skipif(
    not hasattr(os, "setresuid") or os.geteuid() != 0,
    reason="only root can act as another account",
)


@pytest.fixture
def folder():
    """Unlike pytest's own, any account can reach it."""
    with tempfile.TemporaryDirectory() as name:
        os.chmod(name, 0o777)
        # Another account may not be able to import what a first use needs.
        for text in ("a", "longer"):
            Table({"s": [text]}).write(Path(name, "first.par"), append=True)
        os.remove(Path(name, "first.par"))
        yield Path(name)


@contextmanager
def another_account():
    os.setresuid(4321, 4321, 0)
    try:
        yield
    finally:
        os.setresuid(0, 0, 0)


@pytest.fixture
def log(folder):
    path = folder / "log.par"
    path.write_bytes(yanny("char s[2];", "a").encode())
    path.chmod(0o666)
    return path


@pytest.mark.parametrize("mode", [0o1777, 0o755], ids=["sticky", "read-only"])
def test_a_longer_string_where_the_file_cannot_be_replaced(log, mode):
    log.parent.chmod(mode)
    with another_account(), pytest.warns(FormatWarning, match="pydl will cut it"):
        Table({"s": ["long"]}).write(log, append=True)
    assert log.read_text("utf-8") == yanny("char s[2];", "a", "long")
    assert os.listdir(log.parent) == [log.name]


@pytest.mark.system
def test_a_longer_string_for_a_file_that_is_a_mount(log):
    mounted = log.with_stem("mounted")
    mounted.touch()
    command = ["mount", "--bind", log, mounted]
    if not shutil.which("mount") or subprocess.call(command):
        pytest.skip("no file can be mounted here")
    try:
        with pytest.warns(FormatWarning, match="pydl will cut it"):
            Table({"s": ["long"]}).write(mounted, append=True)
    finally:
        subprocess.check_call(["umount", mounted])
    assert log.read_text("utf-8") == yanny("char s[2];", "a", "long")


KILLED_IN_CREATING = """
import os, sys
from astropy_yanny._core.targets.opening import open_target
os.umask(0o077)
with open_target(sys.argv[1], "append"):
    os.kill(os.getpid(), 9)
"""


@pytest.mark.system
@pytest.mark.parametrize("mode", [0o777, 0o1777], ids=["open", "sticky"])
def test_the_lock_that_a_killed_append_leaves(folder, mode):
    folder.chmod(mode)
    run_python(KILLED_IN_CREATING, folder / "new.par")
    assert os.listdir(folder) == [".new.par.lock"]
    with another_account():
        Table({"s": ["a"]}).write(folder / "new.par", append=True)
    assert Table.read(folder / "new.par")["s"].tolist() == ["a"]


def test_a_lock_that_cannot_be_opened_is_named(folder, monkeypatch):
    monkeypatch.setattr(beside, "BUSY_SECONDS", 0.02)
    (folder / ".new.par.lock").touch(0o644)
    with another_account(), pytest.raises(OSError, match=r"remove it.*\.lock"):
        Table({"s": ["a"]}).write(folder / "new.par", append=True)


def test_a_new_file_in_a_read_only_folder(folder):
    folder.chmod(0o755)
    with another_account(), pytest.raises(OSError, match="in the folder"):
        Table({"s": ["a"]}).write(folder / "new.par", append=True)
