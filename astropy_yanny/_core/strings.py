"""String columns, between the bytes of a file and the text of a Table.

Inside the package a column of strings is *raw*: an array of dtype `S`, or of `bytes`
objects where padding would take too much memory. Each value is UTF-8, or else cp1252.
Only a finished Table has `str`.
"""

import codecs
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from .._kernel import codec
from .._kernel.fields import Array, is_too_wide, pack_strings
from . import limits

_FEW_BYTES = 1 << 14  # below which numpy's calls cost more than their work
_FEW_TEXTS = 16  # beyond which a set is quicker than comparing with each
# The five bytes that cp1252 leaves out keep their Latin-1 meaning.
_LEGACY = "".join(
    bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256)
)


def decode(raw: bytes, encoding: str | None = None) -> str:
    """Decode one value. Each is judged alone, since joined files mix encodings."""
    try:
        return raw.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise
        return codecs.charmap_decode(raw, "strict", _LEGACY)[0]


def encode_character(text: str) -> bytes | None:
    """The single byte that `decode` turns into this text, if there is one."""
    if text == "":  # as numpy gives a NUL
        return b"\0"
    if len(text) == 1 and text in _LEGACY:
        return bytes([_LEGACY.index(text)])
    return None


def lengths(raw: Array) -> Array:
    """The length of each of some byte strings."""
    if raw.dtype == object:
        return np.fromiter(map(len, raw.flat), np.int64, raw.size)
    return np.asarray(np.char.str_len(raw))


def longest(raw: Array) -> int:
    """The length of the longest of some byte strings."""
    if raw.dtype != object and raw.size and codes_of(raw)[:, -1].any():
        return int(raw.itemsize)
    return int(lengths(raw).max(initial=0))


def has_inner_nul(column: Array) -> bool:
    """Whether a column of fixed-width strings has a NUL that is not their padding."""
    if column.dtype.kind not in "SU" or not column.itemsize:
        return False
    codes = column.ravel().view(np.uint8 if column.dtype.kind == "S" else np.uint32)
    return bool(np.count_nonzero(codes) != lengths(column).sum())


def joined(raw: Array) -> bytes:
    """All of some byte strings, for a quick search. A match may span two of them."""
    return b"\0".join(raw.flat) if raw.dtype == object else raw.tobytes()


def surely_among(raw: Array, texts: Collection[str]) -> Array:
    """Flag the byte strings that are one of a few texts. Of many texts, flag none."""
    flags = np.zeros(raw.shape, bool)
    if raw.dtype != object and len(texts) <= _FEW_TEXTS:
        for text in texts:
            flags |= raw == text.encode()
    return flags


def codes_of(raw: Array) -> Array:
    """View fixed-width byte strings as a matrix, with a string in each row."""
    flat = np.ascontiguousarray(raw).reshape(-1)
    return flat.view(np.uint8).reshape(raw.size, raw.itemsize)


def to_common_width(blocks: Sequence[Array]) -> list[Array]:
    """Give one type to the parts of a column of byte strings."""
    dtype = np.result_type(*{block.dtype for block in blocks})
    sums = (int(lengths(block).sum()) for block in blocks)
    cells = sum(block.size for block in blocks)
    if is_too_wide(cells, dtype.itemsize, lambda: sum(sums)):
        dtype = np.dtype(object)
    return [block.astype(dtype, copy=False) for block in blocks]


