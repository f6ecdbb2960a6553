"""Write binary pages."""

import struct
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..._core import strings
from ..._core.files.compression import Chunk
from ..._core.tables.plain import PlainColumn
from ..._core.text.writing import row_batches
from ..._kernel import codec
from ..._kernel.fields import CHARACTER, STRING, Array, Field, Order
from ..schema import BYTE_ORDERS, Layout, PlainPages, cut_into_pages, type_of
from . import x87
from .reading import LONG_COUNT


def binary_pages(pages: PlainPages, layout: Layout) -> Iterator[Chunk]:
    """Yield pages."""
    order = BYTE_ORDERS[layout.byteorder or "little"]
    counts = pages.counts
    arrays: list[Chunk] = []
    for array in pages.arrays:
        if max(array.data.shape) >= 2**31:
            raise array.refusal("a dimension must fit 32 bits")
        arrays.append(struct.pack(f"{order}{array.data.ndim}i", *array.data.shape))
        arrays += _binary_rows([replace(array, data=array.data.ravel())], order)
    tables = [[c] for c in pages.columns] if layout.column_major else [pages.columns]
    parameters = _by_page(pages.parameters, [1] * len(counts), order)
    bodies = [_by_page(columns, counts, order) for columns in tables]
    for count, values, *parts in zip(counts, parameters, *bodies, strict=True):
        if count < 2**31:
            yield struct.pack(order + "i", count)
        else:
            yield struct.pack(order + "iq", LONG_COUNT, count)
        for part in (values, arrays, *parts):
            yield from part


def _by_page(
    columns: Sequence[PlainColumn], counts: list[int], order: Order
) -> Iterable[Iterable[Chunk]]:
    """The bytes of each page's rows, given how many rows each has."""
    if len(counts) == 1:
        return [_binary_rows(columns, order)]
    row_sizes = np.zeros(sum(counts), np.int64)
    for column in columns:
        if type_of(column) == "string":
            row_sizes += 4 + strings.lengths(column.data)  # its length comes first
        else:
            row_sizes += _field(column).dtype.itemsize
    row_starts = np.append(0, row_sizes.cumsum())
    return cut_into_pages(b"".join(_binary_rows(columns, order)), row_starts, counts)


def _field(column: PlainColumn) -> Field:
    special = {"string": STRING, "character": CHARACTER, "longdouble": x87.RAW}
    return Field(column.name, special.get(type_of(column), column.data.dtype))


def _binary_rows(columns: Sequence[PlainColumn], order: Order) -> Iterator[Chunk]:
    def raw(column: PlainColumn, batch: slice) -> Array:
        if type_of(column) == "longdouble":
            return x87.encode(column.data[batch], order)
        return np.ascontiguousarray(column.data[batch])

    fields = list(map(_field, columns))
    for batch in row_batches(columns, cell_bytes=0):
        yield codec.pack_rows([raw(column, batch) for column in columns], fields, order)
