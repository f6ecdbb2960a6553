"""Keep the comment lines that stand directly above a row with that row.

Such a comment may instead head a group: the rows from there to the next line that is no
row. Above a struct's first row, it may head the whole struct. Nothing tells which is
meant, so there is a warning where moving it with its row would be wrong for a heading.
"""

from functools import cached_property

import numpy as np

from ..._core import strings
from ..._core.report import Report
from ..._kernel.fields import Array
from .lines import removed_lines
from .matching import NEW
from .text import EditableText


class RowGroups:
    """The groups of a file's rows, of whatever struct. A line is known by its index."""

    def __init__(self, text: EditableText) -> None:
        self._text = text

    @cached_property
    def is_row(self) -> Array:
        """A flag for each line."""
        flags = np.zeros(len(self._text.document.lines.numbers), bool)
        for rows in self._text.document.rows.values():
            flags[rows] = True
        return flags

    @cached_property
    def heads(self) -> Array:
        """The first row of each group."""
        follows_row = np.append(False, self.is_row[:-1])
        return np.flatnonzero(self.is_row & ~follows_row)

    @cached_property
    def tops(self) -> dict[int, int]:
        """For each row that has a comment above it, the comment's first line."""
        tops = {head: self._text.top_of_comment(head) for head in self.heads.tolist()}
        return {head: top for head, top in tops.items() if top < head}

    def heads_of(self, rows: list[int]) -> list[int]:
        """The first row of each of these rows' groups."""
        heads: list[int] = self.heads[
            self.heads.searchsorted(rows, "right") - 1
        ].tolist()
        return heads


class CommentsAboveRows:
    """The comments above a file's rows, while one struct's `lines` are rearranged."""

    def __init__(
        self, text: EditableText, groups: RowGroups, lines: Array, origins: Array
    ) -> None:
        self._text = text
        self._groups = groups
        self._tops = groups.tops
        self._lines = lines
        self._origins = origins
        self._removed = set(removed_lines(lines, origins).tolist())
        # The tops of the comments that move. Those that open the file never do.
        self.moving = {
            index: self._tops[index]
            for index in lines.tolist()
            if index in self._tops
            and index not in self._removed
            and self._tops[index] >= text.opening_lines
        }

    def note_headings(self, slots: list[list[int]], report: Report) -> None:
        """Warn of the headings that are misplaced once the rows are in `slots`."""
        if not self._tops:
            return
        doubtful = self._heads_of_parted_groups(slots)
        if self._is_first_row_displaced():
            doubtful.add(int(self._lines[0]))
        for index in sorted(doubtful - self._removed):
            if index not in self._tops:
                continue
            if self._tops[index] < self._text.opening_lines:
                reason = "other rows come below the comment that opens the file"
                advice = "It stays there; check whether it was about a row."
            else:
                reason = "a comment that may head several rows no longer heads them all"
                advice = (
                    "It is kept above the row that it stood above; check its place."
                )
            top = self._tops[index]
            comment = strings.decode(self._text.line(top).strip())
            report.note(reason, advice, line=self._text.line_number(top), text=comment)

    def _is_first_row_displaced(self) -> bool:
        """Whether a heading of the whole struct would no longer be at its top."""
        if len(self._origins) and self._origins[0] == 0:
            return False
        if self._lines[0] not in self.moving:  # the comment opens the file, if any
            return True
        # Where every row has a comment, the first row's is taken for its own.
        has_comment = [index in self._tops for index in self._lines.tolist()]
        return len(has_comment) == 1 or not all(has_comment)

    def _heads_of_parted_groups(self, slots: list[list[int]]) -> set[int]:
        """The first line of each group that loses a row to another place."""
        after = {}
        head = None
        for place, index in enumerate(self._new_order(slots)):
            if not self._groups.is_row[index]:
                head = None
                continue
            if head is None:
                is_above_struct = place == 0 and index < self._lines[0]
                head = self._groups.heads_of([index])[0] if is_above_struct else index
            after[index] = head
        before = self._groups.heads_of(list(after))
        return {
            old for old, new in zip(before, after.values(), strict=True) if old != new
        }

    def _new_order(self, slots: list[list[int]]) -> list[int]:
        """The lines from just above the struct's to just below, in their new order.

        No line further off can get into another group, unless one of these does.
        """
        line_of = self._lines.tolist()
        origin_of = self._origins.tolist()
        in_place_of: dict[int, list[int]] = {}
        for slot, rows in zip(line_of, slots, strict=True):
            for index in self._with_comment(slot):
                in_place_of[index] = []
            for row in rows:
                if origin_of[row] != NEW:
                    in_place_of[slot] += self._with_comment(line_of[origin_of[row]])
        start = max(min(in_place_of) - 1, 0)
        stop = min(line_of[-1] + 2, len(self._groups.is_row))
        return [
            line
            for index in range(start, stop)
            for line in in_place_of.get(index, [index])
        ]

    def _with_comment(self, index: int) -> range:
        return range(self.moving.get(index, index), index + 1)
