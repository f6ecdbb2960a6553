"""Read text pages: the parameters, the arrays, the row count and the rows."""

import math
import re
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from ..._core.errors import FormatError
from ..._core.files.buffer import ReadBuffer
from ..._core.files.inputs import GrowingInput
from ..._core.numbers import parse_number
from ..._core.report import Report
from ..._core.text.reading import convert_word
from ..._kernel.fields import STRING, Array, Field
from ..pages.reading import PageReader, PageStart, Request, State
from ..pages.row_choice import RowChoice
from ..schema import TYPES, Definition, Detail, Header, codings_of, reshaped
from . import grammar as words
from .line_cursor import LineCursor
from .rows import TextRowReader, UnfinishedRow, note_extra_words

_PLAIN_WORD = re.compile(rb"\s*+[\w.+-]++\s*+")
_COUNT = Field("", TYPES["long64"])


class _ParsedStart(NamedTuple):
    start: PageStart
    report: Report  # its irregularities, which matter only if the page is wanted


class TextPageReader(PageReader):
    """Reads text pages in any layout."""

    def __init__(
        self, buffer: ReadBuffer, header: Header, first_line: int, report: Report
    ) -> None:
        super().__init__(header)
        self._stream = buffer.stream
        self._lines = LineCursor(buffer, first_line)
        self._varying = [parameter.field() for parameter in header.varying]
        self._parameter_codings = codings_of(header.parameters)
        self._column_codings = codings_of(header.columns)
        self._lengths = [_length(column) for column in header.columns]
        self._report = report
        self._blanks: deque[int] = deque()  # empty lines that were looked past
        self._looked_ahead: _ParsedStart | FormatError | None = None
        self._unfinished = UnfinishedRow()
        self._count_place = 0, 0  # its offset and size, if the file is followed
        self._missing_header_lines = header.layout.additional_header_lines
        while self._missing_header_lines and self._lines.peek() is not None:
            self._lines.advance()
            self._missing_header_lines -= 1

    def separator(self) -> bytes:
        header, layout, separator = (
            self._header,
            self._header.layout,
            super().separator(),
        )
        if self._missing_header_lines:
            raise ValueError("it lacks some of its additional header lines")
        if layout.lines_per_row > 1 or any(
            map(_length, header.arrays + header.columns)
        ):
            raise ValueError(
                "its rows are not one a line, or have fields of fixed length"
            )
        blank_matters = layout.no_row_counts and not header.arrays
        if self._varying:
            blank_matters = self._varying[0].dtype == STRING
        if self._blanks and blank_matters:
            raise ValueError("the empty lines at its end would be read as data")
        return separator

    def _read_start(self, request: Request) -> PageStart | None:
        parsed, self._looked_ahead = self._looked_ahead, None
        if isinstance(parsed, FormatError):
            raise parsed
        if parsed is None and not self._has_page():
            self._check_end()
            return None
        start, report = parsed or self._parse_start(doubted=False)
        if request.detail is not Detail.ROW_COUNTS:
            self._report.absorb(report)
        return start

    def read_rows(
        self, request: Request, count: int | None, choice: RowChoice | None
    ) -> tuple[list[Array], int]:
        if count == 0 and not request.fields:
            return [], 0
        report = (
            Report(self._report.filename)
            if request.detail is Detail.ROW_COUNTS
            else self._report
        )
        lines_per_row = self._header.layout.lines_per_row
        rows = TextRowReader(
            self._lines,
            request.fields,
            self._column_codings,
            self._lengths,
            lines_per_row,
            report,
            self._unfinished,
        )
        try:
            if count is None and self._blanks:  # one has ended the page already
                self._blanks.popleft()
            elif count != 0:
                rows.read(count, choice)
        except FormatError as error:
            self._stop_at(error)
        return rows.converter.finish(), rows.rows

    def current_count(self, count: int, file: GrowingInput) -> int:
        found = file.reread(*self._count_place).partition(b"!")[0].split()
        current = _whole_number(found[0]) if found else None
        return count if current is None else current

    def has_more(self) -> bool:
        return self._lines.peek() is not None

    def awaits_rows(self, count: int | None, found: int) -> bool:
        return self._lines.is_spent if count is None else found != count

    def end_page(self, count: int | None, found: int) -> None:
        try:
            if self._unfinished.take()[0] and count is None:
                raise self._cut("within a row", self._report)
            if self.damage is None:
                self.state = self._state_after(count, found)
        except FormatError as error:
            self._stop_at(error)
        self.page += 1
        self._lines.promised_length = 0  # the next page may be another writer's

    def _state_after(self, count: int | None, found: int) -> State:
        if not self._header.columns:
            return State.BETWEEN_PAGES if self._header.has_page_data else State.AT_END
        if count == found:
            return State.AFTER_COUNTED_ROWS
        if count is not None and not self._header.layout.fixed_row_count:
            raise self._cut(f"after {found} of the page's {count} rows", self._report)
        if count is None and not self._lines.is_spent:
            return State.BETWEEN_PAGES
        self._check_end()
        return (
            State.AT_END_OF_OPEN_PAGE if count is None else State.AT_END_OF_LOGGED_PAGE
        )

    def _has_page(self) -> bool:
        if not self._header.has_page_data:  # then the header stands for one page
            return True
        self._blanks.extend(self._lines.skip_blanks())
        return self._lines.peek() is not None

    def _check_end(self) -> None:
        if damage := self._stream.damage:
            raise self._report.error(
                damage.reason, damage.advice, line=self._lines.number
            )

    def _cut(self, reason: str, report: Report, name: str | None = None) -> FormatError:
        self._check_end()
        line = self._lines.unended or self._lines.number
        return report.error(f"the file ends {reason}", line=line, column=name)

    def _line(
        self, name: str | None, report: Report, *, may_be_empty: bool = False
    ) -> tuple[bytes, int]:
        """Take the next line of a page's start, and its number."""
        if may_be_empty and self._blanks:
            return b"", self._blanks.popleft()
        lines = self._lines
        if not may_be_empty:
            self._blanks.clear()
            lines.skip_blanks()
        text, number = lines.peek(), lines.number
        is_short = number == lines.unended and len(text or b"") < lines.promised_length
        if text is None or is_short:
            raise self._cut("before the page's rows", report, name)
        lines.advance()
        return text, number

    def _parse_start(self, *, doubted: bool) -> _ParsedStart:
        """Read up to a page's rows. A start that is doubted may have no spare word."""
        report = Report(self._report.filename, strict=doubted)
        of_parameters = report.about("parameter")
        values = [self._parameter(n, of_parameters) for n in range(len(self._varying))]
        arrays = [
            self._array(array, report.about("array")) for array in self._header.arrays
        ]
        count = None if self._header.columns else 0
        if self._header.columns and self._has_counts(doubted=doubted):
            (count,) = self._counts(1, None, report)
            if self._stream.is_followed:
                self._count_place = self._lines.place_of_previous()
        if doubted:
            report.flush()
        return _ParsedStart(PageStart(values, arrays, count), report)

    def _has_counts(self, *, doubted: bool) -> bool:
        """Older OPAL leaves the counts out without saying so, which page 0 shows."""
        layout, lines = self._header.layout, self._lines
        if not (layout.no_row_counts or self.page or doubted):
            lines.skip_blanks()
            text = lines.peek() or b""
            first, *rest = text.partition(b"!")[0].split() or [b"0"]
            is_count = _whole_number(first) is not None and (
                not rest or len(rest) + 1 != len(self._header.columns)
            )
            if not is_count and layout.lines_per_row == 1 and self._resembles_row(text):
                self._blanks.clear()
                layout.no_row_counts = self._header.is_amended = True
                advice = "The file is read as if its &data had no_row_counts=1."
                place = {"line": lines.number, "page": 0, "text": text}
                self._report.note(
                    "a row where the row count is due", advice, count=0, **place
                )
        return not layout.no_row_counts

    def _parameter(self, index: int, report: Report) -> Any:
        field = self._varying[index]
        coding = self._parameter_codings.get(field.name)
        is_string = field.dtype == STRING
        text, line = self._line(field.name, report, may_be_empty=is_string)
        if not field.is_text and _PLAIN_WORD.fullmatch(text):  # as nearly all are
            return convert_word(text.strip(), field, line, report, coding)
        if not (self.page or field.is_text or coding) and _is_prose(text):
            old, parameters = self._header.varying[index], self._header.parameters
            new = old._replace(attributes=old.attributes | {"type": "string"})
            parameters[parameters.index(old)] = new
            self._header.is_amended = is_string = True
            self._varying[index] = field = field._replace(dtype=STRING)
            place = {"line": line, "page": 0, "column": field.name, "text": text}
            advice = "The parameter is kept as text; declare it as a string."
            self._report.about("parameter").note(
                "words for a number", advice, count=0, **place
            )
        try:
            if is_string:
                word, *extra = words.string_line(text)
            else:
                word, *extra = words.split_words(text)
                word = words.value_of(word)
        except ValueError as error:
            raise report.error(
                str(error), line=line, column=field.name, text=text
            ) from None
        if extra:
            note_extra_words(extra, line, field.name, report)
        return convert_word(word, field, line, report, coding)

    def _counts(self, size: int, name: str | None, report: Report) -> list[int]:
        """Read the row count, or the dimensions of the array of this name."""
        text, line = self._line(name, report)
        found: list[bytes] = []
        with suppress(ValueError):
            found = words.split_words(text)
        counts = [n for n in map(_whole_number, found[:size]) if n is not None]
        if len(counts) < size or not all(0 <= count < 2**63 for count in counts):
            what = f"the array's {size} dimensions" if name else "the row count"
            raise report.error(f"expected {what}", line=line, column=name, text=text)
        if found[size:]:
            note_extra_words(found[size:], line, name, report)
        return counts

    def _array(self, array: Definition, report: Report) -> Array:
        shape = self._counts(array.attributes["dimensions"], array.name, report)
        line = self._lines.number - 1
        table = TextRowReader(
            self._lines,
            [array.field()],
            codings_of([array]),
            [_length(array)],
            0,
            report,
        )
        table.read(math.prod(shape))
        if table.rows < math.prod(shape):
            raise self._cut(
                f"within an array of {math.prod(shape)} values", report, array.name
            )
        return reshaped(
            table.converter.finish()[0], shape, array.name, report, line=line
        )

    def check_for_extra_rows(self) -> None:
        if self.state is not State.AFTER_COUNTED_ROWS:
            return
        self.state = State.BETWEEN_PAGES
        text = self._lines.peek() if self._has_page() else None
        if text is None or not self._resembles_row(text):
            return
        line = self._lines.number
        try:
            self._looked_ahead = self._parse_start(doubted=True)
        except FormatError as error:
            if self._lines.is_spent and self._could_start_page(text):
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

    def _resembles_row(self, text: bytes) -> bool:
        fields = [column.field() for column in self._header.columns]
        try:
            if any(self._lengths):
                found = words.fixed_words(text, self._lengths, 0)
            else:
                found = words.split_words(text)
        except ValueError:
            return False
        is_whole_row = self._header.layout.lines_per_row == 1
        if len(found) < len(fields) and is_whole_row:
            return False
        return _all_convert(found, fields)

    def _could_start_page(self, text: bytes) -> bool:
        first = self._varying[0] if self._varying else _COUNT
        found = text.split()
        if len(found) == 1 and first.dtype.kind in "iu":
            return _whole_number(found[0]) is not None
        return len(found) == 1 and _all_convert(found, [first])


def _whole_number(word: bytes) -> int | None:
    with suppress(ValueError):
        number = parse_number(words.value_of(word).strip(), _COUNT.dtype)
        return number if isinstance(number, int) else None
    return None


def _is_prose(line: bytes) -> bool:
    """Whether a line has several words, and starts with one that is no number."""
    found = line.partition(b"!")[0].split()
    return (
        len(found) > 1 and found[0][:1].isalpha() and not _all_convert(found, [_COUNT])
    )


def _all_convert(found: Sequence[bytes], fields: Sequence[Field]) -> bool:
    try:
        for word, field in zip(found, fields, strict=False):
            convert_word(words.value_of(word), field, 0, Report(""))
    except FormatError:
        return False
    return True


def _length(definition: Definition) -> int:
    return int(definition.attributes.get("field_length", 0))
