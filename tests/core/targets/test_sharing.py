"""Processes and threads that share a file lose nothing, even if one is killed."""

import errno
import os
import re
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from astropy.table import Table
from helpers import run_python, start_python, values, yanny

from astropy_yanny import FormatError, FormatWarning, edit, read_structs, write_pages
from astropy_yanny._core.targets import locks, system_locks
from astropy_yanny._core.targets.opening import open_target

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX")
linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells")
NAMES = [
    "log.par",
    "log.par.gz",
    "text.sdds",
    "log.sdds",
    "log.sdds.bz2",
    "log.sdds.xz",
]

COMMON = """
import multiprocessing, os, sys, time, warnings

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # numpy's threads make a fork warn
import astropy_yanny
from astropy.table import Table, vstack

path = sys.argv[1]
mode = {"mode": "ascii"} if "text" in os.path.basename(path) else {}

def add(*numbers, rows=1):
    tables = [Table({"n": [number] * rows}) for number in numbers]
    if ".par" in path:
        vstack(tables).write(path, append=True)
    else:
        astropy_yanny.write_pages(tables, path, append=True, **mode)

def read():
    options = {} if ".par" in path else {"page": "all"}
    format = "yanny" if ".par" in path else "sdds"
    return Table.read(path, format=format, **options)["n"]

def start(work, *arguments):
    due = time.monotonic() + 60  # a joined thread takes a moment to leave the kernel
    while sys.platform == "linux" and len(os.listdir("/proc/self/task")) > 1:
        assert time.monotonic() < due, "a thread was left behind"
        time.sleep(0.01)
    context = multiprocessing.get_context("fork" if hasattr(os, "fork") else "spawn")
    child = context.Process(target=work, args=arguments)
    child.start()
    return child

def succeeds(child):
    child.join()
    return child.exitcode == 0

def is_alone_in_folder():
    return os.listdir(os.path.dirname(path)) == [os.path.basename(path)]
"""


@pytest.fixture
def run(saved, tmp_path):
    """Run a script's `main` on a file of this name, and expect no complaint."""

    def run_script(script, name, *arguments):
        guard = 'if __name__ == "__main__":\n    main()\n'
        program = saved(COMMON + script + guard, "program.py")
        (tmp_path / "data").mkdir()
        command = [sys.executable, program, tmp_path / "data" / name, *arguments]
        done = subprocess.run(command, capture_output=True, check=False)
        assert done.returncode == 0, done.stderr.decode()
        assert done.stderr == b""

    return run_script


AT_ONCE = """
from concurrent.futures import ThreadPoolExecutor
from astropy_yanny._core.targets import system_locks

def work(first):
    if sys.argv[2] == "lockf":
        del system_locks.fcntl.F_OFD_SETLK
    elif sys.argv[2] != "own":
        import astropy_yanny._sdds.writer, astropy_yanny._yanny.writer
        sys.platform = sys.argv[2]
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(add, range(first, first + 45)))

def main():
    children = [start(work, 45 * number) for number in range(4)]
    assert all(map(succeeds, children))
    assert sorted(read()) == list(range(180))
    assert is_alone_in_folder()
"""


@pytest.mark.system
@pytest.mark.parametrize("name", NAMES)
def test_appends_at_once_to_a_new_file(run, name):
    run(AT_ONCE, name, "own")


@linux
@pytest.mark.system
@pytest.mark.parametrize(
    ("name", "kind"), [("log.par", "lockf"), ("log.sdds.xz", "darwin")]
)
def test_appends_at_once_with_the_locks_of_other_systems(run, name, kind):
    run(AT_ONCE, name, kind)


TAKING_TURNS = """
def late_rename(old, new, rename=os.replace):
    time.sleep(0.02)
    rename(old, new)

def work(first):
    os.replace = late_rename
    for number in range(first, first + 20):
        with astropy_yanny.edit(path) as structs:
            structs["TABLE"]["n"][0] -= 1
        add(number)

def main():
    add(0)
    children = [start(work, 0), start(work, 20)]
    assert all(map(succeeds, children))
    assert sorted(read()) == [-40, *range(40)]
    assert is_alone_in_folder()
"""


@pytest.mark.system
def test_processes_that_edit_and_append_take_turns(run):
    run(TAKING_TURNS, "log.par")


