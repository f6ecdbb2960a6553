"""Text rows with numpy: `numpy.loadtxt` reads the rows that are plain enough for it."""

import math
import re
from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np

from ..fields import CHARACTER, Array, Dialect, Field, pack_strings
from .decimals import load_decimals

_LEAD = re.compile(rb"[ \t\v\f\r]*(.?)", re.S)
_FIRST_WORD = re.compile(rb'[ \t\v\f\r]*((?:[^\s#][^\s#{"]*)?)')
_NO_BRACES = bytes.maketrans(b"{}", b"  ")
# Other bytes are left to the full grammar: loadtxt takes some of them for spaces.
_VISIBLE = bytes(range(0x21, 0x7F))
_FEW_ROWS = 8  # below which the full grammar is quicker than numpy
_TAB = ord("\t")
_LINE_FEED = ord("\n")
_SPACE = ord(" ")


def index_lines(data: bytes) -> tuple[Array, Array]:
    """Find each line's start, then the end of the data; and each first visible byte.

    That byte is a line feed for a blank line.
    """
    codes = np.frombuffer(data, np.uint8)
    step = 1 << 20  # so that the comparison's result stays small
    after_feeds = [
        np.flatnonzero(codes[start : start + step] == _LINE_FEED) + (start + 1)
        for start in range(0, len(data), step)
    ]
    pieces = [np.array([0]), *after_feeds]
    if data and not data.endswith(b"\n"):
        pieces.append(np.array([len(data)]))
    starts = np.concatenate(pieces).astype(np.int64, copy=False)
    leads = codes[starts[:-1]]
    # A short indent is passed in bulk, and any other line by line.
    indented = np.flatnonzero((leads <= _SPACE) & (leads != _LINE_FEED))
    for depth in range(1, 5):
        indented = indented[(leads[indented] == _SPACE) | (leads[indented] == _TAB)]
        leads[indented] = codes[np.minimum(starts[indented] + depth, len(data) - 1)]
    for line in np.flatnonzero((leads <= _SPACE) & (leads != _LINE_FEED)).tolist():
        match = _LEAD.match(data, starts[line])
        leads[line] = ord(match[1]) if match and match[1] else _LINE_FEED
    return starts, leads


def first_words(data: bytes, starts: Array) -> tuple[Array, list[bytes]]:
    """List the distinct first words of a Yanny file, with each line's index in that."""
    words: dict[bytes, int] = {}
    matches = (_FIRST_WORD.match(data, start) for start in starts[:-1].tolist())
    indices = [words.setdefault(match[1], len(words)) for match in matches if match]
    return np.array(indices, np.int64), list(words)


def parse_rows(
    data: bytes, starts: Array, ends: Array, fields: Sequence[Field], dialect: Dialect
) -> tuple[list[Array], Array]:
    """Convert lines to the wanted columns, and list the rows that were left undone."""
    wanted = [field for field in fields if field.wanted]
    columns = [field.empty(len(starts)) for field in wanted]
    unsure = np.ones(len(starts), bool)
    if len(starts) < _FEW_ROWS or any(field.dtype.char == "g" for field in wanted):
        return columns, np.flatnonzero(unsure)
    if numbers := _only_numbers(data, starts, ends, fields):
        return numbers
    lines = [data[s:e] for s, e in zip(starts.tolist(), ends.tolist(), strict=True)]
    rows, lines = _plain_lines(lines, fields, dialect)
    rows, records = _load(rows, lines, _record_type(fields))
    unsure[rows] = False
    names = [f"f{index}" for index, field in enumerate(fields) if field.wanted]
    for index, (name, field) in enumerate(zip(names, wanted, strict=True)):
        values, doubtful = _convert(records[name], field)
        if field.is_text:
            columns[index] = columns[index].astype(values.dtype)
        columns[index][rows] = values
        unsure[rows[doubtful.any(axis=1) if field.shape else doubtful]] = True
    return columns, np.flatnonzero(unsure)


