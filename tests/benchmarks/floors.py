"""What is measured against the least that the same result can cost."""

import os
from copy import deepcopy
from functools import partial
from itertools import product

import data
import numpy as np
import pysdds
from astropy.table import Column, Table
from measure import compare, ms

import astropy_yanny
from astropy_yanny._core.options import read_options
from astropy_yanny._core.tables.building import RawColumn, RawTable

HEADER = ["workload", "ours, ms", "floor", "its ms", "ours over it"]


def _rows(name, calls):
    times = compare(calls)[0]
    ours = times.pop("ours")
    for floor, seconds in times.items():
        yield [name, ms(ours), floor, ms(seconds), f"{ours / seconds:.2f}"]


def enums(folder):
    """The whole read of a binary file, against numpy's last step alone."""
    labels = np.array(["SHUT", "OPEN", "STUCK", "MOVING"])
    index = np.random.default_rng(0).integers(len(labels), size=10**7, dtype="i4")
    table = Table({"valve": labels[index]})
    path = folder / "enum.sdds"
    for kind, codes in (
        ("near", [0, 5, -3, 7]),
        ("far apart", [0, 2**30, -(2**20), 7]),
    ):
        code_of = dict(zip(labels.tolist(), codes, strict=True))
        table.write(path, enums={"valve": code_of}, overwrite=True)
        np.testing.assert_array_equal(Table.read(path)["valve"], table["valve"])
        calls = {
            "ours": partial(Table.read, path),
            "labels[index]": lambda: labels[index],
        }
        yield from _rows(f"Ten million enum codes, {kind}", calls)


def _from_file(path, dtype, rows, arrays):
    """Read so many arrays from the end of a file."""
    with open(path, "rb") as file:
        file.seek(-arrays * rows * dtype.itemsize, os.SEEK_END)
        return [np.fromfile(file, dtype, rows) for _ in range(arrays)]


def _discarding(call):
    call()


def numeric_pages(folder):
    """By row, `np.fromfile` leaves records, which are not yet columns."""
    path = folder / "numbers.sdds"
    for rows, by_column in product((300_000, 3_000_000), (False, True)):
        table = data.particles(rows)
        del table["id"]
        table.write(path, column_major=by_column, overwrite=True)
        dtype, arrays = (np.dtype("<f8"), 6) if by_column else (table.dtype, 1)
        calls = {
            "ours": partial(Table.read, path, format="sdds"),
            "np.fromfile": partial(_from_file, path, dtype, rows, arrays),
            "pysdds": partial(pysdds.read, str(path)),
        }
        found = calls["np.fromfile"]()
        last = found[-1] if by_column else found[0]["p"]
        np.testing.assert_array_equal(calls["ours"]()["p"], last)
        layout = "column" if by_column else "row"
        del found, last
        # Results that are kept would decide who must get fresh memory from the system.
        calls = {name: partial(_discarding, call) for name, call in calls.items()}
        yield from _rows(f"Six doubles, {rows:,} rows, by {layout}", calls)


def _ready(page):
    """A page's arrays, the attributes of each, and its `meta`."""
    columns = {}
    for column in page.itercols():
        attributes = {
            "unit": column.unit,
            "description": column.description,
            "meta": dict(column.meta),
        }
        given = {key: value for key, value in attributes.items() if value}
        columns[column.name] = RawColumn(np.array(column), attributes=given)
    return RawTable(columns, deepcopy(page.meta), len(page))


def _by_constructors(page):
    columns = [
        Column(column.data, name, copy=False, **column.attributes)
        for name, column in page.columns.items()
    ]
    return Table(columns, meta=page.meta, copy=False)


def tiny_pages(folder):
    """Both floors start from ready arrays and a ready `meta`, and copy neither."""
    paths = data.small_sdds_files(folder, 30, is_twiss=False)
    files = [list(map(_ready, astropy_yanny.read_pages(path))) for path in paths]

    def read():
        for path in paths:
            astropy_yanny.read_pages(path)

    def build(make):
        for pages in files:
            list(map(make, pages))

    options = read_options()
    calls = {
        "ours": read,
        "astropy's constructors": partial(build, _by_constructors),
        "our own building": partial(build, lambda page: page.as_table(options)),
    }
    yield from _rows("30 files of 20 small pages", calls)
