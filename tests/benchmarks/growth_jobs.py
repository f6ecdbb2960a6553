"""The jobs of the growth benchmark. In each, one count grows and the others stay small.

A size is large enough if the count, and not a fixed cost, takes most of the time. To
measure something new, add a line to `CONTENTS`, `UPDATES` or `OTHERS`.
"""

import shutil
from collections.abc import Callable
from functools import partial
from typing import NamedTuple
from uuid import uuid4

import growth_tables as tables
from astropy.table import Table

import astropy_yanny
from astropy_yanny import (
    convert,
    read_headers,
    read_many,
    read_pages,
    read_structs,
    write_structs,
)


class Job(NamedTuple):
    count: str
    name: str
    size: int
    prepare: Callable  # is given a folder and a size, and returns the call to measure


YANNY = ["yanny"]
SDDS = ["sdds text", "sdds binary"]
BOTH = YANNY + SDDS


def _new_path(folder, form):
    """A name of which nothing is remembered."""
    return folder / f"{uuid4().hex}.{'par' if form == 'yanny' else form.split()[0]}"


def _save(content, path, form, **options):
    if form == "yanny":
        write_structs(content, path, **options)
    else:
        mode = "ascii" if form == "sdds text" else "binary"
        astropy_yanny.write_pages(content.values(), path, mode=mode, **options)
    return path


def _file(content, folder, form):
    return _save(content, _new_path(folder, form), form)


def _copy(path, form):
    return shutil.copyfile(path, _new_path(path.parent, form))


def reading(make, form, folder, size):
    read = read_structs if form == "yanny" else read_pages
    return partial(read, _file(make(size), folder, form))


def writing(make, form, folder, size):
    return partial(_file, make(size), folder, form)


def appending(make, form, folder, size):
    content = make(size)
    path = _file(content, folder, form)
    return lambda: _save(content, _copy(path, form), form, append=True)


def converting(make, form, folder, size):
    path = _file(make(size), folder, form)
    other = "sdds" if form == "yanny" else "yanny"
    return lambda: convert(path, _new_path(folder, other))


def stacking(make, form, folder, size, files=3):
    path = _file(make(size), folder, form)
    paths = [_copy(path, form) for _ in range(files)]
    options = {} if form == "yanny" else {"page": "all"}
    return partial(read_many, paths, progress=False, **options)


def updating(make, change, folder, size):
    path = _file(make(size), folder, "yanny")
    content = dict(read_structs(path, row_comments=make is tables.commented_rows))
    for table in content.values():
        change(table)
    return lambda: write_structs(content, _copy(path, "yanny"), update=True)


def reading_comments(folder, size):
    path = _file(tables.commented_rows(size), folder, "yanny")
    return partial(read_structs, path, row_comments=True)


def choosing_parameters(folder, size):
    path = _file(tables.keywords(size), folder, "sdds binary")
    names = list(Table.read(path).meta)[:-1:2]
    return partial(read_many, [path] * 3, page="all", parameters=names, progress=False)


def listing_repeats(files, repeats, folder):
    path = _file({"T": Table(meta={"key": ["1 2"] * repeats})}, folder, "yanny")
    return partial(read_headers, [path] * files, {"key": list[int]}, progress=False)


def writing_for_cern(make, folder, size):
    content = {"T": Table(meta=make(size)["T"].meta)}
    return lambda: _save(
        content, _new_path(folder, "sdds"), "sdds binary", dialect="cern"
    )


def writing_renamed(folder, size):
    content = tables.columns(size)
    for column in content["T"].itercols():
        column.description = column.name
    table = Table.read(_file(content, folder, "sdds binary"))
    table.rename_columns(table.colnames, [f"new_{name}" for name in table.colnames])
    return partial(_file, {"T": table[table.colnames[::-1]]}, folder, "sdds binary")


