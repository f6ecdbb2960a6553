"""The spellings of a number in text, and what happens to one that is out of range."""

import math
import re
from collections.abc import Sequence
from decimal import ROUND_05UP, Context, Decimal
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

from .._kernel.fields import Array, DType

Number: TypeAlias = "int | float | np.longdouble"

_INTEGER = re.compile(rb"[+-]?\d{1,40}")
_DECIMAL = re.compile(rb"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[ed][+-]?\d+)?", re.I)
# One that is always within the range of a double.
_SHORT_DECIMAL = re.compile(rb"[+-]?\d{1,30}(?:\.\d*)?(?:e[+-]?\d\d?)?")
# Fortran drops the E before three digits. Without a point, "10-120" may be a range.
_WITHOUT_LETTER = re.compile(rb"([+-]?(?:\d+\.\d*|\.\d+))([+-]\d{3})")
_SPECIAL = re.compile(rb"([+-]?(?:inf(?:inity)?|nan))(?:(?<=nan)\(\w*\))?", re.I)
_HEX = re.compile(
    rb"([+-]?)0x(?=\.?[\da-f])([\da-f]{0,99})(?:\.([\da-f]{0,99}))?(?:p([+-]?\d{1,5}))?",
    re.I,
)
_COMMA = re.compile(rb"[+-]?[\d.]*,\d+(?:[ed][+-]?\d+)?", re.I)
_EXPONENT = bytes.maketrans(b"dD", b"ee")
_FLOAT32_OVERFLOW = 2.0**128 - 2.0**103  # the least that rounds to infinity
_TOO_LARGE = "the number is too large for any type"
_DOUBLE = np.dtype("f8")
_INTEGER_TYPES = [np.dtype(code) for code in ("i2", "u2", "i4", "u4", "i8", "u8")]
_RANGES = {  # by the letter of a dtype
    letter: range(np.iinfo(letter).min, np.iinfo(letter).max + 1)
    for letter in np.typecodes["AllInteger"]
}


def parse_number(text: bytes, dtype: DType) -> Number:
    """Read a number, rounded to the type unless the type can't hold it.

    Raises a ValueError that gives the cause.
    """
    if dtype.char == "d" and _SHORT_DECIMAL.fullmatch(text):
        return float(text)
    if dtype.kind != "f" and _INTEGER.fullmatch(text):
        return int(text)
    if fortran := _WITHOUT_LETTER.fullmatch(text):
        text = fortran[1] + b"e" + fortran[2]
    if dtype.kind != "f":
        return _parse_integer(text)
    if special := _SPECIAL.fullmatch(text):
        value = float(special[1])
        return np.longdouble(value) if dtype.char == "g" else value
    if dtype.char != "g":
        if _DECIMAL.fullmatch(text):
            value = float(text.translate(_EXPONENT))
        else:
            value = float(_nearest(text, _DOUBLE, overflow=math.inf))
        if math.isfinite(value):
            return _to_single(value, text) if dtype.char == "f" else value
    return np.longdouble(_nearest(text, np.dtype(np.longdouble)))


def _parse_integer(text: bytes) -> int | float:
    """Read an integer in any other form than plain digits, or else a fraction."""
    if not _SPECIAL.fullmatch(text):
        value = _exact(text)
        if abs(value) >= 10**40:
            raise ValueError(_TOO_LARGE)
        if value.denominator == 1:
            return int(value)
        if not float(value).is_integer():  # or the fraction would be lost
            return float(value)
    raise ValueError("not a whole number")


def _exact(text: bytes) -> Fraction:
    """The value of a number, exact to far more digits than any type has."""
    if match := _HEX.fullmatch(text):
        sign, whole, part, power = match.groups(b"")
        scale = Fraction(2) ** (int(power or 0) - 4 * len(part))
        return int(sign + whole + part, 16) * scale
    if not _DECIMAL.fullmatch(text):
        if _COMMA.fullmatch(text):
            raise ValueError("a decimal comma, where a point is needed")
        raise ValueError("not a number")
    # This rounding keeps a long number off any tie, and bounds a wild exponent.
    context = Context(prec=200, rounding=ROUND_05UP, Emin=-5200, Emax=5200, traps=[])
    decimal: Decimal = context.create_decimal(text.translate(_EXPONENT).decode())
    return Fraction(decimal)


def _nearest(text: bytes, dtype: DType, overflow: float | None = None) -> Any:
    """Round correctly, where Python's own conversion does not apply."""
    info = np.finfo(dtype)
    value = abs(_exact(text))
    power = value.numerator.bit_length() - value.denominator.bit_length()
    if value < Fraction(2) ** power:
        power -= 1
    power = max(power, int(info.minexp)) - int(info.nmant)  # now that of the last bit
    mantissa = round(value / Fraction(2) ** power)
    if mantissa.bit_length() + power > info.maxexp:
        if overflow is None:
            raise ValueError(_TOO_LARGE)
        return overflow
    with np.errstate(under="ignore"):
        rounded = np.ldexp(dtype.type(mantissa), power)
    return -rounded if text.startswith(b"-") else rounded


