"""The rows of one or more files as plain arrays, and how they are stacked.

Arrays pickle and stack many times as fast as Tables do. Strings are kept as bytes of
the least width until the end.
"""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from astropy.table import Table, vstack
from astropy.units import UnitsError

from ..._core import limits, strings
from ..._core.numbers import cast_exactly
from ..._core.tables.building import RawColumn
from ..._kernel.fields import Array, DType
from .attributes import enum_of, merged_attributes

_TIME_KINDS = {"M": "dates", "m": "time spans"}  # by numpy's letter
_MOST_LOOSE_PARTS = 64  # joining fewer at a time would cost more calls than it saves
_SMALL_PART_BYTES = limits.MIB  # a larger one is not worth copying twice


@dataclass
class FileColumn(RawColumn):
    """A column of some files."""

    origins: list[tuple[str, int]] = field(default_factory=list)  # files, row counts

    @classmethod
    def of(cls, column: RawColumn, file: str) -> "FileColumn":
        """Return the column with a record of the file that it is from."""
        return cls(**vars(column), origins=[(file, len(column.data))])

    @property
    def file(self) -> str:
        """The first file that has this column."""
        return self.origins[0][0]

    def file_of_row(self, row: int) -> str:
        """Return the file that a row is from."""
        ends = np.cumsum([count for _, count in self.origins], dtype=np.int64)
        return self.origins[ends.searchsorted(row, side="right")][0]

    @property
    def is_mixin(self) -> bool:
        """Whether the data is no plain array, but a `Time` or the like from `each=`."""
        return type(self.data) is not np.ndarray

    @property
    def is_untyped(self) -> bool:
        """Whether it may come from an empty list, which numpy makes doubles."""
        return not len(self.data) and self.data.dtype == np.float64

    def layout(self) -> tuple[Any, ...]:
        """What must be equal for columns to be stacked with nothing converted."""
        if self.is_mixin:
            return (object(),)  # which equals no other
        kind = "text" if self.is_text else self.data.dtype
        unit = self.attributes.get("unit")
        return kind, self.data.shape[1:], self.is_untyped, unit, enum_of(self)


class FileRows(NamedTuple):
    """The rows of some consecutive files."""

    files: list[str]
    counts: list[int]
    formats: set[str]
    metas: list[dict[str, Any]]
    keywords: dict[str, FileColumn]
    columns: dict[str, FileColumn]

    def layout(self) -> tuple[Any, ...]:
        """What must be equal for parts to be joined early, with nothing converted."""
        arrays = (column.data for column in self.columns.values())
        if sum(getattr(array, "nbytes", 0) for array in arrays) > _SMALL_PART_BYTES:
            return (object(),)  # which equals no other
        keywords = [(name, column.layout()) for name, column in self.keywords.items()]
        columns = [(name, column.layout()) for name, column in self.columns.items()]
        return self.formats, keywords, columns


class Stack:
    """Parts that wait to be joined. What only the stack holds is freed in joining."""

    def __init__(self, parts: Iterable[FileRows] = ()) -> None:
        self.parts: list[FileRows] = []
        self._compact_count = 0  # of the first parts, which `compact` has dealt with
        self.extend(parts)

    def extend(self, parts: Iterable[FileRows]) -> None:
        """Add parts, with dicts of columns that are the stack's own."""
        self.parts += (
            part._replace(keywords=dict(part.keywords), columns=dict(part.columns))
            for part in parts
        )

    def compact(self, most_loose: int = _MOST_LOOSE_PARTS) -> None:
        """Join small neighbours of one layout, once there are more than so many.

        That can't change the result. A small file's objects take more memory than its
        values, and more time to pickle.
        """
        loose = self.parts[self._compact_count :]
        if len(loose) > most_loose:
            runs = groupby(loose, FileRows.layout)
            self.parts[self._compact_count :] = [Stack(run).join() for _, run in runs]
            self._compact_count = len(self.parts)

    def join(self) -> FileRows:
        """Return all the rows as one part, and leave the stack empty."""
        parts = self.parts
        self.parts = []
        self._compact_count = 0
        sizes = [sum(part.counts) for part in parts]

        def take_joined(groups: list[dict[str, FileColumn]]) -> dict[str, FileColumn]:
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
            take_joined([part.keywords for part in parts]),
            take_joined([part.columns for part in parts]),
        )


