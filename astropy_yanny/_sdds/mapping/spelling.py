"""Choose the text of a unit that is written: as it was read, or as elegant spells it.

No text is chosen by the user's aliases, which the file's reader may not have.
"""

import math
import warnings
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import astropy.units as u

from .units import (
    ELECTRON_MOMENTUM,
    ENERGIES,
    READ_AS,
    aliases_in,
    parse_unit,
    parse_with_aliases,
    parse_without_aliases,
)

# elegant compares units letter for letter, so whatever equals one of these is spelt so.
_ELEGANT_TEXTS = [ELECTRON_MOMENTUM, "V/C", "V/C/m", "(T*m)$a2$n"]
_ELEGANT_TEXTS += [f"{energy}/c" for energy in ENERGIES]
_IN_BASE_UNITS = {"": u.dimensionless_unscaled} | {
    text: parse_without_aliases(text).decompose() for text in _ELEGANT_TEXTS
}


def unchanged_text(unit: Any, definition: Mapping[str, Any]) -> str | None:
    """Return a recorded definition's `units`, if this unit is what came of them."""
    text: str | None = definition.get("units")
    if text is None:
        return None
    if READ_AS in definition:
        is_unchanged = unit is not None and str(unit) == definition[READ_AS]
    else:
        is_unchanged = is_text_of(unit, text) or _is_stored_reading(unit, text)
    return text if is_unchanged else None


def is_text_of(unit: Any, text: str) -> bool:
    """Whether a text means this unit, which may be None, without any alias."""
    known = parse_without_aliases(text)
    if known is None or unit is None:
        return known is unit
    return bool(known == unit) or text == str(unit)


def suits_text(unit: Any, text: str) -> bool:
    """Whether a unit suits a file's text, read with the enabled aliases."""
    known = parse_unit(text)
    if known is not None and known == unit:
        return True
    return text in (str(unit), format_unit(unit))


def _is_stored_reading(unit: Any, text: str) -> bool:
    """Whether a stored table can hold this unit for a text that is in doubt."""
    if unit is None or not isinstance(parse_without_aliases(text), u.UnrecognizedUnit):
        return False
    # Tables of earlier releases hold the astronomical unit for "au", m/s for "m/1/s".
    if parse_with_aliases(text.replace("/1/", "/"), {"au": u.AU}) == unit:
        return True
    if aliases_in(text):
        return False
    # ECSV holds only the text, which astropy then reads by its own rules.
    with warnings.catch_warnings(action="ignore", category=u.UnitsWarning):
        try:
            return bool(u.Unit(text) == unit)
        except (ValueError, TypeError, ArithmeticError):
            return False


def format_unit(unit: Any) -> str:
    """Write a unit as elegant does. `parse_unit` gives it back, if it can."""
    if isinstance(unit, u.UnrecognizedUnit) or not isinstance(unit, u.UnitBase):
        return str(unit)
    base_units = unit.decompose()
    for text, known in _IN_BASE_UNITS.items():
        if (
            base_units.powers == known.powers
            and base_units.bases == known.bases
            and math.isclose(base_units.scale, known.scale, rel_tol=1e-14)
        ):
            return text
    pairs = list(zip(unit.bases, unit.powers, strict=True))
    text = _format_product([(base, power) for base, power in pairs if power > 0])
    if unit.scale != 1:
        text = f"{unit.scale} {text}".rstrip()
    divisors = [_format_factor(base, -power) for base, power in pairs if power < 0]
    return "/".join([text or "1", *divisors])


def _format_product(factors: list[tuple[Any, Any]]) -> str:
    """Join pairs of a base and its power. A power that all share is written once."""
    powers = {power for _, power in factors}
    if len(factors) > 1 and len(powers) == 1 and powers != {1}:
        product = "*".join(_format_factor(base, 1) for base, _ in factors)
        return f"({product}){_format_power(powers.pop())}"
    return "*".join(_format_factor(base, power) for base, power in factors)


def _format_factor(base: Any, power: Any) -> str:
    names = [str(base), *base.names]
    readable = (name for name in names if parse_without_aliases(name) == base)
    return next(readable, names[0]) + _format_power(power)


def _format_power(power: Any) -> str:
    return "" if power == 1 else f"$a{Fraction(power).limit_denominator(99)}$n"
