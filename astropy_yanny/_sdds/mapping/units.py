"""Units, between sddsplot's notation and astropy's.

The text is free, so only what is beyond doubt is read as a unit. To astropy "Tm" is a
terametre, "S" a siemens and "mR" a millirayleigh; in these files they hardly ever are.
"""

import math
import re
from collections import deque
from contextlib import suppress
from fractions import Fraction
from functools import lru_cache
from typing import Any

import astropy.units as u

_MOMENTUM = "m$be$nc"
_SYMBOLS = (
    "m s g A K mol Hz N Pa J W C V Ohm F H T G Wb eV rad sr Torr barn l L Jy pc yr"
    " arcsec mag Bq Gy Sv"
).split()
_WITH_LARGE_PREFIXES = "Hz N Pa J W V Ohm eV Jy pc yr Bq bit byte".split()
_SURE = frozenset(
    [prefix + symbol for prefix in ("", *"fpnumck") for symbol in _SYMBOLS]
    + [prefix + symbol for prefix in "kMGT" for symbol in _WITH_LARGE_PREFIXES]
    + "h d AU au ct ph cd lm lx hPa mas uas mbar".split()
)
_SPELLINGS = {
    "s": "sec secs second seconds",
    "ms": "msec",
    "us": "usec",
    "ns": "nsec",
    "min": "minute minutes",
    "h": "hr hour hours",
    "d": "day days",
    "yr": "year years",
    "rad": "radian radians",
    "deg": "deg degree degrees",
    "deg_C": "degc",
    "m": "meter meters metre metres",
    "A": "amp amps ampere amperes",
    "V": "volt volts",
    "W": "watt watts",
    "Ohm": "ohm ohms",
    "T": "tesla",
    "G": "gauss",
    "Torr": "torr",
    "K": "kelvin",
    "percent": "%",
}
_ALIASES = {word: name for name, words in _SPELLINGS.items() for word in words.split()}
_GREEK = {"$gm$r": "u", "µ": "u", "μ": "u", "$gW$r": "Ohm", "Ω": "Ohm", "°": "deg"}
_POWER = r"[+-]?\d{1,2}(?:/[1-9]\d?|\.\d{1,3})?"
_TOKEN = re.compile(
    r" *(?:(?P<name>m\$be\$nc(?!\w)|[A-Za-z_%]+)"
    rf"|(?:\$a|\^a)(?P<power>{_POWER})(?:\$n|$)"
    rf"|(?:\^|\*\*)(?:\((?P<enclosed>{_POWER})\)|(?P<plain>[+-]?\d{{1,2}})(?![\d.]))"
    r"|(?P<sign>[/()])|(?P<times>\*|(?<=[A-Za-z])-(?=[A-Za-z])))"
)
_SCALE = re.compile(r"(\d+(?:\.\d+)?(?:e[+-]?\d{1,2})?)(?: +|(?=/)|$)")
_LOGARITHMIC = re.compile(r"(mag|dex|dB)(\([\w ()]+(/[\w ()]+)?\))?")
# As a product, "deg C" would be a degree times a coulomb.
_TEMPERATURE = re.compile(r"\b(?i:deg(?:rees?)?)[ -]?([CFK])\b")
_TEMPERATURES = {"C": "deg_C", "F": "deg_F", "K": "K"}
_LONGEST = 200


class _Momentum(u.CompositeUnit):  # type: ignore[misc]
    """A unit with c in it, as lsec / s: astropy knows those, so ECSV can hold it."""

    def to_string(self, format: Any = None, **options: Any) -> str:
        # FITS has no such unit, and astropy would refuse to write the whole table.
        # This way it warns, and the header keeps the text.
        if format in (None, "fits"):
            format = "generic"
        return str(super().to_string(format, **options))

    def __reduce__(self) -> tuple[Any, ...]:
        return u.CompositeUnit, (self.scale, self.bases, self.powers)


