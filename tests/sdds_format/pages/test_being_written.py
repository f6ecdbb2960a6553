"""A file that looks cut because a program is in the middle of writing it."""

import functools
import gzip
import os
import re
import struct
import time
from unittest import mock

import numpy as np
import pytest
from astropy.table import Table
from helpers import (
    SDDS_MODES,
    form_id,
    recorded_warnings,
    sdds,
    start_python,
    values,
    wait_until,
    written_pages,
)

from astropy_yanny import (
    FormatError,
    FormatWarning,
    info,
    iter_pages,
    read_pages,
    read_parameters,
)
from astropy_yanny._core.files import writer_watch

PAGES = [
    Table({"n": np.array(rows), "s": [f"é {n}" for n in rows]}, meta={"p": 100 + p})
    for p, rows in enumerate([[10, 11, 12], [130], [14, 15]])
]
WHOLE = [values(page) for page in PAGES]
TEXT = written_pages(PAGES, mode="ascii")
UNCOUNTED = sdds("column n long", "column x double", data="mode=ascii, no_row_counts=1")


@pytest.fixture
def being_written(saved, monkeypatch):
    """Save the first state of a file. Whenever the reader waits, it takes the next."""

    def start(*states, name="file"):
        later = list(states[1:])
        path = saved(states[0], name)

        def sleep(seconds):
            clock.monotonic.return_value += seconds
            if later:
                with path.open("r+b") as file:
                    file.write(later.pop(0))
                    file.truncate()

        clock.sleep = sleep
        clock.monotonic.return_value = 0
        # However slow this machine is, the file has just changed.
        clock.time = lambda: path.stat().st_mtime
        return path

    clock = start.clock = mock.Mock()
    monkeypatch.setattr(writer_watch, "time", clock)
    return start


def rows_by_page(path, **options):
    return [values(page) for page in read_pages(path, **options)]


@pytest.mark.parametrize("mode", SDDS_MODES, ids=form_id)
def test_a_cut_at_any_byte_gives_whole_pages(being_written, mode):
    whole = written_pages(PAGES, **mode)
    counts = set()
    for size in range(len(whole)):
        found = rows_by_page(being_written(whole[:size], whole))
        # At a page's end, or in the first line, the file does not look cut.
        assert found == WHOLE[: len(found)]
        counts.add(len(found))
    assert counts == {0, 1, 2, 3}


