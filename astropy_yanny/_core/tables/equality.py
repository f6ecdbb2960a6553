"""Compare the entries of `meta`, which may be arrays."""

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
        has_nan = np.asarray(first).dtype.kind == np.asarray(second).dtype.kind == "f"
        return bool(np.array_equal(first, second, equal_nan=has_nan))
    except (TypeError, ValueError):  # as for units that don't convert
        return False
