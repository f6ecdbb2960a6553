"""Find the cells of a table that differ from those of a struct in the file.

A cell is unchanged if it is what the file's value becomes in a table like this one. So
the file's values take the table's type and fill values, not the other way round.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._core import strings
from ..._core.report import Report
from ..._core.tables.building import RawColumn, RawTable
from ..._core.tables.plain import PlainColumn, cast_column
from ..._kernel.fields import STRING, Array, DType
from ..schema import Member, Struct
from .lines import is_in_order
from .matching import NEW, match_rows


class Differences(NamedTuple):
    """How a table differs from a struct. Its columns start with the struct's."""

    origins: Array  # for each row, its index among the file's rows, or NEW
    columns: list[PlainColumn]  # in the file's types
    to_write: list[Array]  # for each column, a flag for each row and element

    def written_cells(self) -> list[PlainColumn]:
        """Each column, with only the rows in which it is new or changed."""
        return [
            column.some_rows(np.flatnonzero(flags.any(axis=1)))
            for column, flags in zip(self.columns, self.to_write, strict=True)
        ]


def compare(
    struct: Struct,
    old: RawTable,
    columns: Sequence[PlainColumn],
    report: Report,
) -> Differences:
    """Compare columns with a struct's rows. Any after its members' are new columns."""
    old_columns = list(old.columns.values())
    before = []
    after = []
    for member, raw, column in zip(struct.members, old_columns, columns, strict=False):
        old_values, new_values = _in_one_type(member, raw, column)
        before.append(_comparable(old_values))
        after.append(_comparable(new_values))
    if not old_columns:  # the rows of a struct without members are all equal
        before = [np.zeros((old.rows, 0))]
        after = [np.zeros((len(columns[0].data), 0))]
    row_origins = match_rows(before, after)
    rows: Array | slice
    old_rows: Array | slice
    if is_in_order(row_origins, old.rows):
        rows = slice(None)  # which copies nothing
        old_rows = slice(None)
    else:
        rows = np.flatnonzero(row_origins != NEW)
        old_rows = row_origins[rows]
    to_write = [np.ones(_as_matrix(column.data).shape, bool) for column in columns]
    for index, raw in enumerate(old_columns):
        differs = before[index][old_rows] != after[index][rows]
        if raw.mask is not None:  # a cell that its row lacks, and that has a value now
            has_value = ~_mask_of(columns[index])[rows]
            differs |= _as_matrix(raw.mask)[old_rows] & has_value
        to_write[index][rows] = differs
    _mark_gaps(to_write, old_columns, row_origins)
    typed = list(columns)
    for index, member in enumerate(struct.members):
        typed[index] = _in_files_type(
            member,
            old_columns[index],
            columns[index],
            row_origins,
            to_write[index],
            report,
        )
    return Differences(row_origins, typed, to_write)


def _as_matrix(values: Array) -> Array:
    return values if values.ndim > 1 else values[:, None]


def _mask_of(column: PlainColumn) -> Array:
    mask = np.zeros(column.data.shape, bool) if column.mask is None else column.mask
    return _as_matrix(mask)


def _files_dtype(old: RawColumn) -> DType:
    """The type that a member was read as, which its own values may have widened."""
    return STRING if old.is_text else old.data.dtype


def _takes_files_values(dtype: DType, files_dtype: DType) -> bool:
    """Whether reading or saving a table may have given a member this type."""
    if dtype.kind == "f" and files_dtype.kind == "f":
        # A wider one is narrowed instead, since 1.1 need only read back as it prints.
        return dtype.itemsize <= files_dtype.itemsize
    if dtype.kind == "f":  # as a QTable and pandas make of integers
        return files_dtype.kind in "iu"
    return dtype.kind in "iu" and np.can_cast(files_dtype, dtype)


def _in_one_type(
    member: Member, old: RawColumn, new: PlainColumn
) -> tuple[Array, Array]:
    """Return the file's values and the table's, with the same type and fill value."""
    if not len(new.data):  # an empty column may have any type
        return old.data, old.data[:0]
    if _takes_files_values(new.data.dtype, _files_dtype(old)):
        with np.errstate(all="ignore"):
            before = old.data.astype(new.data.dtype, copy=False)
        after = new.data
    else:
        before = old.data
        after = cast_column(new, _files_dtype(old), member.type)
    if old.is_text:  # the file may have another encoding
        before = strings.decode_column(before, None, as_bytes=True)
        after = strings.decode_column(after, None, as_bytes=True)
    if old.mask is not None and new.mask is not None and new.mask.any():
        before = before.copy()
        fill_value = after[new.mask][0]
        before[old.mask] = fill_value
    return before, after


def _comparable(values: Array) -> Array:
    """Make a matrix in which `==` tells 0.0 from -0.0, and holds for NaN."""
    if values.dtype.kind == "f":
        values = np.where(np.isnan(values), values.dtype.type("nan"), values)
        if values.dtype.char == "g":  # some of whose bytes mean nothing
            values = values.astype(str)
        else:
            values = values.view(f"i{values.itemsize}")
    return _as_matrix(values)


def _mark_gaps(
    to_write: list[Array], old: Sequence[RawColumn], row_origins: Array
) -> None:
    """Flag the cells that a short row lacks, where a later cell is to be written."""
    if all(column.mask is None for column in old):
        return
    kept = np.flatnonzero(row_origins != NEW)
    has_later = np.zeros(len(kept), bool)
    for index in reversed(range(len(to_write))):
        mask = old[index].mask if index < len(old) else None
        if mask is not None:
            is_missing = _as_matrix(mask)[row_origins[kept]].any(axis=1)
            to_write[index][kept[is_missing & has_later]] = True
        has_later |= to_write[index][kept].any(axis=1)


def _in_files_type(
    member: Member,
    old: RawColumn,
    new: PlainColumn,
    row_origins: Array,
    to_write: Array,
    report: Report,
) -> PlainColumn:
    """Convert the cells that are to be written. The rest have the file's own values."""
    if not len(new.data):
        return replace(new, data=old.data[:0])
    if old.is_text or new.data.dtype == old.data.dtype:
        return new
    is_written = to_write.reshape(new.data.shape)
    written = new.data.copy()
    written[~is_written] = 0
    data = cast_column(replace(new, data=written), old.data.dtype, member.type)
    if written.dtype.kind == "f" and data.dtype.kind in "iu":
        _note_rounded(written, new.name, report)
    if old.data.size:
        data = np.where(is_written, data, old.data[row_origins])
    return replace(new, data=data)


def _note_rounded(values: Array, name: str, report: Report) -> None:
    """Warn of floats that are too large to tell one integer from the next."""
    is_coarse = np.abs(values) >= 2.0 ** (np.finfo(values.dtype).nmant + 1)
    if is_coarse.any():
        report.note(
            "an integer is written from a float that may have lost its last digits",
            "Keep such a column as integers, in a Table rather than a QTable.",
            column=name,
            text=str(int(values[is_coarse][0])),
            count=int(is_coarse.sum()),
        )
