"""The lines of text pages, read a megabyte at a time."""

import re
from collections import deque
from collections.abc import Iterator

import numpy as np

from ..._core.errors import FormatError
from ..._core.files.buffer import ReadBuffer
from ..._core.report import Report
from ..._core.text.reading import RowLines, unify_newlines
from ..._kernel import codec
from ..._kernel.fields import Array

# A number that is cut short is still a number, and many a whole file lacks its last
# line feed. So our writer says ahead of each page how long its last line is.
PAGE_COMMENT = b"! page number %d, whose last line has %d bytes\n"
_PAGE_COMMENT = re.compile(PAGE_COMMENT.replace(b"%d", rb"(\d{1,18})"))

_BLANK = ord("\n")
_COMMENT = ord("!")


class LineCursor:
    """A cursor over lines. Those that are comments are never returned."""

    def __init__(self, buffer: ReadBuffer, first_number: int) -> None:
        self.unended: int | None = None  # the last line's number, if it has no end
        self.last_text = b""  # that line
        self.promised_length = 0  # of the page's last line
        # The numbers of empty lines that were passed in looking for a page. They may
        # yet turn out to be empty strings, or pages without rows.
        self.passed_blanks: deque[int] = deque()
        self.has_met_nul = False
        self.stream = buffer.stream
        self._buffer = buffer
        self._stored = b""  # the text as the file has it
        self._stored_offset = 0
        self._stored_starts: Array | None = None
        self._data = b""  # the same with line feeds for line ends
        self._starts: Array = np.zeros(1, np.int64)  # of its lines
        self._leads = b""  # the first byte of each that is not a space
        self._index = 0  # of the next line among them
        self._is_at_end = False
        self._first_number = first_number

    @property
    def number(self) -> int:
        """The number of the next line."""
        return self._first_number + self._index

    @property
    def is_spent(self) -> bool:
        """Whether the last look for a line found the end of the file."""
        return not self._leads

    def _ready(self) -> bool:
        """Make sure that there is a line at the index. False at the end."""
        if self._index < len(self._leads):
            return True
        if self._is_at_end:
            return False
        self._first_number += len(self._leads)
        data, is_last = self._more_text()
        self.has_met_nul = self.has_met_nul or b"\0" in data
        self._starts, leads = codec.index_lines(data)
        self._data = data
        self._leads = leads.tobytes()
        self._index = 0
        if data and not data.endswith(b"\n"):
            if is_last:
                self.unended = self._first_number + len(leads) - 1
                self.last_text = data[self._starts[-2] :]
            else:
                self._leads = self._leads[:-1]  # it will come again, whole
        self._is_at_end = not data and not self.stream.is_followed
        return bool(data)

    def _more_text(self) -> tuple[bytes, bool]:
        """Return text with at least one whole line, or else the rest of the file."""
        buffer = self._buffer
        # Free these before more is read.
        self._data = b""
        self._stored = b""
        self._stored_starts = None
        # A live stream is not waited for while the buffer may have a whole line.
        has_news = self.stream.is_live and buffer.held > 0
        while has_news or buffer.extend():
            has_news = False
            buffer.drop_passed()
            end = buffer.data.rfind(b"\n") + 1
            if end == 0:  # the last carriage returns may have a line feed still to come
                end = buffer.data.rstrip(b"\r").rfind(b"\r") + 1
            if end > 0:
                self._stored = buffer.data
                self._stored_offset = buffer.offset
                buffer.position = end
                if b"\r" in buffer.data:
                    return unify_newlines(buffer.data[:end]), False
                return buffer.data, False  # with a part of a line, to save a copy
        if self.stream.is_followed:  # the rest of the line may yet come
            return b"", True
        data = unify_newlines(buffer.take(buffer.held))
        if buffer.stream.damage:
            return data[: data.rfind(b"\n") + 1], True
        return data.removesuffix(b"\x1a"), True  # DOS ended files so

    def peek(self) -> bytes | None:
        """Return the next line, or None at the end."""
        while self._index < len(self._leads) or self._ready():
            start, end = self._starts[self._index : self._index + 2].tolist()
            text = self._data[start:end]
            if self._leads[self._index] != _COMMENT:
                return text
            if promise := _PAGE_COMMENT.fullmatch(text):
                self.promised_length = int(promise[2])
            self._index += 1
        return None

    def place_of_previous(self) -> tuple[int, int]:
        """The offset and the size, in the file, of the line that was just passed."""
        if self._stored_starts is None:
            has_returns = self._stored is not self._data
            self._stored_starts = (
                codec.index_lines(self._stored)[0] if has_returns else self._starts
            )
        edges = self._stored_starts[self._index - 1 : self._index + 1].tolist()
        if len(edges) < 2:
            return self._stored_offset, 0
        start, end = edges
        return self._stored_offset + start, end - start

    def advance(self) -> None:
        """Move past the line that `peek` gave."""
        self._index += 1

    def skip(self, count: int) -> int:
        """Move past so many lines, and return how many there were."""
        for passed in range(count):
            if self.peek() is None:
                return passed
            self.advance()
        return count

    def skip_blanks(self) -> list[int]:
        """Move past empty lines, and return their numbers."""
        numbers: list[int] = []
        is_ready = self._index < len(self._leads)
        if is_ready and self._leads[self._index] not in (_BLANK, _COMMENT):
            return numbers  # as it mostly is
        while self.peek() is not None and self._leads[self._index] == _BLANK:
            numbers.append(self.number)
            self.advance()
        return numbers

    def take_rows(self, count: int | None) -> Iterator[RowLines]:
        """Yield so many lines with text, or with None those up to an empty one."""
        while count != 0 and self._ready():
            start = self._index
            stop = len(self._leads)
            if count is not None:
                stop = min(stop, start + count)
            else:
                blank = self._leads.find(_BLANK, start)
                if blank >= 0:
                    stop = blank + 1
                    count = 0  # so these rows are the last
            leads = self._leads[start:stop]
            rows = RowLines(
                self._data,
                starts=self._starts[start:stop],
                ends=self._starts[start + 1 : stop + 1],
                numbers=np.arange(self.number, self._first_number + stop),
            )
            if _BLANK in leads or _COMMENT in leads:
                codes = np.frombuffer(leads, np.uint8)
                rows = rows.part((codes != _BLANK) & (codes != _COMMENT))
            self._index = stop
            if count:
                count -= len(rows.starts)
            if len(rows.starts):
                yield rows

    def is_short_of_promise(self, text: bytes, number: int) -> bool:
        """Whether a line is the file's last, and shorter than our writer said it is."""
        return number == self.unended and len(text) < self.promised_length

    def raise_stream_damage(self, report: Report) -> None:
        """If the lines have ended because the stream is damaged, say so."""
        if self.stream.damage:
            raise self.stream.damage.error(report, line=self.number)

    def end_error(
        self, where: str, report: Report, name: str | None = None
    ) -> FormatError:
        """Make the error for lines that end too soon."""
        if self.stream.damage:
            return self.stream.damage.error(report, line=self.number)
        return report.error(
            f"the file ends {where}",
            line=self.unended or self.number,
            column=name,
            is_truncation=True,
        )
