"""Build a Table from finished arrays."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from astropy.table import Column, MaskedColumn, Table

from .._kernel.fields import Array
from . import limits
from .threads import ordered_map

_THREADED_BYTES = 4 * limits.MIB


def make_column(
    name: str, data: Array, mask: Array | None = None, **attributes: Any
) -> Column:
    """Wrap an array without copying it."""
    if mask is None:
        return Column(data, name, copy=False, copy_indices=False, **attributes)
    return MaskedColumn(data, name, mask=mask, copy=False, **attributes)


def make_table(columns: Iterable[Column], meta: dict[str, Any]) -> Table:
    """Adopt new columns of equal length and distinct names."""
    # Table(columns) would wrap each column again, which triples the cost of a small
    # table, and would put a default in the place of an empty name.
    table = Table()
    for column in columns:
        table.columns[column.name] = column
        column.parent_table = table
    table.meta = meta
    return table


def finish_strings(
    raw: Sequence[Array], widths: Mapping[int, int], decode: Callable[[int], Array]
) -> list[Array]:
    """Decode the columns that `widths` has by index, in threads if they are large."""
    cells = (raw[n].size * max(raw[n].itemsize, width) for n, width in widths.items())
    decoded = ordered_map(decode, widths, threaded=sum(cells) > _THREADED_BYTES)
    finished = dict(zip(widths, decoded, strict=True))
    return [finished.get(index, column) for index, column in enumerate(raw)]
