"""Compare the entries of `meta`, which may be arrays."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np


def same_value(first: Any, second: Any) -> bool:
    """Whether two entries are equal, taking NaN to equal itself."""
    if first is second:
        return True
    try:
        if isinstance(first, str | dict):
            return type(first) is type(second) and bool(first == second)
        if isinstance(first, list) and isinstance(second, list):
            return len(first) == len(second) and all(map(same_value, first, second))
        kinds = (np.asarray(first).dtype.kind, np.asarray(second).dtype.kind)
        are_floats = kinds == ("f", "f")  # numpy can't look for NaN among strings
        return bool(np.array_equal(first, second, equal_nan=are_floats))
    except (TypeError, ValueError):  # as for units that don't convert
        return False


def common_entries(metas: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """The entries on which all agree. Of nested dicts, that is their common part."""
    if not metas:
        return {}
    common = {}
    for key, value in metas[0].items():
        values = [meta[key] for meta in metas if key in meta]
        if len(values) < len(metas):
            continue
        if all(isinstance(each, dict) for each in values):
            common[key] = common_entries(values)
        elif all(same_value(value, each) for each in values):
            common[key] = value
    return common
