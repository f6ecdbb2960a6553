"""An open SDDS file: its header, and its pages by number, not yet as Tables.

A caller makes one request for pages, within a `with` block. The file raises any damage
that the request meets, and gives its warnings when the block ends.
"""

import operator
from collections.abc import Callable, Container, Iterable, Iterator
from copy import deepcopy
from functools import cached_property
from itertools import chain
from typing import Any, Self, TypeVar

from .._core.errors import FormatError
from .._core.files.buffer import ReadBuffer
from .._core.files.source import Stream
from .._core.options import is_forward
from .._kernel.fields import Field
from .binary.reading import BinaryPageReader, guess_byteorder
from .header.reading import read_header
from .pages.following import new_rows
from .pages.reading import PageReader, Request, State
from .schema import Detail, PageRun
from .text.reading import TextPageReader

Made = TypeVar("Made")


class PageFile:
    """Reads the header at once, and the pages on request."""

    def __init__(self, stream: Stream) -> None:
        self.report = stream.report
        self.encoding = stream.encoding
        self._stream = stream
        self._buffer = ReadBuffer(stream)
        self.header, self._first_line = read_header(self._buffer, self.report)
        self.header_size = self._buffer.offset
        layout = self.header.layout
        self._as_declared = list(self.header.parameters), layout.no_row_counts
        self.states_byteorder = layout.byteorder is not None
        if layout.mode == "binary" and self._buffer.available(1):
            if stream.is_text or stream.transcoded_from not in (None, "utf-8-sig"):
                raise self.report.error(
                    "binary pages can't be read from text",
                    "Open the original file in binary mode, or pass its name.",
                    line=self._first_line,
                )
            layout.byteorder = layout.byteorder or self._guess_byteorder()
        self._wanted = Request(Detail.EVERYTHING, ())
        self._has_rows = False  # whether any that were asked for have been read
        self._later_damage: FormatError | None = None  # met in counting the pages
        self._whole_rows: list[int] = []  # of each page, if the counts can't tell
        self._reader = self._new_reader()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        if kind is None:
            self.report.flush()

    @cached_property
    def _no_columns(self) -> list[Field]:
        return [column.field(wanted=False) for column in self.header.columns]

    def choose(self, names: Container[str], rows: slice | None) -> None:
        """Say which columns and rows to convert. This comes before any request."""
        fields = [column.field(column.name in names) for column in self.header.columns]
        self._wanted = self._wanted._replace(fields=fields, rows=rows)

    def first_page(
        self, *, whole_file: bool = False
    ) -> tuple[PageRun | None, list[int]]:
        """Return the first page, if there is one, and the row counts of all the others.

        Damage in those is a warning, unless the `whole_file` is needed.
        """
        self._start_reading()
        page = self._read()
        self._raise_damage()
        if self._reader.damage:
            return page, []
        counts = self._skip_rest()
        damage = self._stream.damage
        if whole_file or (damage and damage.spoils_earlier_data):
            self._has_rows |= whole_file and page is not None
            self._raise_damage()
        elif later := self._reader.damage:
            place = {"line": later.line, "page": later.page, "offset": later.offset}
            advice = "This is after the page that was read; pass page= to stop there."
            self.report.note(later.reason, advice, **place)
        return page, counts

    def chosen_pages(self, choice: Any, make: Callable[[PageRun], Made]) -> list[Made]:
        """Make something of each page of a sequence of numbers, or of a slice."""
        numbers = self._numbers(choice)
        self._start_reading()
        is_range = isinstance(numbers, range)  # which may be far too long to list
        wanted = numbers if is_range else set(numbers)
        last = max([*numbers[:1], *numbers[-1:]] if is_range else numbers, default=-1)
        made = {}
        while (number := self._reader.page) <= last:
            page = self._read(
                Detail.EVERYTHING if number in wanted else Detail.ROW_COUNTS
            )
            if page is None:
                break
            if number in wanted:
                made[number] = make(page)
        if isinstance(numbers, range):
            self._raise_damage()
            return [made[n] for n in sorted(made, reverse=numbers.step < 0)]
        if last >= self._reader.page:
            raise self._no_such_page(last, self._reader.page)
        self._raise_damage()
        unused = dict(made)
        return [unused.pop(n) if n in unused else deepcopy(made[n]) for n in numbers]

    def each_page(self, make: Callable[[PageRun], Made]) -> Iterator[Made]:
        """Yield what is made of each page, with its warnings, and keep none."""
        self._start_reading()
        for page in self._growing_pages() or iter(self._read, None):
            made = [make(page)]
            del page
            self._raise_damage()
            self.report.flush()
            self._stream.restart_size_limit()
            yield made.pop()  # so that no name here keeps it alive
        self._raise_damage()
        is_logged = self._reader.state is State.AT_END_OF_LOGGED_PAGE
        if self._stream.is_followed and not (is_logged or self._reader.damage):
            if rest := self._buffer.take(self._buffer.held).partition(b"!")[0].strip():
                advice = "It is left out, since it may be unfinished."
                self.report.note("the last line has no line end", advice, text=rest)

    def all_pages(self, detail: Detail) -> list[PageRun]:
        """Return every page, in runs."""
        self._start_reading()
        runs = list(iter(lambda: self._read(detail, merge=True), None))
        self._raise_damage()
        return runs

    def count_pages(self) -> int:
        """Pass over the pages of a file that must be whole. It can then be rewound."""
        self._skip_rest()
        self._raise_damage()
        return self._reader.page

    def separator(self) -> bytes:
        """After `count_pages`: see `PageReader.separator`."""
        return self._reader.separator()

    def _guess_byteorder(self) -> str:
        """Of a file that is followed, judge what there is once it has a count."""
        file = self._stream.growing_file
        self._buffer.available(4)
        if file:
            file.waits = False
        byteorder = guess_byteorder(self._buffer, self.header)
        if file:
            file.waits = True
        return byteorder

    def _start_reading(self) -> None:
        """Count rows first if a slice from the end needs it. Then nothing is reread."""
        rows, layout = self._wanted.rows, self.header.layout
        if rows and not is_forward(rows) and not self._stream.is_followed:
            is_counted = not layout.no_row_counts
            if layout.mode == "ascii":
                # The first page may show that the counts are left out.
                self._reader.read_start(Request(Detail.ROW_COUNTS, self._no_columns))
                is_counted = not layout.no_row_counts
                self._rewind()
            if not is_counted or layout.fixed_row_count or self.report.partial:
                self._whole_rows = self._skip_rest()
                self._rewind()
        self._stream.stop_recording()

    def _growing_pages(self) -> Iterator[PageRun] | None:
        """Return the pages in parts, if the file is followed and they can grow."""
        file, header, reader = self._stream.growing_file, self.header, self._reader
        is_by_row = header.layout.mode == "ascii" or not (
            header.layout.column_major or header.has_packed_values
        )
        if not (file and header.columns and is_by_row):
            return None
        starts = iter(lambda: reader.read_start(self._wanted), None)
        parts = (
            new_rows(reader, start, self._wanted, header.layout, file)
            for start in starts
        )
        return map(self._noted, chain.from_iterable(parts))

    def _noted(self, run: PageRun) -> PageRun:
        self._has_rows |= any(run.counts) or not self.header.columns
        return run

    def _new_reader(self) -> PageReader:
        buffer, header, report = self._buffer, self.header, self.report
        if header.layout.mode == "ascii":
            return TextPageReader(buffer, header, self._first_line, report)
        return BinaryPageReader(
            buffer, header, header.layout.byteorder or "little", report
        )

    def _read(
        self, detail: Detail = Detail.EVERYTHING, *, merge: bool = False
    ) -> PageRun | None:
        reader, converts = self._reader, detail is Detail.EVERYTHING
        request = self._wanted if converts else Request(detail, self._no_columns)
        if merge and not request.rows:
            run = reader.read_run(request)
        else:
            run = reader.read_page(
                request, *self._whole_rows[reader.page : reader.page + 1]
            )
        if not self._stream.is_live:  # or it would wait for the next page
            reader.check_for_extra_rows()
        if converts:
            return run and self._noted(run)
        self._has_rows |= bool(run) and detail is Detail.PARAMETERS
        self._stream.restart_size_limit()
        return run

    def _skip_rest(self) -> list[int]:
        runs = iter(lambda: self._read(Detail.ROW_COUNTS, merge=True), None)
        return [count for run in runs for count in run.counts]

    def _count_ahead(self) -> list[int]:
        """Count the rows of each page, and go back to the first."""
        counts = self._skip_rest()
        self._later_damage = self._damage()
        self._rewind()
        return counts

    def _rewind(self) -> None:
        """Go back, and let the first page amend the header again, as it did."""
        self.header.parameters[:], self.header.layout.no_row_counts = self._as_declared
        self._buffer.move_to(self.header_size)
        self._reader = self._new_reader()

    def _numbers(self, choice: Any) -> range | list[int]:
        """Count from the start. A number from the end takes a pass over the file."""
        if isinstance(choice, slice):
            return range(2**62 if is_forward(choice) else len(self._count_ahead()))[
                choice
            ]
        if not isinstance(choice, Iterable) or isinstance(choice, str):
            raise TypeError(
                f"pages must be a sequence of numbers or a slice, not {choice!r}"
            )
        numbers = [operator.index(number) for number in choice]
        if min(numbers, default=0) >= 0:
            return numbers
        count = len(self._count_ahead())
        if min(numbers) < -count:
            raise self._no_such_page(min(numbers), count)
        return [number + count if number < 0 else number for number in numbers]

    def _no_such_page(self, number: int, count: int) -> IndexError:
        self._has_rows = False  # partial=True would not bring the page
        self._raise_damage()
        self.report.flush()
        has = {0: "no pages", 1: "1 page, numbered 0"}.get(count)
        has = has or f"{count} pages, numbered 0 to {count - 1}"
        return IndexError(f"{self.report.filename} has no page {number}; it has {has}")

    def _damage(self) -> FormatError | None:
        damage, stream = self._reader.damage or self._later_damage, self._stream
        if not damage and stream.damage and stream.damage.spoils_earlier_data:
            return self.report.error(*stream.damage[:2], offset=stream.position)
        return damage

    def _raise_damage(self) -> None:
        """Raise any damage met so far, or with `partial=True` note it."""
        if damage := self._damage():
            self.report.stop_at(damage, has_rows=self._has_rows)
