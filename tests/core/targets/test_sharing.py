"""Processes and threads that share a file lose nothing, even if one is killed."""

import errno
import os
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from itertools import chain
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from astropy.table import Table
from helpers import run_python, start_python, values, yanny

from astropy_yanny import FormatError, FormatWarning, read_structs, write_pages
from astropy_yanny._core.targets import locks, system_locks
from astropy_yanny._core.targets.opening import open_target

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX")
NAMES = [
    "log.par",
    "log.par.gz",
    "text.sdds",
    "log.sdds",
    "log.sdds.bz2",
    "log.sdds.xz",
]

COMMON = """
import json, os, signal, sys, time, warnings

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

def fork(work, *arguments):
    due = time.monotonic() + 60  # a joined thread takes a moment to leave the kernel
    while sys.platform == "linux" and len(os.listdir("/proc/self/task")) > 1:
        assert time.monotonic() < due, "a thread was left behind"
        time.sleep(0.01)
    if not (child := os.fork()):
        work(*arguments)
        os._exit(0)
    return child
"""

AT_ONCE = """
from concurrent.futures import ThreadPoolExecutor
from astropy_yanny._core.targets import locks, system_locks

if sys.argv[2] == "lockf":
    del system_locks.fcntl.F_OFD_SETLK
elif sys.argv[2] == "macOS":
    import astropy_yanny._sdds.writer, astropy_yanny._yanny.writer
    sys.platform = "darwin"

def work(first):
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(add, range(first, first + 45)))

children = [fork(work, 45 * number) for number in range(4)]
assert not any(os.waitpid(child, 0)[1] for child in children)
assert sorted(read()) == list(range(180))
assert os.listdir(os.path.dirname(path)) == [os.path.basename(path)]
"""


@pytest.mark.skipif(sys.platform != "linux", reason="takes Linux's own lock away")
@pytest.mark.parametrize(
    ("name", "kind"),
    [*((name, "") for name in NAMES), ("log.par", "lockf"), ("log.sdds.xz", "macOS")],
)
@pytest.mark.system
def test_appends_at_once_to_a_new_file(tmp_path, name, kind):
    done = run_python(COMMON + AT_ONCE, tmp_path / name, kind)
    assert (done.returncode, done.stderr) == (0, "")


KILLED = """
def add_until(last_call):
    calls = 0

    def count(frame, event, function):
        nonlocal calls
        name = getattr(function, "__name__", "") if event.startswith("c_") else ""
        calls += name in ("write", "writelines", "truncate", "replace")
        if calls == last_call:
            os.kill(os.getpid(), signal.SIGKILL)

    sys.setprofile(count)
    add(2, 3, rows=20_000)

warnings.simplefilter("ignore", astropy_yanny.FormatWarning)
add(1)
start, seen = open(path, "rb").read(), set()
for last_call in range(1, 999):
    open(path, "wb").write(start)
    was_killed = os.waitpid(fork(add_until, last_call), 0)[1]
    after = read().tolist()
    assert after in ([1], [1] + [2] * 20_000 + [3] * 20_000), last_call
    seen.add(len(after))
    add(4)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert read().tolist() == [*after, 4]
    if not was_killed:
        break
assert len(seen) == 2 and last_call > 3
"""


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.system
def test_a_kill_before_and_after_every_write_call(tmp_path, name):
    done = run_python(COMMON + KILLED, tmp_path / name)
    assert (done.returncode, done.stderr) == (0, "")


READ_MEANWHILE = """
def work():
    for number in range(1, 150):
        add(number, number, rows=700)

warnings.simplefilter("ignore", astropy_yanny.FormatWarning)
add(0, 0, rows=700)
child = fork(work)
while not os.waitpid(child, os.WNOHANG)[0]:
    found = read().reshape(-1, 1400)
    assert (found.T == range(len(found))).all()
assert len(read()) == 150 * 1400
"""


@pytest.mark.parametrize("name", NAMES[:4])
@pytest.mark.system
def test_a_reader_sees_only_whole_appends(tmp_path, name):
    done = run_python(COMMON + READ_MEANWHILE, tmp_path / name)
    assert (done.returncode, done.stderr) == (0, "")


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


@pytest.mark.parametrize("how", ["append", "overwrite"])
@pytest.mark.system
def test_our_lock_outlasts_a_read_and_keeps_threads_apart(tmp_path, monkeypatch, how):
    def pages():
        assert numbers(path) == [1]
        assert "BlockingIOError" in run_python(TRY_LOCK, path).stderr
        with ThreadPoolExecutor() as pool, pytest.raises(OSError, match="locked"):
            pool.submit(one(9).write, path, append=True).result()
        yield one(2)

    monkeypatch.setattr(locks, "WAIT_SECONDS", 0.1)
    one(1).write(path := tmp_path / "log.sdds")
    write_pages(pages(), path, **{how: True})
    assert run_python(TRY_LOCK, path).returncode == 0


@pytest.mark.system
def test_a_second_write_by_the_thread_that_has_the_lock(log, monkeypatch):
    monkeypatch.setattr(locks, "WAIT_SECONDS", 600)
    os.link(log, hard := log.with_stem("hard"))
    os.symlink(log, soft := log.with_stem("soft"))
    with open_target(log, "update"):
        for name in (log, hard, soft):
            for how in ("append", "overwrite"):
                with pytest.raises(OSError, match="by this very thread"):
                    one(9).write(name, **{how: True})
        with open(log, "ab") as file, pytest.raises(OSError, match="this very thread"):
            append_to(file, 9)
        assert numbers(log) == [1]
        assert "BlockingIOError" in run_python(TRY_LOCK, log).stderr
    one(2).write(log, append=True)
    assert numbers(log) == [1, 2]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells whose lock it is")
