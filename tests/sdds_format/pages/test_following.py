"""iter_pages, of a file that is written in pieces cut at any byte."""

import gzip
import io
import os
import re
import signal
import struct
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import numpy as np
import pytest
from astropy.table import Table
from helpers import SDDS_MODES, form_id, sdds, start_python, values, written_pages

from astropy_yanny import FormatError, FormatWarning, iter_pages
from astropy_yanny._core.files import inputs

DEFINITIONS = ("parameter p long", "column n long", "column s string")
PAGES = [
    Table(
        {"n": np.array(rows, "i4"), "s": np.array([f"é {n}" for n in rows], str)},
        meta={"p": p},
    )
    for p, rows in enumerate([[10, 11, 12], [], [130], [14, 15]])
]
ROWS = [(page.meta["p"], *row) for page in PAGES for row in page.iterrows()]
TEXT = written_pages(PAGES, mode="ascii")
UNCOUNTED = (
    re.sub(rb"(?m)^ +\d+\n", b"", TEXT)
    .replace(b"\n! page number 1", b"\n!")
    .replace(b"\n! page", b"\n\n! page")
)
LAYOUTS = {
    **{form_id(mode): written_pages(PAGES, **mode) for mode in SDDS_MODES},
    "crlf": TEXT.replace(b"\n", b"\r\n"),
    "gzip": gzip.compress(TEXT),
    "uncounted": UNCOUNTED.replace(b"ascii", b"ascii, no_row_counts=1"),
    "two lines": UNCOUNTED.replace(
        b"ascii", b"ascii, no_row_counts=1, lines_per_row=2"
    ).replace(b' "', b'\n"'),
    "no order": written_pages(PAGES).replace(b"!# little-endian\n", b""),
    "logger": TEXT.replace(b"ascii", b"ascii, fixed_row_count=1").replace(
        b" 2\n14", b"99\n14"
    ),
}


@pytest.fixture
def follow(saved, monkeypatch):
    """Follow a file, to which the next piece is written whenever the reader waits.

    It yields each Table, with the number of pieces that had been written.
    """

    def run(pieces, **options):
        waiting = list(pieces)[::-1]

        def sleep(_):
            if waiting:
                offset, data = waiting.pop()
                writer.seek(offset)
                writer.write(data)
            else:
                clock.monotonic.return_value += 1

        clock = mock.Mock(sleep=sleep, **{"monotonic.return_value": 0})
        monkeypatch.setattr(inputs, "time", clock)
        with open(path := saved(""), "r+b", buffering=0) as writer:
            for table in iter_pages(path, follow=1, **options):
                yield len(pieces) - len(waiting), table

    return run


def pieces_of(data, size=1, start=0):
    return [(start + at, data[at : at + size]) for at in range(0, len(data), size)]


def rows_of(found):
    return [(table.meta["p"], *row) for _, table in found for row in table.iterrows()]


@pytest.mark.parametrize("size", [1, 7, 999])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout(follow, layout, size):
    found = list(follow(pieces_of(LAYOUTS[layout], size)))
    assert rows_of(found) == ROWS
    assert [table.meta["p"] for _, table in found if not len(table)] == [1]


@pytest.mark.parametrize("mode", SDDS_MODES, ids=form_id)
def test_a_page_comes_with_its_last_byte(follow, mode):
    ends = [len(written_pages(PAGES[:count], **mode)) for count in (1, 2, 3, 4)]
    assert [end for end, _ in follow(pieces_of(written_pages(PAGES, **mode)))] == ends


def test_a_growing_page_gives_the_rows_that_are_new(follow):
    found = follow(pieces_of(LAYOUTS["uncounted"]))
    assert [table["n"].tolist() for _, table in found] == [
        [10],
        [11],
        [12],
        [],
        [130],
        [14],
        [15],
    ]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_table_tells_its_page(follow, layout):
    found = follow(pieces_of(LAYOUTS[layout], 3))
    pairs = {(table.meta["__sdds__"]["page"], table.meta["p"]) for _, table in found}
    assert pairs == {(0, 0), (1, 1), (2, 2), (3, 3)}


