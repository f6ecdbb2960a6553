"""Give columns a form that the target can hold, and undo that on the way back."""

from itertools import groupby
from typing import Any

import numpy as np
from astropy.table import Column, MaskedColumn, Table

from .._core import strings
from .._core.numbers import cast_exactly
from .._core.tables.elements import array_name, element_name, is_whole_array
from .._core.tables.flatten import stacked_lists

_WITH_ARRAYS = ("fits", "hdf5", "ecsv", "parquet", "asdf")


def has_arrays(format: str, *, of_strings: bool = True) -> bool:
    """Whether a format of astropy's has array columns."""
    if format == "votable":
        return not of_strings
    return any(name in format for name in _WITH_ARRAYS)


def holds_strings(column: Any) -> bool:
    """Whether a column has strings as objects."""
    if not isinstance(column, np.ndarray) or column.dtype != object:
        return False
    return all(type(cell) in (str, bytes) for cell in np.asarray(column).flat)


def texts_of(column: Any) -> list[str]:
    """A column's strings, with "" for a masked one. Other columns have none."""
    if not isinstance(column, np.ndarray):
        return []
    if column.dtype.kind not in "US" and not holds_strings(column):
        return []
    cells: list[Any] = np.asarray(column).ravel().tolist()
    for index in np.flatnonzero(np.ma.getmaskarray(column)):
        cells[index] = ""
    if column.dtype.kind == "U":
        return cells
    return [strings.decode(cell) if isinstance(cell, bytes) else cell for cell in cells]


def settle_objects(table: Table) -> None:
    """Make arrays of equal lists, and of strings unless that would exhaust memory."""
    for name, column in list(table.columns.items()):
        if not isinstance(column, Column) or column.dtype != object:
            continue
        data, mask = stacked_lists(np.asarray(column), getattr(column, "mask", None))
        if holds_strings(column):
            encoded = strings.encode_column(data)
            data = strings.decode_column(encoded, None, as_bytes=False)
        if mask is not None and mask.any():
            data = np.ma.array(data, mask=mask)
        replace_data(table, name, data)


def spell_dates(table: Table) -> None:
    """Make ISO text of numpy's dates, for which only Parquet has a type."""
    for name, column in list(table.columns.items()):
        if isinstance(column, Column) and column.dtype.kind == "M":
            texts = np.datetime_as_string(np.asarray(column))
            if np.ma.is_masked(column):
                texts = np.ma.array(texts, mask=column.mask)
            replace_data(table, name, texts)


def split_arrays(table: Table, format: str) -> None:
    """Put `x[0]`, `x[1]` and so on in the place of arrays that a format lacks."""
    parts = {}
    for name, column in table.columns.items():
        if not isinstance(column, Column) or column.ndim == 1:
            continue
        # astropy can't read an array column without rows from ECSV.
        is_unreadable = "ecsv" in format and not len(table)
        if is_unreadable or not has_arrays(
            format, of_strings=column.dtype.kind in "USO"
        ):
            parts[name] = {
                element_name(name, index): column.data[:, *index]
                for index in np.ndindex(column.shape[1:])
            }
    _replace_columns(table, parts)


def join_arrays(table: Table) -> None:
    """Undo `split_arrays`. A reader of text may have given the parts several types."""
    arrays: dict[str, dict[str, np.ndarray]] = {}
    for array, run in groupby(table.colnames, array_name):
        names = list(run)
        if not array or array in table.columns or not is_whole_array(array, names):
            continue
        parts = [table[name] for name in names]
        if _are_alike(parts):
            data = np.ma.stack([part.data for part in parts], axis=1)
            joined = data if np.ma.is_masked(data) else data.data
            arrays |= {name: {} for name in names}
            arrays[names[0]] = {array: joined}
    _replace_columns(table, arrays)


def _are_alike(parts: list[Column]) -> bool:
    """Whether one array can hold some columns, with no value or unit changed."""
    if len({(str(part.unit), part.description) for part in parts}) > 1:
        return False
    dtype = np.result_type(*(part.dtype for part in parts))
    if dtype.kind != "f":
        return True
    return all(cast_exactly(np.asarray(part), dtype)[1] is None for part in parts)


def replace_data(table: Table, name: str, data: np.ndarray) -> None:
    """Give a column other data. It keeps its unit, its description and its `meta`."""
    table.replace_column(name, _like(table[name], name, data), copy=False)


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