@pytest.mark.system
def test_a_file_that_the_caller_has_locked(log):
    with open(log, "r+b") as file:
        system_locks.fcntl.lockf(file, system_locks.fcntl.LOCK_EX)
        append_to(file, 2)
        assert "BlockingIOError" in run_python(TRY_LOCK, log).stderr
    assert numbers(log) == [1, 2]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells whose lock it is")
@pytest.mark.system
def test_no_write_drops_the_callers_lock(log, monkeypatch):
    def descriptors():
        links = Path("/proc/self/fd").iterdir()
        return sum(locks.is_at(str(link), log.stat()) for link in links)

    monkeypatch.setattr(locks, "WAIT_SECONDS", 0.05)
    with open(log, "ab") as file:
        system_locks.fcntl.lockf(file, system_locks.fcntl.LOCK_EX)
        for _ in range(3):
            append_to(file, 2)
            for how in ("overwrite", "append"):
                with pytest.raises(OSError, match="locked"):
                    one(9).write(log, **{how: True})
        assert "BlockingIOError" in run_python(TRY_LOCK, log).stderr
        assert descriptors() == 3  # the caller's, one to append and one to overwrite
    one(3).write(log, append=True)
    assert (numbers(log), descriptors()) == ([1, 2, 2, 2, 3], 0)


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
    for name in ("fcntl", "flock", "lockf"):
        monkeypatch.setattr(
            system_locks.fcntl, name, mock.Mock(side_effect=OSError(errno.ENOLCK, ""))
        )
    with pytest.warns(FormatWarning, match="has no locks"):
        one(2).write(log, append=True)
    with open(log, "ab") as file, pytest.warns(FormatWarning, match="has no locks"):
        append_to(file, 3)
    assert numbers(log) == [1, 2, 3]
    with warnings.catch_warnings(action="error"), pytest.raises(FormatWarning):
        one(4).write(log, append=True)
    assert numbers(log) == [1, 2, 3]
    one(5).write(log, overwrite=True)


def test_with_only_what_windows_has(log, monkeypatch):
    def replace(old, new, replacing=os.replace):
        assert msvcrt.locking.call_args[0][1] == msvcrt.LK_UNLCK, "it is still open"
        replacing(old, new)

    msvcrt = mock.Mock()
    msvcrt.locking.side_effect = chain([PermissionError(errno.EACCES, "")], [None] * 4)
    one(1).write(log, overwrite=True)  # so that nothing is imported below
    with monkeypatch.context() as patch:
        patch.setattr(system_locks, "fcntl", None)
        patch.setattr(system_locks, "msvcrt", msvcrt)
        patch.setattr(os, "replace", replace)
        patch.setattr(sys, "platform", "win32")
        for name in ("chown", "pwrite", "pread", "fchmod", "sched_getaffinity"):
            patch.delattr(os, name, raising=False)
        one(2).write(log, overwrite=True)
        one(3).write(log, append=True)
    assert (numbers(log), msvcrt.locking.call_count) == ([2, 3], 5)


def test_hard_links_and_open_readers_see_an_append(log):
    os.link(log, link := log.with_stem("link"))
    with open(log, "rb") as reader:
        one(2).write(log, append=True)
        assert numbers(link) == numbers(reader) == [1, 2]


@pytest.mark.skipif(
    not os.path.exists("/proc/self/io"), reason="needs Linux's counters"
)
@pytest.mark.parametrize("name", NAMES[:5])
def test_an_append_reads_only_what_is_new(tmp_path, name):
    def bytes_read():
        return int(Path("/proc/self/io").read_text().split()[1])

    path, mode = tmp_path / name, {"mode": "ascii"} if "text" in name else {}
    table = Table({"x": np.random.default_rng(0).random(200_000), "s": ["a"] * 200_000})
    table.write(path, **mode)
    table[:1].write(path, append=True)
    before = bytes_read()
    table[:1].write(path, append=True)
    assert bytes_read() - before < 300_000 < path.stat().st_size / 4


def test_what_others_do_between_two_appends_is_seen(saved):
    path = saved(yanny("int n;", 1), "log.par")
    one(2).write(path, append=True)
    with open(path, "a") as file:
        file.write("k v\ntypedef struct { int m; } T;\nT 5")
    Table({"m": [6]}, meta={"k": "v"}).write(path, append=True)
    one(3).write(path, append=True)
    structs = read_structs(path)
    assert [values(t) for t in structs.values()] == [{"n": [1, 2, 3]}, {"m": [5, 6]}]
    assert structs.keywords == {"k": "v"}
    path.write_text(path.read_text().replace("int n", "int x") + "S 4\n")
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
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(add_slowly, range(first, first + threads)))

threads = int(sys.argv[2])
add(-1), add(-1)
locks.WAIT_SECONDS = 2
children = [fork(work, first) for first in range(0, 40, threads)]
assert not any(os.waitpid(child, 0)[1] for child in children)
assert sorted(read()) == [-1, -1, *range(40)]
"""


@pytest.mark.system
@pytest.mark.parametrize("threads", [1, 20, 40])
def test_a_queue_that_takes_longer_than_one_holder_may(tmp_path, threads):
    done = run_python(COMMON + QUEUE, tmp_path / "log.sdds.gz", threads)
    assert (done.returncode, done.stderr) == (0, "")


LOGS = """
import fcntl, sys, time
with open(sys.argv[1], "ab", buffering=0) as file:
    fcntl.lockf(file, fcntl.LOCK_EX)
    print(flush=True)
    while True:
        file.write(b"S 5\\n")
        time.sleep(0.01)
"""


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

    first, second = (tmp_path / f"{'x' * 240}{end}.sdds" for end in "ab")
    write_pages(pages(), first, append=True)
    assert (numbers(first), numbers(second)) == ([1], [2])
