"""Read text pages in turn, and find where each ends.

Nothing marks a page's end: a line after the counted rows may start the next page, or be
a row too many. So the next start is at times parsed ahead, and kept until it is asked
for. The first always is, since it may show that the header is wrong.
"""

from ..._core.errors import FormatError
from ..._core.files.buffer import ReadBuffer
from ..._core.files.inputs import GrowingInput
from ..._core.report import Report
from ..._kernel.fields import Array
from ..interface import PageReader, PageStart, Request, State
from ..row_choice import RowChoice
from ..schema import Detail, Header, codings_of
from .first_start import FirstStartParser
from .line_cursor import LineCursor
from .rows import TextRowReader, UnfinishedRow
from .starts import ParsedStart, StartParser, whole_number


class TextPageReader(PageReader):
    """Reads text pages in any layout. Its `header` is settled by the first of them."""

    def __init__(
        self, buffer: ReadBuffer, declared: Header, first_line: int, report: Report
    ) -> None:
        lines = LineCursor(buffer, first_line)
        extra_lines = declared.layout.additional_header_lines
        self._lacks_header_lines = lines.skip(extra_lines) < extra_lines
        first_parser = FirstStartParser(lines, declared, report)
        # The next page's start, if it has been parsed, or else why that failed.
        self._looked_ahead = _start_or_error(first_parser)
        header = first_parser.settled_header()
        super().__init__(header)
        self._lines = lines
        self._report = report
        self._starts = StartParser(lines, header, report)
        self._codings = codings_of(header.columns)
        self._lengths = [column.field_length for column in header.columns]
        self._unfinished = UnfinishedRow()
        self._count_place = (0, 0)

    @property
    def may_be_cut(self) -> bool:
        """A number on a last line that has no line feed may lack some digits."""
        if super().may_be_cut:
            return True
        unended = self._lines.unended
        if unended is None or self._lines.number <= unended:
            return False
        return self.damage is None or self.damage.line == unended

    @property
    def is_suspect(self) -> bool:
        return self._lines.has_met_nul or self.state is State.AT_EXTRA_ROWS

    def separator(self) -> bytes:
        separator = super().separator()
        header = self.header
        if self._lacks_header_lines:
            raise ValueError("it lacks some of its additional header lines")
        has_lengths = any(each.field_length for each in header.arrays + header.columns)
        if header.layout.lines_per_row > 1 or has_lengths:
            raise ValueError(
                "its rows are not one a line, or have fields of fixed length"
            )
        if header.varying:
            blank_is_data = header.varying[0].type == "string"
        else:
            blank_is_data = header.layout.no_row_counts and not header.arrays
        if self._lines.passed_blanks and blank_is_data:
            raise ValueError("the empty lines at its end would be read as data")
        return separator

    def _read_start(self, request: Request) -> PageStart | None:
        parsed = self._looked_ahead or _start_or_error(self._starts)
        self._looked_ahead = None
        if isinstance(parsed, FormatError):
            raise parsed
        if parsed is None:
            self._lines.raise_stream_damage(self._report)
            return None
        if request.detail is not Detail.ROW_COUNTS:
            self._report.absorb(parsed.report)
        self._count_place = parsed.count_place
        return parsed.start

    def read_rows(
        self, request: Request, count: int | None, choice: RowChoice | None
    ) -> tuple[list[Array], int]:
        if count == 0 and not request.fields:
            return [], 0
        is_skipped = request.detail is Detail.ROW_COUNTS
        rows = TextRowReader(
            self._lines,
            request.fields,
            self._codings,
            self._lengths,
            self.header.layout.lines_per_row,
            Report(self._report.filename) if is_skipped else self._report,
            self._unfinished,
        )
        blanks = self._lines.passed_blanks
        try:
            if count is None and blanks:  # one has ended the page already
                blanks.popleft()
            elif count != 0:
                rows.read(count, choice)
        except FormatError as error:
            self._stop_at(error)
        return rows.converter.finish(), rows.rows

    def current_count(self, count: int, file: GrowingInput) -> int:
        found = file.reread(*self._count_place).partition(b"!")[0].split()
        current = whole_number(found[0]) if found else None
        return count if current is None else current

    def has_more(self) -> bool:
        return self._lines.peek() is not None

    def awaits_rows(self, count: int | None, found: int) -> bool:
        return self._lines.is_spent if count is None else found != count

    def end_page(self, count: int | None, found: int) -> None:
        unfinished_words = self._unfinished.words
        self._unfinished.clear()
        try:
            if unfinished_words and count is None:
                raise self._lines.end_error("within a row", self._report)
            if self.damage is None:
                self.state = self._state_after(count, found)
        except FormatError as error:
            self._stop_at(error)
        self.page += 1
        self._lines.promised_length = 0  # the next page may be another writer's

    def _state_after(self, count: int | None, found: int) -> State:
        header = self.header
        if not header.columns:
            return State.BETWEEN_PAGES if header.has_page_data else State.AT_END
        if count == found:
            return State.AFTER_COUNTED_ROWS
        if count is not None and not header.layout.fixed_row_count:
            where = f"after {found} of the page's {count} rows"
            raise self._lines.end_error(where, self._report)
        if count is None and not self._lines.is_spent:
            return State.BETWEEN_PAGES
        self._lines.raise_stream_damage(self._report)
        if count is None:
            return State.AT_END_OF_OPEN_PAGE
        return State.AT_END_OF_LOGGED_PAGE

    def check_for_extra_rows(self) -> None:
        if self.state is not State.AFTER_COUNTED_ROWS:
            return
        self.state = State.BETWEEN_PAGES
        text = self._lines.peek() if self._starts.has_page() else None
        if text is None or not self._starts.resembles_row(text):
            return
        line = self._lines.number
        try:
            self._looked_ahead = self._starts.parse(is_trial=True)
        except FormatError as error:
            if self._lines.is_spent and self._starts.could_start_page(text):
                self._looked_ahead = error  # more likely a page that is cut short
                return
            self.state = State.AT_EXTRA_ROWS
            self._report.note(
                "more rows than the page's count says",
                "The file is ignored from this line on; correct the count.",
                line=line,
                page=self.page - 1,
                text=text,
            )


def _start_or_error(parser: StartParser) -> ParsedStart | FormatError | None:
    """Parse the next page's start. None if there is no page."""
    try:
        return parser.parse() if parser.has_page() else None
    except FormatError as error:
        return error
