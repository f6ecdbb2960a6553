"""Give columns a form that the target can hold, and undo that on the way back."""

from collections.abc import Callable
from itertools import groupby
from typing import Any

import numpy as np
from astropy.table import Column, MaskedColumn, Table

from .._core import strings
from .._core.errors import RefusedColumnError
from .._core.numbers import cast_exactly
from .._core.tables.elements import array_name, element_name, is_whole_array
from .._core.tables.flatten import stacked_lists

# The kinds of column that some formats lack.
COMPLEX = "complex numbers"
LISTS = "lists of unequal length or other nested values"
LONGDOUBLES = "longdouble numbers"
SPANS = "time spans"
_KINDS = {"F": COMPLEX, "D": COMPLEX, "g": LONGDOUBLES, "G": LONGDOUBLES, "m": SPANS}


def kind_of(column: Any) -> str | None:
    """Name what a column holds, if it is one of the kinds above."""
    if not isinstance(column, np.ndarray):
        return None
    if column.dtype != object:
        return _KINDS.get(column.dtype.char)
    cells = np.asarray(column).flat
    return (
        LISTS if any(isinstance(c, list | dict | np.ndarray) for c in cells) else None
    )


def holds_strings(column: Any) -> bool:
    """Whether a column has strings as objects."""
    if not isinstance(column, np.ndarray) or column.dtype != object:
        return False
    return all(type(cell) in (str, bytes) for cell in np.asarray(column).flat)


def holds_text(column: Any) -> bool:
    """Whether a column has strings in any form."""
    is_padded = isinstance(column, np.ndarray) and column.dtype.kind in "US"
    return is_padded or holds_strings(column)


def texts_of(column: Any) -> list[str]:
    """A column's strings, with "" for a masked one. Other columns have none."""
    if not holds_text(column):
        return []
    cells: list[Any] = np.asarray(column).ravel().tolist()
    for index in np.flatnonzero(np.ma.getmaskarray(column)):
        cells[index] = ""
    if column.dtype.kind == "U":
        return cells
    return [strings.decode(cell) if isinstance(cell, bytes) else cell for cell in cells]


def settle_objects(table: Table, *, keeps_nulls: bool) -> None:
    """Make arrays of equal lists, and of strings unless that would exhaust memory."""
    for name, column in list(table.columns.items()):
        if not isinstance(column, Column) or column.dtype != object:
            continue
        data, mask = stacked_lists(np.asarray(column), getattr(column, "mask", None))
        is_null = np.frompyfunc(lambda cell: cell is None, 1, 1)(data).astype(bool)
        is_null |= False if mask is None else mask
        if holds_strings(data[~is_null]):
            mask = is_null
            try:
                encoded = strings.encode_column(np.where(is_null, "", data))
            except ValueError as error:
                raise RefusedColumnError(error.args[0], name) from None
            data = strings.decode_column(encoded, None, as_bytes=False)
        elif not keeps_nulls and any(map(np.ma.is_masked, data.flat)):
            data = np.fromiter((_with_nans(name, cell) for cell in data), object)
        if mask is not None and mask.any():
            data = np.ma.array(data, mask=mask)
        replace_data(table, name, data)


def _with_nans(name: str, cell: Any) -> np.ndarray:
    """Make floats of a list of numbers, so that a null in it can be NaN."""
    cell = np.ma.asarray(cell)
    if cell.dtype.kind in "iuf":
        dtype = cell.dtype if cell.dtype.kind == "f" else np.dtype(float)
        floats, inexact = cast_exactly(cell.data, dtype)
        if inexact is None:
            return np.where(cell.mask, dtype.type("nan"), floats)
    raise RefusedColumnError("only ECSV can hold the nulls within its lists", name)


def settle_empty_columns(table: Table) -> None:
    """Make strings of the columns that have no value, in a format without types."""
    for name, column in list(table.columns.items()):
        if isinstance(column, np.ndarray) and np.ma.getmaskarray(column).all():
            replace_data(table, name, np.zeros(column.shape, "U1"))


def spell_dates(table: Table) -> None:
    """Make ISO text of numpy's dates, for which only Parquet has a type."""
    for name, column in list(table.columns.items()):
        if isinstance(column, Column) and column.dtype.kind == "M":
            texts = np.datetime_as_string(np.asarray(column))
            if np.ma.is_masked(column):
                texts = np.ma.array(texts, mask=column.mask)
            replace_data(table, name, texts)


def split_arrays(table: Table, holds_array: Callable[[Any], bool]) -> None:
    """Put `x[0]`, `x[1]` and so on in the place of arrays that a format lacks."""
    parts = {}
    for name, column in table.columns.items():
        if isinstance(column, Column) and column.ndim > 1 and not holds_array(column):
            parts[name] = {
                element_name(name, index): column.data[:, *index]
                for index in np.ndindex(column.shape[1:])
            }
    _replace_columns(table, parts)


def join_arrays(table: Table, *, has_types: bool) -> None:
    """Undo `split_arrays`. In a file without types, the parts may have got several."""
    arrays: dict[str, dict[str, np.ndarray]] = {}
    for array, run in groupby(table.colnames, array_name):
        names = list(run)
        if not array or array in table.columns or not is_whole_array(array, names):
            continue
        parts = [table[name] for name in names]
        if _are_alike(parts, has_types=has_types):
            data = np.ma.stack([part.data for part in parts], axis=1)
            joined = data if np.ma.is_masked(data) else data.data
            arrays |= {name: {} for name in names}
            arrays[names[0]] = {array: joined}
    _replace_columns(table, arrays)


def _are_alike(parts: list[Column], *, has_types: bool) -> bool:
    """Whether one array can hold some columns, with no value or unit changed."""
    if not all(isinstance(part, Column) for part in parts):
        return False
    if has_types and len({holds_text(p) or p.dtype.str[1:] for p in parts}) > 1:
        return False
    if len({(str(part.unit), part.description) for part in parts}) > 1:
        return False
    dtype = np.result_type(*(part.dtype for part in parts))
    if dtype.kind != "f":
        return True
    return all(cast_exactly(np.asarray(part), dtype)[1] is None for part in parts)


def replace_data(table: Table, name: str, data: np.ndarray) -> None:
    """Give a column other data. It keeps its unit, its description and its `meta`."""
    table.replace_column(name, _like(table[name], name, data), copy=False)


def widen(table: Table, name: str, code: str) -> None:
    """Give a column a wider type, or a signed one, that the target has."""
    column = table[name]
    wider = column.data.astype(code)
    if column.dtype.kind == "u" and np.ma.filled(wider < 0, False).any():
        raise RefusedColumnError("it needs a signed type, and is past 2**63", name)
    replace_data(table, name, wider)


def _replace_columns(table: Table, arrays: dict[str, dict[str, np.ndarray]]) -> None:
    """Put arrays, by their new names, in the place of some columns."""
    if not arrays:
        return
    # In one pass, since astropy moves all the later columns for each that is inserted.
    old_columns = dict(table.columns)
    for name in old_columns:
        del table.columns[name]
    for name, old in old_columns.items():
        if name not in arrays:
            table.add_column(old, name=name, copy=False)
        for new_name, data in arrays.get(name, {}).items():
            table.add_column(_like(old, new_name, data), copy=False)


def _like(old: Column, name: str, data: np.ndarray) -> Column:
    attributes = {key: getattr(old, key) for key in ("unit", "description", "meta")}
    kind = MaskedColumn if np.ma.isMaskedArray(data) else Column
    return kind(data, name, copy=False, **attributes)
