"""Ctrl-C or a kill at the worst moment gives one error, and leaves no worker."""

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
from helpers import start_python, wait_until

pytestmark = [
    pytest.mark.system,
    pytest.mark.skipif(sys.platform != "linux", reason="needs /proc"),
]


@pytest.fixture
def beam(tmp_path):
    """A file whose rows are far more than a pipe holds."""
    pytest.importorskip("loky")
    Table({"x": np.arange(500_000.0)}).write(tmp_path / "beam.sdds")
    return tmp_path / "beam.sdds"


def state_of(pid):
    with suppress(FileNotFoundError, ProcessLookupError):
        return (
            Path(f"/proc/{pid}/stat").read_text("utf-8").rpartition(")")[2].split()[0]
        )
    return "Z"


def last_lines_of_the_one_error(stderr, count):
    assert stderr.count("Traceback") == 1, stderr
    return "\n".join(stderr.splitlines()[-count:])


@contextmanager
def reading(beam, then):
    """Yield a caller, and its two workers once each has a file, in the files' order."""
    other = beam.with_name("other.sdds")
    Table({"x": np.arange(600_000.0)}).write(other)
    script = f"""
import os, signal, sys, threading
import astropy_yanny

signal.signal(signal.SIGINT, signal.default_int_handler)

def each(table):
    os.write(1, b"%d %d\\n" % (len(table), os.getpid()))
    {then}
    return table

astropy_yanny.read_many(sys.argv[1:], each=each, workers=2)
"""
    options = {"stderr": subprocess.PIPE, "start_new_session": True}
    with start_python(script, beam, *[other] * 5, **options) as caller:
        lines = sorted(caller.stdout.readline().split() for _ in range(2))
        workers = [int(pid) for _, pid in lines]
        yield caller, workers
        wait_until(lambda: {state_of(pid) for pid in workers} == {"Z"})


def test_ctrl_c(beam):
    with reading(beam, "threading.Event().wait()") as (caller, _):
        os.killpg(caller.pid, signal.SIGINT)  # as a terminal does
        stderr = caller.communicate(timeout=200)[1]
        assert last_lines_of_the_one_error(stderr, 1) == "KeyboardInterrupt"


def test_the_workers_of_a_killed_caller_end(beam):
    with reading(beam, "threading.Event().wait(200)") as (caller, _):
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
        error = last_lines_of_the_one_error(caller.communicate(timeout=200)[1], 2)
        assert re.search(r"BrokenProcessPool: .*exit code -9.*\n.*beam\.sdds", error)


def test_ctrl_c_while_the_workers_start(beam):
    psutil = pytest.importorskip("psutil")
    script = """
import signal, sys, threading, astropy_yanny
signal.signal(signal.SIGINT, signal.default_int_handler)
for_ever = lambda _: threading.Event().wait()
astropy_yanny.read_many(sys.argv[1:], workers=2, each=for_ever)
"""
    options = {"stderr": subprocess.PIPE, "start_new_session": True}
    with start_python(script, beam, beam, **options) as caller:

        def workers():
            children = psutil.Process(caller.pid).children()
            return [c.pid for c in children if "--process-name" in c.cmdline()]

        wait_until(lambda: len(workers()) == 2)
        pids = workers()
        os.killpg(caller.pid, signal.SIGINT)
        stderr = caller.communicate(timeout=200)[1]
    assert last_lines_of_the_one_error(stderr, 1) == "KeyboardInterrupt"
    assert {state_of(pid) for pid in pids} == {"Z"}
