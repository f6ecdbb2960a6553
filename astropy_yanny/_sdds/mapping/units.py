"""Read units in sddsplot's notation.

The text is free, so only what is beyond doubt is read as a unit. To astropy "Tm" is a
terametre, "S" a siemens and "mR" a millirayleigh; in these files they hardly ever are.
"""

import re
from collections import deque
from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

import astropy.units as u

from .momentum import writable_to_fits

# The key, in a recorded definition, of what an alias made of its `units`.
READ_AS = "units_read_as"
ELECTRON_MOMENTUM = "m$be$nc"
ENERGIES = [f"{prefix}eV" for prefix in ("", "da", *"yzafpnumcdhkMGTPEZY")]

_SPEED_OF_LIGHT = u.lsec / u.s
_PI = "$gp$r"
_TUNE = "1/(2$gp$r)"
_SYMBOLS = (
    "m s g A K mol Hz N Pa J W C V Ohm F H T G Wb eV rad sr Torr barn l L Jy pc yr"
    " arcsec mag Bq Gy Sv"
).split()
_WITH_LARGE_PREFIXES = "Hz N Pa J W V Ohm eV Jy pc yr Bq bit byte".split()
_SURE = frozenset(
    [prefix + symbol for prefix in ("", *"fpnumck") for symbol in _SYMBOLS]
    + [prefix + symbol for prefix in "kMGT" for symbol in _WITH_LARGE_PREFIXES]
    + "h d AU ct ph cd lm lx hPa mas uas".split()
)
_EXACT_SPELLINGS = {
    ELECTRON_MOMENTUM: u.M_e * _SPEED_OF_LIGHT,
    "m_ec": u.M_e * _SPEED_OF_LIGHT,
    "mbar": u.hPa,
    "M": u.m,
    "RAD": u.rad,
    "HZ": u.Hz,
    "kB": u.kbyte,
    "MB": u.Mbyte,
    "GB": u.Gbyte,
    # astropy has the torr with one prefix only.
    "uTorr": u.Unit(1e-6 * u.Torr),
    "nTorr": u.Unit(1e-9 * u.Torr),
    "pTorr": u.Unit(1e-12 * u.Torr),
}
_WORDS = {  # in any letter case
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
    "C": "coulomb coulombs",
    "V": "volt volts",
    "W": "watt watts",
    "Ohm": "ohm ohms",
    "T": "tesla",
    "G": "gauss",
    "Torr": "torr",
    "K": "kelvin",
    "byte": "byte bytes",
    "percent": "%",
}
_NAME_OF_WORD = {word: name for name, words in _WORDS.items() for word in words.split()}
_GREEK = {"$gm$r": "u", "µ": "u", "μ": "u", "$gW$r": "Ohm", "Ω": "Ohm", "°": "deg"}
_POWER = r"[+-]?\d{1,2}(?:/[1-9]\d?|\.\d{1,3})?"
_NAME = re.compile(r"(?:[^\W\d]|%)+")
_TOKEN = re.compile(
    rf" *(?:(?P<name>m\$be\$nc(?!\w)|(?:\$gp\$r)?{_NAME.pattern})"
    rf"|(?:\$a|\^a)(?P<power>{_POWER})(?:\$n|$)"
    rf"|(?:\^|\*\*)(?:\((?P<enclosed>{_POWER})\)|(?P<plain>[+-]?\d{{1,2}})(?![\d.]))"
    r"|(?P<digit>(?<=[A-Za-z])[2-9](?![\w.]))"
    r"|(?P<one>(?<=\()1(?=[/)]))"
    r"|(?P<sign>[/()])|(?P<times>\*|(?<=[A-Za-z])-(?=[A-Za-z])))"
)
_SCALE = re.compile(r"(\d+(?:\.\d+)?(?:e[+-]?\d{1,2})?)(?: +|(?=/)|$)")
# Only as the last divisor. The toolkit writes "m/1/s" for a slope of m against 1/s.
_OVER_ONE = re.compile(r"/1(?=\)|$)")
_LOGARITHMIC = re.compile(r"(mag|dex|dB)(\([\w ()]+(/[\w ()]+)?\))?")
# As a product, "deg C" would be a degree times a coulomb.
_TEMPERATURE = re.compile(r"\b(?i:deg(?:rees?)?)[ -]?([CFK])\b")
_TEMPERATURES = {"C": "deg_C", "F": "deg_F", "K": "K"}
_LONGEST = 200  # of a text that is parsed, which bounds the recursion


def parse_unit(text: str) -> Any:
    """Return a unit, None if there is none, or the text as an `UnrecognizedUnit`.

    The aliases that are enabled in astropy apply.
    """
    aliases = aliases_in(text)
    if aliases:
        return parse_with_aliases(text, aliases)
    return parse_without_aliases(text)


def aliases_in(text: str) -> dict[str, Any]:
    """Those of the aliases enabled in astropy that occur anywhere in a text."""
    enabled = u.get_current_unit_registry().aliases
    if not enabled:  # as is usual, for every column of every file
        return {}
    return {alias: unit for alias, unit in enabled.items() if alias in text}


def aliased_readings(texts: Iterable[str]) -> dict[str, str]:
    """Map each text whose meaning an enabled alias changes to the name of its unit."""
    if not u.get_current_unit_registry().aliases:
        return {}
    readings = {}
    for text in filter(aliases_in, texts):
        unit = parse_unit(text)
        if repr(unit) != repr(parse_without_aliases(text)):
            readings[text] = str(unit)
    return readings


@lru_cache(maxsize=1024)
def parse_without_aliases(text: str) -> Any:
    """Read a text as if no alias were enabled. Only such readings are cached."""
    return parse_with_aliases(text, {})


