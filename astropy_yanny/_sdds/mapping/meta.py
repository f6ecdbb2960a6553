"""What the entry `__sdds__` of a Table's `meta` tells of the file that it came from."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..._core import numbers
from ..._core.enums import Coding, without_clashes
from ..._core.names import listing
from ..._core.report import Report
from ..._core.tables import booleans
from ..._core.tables.building import RawColumn
from ..._core.tables.equality import common_entries
from ..header.enum_values import format_enum_values, parse_enum_values
from ..header.grammar import FIELDS
from ..schema import META_KEY, Header
from .units import READ_AS, parse_unit

_PARTS = [*Header().as_meta(), "stacked", "page"]
_DEFINITION_FIELDS = tuple(dict.fromkeys(FIELDS["parameter"] + FIELDS["array"]))


def recorded(meta: Mapping[Any, Any], part: str) -> Any:
    """A part of what the header said, if the table was read from SDDS."""
    header = meta.get(META_KEY)
    found = header.get(part) if isinstance(header, Mapping) else None
    if part == "description" and isinstance(found, str):  # as a user may write it
        return {"text": found}
    if part == "associates":
        return found if isinstance(found, list) else []
    return found if isinstance(found, Mapping) else {}


def note_unknown_entries(meta: Mapping[Any, Any], report: Report) -> None:
    """Warn of what a user has put in `__sdds__` under a name that means nothing."""

    def check(place: str, entries: Any, known: Sequence[str]) -> None:
        for key in entries if isinstance(entries, Mapping) else ():
            if key not in known and key != READ_AS:
                reason = f"meta[{META_KEY!r}]{place}[{key!r}] is not written"
                report.note(reason, f"The entries there are {listing(known)}.")

    check("", meta.get(META_KEY), _PARTS)
    check("['description']", recorded(meta, "description"), FIELDS["description"])
    for kind in ("parameters", "arrays", "columns"):
        for name, fields in recorded(meta, kind).items():
            check(f"[{kind!r}][{name!r}]", fields, _DEFINITION_FIELDS)


def record_as_column(described: dict[str, Any], parameter: str, column: str) -> None:
    """Note in a stack's `__sdds__` that a column holds a parameter."""
    described["columns"][column] = described["parameters"].pop(parameter)
    described["stacked"]["parameters"][parameter] = column


def labels_of(definition: Mapping[str, Any]) -> dict[str, Any]:
    """The unit and description of a parameter or an array, as a Column takes them."""
    labels = {
        "unit": parse_unit(definition.get("units", "")),
        "description": booleans.without_mark(definition.get("description")),
    }
    return {name: label for name, label in labels.items() if label is not None}


def keyword_cell(meta: Mapping[Any, Any], key: str) -> RawColumn:
    """One row that has a parameter or an array, with its unit and the like."""
    definition = _definition(meta, key)
    cell = RawColumn.of_value(meta[key])
    # `meta` has a 32-bit float as it prints, but a column of them has them as they are.
    is_single = definition.get("type") == "float" and cell.data.dtype == float
    if is_single and numbers.is_single(meta[key]):  # unless `each` has changed it
        cell.data = cell.data.astype("f4")
    cell.attributes = labels_of(definition)
    if "enum_values" in definition and cell.is_text:
        coding = parse_enum_values(definition["enum_values"])
        cell.attributes["meta"] = {"enum": coding.as_meta(key)}
    return cell


def _definition(meta: Mapping[Any, Any], key: str) -> Any:
    if parameter := recorded(meta, "parameters").get(key):
        return parameter
    arrays = recorded(meta, "arrays")
    return arrays.get(key) or arrays.get(key.removesuffix("[]"), {})


def common_meta(metas: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """What several tables agree on. A value counts as equal only in the same unit.

    A parameter that is kept gets the first table's spelling of its unit, and the enum
    labels of all. One that varies in any stack has a column for all of them.
    """
    stacks = [recorded(meta, "stacked").get("parameters", {}) for meta in metas]
    varying = {key: name for each in stacks for key, name in each.items() if name}
    for meta, stack in zip(metas, stacks, strict=True):
        for key in varying.keys() & stack.keys() & recorded(meta, "parameters").keys():
            record_as_column(meta[META_KEY], key, varying[key])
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
