"""Read so many binary rows from a buffer, or as many as are whole.

An array, or a column of a column-major page, is a table with one column.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import Literal

import numpy as np

from ..._core.files.buffer import ReadBuffer
from ..._core.tables.blocks import join_and_free
from ..._kernel import codec
from ..._kernel.fields import Array, Field, Order
from ..row_choice import RowChoice, RowPicker

_CHUNK_BYTES = 1 << 18  # small enough to stay in the cache while it is taken apart
_LEAST_CHUNK_ROWS = 64  # so that very wide rows don't go one at a time
_SEEK_BYTES = 1 << 15  # a smaller gap is quicker to read than to skip


def sizes_of(fields: Sequence[Field]) -> tuple[int, ...]:
    """The bytes that each field takes, with 0 for a string."""
    return tuple(field.dtype.itemsize for field in fields)


def read_rows(
    buffer: ReadBuffer,
    fields: Sequence[Field],
    count: int,
    order: Order,
    choice: RowChoice | None = None,
) -> tuple[list[Array], int]:
    """Return the wanted columns of the chosen rows, and the number of all the rows."""
    sizes = sizes_of(fields)
    if all(sizes):
        remaining = buffer.stream.remaining
        if remaining is not None:  # take no part of a row
            count = min(count, (buffer.held + remaining) // sum(sizes))
        if not any(field.wanted for field in fields):
            return [], buffer.skip(count * sum(sizes)) // sum(sizes)
        if choice is None:
            return _read_fixed(buffer, fields, count, order)
        return _pick_fixed(buffer, fields, count, order, choice)
    picker = RowPicker.of(fields, choice, buffer.stream.limit)
    return _read_with_strings(buffer, fields, count, order, picker)


def _read_with_strings(
    buffer: ReadBuffer,
    fields: Sequence[Field],
    count: int,
    order: Order,
    picker: RowPicker | None,
) -> tuple[list[Array], int]:
    """Rows differ in size, so take those that are whole in the buffer, and read on.

    Returns the picked rows' columns, and how many rows were passed, picked or not.
    Fewer than `count` means that the data has ended, or that a string's length is bad.
    """
    sizes = sizes_of(fields)
    blocks = []
    done = 0
    while done < count:
        data = buffer.data
        start = buffer.position
        rows, buffer.position = codec.measure_rows(
            data, start, count - done, sizes, order
        )
        chosen = picker.rows(done, rows) if picker else slice(None)
        if range(rows)[chosen]:
            block = _unpack(data, start, rows, fields, order)
            if picker:
                block = [column[chosen].copy() for column in block]
            blocks.append(block)
        done += rows
        if done < count and (bad_length(buffer, sizes, order) or not buffer.extend()):
            break
    return join_and_free(blocks, fields), done


def _unpack(
    data: bytes, start: int, rows: int, fields: Sequence[Field], order: Order
) -> list[Array]:
    """Convert so many whole rows from an offset on."""
    starts = np.array([start])
    counts = np.array([rows])
    columns, _ = codec.unpack_rows(data, starts, counts, fields, order)
    return columns


def bad_length(buffer: ReadBuffer, sizes: Sequence[int], order: Order) -> int | None:
    """Find a string's length in the next row that is negative or past the end."""
    position = buffer.position
    remaining = buffer.stream.remaining
    for size in sizes:
        if not size:
            raw = buffer.data[position : position + 4]
            if len(raw) < 4:
                return None
            size = int.from_bytes(raw, "big" if order == ">" else "little", signed=True)
            position += 4
            is_past = (
                remaining is not None and position + size > len(buffer.data) + remaining
            )
            if size < 0 or is_past:
                return size
        position += size
    return None


