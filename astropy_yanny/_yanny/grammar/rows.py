"""The full grammar of a row, for those that the codec is not sure of.

    row    := name value* [comment]
    value  := word | quoted | "{" (word | quoted | braced)* "}"

What a brace means depends on the column: an array, or a string as Tcl quotes one.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from ..._core.errors import FormatError
from ..._core.report import Report
from ..._kernel.fields import Field

_SPACE = re.compile(rb"\s*+")
_NAME = re.compile(rb'\s*+[^\s#][^\s#{"]*+')
_TEXT_WORD = re.compile(rb"[^\s#]++")
_NUMBER_WORD = re.compile(rb'[^\s#{"]++')
_ELEMENT_WORD = re.compile(rb"[^\s#}]++")
_IN_BRACES = re.compile(rb'(?<![^\s{])"[^"]*+"|[{}#]')
_EMPTY_BRACES = re.compile(rb"\{\s*+\}")
_FINAL_QUOTE = re.compile(rb'"\s*+(?:#|\Z)')
_TOUCHING = re.compile(rb"[^\s#{}]")
_OPEN_QUOTE = "a quote is not closed"
_QUOTE = ord('"')
_OPEN = ord("{")
_CLOSE = ord("}")
_HASH = ord("#")


Span: TypeAlias = tuple[int, int]


class CellPlace(NamedTuple):
    """Where a cell stands in its row."""

    span: Span
    elements: list[Span]  # of an array, unless commas or a lack of braces blur them


class _Cursor:
    """A place in a line. Its methods raise ValueError with the cause."""

    def __init__(self, text: bytes, position: int = 0) -> None:
        self.text = text
        self.position = position
        self.lacks_braces = False  # then an array is sure only if the row fits
        self.left_quote_open = False
        self.spans: list[Span] = []  # of the values so far

    def next_byte(self) -> int | None:
        """Move to the next value and give its first byte, or None at the row's end."""
        self._take(_SPACE)
        if self.position == len(self.text) or self.text[self.position] == _HASH:
            return None
        return self.text[self.position]

    def _take(self, pattern: re.Pattern[bytes]) -> bytes:
        match = pattern.match(self.text, self.position)
        assert match
        self.position = match.end()
        return match[0]

    def value(self, word: re.Pattern[bytes], *, is_last: bool = False) -> bytes:
        """Take a quoted or braced value, or a bare one that has the pattern `word`."""
        start = self.position
        first = self.text[start]
        if first == _QUOTE:
            value = self._quoted(is_last)
        elif first == _OPEN:
            value = self._braced()
        elif first == _CLOSE:
            raise ValueError("a brace is closed that was not opened")
        else:
            value = self._take(word)
        self.spans.append((start, self.position))
        return value

    def _quoted(self, is_last: bool) -> bytes:
        start = self.position + 1
        end = self.text.find(b'"', start)
        if end < 0:
            if not (is_last and self.text.endswith(b"\n")):
                raise ValueError(_OPEN_QUOTE)
            self.position = len(self.text.rstrip())
            self.left_quote_open = True
            return self.text[start : self.position]
        if _TOUCHING.match(self.text, end + 1):
            if not is_last:
                raise ValueError("a quote is directly followed by text, not by a space")
            end = self._outer_quote(end)
        self.position = end + 1
        return self.text[start:end]

    def _outer_quote(self, inner: int) -> int:
        """Find the quote that ends the row, preferring one that pairs the others."""
        ends = [match.start() for match in _FINAL_QUOTE.finditer(self.text, inner)]
        quotes = 0
        counted_to = inner
        for end in ends:
            quotes += self.text.count(b'"', counted_to, end)
            counted_to = end
            if quotes % 2 == 0:
                return end
        return ends[0] if ends else inner

    def _braced(self) -> bytes:
        depth = 0
        for match in _IN_BRACES.finditer(self.text, self.position):
            if match[0] == b"#":
                break
            if match[0] == b"{":
                depth += 1
            elif match[0] == b"}":
                depth -= 1
            if depth == 0:
                inner = self.text[self.position + 1 : match.start()].strip()
                self.position = match.end()
                return b"" if _EMPTY_BRACES.fullmatch(inner) else inner
        raise ValueError("a brace is not closed")

    def array(self, field: Field) -> list[bytes]:
        """Take the words of an array."""
        if self.text[self.position] != _OPEN:
            return self._array_without_braces(field)
        self.position += 1
        words = []
        while True:
            first = self.next_byte()
            if first == _CLOSE:
                break
            if first is None:
                raise ValueError("a brace is not closed")
            words.append(self.value(_ELEMENT_WORD))
        self.position += 1
        if not field.is_text and any(b"," in word for word in words):
            pieces = b" ".join(words).removesuffix(b",").split(b",")
            numbers = []
            for piece in pieces:  # a blank between two commas counts as a value
                numbers += piece.split() or [b""]
            if len(numbers) == field.cells:
                return numbers
        if len(words) != field.cells:
            raise ValueError(f"expected {field.cells} values, found {len(words)}")
        return words

    def _array_without_braces(self, field: Field) -> list[bytes]:
        self.lacks_braces = True
        words: list[bytes] = []
        while len(words) < field.cells and self.next_byte() not in (None, _OPEN):
            if field.is_text:
                words.append(self.value(_TEXT_WORD))
            else:
                words += self.value(_NUMBER_WORD).removesuffix(b",").split(b",")
        if len(words) != field.cells:
            raise ValueError(f"expected {field.cells} values, found {len(words)}")
        return words


