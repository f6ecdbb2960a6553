"""The interface of the text and the binary page reader, and their shared steps.

A page is read in three steps, which `read_page` puts together: `read_start`, then
`read_rows`, then `end_page`. For a page that is still growing, `pages/following.py`
repeats the second. After damage a reader stays where it stopped, and gives no more.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from enum import Enum, auto
from typing import Any, NamedTuple

from .._core.errors import FormatError
from .._core.files.inputs import GrowingInput
from .._kernel.fields import Array, Field
from .row_choice import RowChoice
from .schema import Detail, Header, PageRun


class State(Enum):
    """Where a reader stands. Only from the first two can it go on."""

    BETWEEN_PAGES = auto()
    AFTER_COUNTED_ROWS = auto()  # text: the next line may be a page, or an extra row
    AT_END = auto()
    AT_END_OF_OPEN_PAGE = auto()  # text: it has no count, and no empty line after it
    AT_END_OF_LOGGED_PAGE = auto()  # whose count is rounded up
    AT_EXTRA_ROWS = auto()  # text: past the page's count, so the rest is ignored
    CUT = auto()  # the file ends within a page
    DAMAGED = auto()


class Request(NamedTuple):
    """What to convert."""

    detail: Detail
    fields: Sequence[Field]  # of all the columns, wanted or not
    rows: slice | None = None
    # Of each page, to choose rows from the end where the counts are not exact.
    whole_rows: Sequence[int] = ()
    most_rows: int | None = None  # at which the page is to end, whatever its count

    @classmethod
    def skipping(cls, header: Header) -> "Request":
        """A request for nothing but the number of rows."""
        fields = [column.field(wanted=False) for column in header.columns]
        return cls(Detail.ROW_COUNTS, fields)


class PageStart(NamedTuple):
    """What comes before a page's rows."""

    parameters: list[Any]
    arrays: list[Array]
    rows: int | None  # None if they go on to an empty line

    def with_rows(
        self, columns: list[Array], found: int, choice: RowChoice | None
    ) -> PageRun:
        """Make a run of one page, given the result of `PageReader.read_rows`."""
        if choice and choice.step < 0:
            columns = [column[::-1].copy() for column in columns]
        count = choice.among(found) if choice else found
        return PageRun([count], [self.parameters], [self.arrays], columns)


class PageReader(ABC):
    """Reads pages in turn. It raises no damage, but stops there and keeps the error."""

    def __init__(self, header: Header) -> None:
        self.state = State.BETWEEN_PAGES
        self.damage: FormatError | None = None
        self.page = 0  # the number of the one that is being read, or is next
        self.header = header
        # How many rows the last page that was tried will have at least, if it is cut.
        self.promised_rows: int | None = None

    def read_page(self, request: Request) -> PageRun | None:
        """Read the next page, or as much of it as is whole. None if there is none."""
        self.promised_rows = None
        start = self.read_start(request)
        if start is None:
            return None
        count = start.rows if request.most_rows is None else request.most_rows
        choice = None
        if request.rows:
            is_counted = self.page < len(request.whole_rows)
            whole_rows = request.whole_rows[self.page] if is_counted else count
            choice = RowChoice.of(request.rows, whole_rows)
        columns, found = self.read_rows(request, count, choice)
        self.end_page(count, found)
        layout = self.header.layout
        if found and not layout.column_major:  # without a row, the count may be cut
            is_exact = count is not None and not layout.fixed_row_count
            begun = found + 1 if self.damage else found
            self.promised_rows = count if is_exact else begun
        if request.detail is not Detail.EVERYTHING:
            start = start._replace(arrays=[])
        return start.with_rows(columns, found, choice)

    @property
    def may_be_cut(self) -> bool:
        """Whether more bytes at the file's end could change what has been read."""
        return self.state is State.CUT

    @property
    def is_suspect(self) -> bool:
        """Whether it has met what is no error, but may be a sign of damage."""
        return False

    def read_run(self, request: Request) -> PageRun | None:
        """Read the next page, and any small ones that are quicker to take along."""
        return self.read_page(request)

    def read_start(self, request: Request) -> PageStart | None:
        """Read the next page up to its rows. None if there is none."""
        self.check_for_extra_rows()
        if self.state is not State.BETWEEN_PAGES:
            return None
        try:
            start = self._read_start(request)
        except FormatError as error:
            self._stop_at(error)
            return None
        if start is None:
            self.state = State.AT_END
        return start

    @abstractmethod
    def _read_start(self, request: Request) -> PageStart | None:
        """Read the next page up to its rows, if there is one, and raise any damage."""

    @abstractmethod
    def read_rows(
        self, request: Request, count: int | None, choice: RowChoice | None
    ) -> tuple[list[Array], int]:
        """Pass up to so many rows. Return the chosen ones, and how many were whole."""

    @abstractmethod
    def current_count(self, count: int, file: GrowingInput) -> int:
        """Read again the count of the page that is being read. A logger changes it."""

    @abstractmethod
    def has_more(self) -> bool:
        """Whether anything follows the rows that have been read."""

    def awaits_rows(self, count: int | None, found: int) -> bool:
        """Whether `read_rows` stopped at the file's end, not at the page's."""
        return found != count

    @abstractmethod
    def end_page(self, count: int | None, found: int) -> None:
        """Set the state, given the rows that a page was to have and those it had."""

    def check_for_extra_rows(self) -> None:  # noqa: B027
        """Leave the state `AFTER_COUNTED_ROWS`, which takes a look at what follows."""

    def separator(self) -> bytes:
        """What must come between the last page and a new one, once all are read.

        Raises a ValueError with the cause if no page can be added.
        """
        if self.state is State.AT_END_OF_LOGGED_PAGE:
            raise ValueError("its last page is not finished, as in a logger's file")
        if self.state is State.AT_EXTRA_ROWS:
            raise ValueError("its last page has more rows than its count says")
        return b"\n" if self.state is State.AT_END_OF_OPEN_PAGE else b""

    def _stop_at(self, error: FormatError) -> None:
        error.page = self.page
        self.damage = error
        self.state = State.CUT if error.is_truncation else State.DAMAGED
