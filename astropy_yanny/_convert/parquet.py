"""Parquet, in astropy's layout and as pandas and pyarrow write it.

astropy's own writer takes only a path, so a pipe would need a temporary file. It also
refuses strings that are objects, splits an array column row by row, which is slow, and
flattens cells of several dimensions. Its reader knows no nulls and no categories.
"""

import re
from decimal import Decimal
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
from .columns import holds_strings, replace_data
from .losses import warn_of_leftovers
from .record import UNLISTED_TYPE, FoundTables, Reading, Tables, Writing

_ASTROPYS_ENTRY = "table_meta_yaml"
_WIDTH_ENTRY = "table::len::"  # and a column's name
_ATTRIBUTES = ("unit", "description", "format", "meta")
# How the keys start that describe the table, and are no keywords.
_LIBRARIES_ENTRIES = (_ASTROPYS_ENTRY, _WIDTH_ENTRY, "pandas", "ARROW:")
_TENSOR = "arrow.fixed_shape_tensor"
# Arrow can't take the nulls out of these types.
_STAND_INS = {
    "null": "string",
    "string_view": "large_string",
    "binary_view": "large_binary",
}


def write(tables: Tables, file: IO[bytes], job: Writing) -> None:
    """Write the one table, with its `meta` and the attributes of its columns."""
    import pyarrow.parquet

    (table,) = tables.values()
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


def read(source: Any, job: Reading) -> FoundTables:
    """Read a table. A null is a masked cell, and a category is its label.

    The values are always Arrow's. astropy's entries only fill in, since other programs
    copy them unchanged when they stack files or add a column.
    """
    import pyarrow.parquet

    arrow = pyarrow.parquet.read_table(source).flatten()
    entries = {
        key.decode(errors="replace"): value
        for key, value in (arrow.schema.metadata or {}).items()
    }
    others = [key for key in entries if not key.startswith(_LIBRARIES_ENTRIES)]
    warn_of_leftovers(job.filename, "the keywords of the file's metadata", others)
    header = {}
    if _ASTROPYS_ENTRY in entries:
        header = meta.get_header_from_yaml(
            entries[_ASTROPYS_ENTRY].decode().split("\n")
        )
    definitions = {each["name"]: each for each in header.get("datatype", ())}
    table = Table(_range_index(arrow), meta=header.get("meta"))
    for field, chunks in zip(arrow.schema, arrow.columns, strict=True):
        name = field.name
        if unlisted := _unlisted_type(field):
            table[name] = Column(length=len(arrow), meta={UNLISTED_TYPE: unlisted})
            continue
        data = _values(chunks)
        if f"{_WIDTH_ENTRY}{name}" in entries and holds_strings(data):
            data = _padded(data, int(entries[f"{_WIDTH_ENTRY}{name}"]))
        known = definitions.get(name, {})
        attributes = {key: known.get(key) for key in _ATTRIBUTES}
        kind = MaskedColumn if np.ma.isMaskedArray(data) else Column
        table.add_column(kind(data, name, copy=False, **attributes), copy=False)
    # That may be a QTable, but all the other sources give columns with units.
    table = Table(serialize._construct_mixins_from_columns(table), copy=False)
    return [(str(table.meta.get("typedef", "")), table)]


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


def _unlisted_type(field: Any) -> str | None:
    """Name any extension type in a column, such as a period, that is stored as numbers.

    Arrow knows such a type only if its library has been imported.
    """
    kind = getattr(field.type, "storage_type", field.type)
    name = (field.metadata or {}).get(b"ARROW:extension:name", b"").decode()
    name = getattr(field.type, "extension_name", name)
    if name not in ("", _TENSOR) and not re.search(r"^\w*(string|binary)", str(kind)):
        return str(name)
    inner = (_unlisted_type(kind.field(index)) for index in range(kind.num_fields))
    return next(filter(None, inner), None)


def _values(array: Any) -> np.ndarray:
    """An Arrow array in its own type, masked where it is null. Strings are objects."""
    import pyarrow
    from pyarrow import types

    kind = array.type
    if types.is_dictionary(kind):
        return _values(array.cast(kind.value_type))
    if getattr(kind, "extension_name", "") == _TENSOR:
        return _values(array.cast(kind.storage_type)).reshape(len(array), *kind.shape)
    if str(kind) in _STAND_INS:
        return _values(array.cast(pyarrow.type_for_alias(_STAND_INS[str(kind)])))
    is_null = np.asarray(array.is_null())
    # With a null among them, numpy would get integers as doubles.
    if hasattr(kind, "value_field") and not types.is_map(kind):
        values = _cells_of_lists(array)
    elif types.is_decimal(kind):
        values = _doubles_or_texts(array.drop_null().to_pylist())
    elif types.is_time(kind):  # as Python prints it, but with any nanoseconds
        texts = array.drop_null().cast("time64[ns]").cast("string").to_pylist()
        values = np.array([re.sub(r"(\.0{6})?000$", "", t) for t in texts], object)
    elif str(kind) == "extension<arrow.uuid>":
        values = np.array(list(map(str, array.drop_null().to_pylist())), object)
    else:
        values = np.array(array.drop_null() if array.null_count else array)
    if not array.null_count:
        return values
    cells = np.zeros((len(array), *values.shape[1:]), values.dtype)
    if cells.dtype == object:
        cells[...] = ""
    masked = np.ma.array(cells, mask=True)
    masked[~is_null] = values
    return masked


def _doubles_or_texts(decimals: list[Decimal]) -> np.ndarray:
    """Decimals as doubles if each prints the same, or else as text."""
    if all(Decimal(repr(float(decimal))) == decimal for decimal in decimals):
        return np.array(decimals, float)
    return np.array([f"{decimal:f}" for decimal in decimals], object)


def _cells_of_lists(lists: Any) -> np.ndarray:
    """The lists that are not null: an array column, or if they differ an array each."""
    from pyarrow import compute

    elements = _values(compute.list_flatten(lists))
    lengths = np.asarray(compute.list_value_length(lists).drop_null())
    length = getattr(lists.type, "list_size", lengths.max(initial=0))
    if (lengths == length).all():
        return elements.reshape(len(lengths), length, *elements.shape[1:])
    return np.fromiter(np.split(elements, lengths.cumsum()[:-1]), object)
