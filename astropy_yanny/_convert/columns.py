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


def holds_strings(column: Column) -> bool:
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
        replace_columns(table, [name], {name: data})


def spell_dates(table: Table) -> None:
    """Make ISO text of numpy's dates, for which only Parquet has a type."""
    for name, column in list(table.columns.items()):
        if isinstance(column, Column) and column.dtype.kind == "M":
            texts = np.datetime_as_string(np.asarray(column))
            if np.ma.is_masked(column):
                texts = np.ma.array(texts, mask=column.mask)
            replace_columns(table, [name], {name: texts})


def split_arrays(table: Table, format: str) -> None:
    """Put `x[0]`, `x[1]` and so on in the place of arrays that a format lacks."""
    for name, column in list(table.columns.items()):
        if not isinstance(column, Column) or column.ndim == 1:
            continue
        # astropy can't read an array column without rows from ECSV.
        is_unreadable = "ecsv" in format and not len(table)
        if is_unreadable or not has_arrays(
            format, of_strings=column.dtype.kind in "USO"
        ):
            parts = {
                element_name(name, index): column.data[:, *index]
                for index in np.ndindex(column.shape[1:])
            }
            replace_columns(table, [name], parts)


def join_arrays(table: Table) -> None:
    """Undo `split_arrays`. A reader of text may have given the parts several types."""
    for array, run in groupby(table.colnames, array_name):
        names = list(run)
        if not array or array in table.columns or not is_whole_array(array, names):
            continue
        parts = [table[name] for name in names]
        if _are_alike(parts):
            data = np.ma.stack([part.data for part in parts], axis=1)
            joined = data if np.ma.is_masked(data) else data.data
            replace_columns(table, names, {array: joined})


def _are_alike(parts: list[Column]) -> bool:
    """Whether one array can hold some columns, with no value or unit changed."""
    if len({(str(part.unit), part.description) for part in parts}) > 1:
        return False
    dtype = np.result_type(*(part.dtype for part in parts))
    if dtype.kind != "f":
        return True
    return all(cast_exactly(np.asarray(part), dtype)[1] is None for part in parts)


def replace_columns(
    table: Table, names: list[str], arrays: dict[str, np.ndarray]
) -> None:
    """Put arrays in the place of columns, with the attributes of the first of those."""
    old = table[names[0]]
    index = table.colnames.index(names[0])
    attributes = {key: getattr(old, key) for key in ("unit", "description", "meta")}
    table.remove_columns(names)
    for offset, (name, data) in enumerate(arrays.items()):
        kind = MaskedColumn if np.ma.isMaskedArray(data) else Column
        column = kind(data, name, copy=False, **attributes)
        table.add_column(column, index + offset, copy=False)
