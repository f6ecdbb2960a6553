"""A bad file, Ctrl-C and a killed worker, at random moments among large results.

Each is tried once. To hunt for a rare hang, ask for more:

    MISHAP_TRIALS=50 pytest -s tests/many/test_trials.py
"""

import json
import os
import random
import re
import select
import signal
import sys
import time
from contextlib import contextmanager

import numpy as np
import pytest
from astropy.table import Table
from helpers import recorded_warnings, start_python, wait_until, yanny

from astropy_yanny import FormatWarning, read_many

pytestmark = [
    pytest.mark.system,
    pytest.mark.skipif(sys.platform != "linux", reason="is written for Linux"),
]

TRIALS = int(os.environ.get("MISHAP_TRIALS", "1"))
FILES = 7  # so few that each is a batch
ROWS = 500_000  # far more than a pipe holds
HANG_SECONDS = 120
OUTCOMES = {"bad file": "FormatError", "Ctrl-C": "KeyboardInterrupt"}

# For each line of input, this makes one call and says how it ended. It tells when the
# mishap's moment has come, and waits before the last files until the mishap is over.
CALLER = """
import json, multiprocessing, os, signal, sys, threading
from astropy_yanny import read_many

signal.signal(signal.SIGINT, signal.default_int_handler)

def read(paths):
    if sys.argv[1] == "loky":
        # Two endless tasks, or the workers might be done before one of them is killed.
        paths += [os.path.join(os.path.dirname(paths[0]), "empty.sdds")] * 2
        each = lambda table: table if len(table) else threading.Event().wait()
        return read_many(paths, progress=progress, workers=2, each=each)
    from distributed import Client
    with Client(sys.argv[1]) as client:
        return read_many(paths, progress=progress, executor=client.get_executor())

def say(**facts):
    workers = [child.pid for child in multiprocessing.active_children()]
    print(json.dumps(facts | {"workers": workers}), flush=True)

def progress(done, total):
    if done == moment:
        say(outcome=None)
    if moment is not None and done == total - 4:
        sys.stdin.readline()

for line in sys.stdin:
    if line == "go on\\n":  # the call has ended without waiting for this
        continue
    paths, moment = json.loads(line)
    try:
        say(outcome=f"{len(read(paths))} rows")
    except BaseException as error:
        say(outcome=type(error).__name__, message=str(error))
"""


class Caller:
    """The test's end of that script."""

    def __init__(self, process):
        self.process = process

    def tell(self, line):
        self.process.stdin.write(f"{line}\n".encode())

    def hear(self):
        is_ready = select.select([self.process.stdout], [], [], HANG_SECONDS)[0]
        assert is_ready, "read_many hangs"
        return json.loads(self.process.stdout.readline())


@contextmanager
def started_caller(place, log):
    options = {"text": False, "bufsize": 0, "start_new_session": True}
    with (
        open(log, "wb") as stderr,
        start_python(CALLER, place, stderr=stderr, **options) as process,
    ):
        yield Caller(process)
        process.stdin.close()
        assert process.wait(HANG_SECONDS) == 0


