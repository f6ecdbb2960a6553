"""One request has one answer, whichever function it is put to."""

import io
import tempfile
from contextlib import contextmanager
from itertools import permutations
from pathlib import Path

import numpy as np
import pytest
from astropy.table import Table
from helpers import recorded_warnings
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st
from law.user_tables import PLAIN_UNITS, arrays, user_tables

from astropy_yanny import read_headers, read_many, read_pages, write_pages

both_formats = pytest.mark.parametrize("format", ["yanny", "sdds"])
quick = settings(max_examples=settings.default.max_examples // 4)
KINDS = [None, int, float, bool, str, np.float32, list[float], list[int], list[str]]


@contextmanager
def files(format, *contents):
    """Write a file of each list of pages. A Yanny file gets the first."""
    with tempfile.TemporaryDirectory() as folder, recorded_warnings():
        paths = [Path(folder, str(number)) for number in range(len(contents))]
        for path, pages in zip(paths, contents, strict=True):
            if format == "yanny":
                pages[0].write(path, format="yanny")
            else:
                write_pages(pages, path)
        yield paths


def cells(column):
    """Values in a form that equals itself, though it has NaN or arrays."""
    return [repr(getattr(c, "tolist", lambda c=c: c)()) for c in column.tolist()]


def in_full(column):
    return column.dtype, cells(column), column.unit, column.description


def outcome(function, *arguments, **options):
    try:
        return function(*arguments, **options)
    except ValueError as error:
        return type(error)


@both_formats
@quick
@given(table=user_tables(is_plain=True))
def test_read_many_of_one_file_has_the_columns_of_read(format, table):
    choice = {"page": "all"} if format == "sdds" else {}
    with files(format, [table, table]) as (path,):
        expected = Table.read(path, format=format, **choice)
        found = read_many([path], **choice)
    assert found.colnames == ["file", *expected.colnames]
    for name in expected.colnames:
        assert in_full(found[name]) == in_full(expected[name])


def with_a_shared_column(tables, columns):
    """Give tables one column in common, in any types, and keep their others apart."""
    for number, (table, column) in enumerate(zip(tables, columns, strict=True)):
        table.rename_columns(table.colnames, [f"{n}{number}" for n in table.colnames])
        table["ok"] = np.resize(column, len(table))
    return tables


@both_formats
@quick
@given(
    tables=st.tuples(*[user_tables(is_plain=True)] * 2),
    columns=st.tuples(*[arrays((2,), is_plain=True)] * 2),
)
@example(
    tables=(Table({"x": [1]}), Table({"x": [1]})),
    columns=(np.array([True]), np.array([1], "i2")),
)
@example(
    tables=(Table({"x": [1]}), Table({"x": [1]})),
    columns=(np.array([True]), np.array([1], "i8")),
)
def test_the_order_of_the_files_and_each_change_no_column(format, tables, columns):
    tables = with_a_shared_column([table.copy() for table in tables], columns)
    answers = []
    with files(format, *([table] for table in tables)) as paths:
        for order in permutations(paths):
            for each in (None, lambda table: table):
                stack = outcome(read_many, order, each=each)
                if isinstance(stack, Table):
                    stack = stack[stack["file"].argsort(kind="stable")]
                    stack = {c.name: in_full(c) for c in stack.itercols()}
                answers.append(stack)
    assert answers[1:] == answers[:-1]


@st.composite
def values_by_page(draw):
    """A keyword's value on each of two pages. They may be equal."""
    shape = draw(st.sampled_from([(2,), (2,), (2, 3)]))
    words = st.sampled_from(["1", "-30 0 5", '"Ann Lee" Bob', "T", "0.1"])
    values = draw(arrays(shape, is_plain=True) | st.tuples(words, words).map(np.array))
    return [values[0], values[draw(st.integers(0, 1))]]


@both_formats
@quick
@given(
    keywords=st.tuples(values_by_page(), values_by_page()), key=st.sampled_from("kK")
)
@example(keywords=([np.ones(2), np.zeros(2)], [np.ones(3)] * 2), key="k")
@example(keywords=([np.float32(0.1)] * 2, [np.float32(0.1), np.float32(2)]), key="k")
@example(keywords=([True, True], [True, False]), key="k")
def test_read_many_and_read_headers_agree_on_a_keyword(format, keywords, key):
    assume(np.ndim(keywords[0][0]) == np.ndim(keywords[1][0]))
    key = key if format == "yanny" else "k"  # SDDS names match exactly
    contents = [[Table({"n": [1]}, meta={key: v}) for v in each] for each in keywords]
    choice = {"page": "all"} if format == "sdds" else {}
    with files(format, *contents) as paths:
        for kind in KINDS:
            headers = outcome(read_headers, paths, {"k": kind})
            for each in (None, lambda table: table):
                stack = outcome(
                    read_many, paths, keywords={"k": kind}, each=each, **choice
                )
                if isinstance(stack, Table) and isinstance(headers, Table):
                    assert cells(stack["k"]) == cells(headers["k"]), kind
                else:
                    assert stack == headers, kind
            if isinstance(headers, Table):
                assert kind or not np.ma.getmaskarray(headers["k"]).any()


def parameters_after_splitting(table, keys):
    table.write(file := io.BytesIO(), format="sdds", split_by=keys)
    page = read_pages(io.BytesIO(file.getvalue()))[-1]
    definitions = page.meta["__sdds__"]["parameters"]
    names = definitions.keys() - {"file"}
    return {name: (repr(page.meta[name]), definitions[name]) for name in names}


@quick
@given(
    table=user_tables(is_plain=True).filter(len),
    unit=st.sampled_from(PLAIN_UNITS),
    assigned=st.sampled_from([None, 2.5, 3]),
    keys=st.sampled_from([["Bunch"], ["Bunch", "Q"]]),
)
def test_split_by_writes_the_same_parameters_after_any_read(
    table, unit, assigned, keys
):
    assume(assigned or "Q" not in keys)
    table.meta.update(Q=np.float32(1.5) * unit, Step=np.int16(7))
    earlier = table.copy()
    earlier.meta.update(Step=np.int16(6))
    with files("sdds", [table], [earlier, table]) as (one_page, two_pages):
        reads = [
            (Table.read(one_page), []),
            (Table.read(one_page, page="all"), ["page"]),
            (Table.read(two_pages, page="all"), ["page"]),
            (read_many([one_page], keywords=["Step", "Q"]), []),
            (read_many([one_page, two_pages], page="all"), ["file", "page"]),
            (read_many([two_pages, one_page], page="all"), ["file", "page"]),
        ]
        answers = []
        for read, page_keys in reads:
            read["Bunch"] = 0
            if assigned:
                read["Q"] = np.full(len(read), assigned)
            answers.append(parameters_after_splitting(read, page_keys + keys))
    assert answers[1:] == answers[:-1]
    assert answers[0]["Q"][0] == repr(float(assigned or 1.5))
    assert answers[0]["Q"][1]["units"]
