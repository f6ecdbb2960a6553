"""Where read_many's work runs, and what becomes of its workers."""

import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from unittest import mock

import pytest
from helpers import read_yanny, run_python, start_python, wait_until, yanny

from astropy_yanny import read_many
from astropy_yanny._core import cores
from astropy_yanny._many import pools

linux = pytest.mark.skipif(sys.platform != "linux", reason="needs fork and /proc")


@pytest.fixture
def plate(saved):
    return saved("k 1\n" + yanny("int n;", 1), "a.par")


START = """
import os, signal, sys, threading, time, warnings
import astropy_yanny
from astropy.table import Table

signal.signal(signal.SIGINT, signal.default_int_handler)
os.sched_getaffinity = lambda _: range(2)
astropy_yanny.read_many([])
astropy_yanny._core.cores.quota = lambda: None
if sys.argv[2] != "fork":  # as in a notebook
    threading.Thread(target=time.sleep, args=[999], daemon=True).start()
if sys.argv[2] == "threads":
    sys.modules["loky"] = None
paths = [sys.argv[1]] * 640
"""


def needs(kind):
    if kind == "loky":
        pytest.importorskip("loky")
    return kind


@linux
@pytest.mark.parametrize("kind", ["fork", "loky", "threads"])
def test_a_lambda_runs_in_processes_without_a_guard(plate, saved, kind):
    script = (
        START
        + """
for _ in range(2):
    table = astropy_yanny.read_many(paths, each=lambda t: Table({"pid": [os.getpid()]}))
    print(len(table), os.getpid() in table["pid"])
"""
    )
    command = [sys.executable, saved(script, "script.py"), plate, needs(kind)]
    assert (
        subprocess.check_output(command, text=True) == f"640 {kind == 'threads'}\n" * 2
    )


@linux
@pytest.mark.parametrize("kind", ["fork", "loky"])
def test_a_slow_function_gets_processes_for_a_few_small_files(plate, kind):
    script = (
        START
        + """
def each(table):
    time.sleep(0.2)
    return Table({"pid": [os.getpid()]})

table = astropy_yanny.read_many(paths[:10], each=each)
print((table["pid"] == os.getpid()).tolist())
"""
    )
    done = run_python(script, plate, needs(kind))
    assert done.stdout == f"{[True] * 2 + [False] * 8}\n", done.stderr


@linux
def test_no_fork_follows_a_trial_that_has_started_native_threads(plate):
    script = (
        START
        + """
import _thread
sys.modules["loky"] = None

def each(table):
    _thread.start_new_thread(time.sleep, (999,))  # which `threading` does not count
    time.sleep(0.2)
    return Table({"pid": [os.getpid()]})

print(set(astropy_yanny.read_many(paths[:6], each=each)["pid"]) == {os.getpid()})
"""
    )
    done = run_python(script, plate, "fork")
    assert done.stdout == "True\n", done.stderr


def is_running(pid):
    with suppress(FileNotFoundError, ProcessLookupError):
        return Path(f"/proc/{pid}/stat").read_text().split()[2] != "Z"
    return False


@linux
@pytest.mark.parametrize("kind", ["fork", "loky", "threads"])
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_no_worker_stays_behind(plate, kind, name):
    script = (
        START
        + """
def each(table):  # a batch would outlast the test
    os.write(1, b"%d\\n" % os.getpid())
    time.sleep(3 if sys.argv[-1] == "threads" else 999)
    return table

astropy_yanny.read_many(paths, each=each)
"""
    )
    with start_python(script, plate, needs(kind), stderr=subprocess.DEVNULL) as process:
        workers = [int(process.stdout.readline()) for _ in range(2)]
        process.send_signal(getattr(signal, name))
        assert process.wait(100) != 0
        wait_until(lambda: not any(map(is_running, workers)))


@linux
@pytest.mark.parametrize("kind", ["fork", "loky"])
def test_a_url_that_is_not_found(plate, server, kind):
    script = (
        START
        + """
urls = [f"{sys.argv[1]}/{name}.par" for name in ["a"] * 120 + ["absent"]]
warnings.simplefilter("ignore")
table = astropy_yanny.read_many(urls, on_error="skip")
print(len(table), table.meta["skipped"])
astropy_yanny.read_many(urls)
"""
    )
    done = run_python(script, server, needs(kind), timeout=200)
    assert re.fullmatch(r"120 \{.*absent.par': .*404.*\n", done.stdout), done.stderr
    assert re.search(r"OSError: .*absent.par.*404", done.stderr)


def test_the_pool_is_sized_to_the_work_and_capped(plate, monkeypatch):
    def workers(count):
        with mock.patch.object(
            pools, "local_pool", side_effect=InterruptedError
        ) as pool:
            with suppress(InterruptedError):
                read_many([plate] * count)
            return pool.call_args[0][0] if pool.called else 1

    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(128), raising=False)
    monkeypatch.setattr(cores, "quota", lambda: None)
    assert [workers(count) for count in (70, 200, 20_000)] == [1, 4, 128]
    monkeypatch.setattr(cores, "quota", lambda: 6)
    assert workers(20_000) == 6
    monkeypatch.setenv("ASTROPY_YANNY_MAX_WORKERS", "3")
    assert workers(20_000) == 3
    monkeypatch.setenv("ASTROPY_YANNY_MAX_WORKERS", "none")
    with pytest.raises(ValueError, match="MAX_WORKERS must be"):
        workers(1)


def test_the_cap_binds_threads_too(monkeypatch):
    monkeypatch.setenv("ASTROPY_YANNY_MAX_WORKERS", "1")
    monkeypatch.delattr("threading.Thread")
    assert len(read_yanny(yanny("int n;", *["1234567"] * 500_000))) == 500_000


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"a/b/cpu.max": "max 100000", "a/cpu.max": "250000 100000"}, 3),
        ({"cpu.max": "max 100000"}, None),
        ({"cpu/cpu.cfs_quota_us": "50000\n", "cpu/cpu.cfs_period_us": "100000\n"}, 1),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, None),
    ],
)
def test_a_containers_quota(saved, tmp_path, files, expected):
    saved("0::/a/b\n", "proc/self/cgroup")
    for name, text in files.items():
        saved(text, f"sys/fs/cgroup/{name}")
    assert cores.quota(tmp_path) == expected


ON_DASK = """
import sys
from distributed import Client, LocalCluster
import astropy_yanny

path, first = sys.argv[1], lambda table: table[:1]
options = dict(host="127.0.0.1", dashboard_address="127.0.0.1:0", n_workers=2)
with LocalCluster(**options) as cluster, Client(cluster) as client:
    executor = client.get_executor()
    for value in (1, 2):
        open(path, "w").write(f"typedef struct {{ int n; }} S;\\nS {value}\\nS 0\\n")
        table = astropy_yanny.read_many([path] * 128, executor=executor)
        print(table["n"].tolist() == [value, 0] * 128)
    table = astropy_yanny.read_many([path] * 128, executor=executor, each=first)
    print(table["n"].tolist() == [2] * 128)
"""


def test_equal_batches_on_dask_share_no_result(plate):
    pytest.importorskip("distributed")
    done = run_python(ON_DASK, plate, timeout=200)
    assert done.stdout == "True\n" * 3, done.stderr