@pytest.fixture(scope="module")
def beam(tmp_path_factory):
    path = tmp_path_factory.mktemp("trials") / "beam.sdds"
    Table({"x": np.arange(float(ROWS))}).write(path)
    Table({"x": []}).write(path.with_name("empty.sdds"))
    cut = path.with_name("cut.sdds")
    cut.write_bytes(path.read_bytes()[:-5])
    os.utime(cut, (0, 0))  # so that nobody seems to be writing it
    return path


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    dask = pytest.importorskip("dask")
    settings = {
        # By default, Dask spends 30 s in asking a killed worker for its results.
        "distributed.comm.timeouts.connect": "3s",
        # It also gives up on a worker that is down again 15 s after a kill.
        "distributed.deploy.lost-worker-timeout": "1h",
    }
    with (
        dask.config.set(settings),
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",  # None would still take the port 8787
            scheduler_kwargs={"dashboard": False},
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def try_mishap(caller, mishap, beam, chance, find_workers):
    """Return how the call ended, and the seconds from the mishap to that.

    For a bad file, those count from the start of the call.
    """
    paths = [str(beam)] * FILES
    if mishap == "bad file":
        paths[chance.randrange(FILES)] = str(beam.with_name("cut.sdds"))
        start = time.monotonic()
        caller.tell(json.dumps([paths, None]))
        report = caller.hear()
        assert "cut.sdds" in report["message"]
        return report, time.monotonic() - start
    moment = chance.randint(1, FILES - 4)
    caller.tell(json.dumps([paths, moment]))
    workers = find_workers(caller.hear())
    time.sleep(chance.uniform(0, 0.05))  # which only varies the moment
    start = time.monotonic()
    if mishap == "Ctrl-C":
        os.killpg(caller.process.pid, signal.SIGINT)  # as a terminal does
    else:
        os.kill(chance.choice(workers), signal.SIGKILL)
    caller.tell("go on")
    return caller.hear(), time.monotonic() - start


def show(place, mishap, seconds):
    print(
        f"\n{place}, {mishap}: {len(seconds)} trials, "
        f"median {np.median(seconds):.2f} s, longest {max(seconds):.2f} s"
    )


def test_with_workers(beam, tmp_path):
    pytest.importorskip("loky")
    psutil = pytest.importorskip("psutil")
    chance = random.Random(0)
    with started_caller("loky", tmp_path / "log") as caller:
        for mishap, expected in (OUTCOMES | {"kill": "BrokenProcessPool"}).items():
            seconds = []
            for _ in range(TRIALS):
                report, taken = try_mishap(
                    caller, mishap, beam, chance, lambda report: report["workers"]
                )
                assert report["outcome"] == expected, report
                children = psutil.Process(caller.process.pid).children(recursive=True)
                commands = [" ".join(child.cmdline()) for child in children]
                assert all("resource_tracker" in each for each in commands), commands
                seconds.append(taken)
            show("workers=2", mishap, seconds)
    assert (tmp_path / "log").read_text("utf-8") == ""


def test_on_dask(beam, client, tmp_path):
    chance = random.Random(0)
    outcomes = OUTCOMES | {"kill": f"{FILES * ROWS} rows"}  # it does a lost task again
    with started_caller(client.scheduler.address, tmp_path / "log") as caller:
        for mishap, expected in outcomes.items():
            seconds = []
            for _ in range(TRIALS):
                client.wait_for_workers(2, timeout=HANG_SECONDS)
                workers = list(client.run(os.getpid).values())
                report, taken = try_mishap(
                    caller, mishap, beam, chance, lambda _, workers=workers: workers
                )
                assert report["outcome"] == expected, report
                wait_until(lambda: not client.cluster.scheduler.tasks)
                seconds.append(taken)
            show("Dask", mishap, seconds)
    # Dask logs an error if a result is cancelled as it asks for it, or gets it.
    lines = (tmp_path / "log").read_text("utf-8").splitlines()
    errors = [line for line in lines if " - ERROR - " in line]
    print(f"Dask logged {len(errors)} errors")
    races = re.compile(r"FutureCancelledError|InvalidStateError\('CANCELLED")
    assert all(map(races.search, errors)), errors


def test_dask_takes_a_lambda_and_shares_no_result(client, saved):
    options = {"executor": client.get_executor()}
    for value in (1, 2):  # equal batches, and equal calls
        path = saved(yanny("int n;", value, 0), "a.par")
        assert read_many([path] * 9, **options)["n"].tolist() == [value, 0] * 9
    paths = [path, saved(yanny("int n;", "7 stray"), "b.par"), saved("<html>", "c.par")]
    with recorded_warnings() as caught:
        table = read_many(paths, on_error="skip", each=lambda t: t[:1], **options)
    assert table["n"].tolist() == [2, 7]
    found = [w.filename for w in caught if isinstance(w, FormatWarning)]
    assert found == list(map(str, paths[1:]))
