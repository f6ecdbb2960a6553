"""Find and convert the rows of a text table, however they are laid over lines.

The elements of an array are taken as the rows of a table with one column.
"""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ..._core.enums import Coding
from ..._core.report import Report
from ..._core.text.reading import RowConverter, RowLines
from ..._kernel.fields import Field
from ..header.escapes import DIALECT
from ..row_choice import RowChoice, RowPicker
from . import grammar as words
from .line_cursor import LineCursor

_REGROUPED_ROWS = 1 << 14  # that are gathered for one call of the codec


def note_extra_words(
    extra: Sequence[bytes], line: int, name: str | None, report: Report
) -> None:
    """Warn of words that no value takes."""
    advice = "They are ignored; if they belong to a string, quote it."
    text = b" ".join(extra[:40])
    report.note("words after the last value", advice, line=line, column=name, text=text)


@dataclasses.dataclass
class UnfinishedRow:
    """The words so far of a row that takes several lines.

    In a growing file, it waits here until the rest comes.
    """

    words: list[bytes] = dataclasses.field(default_factory=list)
    first_line: int = 0
    lines: int = 0

    def clear(self) -> None:
        """Make room for the next row."""
        self.words = []
        self.lines = 0


class TextRowReader:
    """Reads one table of one page."""

    def __init__(
        self,
        lines: LineCursor,
        fields: Sequence[Field],
        codings: Mapping[str, Coding],
        lengths: Sequence[int],
        lines_per_row: int,
        report: Report,
        unfinished: UnfinishedRow | None = None,
    ) -> None:
        self._unfinished = unfinished or UnfinishedRow()
        self.converter = RowConverter(fields, DIALECT, self._split, report, codings)
        self._passed = 0
        self._picker: RowPicker | None = None
        self._is_cut_by_error = False
        self._lines = lines
        self._fields = fields
        self._lengths = lengths
        self._lines_per_row = lines_per_row
        self._report = report

    @property
    def rows(self) -> int:
        """How many whole rows have been read."""
        if not self._is_cut_by_error:
            return self._passed
        # The codec may have been given rows past the one at fault.
        converted = self.converter.rows
        if self._picker is None:
            return min(converted, self._passed)
        chosen = self._picker.choice.rows
        if converted == len(chosen):
            return self._passed
        return min(chosen[converted], self._passed)

    def read(self, count: int | None, choice: RowChoice | None = None) -> None:
        """Read so many rows, or with None those up to an empty line.

        The file's end stops it without an error, short of a row that may be cut. If it
        raises a FormatError, the rows before that have been read.
        """
        is_plain = self._lines_per_row == 1 and not any(self._lengths)
        batches = self._line_rows(count) if is_plain else self._regrouped(count)
        self._picker = RowPicker.of(self._fields, choice, self._lines.stream.limit)
        self._is_cut_by_error = True
        self.converter.add(map(self._chosen, batches))
        self._is_cut_by_error = False

    def _chosen(self, batch: RowLines) -> RowLines:
        done = self._passed
        self._passed += len(batch.starts)
        return self._picker.lines(done, batch) if self._picker else batch

    def _line_rows(self, count: int | None) -> Iterator[RowLines]:
        """Yield rows that are a line each, but not a last one that may be cut."""
        lines = self._lines
        found = 0
        for batch in lines.take_rows(count):
            found += len(batch.starts)
            if lines.unended is None or batch.numbers[-1] != lines.unended:
                yield batch
                continue
            yield batch.part(slice(-1))
            is_short = count is not None and found < count
            if self._is_cut(is_short) or (is_short and not self._fills_row()):
                return
            if not self._fills_row():  # say so even if nothing is being converted
                self._split(lines.last_text, int(batch.numbers[-1]))
            yield batch.part(slice(-1, None))

    def _is_cut(self, is_short: bool) -> bool:
        """Whether the last word of a file without a final line feed is in doubt."""
        lines = self._lines
        if words.is_whole(lines.last_text) and not any(self._lengths):
            return False
        return is_short or len(lines.last_text) < lines.promised_length

    def _fills_row(self) -> bool:
        try:
            return len(words.split_words(self._lines.last_text)) >= len(self._fields)
        except ValueError:
            return False

    def _regrouped(self, count: int | None) -> Iterator[RowLines]:
        """Lay each row on a line of its own, with its words between spaces."""
        texts: list[bytes] = []
        numbers: list[int] = []

        def batch() -> RowLines:
            edges = np.cumsum([0, *map(len, texts)], dtype=np.int64)
            rows = RowLines(b"".join(texts), edges[:-1], edges[1:], np.array(numbers))
            texts.clear()
            numbers.clear()
            return rows

        try:
            for row, number in self._word_rows(count):
                texts.append(b" ".join(row) + b"\n")
                numbers.append(number)
                if len(texts) == _REGROUPED_ROWS:
                    yield batch()
        except ValueError:
            yield batch()
            raise
        yield batch()

    def _word_rows(self, count: int | None) -> Iterator[tuple[list[bytes], int]]:
        """Yield the words of each row, with the number of its first line."""
        lines = self._lines
        row = self._unfinished
        size = len(self._fields)
        done = 0
        while done != count:
            text = lines.peek()
            if text is None:
                break
            number = lines.number
            lines.advance()
            if text.isspace():
                if count is None:
                    break
                continue
            if not row.words:
                row.first_line = number
            row.words += self._words(text, number, len(row.words))
            row.lines += 1
            if number == lines.unended:
                is_short = count is not None and len(row.words) < (count - done) * size
                if self._is_cut(is_short):
                    del row.words[-1:]
                    if len(row.words) < size:
                        row.clear()
                        return
            if self._lines_per_row == 0:  # then a line may have several rows
                used = 0
                while len(row.words) - used >= size and done != count:
                    yield row.words[used : used + size], row.first_line
                    row.first_line = number
                    used += size
                    done += 1
                del row.words[:used]
            elif row.lines == self._lines_per_row or len(row.words) >= size:
                words_of_row = row.words
                row.clear()
                yield self._checked(words_of_row, row.first_line), row.first_line
                done += 1
        if row.words and lines.is_spent and lines.stream.is_followed:
            return  # the rest of it may yet come
        left_over = row.words
        row.clear()
        if left_over and done == count:
            last_name = self._fields[-1].name
            note_extra_words(left_over, row.first_line, last_name, self._report)
        elif left_over and count is None:
            self._checked(left_over, row.first_line)

    def _words(self, text: bytes, line: int, done: int = 0) -> list[bytes]:
        try:
            if any(self._lengths):
                return words.fixed_words(text, self._lengths, done)
            return words.split_words(text)
        except ValueError as error:
            raise self._report.error(str(error), line=line, text=text) from None

    def _checked(self, row: list[bytes], line: int) -> list[bytes]:
        size = len(self._fields)
        if len(row) < size:
            text = b" ".join(row[:40])
            reason = f"the row has {len(row)} of its {size} values"
            if b"," in text or b";" in text:
                reason += "; only spaces part them, not commas or semicolons"
            column = self._fields[len(row)].name
            raise self._report.error(reason, line=line, column=column, text=text)
        if len(row) > size:
            note_extra_words(row[size:], line, self._fields[-1].name, self._report)
        return row[:size]

    def _split(self, text: bytes, line: int) -> list[list[bytes]]:
        try:
            row = words.split_words(text)
        except ValueError as error:
            raise self._report.error(str(error), line=line, text=text) from None
        row = self._checked(row, line)
        for index, field in enumerate(self._fields[:-1]):
            if not field.is_text:  # "1, 2" can't be a decimal comma
                row[index] = row[index].removesuffix(b",")
        return [[words.value_of(word)] for word in row]
