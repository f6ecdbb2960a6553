"""Put a struct's or a keyword's lines in a new order, and new values in a line."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from ..._core import strings
from ..._kernel.fields import Array
from .matching import NEW, rows_that_stay
from .text import EditableText

_WIDE_GAP = re.compile(rb"\S  +\S")


def arrange(
    text: EditableText,
    lines: Array,
    origins: Array,
    fresh: Mapping[int, bytes],
    home: int,
) -> None:
    """Replace the lines of these indices by rows that have these origins among them.

    `fresh` has the bytes of each row that is new or changed. If there are no lines, the
    rows go to the offset `home`.
    """
    starts, ends = text.starts[lines], text.starts[lines + 1]
    if np.array_equal(origins, np.arange(len(lines))):
        for row, line in fresh.items():
            text.replace(starts[row], ends[row], line)
        return
    listed = origins.tolist()
    kept = [row for row, origin in enumerate(listed) if origin != NEW]
    slots = {row: listed[row] for row in rows_that_stay(listed)}
    if 4 * len(slots) < 3 * len(kept):  # a sort, which fills the lines that are there
        slots = dict(zip(kept, sorted(listed[row] for row in kept), strict=True))
    slot = next(iter(slots.values()), 0)
    contents: list[list[bytes]] = [[] for _ in range(max(len(lines), 1))]
    for row, origin in enumerate(listed):
        slot = slots.get(row, slot)
        contents[slot].append(fresh[row] if row in fresh else text.line(lines[origin]))
    spans = (
        zip(starts.tolist(), ends.tolist(), strict=True)
        if len(lines)
        else [(home, home)]
    )
    for (start, end), content in zip(spans, contents, strict=True):
        text.replace(start, end, b"".join(content))


class NewValue(NamedTuple):
    """A word, and the span of a line that it replaces."""

    start: int
    end: int
    word: bytes
    is_right_aligned: bool = False


def with_values(line: bytes, values: Iterable[NewValue]) -> bytes:
    """Replace values. In an aligned line, the spaces round them give and take."""
    is_aligned = _WIDE_GAP.search(line) is not None
    done, result = 0, b""
    for start, end, word, is_right_aligned in sorted(values):
        result += line[done:start]
        done = end
        if is_aligned and start < end:
            growth = len(strings.decode(word)) - len(strings.decode(line[start:end]))
            rest = line[end:].lstrip(b" ")
            before = len(result) - len(result.rstrip(b" "))
            after = len(line) - end - len(rest) if rest[:1] not in b"\r\n\t" else 0
            from_before = min(growth, before - 1) if before and is_right_aligned else 0
            from_after = min(growth - from_before, after - 1) if after else 0
            result = result.rstrip(b" ") + b" " * (before - from_before)
            word += b" " * max(-from_after, 0)
            done += max(from_after, 0)
        result += word
    return result + line[done:]
