"""The unit, description, format and `meta` of a column that several files have."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..._core.enums import merged_enums
from ..._core.tables.building import RawColumn


def enum_of(column: RawColumn) -> dict[str, Any] | None:
    """Return a column's `meta["enum"]`, if that lists labels."""
    if "meta" not in column.attributes:
        return None
    enum = column.attributes["meta"].get("enum")
    if not isinstance(enum, Mapping) or "values" not in enum:
        return None
    # With arrays from `each=`, two enums could not be compared.
    return {
        key: value.tolist() if isinstance(value, np.ndarray) else value
        for key, value in enum.items()
    }


def merged_attributes(
    columns: Sequence[RawColumn], *, has_gaps: bool
) -> dict[str, Any]:
    """Take each attribute from the first file that has it, and the labels of all."""
    merged: dict[str, Any] = {}
    meta: dict[str, Any] = {}
    enums: list[dict[str, Any]] = []
    for column in columns:
        for key, value in column.attributes.items():
            merged.setdefault(key, value)
        if "meta" not in column.attributes:
            continue
        for key, value in column.attributes["meta"].items():
            meta.setdefault(key, value)
        enum = enum_of(column)
        is_repeated = len(enums) > 0 and enum == enums[-1]
        if enum is not None and not is_repeated:
            enums.append(enum)
    if enums:
        meta["enum"] = merged_enums(enums)
        if _has_other_values(columns, meta["enum"]["values"]):
            del meta["enum"]  # with it, the table could not be written
        elif has_gaps:  # a masked cell has no code, so SDDS must get strings
            meta["enum"].pop("codes", None)
    kinds = {"S" if column.is_text else column.data.dtype.kind for column in columns}
    if len(kinds) > 1:
        merged.pop("format", None)  # one for integers would hide the floats' decimals
    return merged | {"meta": meta}


def _has_other_values(columns: Sequence[RawColumn], labels: Sequence[Any]) -> bool:
    """Whether a file in which the column is no enum holds what is not a label."""
    encoded = {str(label).encode() for label in labels}
    return any(
        not column.is_text or not encoded.issuperset(column.data.ravel().tolist())
        for column in columns
        if enum_of(column) is None
    )