KILLED = """
from pathlib import Path

def add_until(last_call):
    calls = 0

    def count(frame, event, function):
        nonlocal calls
        name = getattr(function, "__name__", "") if event.startswith("c_") else ""
        calls += name in ("write", "writelines", "truncate") or function is os.replace
        if calls == last_call:
            os.kill(os.getpid(), 9)

    sys.setprofile(count)
    add(2, 3, rows=20_000)
    sys.setprofile(None)

def main():
    warnings.simplefilter("ignore", astropy_yanny.FormatWarning)
    add(1)
    before, seen = Path(path).read_bytes(), set()
    for last_call in range(1, 999):
        Path(path).write_bytes(before)
        has_ended = succeeds(start(add_until, last_call))
        after = read().tolist()
        assert after in ([1], [1] + [2] * 20_000 + [3] * 20_000), last_call
        seen.add(len(after))
        add(4)
        with warnings.catch_warnings(action="error"):
            assert read().tolist() == [*after, 4]
        if has_ended:
            break
    assert len(seen) == 2 and last_call > 3
"""


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.system
def test_a_kill_before_and_after_every_write_call(run, name):
    run(KILLED, name)


READ_MEANWHILE = """
def work():
    for number in range(1, 150):
        add(number, number, rows=700)

def main():
    warnings.simplefilter("ignore", astropy_yanny.FormatWarning)
    add(0, 0, rows=700)
    child = start(work)
    while child.is_alive():
        found = read().reshape(-1, 1400)
        assert (found.T == range(len(found))).all()
    assert len(read()) == 150 * 1400
"""


@pytest.mark.parametrize("name", NAMES[:4])
@pytest.mark.system
def test_a_reader_sees_only_whole_appends(run, name):
    run(READ_MEANWHILE, name)


def one(number):
    return Table({"n": [number]})


@pytest.fixture(params=["log.par", "log.sdds"])
def log(request, tmp_path):
    one(1).write(tmp_path / request.param)
    return tmp_path / request.param


def numbers(source):
    is_yanny = str(getattr(source, "name", source)).endswith(".par")
    return Table.read(source, **{} if is_yanny else {"page": "all"})["n"].tolist()


def append_to(file, number):
    format = "yanny" if file.name.endswith(".par") else "sdds"
    one(number).write(file, format=format, append=True)


HOLD = """
import fcntl, sys
with open(sys.argv[1], "r+b") as file:
    fcntl.lockf(file, fcntl.LOCK_EX)
    print(flush=True)
    sys.stdin.readline()
"""
if sys.platform == "win32":  # where the official library takes no lock
    HOLD = """
import sys
from astropy_yanny._core.targets.opening import open_target
with open_target(sys.argv[1], "update"):
    print(flush=True)
    sys.stdin.readline()
"""


@pytest.mark.parametrize("how", ["append", "overwrite", "open"])
@pytest.mark.system
def test_a_lock_that_another_process_holds(log, monkeypatch, how):
    def write():
        if how != "open":
            return one(2).write(log, **{how: True})
        with open(log, "ab") as file:
            return append_to(file, 2)

    with start_python(HOLD, log) as holder:
        holder.stdout.readline()
        with monkeypatch.context() as patch:
            patch.setattr(locks, "WAIT_SECONDS", 0.2)
            with pytest.raises(
                OSError, match=r"locked by another writer.*0\.2 seconds"
            ):
                write()
        assert numbers(log) == [1]
        threading.Timer(0.1, holder.stdin.close).start()
        write()
    assert numbers(log) == [1, 2][how == "overwrite" :]


TRY_LOCK = """
import fcntl, sys
fcntl.lockf(open(sys.argv[1], "r+b"), fcntl.LOCK_EX | fcntl.LOCK_NB)
"""
if sys.platform == "win32":
    TRY_LOCK = """
import sys
from astropy_yanny._core.targets import locks, opening
locks.WAIT_SECONDS = 0
with opening.open_target(sys.argv[1], "append"):
    pass
"""


def is_locked(path):
    done = run_python(TRY_LOCK, path)
    assert not done.returncode or re.search("BlockingIOError|is locked", done.stderr)
    return done.returncode != 0


@pytest.mark.parametrize("how", ["append", "overwrite"])
@pytest.mark.system
def test_our_lock_outlasts_a_read_and_keeps_threads_apart(tmp_path, monkeypatch, how):
    def pages():
        assert numbers(path) == [1]
        assert is_locked(path)
        with ThreadPoolExecutor() as pool, pytest.raises(OSError, match="locked"):
            pool.submit(one(9).write, path, append=True).result()
        yield one(2)

    monkeypatch.setattr(locks, "WAIT_SECONDS", 0.1)
    one(1).write(path := tmp_path / "log.sdds")
    write_pages(pages(), path, **{how: True})
    assert not is_locked(path)


