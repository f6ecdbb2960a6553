"""What the entry `__sdds__` of a Table's `meta` tells of the file that it came from."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..._core.tables.equality import common_entries
from ..schema import META_KEY
from .units import parse_unit


def recorded(meta: Mapping[Any, Any], part: str) -> Any:
    """A part of what the header said, if the table was read from SDDS."""
    header = meta.get(META_KEY)
    found = header.get(part) if isinstance(header, Mapping) else None
    if part == "associates":
        return found if isinstance(found, list) else []
    return found if isinstance(found, Mapping) else {}


def keyword_attributes(meta: Mapping[Any, Any], key: str) -> dict[str, Any]:
    """The unit and description of a parameter or an array, as a Column takes them."""
    definition = _definition(meta, key)
    attributes = {
        "unit": parse_unit(definition.get("units", "")),
        "description": definition.get("description"),
    }
    return {name: held for name, held in attributes.items() if held is not None}


def _definition(meta: Mapping[Any, Any], key: str) -> Any:
    parameters, arrays = recorded(meta, "parameters"), recorded(meta, "arrays")
    return (
        parameters.get(key) or arrays.get(key) or arrays.get(key.removesuffix("[]"), {})
    )


def common_meta(metas: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """What several tables agree on. A value counts as equal only in the same unit."""
    common = common_entries(metas)
    for key in common.keys() - {META_KEY}:
        texts = dict.fromkeys(_definition(meta, key).get("units", "") for meta in metas)
        first, *others = map(parse_unit, texts)
        if any(
            unit is not first and (unit is None or unit != first) for unit in others
        ):
            del common[key]
        elif others and (text := next(iter(texts))):  # one unit in several spellings
            _definition(common, key)["units"] = text
    return common