def decode_column(
    raw: Array, encoding: str | None, *, as_bytes: bool, width: int = 0
) -> Array:
    """Make a column of `str`, or of UTF-8 as astropy keeps it, at least so wide."""
    is_small = raw.nbytes <= _FEW_BYTES and width <= limits.RESERVED_WIDTH
    if is_small and raw.dtype != object and not as_bytes:
        data = raw.tobytes()
        if data.isascii():  # a short cut for the columns that most files have
            last_bytes = data[raw.itemsize - 1 :: raw.itemsize]
            used = raw.itemsize if any(last_bytes) else longest(raw)
            return widen_ascii(raw, used, max(width, used, 1))
    plain, odd_rows = _without_odd_strings(raw)
    odd_values: list[Any] = [
        decode(one.rstrip(b"\0"), encoding) for one in raw.ravel()[odd_rows].tolist()
    ]
    if as_bytes:
        odd_values = [value.encode() for value in odd_values]
    used = longest(plain)
    width = max(width, used, max(map(len, odd_values), default=1))

    def total_length() -> int:
        return int(lengths(plain).sum()) + sum(map(len, odd_values))

    def at_fixed_width() -> Array:
        if as_bytes:
            return plain.astype(f"S{width}")
        return widen_ascii(plain, used, width)

    if is_too_wide(raw.size, width, total_length):
        column = None
        character_size = 1 if as_bytes else 4
        if raw.size * width * character_size <= limits.PADDED_BYTES:
            with suppress(MemoryError):
                column = at_fixed_width()
        if column is None:
            column = (plain if as_bytes else plain.astype(str)).astype(object)
    else:
        column = at_fixed_width()
    if odd_values:
        column[odd_rows] = np.array(odd_values, object)
    return column.reshape(raw.shape)


def _without_odd_strings(raw: Array) -> tuple[Array, Array]:
    """Blank out the strings that are not ASCII, or that would make the array too wide.

    Return a flat array of fixed width, and the places of those strings in it.
    """
    flat = raw.ravel()
    if raw.dtype == object:
        is_odd = [len(one) > limits.RESERVED_WIDTH or not one.isascii() for one in flat]
        plain = np.where(is_odd, np.array(b"", object), flat).astype(bytes)
        return plain, np.flatnonzero(is_odd)
    codes = codes_of(raw)
    if codes.max(initial=0) <= 127:
        return flat, np.zeros(0, np.intp)
    odd_rows = np.flatnonzero(codes.max(axis=1) > 127)
    plain = flat.copy()
    plain[odd_rows] = b""
    return plain, odd_rows


def pick(labels: Array, positions: Array) -> Array:
    """Return `labels[positions]`, as objects if a fixed width would take too much."""
    is_long = labels.itemsize > 4 * limits.RESERVED_WIDTH
    if is_long and positions.size * labels.itemsize > limits.PADDED_BYTES:
        labels = labels.astype(object)
    picked: Array = labels.take(positions)
    return picked


def widen_ascii(raw: Array, used: int, width: int) -> Array:
    """Turn ASCII bytes into `str`, many times as fast as `astype` does."""
    if width == raw.itemsize:
        return codes_of(raw).astype(np.uint32).view(f"U{width}").reshape(raw.shape)
    column = np.zeros(raw.size, f"U{width}")
    wide = column.view(np.uint32).reshape(raw.size, width)
    wide[:, :used] = codes_of(raw)[:, :used]
    return column.reshape(raw.shape)


def encode_column(column: Array) -> Array:
    """Make UTF-8 of a column of text. Raises ValueError(reason, row) if it has none."""
    if column.dtype.kind == "U":
        native = np.ascontiguousarray(column, column.dtype.newbyteorder("="))
        narrow = codec.narrow_ascii(native)
        if narrow is not None:
            return narrow
    elif column.dtype.kind == "S" and column.itemsize and not has_inner_nul(column):
        return np.ascontiguousarray(column)
    encoded: list[bytes] = []
    for value in column.ravel().tolist():
        row = len(encoded) // (column.size // len(column))
        try:
            encoded.append(value if isinstance(value, bytes) else value.encode())
        except UnicodeEncodeError:
            raise ValueError("a lone surrogate is not text", row) from None
        if b"\0" in encoded[-1]:
            raise ValueError("a NUL character would end the string", row)
    return pack_strings(encoded).reshape(column.shape)
