"""Time calls against each other, and measure peak memory in a fresh process."""

import gc
import json
import os
import subprocess
import sys
import time
from contextlib import redirect_stderr, redirect_stdout
from io import StringIO
from statistics import median

MB = 1e6

_MEMORY = """
import json, re, sys
from astropy.table import Table
import astropy_yanny, astropy_yanny._sdds.reader, astropy_yanny._yanny.reader

def status(key):
    with open("/proc/self/status") as file:
        return 1024 * int(re.search(key + r":\\s*(\\d+)", file.read())[1])

before = status("VmRSS")
result = {}
size = sum(column.nbytes for column in result.itercols()) if result else 0
print(json.dumps([status("VmHWM") - before, size, status("VmHWM")]))
"""


def compare(calls, before=None, seconds=4.0, most=25):
    """Return each call's median time, and its last result.

    The calls take turns, so that a busy machine slows them alike. Each is repeated
    until it has used its share of time, so a slow one may run only once.
    """
    times, results = {name: [] for name in calls}, {}
    for _ in range(most):
        for name, call in calls.items():
            if sum(times[name]) < seconds:
                results[name] = None
                if before:
                    before()
                times[name].append(_timed(call, results, name))
    return {name: median(times[name]) for name in calls}, results


def _timed(call, results, name):
    gc.collect()
    gc.freeze()  # so that nobody pays for walking over the others' results
    with redirect_stdout(StringIO()), redirect_stderr(StringIO()):  # pysdds prints
        start = time.perf_counter()
        results[name] = call()
        elapsed = time.perf_counter() - start
    gc.unfreeze()
    return elapsed


def time_of(call, **options):
    return compare({"": call}, **options)[0][""]


def in_subprocess(code, **environment):
    done = subprocess.run(
        [sys.executable, "-P", "-c", code],
        env=os.environ | environment,
        stdout=subprocess.PIPE,
        check=True,
    )
    return json.loads(done.stdout)


def peak_memory(expression):
    """Bytes: the growth of resident memory, the resulting table, and the whole peak."""
    if sys.platform != "linux":
        return [float("nan")] * 3
    return in_subprocess(_MEMORY.format(expression))


def import_time():
    """What importing the package adds, in seconds."""
    code = (
        "import time, astropy.table; start = time.perf_counter();"
        "import astropy_yanny; print(time.perf_counter() - start)"
    )
    return min(in_subprocess(code) for _ in range(7))


def show(title, header, rows):
    widths = [
        max(len(str(cell)) for cell in cells)
        for cells in zip(header, *rows, strict=True)
    ]
    print(f"\n{title}")
    for row in (header, ["-" * width for width in widths], *rows):
        print(
            "  ".join(f"{c!s:<{w}}" for c, w in zip(row, widths, strict=True)),
            flush=True,
        )


def ms(seconds):
    return f"{seconds * 1e3:.1f}" if seconds < 0.1 else f"{seconds * 1e3:.0f}"