def parse_with_aliases(text: str, aliases: Mapping[str, Any]) -> Any:
    """Read a text. These aliases apply to the whole of it, and to each name in it."""
    aliases = {_in_letters(alias): unit for alias, unit in aliases.items()}
    plain = _in_letters(text)
    if plain in aliases:
        return writable_to_fits(u.Unit(aliases[plain]))
    if plain in ("", "NULL"):
        return None
    try:
        return writable_to_fits(_parse(plain, aliases))
    except (ValueError, TypeError, IndexError, ArithmeticError):
        return u.UnrecognizedUnit(text)


def _in_letters(text: str) -> str:
    """Replace Greek letters and the ways to write a temperature by astropy's names."""
    text = text.strip()
    for escape, letters in _GREEK.items():
        text = text.replace(escape, letters)
    return _TEMPERATURE.sub(lambda match: _TEMPERATURES[match[1]], text)


def _parse(text: str, aliases: Mapping[str, Any]) -> Any:
    # "F" alone is more often degrees Fahrenheit than farads.
    if len(text) > _LONGEST or text == "F":
        raise ValueError(text)
    if text == _TUNE:
        return u.dimensionless_unscaled
    if _LOGARITHMIC.fullmatch(text):
        return _logarithmic(text, aliases)
    energy = text.removesuffix("/c")
    if energy != text and energy in ENERGIES and "c" not in aliases:
        return getattr(u, energy) / _SPEED_OF_LIGHT
    text = _OVER_ONE.sub("", text)
    number = _SCALE.match(text)
    scale = float(number[1]) if number else 1
    # After a number, as in "2 $gp$rm", pi may well be a factor.
    if scale == 0 or (scale != 1 and _PI in text):
        raise ValueError(text)
    tokens = _tokens(text, number.end() if number else 0)
    unit = _Parser(tokens, aliases).whole(follows_number=number is not None)
    return unit if scale == 1 else u.Unit(scale * unit)


def _logarithmic(text: str, aliases: Mapping[str, Any]) -> Any:
    """Have astropy read a unit such as `mag(ct / s)`, but with these aliases alone."""
    enabled = u.get_current_unit_registry().aliases
    if any(name in enabled and name not in aliases for name in _NAME.findall(text)):
        raise ValueError(text)
    return u.Unit(text, parse_strict="raise")


class _Token(NamedTuple):
    kind: str  # "name", "one", "power", "digit", "times", "/", "(" or ")"
    text: str


def _tokens(text: str, position: int) -> list[_Token]:
    tokens = []
    while position < len(text):
        match = _TOKEN.match(text, position)
        if not match or not match.lastgroup:
            raise ValueError(text)
        kind = match.lastgroup
        found = match[kind]
        if kind in ("enclosed", "plain"):
            kind = "power"
        elif kind == "sign":
            kind = found
        tokens.append(_Token(kind, found))
        position = match.end()
    return tokens


class _Parser:
    """Makes a unit of tokens, or raises a ValueError or an IndexError."""

    def __init__(self, tokens: list[_Token], aliases: Mapping[str, Any]) -> None:
        self._tokens = deque(tokens)
        self._aliases = aliases

    def whole(self, *, follows_number: bool) -> Any:
        """Parse all the tokens. Those after a number may be none, or only divisors."""
        if follows_number and self._next_kind() in (None, "/"):
            unit = self._divided(u.dimensionless_unscaled)
        else:
            unit = self._divided(self._product())
        if self._tokens:  # what follows a divisor, as in `a/b c`, is in doubt
            raise ValueError(self._tokens[0].text)
        return unit

    def _next_kind(self) -> str | None:
        return self._tokens[0].kind if self._tokens else None

    def _product(self) -> Any:
        unit = self._factor()
        while self._next_kind() in ("name", "times", "("):
            if self._next_kind() == "times":
                self._tokens.popleft()
            unit = unit * self._factor()
        return unit

    def _divided(self, unit: Any) -> Any:
        while self._next_kind() == "/":
            self._tokens.popleft()
            unit = unit / self._factor()
        return unit

    def _factor(self) -> Any:
        kind, text = self._tokens.popleft()
        if kind == "name":
            unit = self._named(text)
        elif kind == "one":
            unit = u.dimensionless_unscaled
        elif kind == "(":
            unit = self._divided(self._product())
            if self._tokens.popleft().kind != ")":
                raise ValueError(text)
        else:
            raise ValueError(text)
        # "m2" is an area, but "N2" may be nitrogen.
        is_digit_power = self._next_kind() == "digit" and unit.physical_type == "length"
        if self._next_kind() == "power" or is_digit_power:
            unit = unit ** Fraction(self._tokens.popleft().text)
        return unit

    def _named(self, name: str) -> Any:
        if name in self._aliases:
            return u.Unit(self._aliases[name])
        if name.startswith(_PI):  # which names a convention for emittances
            unit = self._named(name.removeprefix(_PI))
            if unit.physical_type != "length":
                raise ValueError(name)
            return unit
        if name == "M" and self._next_kind() in ("name", "times"):
            raise ValueError(name)  # in "M Ohm" it is a prefix
        return _known_unit(name)


def _known_unit(name: str) -> Any:
    if name in _EXACT_SPELLINGS:
        return _EXACT_SPELLINGS[name]
    if name not in _SURE:
        name = _NAME_OF_WORD.get(name.lower(), name)
    unit = getattr(u, name, None)
    # Beyond the sure symbols only words count, such as "erg" or "kilogram".
    least_length = 7 if isinstance(unit, u.PrefixUnit) else 3
    if isinstance(unit, u.NamedUnit) and (name in _SURE or len(name) >= least_length):
        return unit
    raise ValueError(name)
