"""Parquet, in astropy's layout and as pandas and pyarrow write it.

astropy's own writer takes only a path, so a pipe would need a temporary file. It also
refuses strings that are objects, splits an array column row by row, which is slow, and
flattens cells of several dimensions. Its reader knows no nulls and no categories.
"""

from typing import IO, Any

import numpy as np
from astropy.table import (
    Column,
    MaskedColumn,
    Table,
    meta,
    represent_mixins_as_columns,
    serialize,
)
from astropy.utils.data_info import serialize_context_as
from astropy.utils.exceptions import AstropyUserWarning

from .._core import strings
from .._core.errors import warn
from .._core.files.source import Source
from .columns import holds_strings, replace_data
from .losses import warn_of_outside_keywords

_ASTROPYS_ENTRY = "table_meta_yaml"
_WIDTH_ENTRY = "table::len::"  # and a column's name
_ATTRIBUTES = ("unit", "description", "format", "meta")
# How the keys start that describe the table, and are no keywords.
_LIBRARIES_ENTRIES = (_ASTROPYS_ENTRY, _WIDTH_ENTRY, "pandas", "ARROW:")


def write(table: Table, file: IO[bytes]) -> None:
    """Write a table, with its `meta` and the attributes of its columns."""
    import pyarrow.parquet

    nulls = _take_masks_of_nested(table)
    with serialize_context_as("parquet"):  # which makes a column of each mask
        plain = represent_mixins_as_columns(table)
    metadata = {_ASTROPYS_ENTRY: "\n".join(meta.get_yaml_from_table(plain))}
    arrays = {}
    for name, column in plain.columns.items():
        data = np.asarray(column)
        if data.dtype == object and not holds_strings(data):  # arrays of any length
            elements = np.concatenate(data)
            offsets = np.cumsum([0, *map(len, data)], dtype=np.int32)
            array = pyarrow.ListArray.from_arrays(offsets, _arrow(elements))
        else:
            elements = data.ravel()
            array = _arrow(elements, nulls.get(name))
            # astropy's reader fails on a list of fixed size within another.
            for size in reversed(data.shape[2:]):
                offsets = np.arange(0, len(array) + 1, size, dtype=np.int32)
                array = pyarrow.ListArray.from_arrays(offsets, array)
            if data.ndim > 1:
                array = pyarrow.FixedSizeListArray.from_arrays(array, data.shape[1])
        arrays[name] = array
        if elements.dtype.kind in "USO":
            metadata[f"{_WIDTH_ENTRY}{name}"] = str(_width(elements))
    whole = pyarrow.table(arrays, metadata=metadata)
    pyarrow.parquet.write_table(whole, file, version="2.4")


def _take_masks_of_nested(table: Table) -> dict[str, np.ndarray]:
    """Unmask cells of several dimensions: astropy would fail on their mask's column."""
    masks = {}
    for name, column in list(table.columns.items()):
        if isinstance(column, Column) and column.ndim > 2:
            message = (
                f"the cells of {name!r} are lists of lists in Parquet, which astropy's "
                "own reader gives as objects. Converting back restores their shape."
            )
            warn(AstropyUserWarning(message))
            masks[name] = np.ma.getmaskarray(column).ravel()
            replace_data(table, name, np.asarray(column))
    return masks


def _arrow(elements: np.ndarray, nulls: np.ndarray | None = None) -> Any:
    """Make one Arrow array, in the machine's byte order."""
    import pyarrow

    native = elements.astype(elements.dtype.newbyteorder("="), copy=False)
    if strings.has_inner_nul(native):  # at which pyarrow would cut a padded string
        native = native.astype(object)
    array = pyarrow.array(native, mask=nulls)
    return array.combine_chunks() if isinstance(array, pyarrow.ChunkedArray) else array


def _width(texts: np.ndarray) -> int:
    if texts.dtype == object:
        return max(map(len, texts), default=1)
    return texts.itemsize // (4 if texts.dtype.kind == "U" else 1)


