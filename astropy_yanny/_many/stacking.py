"""The rows of one or more files as plain arrays, and how they are stacked.

Arrays pickle and stack many times as fast as Tables do. Strings are kept as bytes of
the least width until the end.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from astropy.table import Table, vstack
from astropy.units import UnitsError

from .._core import strings
from .._core.numbers import cast_exactly
from .._core.tables.building import RawColumn
from .._kernel.fields import Array, DType


@dataclass
class FileColumn(RawColumn):
    """A column of some files."""

    file: str = ""  # where it was first seen

    @property
    def is_mixin(self) -> bool:
        """Whether the data is no plain array, but a `Time` or the like from `each=`."""
        return type(self.data) is not np.ndarray

    def layout(self) -> tuple[Any, ...]:
        """What must be equal for columns to be stacked with nothing converted."""
        if self.is_mixin:
            return (object(),)
        kind = "text" if self.is_text else self.data.dtype
        return kind, self.data.shape[1:], self.attributes.get("unit")


class FileRows(NamedTuple):
    """The rows of some consecutive files."""

    files: list[str]
    counts: list[int]
    formats: set[str]
    metas: list[dict[str, Any]]
    keywords: dict[str, FileColumn]
    columns: dict[str, FileColumn]

    def layout(self) -> list[tuple[Any, ...]]:
        """What must be equal for parts to be stacked with nothing converted."""
        groups = enumerate((self.keywords, self.columns))
        layouts = (
            (n, name, group[name].layout()) for n, group in groups for name in group
        )
        return [tuple(self.formats), *layouts]


def stack(parts: Sequence[FileRows]) -> FileRows:
    """Join parts. To save memory, they are emptied as it goes."""
    sizes = [sum(part.counts) for part in parts]

    def joined(groups: list[dict[str, FileColumn]]) -> dict[str, FileColumn]:
        names = dict.fromkeys(name for group in groups for name in group)
        return {
            name: _join(name, [group.pop(name, None) for group in groups], sizes)
            for name in names
        }

    return FileRows(
        [file for part in parts for file in part.files],
        [count for part in parts for count in part.counts],
        {format for part in parts for format in part.formats},
        [meta for part in parts for meta in part.metas],
        joined([part.keywords for part in parts]),
        joined([part.columns for part in parts]),
    )


def _conflict(
    name: str, first: FileColumn, other: FileColumn, held: str, found: str
) -> ValueError:
    return ValueError(
        f"cannot stack the column {name!r}: it has {held} in {first.file}, but {found} "
        f"in {other.file}. Read those apart, or leave the column out."
    )


def _join(name: str, columns: list[FileColumn | None], sizes: list[int]) -> FileColumn:
    present = [column for column in columns if column]
    if len(columns) == 1:
        return present[0]
    if any(column.is_mixin for column in present):
        tables = [
            Table(
                {name: column.data} if column else {f"{name}?": np.zeros(size)},
                copy=False,
            )
            for column, size in zip(columns, sizes, strict=True)
        ]
        return FileColumn(vstack(tables)[name], file=present[0].file)
    # An empty list makes a column of doubles, which says nothing of the true type.
    typed = [c for c in present if len(c.data) or c.data.dtype != np.float64]
    if any(len(column.data) for column in typed):
        present = typed
    if any("unit" in column.attributes for column in present):
        present = _in_one_unit(name, present)
    first = present[0]
    shape = first.data.shape[1:]
    if other := next((p for p in present if p.data.shape[1:] != shape), None):
        shapes = (f"the shape {p.data.shape[1:]}" for p in (first, other))
        raise _conflict(name, first, other, *shapes)
    arrays = _in_one_type(name, present)
    data, mask = np.concatenate(arrays), None
    if not all(columns) or any(p.mask is not None for p in present):
        rows = np.repeat([column is not None for column in columns], sizes)
        mask = np.ones((len(rows), *data.shape[1:]), bool)
        mask[rows] = np.concatenate(
            [
                np.zeros(p.data.shape, bool) if p.mask is None else p.mask
                for p in present
            ]
        )
        blank = b"" if first.is_text else 0
        data, held = np.full(mask.shape, blank, data.dtype), data
        data[rows] = held
    is_text = all(column.is_text for column in present)
    width = max(column.width for column in present)
    return FileColumn(
        data, mask, is_text, width, _merged_attributes(present), first.file
    )


def _in_one_unit(name: str, columns: list[FileColumn]) -> list[FileColumn]:
    first, converted = None, []
    for column in columns:
        if (unit := column.attributes.get("unit")) is not None:
            first = first or column
            if unit != first.attributes["unit"]:
                column = _converted(name, column, first)
        converted.append(column)
    return converted


def _converted(name: str, column: FileColumn, first: FileColumn) -> FileColumn:
    """Give a column the unit of the first, in doubles so that nothing overflows."""
    unit, target = column.attributes["unit"], first.attributes["unit"]
    with suppress(UnitsError, TypeError, ValueError):
        doubles, inexact = cast_exactly(column.data, np.dtype("f8"))
        if inexact is None and not column.is_text:
            return replace(column, data=unit.to(target, doubles))
    units = (f"the unit {str(each)!r}" for each in (target, unit))
    raise _conflict(name, first, column, *units)


def _in_one_type(name: str, columns: list[FileColumn]) -> list[Array]:
    if all(column.is_text for column in columns):
        return strings.to_common_width([column.data for column in columns])
    if len({(column.data.dtype, column.is_text) for column in columns}) == 1:
        return [column.data for column in columns]
    if any(column.data.dtype == object and not column.is_text for column in columns):
        return [_as_objects(column) for column in columns]
    first = columns[0]
    for column in columns:
        if column.is_text != first.is_text:
            kinds = ("strings" if p.is_text else "numbers" for p in (first, column))
            raise _conflict(name, first, column, *kinds)
    dtype, arrays = _common_type(columns), []
    for column in columns:
        array, row = cast_exactly(column.data, dtype)
        if row is not None:
            other = next(
                p for p in columns if p.data.dtype.kind != column.data.dtype.kind
            )
            value = f"the {column.data.dtype} {column.data[row]}"
            raise _conflict(name, column, other, value, f"the type {other.data.dtype}")
        arrays.append(array)
    return arrays


def _as_objects(column: FileColumn) -> Array:
    if column.is_text:
        return strings.decode_column(column.data, None, as_bytes=False).astype(object)
    return column.data.astype(object)


def _common_type(columns: list[FileColumn]) -> DType:
    dtypes = {column.data.dtype for column in columns}
    common = np.result_type(*sorted(dtypes, key=str))
    if common.kind == "f" and all(dtype.kind in "iu" for dtype in dtypes):
        has_negative = any(column.data.min(initial=0) < 0 for column in columns)
        return np.dtype(np.int64 if has_negative else np.uint64)
    return common


def _merged_attributes(columns: list[FileColumn]) -> dict[str, Any]:
    """Take each attribute from the first file that has it, and the labels of all."""
    merged: dict[str, Any] = {}
    labels: dict[str, None] = {}
    previous = None
    for column in columns:
        if column.attributes == previous:
            continue
        previous = column.attributes
        meta = column.attributes.get("meta", {})
        labels |= dict.fromkeys(meta.get("enum", {}).get("values", ()))
        merged = column.attributes | merged | {"meta": meta | merged.get("meta", {})}
    if "enum" in merged["meta"]:
        merged["meta"]["enum"] = merged["meta"]["enum"] | {"values": list(labels)}
    if len({column.data.dtype.kind for column in columns}) > 1:
        merged.pop("format", None)  # one for integers would hide the floats' decimals
    return merged