# astropy's VOTable identifier fails on a small gzipped file that is cut.
read = functools.partial(Table.read, format="sdds")
READERS = {
    "stack": lambda path: read(path, page="all")["n"].tolist()[-2:],
    "last": lambda path: read(path, page=-1)["n"].tolist(),
    "tail": lambda path: read(path, page=2, rows=slice(-2, None))["n"].tolist(),
    "lazy": lambda path: [n for page in iter_pages(path) for n in page["n"]][4:],
    "partial": lambda path: read_pages(path, partial=True)[-1]["n"].tolist(),
}


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize("mode", ["ascii", "binary"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_each_way_to_read(being_written, reader, mode, pack):
    whole = pack(written_pages(PAGES, mode=mode))
    path = being_written(whole[:-12], whole[:-11], whole)
    assert READERS[reader](path) == [14, 15]


def test_reading_no_rows_waits_too(being_written):
    found = read_parameters(being_written(TEXT[:-12], TEXT))
    assert found["p"].tolist() == [100, 101, 102]
    assert info(being_written(TEXT[:-12], TEXT))["rows"].tolist() == [3, 1, 2]


def watch_file(mode, count, rows):
    """As elegant's WATCH leaves it: with the count of rows that it is about to add."""
    header = sdds("column n long", data=f"mode={mode}, endian=little")
    if mode == "binary":
        return header + struct.pack(f"<{1 + rows}i", count, *range(rows))
    return header + b"%20d\n" % count + b"".join(b"%d\n" % n for n in range(rows))


@pytest.mark.parametrize("mode", ["ascii", "binary"])
def test_a_count_that_is_always_ahead_gives_the_rows_first_promised(
    being_written, mode
):
    states = [watch_file(mode, rows + 2, rows) for rows in range(3, 99)]
    assert rows_by_page(being_written(*states)) == [{"n": [0, 1, 2, 3, 4]}]
    found = rows_by_page(being_written(*states), rows=slice(-1, None))
    assert found == [{"n": [4]}]


@pytest.mark.parametrize("later", [TEXT[:-12], TEXT], ids=["cut", "whole"])
def test_a_page_that_is_begun_during_the_wait_is_left_out(being_written, later):
    in_second = TEXT.index(b"130")
    assert rows_by_page(being_written(TEXT[:in_second], later)) == WHOLE[:2]
    path = being_written(TEXT[:in_second], later)
    with pytest.raises(IndexError, match="it has 2 pages"):
        Table.read(path, page=2)


@pytest.mark.parametrize("last", [b"2 0.", b"2 0.25e", b"2"])
def test_a_last_line_that_is_not_all_there(being_written, last):
    start = UNCOUNTED + b"1 0.5\n"
    path = being_written(start + last, start + b"2 0.25e1\n3 0.")
    assert rows_by_page(path) == [{"n": [1, 2], "x": [0.5, 2.5]}]


def test_a_whole_file_without_its_last_line_feed_is_hardly_waited_for(being_written):
    assert rows_by_page(being_written(UNCOUNTED + b"1 0.5")) == [{"n": [1], "x": [0.5]}]
    assert being_written.clock.monotonic() < 0.1


def test_a_warning_is_counted_once(being_written):
    header = sdds("column n long", "column n long")
    path = being_written(header + b"3\n1 2 x\n", header + b"3\n1 2 x\n3 4 x\n5 6\n")
    with recorded_warnings() as caught:
        assert len(Table.read(path)) == 3
    assert [(each.reason, each.count) for each in caught] == [
        ("a repeated name", 1),
        ("words after the last value", 2),
    ]


@pytest.mark.parametrize("size", [0, 30, len(TEXT) - 12])
def test_a_file_that_stays_cut(being_written, size):
    with pytest.raises(FormatError, match="may still be being written") as caught:
        read_pages(being_written(TEXT[:size]))
    assert "mend" not in str(caught.value).lower()
    assert 0.5 < being_written.clock.monotonic() <= 1


def test_a_file_that_stays_cut_gives_its_whole_rows_on_request(being_written):
    with pytest.warns(FormatWarning, match="may still be being written"):
        found = rows_by_page(being_written(TEXT[:-4]), partial=True)
    assert found[-1]["n"] == [14]


def test_a_writer_that_never_ends_its_page_is_not_waited_for_without_end(being_written):
    states = [watch_file("binary", 10**6, rows) for rows in range(1, 999)]
    with pytest.raises(FormatError, match="may still be being written"):
        read_pages(being_written(*states))
    assert being_written.clock.monotonic() <= 1


def test_two_runs_are_not_mixed(being_written):
    with pytest.raises(FormatError, match="the file ends"):
        read_pages(being_written(TEXT[:-12], TEXT[:5], TEXT))
    other = TEXT.replace(b"name=n", b"name=other")
    with pytest.raises(FormatError, match="the header has changed"):
        read_pages(being_written(TEXT[:-12], other))


def test_what_is_not_waited_for(saved, server, monkeypatch):
    monkeypatch.setattr(time, "sleep", mock.Mock(side_effect=AssertionError))
    os.utime(at_rest := saved(TEXT[:-12], "old"), (0, 0))
    saved(TEXT[:-12], "new")
    damaged = saved(re.sub(rb"(?m)^11 ", b"x ", TEXT))
    for source in (at_rest, f"{server}/new", damaged):
        with pytest.raises(FormatError, match="Mend the file"):
            read_pages(source)


WATCH = """
import os, struct, sys, time
file = open(sys.argv[1], "r+b", buffering=0)
is_text = sys.argv[2] == "ascii"
place = file.seek(0, os.SEEK_END) - (21 if is_text else 4)
for n in range(10**6):
    file.seek(place)
    file.write(b"%20d" % (n + 1) if is_text else struct.pack("<i", n + 1))
    time.sleep(0.001)
    file.seek(0, os.SEEK_END)
    file.write(b"%d\\n" % n if is_text else struct.pack("<i", n))
"""


@pytest.mark.system
@pytest.mark.parametrize("mode", ["ascii", "binary"])
def test_beside_a_real_process_that_is_nearly_always_between_count_and_row(saved, mode):
    path = saved(watch_file(mode, 0, 0))
    with start_python(WATCH, path, mode):
        wait_until(lambda: path.stat().st_size > len(watch_file(mode, 9, 9)))
        for page in [None, -1, "all"] * 20:
            found = Table.read(path, page=page)["n"]
            assert len(found) >= 9
            assert found.tolist() == list(range(len(found)))