def read(source: Source, filename: str) -> Table:
    """Read a table. A null is a masked cell, and a category is its label.

    The values are always Arrow's. astropy's entries only fill in, since other programs
    copy them unchanged when they stack files or add a column.
    """
    import pyarrow.parquet

    try:
        arrow = pyarrow.parquet.read_table(source).flatten()
    except NotImplementedError as error:  # as for the intervals of `pandas.cut`
        raise ValueError(
            f"pyarrow can't read a column of {filename}: {error}"
        ) from None
    entries = {
        key.decode(errors="replace"): value
        for key, value in (arrow.schema.metadata or {}).items()
    }
    others = [key for key in entries if not key.startswith(_LIBRARIES_ENTRIES)]
    warn_of_outside_keywords(filename, "the file's metadata", others)
    header = {}
    if _ASTROPYS_ENTRY in entries:
        header = meta.get_header_from_yaml(
            entries[_ASTROPYS_ENTRY].decode().split("\n")
        )
    definitions = {each["name"]: each for each in header.get("datatype", ())}
    table = Table(_range_index(arrow), meta=header.get("meta"))
    for name, chunks in zip(arrow.column_names, arrow.columns, strict=True):
        data = _values(chunks)
        if f"{_WIDTH_ENTRY}{name}" in entries and holds_strings(data):
            data = _padded(data, int(entries[f"{_WIDTH_ENTRY}{name}"]))
        known = definitions.get(name, {})
        attributes = {key: known.get(key) for key in _ATTRIBUTES}
        kind = MaskedColumn if np.ma.isMaskedArray(data) else Column
        table.add_column(kind(data, name, copy=False, **attributes), copy=False)
    # That may be a QTable, but all the other sources give columns with units.
    return Table(serialize._construct_mixins_from_columns(table), copy=False)


def _padded(texts: np.ndarray, width: int) -> np.ndarray:
    """Give strings the width that they were written with, or more if one needs it."""
    cells = np.asarray(texts).ravel()
    kind = "S" if any(isinstance(cell, bytes) for cell in cells[:1]) else "U"
    return texts.astype(f"{kind}{max(width, _width(cells))}")


def _range_index(arrow: Any) -> dict[str, np.ndarray]:
    """A named index of evenly spaced integers, for which pandas writes no column."""
    for index in (arrow.schema.pandas_metadata or {}).get("index_columns", ()):
        if isinstance(index, dict) and index["name"] not in (None, *arrow.column_names):
            values = np.arange(index["start"], index["stop"], index["step"], dtype="i8")
            if len(values) == len(arrow):  # or another program has changed the rows
                return {str(index["name"]): values}
    return {}


def _is_list(kind: Any) -> bool:
    from pyarrow import types

    tests = (types.is_list, types.is_large_list, types.is_fixed_size_list)
    return any(test(kind) for test in tests)


def _values(array: Any) -> np.ndarray:
    """An Arrow array in its own type, masked where it is null. Strings are objects."""
    import pyarrow
    from pyarrow import types

    kind = array.type
    if types.is_dictionary(kind):
        return _values(array.cast(kind.value_type))
    if types.is_null(kind):
        return _values(array.cast(pyarrow.string()))
    is_null = np.asarray(array.is_null())
    present = array.drop_null() if array.null_count else array
    # With a null among them, numpy would get integers as doubles.
    values = _cells_of_lists(present) if _is_list(kind) else np.array(present)
    if not array.null_count:
        return values
    cells = np.zeros((len(array), *values.shape[1:]), values.dtype)
    if cells.dtype == object:
        cells[...] = ""
    masked = np.ma.array(cells, mask=True)
    masked[~is_null] = values
    return masked


def _cells_of_lists(lists: Any) -> np.ndarray:
    """Lists of one length are an array column. Others are objects, an array each."""
    from pyarrow import compute

    elements = _values(compute.list_flatten(lists))
    lengths = np.asarray(compute.list_value_length(lists))
    length = getattr(lists.type, "list_size", lengths.max(initial=0))
    if (lengths == length).all():
        return elements.reshape(len(lists), length, *elements.shape[1:])
    return np.fromiter(np.split(elements, lengths.cumsum()[:-1]), object)
