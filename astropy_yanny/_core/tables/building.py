"""Build a Table from finished arrays."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from astropy.table import Column, MaskedColumn, Table

from ..._kernel.fields import Array
from .. import limits, strings
from ..threads import ordered_map

_THREADED_BYTES = 4 * limits.MIB


@dataclass
class RawColumn:
    """A column whose strings are still bytes of the least width."""

    data: Array
    mask: Array | None = None
    is_text: bool = False
    width: int = 0  # that the strings are to have room for
    attributes: dict[str, Any] = field(default_factory=dict)  # as Column takes them


class RawTable(NamedTuple):
    """All that a Table is made of, at a fraction of its cost."""

    columns: Mapping[str, RawColumn]
    meta: dict[str, Any]
    rows: int

    def as_table(self, *, as_bytes: bool) -> Table:
        """Decode the strings and wrap the arrays."""
        raw = list(self.columns.values())

        def decoded(index: int) -> Array:
            data, width = raw[index].data, raw[index].width
            return strings.decode_column(data, None, as_bytes=as_bytes, width=width)

        widths = {n: column.width for n, column in enumerate(raw) if column.is_text}
        arrays = finish_strings([column.data for column in raw], widths, decoded)
        columns = (
            make_column(name, data, column.mask, **column.attributes)
            for (name, column), data in zip(self.columns.items(), arrays, strict=True)
        )
        return make_table(columns, self.meta)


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
