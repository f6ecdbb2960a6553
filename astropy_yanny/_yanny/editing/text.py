"""A file's own bytes, and a list of changes to them.

The grammar sees a text whose line ends are unified and whose continued lines are
joined. To find a value in the file itself, it is given the file's lines with those
parts blanked out, which leaves every offset as it is.
"""

import codecs
import io
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property

from ..._core import limits, strings
from ..._core.files import append_marks, signatures
from ..._core.files.compression import decompressing
from ..._core.files.source import open_source
from ..._core.options import read_options
from ..._core.report import Report
from ..._core.targets.base import Target
from ..._core.text.reading import LINE_END
from ..._kernel.fields import Array
from ..grammar.document import Document, scan
from ..grammar.lines import foreign_kind
from ..schema import MAGIC
from .line_ends import first_line_end, line_starts

_LINE_END = re.compile(LINE_END)
_CONTINUATION = re.compile(rb"\\[ \t]*+(?:%s)" % LINE_END)
_HEAD_BYTES = 64  # of the first line, which is as far as binary bytes are looked for
_DOS_END = b"\x1a"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: None,
}


def separator_after(document: Document, text: bytes, line_end: bytes) -> bytes:
    """What a document's text needs at its end, so that a new line is one of its own."""
    separator = b""
    if text and not text.endswith((b"\r", b"\n")):
        separator += line_end
    if document.lines.unended and text.rstrip().endswith(b"\\"):
        # If that backslash continues the line, the grammar's text has a space for it.
        if not document.lines.data.rstrip().endswith(b"\\"):
            separator += line_end
    return separator


