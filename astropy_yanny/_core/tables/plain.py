"""A column as the writers take it."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..._kernel.fields import Array, DType
from ..errors import RefusedColumnError
from ..numbers import cast_exactly, shortest_double


@dataclass
class PlainColumn:
    """A column with its masked cells filled, in native byte order, strings as UTF-8."""

    name: str
    data: Array
    unit: Any = None
    description: str | None = None
    format: Any = None
    meta: dict[str, Any] = field(default_factory=dict)
    width: int = 0  # how many characters the Table had room for
    kind: str = "column"  # or, for an entry of `meta`, "parameter" or "array"
    mask: Array | None = None
    row_numbers: Array | None = None  # in the Table, if these are only some of its rows
    unit_text: str | None = None  # that `unit` was read from, if it has not changed
    is_unit_implied: bool = False  # by the name, so a file need not state it

    def some_rows(self, rows: Array) -> "PlainColumn":
        """A part of the column, which knows its rows' numbers for messages."""
        mask = None if self.mask is None else self.mask[rows]
        numbers = rows if self.row_numbers is None else self.row_numbers[rows]
        return replace(self, data=self.data[rows], mask=mask, row_numbers=numbers)

    def with_data(self, data: Array, **changes: Any) -> "PlainColumn":
        """The column with other data.

        With `dataclasses.replace`, a small write or append takes an eighth longer.
        """
        if data is self.data and not changes:
            return self
        fields: dict[str, Any] = {**vars(self), **changes, "data": data}
        return PlainColumn(**fields)

    def row_number(self, row: int) -> int:
        """The number in the Table of one of this column's rows."""
        return row if self.row_numbers is None else int(self.row_numbers[row])

    @property
    def is_text(self) -> bool:
        """Whether the column holds strings."""
        return self.data.dtype.kind in "SO"

    def refusal(
        self, reason: str, row: int | None = None, remedy: str = ""
    ) -> ValueError:
        """Make the error for what can't be written. A `remedy` is done to the Table."""
        why = f"{reason}; {remedy}" if remedy else reason
        if self.kind != "column":
            return ValueError(f"cannot write {self.kind} {self.name!r}: {why}")
        place = f"column {self.name!r}"
        if row is not None:
            row = self.row_number(row)
            place += f", row {row}"
        return RefusedColumnError(
            f"cannot write {place}: {why}", self.name, reason, row
        )


def cast_column(column: PlainColumn, dtype: DType, type_name: str) -> Array:
    """Convert a column to a type of the file, provided that no value changes."""
    if column.is_text != (dtype.kind == "S"):
        held = "strings" if column.is_text else "numbers"
        raise column.refusal(f"it holds {held}, but its type is {type_name}")
    if column.is_text:
        return column.data
    cast, row = cast_exactly(column.data, dtype)
    if row is not None and column.data.dtype.char == "d" and dtype.char == "f":
        # A double such as 1.1 need only read back as it prints.
        printed = np.reshape(list(map(shortest_double, cast.flat)), cast.shape)
        is_kept = (printed == column.data) | (cast == column.data) | np.isnan(cast)
        changed = np.argwhere(~is_kept)
        row = int(changed[0, 0]) if len(changed) else None
    if row is not None:
        reason = f"the type {type_name} can't hold {column.data[row]!s} exactly"
        if column.data.dtype.kind == "f" and dtype.char == "f":
            reason += '; to round the column to that type, use .astype("f4")'
        raise column.refusal(reason, row)
    return cast