def choosing_columns(form, folder, size):
    content = tables.columns(size)
    names = content["T"].colnames[::2]
    return partial(Table.read, _file(content, folder, form), include_names=names)


def listing_keywords(form, folder, size):
    content = tables.keywords(size)
    paths = [_file(content, folder, form)] * 3
    return partial(read_many, paths, keywords=list(content["T"].meta), progress=False)


def writing_enums(folder, size):
    content = tables.enum_columns(size)
    enums = {name: ["A", "B"] for name in content["T"].colnames}

    def write_and_append():
        path = _save(content, _new_path(folder, "sdds"), "sdds binary", enums=enums)
        _save(content, path, "sdds binary", enums=enums, append=True)

    return write_and_append


def splitting(folder, size):
    stack = Table.read(_file(tables.pages(size), folder, "sdds binary"), page="all")
    return lambda: stack.write(_new_path(folder, "sdds"), split_by="page")


def through(format, make, form, folder, size):
    path = _file(make(size), folder, form)

    def there_and_back():
        middle = _new_path(folder, format)
        convert(path, middle)
        convert(middle, _new_path(folder, form))

    return there_and_back


def continued_line(folder, size):
    path = _new_path(folder, "yanny")
    path.write_text("key " + '"a#" \\\n' * size + "end\n", encoding="utf-8")
    return partial(read_structs, path)


def many_files(form, folder, size):
    return stacking(tables.rows, form, folder, 3, files=size)


def append_loop(row_counts, form, folder, size):
    contents = [tables.rows(count) for count in row_counts]

    def loop():
        path = _new_path(folder, form)
        for content in contents * size:
            _save(content, path, form, append=True)

    return loop


def call_loop(action, form, folder, size):
    call = action(tables.rows, form, folder, 3)

    def loop():
        for _ in range(size):
            call()

    return loop


def update_loop(folder, size):
    path = _file(tables.rows(3), folder, "yanny")
    table = Table.read(path)

    def loop():
        for _ in range(size):
            table["n"] += 1
            table.write(path, update=True)

    return loop