class EditableText:
    """The content of a target. Lines are known by their index in `document`."""

    def __init__(
        self, output: Target, encoding: str | None = None, stored: bytes | None = None
    ) -> None:
        """`stored` has the file's bytes, if they have been read already."""
        if stored is None:  # read once, since a writer without a lock may change them
            stored = output.old_file().read()
        options = read_options(encoding=encoding)
        with open_source(io.BytesIO(stored), options, output.name) as stream:
            self.document = scan(stream, Report(output.name))
        if self.document.damage:
            raise self.document.damage
        data = _content(stored)
        self._mark = next((mark for mark in _MARKS if data.startswith(mark)), b"")
        # None for a file that is edited as its bytes: UTF-8, cp1252 or a mix of them.
        self._encoding = encoding
        if self._mark:
            self._encoding = _MARKS[self._mark]
        elif detected := signatures.encoding_of(data):
            self._encoding = detected
        data = data[len(self._mark) :]
        if self._encoding:
            data = data.decode(self._encoding).encode()
        self._dos_end = _DOS_END if data.endswith(_DOS_END) else b""
        data = data.removesuffix(_DOS_END)
        self._line_end = first_line_end(data)
        self._padding = separator_after(self.document, data, self._line_end)
        self.data = data + self._padding
        self._changes: list[tuple[int, int, bytes]] = []  # start, end and new bytes
        self._name = output.name
        self.utf8_among_legacy: bytes | None = None  # the first such new text

    @cached_property
    def starts(self) -> Array:
        """The offset of each line, and then the end."""
        return line_starts(self.document, self.data)

    @cached_property
    def typedef_indices(self) -> dict[tuple[str, bool], list[int]]:
        """The indices in `document.typedefs`, by name and by whether of an enum."""
        indices = defaultdict(list)
        for index, place in enumerate(self.document.typedefs):
            indices[place.name, place.is_enum].append(index)
        return indices

    def line(self, index: int) -> bytes:
        """A line's own bytes, with its continuations and its line end."""
        return self.data[self.starts[index] : self.starts[index + 1]]

    def line_number(self, index: int) -> int:
        """The number that an editor shows for a line."""
        return int(self.document.lines.numbers[index])

    @cached_property
    def opening_lines(self) -> int:
        """The number of lines up to the last of the comments that open the file."""
        count = 0
        for index in range(len(self.document.lines.numbers)):
            if self._is_comment(index):
                count = index + 1
            elif self.joined_line(index).strip():
                break
        return count

    def top_of_comment(self, index: int) -> int:
        """The first of the comment lines directly above a line, or else that line."""
        while index > 0 and self._is_comment(index - 1):
            index -= 1
        return index

    def _is_comment(self, index: int) -> bool:
        return self.joined_line(index).lstrip().startswith(b"#")

    def joined_line(self, index: int) -> bytes:
        """A line as the grammar sees it."""
        lines = self.document.lines
        return lines.data[lines.starts[index] : lines.starts[index + 1]]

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
            legacy = _in_legacy_encoding(text)
            if legacy is not None:
                text = legacy
            elif self.utf8_among_legacy is None:
                self.utf8_among_legacy = text
        return text.replace(b"\n", self._line_end)

    @cached_property
    def _is_legacy(self) -> bool:
        return not _is_utf8(self.data)

    def replace(self, start: int, end: int, data: bytes) -> None:
        """Note a change. At one offset, insertions keep the order they are noted in."""
        if data != self.data[start:end]:
            self._changes.append((int(start), int(end), data))

    def replace_lines(self, first: int, last: int, data: bytes) -> None:
        """Note a change to the whole lines from one index to another, inclusive."""
        self.replace(self.starts[first], self.starts[last + 1], data)

    def insert(self, offset: int, text: bytes) -> None:
        """Note new text, which is UTF-8 with line feeds."""
        self.replace(offset, offset, self.encoded(text))

    @property
    def is_changed(self) -> bool:
        """Whether any change is noted."""
        return bool(self._changes)

    def chunks(self) -> Iterator[bytes | memoryview]:
        """Yield the new content."""
        data = memoryview(self.data)
        # A last line that had no end gets one only if something follows it.
        if not any(end == len(data) for _, end, _ in self._changes):
            data = data[: len(data) - len(self._padding)]
        parts = [*_spliced(data, self._changes), self._dos_end]
        # A new first line may make the file look like one of another format.
        if foreign_kind(b"".join(part[:_HEAD_BYTES] for part in parts[:3])):
            parts.insert(0, MAGIC.encode() + self._line_end)
        yield self._mark
        if self._encoding:
            yield self._transcoded(parts, self._encoding)
        else:
            yield from parts

    def _transcoded(self, parts: list[bytes | memoryview], encoding: str) -> bytes:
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


def _content(stored: bytes) -> bytes:
    """A file's bytes without what a killed append has left, and decompressed."""
    size, _ = append_marks.committed_size(io.BytesIO(stored))
    stored = stored[:size]
    compression = signatures.compression_of(stored[:16])
    if compression is None:
        return stored
    read = decompressing(io.BytesIO(stored), compression)
    return b"".join(iter(lambda: read(limits.MIB), b""))


def _spliced(
    data: bytes | memoryview, changes: Iterable[tuple[int, int, bytes]]
) -> Iterator[bytes | memoryview]:
    """Yield the parts of a text, with spans that don't overlap replaced."""
    copied = 0
    for start, end, new in sorted(changes, key=lambda change: change[:2]):
        yield data[copied:start]
        yield new
        copied = end
    yield data[copied:]


def _is_utf8(data: bytes) -> bool:
    return data.isascii() or data.decode("utf-8", "ignore").encode() == data


def _in_legacy_encoding(text: bytes) -> bytes | None:
    """Turn UTF-8 into cp1252, unless that lacks a character or would be misread."""
    legacy = bytearray()
    for character in strings.decode(text):
        byte = strings.encode_character(character)
        if byte is None:
            return None
        legacy += byte
    resembles_utf8 = not legacy.decode("utf-8", "ignore").isascii()
    return None if resembles_utf8 else bytes(legacy)