def _only_numbers(
    data: bytes, starts: Array, ends: Array, fields: Sequence[Field]
) -> tuple[list[Array], Array] | None:
    """Convert consecutive lines of plain numbers by a short cut. None for others."""
    if any(f.is_text or f.shape for f in fields) or (starts[1:] != ends[:-1]).any():
        return None
    loaded = load_decimals(data[starts[0] : ends[-1]], len(fields))
    if loaded is None:
        return None
    doubles, integral = loaded
    columns = []
    unsure = np.zeros(len(starts), bool)
    for field, values, is_integer in zip(fields, doubles.T, integral.T, strict=True):
        if field.wanted and field.dtype.kind == "f":
            column, doubtful = _convert(values.copy(), field)
            columns.append(column)
            unsure |= doubtful
        elif field.wanted:
            info = np.iinfo(field.dtype)
            if not (is_integer & (values >= info.min) & (values <= info.max)).all():
                return None
            columns.append(values.astype(field.dtype))
    return columns, np.flatnonzero(unsure)


def _plain_lines(
    lines: list[bytes], fields: Sequence[Field], dialect: Dialect
) -> tuple[Array, list[bytes]]:
    """Pick the lines that loadtxt would split as the grammar does."""
    shapes = tuple(field.shape for field in fields)
    if not any(shapes):
        odd_bytes = b"".join(lines).translate(None, _bare_bytes(dialect) + b" \t\n")
        if not odd_bytes:
            return np.arange(len(lines)), lines
    matches = list(map(_row_pattern(shapes, dialect).fullmatch, lines))
    # Without the space, loadtxt would not see a last "".
    plain = [match[1] + b" " for match in matches if match]
    if any(shapes):
        plain = [line.translate(_NO_BRACES) for line in plain]
    return np.flatnonzero(list(map(bool, matches))), plain


def _bare_bytes(dialect: Dialect) -> bytes:
    return _VISIBLE.translate(None, dialect.comment + dialect.odd_bare)


def _row_pattern(
    shapes: tuple[tuple[int, ...], ...], dialect: Dialect
) -> re.Pattern[bytes]:
    """The pattern of a plain row. Its group is the row without any comment."""
    quoted = b" " + _VISIBLE.translate(None, dialect.odd_quoted + b'"{}')
    bare = re.escape(_bare_bytes(dialect))
    comment = re.escape(dialect.comment)
    word = rb'(?:[%s]+|"[%s]*")' % (bare, re.escape(quoted))
    end = rb"(?![^ \t\n%s])" % comment
    parts = []
    for shape, run in groupby(shapes):
        cell = word
        if shape:
            element = rb"[ \t]*%s(?![^ \t}])" % word
            cell = rb"\{(?:%s){%d}[ \t]*\}" % (element, shape[0])
        parts.append(rb"(?:[ \t]*%s%s){%d}" % (cell, end, len(list(run))))
    return re.compile(rb"((?>%s))[ \t]*(?:%s.*)?\n?" % (b"".join(parts), comment))


def _record_type(fields: Sequence[Field]) -> np.dtype[Any]:
    """The type of the records that loadtxt is to make."""
    return np.dtype([("", _loaded_type(field), field.shape) for field in fields])


def _loaded_type(field: Field) -> str:
    if not field.wanted:
        return "S1"
    # Integers come as text, since loadtxt of numpy 1 takes 2.5 for one.
    return "f8" if field.dtype.kind == "f" else "O"


def _load(rows: Array, lines: list[bytes], dtype: np.dtype[Any]) -> tuple[Array, Array]:
    """Load what can be loaded, closing in on the lines that can't."""
    if len(lines) < _FEW_ROWS:
        return rows[:0], np.empty(0, dtype)
    try:
        options: dict[str, Any] = {"comments": None, "quotechar": '"', "ndmin": 1}
        return rows, np.loadtxt(lines, dtype, encoding="latin-1", **options)
    except ValueError:
        step = math.ceil(len(lines) / 4)
        spans = (slice(start, start + step) for start in range(0, len(lines), step))
        loaded = [_load(rows[span], lines[span], dtype) for span in spans]
        done, records = zip(*loaded, strict=True)
        return np.concatenate(done), np.concatenate(records)


