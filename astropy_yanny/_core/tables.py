"""Build a Table from finished arrays."""

from collections.abc import Callable, Iterable, Sequence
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


def finish_columns(
    finish: Callable[[int], Array], raw: Sequence[Array], widths: Sequence[int] = ()
) -> list[Array]:
    """Apply the last step to each column by its index, in threads if strings abound."""
    size = sum(
        column.size * max(column.itemsize, widths[index] if widths else 0)
        for index, column in enumerate(raw)
        if column.dtype.kind == "S"
    )
    return list(ordered_map(finish, range(len(raw)), threaded=size > _THREADED_BYTES))
