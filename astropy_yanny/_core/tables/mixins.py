"""Put in words what defines a mixin column, apart from its components' values."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from astropy.time import Time

_SPARE_ZEROS = re.compile(r"(\.\d{3}(?:\d{3})??)(?:000)+\b")
# These only say how a value is shown, or what its components' names tell already.
_LEFT_OUT = frozenset(
    "__class__ __info__ frame unit wrap_angle representation_type differential_type"
    " format precision in_subfmt out_subfmt".split()
)


def describe_mixin(
    description: str | None, definition: Mapping[str, Any], path: Sequence[str]
) -> str | None:
    """Extend the description of the component at a path, such as `["obstime", "jd1"]`.

    The definition is what astropy's serialization keeps of the mixin.
    """
    frame = _frame_of(definition)
    if frame:
        description = f"{description or 'Coordinate'} in the frame {frame}"
    parts = [description] if description else []
    parts += _attributes(definition, path)
    return ", ".join(parts) if parts else None


def _frame_of(definition: Mapping[str, Any]) -> Any:
    """The name of a coordinate's frame: a SkyCoord states it, and a frame is it."""
    if "frame" in definition:
        return definition["frame"]
    module, _, class_name = definition.get("__class__", "").rpartition(".")
    return class_name.lower() if "builtin_frames" in module else None


def _attributes(definition: Mapping[str, Any], path: Sequence[str]) -> Iterator[str]:
    """Yield the attributes of the mixin, and of each component along the path."""
    for key, value in definition.items():
        if isinstance(value, Mapping):  # a component, or a column's name
            if path and path[0] == key:
                yield from _attributes(value, path[1:])
        elif key not in _LEFT_OUT and key != "name" and value is not None:
            yield f"{key} {attribute_text(value)}"


def attribute_text(value: Any) -> str:
    """One line for a time, a place, a quantity or the like."""
    if isinstance(value, Time):
        exact = value.replicate()
        exact.precision = 9
        text = _SPARE_ZEROS.sub(r"\1", str(exact))
        return f"{text} {value.scale.upper()}"
    with np.printoptions(floatmode="unique"):
        return " ".join(str(value).split())
