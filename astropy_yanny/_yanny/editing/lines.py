"""Put a struct's or a keyword's lines in a new order, and new values in a line.

`lines` has the index in the file of each old row, or of each value of a repeated
keyword. `origins` has, for each new one, its place in `lines` or NEW. An old line is a
*slot*, which ends up with any number of rows. So whatever stands between them, such as
another struct's rows, never moves.
"""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from ..._core import strings
from ..._core.report import Report
from ..._kernel.fields import Array
from .matching import NEW, rows_that_stay
from .text import EditableText

# If fewer of the rows than this keep their order, the table is taken to be sorted.
_LEAST_SHARE_IN_ORDER = 0.75
_GAP_BEFORE_WORD = re.compile(rb" ++(?=[^\r\n\t])")
_WIDE_GAP = re.compile(rb"\S  +\S")


def is_in_order(origins: Array, old_count: int) -> bool:
    """Whether no row is added, removed or moved."""
    return np.array_equal(origins, np.arange(old_count))


def removed_lines(lines: Array, origins: Array) -> Array:
    """Those of some lines that are the origin of no row."""
    return np.delete(lines, origins[origins != NEW])


def note_removed(
    text: EditableText, lines: Array, origins: Array, what: str, report: Report
) -> None:
    """Warn of the lines that no row comes from. `what` is such as "rows of T"."""
    removed = removed_lines(lines, origins)
    if len(removed):
        reason = f"the update removes {len(removed)} of the {what}"
        if len(removed) > 1:
            reason += ", starting with"
        advice = "If that is meant, pass remove_rows=True."
        if any(text.top_of_comment(index) < index for index in removed.tolist()):
            advice += " A comment above such a line stays; check whether it should."
        report.note(
            reason,
            advice,
            line=text.line_number(removed[0]),
            text=strings.decode(text.line(removed[0]).strip()),
        )


def slots_of(origins: Array, old_count: int) -> list[list[int]]:
    """For each old line, list the rows that go in its place.

    A row that is new or has moved follows the row before it.
    """
    origin_of = origins.tolist()
    kept = [row for row, origin in enumerate(origin_of) if origin != NEW]
    slot_of = {row: origin_of[row] for row in rows_that_stay(origin_of)}
    if len(slot_of) < _LEAST_SHARE_IN_ORDER * len(kept):
        # A sort fills the lines that are there, from the top.
        slot_of = dict(zip(kept, sorted(origin_of[row] for row in kept), strict=True))
    slots: list[list[int]] = [[] for _ in range(old_count)]
    slot = min(slot_of.values(), default=0)
    for row in range(len(origin_of)):
        slot = slot_of.get(row, slot)
        slots[slot].append(row)
    return slots


def change_in_place(
    text: EditableText, lines: Array, fresh: Mapping[int, bytes]
) -> None:
    """Replace some of the lines of these indices. `fresh` has their bytes, by row."""
    for row, line in fresh.items():
        text.replace_lines(lines[row], lines[row], line)


def rearrange(
    text: EditableText,
    lines: Array,
    origins: Array,
    slots: list[list[int]],
    fresh: Mapping[int, bytes],
    tops: Mapping[int, int],
) -> None:
    """Put rows in the place of the lines of these indices, as `slots_of` gives them.

    `fresh` has the bytes of each row that is new or changed. For a line that takes the
    lines above it along, `tops` has the index of the first of those.
    """
    line_of = lines.tolist()
    origin_of = origins.tolist()
    for slot, rows in zip(line_of, slots, strict=True):
        parts = []
        for row in rows:
            if origin_of[row] == NEW:
                parts.append(fresh[row])
                continue
            index = line_of[origin_of[row]]
            parts += map(text.line, range(tops.get(index, index), index))
            parts.append(fresh[row] if row in fresh else text.line(index))
        text.replace_lines(tops.get(slot, slot), slot, b"".join(parts))


class NewValue(NamedTuple):
    """A word, and the span of a line that it replaces."""

    start: int
    end: int
    word: bytes
    is_right_aligned: bool = False


def with_values(line: bytes, values: Iterable[NewValue]) -> bytes:
    """Replace values. In an aligned line, the spaces round them give and take."""
    is_aligned = _WIDE_GAP.search(line) is not None
    result = bytearray()
    copied = 0  # the offset up to which the line is in the result
    for start, end, word, is_right_aligned in sorted(values):
        result += line[copied:start]
        copied = end
        if not is_aligned or start == end:
            result += word
            continue
        growth = len(strings.decode(word)) - len(strings.decode(line[start:end]))
        if is_right_aligned and result.endswith(b" "):
            while growth > 0 and result.endswith(b"  "):
                del result[-1]
                growth -= 1
            result += b" " * -growth
            growth = max(growth, 0)
        result += word
        if gap := _GAP_BEFORE_WORD.match(line, end):
            # One of its spaces stays in the line, for the next value to find.
            spare = len(gap[0]) - 1
            result += b" " * max(spare - growth, 0)
            copied += spare
    return bytes(result + line[copied:])
