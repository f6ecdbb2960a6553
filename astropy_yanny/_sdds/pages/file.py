"""An open SDDS file: its header, and its pages by number, not yet as Tables.

A caller first calls `choose`, and then makes one request for pages, within a `with`
block: `first_page`, `chosen_pages`, `each_page`, `all_pages` or `count_pages`. There is
only one, since the source may be a pipe, which is not recorded once rows are converted.
So any first pass, as for a page or a row counted from the end, comes before that.

The readers below keep any damage and raise none. Here it is raised, or with
`partial=True` noted, and only if the request reaches it. The warnings are given when
the block ends without an error.
"""

import operator
from collections.abc import Callable, Container, Iterable, Iterator
from copy import deepcopy
from functools import cached_property
from typing import Any, Self, TypeVar

from ..._core.errors import FormatError
from ..._core.files.remains import refuse_remains
from ..._core.files.stream import Stream
from ..._core.tables.slices import is_forward
from ..interface import Request, State
from ..schema import Detail, PageRun
from .following import new_rows
from .sequence import PageSequence

Result = TypeVar("Result")

_ENDLESS = 2**62  # more pages than any file has


class PageFile:
    """Reads the header at once, and the pages on request.

    With `awaits_writer`, a file that looks cut and has just changed is given a moment.
    """

    def __init__(self, stream: Stream, *, awaits_writer: bool = True) -> None:
        self._stream = stream
        self._pages = PageSequence(stream, awaits_writer=awaits_writer)
        self.report = stream.report
        self.encoding = stream.encoding
        self.header = self._pages.header
        self.header_size = self._pages.header_size
        self.states_byteorder = self._pages.states_byteorder
        self._wanted = Request(Detail.EVERYTHING, ())
        self._has_rows = False  # whether any that were asked for have been read
        self._later_damage: FormatError | None = None  # met in counting the pages
        self._is_searched = False  # for the remains of a killed append

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        if kind is None:
            self.report.flush()

    def choose(self, names: Container[str], rows: slice | None) -> None:
        """Say which columns and rows to convert. This comes before any request."""
        fields = [column.field(column.name in names) for column in self.header.columns]
        self._wanted = Request(Detail.EVERYTHING, fields, rows)

    def first_page(
        self, *, whole_file: bool = False
    ) -> tuple[PageRun | None, list[int]]:
        """Return the first page, if there is one, and the row counts of all the others.

        Damage in those is a warning, unless the `whole_file` is needed.
        """
        self._count_rows_if_needed()
        page = self._read(self._wanted)
        self._raise_damage()
        if self._pages.reader.damage:
            return page, []
        counts = self._skip_rest()
        stream_damage = self._stream.damage
        if whole_file or (stream_damage and stream_damage.spoils_earlier_data):
            if whole_file and page is not None:
                self._has_rows = True
            self._raise_damage()
        elif later := self._pages.reader.damage:
            place = {"line": later.line, "page": later.page, "offset": later.offset}
            advice = "This is after the page that was read; pass page= to stop there."
            self.report.note(later.reason, advice, **place)
        return page, counts

    def chosen_pages(
        self, choice: Any, make: Callable[[PageRun], Result]
    ) -> list[Result]:
        """Make something of each page of a sequence of numbers, or of a slice."""
        if isinstance(choice, slice):
            return self._sliced_pages(choice, make)
        numbers = self._numbers(choice)
        last = max(numbers, default=-1)
        results = self._make_each(set(numbers), last, make)
        if last >= self._pages.reader.page:
            raise self._no_such_page(last, self._pages.reader.page)
        self._raise_damage()
        in_order = []
        seen = set()
        for number in numbers:
            is_repeat = number in seen
            in_order.append(deepcopy(results[number]) if is_repeat else results[number])
            seen.add(number)
        return in_order

    def _sliced_pages(
        self, choice: slice, make: Callable[[PageRun], Result]
    ) -> list[Result]:
        if choice == slice(None):
            return self._every_page(make)
        count = _ENDLESS if is_forward(choice) else len(self._count_ahead())
        numbers = range(count)[choice]
        last = max(numbers[0], numbers[-1]) if numbers else -1
        results = list(self._make_each(numbers, last, make).values())
        self._raise_damage()
        return results if numbers.step > 0 else results[::-1]

    def _every_page(self, make: Callable[[PageRun], Result]) -> list[Result]:
        """Return what `make` makes of each page."""
        self._count_rows_if_needed()
        results: list[Result] = []
        # Small pages are much quicker to convert together and then split.
        while run := self._read(self._wanted, merge=self._wanted.rows is None):
            results += map(make, run.single_pages())
        self._raise_damage()
        return results

    def _make_each(
        self, numbers: Container[int], last: int, make: Callable[[PageRun], Result]
    ) -> dict[int, Result]:
        """Make something of those of these pages that exist, in the file's order."""
        self._count_rows_if_needed()
        results = {}
        for number in range(last + 1):
            is_wanted = number in numbers
            page = self._read(self._wanted if is_wanted else self._skipping)
            if page is None:
                break
            if is_wanted:
                results[number] = make(page)
        return results

    def each_page(self, make: Callable[[PageRun, int], Result]) -> Iterator[Result]:
        """Yield what is made of each page and its number, with its warnings."""
        self._count_rows_if_needed()
        pages = self._growing_pages() if self._can_pages_grow() else self._whole_pages()
        for page, number in pages:
            # In a list, so that no name here keeps it alive once it is yielded.
            result = [make(page, number)]
            del page
            self._raise_damage()
            self.report.flush()
            self._stream.limit.release_all()  # the page is the caller's
            yield result.pop()
        self._raise_damage()
        if self._stream.is_followed:
            self._note_unended_line()

    def all_pages(self, detail: Detail) -> list[PageRun]:
        """Return every page, in runs."""
        self._count_rows_if_needed()
        request = self._wanted
        if detail is not Detail.EVERYTHING:
            request = self._skipping._replace(detail=detail)
        runs = []
        while run := self._read(request, merge=request.rows is None):
            runs.append(run)
        self._raise_damage()
        return runs

    def count_pages(self) -> int:
        """Pass over the pages of a file that must be whole. It can then be rewound."""
        self._skip_rest()
        self._raise_damage()
        return self._pages.reader.page

    def separator(self) -> bytes:
        """After `count_pages`: see `PageReader.separator`."""
        return self._pages.reader.separator()

    @cached_property
    def _skipping(self) -> Request:
        return Request.skipping(self.header)

    def _count_rows_if_needed(self) -> None:
        """A slice from the end needs the number of each page's whole rows first."""
        rows = self._wanted.rows
        if rows is None or is_forward(rows) or self._stream.is_followed:
            return
        layout = self.header.layout
        if layout.no_row_counts or layout.fixed_row_count or self.report.partial:
            counts = self._skip_rest()
            self._wanted = self._wanted._replace(whole_rows=counts)
            self._pages.rewind()

    def _can_pages_grow(self) -> bool:
        """Whether the file is followed, and a writer can add rows to its last page."""
        header = self.header
        if not (self._stream.growing_file and header.columns):
            return False
        is_by_row = not (header.layout.column_major or header.has_packed_values)
        return header.layout.mode == "ascii" or is_by_row

    def _growing_pages(self) -> Iterator[tuple[PageRun, int]]:
        """Yield the rows of each page as they come, with the page's number."""
        reader = self._pages.reader
        file = self._stream.growing_file
        assert file
        while start := reader.read_start(self._wanted):
            number = reader.page
            for run in new_rows(reader, start, self._wanted, file):
                self._note_rows(run)
                yield run, number

    def _whole_pages(self) -> Iterator[tuple[PageRun, int]]:
        """Give each page with its number.

        A generator, `zip` or `enumerate` would keep a page while the next is read.
        """
        pages = iter(lambda: self._read(self._wanted), None)
        return map(lambda page, number: (page, number), pages, range(_ENDLESS))

    def _note_unended_line(self) -> None:
        reader = self._pages.reader
        if reader.damage or reader.state is State.AT_END_OF_LOGGED_PAGE:
            return
        buffer = self._pages.buffer
        if rest := buffer.take(buffer.held).partition(b"!")[0].strip():
            advice = "It is left out, since it may be unfinished."
            self.report.note("the last line has no line end", advice, text=rest)

    def _note_rows(self, run: PageRun) -> None:
        if any(run.counts) or not self.header.columns:
            self._has_rows = True

    def _read(self, request: Request, *, merge: bool = False) -> PageRun | None:
        self._stream.input.stop_recording()
        run = self._pages.read(request, merge=merge)
        if run and request.detail is Detail.EVERYTHING:
            self._note_rows(run)
        elif run and request.detail is Detail.PARAMETERS:
            self._has_rows = True
        return run

    def _skip_rest(self) -> list[int]:
        """Pass over the pages that are left, and return their row counts."""
        counts: list[int] = []
        while run := self._pages.read(self._skipping, merge=True):
            counts += run.counts
        self._check_suspicion()
        return counts

    def _count_ahead(self) -> list[int]:
        """Count the rows of each page, and go back to the first."""
        counts = self._skip_rest()
        self._later_damage = self._damage()
        self._pages.rewind()
        return counts

    def _numbers(self, choice: Any) -> list[int]:
        """Count from the start. A number from the end takes a pass over the file."""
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
        if count == 0:
            has = "no pages"
        elif count == 1:
            has = "1 page, numbered 0"
        else:
            has = f"{count} pages, numbered 0 to {count - 1}"
        return IndexError(f"{self.report.filename} has no page {number}; it has {has}")

    def _damage(self) -> FormatError | None:
        if damage := self._pages.reader.damage or self._later_damage:
            return damage
        stream = self._stream
        if stream.damage and stream.damage.spoils_earlier_data:
            return stream.damage.error(self.report, offset=stream.position)
        return None

    def _check_suspicion(self) -> None:
        if self._pages.reader.is_suspect and not self._is_searched:
            self._is_searched = True
            refuse_remains(self._stream)

    def _raise_damage(self) -> None:
        """Raise any damage met so far, or with `partial=True` note it."""
        self._check_suspicion()
        if damage := self._damage():
            self.report.stop_at(damage, has_rows=self._has_rows)
