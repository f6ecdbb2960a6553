"""Choose the Yanny declarations that hold a Table's columns.

`choose_struct` refuses what no Yanny file could hold, and leaves the columns in their
own types, since an update compares in those. `with_declared_types` then converts them
for writing.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from astropy.table import Table

from ..._core import limits, strings
from ..._core.names import unique_name
from ..._core.report import Report
from ..._core.tables import booleans
from ..._core.tables.elements import array_name, is_whole_array
from ..._core.tables.flatten import check_distinct, flatten
from ..._core.tables.plain import PlainColumn, cast_column
from ..._kernel.fields import Array, pack_strings
from ..grammar.typedefs import NAME, TYPE_NAME
from ..schema import NUMBER_TYPES, ROW_COMMENTS, Enum, Member, Struct
from .units import format_unit

Enums: TypeAlias = Mapping[str, tuple[str, Sequence[str]]]

_TYPE_OF_DTYPE = {
    "b1": "short", "i1": "short", "u1": "short", "i2": "short",
    "u2": "int", "i4": "int",
    "u4": "long", "i8": "long", "u8": "long",
    "f2": "float", "f4": "float",
}  # fmt: skip
_NAME = re.compile(rf"(?!/[/*]){NAME}")
_LABEL = re.compile(r"(?!/[/*])[^\s#{},;=]++")
_RESERVED = frozenset({"typedef", "char", *NUMBER_TYPES})


class Declared(NamedTuple):
    """A table's plain columns, and the struct that is to hold them."""

    struct: Struct
    columns: list[PlainColumn]
    enums: dict[str, Enum]  # by column
    is_named: bool = True  # or else it has the default name, and may join any struct
    comments: PlainColumn | None = None  # that end the rows


def is_struct_name(name: str) -> bool:
    """Whether a struct can have this name."""
    return bool(TYPE_NAME.fullmatch(name)) and name.lower() != "typedef"


def is_member_name(name: str) -> bool:
    """Whether a member can have this name."""
    return name.isprintable() and bool(_NAME.fullmatch(name))


def declare(name: str | None, table: Table, enums: Enums, report: Report) -> Declared:
    """Work out the struct of a table, and convert its columns to its types."""
    return with_declared_types(choose_struct(name, table, enums, report, report))


def with_declared_types(table: Declared) -> Declared:
    """Convert each column to its member's type, provided that no value changes."""
    columns = [
        column.with_data(cast_column(column, member.dtype, member.type))
        for member, column in zip(table.struct.members, table.columns, strict=True)
    ]
    return table._replace(columns=columns)


def choose_struct(
    name: str | None, table: Table, enums: Enums, report: Report, mask_report: Report
) -> Declared:
    """Work out the struct of a table. The `enums` overrule those of its columns.

    Masked cells that are filled are noted in `mask_report`, and all else in `report`.
    """
    is_named = name is not None
    if name is None:
        name = "TABLE"
    if not is_struct_name(name):
        raise ValueError(f"{name!r} can't be the name of a struct; pass one as struct=")
    columns = _regrouped(flatten(table, "yanny", mask_report))
    comments = next((c for c in columns if c.name == ROW_COMMENTS), None)
    if comments:
        columns = [column for column in columns if column is not comments]
        comments = _checked_comments(comments, report, has_members=bool(columns))
    members = []
    used: dict[str, Enum] = {}
    for column in columns:
        if not is_member_name(column.name):
            raise column.refusal("a member can't have that name", remedy="rename it")
        if column.data.ndim > 2:
            raise column.refusal("an array can have only one dimension")
        if column.name in enums:
            used[column.name] = make_enum(column, *enums[column.name])
            check_labels(column, used[column.name])
        elif column.is_text and isinstance(column.meta.get("enum"), Mapping):
            enum = column.meta["enum"]
            if "codes" not in enum:
                labels = enum.get("values", ())
                used[column.name] = make_enum(column, enum.get("name"), labels)
            elif converted := _from_sdds(column, enum, used.values(), report):
                used[column.name] = converted
        members.append(_member(column, used.get(column.name)))
    return Declared(
        Struct(name.upper(), tuple(members)), columns, used, is_named, comments
    )


def _checked_comments(
    column: PlainColumn, report: Report, *, has_members: bool
) -> PlainColumn:
    """Give the comments of the rows as they will read back."""
    if not len(column.data):  # an empty column may have any type
        return replace(column, data=pack_strings([]))
    if not column.is_text or column.data.ndim > 1:
        raise column.refusal("the comments of the rows must be a string for each")
    if not has_members:
        raise column.refusal("a comment needs a row, and the table has no other column")
    given = column.data.tolist()
    for row, comment in enumerate(given):
        if b"\n" in comment or b"\r" in comment:
            raise column.refusal("a comment can't hold a line break", row)
    stripped = [comment.strip() for comment in given]
    if stripped != given:
        reason = "the spaces at the ends of a comment are not written"
        report.note(reason, "Strip them to silence this.", column=column.name)
    return replace(column, data=pack_strings(stripped))


