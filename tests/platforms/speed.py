"""Compare builds of the codec, given the Python of each. The first is the standard.

The builds take turns on one core, and the median ratio of their CPU times counts.
"""

import io
import os
import subprocess
import sys
import time
from functools import partial
from operator import truediv
from pathlib import Path
from statistics import median

sys.path.append(str(Path(__file__).parents[1] / "benchmarks"))

ROUNDS = 41


def calls():
    import data
    import numpy as np
    from astropy.table import Table

    def write(table, **options):
        table.write(stream := io.BytesIO(), **options)
        return stream.getvalue()

    def read(content, form):
        Table.read(io.BytesIO(content), format=form)

    def scaled(dtype, least, most):
        powers = random.uniform(least, most, (100_000, 6))
        return Table((random.choice([-1, 1], powers.shape) * 10**powers).astype(dtype))

    random = np.random.default_rng(0)
    text = {"format": "sdds", "mode": "ascii"}
    for name, table, options in [
        ("Yanny", data.fiber_map(20_000), {"format": "yanny"}),
        ("Yanny, 20 rows", data.plug_map(20), {"format": "yanny"}),
        ("SDDS text", data.particles(100_000), text),
        ("doubles, 1e-300 to 1e300", scaled("f8", -300, 300), text),
        ("floats, 1e-37 to 1e38", scaled("f4", -37, 38), text),
        ("SDDS binary with strings", data.particles(300_000, True), {"format": "sdds"}),
    ]:
        yield f"read {name}", partial(read, write(table, **options), options["format"])
        yield f"write {name}", partial(write, table, **options)


def work():
    """Name each call, and then time it whenever a line comes."""
    for name, call in calls():
        print(name, flush=True)
        for _ in range(ROUNDS):
            input()
            start = time.process_time()
            call()
            print(time.process_time() - start, flush=True)


def main(pythons):
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
    # Or glibc gives memory back by chance, and page faults can double a time.
    os.environ.update(MALLOC_TRIM_THRESHOLD_=str(2**30), MALLOC_MMAP_MAX_="0")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    workers = [subprocess.Popen([python, __file__], **pipes) for python in pythons]

    def timed(worker):
        print(file=worker.stdin, flush=True)
        return float(worker.stdout.readline())

    for name, *_ in zip(*(worker.stdout for worker in workers), strict=True):
        rounds = [list(map(timed, workers)) for _ in range(ROUNDS)]
        first, *others = zip(*rounds, strict=True)
        ratios = (f"{median(map(truediv, times, first)):5.2f}" for times in others)
        print(f"{name.strip():32}{min(first) * 1e3:6.1f} ms", *ratios)


if __name__ == "__main__":
    main(sys.argv[1:]) if sys.argv[1:] else work()
