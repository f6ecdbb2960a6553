"""Files that are cut at every byte, or corrupt."""

import bz2
import gzip
import lzma
import zlib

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
    values,
    written,
    written_pages,
)

from astropy_yanny import FormatError, FormatWarning


def page(number, count=3):
    table = Table(
        meta={"step": 1000 + number, "label": "run", "a": np.array([12.5, 250])}
    )
    table["s"] = [f"w {number}{row}"[: 5 - row % 3 * 2] for row in range(count)]
    table["n"] = np.arange(count, dtype="i4") + 100 * number
    table["x"] = (np.arange(count) + number + 1) / 7
    return table


PAGES = [page(0), page(1, 11), page(2)]


def rows_of(tables):
    return [
        (t.meta["step"], t.meta["label"], *t.meta["a"], *row)
        for t in tables
        for row in t.iterrows()
    ]


ROWS = rows_of(PAGES)


def read_cut(data):
    """Return the rows of a partial read, having checked them against a full one."""
    with recorded_warnings() as caught:
        try:
            rows = rows_of(pages_of(data, partial=True))
        except FormatError:
            return None
    assert rows == ROWS[: len(rows)]
    if caught:
        with pytest.raises(FormatError):
            pages_of(data)
    else:
        assert rows_of(pages_of(data)) == rows
    return rows


def row_ends(mode):
    """The size of the shortest cut in which each row is whole."""
    ends = []
    whole = written_pages(PAGES, **mode)
    for number, table in enumerate(PAGES):
        end = len(written_pages(PAGES[: number + 1], **mode))
        for row in reversed(range(len(table))):
            ends.append(end)
            if mode["mode"] == "ascii":
                end = whole.rindex(b"\n", 0, end - 1) + 1
            else:
                end -= 8 if mode["column_major"] else 16 + len(table["s"][row])
    return sorted(ends)


@pytest.mark.parametrize("mode", SDDS_MODES, ids=form_id)
def test_sdds_cut_at_every_byte(mode):
    data, ends = written_pages(PAGES, **mode), row_ends(mode)
    header_end = data.index(b"&end", data.index(b"&data")) + 4
    for size in range(len(data) + 1):
        rows = read_cut(data[:size])
        if size < header_end:
            assert not rows
            continue
        # The last row of a text page is known to be whole without its line feed.
        spare = mode["mode"] == "ascii"
        assert sum(end <= size for end in ends) <= len(rows)
        assert len(rows) <= sum(end <= size + spare for end in ends)


@pytest.mark.parametrize(
    ("data", "between"),
    [("no_row_counts=1", "\n"), ("", "2\n"), ("lines_per_row=0", "2\n")],
)
def test_text_of_other_writers_can_hide_only_a_cut_in_its_last_number(data, between):
    body = between.lstrip("\n") + f"11 22.5\n33 44.5\n{between}55 66.5\n77 88.5\n"
    text = sdds(
        "column a long", "column b double", data=f"mode=ascii, {data}", body=body
    )
    true = [(11, 22.5), (33, 44.5), (55, 66.5), (77, 88.5)]
    for size in range(len(text) - len(body), len(text)):
        with recorded_warnings() as caught:
            pages = pages_of(text[:size], partial=True)
        rows = [row for table in pages for row in table.iterrows()]
        if rows != true[: len(rows)]:
            assert not caught
            assert rows[:-1] == true[: len(rows) - 1]
            assert rows[-1][0] == true[len(rows) - 1][0]
            assert "counts" in data or len(rows) % 2 == 0


@pytest.mark.parametrize("mode", SDDS_MODES[:2], ids=form_id)
@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress])
def test_compressed_sdds_cut_at_many_bytes(mode, compress):
    data, ends = compress(written_pages(PAGES, **mode)), row_ends(mode)
    for size in range(1, len(data), 3):
        rows = read_cut(data[:size])
        with pytest.raises(FormatError):
            pages_of(data[:size])
        if compress is gzip.compress:
            plain = zlib.decompressobj(31).decompress(data[:size])
            assert len(rows or ()) == sum(end <= len(plain) for end in ends)


@pytest.mark.parametrize("compress", [bytes, gzip.compress])
def test_yanny_cut_at_every_byte(compress):
    table = Table(
        {"n": [100, 200, 300], "v": [[1.5, 2.5]] * 3, "s": ["a b", "c d", "e f"]}
    )
    data = compress(written(table, format="yanny"))
    counts = set()
    for size in range(2, len(data)):
        with recorded_warnings():
            try:
                found = read_yanny(data[:size], partial=True)
            except FormatError:
                assert compress is gzip.compress
                continue
        if len(found):
            assert values(found) == values(table[: len(found)])
        counts.add(len(found))
    assert counts == {0, 1, 2, 3}


@pytest.mark.parametrize("mode", SDDS_MODES, ids=form_id)
@pytest.mark.parametrize("damage", [b"", b"\xff" * 40])
def test_an_early_page_never_fails_over_later_damage(mode, damage):
    data = written_pages(PAGES, **mode)
    start = len(written_pages(PAGES[:1], **mode))
    for size in range(start, len(data), 7):
        assert (
            rows_of([read_sdds(data[:size] + damage, page=0, strict=True)]) == ROWS[:3]
        )
        with recorded_warnings():
            assert rows_of([read_sdds(data[:size] + damage)]) == ROWS[:3]


def test_the_first_page_by_default_mentions_later_damage():
    with recorded_warnings() as caught:
        read_sdds(written_pages(PAGES)[:-1])
    assert [type(warning) is FormatWarning for warning in caught] == [True, False]
    assert "page 2" in str(caught[0])


def test_the_last_page_of_a_cut_file():
    data = written_pages(PAGES)[:-1]
    with pytest.raises(FormatError, match="page 2"):
        read_sdds(data, page=-2)
    with pytest.warns(FormatWarning, match="2 of the page's 3 rows"):
        assert rows_of([read_sdds(data, page=-1, partial=True)]) == ROWS[-3:-1]


@pytest.mark.parametrize("page", [None, 0, "all"])
@pytest.mark.parametrize("rows", [3, 5000])
def test_a_wrong_checksum_is_never_passed_over(page, rows):
    data = bytearray(
        gzip.compress(written(Table({"x": np.zeros(rows)}), format="sdds"), 0)
    )
    data[-10] ^= 1
    with pytest.raises(FormatError, match="corrupt"):
        read_sdds(bytes(data), page=page)


def test_a_cut_in_the_last_parameter_of_our_text():
    data = written(Table(meta={"x": 0.25}), format="sdds", mode="ascii")
    assert read_sdds(data[:-1]).meta["x"] == 0.25
    for size in (-2, -3, -4):
        with pytest.raises(FormatError, match="the file ends"):
            read_sdds(data[:size])
    assert [page.meta["x"] for page in pages_of(data + b"1")] == [0.25, 1]


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress])
def test_damage_in_an_appended_stream_is_not_taken_for_the_end(saved, compress):
    data, size = written_pages(PAGES), len(written_pages(PAGES[:1]))
    first, second = compress(data[:size]), compress(data[size:])
    assert rows_of(pages_of(first + bytes(4) + second + bytes(4))) == ROWS
    # With no format, astropy's own identifiers would meet gzip's error before us.
    format = "sdds" if compress is gzip.compress else None
    with pytest.raises(FormatError, match="corrupt"):
        Table.read(saved(first + b"?" + second[1:]), format=format, page="all")
