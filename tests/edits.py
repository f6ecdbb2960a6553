"""Edits of a table, for the tests and the fuzzer of update=True."""

from collections import Counter

import numpy as np
from astropy.table import Table, vstack
from helpers import recorded_warnings, values

from astropy_yanny import read_structs, write_structs
from astropy_yanny._core.files.source import open_source
from astropy_yanny._core.options import read_options
from astropy_yanny._yanny.grammar.lines import read_lines

TEXTS = ["new", "a b", "", "ñ", "#", "{x}", "much longer than before", "C:\\"]


def updated(path, statement, struct="S", **options):
    """Run a statement on the table `t`, update the file, and return the warnings."""
    with recorded_warnings():
        table = Table.read(path, format="yanny", struct=struct)
    scope = {"t": table, "np": np, "vstack": vstack}
    exec(statement, scope)
    with recorded_warnings() as caught:
        scope["t"].write(path, format="yanny", update=True, **options)
    return caught


def apply_edits(table, random):
    """Return what was touched: keywords, the `repr` of rows as they were, or "all"."""

    def touch(row):
        touched.add(repr(tuple(cells[row] for cells in values(table).values())))

    touched = set()
    for _ in range(random.randint(0, 4)):
        edit = random.choice(
            ["cell", "cell", "add", "remove", "shuffle", "key", "column"]
        )
        row = random.randrange(len(table)) if len(table) else None
        if edit == "key":
            touched.add(key := random.choice(["k0", "k1", "k9"]))
            table.meta[key] = random.choice(["1", "a b", "é", "", ["v0", "x"], None])
        elif edit == "column":
            touched.add("all")
            cell = random.choice([1, 2.5, *TEXTS])
            table[f"new{len(table.columns)}"] = np.full(len(table), cell)
        elif row is None:
            continue
        elif edit == "cell":
            touch(row)
            column = table[random.choice(table.colnames)]
            cell = random.choice([0, 31, 12345])
            if column.dtype.kind == "U":
                cell = random.choice(["ON", "NEW"] if "enum" in column.meta else TEXTS)
                table[column.name] = column = column.astype(f"U{column.itemsize + 40}")
            table[column.name][row] = cell
        elif edit == "add":
            table.insert_row(random.randint(0, len(table)), table[row])
        elif edit == "remove":
            touch(row)
            table.remove_row(row)
        else:
            table[:] = table[random.sample(range(len(table)), len(table))]
    return touched


def comment_lines(path):
    """Count the lines that have only a comment."""
    with open_source(path, read_options()) as source:
        lines = read_lines(source, source.report).data.split(b"\n")
    return Counter(line.strip() for line in lines if line.lstrip().startswith(b"#"))


def assert_updates(structs, path):
    """The file reads as the tables, keeps its comments, and needs no second update."""
    comments = comment_lines(path)
    write_structs(structs, path, update=True)
    assert comment_lines(path) >= comments
    copy, once = read_structs(path), path.read_bytes()
    assert list(copy) == list(structs)
    keywords = dict(structs.keywords)
    for name, table in structs.items():
        # Integers are read as floats only while the file has a fraction among them.
        found = copy[name].copy()
        for column in table.itercols():
            if (column.dtype.kind, found[column.name].dtype.kind) == ("f", "i"):
                found[column.name] = found[column.name].astype(column.dtype)
        found = Table(found, masked=True)
        for column in table.itercols():  # a masked cell may have been filled
            found[column.name].mask |= np.ma.getmaskarray(column)
        assert repr(values(found)) == repr(values(table))
        keywords |= {
            k: v for k, v in table.meta.items() if v != structs.keywords.get(k, 0)
        }
    for key in ("typedef", "comments"):
        keywords[key] = structs.keywords.get(key)
    assert copy.keywords == {k: v for k, v in keywords.items() if v is not None}
    write_structs(copy, path, update=True)
    assert path.read_bytes() == once