def _conflict(
    name: str, one: str, file: str, other: str, other_file: str
) -> ValueError:
    return ValueError(
        f"cannot stack the column {name!r}: it has {one} in {file}, but {other} "
        f"in {other_file}. Read those apart, or leave the column out."
    )


def _join(name: str, columns: list[FileColumn | None], sizes: list[int]) -> FileColumn:
    """Join a column of parts that have these sizes. It is None where one lacks it."""
    present = [column for column in columns if column is not None]
    if len(columns) == 1:
        return present[0]
    if any(column.is_mixin for column in present):
        return _join_mixins(name, columns, sizes)
    typed = [column for column in present if not column.is_untyped]
    if any(len(column.data) for column in typed):
        present = typed
    _check_shapes(name, present)
    present = _in_one_unit(name, present)
    data = np.concatenate(_in_one_type(name, present))
    is_text = all(column.is_text for column in present)
    is_present = [column is not None for column in columns]
    mask = None
    if not all(is_present) or any(column.mask is not None for column in present):
        present_rows = np.repeat(is_present, sizes)
        mask = np.ones((len(present_rows), *data.shape[1:]), bool)
        mask[present_rows] = np.concatenate([_mask_of(column) for column in present])
        padded = np.zeros(mask.shape, data.dtype)
        if is_text:
            padded.fill(b"")  # the strings may be objects
        padded[present_rows] = data
        data = padded
    width = max(column.width for column in present)
    origins = [origin for column in present for origin in column.origins]
    has_gaps = mask is not None and bool(mask.any())
    attributes = merged_attributes(present, has_gaps=has_gaps)
    return FileColumn(data, mask, is_text, width, attributes, origins)


def _mask_of(column: FileColumn) -> Array:
    return np.zeros(column.data.shape, bool) if column.mask is None else column.mask


def _join_mixins(
    name: str, columns: list[FileColumn | None], sizes: list[int]
) -> FileColumn:
    """Leave the work to astropy, which masks the rows of a table without the column."""
    tables = []
    origins = []
    for column, size in zip(columns, sizes, strict=True):
        if column is None:
            tables.append(Table({f"not {name}": np.zeros(size)}))
        else:
            tables.append(Table({name: column.data}, copy=False))
            origins += column.origins
    try:
        return FileColumn(vstack(tables)[name], origins=origins)
    except (ValueError, TypeError, NotImplementedError) as error:
        error.add_note(f"This was in stacking the column {name!r}")
        raise


def _check_shapes(name: str, columns: Sequence[FileColumn]) -> None:
    first = columns[0]
    for column in columns:
        if column.data.shape[1:] != first.data.shape[1:]:
            one = f"the shape {first.data.shape[1:]}"
            other = f"the shape {column.data.shape[1:]}"
            raise _conflict(name, one, first.file, other, column.file)


def _in_one_unit(name: str, columns: list[FileColumn]) -> list[FileColumn]:
    """Convert the columns that have a unit to that of the first of them."""
    with_units = [column for column in columns if "unit" in column.attributes]
    if not with_units:
        return columns
    first = with_units[0]
    unit = first.attributes["unit"]
    converted = []
    for column in columns:
        own_unit = column.attributes.get("unit", unit)
        is_same = own_unit is unit or own_unit == unit
        converted.append(column if is_same else _converted(name, column, first))
    return converted


def _converted(name: str, column: FileColumn, first: FileColumn) -> FileColumn:
    """Give a column the unit of the first, in doubles so that nothing overflows."""
    unit = column.attributes["unit"]
    target = first.attributes["unit"]
    with suppress(UnitsError, TypeError, ValueError):
        doubles, inexact_row = cast_exactly(column.data, np.dtype("f8"))
        if inexact_row is None and not column.is_text:
            return replace(column, data=unit.to(target, doubles))
    if str(unit) == str(target):  # a unit of `def_unit` does not equal its own pickle
        return column
    one = f"the unit {str(target)!r}"
    other = f"the unit {str(unit)!r}"
    raise _conflict(name, one, first.file, other, column.file)