class RowSplitter:
    """Splits the rows of one struct, and remembers those that end early."""

    def __init__(
        self, fields: Sequence[Field], report: Report, unended_line: int | None = None
    ) -> None:
        self.short_rows: dict[int, int] = {}  # how many fields each such line has
        self._fields = fields
        self._report = report
        self._unended_line = unended_line

    def __call__(self, text: bytes, line: int) -> list[list[bytes] | None]:
        """Return the words of each field. The first field is the struct's name."""
        name = _NAME.match(text)
        assert name
        cursor = _Cursor(text, name.end())
        row: list[list[bytes] | None] = [[]]
        for field in self._fields[1:]:
            if cursor.next_byte() is None:
                break
            start = cursor.position
            try:
                row.append(self._words(cursor, field))
            except ValueError as error:
                raise self._error(str(error), line, field, text[start:]) from None
            if cursor.left_quote_open:
                place = {"line": line, "column": field.name, "text": text[start:]}
                self._report.note(
                    _OPEN_QUOTE, "It is closed at the line's end.", **place
                )
        missing = self._fields[len(row) :]
        if missing or cursor.next_byte() is not None:
            self._judge_misfit(cursor, missing, line)
        if missing:
            self.short_rows[line] = len(row)
        return row + [None] * len(missing)

    def places(self, text: bytes) -> list[CellPlace]:
        """Find the struct's name, and the cells that a well-formed row has."""
        name = _NAME.match(text)
        assert name
        cursor = _Cursor(text, name.end())
        name_start = name.end() - len(name[0].lstrip())
        places = [CellPlace((name_start, name.end()), [])]
        for field in self._fields[1:]:
            first = cursor.next_byte()
            if first is None:
                break
            start = cursor.position
            cursor.spans = []
            self._words(cursor, field)
            is_plain = field.is_text or b"," not in text[start : cursor.position]
            is_braced_array = bool(field.shape) and first == _OPEN
            elements = cursor.spans if is_braced_array and is_plain else []
            places.append(CellPlace((start, cursor.position), elements))
        return places

    def comment_start(self, text: bytes) -> int:
        """The offset of the `#` that starts a well-formed row's comment, or -1."""
        first = text.find(b"#")
        if first < 0 or b'"' not in text[:first]:  # only quotes can hide one
            return first
        _, cells_end = self.places(text)[-1].span
        return text.find(b"#", cells_end)

    def comment(self, text: bytes) -> bytes:
        """The comment that ends a well-formed row, without the spaces round it."""
        start = self.comment_start(text)
        return b"" if start < 0 else text[start + 1 :].strip()

    def _words(self, cursor: _Cursor, field: Field) -> list[bytes]:
        if field.shape:
            return cursor.array(field)
        if field.is_text:
            return [cursor.value(_TEXT_WORD, is_last=field is self._fields[-1])]
        return [cursor.value(_NUMBER_WORD)]

    def _judge_misfit(
        self, cursor: _Cursor, missing: Sequence[Field], line: int
    ) -> None:
        """Raise or warn for a row that has too few values, or too many."""
        field = missing[0] if missing else self._fields[-1]
        if cursor.lacks_braces:
            reason = "an array has no braces, and the row does not fit its struct"
            raise self._error(reason, line, field, cursor.text)
        if missing and line == self._unended_line:
            raise self._error("the file ends within a row", line, field, cursor.text)
        if missing:
            reason = "the row ends early"
            text = cursor.text
            advice = "The cells from here on are masked."
        else:
            reason = "words after the last column"
            text = cursor.text[cursor.position :]
            advice = "They are ignored; if they belong to a string, quote it."
        self._report.note(reason, advice, line=line, column=field.name, text=text)

    def _error(self, reason: str, line: int, field: Field, text: bytes) -> FormatError:
        return self._report.error(reason, line=line, column=field.name, text=text)


def reads_back(word: bytes, value: bytes, *, in_array: bool, is_last: bool) -> bool:
    """Whether a way to write a string gives that string, and leaves nothing over."""
    cursor = _Cursor(word)
    if cursor.next_byte() is None:
        return False
    try:
        pattern = _ELEMENT_WORD if in_array else _TEXT_WORD
        found = cursor.value(pattern, is_last=is_last and not in_array)
    except ValueError:
        return False
    return found == value and cursor.position == len(word)
