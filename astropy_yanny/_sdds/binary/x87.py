"""`longdouble` in binary pages: an x87 80-bit number, padded to 16 bytes.

The conversion is by arithmetic, so that it holds where `numpy.longdouble` is another
type. For big-endian files the official library reverses only the first 12 bytes.
"""

import numpy as np

from ..._kernel.fields import Array, DType, Order

RAW = np.dtype("V16")

_PARTS = np.dtype([("mantissa", "<u8"), ("exponent", "<u2"), ("padding", "V6")])
_SWAP_12 = [*range(11, -1, -1), *range(12, 16)]
_BIAS = 16383 + 63  # with the mantissa as a whole number
_SPECIAL = 0x7FFF  # the exponent of an infinity or a NaN
_TOP_BIT = np.uint64(1 << 63)


def _looks_reversed(codes: Array) -> Array:
    """Which big-endian numbers have all 16 bytes reversed, as other writers do it."""
    padded = ~codes[:, :6].any(axis=1) & codes[:, 6:8].any(axis=1)
    is_zero = ~codes[:, 7:].any(axis=1) & (codes[:, 6] == 0x80)
    reversed_: Array = padded & ((codes[:, 8] >= 0x80) | is_zero)
    return reversed_


def decode(raw: Array, order: Order, dtype: DType) -> tuple[Array, bool]:
    """Return the numbers, and whether the type holds them all exactly."""
    codes = np.ascontiguousarray(raw).view(np.uint8).reshape(-1, 16)
    if order == ">":
        codes = np.where(
            _looks_reversed(codes)[:, None], codes[:, ::-1], codes[:, _SWAP_12]
        )
    parts = np.ascontiguousarray(codes).view(_PARTS)[:, 0]
    mantissa = parts["mantissa"]
    exponent = parts["exponent"].astype(np.int32) & _SPECIAL  # without the sign bit
    power = np.maximum(exponent, 1) - _BIAS
    with np.errstate(all="ignore"):
        values = np.ldexp(mantissa.astype(dtype), power)
        whole = np.ldexp(values, -power)
        exact = (whole < 2.0**64) & (whole.astype(np.uint64) == mantissa)
    special = exponent == _SPECIAL
    values[special] = np.where(mantissa[special] & ~_TOP_BIT, np.nan, np.inf)
    values = np.copysign(values, np.where(parts["exponent"] >> 15, -1, 1).astype(dtype))
    return values, bool((exact | special).all())


def encode(values: Array, order: Order) -> Array:
    """Return the bytes of numbers. Any bits past the 64th are dropped."""
    flat = values.ravel()
    finite = np.isfinite(flat)
    fraction, power = np.frexp(np.where(finite, np.abs(flat), 0))
    exponent = np.maximum(power + (_BIAS - 64), 1)
    parts = np.zeros(len(flat), _PARTS)
    mantissa = np.ldexp(fraction, power + _BIAS - exponent).astype(np.uint64)
    special = np.where(np.isnan(flat), np.uint64(3 << 62), _TOP_BIT)
    parts["mantissa"] = np.where(finite, mantissa, special)
    exponent = np.where(finite, np.where(mantissa >= _TOP_BIT, exponent, 0), _SPECIAL)
    parts["exponent"] = exponent | np.signbit(flat).astype(np.int32) << 15
    codes = parts.view(np.uint8).reshape(-1, 16)
    if order == ">":
        codes = np.ascontiguousarray(codes[:, _SWAP_12])
        codes[_looks_reversed(codes), 0] = 1  # in the padding of a few subnormals
    return codes.view(RAW).reshape(values.shape)
