"""Run each job at its usual size and at ten times that, and compare the costs.

A cost that is linear gives a ratio of at most 10, and a square gives up to 100.
"""

import gc
import tempfile
import time
import tracemalloc
from pathlib import Path

from growth_jobs import JOBS
from measure import MB, ms

from astropy_yanny._sdds.header import reading
from astropy_yanny._yanny.grammar import typedefs

LIMIT = 15
_RUNS = 3
_MOST_RUNS = 7  # of a job that seems to be above the limit
_ENOUGH_SECONDS = 2  # after which a job is not run again
_LINE = "{:<13} {:<46} {:>7} {:>6} {:>7} {:>6} {:>7} {:>6} {}"


def chosen(words):
    """The jobs that have all of the words in their count or their name."""
    return [
        job
        for job in JOBS
        if set(words) <= set(f"{job.count} {job.name}".replace(",", "").split())
    ]


def show_growth(jobs):
    """Print a line for each job as it ends, and then the worst ratios."""
    # Only short declarations are remembered, which would favour the smaller size.
    typedefs._CACHED_BYTES = reading._CACHED_BYTES = 0
    print(f"\nGrowth at ten times the size; a ratio above {LIMIT} is marked")
    header = ["count", "job", "size", "ms", "at 10x", "ratio", "MB, 10x", "ratio", ""]
    print(_LINE.format(*header))
    time_ratios = {}
    memory_ratios = {}
    for job in jobs:
        times, peaks = _costs(job)
        title = f"{job.count}: {job.name}"
        time_ratios[title] = times[1] / times[0]
        memory_ratios[title] = peaks[1] / peaks[0]
        is_marked = max(time_ratios[title], memory_ratios[title]) > LIMIT
        line = _LINE.format(
            job.count,
            job.name,
            job.size,
            *map(ms, times),
            f"{time_ratios[title]:.1f}",
            f"{peaks[1] / MB:.1f}",
            f"{memory_ratios[title]:.1f}",
            "<<<" if is_marked else "",
        )
        print(line.rstrip(), flush=True)
    for what, ratios in (("time", time_ratios), ("memory", memory_ratios)):
        worst = max(ratios, key=ratios.get)
        print(f"The worst ratio of {what} is {ratios[worst]:.1f} ({worst})")


def _costs(job):
    """The seconds at both sizes, and the peak bytes at both."""
    with tempfile.TemporaryDirectory() as small, tempfile.TemporaryDirectory() as large:
        calls = [
            job.prepare(Path(small), job.size),
            job.prepare(Path(large), 10 * job.size),
        ]
        calls[0]()  # which imports what the job needs
        gc.collect()
        gc.freeze()  # so that the job pays only for walking over its own objects
        costs = _least_times(*calls), [_peak(call) for call in calls]
        gc.unfreeze()
    return costs


def _least_times(small, large):
    """The sizes take turns, so that a busy machine slows them alike."""
    small_times = []
    large_times = []
    while len(large_times) < _MOST_RUNS and sum(large_times) < _ENOUGH_SECONDS:
        small_times.append(_seconds(small))
        large_times.append(_seconds(large))
        if len(large_times) >= _RUNS and min(large_times) <= LIMIT * min(small_times):
            break
    return min(small_times), min(large_times)


def _seconds(call):
    gc.collect()
    start = time.process_time()
    call()
    return time.process_time() - start


def _peak(call):
    gc.collect()
    tracemalloc.start()
    call()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak
