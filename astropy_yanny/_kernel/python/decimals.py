"""Lines of nothing but decimal numbers, faster than `numpy.loadtxt` reads them.

Rounding 17 digits is the slow part of reading them. So the digits are read as integers,
and divided by their power of ten in arithmetic of twice the precision.
"""

import numpy as np

from ..fields import Array

_PIECE_BYTES = 1 << 17  # so that the many temporary arrays stay in the cache
_ALPHABET = b"0123456789+-.eE \t\n"
_EXPONENT_APART = bytes.maketrans(b"eE", b"  ")
_TENS = np.array([float(10**power) for power in range(23)])  # all that are exact


def load_decimals(text: bytes, columns: int) -> tuple[Array, Array] | None:
    """Return a matrix of doubles, and which were written as integers below 2**53.

    Returns None unless each line is just so many decimal numbers.
    """
    pieces, start = [], 0
    while start < len(text):
        stop = text.find(b"\n", start + _PIECE_BYTES) + 1 or len(text)
        if (piece := _load_piece(text[start:stop], columns)) is None:
            return None
        pieces.append(piece)
        start = stop
    values, is_integer = zip(*pieces, strict=True)
    return np.concatenate(values), np.concatenate(is_integer)


def _load_piece(text: bytes, columns: int) -> tuple[Array, Array] | None:
    if text.translate(None, _ALPHABET) or not text.endswith(b"\n"):
        return None
    codes = np.frombuffer(b" " + text, np.uint8)
    is_word = codes > 32
    starts, ends = (np.flatnonzero(is_word[1:] != is_word[:-1]) + 1).reshape(-1, 2).T
    words_so_far = starts.searchsorted(np.flatnonzero(codes == 10))
    if (np.diff(words_so_far, prepend=0) != columns).any():
        return None
    letters, points = (_places(starts, m) for m in (codes > 57, codes == ord(".")))
    if letters is None or points is None:
        return None
    stops = np.where(letters, letters, ends)  # of the digits before any exponent
    is_signed, exponent_signed = codes[starts] < 46, codes[letters + 1] < 46
    exponent_signed &= letters > 0
    signs = np.count_nonzero((codes == ord("-")) | (codes == ord("+")))
    if (
        signs != is_signed.sum() + exponent_signed.sum()
        or (points >= stops).any()
        or (stops - starts - is_signed - (points > 0) < 1).any()
        or (ends - letters - exponent_signed < 2).any()
    ):
        return None
    integers = np.fromstring(text.translate(_EXPONENT_APART, b"."), np.int64, sep=" ")
    places = np.where(points, stops - points - 1, 0)
    if len(integers) > len(starts):
        scaled = np.flatnonzero(letters)
        exponents = scaled + np.arange(1, len(scaled) + 1)
        places[scaled] -= integers[exponents].clip(-(2**40), 2**40)
        integers = np.delete(integers, exponents)
    values, is_sure = _divide(np.abs(integers.clip(-(10**18), 10**18)), places)
    values = np.copysign(values, (codes[starts] != ord("-")) - 0.5)
    for word in np.flatnonzero(~is_sure).tolist():
        values[word] = float(text[starts[word] - 1 : ends[word] - 1])
    is_integer = (letters + points == 0) & (np.abs(values) < 2.0**53)
    return values.reshape(-1, columns), is_integer.reshape(-1, columns)


def _places(starts: Array, is_mark: Array) -> Array | None:
    """Where each word has a mark, or 0. None if a word has two."""
    marks = np.flatnonzero(is_mark)
    words = starts.searchsorted(marks, "right") - 1
    places = np.zeros(len(starts), np.int64)
    places[words] = marks
    return None if (words[1:] == words[:-1]).any() else places


def _halves(values: Array) -> tuple[Array, Array]:
    """Split doubles into two parts of 26 bits, whose products are exact (Dekker)."""
    scaled = values * (2**27 + 1)
    high = scaled - (scaled - values)
    return high, values - high


def _divide(digits: Array, places: Array) -> tuple[Array, Array]:
    """Return digits / 10**places, and where that is sure to be correctly rounded."""
    rough, tens = digits.astype(np.float64), _TENS[places.clip(0, len(_TENS) - 1)]
    quotient = rough / tens
    product = quotient * tens
    (a, b), (c, d) = _halves(quotient), _halves(tens)
    product_error = ((a * c - product) + a * d + b * c) + b * d
    remainder = (rough - product) - product_error + (digits - rough.astype(np.int64))
    correction, margin = remainder / tens, quotient * 2.0**-80
    below, above = quotient + (correction - margin), quotient + (correction + margin)
    in_range = (digits < 10**18) & (places >= 0) & (places < len(_TENS))
    return below, in_range & (below == above)