ACTIONS = {
    "read": reading,
    "write": writing,
    "append": appending,
    "convert": converting,
    "read_many": stacking,
}
# Each goes through all the actions: its count, size, tables and forms.
CONTENTS = [
    ("rows", 20_000, tables.rows, BOTH),
    ("columns", 200, tables.columns, BOTH),
    ("array length", 2000, tables.array_column, YANNY),
    ("array length", 20_000, tables.array_in_meta, SDDS),
    ("string length", 200_000, tables.long_strings, BOTH),
    ("keywords", 1000, tables.keywords, YANNY),
    ("repeats", 2000, tables.repeats, YANNY),
    ("comments", 3000, tables.comments, BOTH),
    ("enum labels", 1000, tables.labels, BOTH),
    ("structs", 100, tables.structs, YANNY),
    ("parameters", 300, tables.keywords, SDDS),
    ("pages", 50, tables.pages, SDDS),
]
# The count, what changes, the size, the tables, and the change to each of them.
UPDATES = [
    ("rows", "every cell", 300, tables.rows, tables.change_cells),
    ("rows", "reversed", 2000, tables.rows, Table.reverse),
    ("rows", "every other removed", 2000, tables.rows, tables.remove_rows),
    ("rows", "a new column", 500, tables.rows, tables.add_columns),
    ("columns", "every cell", 100, tables.columns, tables.change_cells),
    ("columns", "every description", 100, tables.columns, tables.describe),
    ("columns", "twice as many", 100, tables.columns, tables.add_columns),
    ("columns", "every array", 50, tables.array_columns, tables.change_cells),
    ("columns", "every enum", 50, tables.enum_columns, tables.change_cells),
    ("array length", "every element", 2000, tables.array_column, tables.change_cells),
    ("string length", "longer", 100_000, tables.long_strings, tables.change_cells),
    ("keywords", "every value", 200, tables.keywords, tables.change_keywords),
    ("keywords", "in another case", 1000, tables.keywords, tables.change_case),
    ("keywords", "twice as many", 1000, tables.keywords, tables.add_keywords),
    ("repeats", "every value", 1000, tables.repeats, tables.change_keywords),
    ("comments", "every one", 2000, tables.comments, tables.change_keywords),
    ("comments", "row_comments", 300, tables.commented_rows, tables.change_cells),
    ("enum labels", "every one", 300, tables.labels, tables.change_cells),
    ("structs", "every cell", 30, tables.structs, tables.change_cells),
    ("structs", "every description", 50, tables.structs, tables.describe),
    ("structs", "new columns", 30, tables.structs, tables.add_columns),
    ("structs", "reversed", 50, tables.structs, Table.reverse),
]
OTHERS = [
    Job("string length", "read yanny, a continued line", 10_000, continued_line),
    Job("calls", "update yanny", 10, update_loop),
    Job("comments", "read yanny, row_comments", 5000, reading_comments),
    Job("parameters", "read_many sdds, parameters=", 200, choosing_parameters),
    Job(
        "repeats", "read_headers, list[int]", 500, lambda f, n: listing_repeats(3, n, f)
    ),
    Job("files", "read_headers, list[int]", 30, lambda f, n: listing_repeats(n, 3, f)),
    Job(
        "parameters", "write for cern", 300, partial(writing_for_cern, tables.keywords)
    ),
    Job(
        "array length",
        "write for cern",
        200_000,
        partial(writing_for_cern, tables.array_in_meta),
    ),
    Job("columns", "write sdds, all renamed", 100, writing_renamed),
    Job("columns", "write and append sdds, all enums", 100, writing_enums),
    Job("pages", "write sdds, split_by", 1000, splitting),
]
# For a conversion to astropy's formats and back: the count, size, tables and form.
TRIPS = [
    ("rows", 5000, tables.rows, "yanny"),
    ("columns", 50, tables.columns, "yanny"),
    ("array columns", 30, tables.array_columns, "yanny"),
    ("array length", 50, tables.array_column, "yanny"),
    ("keywords", 100, tables.keywords, "yanny"),
    ("structs", 10, tables.structs, "yanny"),
    ("pages", 10, tables.pages, "sdds binary"),
]


def _jobs():
    for count, size, make, forms in CONTENTS:
        for name, action in ACTIONS.items():
            for form in forms:
                yield Job(count, f"{name} {form}", size, partial(action, make, form))
    for count, what, size, make, change in UPDATES:
        yield Job(count, f"update yanny, {what}", size, partial(updating, make, change))
    for form in BOTH:
        yield Job("files", f"read_many {form}", 30, partial(many_files, form))
        choosing = partial(choosing_columns, form)
        yield Job("columns", f"read {form}, include_names", 200, choosing)
        listing = partial(listing_keywords, form)
        yield Job("keywords", f"read_many {form}, all as columns", 100, listing)
        for name in ("read", "write", "convert"):
            loop = partial(call_loop, ACTIONS[name], form)
            yield Job("calls", f"{name} {form}", 10, loop)
        yield Job("calls", f"append {form}", 20, partial(append_loop, [100], form))
        loop = partial(append_loop, [1000, 0], form)
        yield Job("calls", f"append {form}, every other empty", 20, loop)
    for count, size, make, form in TRIPS:
        has_several_tables = count in ("structs", "pages")
        for format in (
            ["fits", "hdf5"]
            if has_several_tables
            else ["fits", "hdf5", "parquet", "ecsv", "csv"]
        ):
            name = f"convert {form} to {format} and back"
            yield Job(count, name, size, partial(through, format, make, form))
    for name in ("write", "append"):
        action = partial(ACTIONS[name], tables.commented_rows, "yanny")
        yield Job("comments", f"{name} yanny, row_comments", 5000, action)
    yield from OTHERS


JOBS = list(_jobs())
