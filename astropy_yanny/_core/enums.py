"""The labels of an enum whose values are stored as codes, and its entry in `meta`."""

import operator
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np

from .._kernel.fields import Array, pack_strings

UNKNOWN = -1  # in the place of a position

_CODES = range(-(2**31), 2**31)
_MOST_TABLE_ENTRIES = 1 << 16  # of a lookup table, beyond which codes are searched
_MOST_COMPARED_CODES = 32  # beyond which a binary search is quicker
_CHUNK_VALUES = 1 << 16  # few enough to stay in the cache between the steps


class Coding:
    """Labels in their order, each with its own code. A ValueError names a bad one."""

    def __init__(self, pairs: Iterable[tuple[Any, Any]]) -> None:
        code_of: dict[str, int] = {}
        position_of: dict[int, int] = {}
        for given_label, given_code in pairs:
            label = _checked_label(given_label)
            code = _checked_code(given_code, label)
            if label in code_of:
                raise ValueError(f"the label {label!r} is listed twice")
            if code in position_of:
                raise ValueError(f"the code {code} is listed twice")
            position_of[code] = len(code_of)
            code_of[label] = code
        if not code_of:
            raise ValueError("the list of labels is empty")
        self.labels = tuple(code_of)
        self.codes = tuple(position_of)
        self._position_of = position_of

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Coding) and self.pairs() == other.pairs()

    def pairs(self) -> list[tuple[str, int]]:
        """Each label with its code."""
        return list(zip(self.labels, self.codes, strict=True))

    def as_meta(self, column: str) -> dict[str, Any]:
        """A new `meta["enum"]` for the column of this name."""
        return {
            "name": column.upper(),
            "values": list(self.labels),
            "codes": list(self.codes),
        }

    @cached_property
    def encoded_labels(self) -> Array:
        """The labels as UTF-8."""
        return pack_strings([label.encode() for label in self.labels])

    def position(self, code: Any) -> int:
        """Where in the list a code stands, or UNKNOWN."""
        return self._position_of.get(code, UNKNOWN)

    def positions(self, codes: Array) -> Array:
        """Where in the list each of some 32-bit codes stands, or UNKNOWN."""
        is_dense = max(self.codes) - min(self.codes) < _MOST_TABLE_ENTRIES
        find = self._look_up if is_dense else self._search
        positions = np.empty(len(codes), np.int32)
        for start in range(0, len(codes), _CHUNK_VALUES):
            chunk = slice(start, start + _CHUNK_VALUES)
            positions[chunk] = find(codes[chunk])
        return positions

    @cached_property
    def _table(self) -> tuple[int, Array]:
        """A first code, and the positions from it on. Both ends are UNKNOWN."""
        first = min(self.codes) - 1
        table = np.full(max(self.codes) - first + 2, UNKNOWN, np.int32)
        table[np.array(self.codes, np.int64) - first] = np.arange(len(self.codes))
        return first, table

    def _look_up(self, codes: Array) -> Array:
        first, table = self._table
        return table.take(codes.astype(np.int64) - first, mode="clip")

    @cached_property
    def _sorted(self) -> tuple[Array, Array]:
        """The codes in ascending order, and their positions."""
        codes = np.array(self.codes, np.int32)
        return np.sort(codes), codes.argsort().astype(np.int32)

    def _search(self, codes: Array) -> Array:
        known, positions = self._sorted
        if len(known) <= _MOST_COMPARED_CODES:
            # Counting the smaller codes has no branches, so is several times as fast.
            is_above = codes > known[:-1, np.newaxis]
            nearest = is_above.sum(axis=0, dtype=np.uint8).astype(np.intp)
        else:
            nearest = known[:-1].searchsorted(codes)
        found: Array = positions.take(nearest)
        found[known.take(nearest) != codes] = UNKNOWN
        return found

    def label_positions(self, values: Array) -> Array:
        """Where in the list each of some UTF-8 strings stands, or UNKNOWN."""
        order = self.encoded_labels.argsort()
        known = self.encoded_labels[order]
        nearest = known[:-1].searchsorted(values)
        return np.where(known[nearest] == values, order[nearest], UNKNOWN)


def _checked_label(label: Any) -> str:
    if not isinstance(label, str):
        raise ValueError(f"the label {label!r} is not a string")
    has_surrogate = label.encode(errors="replace").decode() != label
    if not label or "\0" in label or has_surrogate:
        raise ValueError(f"the label {label!r} is empty, or is not all text")
    return str(label)


def _checked_code(code: Any, label: str) -> int:
    is_integer = isinstance(code, int | np.integer) and not isinstance(code, bool)
    if not is_integer or operator.index(code) not in _CODES:
        raise ValueError(f"the code {code!r} of {label!r} is not a 32-bit integer")
    return operator.index(code)


def no_label(code: object) -> str:
    """The reason for an error about a code that is not in the list."""
    return f"the code {code} has no label in the enum"


def without_clashes(pairs: Sequence[tuple[str, int]]) -> dict[str, int]:
    """Give each label its first code, or a free one if another label has that."""
    first_codes: dict[str, int] = {}
    for label, code in pairs:
        first_codes.setdefault(label, code)
    reserved = set(first_codes.values())
    free_codes = (code for code in count() if code not in reserved)
    joined = {}
    taken = set()
    for label, code in first_codes.items():
        joined[label] = next(free_codes) if code in taken else code
        taken.add(code)
    return joined


def merged_enums(enums: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """One `meta["enum"]` with the labels of all, and with codes if any has them."""
    labels = list(dict.fromkeys(v for enum in enums for v in enum.get("values", ())))
    merged = {**enums[0], "values": labels}
    pairs = [
        pair
        for enum in enums
        for pair in zip(enum.get("values", ()), enum.get("codes", ()), strict=False)
    ]
    if pairs:
        # A label without a code clashes with the first, and so gets a free one.
        code_of = without_clashes([*pairs, *((label, pairs[0][1]) for label in labels)])
        merged["codes"] = [code_of[label] for label in labels]
    return merged
