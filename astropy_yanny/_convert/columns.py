"""Give columns a form that the target can hold, and undo that on the way back."""

import re
from itertools import groupby

import numpy as np
from astropy.table import Column, MaskedColumn, Table

from .._core import strings
from .._core.numbers import cast_exactly
from .._core.tables.flatten import stacked_lists

_WITH_ARRAYS = ("fits", "hdf5", "ecsv", "parquet", "asdf")
_ELEMENT = re.compile(r"(.+)\[\d+\]")


def has_arrays(format: str, *, of_strings: bool = True) -> bool:
    """Whether a format of astropy's has array columns."""
    is_for_numbers = format == "votable" and not of_strings
    return is_for_numbers or any(name in format for name in _WITH_ARRAYS)


def holds_strings(column: Column) -> bool:
    """Whether a column has strings as objects."""
    is_objects = isinstance(column, np.ndarray) and column.dtype == object
    return is_objects and all(
        type(cell) in (str, bytes) for cell in np.asarray(column).flat
    )


def settle_objects(table: Table) -> None:
    """Make arrays of equal lists, and of strings unless that would exhaust memory."""
    for name, column in list(table.columns.items()):
        if not isinstance(column, Column) or column.dtype != object:
            continue
        data, mask = stacked_lists(np.asarray(column), getattr(column, "mask", None))
        if holds_strings(column):
            data = strings.decode_column(
                strings.encode_column(data), None, as_bytes=False
            )
        _replace(
            table,
            [name],
            {
                name: data
                if mask is None or not mask.any()
                else np.ma.array(data, mask=mask)
            },
        )


def split_arrays(table: Table, format: str) -> None:
    """Put `x[0]`, `x[1]` and so on in the place of arrays that a format lacks."""
    for name, column in list(table.columns.items()):
        if not isinstance(column, Column) or column.ndim == 1:
            continue
        if not has_arrays(format, of_strings=column.dtype.kind in "USO"):
            indices = np.ndindex(column.shape[1:])
            parts = {
                name + "".join(f"[{n}]" for n in i): column.data[:, *i] for i in indices
            }
            _replace(table, [name], parts)


def join_arrays(table: Table) -> None:
    """Undo `split_arrays`. A reader of text may have given the parts several types."""

    def stem(name: str) -> str | None:
        return (element := _ELEMENT.fullmatch(name)) and element[1]

    for name, run in groupby(table.colnames, stem):
        names = list(run)
        if name and name not in table.columns:
            is_numbered = names == [f"{name}[{n}]" for n in range(len(names))]
            if is_numbered and _are_alike([table[each] for each in names]):
                data = np.ma.stack([table[each].data for each in names], axis=1)
                _replace(
                    table, names, {name: data if np.ma.is_masked(data) else data.data}
                )


def _are_alike(parts: list[Column]) -> bool:
    """Whether one array can hold some columns, with no value or unit changed."""
    if len({(str(part.unit), part.description) for part in parts}) > 1:
        return False
    dtype = np.result_type(*(part.dtype for part in parts))
    is_exact = (cast_exactly(np.asarray(part), dtype)[1] is None for part in parts)
    return dtype.kind != "f" or all(is_exact)


def _replace(table: Table, names: list[str], arrays: dict[str, np.ndarray]) -> None:
    """Put arrays in the place of columns, with the attributes of the first of those."""
    old, index = table[names[0]], table.colnames.index(names[0])
    attributes = {key: getattr(old, key) for key in ("unit", "description", "meta")}
    table.remove_columns(names)
    for offset, (name, data) in enumerate(arrays.items()):
        kind = MaskedColumn if np.ma.isMaskedArray(data) else Column
        column = kind(data, name, copy=False, **attributes)
        table.add_column(column, index + offset, copy=False)