@lru_cache(maxsize=1024)
def parse_unit(text: str) -> Any:
    """Return a unit, None if there is none, or the text as an `UnrecognizedUnit`."""
    plain = text.strip()
    if plain in ("", "NULL"):
        return None
    for escape, letters in _GREEK.items():
        plain = plain.replace(escape, letters)
    plain = _TEMPERATURE.sub(lambda match: _TEMPERATURES[match[1]], plain)
    try:
        # "F" alone is more often degrees Fahrenheit than farads.
        if len(plain) > _LONGEST or plain == "F":
            raise ValueError(text)
        if _LOGARITHMIC.fullmatch(plain):
            return u.Unit(plain, parse_strict="raise")
        if plain.endswith("eV/c"):
            return _Momentum(1, [_named(plain[:-2]), u.lsec, u.s], [1, -1, 1])
        return _parse(plain)
    except (ValueError, TypeError, IndexError, ArithmeticError):
        return u.UnrecognizedUnit(text)


def _parse(text: str) -> Any:
    scale = _SCALE.match(text)
    position = scale.end() if scale else 0
    tokens: deque[tuple[str, str]] = deque()
    while position < len(text):
        match = _TOKEN.match(text, position)
        if not match or not match.lastgroup:
            raise ValueError(text)
        kind = "power" if match.lastgroup in ("enclosed", "plain") else match.lastgroup
        tokens.append((match[kind] if kind == "sign" else kind, match[match.lastgroup]))
        position = match.end()
    unit = _quotient(tokens, may_be_one=scale is not None)
    if tokens or (scale and float(scale[1]) == 0):
        raise ValueError(text)
    return u.Unit(float(scale[1]) * unit) if scale and float(scale[1]) != 1 else unit


def _quotient(tokens: deque[tuple[str, str]], may_be_one: bool = False) -> Any:
    """Parse `a b/c/d`. What follows a divisor, as in `a/b c`, is in doubt."""
    is_one = may_be_one and (not tokens or tokens[0][0] == "/")
    unit = u.dimensionless_unscaled if is_one else _factor(tokens)
    while not is_one and tokens and tokens[0][0] in ("name", "times", "("):
        if tokens[0][0] == "times":
            tokens.popleft()
        unit = unit * _factor(tokens)
    while tokens and tokens[0][0] == "/":
        tokens.popleft()
        unit = unit / _factor(tokens)
    return unit


def _factor(tokens: deque[tuple[str, str]]) -> Any:
    kind, text = tokens.popleft()
    if kind == "name":
        unit = _named(text)
    elif kind == "(":
        unit = _quotient(tokens)
        if tokens.popleft()[0] != ")":
            raise ValueError(text)
    else:
        raise ValueError(text)
    if tokens and tokens[0][0] == "power":
        unit = unit ** Fraction(tokens.popleft()[1])
    return unit


def _named(name: str) -> Any:
    if name in (_MOMENTUM, "m_ec"):
        return _Momentum(1, [u.M_e, u.lsec, u.s], [1, 1, -1])
    name = _ALIASES.get(name.lower(), name) if name not in _SURE else name
    if name == "mbar":
        return u.hPa
    unit = getattr(u, name, None)
    least_length = 7 if isinstance(unit, u.PrefixUnit) else 3
    if isinstance(unit, u.NamedUnit) and (name in _SURE or len(name) >= least_length):
        return unit
    raise ValueError(name)


def format_unit(unit: Any) -> str:
    """Write a unit as elegant does, which compares it letter for letter.

    `parse_unit` gives it back, if it can.
    """
    if isinstance(unit, u.UnrecognizedUnit) or not isinstance(unit, u.UnitBase):
        return str(unit)
    for text in ("", _MOMENTUM):
        with suppress(u.UnitsError):
            if math.isclose(unit.to(parse_unit(text or "1")), 1, rel_tol=1e-14):
                return text
    pairs = list(zip(unit.bases, unit.powers, strict=True))
    above = [(base, power) for base, power in pairs if power > 0]
    text = "*".join(_format_factor(*pair) for pair in above)
    if len(above) > 1 and above[0][1] != 1 and len({p for _, p in above}) == 1:
        product = "*".join(_format_factor(base, 1) for base, _ in above)
        text = f"({product}){_format_power(above[0][1])}"
    if unit.scale != 1:
        text = f"{unit.scale} {text}".rstrip()
    below = (_format_factor(base, -power) for base, power in pairs if power < 0)
    return "/".join([text or "1", *below])


def _format_power(power: Any) -> str:
    return "" if power == 1 else f"$a{Fraction(power).limit_denominator(99)}$n"


def _format_factor(base: Any, power: Any) -> str:
    names = [str(base), *base.names]
    name = next((n for n in names if parse_unit(n) == base), names[0])
    return name + _format_power(power)
