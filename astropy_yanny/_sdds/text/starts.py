"""Parse the start of a text page: its parameters, its arrays and its row count."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from ..._core.errors import FormatError
from ..._core.numbers import parse_number
from ..._core.report import Report
from ..._core.text.reading import convert_word
from ..._kernel.fields import STRING, Array, Field
from ..interface import PageStart
from ..schema import TYPES, Definition, Header, codings_of, reshaped
from . import grammar as words
from .line_cursor import LineCursor
from .rows import TextRowReader, note_extra_words

COUNT = Field("", TYPES["long64"].dtype)

_PLAIN_WORD = re.compile(rb"\s*+[\w.+-]++\s*+")


class ParsedStart(NamedTuple):
    """A page's start, with what was found out on the way."""

    start: PageStart
    report: Report  # its irregularities, which matter only if the page is wanted
    count_place: tuple[int, int]  # the count's offset and size, if the file is followed


class StartParser:
    """Parses the starts of pages that are as the header says."""

    def __init__(self, lines: LineCursor, header: Header, report: Report) -> None:
        self._lines = lines
        self._header = header
        self._report = report
        self._varying = header.varying_fields
        self._codings = codings_of(header.parameters)

    def has_page(self) -> bool:
        """Whether another page starts here, or after some empty lines."""
        if not self._header.has_page_data:  # then the header stands for one page
            return True
        self._lines.passed_blanks.extend(self._lines.skip_blanks())
        return self._lines.peek() is not None

    def parse(self, *, is_trial: bool = False) -> ParsedStart:
        """Read up to a page's rows.

        A trial asks whether a page starts here at all, so even a spare word fails it.
        """
        report = Report(self._report.filename, strict=is_trial)
        of_parameters = report.about("parameter")
        values = [self._parameter(field, of_parameters) for field in self._varying]
        arrays = [
            self._array(array, report.about("array")) for array in self._header.arrays
        ]
        count: int | None = None
        count_place = (0, 0)
        if not self._header.columns:
            count = 0
        elif self._has_count():
            (count,) = self._counts(1, None, report)
            if self._lines.stream.is_followed:
                count_place = self._lines.place_of_previous()
        if is_trial:
            report.flush()
        return ParsedStart(PageStart(values, arrays, count), report, count_place)

    def resembles_row(self, text: bytes) -> bool:
        """Whether a line has values of the columns' types."""
        columns = self._header.columns
        lengths = [column.field_length for column in columns]
        try:
            if any(lengths):
                found = words.fixed_words(text, lengths, 0)
            else:
                found = words.split_words(text)
        except ValueError:
            return False
        is_whole_row = self._header.layout.lines_per_row == 1
        if len(found) < len(columns) and is_whole_row:
            return False
        return all_convert(found, [column.field() for column in columns])

    def could_start_page(self, text: bytes) -> bool:
        """Whether a line is one value, of the type that comes first in a page."""
        first = self._varying[0] if self._varying else COUNT
        found = text.split()
        if len(found) != 1:
            return False
        if first.dtype.kind in "iu":
            return whole_number(found[0]) is not None
        return all_convert(found, [first])

    def _has_count(self) -> bool:
        return not self._header.layout.no_row_counts

    def _line(
        self, name: str | None, report: Report, *, may_be_empty: bool = False
    ) -> tuple[bytes, int]:
        """Take the next line of a page's start, and its number."""
        lines = self._lines
        if may_be_empty and lines.passed_blanks:
            return b"", lines.passed_blanks.popleft()
        if not may_be_empty:
            lines.passed_blanks.clear()
            lines.skip_blanks()
        text = lines.peek()
        number = lines.number
        if text is None or lines.is_short_of_promise(text, number):
            raise lines.end_error("before the page's rows", report, name)
        lines.advance()
        return text, number

    def _parameter(self, field: Field, report: Report) -> Any:
        text, line = self._line(field.name, report, may_be_empty=field.dtype == STRING)
        if not field.is_text and _PLAIN_WORD.fullmatch(text):  # as nearly all are
            coding = self._codings.get(field.name)
            return convert_word(text.strip(), field, line, report, coding)
        return self._parameter_value(text, line, field, report)

    def _parameter_value(
        self, text: bytes, line: int, field: Field, report: Report
    ) -> Any:
        """Convert a parameter's line by the full grammar."""
        try:
            if field.dtype == STRING:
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
        return convert_word(word, field, line, report, self._codings.get(field.name))

    def _counts(self, size: int, name: str | None, report: Report) -> list[int]:
        """Read the row count, or the dimensions of the array of this name."""
        text, line = self._line(name, report)
        found: list[bytes] = []
        with suppress(ValueError):
            found = words.split_words(text)
        counts = [n for n in map(whole_number, found[:size]) if n is not None]
        if len(counts) < size or not all(0 <= count < 2**63 for count in counts):
            what = f"the array's {size} dimensions" if name else "the row count"
            raise report.error(f"expected {what}", line=line, column=name, text=text)
        if found[size:]:
            note_extra_words(found[size:], line, name, report)
        return counts

    def _array(self, array: Definition, report: Report) -> Array:
        shape = self._counts(array.attributes["dimensions"], array.name, report)
        size = math.prod(shape)
        line = self._lines.number - 1
        table = TextRowReader(
            self._lines,
            [array.field()],
            codings_of([array]),
            lengths=[array.field_length],
            lines_per_row=0,
            report=report,
        )
        table.read(size)
        if table.rows < size:
            where = f"within an array of {size} values"
            raise self._lines.end_error(where, report, array.name)
        (values,) = table.converter.finish()
        return reshaped(values, shape, array.name, report, line=line)


def whole_number(word: bytes) -> int | None:
    """The integer that a word spells, if it does."""
    with suppress(ValueError):
        number = parse_number(words.value_of(word).strip(), COUNT.dtype)
        return number if isinstance(number, int) else None
    return None


def all_convert(found: Sequence[bytes], fields: Sequence[Field]) -> bool:
    """Whether each word is a value of the field in its place."""
    try:
        for word, field in zip(found, fields, strict=False):
            convert_word(words.value_of(word), field, 0, Report(""))
    except FormatError:
        return False
    return True