def logged(mode, rounds_up):
    """What a logger writes: the count in its place, and then the row."""
    fixed = ", fixed_row_count=1" * rounds_up
    size = len(header := sdds(*DEFINITIONS, data=f"mode={mode}, endian=little{fixed}"))
    pieces = [(0, header)]

    def add(data):
        nonlocal size
        pieces.extend(pieces_of(data, 3, size))
        size += len(data)

    def number(value):
        return struct.pack("<i", value) if mode == "binary" else b"%20d\n" % value

    for page in PAGES:
        first = [number(2 * rounds_up), number(page.meta["p"])][
            :: 1 if mode == "binary" else -1
        ]
        place = size + len(first[0]) * (mode == "ascii")
        add(b"".join(first))
        for done, (n, s) in enumerate(page.iterrows(), 1):
            pieces.append((place, number(done + (2 - done % 2) * rounds_up)))
            text = s.encode()
            add(
                number(n) + number(len(text)) + text
                if mode == "binary"
                else b'%d "%s"\n' % (n, text)
            )
        if page is not PAGES[-1]:
            pieces.append((place, number(len(page))))
    return pieces


@pytest.mark.parametrize("rounds_up", [False, True])
@pytest.mark.parametrize("mode", ["ascii", "binary"])
def test_a_logger_that_changes_its_count(follow, mode, rounds_up):
    assert rows_of(follow(logged(mode, rounds_up))) == ROWS
    found = follow(logged(mode, rounds_up), rows=slice(1, None, 2), include_names=["n"])
    assert rows_of(found) == [(0, 11), (3, 15)]


def test_rows_from_the_end_apply_to_each_table(follow):
    assert rows_of(follow(pieces_of(TEXT), rows=slice(-1, None))) == [
        ROWS[n] for n in (2, 3, 5)
    ]


@pytest.mark.parametrize("layout", ["ascii", "binary-False-big", "two lines"])
def test_a_writer_that_stops_within_a_page(follow, layout):
    pieces = pieces_of(LAYOUTS[layout][:-3], 50)
    with pytest.raises(FormatError, match="the file ends"):
        list(follow(pieces))
    with pytest.warns(FormatWarning, match="the file ends"):
        assert rows_of(follow(pieces, partial=True)) == ROWS[:-1]


def test_a_last_line_that_may_be_unfinished(follow):
    assert rows_of(follow(pieces_of(LAYOUTS["logger"][:-1], 50))) == ROWS[:-1]
    with pytest.warns(FormatWarning, match="no line end"):
        assert rows_of(follow(pieces_of(LAYOUTS["uncounted"][:-1], 50))) == ROWS[:-1]


@pytest.mark.parametrize("change", ["shrink", "replace", "remove", "overtake"])
def test_a_file_that_is_no_longer_the_same(saved, change):
    pages = iter_pages(path := saved(written_pages(PAGES[:1])), follow=60)
    next(pages)
    if change in ("replace", "remove"):
        if sys.platform == "win32":  # which keeps an open file in its place
            with pytest.raises(PermissionError):
                path.unlink()
            return
        path.unlink()
    if change != "remove":
        path.write_bytes(b"SDDS1" if change == "shrink" else written_pages(PAGES[::-1]))
    with pytest.raises(FormatError, match="shrunk or been replaced"):
        next(pages)


@pytest.mark.skipif(sys.platform == "win32", reason="needs to rename an open file")
@pytest.mark.parametrize("layout", ["ascii", "binary-True-big", "uncounted", "logger"])
def test_a_rotated_file_gives_all_that_it_holds_first(saved, layout):
    whole = LAYOUTS[layout]
    path = saved(whole[:-20])
    pages = iter_pages(path, follow=60)
    found = [(0, next(pages))]
    with path.open("ab") as file:
        file.write(whole[-20:])
    path.rename(path.with_name("file.1"))
    path.write_bytes(whole)
    with pytest.raises(FormatError, match="shrunk or been replaced"):
        found.extend(enumerate(pages))
    assert rows_of(found) == ROWS


@pytest.mark.parametrize(("follow", "limit"), [(True, 10), (60, 10), (3, 3)])
def test_a_file_that_does_not_exist_yet(tmp_path, monkeypatch, follow, limit):
    def sleep(seconds):
        clock.monotonic.return_value += seconds
        if clock.monotonic() > limit - 0.5:
            (tmp_path / "late").write_bytes(TEXT)

    clock = mock.Mock(sleep=sleep, **{"monotonic.return_value": 0})
    monkeypatch.setattr(inputs, "time", clock)
    assert values(next(iter_pages(tmp_path / "late", follow=follow))) == values(
        PAGES[0]
    )
    clock.monotonic.return_value = 0
    with pytest.raises(FileNotFoundError):
        next(iter_pages(tmp_path / "never", follow=follow))
    assert clock.monotonic() == pytest.approx(limit, abs=0.1)


