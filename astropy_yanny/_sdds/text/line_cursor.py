"""The lines of text pages, read a megabyte at a time."""

import re
from collections.abc import Iterator

import numpy as np

from ..._core.files.buffer import ReadBuffer
from ..._core.text.reading import RowLines, unify_newlines
from ..._kernel import codec
from ..._kernel.fields import Array

# A number that is cut short is still a number, and many a whole file lacks its last
# line feed. So our writer says ahead of each page how long its last line is.
PAGE_COMMENT = b"! page number %d, whose last line has %d bytes\n"
_PAGE_COMMENT = re.compile(PAGE_COMMENT.replace(b"%d", rb"(\d{1,18})"))

_BLANK, _COMMENT = b"\n!"


class LineCursor:
    """A cursor over lines. Those that are comments are never returned."""

    def __init__(self, buffer: ReadBuffer, first_number: int) -> None:
        self.unended: int | None = (
            None  # the last line's number, if it has no line feed
        )
        self.last_text = b""  # that line
        self.promised_length = 0  # of the page's last line
        self.stream = buffer.stream
        self._buffer = buffer
        self._stored = b""  # the text as the file has it, and its offset there
        self._stored_offset = 0
        self._stored_starts: Array | None = None
        self._data = b""
        self._starts: Array = np.zeros(1, np.int64)
        self._leads = b""
        self._index = 0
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
        self._starts, leads = codec.index_lines(data)
        self._data, self._leads, self._index = data, leads.tobytes(), 0
        if data[-1:] not in b"\n":
            if is_last:
                self.unended = self._first_number + len(leads) - 1
                self.last_text = data[self._starts[-2] :]
            else:
                self._leads = self._leads[:-1]  # it will come again, whole
        self._is_at_end = not data and not self.stream.is_followed
        return bool(data)

    def _more_text(self) -> tuple[bytes, bool]:
        """Return text with at least one whole line, or else the rest of the file."""
        buffer, self._data = self._buffer, b""
        self._stored, self._stored_starts = b"", None
        has_news = self.stream.is_live and buffer.held > 0
        while has_news or buffer.extend():
            has_news, buffer.data, buffer.position = (
                False,
                buffer.data[buffer.position :],
                0,
            )
            end = buffer.data.rfind(b"\n") + 1
            # The last carriage returns may have their line feed still to come.
            end = end or buffer.data.rstrip(b"\r").rfind(b"\r") + 1
            if end:
                self._stored, self._stored_offset = buffer.data, buffer.offset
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
        start, *end = self._stored_starts[self._index - 1 :][:2].tolist() or [0]
        return self._stored_offset + start, end[0] - start if end else 0

    def advance(self) -> None:
        """Move past the line that `peek` gave."""
        self._index += 1

    def skip_blanks(self) -> list[int]:
        """Move past empty lines, and return their numbers."""
        numbers: list[int] = []
        if self._leads[self._index : self._index + 1] not in b"\n!":  # as it mostly is
            return numbers
        while self.peek() is not None and self._leads[self._index] == _BLANK:
            numbers.append(self.number)
            self.advance()
        return numbers

    def take_rows(self, count: int | None) -> Iterator[RowLines]:
        """Yield so many lines with text, or with None those up to an empty one."""
        while count != 0 and self._ready():
            start, stop = self._index, len(self._leads)
            if count is not None:
                stop = min(stop, start + count)
            elif (blank := self._leads.find(_BLANK, start)) >= 0:
                stop, count = blank + 1, 0
            leads, first = self._leads[start:stop], self._first_number
            starts, ends = self._starts[start:stop], self._starts[start + 1 : stop + 1]
            rows = RowLines(
                self._data, starts, ends, np.arange(first + start, first + stop)
            )
            if _BLANK in leads or _COMMENT in leads:
                codes = np.frombuffer(leads, np.uint8)
                rows = rows.part((codes != _BLANK) & (codes != _COMMENT))
            self._index = stop
            if count:
                count -= len(rows.starts)
            if len(rows.starts):
                yield rows
