"""Binary rows with numpy. Only the lengths of strings are read one by one.

A field's size is its type's itemsize, and 0 stands for a string with its length first.
"""

import struct
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..fields import Array, Field, Order, pack_strings


@lru_cache(maxsize=64)
def _gaps(sizes: tuple[int, ...]) -> tuple[list[int], int]:
    """The fixed bytes before each string of a row, and those after the last."""
    gaps = []
    fixed_bytes = 0
    for size in sizes:
        if size:
            fixed_bytes += size
        else:
            gaps.append(fixed_bytes)
            fixed_bytes = 0
    return gaps, fixed_bytes


def measure_rows(
    data: bytes, start: int, limit: int, sizes: tuple[int, ...], order: Order
) -> tuple[int, int]:
    """Count the whole rows from the start, up to a limit, and find where they end."""
    gaps, tail = _gaps(sizes)
    if not gaps:
        rows = min(limit, (len(data) - start) // tail) if tail else limit
        return rows, start + rows * tail
    length_at = struct.Struct(order + "i").unpack_from
    for row in range(limit):
        position = start
        try:
            for gap in gaps:
                (length,) = length_at(data, position + gap)
                if length < 0:
                    return row, start
                position += gap + 4 + length
        except struct.error:
            return row, start
        if position + tail > len(data):
            return row, start
        start = position + tail
    return limit, start


def walk_pages(
    data: bytes,
    start: int,
    parameters: tuple[int, ...],
    tables: Sequence[tuple[int, ...]],
    order: Order,
) -> tuple[Array, int]:
    """Find the whole pages from the start, and where they end.

    A page is a row count, the parameters, and that many rows of each of the tables.
    It gets a row of the result: the count, and the offsets of parameters and tables.
    """
    count_at = struct.Struct(order + "i").unpack_from
    pages = []
    while start + 4 <= len(data):
        (count,) = count_at(data, start)
        parameter_rows, table_start = measure_rows(
            data, start + 4, 1, parameters, order
        )
        if count < 0 or parameter_rows == 0:
            break
        end = table_start
        rows = count
        for sizes in tables:
            if rows == count:
                rows, end = measure_rows(data, end, count, sizes, order)
        if rows < count:
            break
        pages.append((count, start + 4, table_start))
        start = end
    return np.array(pages, np.int64).reshape(-1, 3), start


def unpack_rows(
    data: bytes, starts: Array, counts: Array, fields: Sequence[Field], order: Order
) -> tuple[list[Array], Array]:
    """Convert runs of whole rows to the wanted columns, and find each run's end."""
    gaps, tail = _gaps(tuple(field.dtype.itemsize for field in fields))
    if gaps:
        positions, ends = _row_starts(data, starts, counts, gaps, tail, order)
    else:
        ends = starts + counts * tail
        first_rows = np.cumsum(counts) - counts
        positions = np.repeat(starts - first_rows * tail, counts)
        positions += np.arange(len(positions)) * tail
    if not len(positions):
        return [field.empty(0) for field in fields if field.wanted], ends
    codes = np.frombuffer(data, np.uint8)

    def gather(dtype: np.dtype[np.generic]) -> Array:
        """The value at the current position in each row."""
        cells = sliding_window_view(codes, dtype.itemsize)[positions]
        return cells.view(dtype.newbyteorder(order))[:, 0].astype(dtype, copy=False)

    columns = []
    for field in fields:
        if field.dtype.itemsize:
            if field.wanted:
                columns.append(gather(field.dtype))
            positions += field.dtype.itemsize
        else:
            stops = positions + 4 + gather(np.dtype("i4"))
            if field.wanted:
                spans = zip((positions + 4).tolist(), stops.tolist(), strict=True)
                columns.append(pack_strings([data[a:b] for a, b in spans]))
            positions = stops
    return columns, ends


def _row_starts(
    data: bytes, starts: Array, counts: Array, gaps: list[int], tail: int, order: Order
) -> tuple[Array, Array]:
    """Find where each row starts, and where each run of rows ends."""
    length_at = struct.Struct(order + "i").unpack_from
    positions = []
    ends = []
    for position, count in zip(starts.tolist(), counts.tolist(), strict=True):
        for _ in range(count):
            positions.append(position)
            for gap in gaps:
                position += gap + 4 + length_at(data, position + gap)[0]
            position += tail
        ends.append(position)
    return np.array(positions, np.int64), np.array(ends, np.int64)


def split_rows(
    data: bytes, fields: Sequence[Field], order: Order, arrays: list[Array], first: int
) -> None:
    """Put whole rows without strings in the wanted columns, from the row `first` on."""
    layout = np.dtype([("", field.dtype.newbyteorder(order)) for field in fields])
    records = np.frombuffer(data, layout, len(data) // layout.itemsize)
    names = [f"f{index}" for index, field in enumerate(fields) if field.wanted]
    for name, array in zip(names, arrays, strict=True):
        array[first : first + len(records)] = records[name]


def pack_rows(
    columns: Sequence[Array], fields: Sequence[Field], order: Order
) -> bytes | memoryview:
    """Write rows."""
    count = len(columns[0])
    if any(column.dtype == object for column in columns):
        # These strings are too wide to pad, so each row gets widths of its own.
        rows = ([_one_cell(column, row) for column in columns] for row in range(count))
        return b"".join(pack_rows(row, fields, order) for row in rows)
    parts = []
    string_parts = []  # their indices; the part before each holds the lengths
    for column, field in zip(columns, fields, strict=True):
        if not field.dtype.itemsize:
            parts.append(np.char.str_len(column).astype(np.int32))
            string_parts.append(len(parts))
        parts.append(column)
    layout = np.dtype([("", part.dtype.newbyteorder(order)) for part in parts])
    records = np.empty(count, layout)
    for index, part in enumerate(parts):
        records[f"f{index}"] = part
    packed = records.view(np.uint8)
    if string_parts:  # cut out their padding
        keep = np.ones((count, layout.itemsize), bool)
        offsets = np.cumsum([0] + [part.itemsize for part in parts])
        for index in string_parts:
            used = np.arange(parts[index].itemsize) < parts[index - 1][:, None]
            keep[:, offsets[index] : offsets[index + 1]] = used
        packed = packed[keep.ravel()]
    return packed.data


def _one_cell(column: Array, row: int) -> Array:
    """A column of one row, which has a fixed width even if the whole one has not."""
    return np.array([column[row]]) if column.dtype == object else column[row : row + 1]
