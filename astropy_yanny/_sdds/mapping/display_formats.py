"""Display formats, between C's `printf` and what astropy can apply."""

import re
from typing import Any

_PRINTF = re.compile(
    r"([^%]*+)%([-+ #0]*+\d{0,3}(?:\.\d{0,3})?)(?:hh|ll|[hlL])?([a-zA-Z])"
    r"((?>[^%]++|%%)*+)"
)
_PYTHON = re.compile(r"(?:\{0?:)?>?([+ #0]*+\d{0,3}(?:\.\d{1,3})?[deEfgGs])\}?")
# The official library refuses a file whose conversion does not suit the type just so.
_CONVERSIONS = {
    "short": ("hd",),
    "ushort": ("hu",),
    "long": ("d", "ld"),
    "ulong": ("u", "lu"),
    "long64": ("ld", "d"),
    "ulong64": ("lu", "u"),
    "character": ("c",),
    "string": ("s",),
}
_OF_FLOATS = tuple("eEfgG")


def _letters(type_name: str) -> str:
    if type_name in ("character", "string"):
        return "cs" if type_name == "character" else "s"
    return "diuxXo" if type_name in _CONVERSIONS else "eEfFgG"


def python_format(printf: str | None, type_name: str) -> str | None:
    """The same format for `column.format`, if Python can apply it."""
    match = _PRINTF.fullmatch(printf or "")
    if not match or match[3] not in _letters(type_name):
        return None
    before, options, letter, after = match.groups()
    return f"{before}%{options}{letter.translate(str.maketrans('cu', 'sd'))}{after}"


def printf_format(format: Any, type_name: str, recorded: str | None) -> str | None:
    """The `format_string` for a `column.format`, as it was read if that still holds."""
    conversions = _CONVERSIONS.get(type_name, _OF_FLOATS)
    if recorded and format == python_format(recorded, type_name):
        match = _PRINTF.fullmatch(recorded)
        if match and recorded[match.end(2) : match.end(3)] in conversions:
            return recorded
    if not isinstance(format, str):
        return None
    if spec := _PYTHON.fullmatch(format):
        format = f"%{spec[1]}"
    match = _PRINTF.fullmatch(format)
    if not match or match[3] not in _letters(type_name) or match[3] in "xXoF":
        return None
    conversion = match[3] if conversions is _OF_FLOATS else conversions[0]
    return f"{match[1]}%{match[2]}{conversion}{match[4]}"