def _in_one_type(name: str, columns: list[FileColumn]) -> list[Array]:
    if all(column.is_text for column in columns):
        return strings.to_common_width([column.data for column in columns])
    if len({(column.data.dtype, column.is_text) for column in columns}) == 1:
        return [column.data for column in columns]
    if any(column.data.dtype == object and not column.is_text for column in columns):
        return [_as_objects(column) for column in columns]
    first = columns[0]
    for column in columns:
        if _kind(column) != _kind(first):
            raise _conflict(name, _kind(first), first.file, _kind(column), column.file)
    dtype = _common_type(name, columns)
    arrays = []
    for column in columns:
        array, row = _cast(column.data, dtype)
        if row is not None:
            other = _cause_of_promotion(column, columns, dtype)
            value = f"the {column.data.dtype} {column.data[row]}"
            other_type = f"the type {other.data.dtype}"
            file = column.file_of_row(row)
            raise _conflict(name, value, file, other_type, other.file)
        arrays.append(array)
    return arrays


def _kind(column: FileColumn) -> str:
    """Name what a column holds. Types are promoted only within one kind."""
    if column.is_text:
        return "strings"
    if column.data.dtype.kind in "biufc":
        return "numbers"
    return _TIME_KINDS.get(column.data.dtype.kind, f"the type {column.data.dtype}")


def _cast(values: Array, dtype: DType) -> tuple[Array, int | None]:
    """Convert values, and give the first row that this changes, if any."""
    if dtype.kind == "c":
        _, row = cast_exactly(values.real, np.finfo(dtype).dtype)
        return values.astype(dtype), row
    if dtype.kind not in _TIME_KINDS:
        return cast_exactly(values, dtype)
    if _survives(values, dtype):
        return values.astype(dtype), None
    # The shortest start of the column that does not survive ends with that row.
    rows = range(len(values))
    row = bisect_left(
        rows, True, key=lambda row: not _survives(values[: row + 1], dtype)
    )
    return values, row


def _survives(times: Array, dtype: DType) -> bool:
    """Whether dates or time spans keep their values in another resolution."""
    try:
        there_and_back = times.astype(dtype).astype(times.dtype)
    except OverflowError:  # before 2.5, numpy wraps round instead
        return False
    return bool(((there_and_back == times) | np.isnat(times)).all())


def _cause_of_promotion(
    column: FileColumn, columns: list[FileColumn], dtype: DType
) -> FileColumn:
    """Find another column whose type is the reason why `column` must take `dtype`."""
    if dtype.kind in _TIME_KINDS:
        return next(c for c in columns if c.data.dtype != column.data.dtype)
    return next(c for c in columns if c.data.dtype.kind != column.data.dtype.kind)


def _as_objects(column: FileColumn) -> Array:
    if column.is_text:
        return strings.decode_column(column.data, None, as_bytes=False).astype(object)
    return column.data.astype(object)


def _common_type(name: str, columns: list[FileColumn]) -> DType:
    first_of_type: dict[DType, FileColumn] = {}
    for column in columns:
        first_of_type.setdefault(column.data.dtype, column)
    try:
        common = np.result_type(*sorted(first_of_type, key=str))
    except (TypeError, OverflowError):  # as for spans of months and of seconds
        first, *_, last = first_of_type.values()
        one = f"the type {first.data.dtype}"
        other = f"the type {last.data.dtype}"
        raise _conflict(name, one, first.file, other, last.file) from None
    if common.kind == "f" and all(dtype.kind in "iu" for dtype in first_of_type):
        has_negative = any(column.data.min(initial=0) < 0 for column in columns)
        return np.dtype(np.int64 if has_negative else np.uint64)
    return common
