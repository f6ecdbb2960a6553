"""rows= gives what slicing the whole table would, in every layout."""

import gzip
import io
import re
import tracemalloc
from functools import partial

import numpy as np
import pytest
from astropy.table import Table
from helpers import (
    SDDS_MODES,
    form_id,
    pages_of,
    read_sdds,
    read_yanny,
    recorded_warnings,
    sdds,
    stream,
    values,
    written,
    written_pages,
    yanny,
)

from astropy_yanny import FormatError, FormatWarning, read_parameters

SLICES = [
    slice(None),
    slice(3, 9),
    slice(None, None, 7),
    slice(-4, None),
    slice(2, -3, 5),
    slice(None, None, -1),
    slice(-2, 3, -4),
    slice(5, 2),
    slice(10**9, None),
    slice(1, None, 5000),
]


def table_of(count, strings):
    table = Table(
        {"n": np.arange(count), "x": np.arange(count, dtype="f4") / 4},
        meta={"p": count},
    )
    if strings:
        table["s"] = np.char.add("é ", table["n"].astype(str))
    return table


def layouts(pages):
    for mode in SDDS_MODES:
        yield written_pages(pages, **mode)
    text = written_pages(pages, mode="ascii")
    yield gzip.compress(text, 1)
    yield gzip.compress(written_pages(pages), 1)
    yield text.replace(b"mode=ascii", b"mode=ascii, lines_per_row=0")
    uncounted = re.sub(rb"(?m)^ +\d+\n", b"", text).replace(b"\n! page", b"\n\n! page")
    yield uncounted.replace(b"mode=ascii", b"mode=ascii, no_row_counts=1")
    last = b"%20d\n" % len(pages[-1])
    yield text.replace(b"\n", b"\n!# fixed-rowcount\n", 1).replace(last, b"99999\n")


@pytest.mark.parametrize("strings", [False, True])
@pytest.mark.parametrize("counts", [(20, 0, 11), (30_000, 23)])
def test_every_layout(counts, strings):
    pages = [table_of(count, strings) for count in counts]
    for data in layouts(pages):
        for rows in SLICES[:: 1 if counts[0] < 99 else 3]:
            found = pages_of(data, rows=rows)
            assert list(map(values, found)) == [values(page[rows]) for page in pages]
        with recorded_warnings():  # of the empty page
            stack = read_sdds(
                data, page="all", rows=slice(-2, None), include_names=["x"]
            )
        assert stack["p"].tolist() == [n for n in counts if n for _ in range(2)]


@pytest.mark.parametrize("rows", SLICES)
def test_yanny(rows):
    text = yanny("int n; char s[]; int m;", *(f"{n} s{n} 1" for n in range(20)), 20)
    with recorded_warnings():
        assert values(read_yanny(text, rows=rows)) == values(read_yanny(text)[rows])


def test_other_rows_are_not_converted():
    rows = ["bad", "1", "bad", "2"]
    text = sdds("column n long", body="\n".join(["4", *rows, ""]))
    assert read_sdds(text, rows=slice(1, None, 2))["n"].tolist() == [1, 2]
    assert read_yanny(yanny("int n;", *rows), rows=slice(1, None, 2))["n"].tolist() == [
        1,
        2,
    ]
    with pytest.warns(FormatWarning, match="line 7"):
        assert read_sdds(text, rows=slice(1, None), partial=True)["n"].tolist() == [1]


@pytest.mark.parametrize("mode", SDDS_MODES, ids=form_id)
@pytest.mark.parametrize("strings", [False, True])
@pytest.mark.parametrize("rows", SLICES[2:7])
def test_a_cut_page(mode, strings, rows):
    data = written_pages([table_of(20, strings)], **mode)[:-13]
    with pytest.raises(FormatError):
        read_sdds(data, rows=rows)
    with pytest.warns(FormatWarning):
        whole, found = [read_sdds(data, rows=r, partial=True) for r in (None, rows)]
    assert values(found) == values(whole[rows])


def test_counts_that_are_left_out_without_a_word():
    text = sdds("column t double", "column x double", body="0.5 1\n1.5 2\n2.5 3\n")
    with pytest.warns(FormatWarning, match="row count is due"):
        assert read_sdds(text, rows=slice(-1, None))["x"].tolist() == [3]


def test_rows_of_read_parameters_are_pages():
    data = written_pages([table_of(n, False) for n in range(5)])
    assert read_parameters(stream(data), rows=slice(-2, None))["p"].tolist() == [3, 4]


@pytest.mark.system
@pytest.mark.both_codecs
@pytest.mark.parametrize("name", ["a.sdds", "a.sdds.gz"])
@pytest.mark.parametrize("mode", SDDS_MODES[:2] + SDDS_MODES[3:4], ids=form_id)
@pytest.mark.parametrize("strings", [False, True])
def test_memory_follows_the_result(tmp_path, name, mode, strings):
    # Each file has 24 MB or more. Under tracemalloc, many short strings would be slow.
    count, value = (150_000, "abcdefgh" * 25) if strings else (1_500_000, 1 / 3)
    table = Table({"x": np.zeros(count), "y": np.full(count, value)})
    table.write(tmp_path / name, **mode)
    tracemalloc.start()
    found = Table.read(
        tmp_path / name,
        format="sdds",
        rows=slice(None, None, count // 1500),
        max_decompressed_size=5e6,
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (len(found), peak < 20e6) == (1500, True)


@pytest.mark.parametrize("mode", ["ascii", "binary"])
@pytest.mark.parametrize("value", [0.125, "abcd"])
def test_only_the_chosen_rows_count_against_the_limit(mode, value):
    data = written_pages([Table({"x": np.full(1_000_000, value)})], mode=mode)
    read = partial(pages_of, gzip.compress(data, 1), max_decompressed_size=2.4e6)
    assert len(read(rows=slice(None, None, 100))[0]) == 10_000
    with pytest.raises(FormatError, match="max_decompressed_size"):
        read(rows=slice(None, None, 2))


def test_the_last_rows_are_reached_by_a_seek():
    class Counting(io.BytesIO):
        count = 0

        def read(self, size):
            self.count += len(data := super().read(size))
            return data

    file = Counting(written(table_of(500_000, False), format="sdds"))
    assert Table.read(file, format="sdds", rows=slice(-100, None))["n"][0] == 499_900
    assert file.count < 50_000


@pytest.mark.parametrize(
    ("rows", "error"),
    [
        (5, TypeError),
        ([1], TypeError),
        (slice(1.5), TypeError),
        (slice(0, 1, 0), ValueError),
    ],
)
def test_bad_values(rows, error):
    with pytest.raises(error, match="rows"):
        read_yanny(yanny("int n;"), rows=rows)


@pytest.mark.parametrize("options", [{"page": -1}, {"rows": slice(-2, None)}])
def test_a_second_pass_reads_an_amended_page_as_the_first_did(options):
    text = sdds(
        "parameter p long",
        "column t double",
        "column x double",
        body="\nCores used 4\n\n0.5 1\n1.5 2\n",
    )
    with recorded_warnings() as caught:
        table = read_sdds(text, **options)
    assert (table.meta["p"], table["x"].tolist()) == ("Cores used 4", [1, 2])
    assert not any("first of" in str(warning) for warning in caught)