@pytest.mark.system
def test_a_second_write_by_the_thread_that_has_the_lock(log, monkeypatch):
    monkeypatch.setattr(locks, "WAIT_SECONDS", 600)
    names = [log, log.with_stem("hard")]
    os.link(log, names[-1])
    if sys.platform != "win32":  # where a symlink needs a privilege
        names.append(log.with_stem("soft"))
        os.symlink(log, names[-1])
    with open_target(log, "update"):
        for name in names:
            for how in ("append", "overwrite"):
                with pytest.raises(OSError, match="by this very thread"):
                    one(9).write(name, **{how: True})
        with open(log, "ab") as file, pytest.raises(OSError, match="this very thread"):
            append_to(file, 9)
        assert numbers(log) == [1]
        assert is_locked(log)
    one(2).write(log, append=True)
    assert numbers(log) == [1, 2]


@linux
@pytest.mark.system
def test_a_file_that_the_caller_has_locked(log):
    with open(log, "r+b") as file:
        system_locks.fcntl.lockf(file, system_locks.fcntl.LOCK_EX)
        append_to(file, 2)
        assert is_locked(log)
    assert numbers(log) == [1, 2]


@linux
@pytest.mark.system
def test_no_write_drops_the_callers_lock(log, monkeypatch):
    def descriptors():
        links = Path("/proc/self/fd").iterdir()
        return sum(link.exists() and link.samefile(log) for link in links)

    monkeypatch.setattr(locks, "WAIT_SECONDS", 0.05)
    with open(log, "ab") as file:
        system_locks.fcntl.lockf(file, system_locks.fcntl.LOCK_EX)
        for _ in range(3):
            append_to(file, 2)
            for how in ("overwrite", "append"):
                with pytest.raises(OSError, match="locked"):
                    one(9).write(log, **{how: True})
        assert is_locked(log)
        assert descriptors() == 3  # the caller's, one to append and one to overwrite
    one(3).write(log, append=True)
    assert (numbers(log), descriptors()) == ([1, 2, 2, 2, 3], 0)


@posix
@pytest.mark.parametrize("has_backup", [False, True])
def test_an_open_file_that_has_been_replaced_is_refused(log, has_backup):
    with open(log, "a+b") as file:
        if has_backup:
            log.rename(log.with_stem("backup"))
        one(2).write(log, overwrite=True)
        with pytest.raises(OSError, match="replaced since you opened it"):
            append_to(file, 3)
    assert numbers(log) == [2]


def test_a_file_system_without_locks(log, monkeypatch):
    refuse = mock.Mock(side_effect=OSError(errno.ENOLCK, ""))
    if sys.platform == "win32":
        monkeypatch.setattr(system_locks.msvcrt, "locking", refuse)
    else:
        for name in ("fcntl", "flock", "lockf"):
            monkeypatch.setattr(system_locks.fcntl, name, refuse)
    with pytest.warns(FormatWarning, match="has no locks"):
        one(2).write(log, append=True)
    with open(log, "ab") as file, pytest.warns(FormatWarning, match="has no locks"):
        append_to(file, 3)
    assert numbers(log) == [1, 2, 3]
    with warnings.catch_warnings(action="error"), pytest.raises(FormatWarning):
        one(4).write(log, append=True)
    assert numbers(log) == [1, 2, 3]
    one(5).write(log, overwrite=True)


def test_hard_links_and_open_readers_see_an_append(log):
    os.link(log, link := log.with_stem("link"))
    with open(log, "rb") as reader:
        one(2).write(log, append=True)
        assert numbers(link) == numbers(reader) == [1, 2]