@pytest.mark.parametrize("name", ["a.sdds", "a.sdds.gz", "a.sdds.bz2"])
def test_our_own_appends(tmp_path, name):
    PAGES[0].write(path := tmp_path / name)
    pages = iter_pages(path, follow=0.01)
    for page in PAGES[1:]:
        next(pages)
        page.write(path, append=True)
    assert list(map(values, pages)) == [values(PAGES[-1])]


OFFICIAL_LOGGER = """
import sys, sdds
library, file = sdds.sddsdata, sdds.SDDS()
mode = file.SDDS_ASCII if sys.argv[2] == "ascii" else file.SDDS_BINARY
library.InitializeOutput(0, mode, 1, "", "", sys.argv[1])
library.DefineSimpleColumn(0, "n", "", file.SDDS_LONG)
if sys.argv[3] == "True":
    library.SetFixedRowCountMode(0)
library.WriteLayout(0)
for page in range(2):
    library.StartPage(0, 100)
    for row in range(1200):
        library.SetRowValues(0, row, ["n", row])
        if row % 100 == 99:
            library.UpdatePage(0, file.SDDS_FLUSH_TABLE)
            input()
library.Terminate(0)
"""


@pytest.mark.system
@pytest.mark.both_codecs
@pytest.mark.parametrize("rounds_up", [False, True])
@pytest.mark.parametrize("mode", ["ascii", "binary"])
def test_the_official_library_as_a_logger(saved, mode, rounds_up):
    pytest.importorskip("sdds")
    with start_python(OFFICIAL_LOGGER, path := saved(""), mode, rounds_up) as logger:
        found = []
        for table in iter_pages(path, follow=60):
            found += table["n"].tolist()
            if len(found) == 2400:
                break
            if len(found) % 100 == 0:
                print(file=logger.stdin, flush=True)
    assert found == list(range(1200)) * 2


FROM_A_PIPE = """
import sys, astropy_yanny
for page in astropy_yanny.iter_pages(eval(sys.argv[1])):
    print(page.meta["p"], flush=True)
"""


@pytest.mark.system
@pytest.mark.both_codecs
@pytest.mark.parametrize(
    ("source", "mode"),
    [
        ("sys.stdin.buffer", "ascii"),
        ("sys.stdin", "ascii"),
        ("sys.stdin.buffer", "binary"),
        ("'/dev/stdin'", "binary"),
    ],
)
def test_a_pipe_gives_each_page_while_it_is_open(source, mode):
    if "/dev" in source and sys.platform == "win32":
        pytest.skip("needs /dev/stdin")
    with (
        ThreadPoolExecutor(1) as listener,  # so that a failure does not hang
        start_python(FROM_A_PIPE, source, text=False, bufsize=0) as reader,
    ):
        sent = 0
        for count in range(4):
            sent += reader.stdin.write(
                written_pages(PAGES[: count + 1], mode=mode)[sent:]
            )
            assert int(listener.submit(reader.stdout.readline).result(120)) == count


@pytest.mark.system
@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
def test_ctrl_c_ends_the_wait(saved):
    code = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
    code += FROM_A_PIPE.replace("eval(sys.argv[1])", "sys.argv[1], follow=True")
    with start_python(code, saved(TEXT), stderr=subprocess.PIPE) as reader:
        assert [reader.stdout.readline() for _ in PAGES][-1] == "3\n"
        reader.send_signal(signal.SIGINT)
        assert "KeyboardInterrupt" in reader.communicate(timeout=120)[1]


def test_a_poll_reads_only_what_is_new():
    class Counting(io.BytesIO):
        count = 0

        def read(self, size):
            self.count += len(data := super().read(size))
            return data

    file = Counting(
        sdds("column n long", data="mode=ascii, no_row_counts=1", body="1\n" * 50_000)
    )
    pages = iter_pages(file, follow=0)
    next(pages)
    file.count, position = 0, file.tell()
    file.seek(0, os.SEEK_END), file.write(b"2\n"), file.seek(position)
    assert (next(pages)["n"].tolist(), file.count < 1000) == ([2], True)


@pytest.mark.parametrize(
    ("source", "follow", "error"),
    [
        ("a.sdds", "yes", TypeError),
        ("a.sdds", -1, ValueError),
        ("a.sdds", float("nan"), ValueError),
        (io.StringIO(), True, ValueError),
        ("file:///a.sdds", True, ValueError),
    ],
)
def test_bad_values(source, follow, error):
    with pytest.raises(error, match="follow"):
        list(iter_pages(source, follow=follow))
