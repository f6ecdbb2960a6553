"""Write one page, as text or in binary."""

import struct
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from .._core.files.compression import Chunk
from .._core.tables.flatten import PlainColumn
from .._core.text.writing import format_rows, row_batches
from .._kernel import codec
from .._kernel.fields import CHARACTER, STRING, Array, Field, Order
from . import escapes
from .binary import x87
from .binary.pages import LONG_COUNT
from .mapping.from_table import PlainPage
from .schema import BYTE_ORDERS, Layout
from .text.line_cursor import PAGE_COMMENT

_CHARACTER_WORDS = np.array([escapes.spell_character(bytes([c])) for c in range(256)])


def _type_of(column: PlainColumn) -> str:
    return str(column.meta["type"])


def _text_rows(columns: Sequence[PlainColumn]) -> Iterator[Chunk]:
    def spelled(column: PlainColumn) -> PlainColumn:
        if _type_of(column) != "character":
            return column
        return replace(column, data=_CHARACTER_WORDS[column.data.view(np.uint8)])

    def spell(value: bytes, column: PlainColumn) -> bytes:
        return value if _type_of(column) == "character" else escapes.spell(value)

    return format_rows(list(map(spelled, columns)), escapes.DIALECT, spell)


def value_text(parameter: PlainColumn) -> bytes:
    """A parameter's line, without its line feed."""
    return b"".join(_text_rows([parameter])).removesuffix(b"\n")


def text_page(page: PlainPage, number: int, layout: Layout) -> Iterator[Chunk]:
    """Yield a text page, given its number from 0."""
    head = [value_text(parameter) + b"\n" for parameter in page.parameters]
    for array in page.arrays:
        head.append(" ".join(map(str, array.data.shape)).encode() + b"\n")
        head += map(bytes, _text_rows([replace(array, data=array.data.ravel())]))
    count = len(page.columns[0].data) if page.columns else None
    if count is not None and not layout.no_row_counts:
        head.append(b"%20d\n" % count)  # the toolkit needs the room to add rows
    elif count == 0 and not head:
        raise ValueError("a file without row counts can't end with an empty page")
    last_row = [replace(column, data=column.data[-1:]) for column in page.columns]
    end = b"".join(_text_rows(last_row)) or b"".join(head[-1:])
    length = len(end) - end.rfind(b"\n", 0, -1) - 2
    yield PAGE_COMMENT % (number + 1, max(length, 0)) + b"".join(head)
    yield from _text_rows(page.columns)


def binary_page(page: PlainPage, layout: Layout) -> Iterator[Chunk]:
    """Yield a binary page."""
    order = BYTE_ORDERS[layout.byteorder or "little"]
    count = len(page.columns[0].data) if page.columns else 0
    if count < 2**31:
        yield struct.pack(order + "i", count)
    else:
        yield struct.pack(order + "iq", LONG_COUNT, count)
    yield from _binary_rows(page.parameters, order)
    for array in page.arrays:
        if max(array.data.shape) >= 2**31:
            raise array.refusal("a dimension must fit 32 bits")
        yield struct.pack(f"{order}{array.data.ndim}i", *array.data.shape)
        yield from _binary_rows([replace(array, data=array.data.ravel())], order)
    for columns in (
        [[c] for c in page.columns] if layout.column_major else [page.columns]
    ):
        yield from _binary_rows(columns, order)


def _binary_rows(columns: Sequence[PlainColumn], order: Order) -> Iterator[Chunk]:
    def field_of(column: PlainColumn) -> Field:
        special = {"string": STRING, "character": CHARACTER, "longdouble": x87.RAW}
        return Field(column.name, special.get(_type_of(column), column.data.dtype))

    def raw(column: PlainColumn, batch: slice) -> Array:
        if _type_of(column) == "longdouble":
            return x87.encode(column.data[batch], order)
        return np.ascontiguousarray(column.data[batch])

    fields = list(map(field_of, columns))
    for batch in row_batches(columns, cell_bytes=0):
        yield codec.pack_rows([raw(column, batch) for column in columns], fields, order)
