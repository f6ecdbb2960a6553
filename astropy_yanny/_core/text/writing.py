"""Convert columns to lines of text.

The codec writes numbers, and strings that need at most quotes. Where a batch has a
string that needs more, the format's own rules spell that batch's strings first.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

import numpy as np

from ..._kernel import codec
from ..._kernel.fields import Array, Dialect, pack_strings
from .. import limits
from ..files.compression import Chunk
from ..tables.plain import PlainColumn
from ..threads import ordered_map

# Given a string and its column: its form in the file, or a ValueError with the cause.
Speller: TypeAlias = Callable[[bytes, PlainColumn], bytes]

_CELL_OVERHEAD = 12  # text is longer than the same number in memory


def row_batches(columns: Sequence[PlainColumn], cell_bytes: int) -> list[slice]:
    """Split the rows so that a batch takes about a megabyte in the file."""
    count = len(columns[0].data) if columns else 0
    if count == 0:
        return []
    row_bytes = sum(
        column.data.size // count * (column.data.itemsize + cell_bytes)
        for column in columns
    )
    step = max(64, limits.MIB // max(row_bytes, 1))
    return [slice(start, start + step) for start in range(0, count, step)]


def format_number(value: np.floating) -> bytes:
    """The shortest text that reads back as this `longdouble`."""
    if np.isnan(value) and np.signbit(value):
        return b"-nan"
    return np.format_float_scientific(value, trim="0").encode()


def format_rows(
    columns: Sequence[PlainColumn],
    dialect: Dialect,
    spell: Speller,
    prefix: bytes = b"",
) -> Iterator[Chunk]:
    """Yield the rows as lines that start with the prefix."""

    def spelled(column: PlainColumn, batch: slice) -> Array | None:
        """A batch's words as the file is to have them, or None if the codec can do."""
        values = column.data[batch]
        if values.dtype.char == "g":
            words = list(map(format_number, values.flat))
        elif column.is_text and _needs_spelling(values, dialect):
            words = []
            try:
                for value in values.ravel().tolist():
                    words.append(spell(value, column))
            except ValueError as error:
                cells_per_row = values.size // len(values)
                row = batch.start + len(words) // cells_per_row
                raise column.refusal(str(error), row) from None
        else:
            return None
        return pack_strings(words).reshape(values.shape)

    def format_batch(batch: slice) -> Chunk:
        finished = [spelled(column, batch) for column in columns]
        arrays = [
            np.ascontiguousarray(column.data[batch]) if words is None else words
            for column, words in zip(columns, finished, strict=True)
        ]
        verbatim = [words is not None for words in finished]
        return codec.format_rows(arrays, verbatim, prefix, dialect)

    batches = row_batches(columns, _CELL_OVERHEAD)
    return ordered_map(format_batch, batches, threaded=codec.RELEASES_GIL)


def _needs_spelling(values: Array, dialect: Dialect) -> bool:
    if values.dtype == object:
        return True
    raw = values.tobytes()
    return len(raw.translate(None, dialect.spelled)) != len(raw)