def _to_single(value: float, text: bytes) -> float:
    """Round a double to a 32-bit float, as if the text were rounded directly."""
    # Rounding twice is wrong only where the double lies midway between two floats,
    # whose mantissas have 24 bits and whose least exponent is -125.
    exponent = max(math.frexp(value)[1], -125)
    half_steps = math.ldexp(value, 25 - exponent)
    is_tie = half_steps % 2 == 1
    if is_tie and abs(value) <= _FLOAT32_OVERFLOW:
        excess = _exact(text) - Fraction(value)
        if excess:
            value = math.nextafter(value, math.inf if excess > 0 else -math.inf)
    if abs(value) >= _FLOAT32_OVERFLOW:
        return value
    with np.errstate(under="ignore"):
        return float(np.float32(value))


def in_range(value: Number, dtype: DType) -> bool:
    """Whether a result of `parse_number` fits the type that was asked for."""
    if isinstance(value, int):
        return value in _RANGES[dtype.char]
    if isinstance(value, np.longdouble):
        return dtype.char == "g"
    overflows_single = _FLOAT32_OVERFLOW <= abs(value) < math.inf
    return not (dtype.char == "f" and overflows_single)


def _integer_type(low: int, high: int, declared: DType) -> DType:
    """The narrowest type that holds this range, and is no narrower than declared."""
    for dtype in (declared, *_INTEGER_TYPES):
        # A signed column stays signed as long as it can.
        suits = dtype.kind == "i" or declared.kind == "u" or dtype.itemsize == 8
        span = _RANGES[dtype.char]
        if suits and dtype.itemsize >= declared.itemsize:
            if low in span and high in span:
                return dtype
    return np.dtype(object)


def array_of(values: Sequence[Any]) -> Array:
    """As `np.array`, but Python's integers get 64 bits under numpy 1 on Windows too."""
    array = np.array(values)
    if array.dtype == np.int32 and int in map(type, values):
        return array.astype(np.int64)
    return array


def number_array(values: Sequence[Any], declared: DType) -> Array:
    """Put results of `parse_number` in the declared type, or a wider one if need be."""
    if declared.kind != "f":
        if float in map(type, values):
            is_exact = all(float(value) == value for value in values)
            return np.array(values, _DOUBLE if is_exact else object)
        low = min(values, default=0)
        high = max(values, default=0)
        return np.array(values, _integer_type(low, high, declared))
    strays = [value for value in values if not in_range(value, declared)]
    if not strays:
        return np.array(values, declared)
    fitting = [value if in_range(value, declared) else 0.0 for value in values]
    is_long = any(isinstance(value, np.longdouble) for value in strays)
    wide = _widen(np.array(fitting, declared), np.dtype("g" if is_long else "f8"))
    wide[[not in_range(value, declared) for value in values]] = strays
    return wide


def shortest_double(value: float) -> float:
    """The Python float that prints as this 32-bit float does, and rounds back to it."""
    single = np.float32(value)
    shortest = float(np.format_float_scientific(single))
    return shortest if np.float32(shortest) == single else float(single)


def is_single(value: float) -> bool:
    """Whether a 32-bit float, as `shortest_double` gives it, can have this value."""
    if not math.isfinite(value):
        return True
    return abs(value) < _FLOAT32_OVERFLOW and shortest_double(value) == value


def _widen(values: Array, dtype: DType) -> Array:
    if values.dtype.kind != "f" or dtype in (values.dtype, object):
        return values.astype(dtype, copy=False)
    # By way of the shortest text, so that the file's 0.1 does not become 0.1000000015.
    texts = (np.format_float_scientific(value).encode() for value in values.flat)
    widened = [parse_number(text, dtype) for text in texts]
    return np.array(widened, dtype).reshape(values.shape)


def has_fractions(values: Array) -> bool:
    """Whether a column that is declared as integers has other numbers too."""
    if values.dtype == object:
        return float in map(type, values.flat)
    return values.dtype.kind == "f"


def to_common_type(blocks: Sequence[Array], declared: DType) -> list[Array]:
    """Give one type to the parts of a column, some of which may have been widened."""
    if all(block.dtype == declared for block in blocks):
        return list(blocks)
    if declared.kind == "f":
        dtype = np.result_type(*{block.dtype for block in blocks})
    elif any(map(has_fractions, blocks)):
        values = (value for block in blocks for value in block.ravel().tolist())
        is_exact = all(float(value) == value for value in values)
        dtype = _DOUBLE if is_exact else np.dtype(object)
    else:
        low = min(int(block.min(initial=0)) for block in blocks)
        high = max(int(block.max(initial=0)) for block in blocks)
        dtype = _integer_type(low, high, declared)
    return [_widen(block, dtype) for block in blocks]


def cast_exactly(values: Array, dtype: DType) -> tuple[Array, int | None]:
    """Convert numbers, and give the first row whose value that changes, if any."""
    if values.dtype == dtype:
        return values, None
    with np.errstate(all="ignore"):
        cast = values.astype(dtype)
        same = (cast.astype(values.dtype) == values) & ((cast < 0) == (values < 0))
        # Casts that saturate, as on ARM, can go there and back with a wrong value.
        for whole, other in ((values, cast), (cast, values)):
            if whole.dtype.kind in "iu" and other.dtype.kind == "f":
                same &= other < float(_RANGES[whole.dtype.char].stop)
        same |= np.isnan(values) & np.isnan(cast)
    return cast, None if same.all() else int(np.argwhere(~same)[0, 0])
