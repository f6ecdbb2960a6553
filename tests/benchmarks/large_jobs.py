"""Jobs that exceed memory, or that run in a notebook or on a cluster."""

import gzip
import shutil
from functools import partial

import data
from astropy.table import Table
from measure import MB, in_subprocess, ms, peak_memory, time_of

HEADER = ["what", "result"]


def _one_page(path, block, copies, mode):
    """Write a page of many copies of a table, without holding it."""
    block.write(path, mode=mode, overwrite=True)
    header, end, body = path.read_bytes().partition(f"mode={mode}, &end\n".encode())
    count = len(block) * copies
    if mode == "ascii":
        start, body = b"%d\n" % count, body.split(b"\n", 2)[2]
    else:
        start, body = count.to_bytes(4, "little"), body[4:]
    with open(path, "wb") as file:
        file.writelines([header, end, start, *[body] * copies])


def chosen_rows(folder):
    path, block = folder / "beam.sdds", data.particles(100_000)
    last_rows = partial(Table.read, path, rows=slice(-100, None))
    _one_page(path, block, 4, "binary")
    yield ["The last 100 rows of 20 MB, ms", ms(time_of(last_rows))]
    for name, mode, copies in (
        ("binary", "binary", 385),
        ("gzip", "binary", 385),
        ("text", "ascii", 160),
    ):
        _one_page(path, block, copies, mode)
        if name == "binary":
            yield ["The last 100 rows of 2 GB, ms", ms(time_of(last_rows))]
        source = path.with_suffix(".gz") if name == "gzip" else path
        if name == "gzip":  # at level 0, which is as much to hold and quicker to make
            with open(path, "rb") as plain, gzip.open(source, "wb", 0) as packed:
                shutil.copyfileobj(plain, packed)
        read = (
            f"Table.read({str(source)!r}, format='sdds', rows=slice(None, None, 1000))"
        )
        growth, result, _ = peak_memory(read)
        yield [
            f"One row in 1,000 of 2 GB, {name}: MB beyond the result",
            f"{(growth - result) / MB:.0f}",
        ]
        source.unlink()


_IN_A_KERNEL = """
from jupyter_client.manager import run_kernel

CELL = '''
import time, astropy_yanny
start = time.perf_counter()
astropy_yanny.read_many([{!r}] * 14_000, progress=False, workers={})
print(time.perf_counter() - start)
'''
show = lambda message: print(message["content"].get("text", ""), end="")
with run_kernel() as kernel:
    kernel.execute_interactive(CELL, output_hook=show)
"""


def notebook(folder):
    path = data.small_sdds_files(folder, 2)[1]
    for workers in (1, 2):
        seconds = in_subprocess(_IN_A_KERNEL.format(str(path), workers))
        yield [
            f"14,000 SDDS files in a Jupyter kernel, workers={workers}, s",
            f"{seconds:.1f}",
        ]


_ON_DASK = """
import json, re
from distributed import Client, LocalCluster
import astropy_yanny

options = dict(host="127.0.0.1", dashboard_address="127.0.0.1:0", threads_per_worker=1)
options |= dict(n_workers=2, memory_limit="400MB")
with LocalCluster(**options) as cluster, Client(cluster) as client:
    peaks = []
    for count in (50, 400):
        table = astropy_yanny.read_many(
            [{!r}] * count, executor=client.get_executor(), each=lambda t: t[t["x"] > 4]
        )
        # Not ru_maxrss, which starts at the peak of the process that ran this one.
        status = open("/proc/self/status", encoding="utf-8").read()
        peak = 1024 * int(re.search(r"VmHWM:(.*)kB", status)[1])
        peaks.append([len(table), peak])
print(json.dumps(peaks))
"""


def dask(folder):
    data.particles(192_308).write(path := folder / "beam.sdds")
    for size, (rows, peak) in zip(
        (0.5, 4), in_subprocess(_ON_DASK.format(str(path))), strict=True
    ):
        yield [
            f"A filter of {size} GB on two workers of 400 MB: rows, caller's peak MB",
            f"{rows}, {peak / MB:.0f}",
        ]
