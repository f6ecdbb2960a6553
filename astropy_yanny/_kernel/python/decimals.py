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
    pieces = []
    start = 0
    while start < len(text):
        line_feed = text.find(b"\n", start + _PIECE_BYTES)
        stop = len(text) if line_feed < 0 else line_feed + 1
        piece = _load_piece(text[start:stop], columns)
        if piece is None:
            return None
        pieces.append(piece)
        start = stop
    values, is_integer = zip(*pieces, strict=True)
    return np.concatenate(values), np.concatenate(is_integer)


def _load_piece(text: bytes, columns: int) -> tuple[Array, Array] | None:
    """Do the work of `load_decimals` for a piece of whole lines.

    The arrays have an entry for each word. Offsets are into `codes`, which starts with
    an added space, so that the offset 0 can mean "none".
    """
    if text.translate(None, _ALPHABET) or not text.endswith(b"\n"):
        return None
    codes = np.frombuffer(b" " + text, np.uint8)
    is_word = codes > ord(" ")
    edges = np.flatnonzero(is_word[1:] != is_word[:-1]) + 1
    starts, ends = edges.reshape(-1, 2).T
    words_so_far = starts.searchsorted(np.flatnonzero(codes == ord("\n")))
    if (np.diff(words_so_far, prepend=0) != columns).any():
        return None

    # In this alphabet, only "e" and "E" come after the digits.
    letters = _mark_offsets(starts, codes > ord("9"))
    points = _mark_offsets(starts, codes == ord("."))
    if letters is None or points is None:
        return None
    stops = np.where(letters, letters, ends)  # of the digits before any exponent
    # Of a word's characters, only the signs come before the point.
    is_signed = codes[starts] < ord(".")
    is_exponent_signed = (letters > 0) & (codes[letters + 1] < ord("."))
    signs = np.count_nonzero((codes == ord("-")) | (codes == ord("+")))
    sign_lengths = is_signed.astype(np.int8)
    point_lengths = (points > 0).astype(np.int8)
    digit_counts = stops - starts - sign_lengths - point_lengths
    exponent_digit_counts = ends - (letters + 1) - is_exponent_signed.astype(np.int8)
    if (
        signs != is_signed.sum() + is_exponent_signed.sum()  # a sign is out of place
        or (points >= stops).any()  # a point is in an exponent
        or (digit_counts < 1).any()
        or (exponent_digit_counts < 1).any()
    ):
        return None

    # Each word gives its digits as one integer, and any exponent as a second one.
    integers = np.fromstring(text.translate(_EXPONENT_APART, b"."), np.int64, sep=" ")
    places = np.where(points, stops - points - 1, 0)
    if len(integers) > len(starts):
        with_exponent = np.flatnonzero(letters)
        exponent_indices = with_exponent + np.arange(1, len(with_exponent) + 1)
        places[with_exponent] -= integers[exponent_indices].clip(-(2**40), 2**40)
        integers = np.delete(integers, exponent_indices)
    values, is_sure = _divide(np.abs(integers.clip(-(10**18), 10**18)), places)
    # The sign is the text's, since an integer has no -0. Subtracting needs no branch.
    is_positive = codes[starts] != ord("-")
    values = np.copysign(values, is_positive - 0.5)
    for word in np.flatnonzero(~is_sure).tolist():
        values[word] = float(text[starts[word] - 1 : ends[word] - 1])
    is_integer = (letters == 0) & (points == 0) & (np.abs(values) < 2.0**53)
    return values.reshape(-1, columns), is_integer.reshape(-1, columns)


def _mark_offsets(starts: Array, is_mark: Array) -> Array | None:
    """Where each word has a mark, or 0. None if a word has two."""
    marks = np.flatnonzero(is_mark)
    words = starts.searchsorted(marks, "right") - 1
    if (words[1:] == words[:-1]).any():
        return None
    offsets = np.zeros(len(starts), np.int64)
    offsets[words] = marks
    return offsets


def _halves(values: Array) -> tuple[Array, Array]:
    """Split doubles into two parts of 26 bits, whose products are exact (Dekker)."""
    scaled = values * (2**27 + 1)
    high = scaled - (scaled - values)
    return high, values - high


def _divide(digits: Array, places: Array) -> tuple[Array, Array]:
    """Return digits / 10**places, and where that is sure to be correctly rounded."""
    rough = digits.astype(np.float64)
    tens = _TENS[places.clip(0, len(_TENS) - 1)]
    quotient = rough / tens
    # Multiply back without rounding, to find what the division left over.
    product = quotient * tens
    a, b = _halves(quotient)
    c, d = _halves(tens)
    product_error = ((a * c - product) + a * d + b * c) + b * d
    remainder = (rough - product) - product_error + (digits - rough.astype(np.int64))
    correction = remainder / tens
    # The result is sure if an error in the correction could not change its rounding.
    margin = quotient * 2.0**-80
    below = quotient + (correction - margin)
    above = quotient + (correction + margin)
    in_range = (digits < 10**18) & (places >= 0) & (places < len(_TENS))
    return below, in_range & (below == above)
