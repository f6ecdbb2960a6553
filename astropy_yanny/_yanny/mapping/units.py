"""Units, which the format lacks, as they end a member's comment."""

import operator
import re
from contextlib import suppress
from functools import reduce
from typing import Any

import astropy.units as u

_DIVISION = re.compile(r"/(?!\d+\))")  # not the slash of a power such as m(1/2)


def parse_unit(text: str) -> Any:
    """Read a unit in astropy's own notation, or keep its text.

    Quotes mark a text that only looks like a unit, as `'au'` for arbitrary units.
    """
    if text.startswith("'") and text.endswith("'") and _reads_as_unit(text[1:-1]):
        return u.UnrecognizedUnit(text[1:-1])
    return _parse(text)


def _reads_as_unit(text: str) -> bool:
    return bool(text) and not isinstance(_parse(text), u.UnrecognizedUnit)


def _parse(text: str) -> Any:
    # astropy warns of several slashes, so it is given the parts between them.
    parts = _DIVISION.split(text)
    is_chain = len(parts) > 2 and all(" " not in part.strip() for part in parts[1:])
    with suppress(ValueError, TypeError, ArithmeticError):
        if is_chain or len(parts) <= 2:
            texts = parts if is_chain else [text]
            units = [u.Unit(each, parse_strict="silent") for each in texts]
            # astropy would divide by an unknown unit, and could not read the result.
            if not any(isinstance(unit, u.UnrecognizedUnit) for unit in units):
                return reduce(operator.truediv, units)
    return u.UnrecognizedUnit(text)


def format_unit(unit: Any) -> str:
    """Write a unit so that `parse_unit` gives it back."""
    text: str = unit.to_string()
    if isinstance(unit, u.UnrecognizedUnit) and _reads_as_unit(text):
        return f"'{text}'"
    if isinstance(unit, u.CompositeUnit) and unit.scale != 1:  # astropy prints 6 digits
        bases = u.CompositeUnit(1, unit.bases, unit.powers)
        text = f"{unit.scale!s} {bases.to_string().removeprefix('1 ')}".strip()
    return text or "1"
