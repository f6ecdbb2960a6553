"""What the entry `__sdds__` of a Table's `meta` tells of the file that it came from."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..._core.enums import Coding, without_clashes
from ..._core.tables import booleans
from ..._core.tables.equality import common_entries
from ..header.enum_values import format_enum_values, parse_enum_values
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
    """What is known of a parameter or an array, as a Column takes it."""
    definition = _definition(meta, key)
    attributes = {
        "unit": parse_unit(definition.get("units", "")),
        "description": booleans.without_mark(definition.get("description")),
    }
    if "enum_values" in definition and isinstance(meta.get(key), str):
        coding = parse_enum_values(definition["enum_values"])
        attributes["meta"] = {"enum": coding.as_meta(key)}
    return {name: held for name, held in attributes.items() if held is not None}


def _definition(meta: Mapping[Any, Any], key: str) -> Any:
    if parameter := recorded(meta, "parameters").get(key):
        return parameter
    arrays = recorded(meta, "arrays")
    return arrays.get(key) or arrays.get(key.removesuffix("[]"), {})


def common_meta(metas: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """What several tables agree on. A value counts as equal only in the same unit.

    A parameter that is kept gets the first table's spelling of its unit, and the enum
    labels of all.
    """
    common = common_entries(metas)
    for key in common.keys() - {META_KEY}:
        definitions = [_definition(meta, key) for meta in metas]
        spellings = list(dict.fromkeys(each.get("units", "") for each in definitions))
        first, *others = map(parse_unit, spellings)
        if not all(_is_same_unit(first, other) for other in others):
            del common[key]
            continue
        if others and spellings[0]:
            _definition(common, key)["units"] = spellings[0]
        lists = list(dict.fromkeys(each.get("enum_values") for each in definitions))
        if len(lists) > 1 and all(lists):
            _definition(common, key)["enum_values"] = _joined_enum_values(lists)
    return common


def _is_same_unit(first: Any, second: Any) -> bool:
    if first is None or second is None:
        return first is second
    return bool(first == second)


def _joined_enum_values(lists: Sequence[str]) -> str:
    pairs = [pair for text in lists for pair in parse_enum_values(text).pairs()]
    return format_enum_values(Coding(without_clashes(pairs).items()))
