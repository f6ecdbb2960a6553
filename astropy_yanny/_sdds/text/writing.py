"""Write text pages."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ..._core.files.compression import Chunk
from ..._core.tables.plain import PlainColumn
from ..._core.text.writing import format_rows
from ..._kernel import codec
from ..header import escapes
from ..schema import Layout, PlainPages, cut_into_pages, type_of
from .line_cursor import PAGE_COMMENT

_OFFICIAL_BUFFER = 1024  # at first
_CHARACTER_WORDS = np.array([escapes.spell_character(bytes([c])) for c in range(256)])


def _text_rows(columns: Sequence[PlainColumn]) -> Iterator[Chunk]:
    def spelled(column: PlainColumn) -> PlainColumn:
        if type_of(column) != "character":
            return column
        return column.with_data(_CHARACTER_WORDS[column.data.view(np.uint8)])

    def spell(value: bytes, column: PlainColumn) -> bytes:
        return value if type_of(column) == "character" else escapes.spell(value)

    chunks = format_rows(list(map(spelled, columns)), escapes.DIALECT, spell)
    if sum(map(_most_bytes, columns)) < _OFFICIAL_BUFFER - 1:
        return chunks
    is_whole_line = columns[0].kind == "parameter"
    return (_off_buffer_edges(bytes(chunk), is_whole_line) for chunk in chunks)


def _most_bytes(column: PlainColumn) -> int:
    """The most that a value and its space take: each byte may become an escape."""
    if column.data.dtype == object:
        return _OFFICIAL_BUFFER
    return 4 * column.data.itemsize + 3


def _off_buffer_edges(text: bytes, is_whole_line: bool) -> bytes:
    """Pad the lines that would end where the official library's buffer does.

    That buffer doubles as needed, and loses a byte each time. In an xz file, a line
    feed just past its end makes the library fail or crash.
    """
    starts = codec.index_lines(text)[0]
    lengths = np.diff(starts) - 1
    powers = np.frexp(lengths)[1]  # of the next power of two
    gaps = 2 ** powers.astype(np.int64) - lengths
    doublings = powers - (_OFFICIAL_BUFFER.bit_length() - 1)
    at_edge = np.flatnonzero(gaps <= doublings + 1)
    if not len(at_edge):
        return text
    lines = text.split(b"\n")
    for index in at_edge.tolist():
        line = lines[index]
        if is_whole_line and not line.startswith(b'"'):  # or the spaces would count
            line = b'"%s"' % line
        # One space past the edge is not enough.
        lines[index] = line.ljust(lengths[index] + gaps[index] + 2)
    return b"\n".join(lines)


def value_lines(columns: Sequence[PlainColumn]) -> list[bytes]:
    """Each row's line."""
    return b"".join(_text_rows(columns)).splitlines(keepends=True)


def text_pages(pages: PlainPages, first_number: int, layout: Layout) -> Iterator[Chunk]:
    """Yield pages, given the number of the first from 0."""
    counts = pages.counts
    arrays = b"".join(map(_array_text, pages.arrays))
    parameters = [value_lines([parameter]) for parameter in pages.parameters]
    last_rows = np.cumsum(counts)[np.flatnonzero(counts)] - 1
    last_lines = iter(
        value_lines([c.with_data(c.data[last_rows]) for c in pages.columns])
    )
    bodies: Iterable[Iterable[Chunk]] = [_text_rows(pages.columns)]
    if len(counts) > 1:
        text = b"".join(_text_rows(pages.columns))
        bodies = cut_into_pages(text, codec.index_lines(text)[0], counts)
    for index, (count, body) in enumerate(zip(counts, bodies, strict=True)):
        start = b"".join([lines[index] for lines in parameters]) + arrays
        if pages.columns and not layout.no_row_counts:
            start += b"%20d\n" % count  # the toolkit needs the room to add rows
        elif pages.columns and count == 0 and not start:
            raise ValueError("a file without row counts can't end with an empty page")
        length = _length_of_last_line(next(last_lines) if count else start)
        lead = page_break(pages, layout) if index > 0 else b""
        yield lead + PAGE_COMMENT % (first_number + index + 1, length) + start
        yield from body


def _array_text(array: PlainColumn) -> bytes:
    """A line of dimensions, and then a line for each element."""
    dimensions = " ".join(map(str, array.data.shape)).encode() + b"\n"
    return dimensions + b"".join(_text_rows([array.with_data(array.data.ravel())]))


def _length_of_last_line(text: bytes) -> int:
    return len(text.removesuffix(b"\n").rpartition(b"\n")[2])


def page_break(pages: PlainPages, layout: Layout) -> bytes:
    """What goes between pages. After the last, the official library adds its own."""
    is_uncounted = layout.mode == "ascii" and layout.no_row_counts
    return b"\n" if is_uncounted and pages.columns else b""