@linux  # under Wine, the counters are those of its server
@pytest.mark.skipif(
    not os.path.exists("/proc/self/io"), reason="needs Linux's counters"
)
@pytest.mark.parametrize("name", NAMES[:5])
def test_an_append_reads_only_what_is_new(tmp_path, name):
    def bytes_read():
        return int(Path("/proc/self/io").read_bytes().split()[1])

    path, mode = tmp_path / name, {"mode": "ascii"} if "text" in name else {}
    table = Table({"x": np.random.default_rng(0).random(60_000), "s": ["a"] * 60_000})
    table.write(path, **mode)
    table[:1].write(path, append=True)
    for _ in range(2):
        os.utime(path)  # as any other writer does
        before = bytes_read()
        table[:1].write(path, append=True)
        assert bytes_read() - before < 100_000 < path.stat().st_size / 4
    before = bytes_read()
    for _ in range(2):  # the second finds nothing new
        if ".par" in name:
            table[:0].write(path, append=True)
        else:
            write_pages([], path, append=True)
    assert bytes_read() - before < 200_000


def test_what_others_do_between_two_appends_is_seen(saved):
    path = saved(yanny("int n;", 1), "log.par")
    one(2).write(path, append=True)
    with open(path, "ab") as file:
        file.write(b"k v\ntypedef struct { int m; } T;\nT 5")
    Table({"m": [6]}, meta={"k": "v"}).write(path, append=True)
    one(3).write(path, append=True)
    structs = read_structs(path)
    assert [values(t) for t in structs.values()] == [{"n": [1, 2, 3]}, {"m": [5, 6]}]
    assert structs.keywords == {"k": "v"}
    path.write_bytes(path.read_bytes().replace(b"int n", b"int x") + b"S 4\n")
    with pytest.raises(ValueError, match="it has the columns x"):
        one(5).write(path, struct="S", append=True)


@pytest.mark.parametrize("mode", ["ascii", "binary"])
def test_a_page_that_another_writer_left_cut_is_seen(tmp_path, mode):
    path = tmp_path / "log.sdds"
    for number in range(3):
        one(number).write(path, mode=mode, append=True)
    with open(path, "ab") as file:
        file.write(b"2\n1\n")
    with pytest.raises(FormatError, match=r"page 3.*file ends") as caught:
        one(3).write(path, append=True)
    assert "partial" not in str(caught.value)


QUEUE = """
from concurrent.futures import ThreadPoolExecutor
from astropy_yanny._core.targets import locks

def slowly(number):
    time.sleep(0.1)
    yield Table({"n": [number]})

def add_slowly(number):
    astropy_yanny.write_pages(slowly(number), path, append=True)

def work(first):
    locks.WAIT_SECONDS = 2
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(add_slowly, range(first, first + threads)))

def main():
    add(-1), add(-1)
    children = [start(work, first) for first in range(0, 40, threads)]
    assert all(map(succeeds, children))
    assert sorted(read()) == [-1, -1, *range(40)]

threads = int(sys.argv[2])
"""


@pytest.mark.system
@pytest.mark.parametrize("threads", [1, 20, 40])
def test_a_queue_that_takes_longer_than_one_holder_may(run, threads):
    run(QUEUE, "log.sdds.gz", str(threads))


@pytest.mark.system
def test_a_long_queue_of_threads_that_replace_the_file(saved, monkeypatch):
    def increment(_):
        with edit(path) as structs:
            structs["S"]["n"][0] += 1
            time.sleep(0.05)

    path = saved(yanny("int n;", 0), "log.par")
    monkeypatch.setattr(locks, "WAIT_SECONDS", 3)
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(increment, range(40)))
    assert numbers(path) == [40]


LOGS = """
import fcntl, sys, time
with open(sys.argv[1], "ab", buffering=0) as file:
    fcntl.lockf(file, fcntl.LOCK_EX)
    print(flush=True)
    while True:
        file.write(b"S 5\\n")
        time.sleep(0.01)
"""


@posix
@pytest.mark.system
def test_a_logger_that_keeps_writing_is_one_holder(saved, monkeypatch):
    path = saved(yanny("int n;", 1), "log.par")
    monkeypatch.setattr(locks, "WAIT_SECONDS", 0.3)
    with start_python(LOGS, path) as logger, ThreadPoolExecutor(3) as pool:
        logger.stdout.readline()
        appends = [pool.submit(one(2).write, path, append=True) for _ in range(3)]
        assert [type(a.exception(60)) for a in appends] == [TimeoutError] * 3


def test_new_files_whose_long_names_start_alike(tmp_path):
    def pages():
        one(2).write(second, append=True)
        yield one(1)

    start = "x" * (60 if sys.platform == "win32" else 240)
    first, second = (tmp_path / f"{start}{end}.sdds" for end in "ab")
    write_pages(pages(), first, append=True)
    assert (numbers(first), numbers(second)) == ([1], [2])
