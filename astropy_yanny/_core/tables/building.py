"""Build a Table from finished arrays."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from astropy.table import Column, MaskedColumn, Table

from ..._kernel.fields import Array, pack_strings
from .. import limits, strings
from ..numbers import array_of
from ..options import ReadOptions
from ..threads import ordered_map

_THREADED_BYTES = 4 * limits.MIB  # below which threads cost more than they save


@dataclass
class RawColumn:
    """A column whose strings are still bytes of the least width."""

    data: Array
    mask: Array | None = None
    is_text: bool = False
    width: int = 0  # that the strings are to have room for
    attributes: dict[str, Any] = field(default_factory=dict)  # as Column takes them
    # If given, `data` has positions among these strings, which are decoded only once.
    labels: Array | None = field(default=None, kw_only=True)

    @classmethod
    def of_value(cls, value: Any) -> "RawColumn":
        """Make one row of an entry of `meta`."""
        if isinstance(value, str):
            return cls(pack_strings([value.encode()]), is_text=True)
        if np.isscalar(value):
            return cls(array_of([value]))
        cell = np.empty(1, object)  # for a repeated keyword or an array
        cell[0] = value
        return cls(cell)

    def spelled_out(self) -> "RawColumn":
        """An equal column whose `data` has the strings themselves."""
        if self.labels is None:
            return self
        return replace(self, data=strings.pick(self.labels, self.data), labels=None)


class RawTable(NamedTuple):
    """All that a Table is made of, at a fraction of its cost."""

    columns: Mapping[str, RawColumn]
    meta: dict[str, Any]
    rows: int
    available_names: Sequence[str] = ()  # that the reader could choose from
    available_parameters: Sequence[str] = ()  # likewise, for a stack of pages
    varying_arrays: Mapping[str, RawColumn] = {}  # of a stack, with a cell for each row

    def as_table(self, options: ReadOptions) -> Table:
        """Decode the strings, in threads if they are large, and wrap the arrays."""

        def decoded(column: RawColumn) -> Array:
            as_bytes = options["character_as_bytes"]
            if column.labels is not None:
                labels = strings.decode_column(column.labels, None, as_bytes=as_bytes)
                return strings.pick(labels, column.data)
            return strings.decode_column(
                column.data, None, as_bytes=as_bytes, width=column.width
            )

        texts = [column for column in self.columns.values() if column.is_text]
        size = sum(
            text.data.size * max(text.data.itemsize, text.width) for text in texts
        )
        finished: Iterator[Array] = map(decoded, texts)
        if size > _THREADED_BYTES:
            finished = iter(list(ordered_map(decoded, texts, threaded=True)))
        # Table(columns) would wrap each column again, which triples the cost of a small
        # table, and would put a default in the place of an empty name.
        table = Table()
        for name, raw in self.columns.items():
            data = next(finished) if raw.is_text else raw.data
            if type(data) is not np.ndarray:  # a mixin, such as a Time
                table[name] = data
                continue
            column = _column(name, data, raw)
            table.columns[name] = column
            column.parent_table = table
        table.meta = self.meta
        return table


def _column(name: str, data: Array, raw: RawColumn) -> Column:
    """Wrap an array without copying it."""
    if raw.mask is not None:
        return MaskedColumn(data, name, mask=raw.mask, copy=False, **raw.attributes)
    if "format" in raw.attributes:  # whose setter would print the column to try it
        return Column(data, name, copy=False, copy_indices=False, **raw.attributes)
    return _column_as_view(name, data, raw.attributes)


def _column_as_view(name: str, data: Array, attributes: dict[str, Any]) -> Column:
    """Do what `Column(data, name, copy=False, **attributes)` does, in half the time."""
    column = data.view(Column)
    column.name = name
    for key, value in attributes.items():
        # The setter of `meta` makes a deep copy, but in older astropy only it will do.
        if key == "meta" and type(column.meta) is dict:
            column.meta.update(value)
        else:
            setattr(column, key, value)
    return column
