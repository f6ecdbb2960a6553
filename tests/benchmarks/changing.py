"""What it costs to change a file: appends and updates."""

import os
from functools import partial
from statistics import median

import data
import numpy as np
from astropy.table import Table
from measure import MB, compare, in_subprocess, ms, time_of

import astropy_yanny

HEADER = ["what", "ms", "compared with", "ms", "ratio"]

_ONE_APPEND = """
import time, sdds, astropy_yanny
from astropy.table import Table
path, small = {paths!r}
row, library = Table.read(small), sdds.sddsdata
{before}
start = time.perf_counter()
{code}
print(time.perf_counter() - start)
"""
_WARM_UP = "row.write(small, overwrite=True)"
_OURS = "row.write(path, append=True)"
_OFFICIAL = """
library.InitializeAppend(0, path)
library.StartPage(0, 1)
for name in row.colnames:
    library.SetColumn(0, name, row[name].tolist())
library.WritePage(0)
library.Terminate(0)
"""


def _row(what, seconds, other, other_seconds):
    return [
        what,
        ms(seconds),
        other,
        ms(other_seconds),
        f"{seconds / other_seconds:.1f}",
    ]


def appends(folder):
    forms = {
        "Yanny": (data.fiber_map(32), "a.par", {}),
        "SDDS text": (data.particles(100), "a.sdds", {"mode": "ascii"}),
        "SDDS binary": (data.particles(250), "a.sdds", {}),
    }
    for name, (table, file, options) in forms.items():

        def loop(count, table=table, path=folder / file, options=options):
            path.unlink(missing_ok=True)
            for _ in range(count):
                table.write(path, append=True, **options)

        many, few = (time_of(partial(loop, count)) for count in (1000, 100))
        yield _row(f"{name}, 1,000 appends", many, "100 appends", few)
    yield from _later_appends(folder, forms)
    yield from _first_appends(folder)


def _later_appends(folder, forms):
    for name, (table, file, options) in forms.items():
        row = table[:1]
        small, large = folder / f"small-{file}", folder / f"large-{file}"
        row.write(small, overwrite=True, **options)
        table.write(large, overwrite=True, **options)
        copies = int(35 * MB / large.stat().st_size)
        table[np.tile(np.arange(len(table)), copies)].write(
            large, overwrite=True, **options
        )

        def append_to(path, row=row):
            for _ in range(20):
                os.utime(path)  # as a second appender does
                row.write(path, append=True)

        calls = {path: partial(append_to, path) for path in (large, small)}
        times, _ = compare(calls)
        yield _row(f"{name}, 20 rows to 35 MB", times[large], "to 1 kB", times[small])


def _first_appends(folder):
    path, row = folder / "large.sdds", folder / "row.sdds"
    for name, pages, rows, strings in (
        ("20 pages", 20, 192_000, False),
        ("20 pages with strings", 20, 145_000, True),
        ("100,000 pages", 100_000, 38, False),
    ):
        page = data.particles(rows, strings)
        page[:1].write(row, overwrite=True)
        astropy_yanny.write_pages([page], path, overwrite=True)
        header, end, body = path.read_bytes().partition(b"mode=binary, &end\n")
        path.write_bytes(header + end + body * pages)

        def seconds(code, before=""):
            script = _ONE_APPEND.format(
                before=before, code=code, paths=(str(path), str(row))
            )
            return median(in_subprocess(script) for _ in range(7))

        official = seconds(_OFFICIAL)
        for how, before in (
            ("A new process", ""),
            ("The same, after its imports,", _WARM_UP),
        ):
            what = f"{how} adds a row to 200 MB, {name}"
            yield _row(what, seconds(_OURS, before), "official", official)


def updates(folder):
    path, copy = folder / "large.par", folder / "copy.par"

    def time_update(table, edit):
        def before():
            table.write(path, overwrite=True)

        edited = edit(table.copy())
        return time_of(partial(edited.write, path, update=True), before=before)

    def one_cell(table):
        table["flag0"][len(table) // 2] += 1
        return table

    def whole_column(table):
        table["flag0"] += 1
        return table

    table = data.fiber_map(30_000)
    seconds = time_update(table, one_cell)
    plain = time_of(lambda: Table.read(path).write(copy, overwrite=True))
    yield _row("One cell of 12 MB", seconds, "read and write", plain)
    seconds = time_update(table, whole_column)
    overwrite = time_of(lambda: table.write(copy, overwrite=True))
    yield _row("One column of 12 MB", seconds, "overwrite", overwrite)
    for name, edit, rows in (
        ("All rows reversed", lambda t: t[::-1], np.arange(30_000)),
        (
            "Equal rows, a third removed",
            lambda t: one_cell(t[: len(t) * 2 // 3]),
            np.zeros(30_000, int),
        ),
    ):
        large, small = (
            time_update(table[rows[:count]], edit) for count in (30_000, 3000)
        )
        yield _row(f"{name}, 30,000", large, "3,000 rows", small)
