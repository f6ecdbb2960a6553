"""A file's own bytes, and a list of changes to them.

The grammar sees a text whose line ends are unified and whose continued lines are
joined. To find a value in the file itself, it is given the file's lines with those
parts blanked out, which leaves every offset as it is.
"""

import codecs
import re
from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from ..._core import strings
from ..._core.files import signatures
from ..._core.files.source import open_source
from ..._core.options import ReadOptions
from ..._core.report import Report
from ..._core.targets.base import Target
from ..._core.text.reading import LINE_END
from ..._kernel import codec
from ..._kernel.fields import Array
from ..grammar.document import Document, scan

_LINE_END = re.compile(LINE_END)
_CONTINUATION = re.compile(rb"\\[ \t]*+(?:%s)" % LINE_END)
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: None,
}


def separator_after(document: Document, text: bytes, line_end: bytes) -> bytes:
    """What a document's text needs at its end, so that a new line is one of its own."""
    ends = [line_end] if text[-1:] not in b"\r\n" else []
    lines = document.lines
    # A continuation leaves a space in the place of its line end.
    is_continued = lines.unended and text.rstrip().endswith(b"\\")
    is_continued = is_continued and not lines.data.rstrip().endswith(b"\\")
    return b"".join(ends + [line_end] * bool(is_continued))


class EditableText:
    """The content of a target. Lines are known by their index in `document`."""

    def __init__(self, output: Target, encoding: str | None = None) -> None:
        with open_source(
            output.old_file(), ReadOptions(encoding=encoding), output.name
        ) as stream:
            self.document = scan(stream, Report(output.name))
        if self.document.damage:
            raise self.document.damage
        data = b"".join(output.old_content())
        self._mark = next((mark for mark in _MARKS if data.startswith(mark)), b"")
        self._encoding = _MARKS.get(
            self._mark, signatures.encoding_of(data) or encoding
        )
        data = data[len(self._mark) :]
        data = data.decode(self._encoding).encode() if self._encoding else data
        self._dos_end = b"\x1a" * data.endswith(b"\x1a")
        data = data.removesuffix(b"\x1a")
        first_end = _LINE_END.search(data)
        self._line_end = first_end[0] if first_end else b"\n"
        self._padding = separator_after(self.document, data, self._line_end)
        self.data = data + self._padding
        self._changes: list[tuple[int, int, bytes]] = []
        self._name = output.name
        self.utf8_among_legacy: bytes | None = None  # the first such new text

    @cached_property
    def starts(self) -> Array:
        """The offset of each line, and then the end."""
        if self.data.count(b"\r") == (b"\r" in self.data and self.data.count(b"\r\n")):
            physical = codec.index_lines(self.data)[0]
        else:
            physical = np.array(
                [0, *(end.end() for end in _LINE_END.finditer(self.data))]
            )
        return np.append(physical[self.document.lines.numbers - 1], len(self.data))

    def line(self, index: int) -> bytes:
        """A line's own bytes, with its continuations and its line end."""
        return self.data[self.starts[index] : self.starts[index + 1]]

    @staticmethod
    def blanked(line: bytes) -> bytes:
        """A line of the same length for the grammar, ending in a line feed."""
        if line.startswith(codecs.BOM_UTF8):  # of files that were joined
            line = b"   " + line[3:]
        body = line.rstrip(b"\r\n")
        body = _CONTINUATION.sub(lambda found: b" " * len(found[0]), body)
        if len(_LINE_END.findall(line, len(body))) > 1:  # it goes on into an empty line
            body = body.rstrip().removesuffix(b"\\")
        return body.ljust(len(line) - 1) + b"\n"

    def encoded(self, text: bytes) -> bytes:
        """Give new text, which is UTF-8 with line feeds, the file's own ways."""
        if not text.isascii() and self._is_legacy:
            legacy = [strings.encode_character(c) for c in strings.decode(text)]
            if None not in legacy and _reads_the_same(
                old := b"".join(filter(None, legacy))
            ):
                text = old
            else:
                self.utf8_among_legacy = self.utf8_among_legacy or text
        return text.replace(b"\n", self._line_end)

    @cached_property
    def _is_legacy(self) -> bool:
        return not _is_utf8(self.data)

    def replace(self, start: int, end: int, data: bytes) -> None:
        """Note a change. At one offset, insertions keep the order they are noted in."""
        if data != self.data[start:end]:
            self._changes.append((int(start), int(end), data))

    def insert(self, offset: int, text: bytes) -> None:
        """Note new text, which is UTF-8 with line feeds."""
        self.replace(offset, offset, self.encoded(text))

    @property
    def is_changed(self) -> bool:
        """Whether any change is noted."""
        return bool(self._changes)

    def chunks(self) -> Iterator[bytes | memoryview]:
        """Yield the new content."""
        data, tail = memoryview(self.data), len(self.data)
        # A last line that had no end gets one only if something follows it.
        if not any(end == tail for _, end, _ in self._changes):
            data = data[: tail - len(self._padding)]
        parts = [*spliced(data, self._changes), self._dos_end]
        yield self._mark
        yield from [self._in(self._encoding, parts)] if self._encoding else parts

    def _in(self, encoding: str, parts: list[bytes | memoryview]) -> bytes:
        text = b"".join(parts).decode()
        try:
            return text.encode(encoding)
        except UnicodeEncodeError as error:
            number = len(_LINE_END.findall(text[: error.start].encode()))
            line = _LINE_END.split(text.encode())[number].decode()
            raise ValueError(
                f"cannot update {self._name}: {encoding} has no {text[error.start]!r} "
                f"for line {number + 1}, {line[:200]!r}. Save the file as UTF-8 first."
            ) from None


def spliced(
    data: bytes | memoryview, changes: Iterable[tuple[int, int, bytes]]
) -> Iterator[bytes | memoryview]:
    """Yield the parts of a text, with spans that don't overlap replaced."""
    done = 0
    for start, end, new in sorted(changes, key=lambda change: change[:2]):
        yield from (data[done:start], new)
        done = end
    yield data[done:]


def _is_utf8(data: bytes) -> bool:
    return data.isascii() or data.decode("utf-8", "ignore").encode() == data


def _reads_the_same(legacy: bytes) -> bool:
    """Whether no word of a text in the older encoding would be taken for UTF-8."""
    return legacy.decode("utf-8", "ignore").isascii()