def _read_fixed(
    buffer: ReadBuffer, fields: Sequence[Field], count: int, order: Order
) -> tuple[list[Array], int]:
    row_size = sum(sizes_of(fields))
    rows = buffer.available(count * row_size) // row_size
    columns = [np.empty(rows, field.dtype) for field in fields if field.wanted]
    is_large_column = len(fields) == 1 and rows * row_size > _CHUNK_BYTES
    if is_large_column and fields[0].dtype.newbyteorder(order).isnative:
        found = buffer.take_into(columns[0].view(np.uint8).data) // row_size
        return [columns[0] if found == rows else columns[0][:found]], found
    step = max(_LEAST_CHUNK_ROWS, _CHUNK_BYTES // row_size)
    for start in range(0, rows, step):
        size = min(step, rows - start) * row_size
        chunk = buffer.take(size)
        codec.split_rows(chunk, fields, order, columns, start)
        if len(chunk) < size:  # the file has shrunk since it was opened
            rows = start + len(chunk) // row_size
            return [column[:rows] for column in columns], rows
    return columns, rows


def _pick_fixed(
    buffer: ReadBuffer,
    fields: Sequence[Field],
    count: int,
    order: Order,
    choice: RowChoice,
) -> tuple[list[Array], int]:
    """Skip to the chosen rows, and take them in spans of about a chunk."""
    row_size = sum(sizes_of(fields))
    start = buffer.offset
    picker = RowPicker(choice, buffer.stream.limit)
    rows = choice.rows[: choice.among(count)]
    stride = rows.step * row_size
    per_span = 1 if stride > _SEEK_BYTES else max(_CHUNK_BYTES // stride, 1)
    picked = bytearray()
    blocks = []

    def convert() -> None:
        block = [
            field.empty(len(picked) // row_size) for field in fields if field.wanted
        ]
        codec.split_rows(bytes(picked), fields, order, block, 0)
        blocks.append(block)
        picked.clear()

    for index in range(0, len(rows), per_span):
        span = rows[index : index + per_span]
        buffer.skip(start + span[0] * row_size - buffer.offset)
        size = (span[-1] - span[0] + 1) * row_size
        data = buffer.take(size)
        picked += picker.every_step(data, row_size)
        if len(data) < size:
            break
        if len(picked) >= _CHUNK_BYTES:
            convert()
    if picked:
        convert()
    buffer.skip(start + count * row_size - buffer.offset)
    return join_and_free(blocks, fields), (buffer.offset - start) // row_size


def read_packed_rows(
    buffer: ReadBuffer,
    fields: Sequence[Field],
    packing: Sequence[str | None],
    count: int,
    order: Order,
) -> tuple[list[Array], int]:
    """Read rows with CERN's booleans or short lengths, by way of the usual form."""
    if len(fields) == 1 and not fields[0].is_text:
        narrow = [fields[0]._replace(dtype=np.dtype(packing[0]))]
        columns, rows = read_rows(buffer, narrow, min(count, 2**56), order)
        return [column.astype(fields[0].dtype) for column in columns], rows
    byteorder: Literal["big", "little"] = "big" if order == ">" else "little"

    def take(size: int) -> bytes:
        if size < 0 or buffer.available(size) < size:
            raise EOFError
        return buffer.take(size)

    def usual_form(size: int, packed_as: str | None) -> bytes:
        """Read one value, whose usual size is 0 if it is a string."""
        if size == 0:
            return usual_string(packed_as)
        if packed_as is None:
            return take(size)
        boolean = int.from_bytes(take(1), byteorder, signed=True)
        return boolean.to_bytes(size, byteorder, signed=True)

    def usual_string(packed_as: str | None) -> bytes:
        if packed_as is None:
            length = int.from_bytes(take(4), byteorder, signed=True)
        else:  # taken as unsigned, since no length can be negative
            length = int.from_bytes(take(np.dtype(packed_as).itemsize), byteorder)
        return length.to_bytes(4, byteorder, signed=True) + take(length)

    usual = []
    sizes = sizes_of(fields)
    with suppress(EOFError):
        for _ in range(count):
            usual.append(b"".join(map(usual_form, sizes, packing)))  # noqa: PERF401
    return _unpack(b"".join(usual), 0, len(usual), fields, order), len(usual)
