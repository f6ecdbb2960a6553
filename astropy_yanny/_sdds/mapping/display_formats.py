"""Display formats, between C's `printf` and what astropy can apply."""

import re
from typing import Any

from ..schema import TYPES

_PRINTF = re.compile(
    r"([^%]*+)%([-+ #0]*+\d{0,3}(?:\.\d{0,3})?)((?:hh|ll|[hlL])?([a-zA-Z]))"
    r"((?>[^%]++|%%)*+)"
)
_PYTHON = re.compile(r"(?:\{0?:)?>?([+ #0]*+\d{0,3}(?:\.\d{1,3})?[deEfgGs])\}?")
# What the official library allows between the % and the letter. It refuses a whole file
# unless each format suits its type.
_OPTIONS = {"character": "", "string": "-0123456789"}
_OF_NUMBERS = "-+. 0123456789"


def python_format(printf: str | None, type_name: str) -> str | None:
    """A `format_string` as `column.format`, if it adds something and can't fail.

    Integers get none. Arithmetic and `QTable` turn them into floats and keep the
    format, which would then hide their decimals or raise.
    """
    match = _PRINTF.fullmatch(printf or "")
    if not match or printf in ("%s", "%c"):
        return None
    before, options, _, letter, after = match.groups()
    if type_name in _OPTIONS and letter in ("s", *TYPES[type_name].conversions):
        return f"{before}%{options}s{after}"
    if TYPES[type_name].dtype.kind == "f" and letter in "eEfFgG":
        return f"{before}%{options}{letter}{after}"
    return None


def printf_format(format: Any, type_name: str, recorded: str | None) -> str | None:
    """The `format_string` for a `column.format`, as it was read if that still holds."""
    conversions = TYPES[type_name].conversions
    is_unchanged = format == python_format(recorded, type_name)
    if is_unchanged:
        format = recorded
    elif isinstance(format, str) and (spec := _PYTHON.fullmatch(format)):
        format = f"%{spec[1]}"
    match = _PRINTF.fullmatch(format) if isinstance(format, str) else None
    if not match:
        return None
    before, options, conversion, letter, after = match.groups()
    if not set(options) <= set(_OPTIONS.get(type_name, _OF_NUMBERS)):
        return None
    if TYPES[type_name].dtype.kind == "f":
        conversion = letter
    elif not (is_unchanged and conversion in conversions):
        is_suited = letter in ("cs" if type_name in _OPTIONS else "diu")
        conversion = conversions[0] if is_suited else ""
    if conversion not in conversions:
        return None
    return f"{before}%{options}{conversion}{after}"
