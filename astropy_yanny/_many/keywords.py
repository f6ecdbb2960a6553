"""Make columns of keywords, in the types that the user asks for.

Under a type such as `list[float]`, each cell is a list until the files are stacked.
Only then is the longest known, and `as_array` makes an array column of them.
"""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from itertools import chain
from typing import Any, TypeAlias, get_args, get_origin

import numpy as np

from .._core import numbers, strings
from .._core.errors import FormatError
from .._core.tables.building import RawColumn
from .._core.tables.items import Items
from .._kernel.fields import Array, DType, pack_strings

KeywordTypes: TypeAlias = dict[str, Callable[[Any], Any] | None]

_ITEM = re.compile(r"""["]([^"]*)"(?!\S)|'([^']*)'(?!\S)|(\S+)""")
_TRUTHS = {"t": True, "true": True, "1": True, "f": False, "false": False, "0": False}


def keyword_types(keywords: str | Iterable[str]) -> KeywordTypes:
    """Check the user's names, or mapping of names to types."""
    if not isinstance(keywords, Iterable):
        raise TypeError(f"keywords must be names, or a dict of types, not {keywords!r}")
    if isinstance(keywords, str):
        return {keywords: None}
    if not isinstance(keywords, Mapping):
        return dict.fromkeys(keywords)
    return {key: _checked_type(key, kind) for key, kind in keywords.items()}


def _checked_type(key: str, kind: Any) -> Any:
    if isinstance(kind, np.dtype):
        kind = kind.type
    if kind is not None and not callable(kind):
        raise TypeError(f"keywords[{key!r}] must be a type, such as int, not {kind!r}")
    return {np.bool_: bool, np.str_: str}.get(kind, kind)


def element_type(kind: Any) -> Any:
    """The `float` of `list[float]`, or None for a type of single values."""
    return get_args(kind)[0] if get_origin(kind) is list else None


def filled(column: RawColumn, rows: int) -> RawColumn:
    """Repeat a single value in so many rows. A full column stays as it is."""
    if len(column.data) == rows:
        return column
    return replace(column, data=column.data.repeat(rows))


def typed_value(cell: RawColumn, kind: Any, as_read: Any) -> Any:
    """The value that `each` finds in `meta` for a keyword that was converted."""
    if kind is None:
        return as_read
    if element_type(kind) and isinstance(as_read, str | list):
        return Items(cell.data[0], as_read)
    if cell.is_text:
        return strings.decode(bytes(cell.data[0]))
    if kind in (int, float, bool):
        return cell.data[0].item()
    return cell.data[0]


def _is_numeric(kind: Any) -> bool:
    return kind in (int, float) or (
        isinstance(kind, type) and issubclass(kind, np.number)
    )


def _dtype_of(kind: Any) -> DType:
    # On Windows, numpy 1 takes `int` for 32 bits.
    return np.dtype(np.int64 if kind is int else kind)


def blank_column(kind: Any, rows: int) -> RawColumn:
    """A masked column for a keyword that no file has."""
    shape = (rows, 1) if element_type(kind) else (rows,)
    kind = element_type(kind) or kind
    is_text = not (kind is bool or _is_numeric(kind))
    data = np.zeros(shape, "S1" if is_text else _dtype_of(kind))
    return RawColumn(data, mask=np.ones(shape, bool), is_text=is_text)


def converted(column: RawColumn, kind: Any, key: str, file: str) -> RawColumn:
    """Convert each value of a keyword, without rounding any."""
    if kind is None or not len(column.data):
        return column
    if column.data.dtype == object:
        values = column.data
        places = np.arange(len(values))
    else:  # a stack repeats a parameter in each row of a page
        values, places = _distinct(column.data)
    cells = []
    for value in values:
        if isinstance(value, bytes):
            value = strings.decode(value)
        try:
            cells.append(_converted_value(value, kind))
        except (ValueError, TypeError, ArithmeticError) as error:
            name = kind if element_type(kind) else getattr(kind, "__name__", kind)
            raise FormatError(
                f"the keyword {key!r} does not convert to {name} ({error})",
                filename=file,
                text=str(value),
                advice="Mend the file, or ask for another type, such as list[float].",
            ) from None
    if all(isinstance(cell, str) for cell in cells):
        data = pack_strings([cell.encode() for cell in cells])
        return RawColumn(data[places], is_text=True, attributes=column.attributes)
    data = np.concatenate([RawColumn.of_value(cell).data for cell in cells])
    return RawColumn(data[places], attributes=column.attributes)


def as_array(lists: RawColumn, kind: Any) -> RawColumn:
    """Make an array column of converted lists. Shorter ones are masked at the end."""
    cells = lists.data.tolist()
    if lists.mask is not None:  # in the rows of a file that lacks the keyword
        for row in np.flatnonzero(lists.mask).tolist():
            cells[row] = []
    elements = list(chain.from_iterable(cells))
    if not elements:
        return replace(blank_column(kind, len(cells)), attributes=lists.attributes)
    is_text = isinstance(elements[0], str)
    values = (
        pack_strings([e.encode() for e in elements]) if is_text else np.array(elements)
    )
    lengths = np.array(list(map(len, cells)))
    mask = np.arange(lengths.max()) >= lengths[:, np.newaxis]
    data = np.full(mask.shape, b"" if is_text else 0, values.dtype)
    data[~mask] = values
    return RawColumn(data, mask if mask.any() else None, is_text, 0, lists.attributes)


def _distinct(data: Array) -> tuple[Array, Array]:
    """Return the values that differ, and each row's place among them."""
    compared = data
    if data.dtype.kind == "f":  # by their bits, since 0.0 equals -0.0
        kind = "u" if data.itemsize <= 8 else "V"
        compared = data.view(f"{kind}{data.itemsize}")
    _, firsts, places = np.unique(compared, return_index=True, return_inverse=True)
    return data[firsts], places


def _items(value: Any, kind: Any) -> list[Any]:
    """The words of a keyword, or of all its repeats, or the elements of an array."""
    if isinstance(value, list):
        return [item for each in value for item in _items(each, kind)]
    if not isinstance(value, str):
        return list(np.ravel(value))
    if kind is bool or _is_numeric(kind):  # several of which may share their quotes
        return value.strip('"{}').split()
    return ["".join(forms) for forms in _ITEM.findall(value.strip("{}"))]


def _converted_value(value: Any, kind: Any) -> Any:
    if element := element_type(kind):
        return [_converted_value(item, element) for item in _items(value, element)]
    if kind not in (str, bool) and not _is_numeric(kind):
        return kind(value)
    if not np.isscalar(value):
        raise ValueError("it has several values")
    if kind is str:
        return str(value)
    text = str(int(value) if isinstance(value, np.bool_) else value).strip('"').strip()
    if kind is bool:  # bool("F") would be true
        if text.lower() not in _TRUTHS:
            raise ValueError("neither T nor F")
        return _TRUTHS[text.lower()]
    dtype = _dtype_of(kind)
    number = numbers.parse_number(text.encode(), dtype)
    if dtype.kind != "f" and not isinstance(number, int):
        raise ValueError("not a whole number")
    if not numbers.in_range(number, dtype):
        raise ValueError("out of its range")
    return dtype.type(number)
