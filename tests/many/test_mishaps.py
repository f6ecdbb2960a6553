"""A bad file, Ctrl-C or a kill ends read_many with one error, and leaves no worker."""

import os
import re
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pytest
from astropy.table import Table
from helpers import run_python, start_python, wait_until, yanny

pytestmark = [
    pytest.mark.system,
    pytest.mark.skipif(sys.platform != "linux", reason="needs /proc"),
]

# Whatever the clock says, the pool takes over after two files.
START = """
import os, signal, sys, threading
import astropy_yanny
from astropy.table import Table
from astropy_yanny._many.running import local

signal.signal(signal.SIGINT, signal.default_int_handler)
local._BATCH_SECONDS = 0
local.Pace.scale_of = lambda *_: 1e9
local.workers_that_repay = lambda *_: 2
caller = os.getpid()
"""


@pytest.fixture
def beam(tmp_path):
    """A file whose rows are far more than a pipe holds."""
    pytest.importorskip("loky")
    Table({"x": np.arange(500_000.0)}).write(tmp_path / "beam.sdds")
    return tmp_path / "beam.sdds"


def state_of(pid):
    with suppress(FileNotFoundError, ProcessLookupError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0]
    return "Z"


def last_line_of_the_one_error(stderr):
    assert stderr.count("Traceback") == 1, stderr
    return stderr.splitlines()[-1]


def test_a_script_needs_no_guard(beam, saved):
    script = f"""{START}
each = lambda table: Table({{"n": [os.getpid()]}})
table = astropy_yanny.read_many(sys.argv[1:], each=each)
print((table["n"] == caller).tolist())
"""
    command = [sys.executable, saved(script, "script.py"), *[beam] * 4]
    done = subprocess.run(command, capture_output=True, text=True, timeout=200)
    assert (done.stdout, done.stderr) == ("[True, True, False, False]\n", "")


def test_a_bad_file_among_large_results(beam, saved):
    cut = saved(beam.read_bytes()[:-5], "cut.sdds")
    os.utime(cut, (0, 0))
    script = f"""{START}
import multiprocessing
try:
    astropy_yanny.read_many(sys.argv[1:])
finally:
    print(multiprocessing.active_children())
"""
    done = run_python(script, *[beam] * 6, cut, *[beam] * 30, timeout=200)
    assert done.stdout == "[]\n"
    assert re.search(
        r"FormatError: .*cut\.sdds", last_line_of_the_one_error(done.stderr)
    )


@contextmanager
def reading(beam, then):
    """Yield a caller, and its two workers once each has a file."""
    script = f"""{START}
def each(table):
    if os.getpid() != caller:
        os.write(1, b"%d\\n" % os.getpid())
        {then}
    return table

astropy_yanny.read_many([sys.argv[1]] * 40, each=each)
"""
    options = {"stderr": subprocess.PIPE, "start_new_session": True}
    with start_python(script, beam, **options) as caller:
        workers = [int(caller.stdout.readline()) for _ in range(2)]
        yield caller, workers
        wait_until(lambda: {state_of(pid) for pid in workers} == {"Z"})


FOR_EVER = "threading.Event().wait()"


def test_ctrl_c(beam):
    with reading(beam, FOR_EVER) as (caller, _):
        os.killpg(caller.pid, signal.SIGINT)  # as a terminal does
        stderr = caller.communicate(timeout=200)[1]
        assert last_line_of_the_one_error(stderr) == "KeyboardInterrupt"


def test_workers_end_with_a_killed_caller(beam):
    with reading(beam, FOR_EVER) as (caller, _):
        caller.kill()


def test_a_worker_is_killed_while_it_sends(beam):
    with reading(beam, "os.kill(os.getpid(), signal.SIGSTOP)") as (caller, workers):
        wait_until(lambda: {state_of(pid) for pid in workers} == {"T"})
        caller.send_signal(signal.SIGSTOP)
        wait_until(lambda: state_of(caller.pid) == "T")

        def has_filled_its_pipe():
            state = state_of(workers[0])
            os.kill(workers[0], signal.SIGCONT)
            return state == "S"

        wait_until(has_filled_its_pipe)
        os.kill(workers[0], signal.SIGKILL)
        caller.send_signal(signal.SIGCONT)
        error = last_line_of_the_one_error(caller.communicate(timeout=200)[1])
        assert re.search(r"BrokenProcessPool: .*signal 9 .*beam\.sdds", error)


def test_each_may_rely_on_native_threads_that_it_has_started(beam, saved, tmp_path):
    """OpenMP keeps its threads, and waits for ever in a fork, which lacks them."""
    source = "int count(void) { int n = 0;\n#pragma omp parallel num_threads(2) "
    source += "reduction(+:n)\nn++;\nreturn n; }\n"
    library = tmp_path / "count.so"
    command = ["cc", "-fopenmp", "-shared", "-fPIC", saved(source, "count.c")]
    try:
        subprocess.run([*command, "-o", library], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("needs a compiler with OpenMP")
    script = f"""{START}
import ctypes
library = sys.argv[2]

def each(table):
    threads = ctypes.CDLL(library).count()
    return Table({{"n": [threads], "away": [os.getpid() != caller]}})

each(None)
table = astropy_yanny.read_many([sys.argv[1]] * 4, each=each)
print(table["n"].tolist(), table["away"].sum())
"""
    done = run_python(script, beam, library, timeout=200)
    assert done.stdout == "[2, 2, 2, 2] 2\n", done.stderr


def test_other_constants_keep_the_work_in_the_caller(beam):
    script = f"""
import astropy
astropy.physical_constants.set("codata2014")
{START}
def each(table):
    from astropy.constants import G
    return Table({{"G": [G.value]}})

print(set(astropy_yanny.read_many([sys.argv[1]] * 4, each=each)["G"].tolist()))
"""
    done = run_python(script, beam, timeout=200)
    assert done.stdout == "{6.67408e-11}\n", done.stderr


ON_DASK = """
import logging, os, signal, sys, warnings
from pathlib import Path
from distributed import Client, KilledWorker, LocalCluster
from astropy_yanny import read_many

path, stray, bad = sys.argv[1:]

def read(paths, **options):
    return read_many(paths, executor=client.get_executor(), **options)

with LocalCluster(
    n_workers=1,
    threads_per_worker=2,
    host="127.0.0.1",
    dashboard_address=None,
    silence_logs=logging.CRITICAL,
    scheduler_kwargs={"allowed_failures": 0},
) as cluster, Client(cluster) as client:
    for value in (1, 2):  # equal batches, and equal calls, must share no result
        Path(path).write_text(f"typedef struct {{ int n; }} S;\\nS {value}\\nS 0\\n")
        print(read([path] * 128)["n"].tolist() == [value, 0] * 128)
    with warnings.catch_warnings(record=True) as caught:
        table = read([path, stray, bad], on_error="skip", each=lambda t: t[:1])
    print(table["n"].tolist(), [w.category.__name__ for w in caught])
    try:
        read([path], each=lambda t: os.kill(os.getpid(), signal.SIGKILL))
    except KilledWorker as error:
        print(*error.__notes__)
"""


def test_on_a_dask_cluster(saved):
    pytest.importorskip("distributed")
    contents = {"a": "", "stray": yanny("int n;", "7 stray"), "bad": "<html>"}
    paths = [saved(content, f"{name}.par") for name, content in contents.items()]
    done = run_python(ON_DASK, *paths, timeout=400)
    assert done.stdout.splitlines() == [
        "True",
        "True",
        "[2, 7] ['FormatWarning', 'FormatWarning']",
        f"This was in reading the files from {paths[0]} on",
    ], done.stderr
