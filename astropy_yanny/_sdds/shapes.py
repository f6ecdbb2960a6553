"""Give an array its shape."""

import math
from collections.abc import Sequence
from typing import Any

from .._core.report import Report
from .._kernel.fields import Array

_MOST_EMPTY_CELLS = 2**24


def reshaped(
    values: Array, shape: Sequence[int], name: str, report: Report, **place: Any
) -> Array:
    """Refuse the absurd dimensions that an array can have if one of them is 0."""
    if not values.size and math.prod(filter(None, shape)) > _MOST_EMPTY_CELLS:
        raise report.error(f"the dimensions {shape} are absurd", column=name, **place)
    return values.reshape(shape)
