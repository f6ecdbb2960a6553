"""What the fields of one command say. An error counts its line from the command's."""

import re
from functools import lru_cache
from typing import Any, NamedTuple

from ..._core import limits, strings
from ..._core.errors import FormatError
from ..schema import TYPES
from . import escapes
from .grammar import FIELDS, fields_of

_INTEGER_FIELDS = frozenset({"field_length", "dimensions", *FIELDS["data"][2:]})
# The types of OPAL-X and of CERN's programs.
_OTHER_TYPES = {
    "int": "long",
    "llong": "long64",
    "char": "character",
    "boolean": "short",
}
_LENGTH_TYPES = ("i1", "u1", "i2", "u2", "i4", "u4")
_INTEGER = re.compile(r"[+-]?[0-9]{1,18}")
_DEFINITIONS = ("parameter", "array", "column")
_CACHED_BYTES = 1024


class Fields(NamedTuple):
    """A command's values. They may be shared, so must be copied to be changed."""

    values: dict[str, Any]
    unknown: list[str]  # the names of those that are ignored
    packed_as: str | None  # see `Definition`


def read_fields(command: str, body: bytes, encoding: str | None) -> Fields:
    """Read and check a command. Files repeat the same few, so it is cached."""
    read = _read_known if len(body) <= _CACHED_BYTES else _read
    return read(command, body, encoding)


def _read(command: str, body: bytes, encoding: str | None) -> Fields:
    given = fields_of(body)
    if command not in FIELDS:
        raise FormatError("an unknown command", text=f"&{command}")
    values: dict[str, Any] = {}
    unknown = []
    for key, raw in given:
        if key not in FIELDS[command]:
            if command in ("data", "include"):  # it may change what bytes mean
                raise FormatError(f"an unknown field of &{command}", text=key)
            unknown.append(key)
        elif values.setdefault(key, value := _value(key, raw, encoding)) != value:
            raise FormatError("a field is given twice, with two values", text=key)
    packed_as = _check_definition(command, values) if command in _DEFINITIONS else None
    return Fields(values, unknown, packed_as)


_read_known = lru_cache(maxsize=4096)(_read)


def _value(key: str, raw: bytes, encoding: str | None) -> str | int:
    plain = escapes.unescape_header(raw, is_value=key == "fixed_value")
    try:
        text = strings.decode(plain, encoding)
    except UnicodeError:
        reason, advice = f"not valid {encoding}", "Pass the true encoding=."
        raise FormatError(reason, text=raw, advice=advice) from None
    if key == "sdds" and _INTEGER.fullmatch(text):
        return int(text)
    if key not in _INTEGER_FIELDS:
        return text
    if not _INTEGER.fullmatch(text):
        raise FormatError(f"{key} is not a whole number", text=text)
    if int(text) < 0 and key != "field_length":
        raise FormatError(f"{key} is negative", text=text)
    return int(text)


def _check_definition(command: str, fields: dict[str, Any]) -> str | None:
    """Settle the type and the dimensions, and return how the values are packed."""
    name = fields.get("name")

    def error(
        reason: str, text: str | None = None, advice: str | None = None
    ) -> FormatError:
        place: dict[str, Any] = {"column": name or None, "kind": command}
        return FormatError(reason, text=text, advice=advice, **place)

    if not name or "type" not in fields:
        raise error(f"&{command} needs a name and a type")
    written = fields["type"].lower()
    fields["type"] = _OTHER_TYPES.get(written, written)
    if fields["type"] not in TYPES:
        raise error("an unknown type", written, f"The types are {', '.join(TYPES)}.")
    packed_as = "i1" if written == "boolean" else None
    if (modifier := fields.pop("modifier", "").lower()) and written == "string":
        if modifier not in _LENGTH_TYPES:
            raise error("an unknown type for the length of a string", modifier)
        packed_as = None if modifier.endswith("4") else modifier
    if command == "array":
        if not 1 <= fields.setdefault("dimensions", 1) <= limits.ARRAY_DIMENSIONS:
            reason = (
                f"dimensions must be from 1 to the limit of {limits.ARRAY_DIMENSIONS}"
            )
            raise error(reason, str(fields["dimensions"]))
    return packed_as
