"""What the fields of one command say. An error counts its line from the command's."""

import re
from typing import Any, NamedTuple

from ..._core import limits, strings
from ..._core.enums import Coding
from ..._core.errors import FormatError
from ..schema import TYPE_NAMES, TYPES
from . import escapes
from .enum_values import parse_enum_values
from .grammar import FIELDS, STRICT_VERSION, fields_of

_INTEGER_FIELDS = frozenset({"field_length", "dimensions", *FIELDS["data"][2:]})
_LENGTH_TYPES = ("i1", "u1", "i2", "u2", "i4", "u4")
_INTEGER = re.compile(r"[+-]?[0-9]{1,18}")
_DEFINITIONS = ("parameter", "array", "column")


class Fields(NamedTuple):
    """A command's values."""

    values: dict[str, Any]
    ignored: list[tuple[str, str | bytes]]  # the reason and the text of each part
    packed_as: str | None = None  # see `Definition`
    coding: Coding | None = None


def read_fields(
    command: str, body: bytes, encoding: str | None, version: int
) -> Fields:
    """Read and check a command."""
    given = fields_of(body, version)
    if command not in FIELDS:
        raise FormatError("an unknown command", text=f"&{command}")
    values: dict[str, Any] = {}
    ignored: list[tuple[str, str | bytes]] = []
    for key, raw in given:
        if key not in FIELDS[command]:
            if command in ("data", "include"):  # it may change what bytes mean
                raise FormatError(f"an unknown field of &{command}", text=key)
            ignored.append(_unknown(command, key))
            continue
        if key == "fixed_value" and version >= STRICT_VERSION and _is_text(given):
            plain, rest = _fixed_text(raw)
            if rest:
                ignored.append(("words after a quoted fixed_value", rest))
        else:
            plain = _unescaped(key, raw, version)
        value = _value(key, plain, encoding)
        if values.setdefault(key, value) != value:
            raise FormatError("a field is given twice, with two values", text=key)
    if command in _DEFINITIONS:
        return _definition(command, values, ignored)
    return Fields(values, ignored)


def _unknown(command: str, key: str) -> tuple[str, str]:
    return f"an unknown field of &{command}", key


def _is_text(given: list[tuple[str, bytes]]) -> bool:
    name = TYPE_NAMES.get(strings.decode(dict(given).get("type", b"")).lower())
    return name is not None and TYPES[name].dtype.kind == "S"


def _fixed_text(raw: bytes) -> tuple[bytes, bytes]:
    try:
        return escapes.unescape_fixed_strictly(raw)
    except ValueError as error:
        advice = r"Here a backslash is written \\\\, and a quote \\042."
        raise FormatError(str(error), text=raw, advice=advice) from None


def _unescaped(key: str, raw: bytes, version: int) -> bytes:
    if b"\\" not in raw:
        return raw
    if version < STRICT_VERSION and key != "enum_values":
        return escapes.unescape_header(raw, is_value=key == "fixed_value")
    try:
        return escapes.unescape_strictly(raw)
    except ValueError as error:
        raise FormatError(str(error), text=raw, advice="Double it.") from None


def _value(key: str, plain: bytes, encoding: str | None) -> str | int:
    try:
        text = strings.decode(plain, encoding)
    except UnicodeError:
        reason = f"not valid {encoding}"
        advice = "Pass the true encoding=."
        raise FormatError(reason, text=plain, advice=advice) from None
    if key == "sdds" and _INTEGER.fullmatch(text):
        return int(text)
    if key not in _INTEGER_FIELDS:
        return text
    if not _INTEGER.fullmatch(text):
        raise FormatError(f"{key} is not a whole number", text=text)
    if int(text) < 0 and key != "field_length":
        raise FormatError(f"{key} is negative", text=text)
    return int(text)


def _definition(
    command: str, given: dict[str, Any], ignored: list[tuple[str, str | bytes]]
) -> Fields:
    """Settle the type and the dimensions of a parameter, an array or a column."""
    fields = dict(given)
    name = fields.get("name")

    def error(
        reason: str, text: str | None = None, advice: str | None = None
    ) -> FormatError:
        place: dict[str, Any] = {"column": name or None, "kind": command}
        return FormatError(reason, text=text, advice=advice, **place)

    if not name or "type" not in fields:
        raise error(f"&{command} needs a name and a type")
    written = fields["type"].lower()
    fields["type"] = TYPE_NAMES.get(written, written)
    if fields["type"] not in TYPES:
        raise error("an unknown type", written, f"The types are {', '.join(TYPES)}.")
    packed_as = "i1" if written == "boolean" else None
    modifier = fields.pop("modifier", "").lower()
    if modifier and written == "string":
        if modifier not in _LENGTH_TYPES:
            raise error("an unknown type for the length of a string", modifier)
        packed_as = None if modifier.endswith("4") else modifier
    if command == "array":
        if not 1 <= fields.setdefault("dimensions", 1) <= limits.ARRAY_DIMENSIONS:
            reason = (
                f"dimensions must be from 1 to the limit of {limits.ARRAY_DIMENSIONS}"
            )
            raise error(reason, str(fields["dimensions"]))
    if written == "enum":
        try:
            coding = parse_enum_values(fields.get("enum_values", ""))
        except ValueError as cause:
            raise error(f"in enum_values, {cause}") from None
        return Fields(fields, ignored, coding=coding)
    if "enum_values" in fields:
        del fields["enum_values"]
        return Fields(fields, [*ignored, _unknown(command, "enum_values")], packed_as)
    return Fields(fields, ignored, packed_as)
