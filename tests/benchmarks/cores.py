"""What workers gain for read_many, on jobs from too short for them to long.

As a script, this gives the ratios, and can also time another checkout, such as the
last release.
"""

import argparse
import tempfile
from pathlib import Path
from typing import NamedTuple

import data
from measure import in_subprocess, show

_TIMED = """
import os, sys, time
import numpy as np
from astropy.table import Table, vstack
import astropy_yanny

def first_row(table):
    return table[:1]

def slow(table):
    sum(number % 7 for number in range(4_000_000))
    return table[:1]

def read_many():
    return astropy_yanny.read_many(paths, each=each, progress=False)

def without_loky():  # with it, older releases start workers unasked
    sys.modules["loky"] = None
    return read_many()

def two_workers():
    return astropy_yanny.read_many(paths, each=each, progress=False, workers=2)

def loop():
    tables = map(Table.read, paths)
    tables = list(tables if each is None else map(each, tables))
    whole = vstack(tables, metadata_conflicts="silent")
    files = np.repeat(paths, [len(table) for table in tables])
    whole.add_column(files, name="file", index=0, copy=False)
    return whole

def cpu_time():  # with that of the workers that have ended
    return sum(os.times()[:4])

assert astropy_yanny.__file__.startswith({checkout!r})
paths = [{path!r}] * {count}
each = {each}
start, cpu_start = time.perf_counter(), cpu_time()
table = {call}()
print([time.perf_counter() - start, cpu_time() - cpu_start, len(table)])
"""


class Job(NamedTuple):
    title: str
    file: str  # which is read `count` times
    count: int
    each: str | None = None  # a function of the script above


class Way(NamedTuple):
    call: str  # a function of the script above
    checkout: str = ""  # by default, the package as it is installed


JOBS = {
    "twiss": Job("300 Twiss-like files", "twiss", 300),
    "plates": Job("300 plug maps", "plate", 300),
    "beams": Job("32 binary files of 16 MB", "beam", 32),
    "border": Job("5,000 Twiss-like files", "twiss", 5000),
    "long-twiss": Job("25,000 Twiss-like files", "twiss", 25_000),
    "long-each": Job("250 plug maps and a slow each", "plate", 250, "slow"),
    "long-text": Job("500 Yanny files of 12 MB, filtered", "fibers", 500, "first_row"),
}
WAYS = {
    "workers=2": Way("two_workers"),
    "default": Way("read_many"),
    "loop": Way("loop"),
}
HEADER = ["seconds (CPU seconds)", *WAYS]


def _make_files(folder):
    paths = {
        "twiss": data.small_sdds_files(folder, 2)[1],
        "beam": folder / "beam.sdds",
        "plate": folder / "plate.par",
        "fibers": folder / "fibers.par",
    }
    data.particles(307_692).write(paths["beam"])
    data.plug_map(1000).write(paths["plate"])
    data.fiber_map(30_000).write(paths["fibers"])
    return paths


def _run(job, way, path):
    """Return the seconds, the CPU seconds and the rows of a call in a fresh process."""
    code = _TIMED.format(
        checkout=way.checkout,
        path=str(path),
        count=job.count,
        each=job.each,
        call=way.call,
    )
    environment = {"ASTROPY_YANNY_MAX_WORKERS": ""}
    if way.checkout:
        environment["PYTHONPATH"] = way.checkout
    return in_subprocess(code, **environment)


def _best_times(job, ways, path, repeats):
    """Map each way's name to the seconds and CPU seconds of its quickest run.

    The ways take turns. A median would not do: on a virtual machine, the time to touch
    some gigabytes of new memory varies threefold from run to run.
    """
    runs = {name: [] for name in ways}
    for _ in range(repeats):
        for name, way in ways.items():
            runs[name].append(_run(job, way, path))
    row_counts = {rows for each in runs.values() for _, _, rows in each}
    assert len(row_counts) == 1
    return {name: min(each)[:2] for name, each in runs.items()}


def _cell(seconds, cpu_seconds):
    return f"{seconds:.2f} ({cpu_seconds:.2f})"


def cores(folder):
    paths = _make_files(folder)
    for job in JOBS.values():
        best = _best_times(job, WAYS, paths[job.file], repeats=1)
        yield [job.title, *(_cell(*times) for times in best.values())]


def _show_ratios(title, best):
    """Print each way's times, and how many times as fast ours are."""
    ours = ["workers=2", "default"]
    rows = []
    for name, (seconds, cpu_seconds) in best.items():
        ratios = [f"{seconds / best[way][0]:.2f}" for way in ours]
        rows.append([name, _cell(seconds, cpu_seconds), *ratios])
    show(title, ["", HEADER[0], *(f"this / {way}" for way in ours)], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "checkout", nargs="?", type=Path, help="which has its codec built"
    )
    parser.add_argument("--jobs", nargs="+", choices=JOBS, default=list(JOBS))
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    ways = {name: WAYS[name] for name in ("workers=2", "default")}
    if arguments.checkout:
        checkout = str(arguments.checkout.absolute())
        ways["its default"] = Way("read_many", checkout)
        ways["its default, no loky"] = Way("without_loky", checkout)
    with tempfile.TemporaryDirectory() as folder:
        paths = _make_files(Path(folder))
        for name in arguments.jobs:
            job = JOBS[name]
            best = _best_times(job, ways, paths[job.file], arguments.repeats)
            _show_ratios(job.title, best)


if __name__ == "__main__":
    main()