def _convert(loaded: Array, field: Field) -> tuple[Array, Array]:
    """Return values of the field's type, and which of them are in doubt."""
    if field.dtype.char == "d":
        return loaded, np.isinf(loaded)
    if field.dtype.char == "f":
        with np.errstate(all="ignore"):
            values = loaded.astype(np.float32)
        # Rounding twice goes wrong at a tie, which is harder to see in a subnormal.
        tie = np.ascontiguousarray(loaded).view(np.uint64) % 2**29 == 2**28
        tiny = (np.abs(loaded) < 2.0**-126) & (loaded != 0)
        return values, np.isinf(values) | tie | tiny
    words = loaded.ravel().tolist()
    if field.is_text:
        values = pack_strings(list(map(str.encode, words)))
        doubtful = np.zeros(len(words), bool)
        if field.dtype == CHARACTER:
            doubtful = np.array([len(word) > 1 for word in words], bool)
    else:
        values, doubtful = _integers(words, field.dtype)
    return values.reshape(loaded.shape), doubtful.reshape(loaded.shape)


def _integers(words: list[str], dtype: np.dtype[Any]) -> tuple[Array, Array]:
    """Convert words to integers, and tell which of them are in doubt."""
    info = np.iinfo(dtype)
    least = int(info.min)
    most = int(info.max)
    if "_" not in "".join(words):  # int() would take 1_000
        try:
            numbers = list(map(int, words))
            if least <= min(numbers, default=0) and max(numbers, default=0) <= most:
                return np.array(numbers, dtype), np.zeros(len(words), bool)
        except ValueError:
            pass
    sure = [
        len(word) < 22
        and word.removeprefix("-").isdigit()
        and least <= int(word) <= most
        for word in words
    ]
    numbers = [int(word) if ok else 0 for word, ok in zip(words, sure, strict=True)]
    return np.array(numbers, dtype), ~np.array(sure, bool)


def format_rows(
    columns: Sequence[Array], verbatim: Sequence[bool], prefix: bytes, dialect: Dialect
) -> bytes | memoryview:
    """Write rows. Strings get the quotes they need, unless their column is verbatim."""
    word_columns = [[prefix] * len(columns[0])] if prefix else []
    for column, is_verbatim in zip(columns, verbatim, strict=True):
        flat = column.ravel()
        words = flat.tolist() if is_verbatim else _words(flat, dialect)
        if column.ndim > 1:
            size = column.shape[1]
            cells = (words[row * size : (row + 1) * size] for row in range(len(column)))
            words = [b"{%s}" % b" ".join(cell) for cell in cells]
        word_columns.append(words)
    lines = map(b" ".join, zip(*word_columns, strict=True))
    return b"\n".join([*lines, b""])


def _words(values: Array, dialect: Dialect) -> list[bytes]:
    if values.dtype.kind == "S":
        needs_quotes = re.compile(b"[%s]|^$" % re.escape(dialect.quoted)).search
        return [b'"%s"' % v if needs_quotes(v) else v for v in values.tolist()]
    numbers = values.tolist()
    if values.dtype.char == "f":
        # Unlike str(), this gives the shortest digits whatever the print options are.
        shortest = np.array(list(map(float, map(np.format_float_scientific, values))))
        # Other readers go by way of a double, which for one float rounds wrongly.
        numbers = np.where(shortest.astype("f4") == values, shortest, numbers).tolist()
    words = " ".join(map(repr, numbers)).encode().split()
    if values.dtype.kind == "f":
        for index in np.flatnonzero(np.isnan(values) & np.signbit(values)).tolist():
            words[index] = b"-nan"
    return words


def narrow_ascii(column: Array) -> Array | None:
    """Turn `str` into bytes of the least width; None unless it is ASCII without NUL."""
    width = column.itemsize // 4
    if not column.size or not width:
        return np.zeros(column.shape, CHARACTER)
    codes = column.reshape(-1).view(np.uint32).reshape(column.size, width)
    seen = np.bitwise_or.reduce(codes, axis=0)  # the bits at each place in a string
    if seen.max() > 127:
        return None
    used = int(np.flatnonzero(seen).max(initial=0)) + 1
    narrow = codes[:, :used].astype(np.uint8)
    is_inner_nul = (narrow[:, :-1] == 0) & (narrow[:, 1:] != 0)
    if is_inner_nul.any():
        return None
    return narrow.view(f"S{used}").reshape(column.shape)
