import gc
import gzip
import io
import weakref

import numpy as np
import pytest
from astropy import units as u
from astropy.table import Table
from astropy.utils.exceptions import AstropyUserWarning
from helpers import (
    SDDS_MODES,
    form_id,
    pages_of,
    read_sdds,
    rewritten,
    sdds,
    stream,
    values,
    written_pages,
)

from astropy_yanny import FormatWarning, iter_pages, read_pages, read_parameters


def page(number, rows=2):
    table = Table({"x": np.arange(rows) + 10.0 * number, "s": [f"p{number}"] * rows})
    table.meta = {
        "step": number,
        "energy": 7.0 * u.GeV,
        "tag": "ab"[number % 2],
        "nan": np.nan,
    }
    return table


@pytest.fixture(params=SDDS_MODES[::2], ids=form_id)
def four(request):
    return written_pages(map(page, range(4)), **request.param)


def steps(tables):
    return [table.meta["step"] for table in tables]


def test_one_page(four):
    assert steps(read_sdds(four, page=n) for n in (0, 3, -1, -4, np.int64(1))) == [
        0,
        3,
        3,
        0,
        1,
    ]
    assert Table.read(stream(four), 2, format="sdds")["x"].tolist() == [20, 21]
    with pytest.warns(AstropyUserWarning, match="4 pages.*0 to 3"):
        assert read_sdds(four).meta["step"] == 0


@pytest.mark.parametrize("number", [4, -5])
def test_an_absent_page(four, number):
    with pytest.raises(
        IndexError, match=f"no page {number}; it has 4 pages, numbered 0 to 3"
    ):
        read_sdds(four, page=number)


def test_choices_that_are_no_pages(four):
    with pytest.raises(ValueError, match="'first'"):
        read_sdds(four, page="first")
    with pytest.raises(TypeError, match="sequence"):
        pages_of(four, pages=1)


@pytest.mark.parametrize(
    "choice",
    [
        slice(None),
        slice(1, 3),
        slice(1, 99, 2),
        slice(-3, -1),
        slice(None, None, -2),
        slice(2, 2),
    ],
)
def test_slices(four, choice):
    assert steps(pages_of(four, pages=choice)) == list(range(4))[choice]


def test_sequences_and_tables_that_share_nothing(four):
    tables = pages_of(four, pages=[3, 0, -1])
    assert steps(tables) == [3, 0, 3]
    tables[0]["x"][0] = -1
    tables[0].meta["__sdds__"]["columns"]["x"]["type"] = "changed"
    assert tables[2]["x"][0] == 30
    assert [t.meta["__sdds__"]["columns"]["x"]["type"] for t in tables[1:]] == [
        "double"
    ] * 2
    assert pages_of(four, pages=[]) == []


def test_stacked(four):
    table = read_sdds(four, page="all")
    assert table.colnames == ["page", "step", "tag", "x", "s"]
    assert table["page"].tolist() == table["step"].tolist() == [0, 0, 1, 1, 2, 2, 3, 3]
    assert "".join(table["tag"]) == "aabbaabb"
    assert table["x"].tolist() == [0, 1, 10, 11, 20, 21, 30, 31]
    assert (table["step"].dtype, list(table.meta)) == (
        "i4",
        ["energy", "nan", "__sdds__"],
    )
    assert values(rewritten(table, format="sdds")) == values(table)


def test_selection_in_a_stack(four):
    assert read_sdds(four, page="all", include_names=["s"]).colnames == [
        "page",
        "step",
        "tag",
        "s",
    ]
    assert read_sdds(four, page="all", exclude_names=["page", "tag", "s"]).colnames == [
        "step",
        "x",
    ]


def test_a_stack_loses_nothing_to_equal_names_or_varying_arrays():
    text = sdds(
        "parameter x long units=m",
        "array same long",
        "array other long",
        "column page long",
        "column x long",
        body="1\n1\n5\n1\n6\n1\n7 8\n2\n1\n5\n2\n6 6\n1\n9 10\n",
    )
    table = read_sdds(text, page="all")
    assert values(table) == {
        "page_1": [0, 1],
        "x_1": [1, 2],
        "page": [7, 9],
        "x": [8, 10],
    }
    assert (table["x_1"].unit, table.meta["same"].tolist()) == (u.m, [5])
    assert [array.tolist() for array in table.meta["other"]] == [[6], [6, 6]]


def test_a_stack_of_pages_without_rows():
    assert values(read_sdds(sdds("parameter p long", body="4\n5\n"), page="all")) == {
        "page": [0, 1],
        "p": [4, 5],
    }
    text = sdds("parameter p long", "column x long", body="4\n0\n5\n1\n9\n")
    with pytest.warns(FormatWarning, match="page 0.*no rows"):
        assert values(read_sdds(text, page="all")) == {"page": [1], "p": [5], "x": [9]}


def test_read_parameters(four):
    table = read_parameters(stream(four), exclude_names=["nan"])
    assert values(table) == {
        "step": [0, 1, 2, 3],
        "energy": [7] * 4,
        "tag": list("abab"),
    }
    assert table["energy"].unit == u.GeV


def test_read_parameters_converts_no_row():
    text = sdds(
        "parameter L float fixed_value=2",
        "parameter p short",
        "column x long",
        body="1\n1\nbad\n2\n0\n",
    )
    table = read_parameters(stream(text))
    assert values(table) == {"L": [2, 2], "p": [1, 2]}
    assert (table["L"].dtype, table["p"].dtype) == ("f4", "i2")


class Counting(io.BytesIO):
    count = 0

    def read(self, size=-1):
        data = super().read(size)
        self.count += len(data)
        return data


def large_file(**options):
    random = np.random.default_rng(0)
    tables = (
        Table({n: random.random(40_000) for n in "abcdefgh"}, meta={"step": step})
        for step in range(8)
    )
    return written_pages(tables, **options)


@pytest.mark.parametrize("compress", [bytes, lambda data: gzip.compress(data, 1)])
def test_iter_pages_is_lazy_and_keeps_no_page(compress):
    file = Counting(compress(large_file()))
    pages = iter_pages(file)
    first = weakref.ref(next(pages)["a"].base)
    gc.collect()
    assert first() is None
    assert file.count < len(file.getvalue()) / 3
    assert steps(pages) == list(range(1, 8))


@pytest.mark.parametrize(
    ("read", "share"),
    [
        (read_parameters, 0.01),
        (lambda file: read_pages(file, [-2]), 0.15),
        (lambda file: read_pages(file, include_names=["c"]), 0.15),
    ],
)
def test_what_is_not_wanted_is_not_read(read, share):
    file = Counting(large_file(column_major=True))
    assert len(read(file)) in (1, 8)
    assert file.count < share * len(file.getvalue())