def _regrouped(columns: list[PlainColumn]) -> list[PlainColumn]:
    """Make one array of `x[0]`, `x[1]`..., as which an SDDS file holds it."""

    def array_of(column: PlainColumn) -> Any:
        """What the elements of one array share, or None for another column."""
        name = array_name(column.name)
        kind = "text" if column.is_text else column.data.dtype
        return (name, kind, column.unit, column.description) if name else None

    regrouped = []
    for array, run in groupby(columns, array_of):
        parts = list(run)
        if array and is_whole_array(array[0], [part.name for part in parts]):
            data = np.stack([part.data for part in parts], axis=1)
            mask = _stacked_masks(parts)
            parts = [replace(parts[0], name=array[0], data=data, mask=mask)]
        regrouped += parts
    check_distinct(regrouped)
    return regrouped


def _stacked_masks(parts: list[PlainColumn]) -> Array | None:
    if all(part.mask is None for part in parts):
        return None
    unmasked = np.zeros(parts[0].data.shape, bool)
    masks = [unmasked if part.mask is None else part.mask for part in parts]
    return np.stack(masks, axis=1)


def make_enum(column: PlainColumn, name: Any, labels: Iterable[Any]) -> Enum:
    """Check that a column can be of an enum with this name and these labels."""
    if not column.is_text:
        raise column.refusal("only a column of strings can be an enum")
    if not isinstance(name, str) or not TYPE_NAME.fullmatch(name) or name in _RESERVED:
        raise column.refusal(f"an enum can't have the name {name!r}")
    enum = Enum(name, tuple(dict.fromkeys(map(str, labels))))  # vstack repeats them
    for label in enum.labels:
        if not _can_be_label(label):
            raise column.refusal(f"an enum can't have the label {label!r}")
    return enum


def _can_be_label(label: str) -> bool:
    is_one_word = label.isprintable() and _LABEL.fullmatch(label) is not None
    return is_one_word and not label.endswith("\\")


def _from_sdds(
    column: PlainColumn, enum: Mapping[str, Any], others: Iterable[Enum], report: Report
) -> Enum | None:
    """Convert an enum of SDDS, where any text can be a label. None if that fails."""
    labels = [str(label) for label in enum.get("values", ())]
    for label in labels:
        if not _can_be_label(label):
            report.note(
                "an enum is written as strings, since Yanny can't have this label",
                "No value changes.",
                column=column.name,
                text=label,
            )
            return None
    name = re.sub(r"\W", "_", str(enum.get("name", column.name)).upper(), flags=re.A)
    return make_enum(column, unique_name(name, {o.name for o in others}), labels)


def check_labels(column: PlainColumn, enum: Enum) -> None:
    """Refuse a value that the enum lacks, but for the blank of a masked cell."""
    labels = {b"", *(label.encode() for label in enum.labels)}
    values = column.data.ravel().tolist()
    if not labels.issuperset(values):
        index = next(n for n, value in enumerate(values) if value not in labels)
        reason = f"{strings.decode(values[index])!r} is not in the enum {enum.name}"
        values_per_row = len(values) // len(column.data)
        raise column.refusal(reason, index // values_per_row)


def undeclared_values(column: PlainColumn, enum: Enum) -> list[str]:
    """The distinct values of a column that an enum lacks, in their order."""
    labels = set(enum.labels)
    others = column.data[~strings.surely_among(column.data, labels)]
    values = map(strings.decode, dict.fromkeys(others.tolist()))
    return [value for value in values if value not in labels]


def note_undeclared(name: str, enum: Enum, values: list[str], report: Report) -> None:
    """Warn of values that are written though their enum lacks them, as a read will."""
    if values:
        report.note(
            f"a value is written that the enum {enum.name} does not declare",
            'If it is no typo, add it to the column\'s meta["enum"]["values"]. '
            "A blank or masked cell needs a label too.",
            column=name,
            text=values[0],
            count=len(values),
        )


def _member(column: PlainColumn, enum: Enum | None) -> Member:
    length = 0
    if enum:
        type_name = enum.name
    elif column.is_text:
        type_name = "char"
        length = max(column.width, strings.longest(column.data) + 1)
        declared = column.meta.get("length")
        if type(declared) is int:
            length = max(length, min(declared, limits.STRING_LENGTH))
    else:
        type_name = _TYPE_OF_DTYPE.get(column.data.dtype.str[1:], "double")
    unit = None if column.unit is None else format_unit(column.unit)
    shape = column.data.shape[1:]
    description = column.description
    if column.data.dtype == bool:
        description = booleans.with_mark(description)
    return Member(column.name, type_name, shape, length, description, unit)
