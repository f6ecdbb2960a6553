"""Units, which the format lacks, as they end a member's comment."""

import re
from typing import Any

import astropy.units as u

_FRACTION = re.compile(r"\([+-]?\d++/\d++\)")


def parse_unit(text: str) -> Any:
    """Read a unit in astropy's own notation, or keep its text."""
    divisions = _FRACTION.sub("", text).count("/")
    if divisions > 1:  # of which astropy would warn
        return u.UnrecognizedUnit(text)
    try:
        return u.Unit(text, parse_strict="silent")
    except (ValueError, TypeError, ArithmeticError):
        return u.UnrecognizedUnit(text)


def format_unit(unit: Any) -> str:
    """Write a unit so that `parse_unit` gives it back."""
    text: str = unit.to_string()
    if isinstance(unit, u.CompositeUnit) and unit.scale != 1:  # astropy prints 6 digits
        bases = u.CompositeUnit(1, unit.bases, unit.powers)
        text = f"{unit.scale!s} {bases.to_string().removeprefix('1 ')}".strip()
    return text or "1"
