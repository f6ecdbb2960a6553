"""Keep the comment lines that stand directly above a row with that row.

Such a comment may instead head a group: the rows from there to the next line that is no
row. Above a struct's first row, it may head the whole struct. Nothing tells which is
meant, so there is a warning where moving it with its row would be wrong for a heading.
"""

from collections.abc import Iterable

import numpy as np

from ..._core import strings
from ..._core.report import Report
from ..._kernel.fields import Array
from .lines import removed_lines
from .matching import NEW
from .text import EditableText


class CommentsAboveRows:
    """The comments above a file's rows, while one struct's `lines` are rearranged."""

    def __init__(self, text: EditableText, lines: Array, origins: Array) -> None:
        self._text = text
        self._lines = lines
        self._origins = origins
        self._removed = set(removed_lines(lines, origins).tolist())
        self._is_row = np.zeros(len(text.document.lines.numbers), bool)
        for rows in text.document.rows.values():
            self._is_row[rows] = True
        # For each row that has a comment above it, the comment's first line.
        self._tops: dict[int, int] = {}
        follows_other_line = self._is_row[1:] & ~self._is_row[:-1]
        for index in (np.flatnonzero(follows_other_line) + 1).tolist():
            top = text.top_of_comment(index)
            if top < index:
                self._tops[index] = top
        # The same for the comments that move. Those that open the file never do.
        self.moving = {
            index: self._tops[index]
            for index in set(lines.tolist()).intersection(self._tops)
            if index not in self._removed and self._tops[index] >= text.opening_lines
        }

    def note_headings(self, slots: list[list[int]], report: Report) -> None:
        """Warn of the headings that are misplaced once the rows are in `slots`."""
        if not self._tops:
            return
        doubtful = self._heads_of_parted_groups(slots)
        if self._is_first_row_displaced():
            doubtful.add(int(self._lines[0]))
        for index in sorted(doubtful.intersection(self._tops) - self._removed):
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
        before = self._heads(range(len(self._is_row)))
        after = self._heads(self._new_order(slots))
        return {before[index] for index in after if before[index] != after[index]}

    def _heads(self, order: Iterable[int]) -> dict[int, int]:
        """For each row among lines in this order, find the first row of its group."""
        is_row = self._is_row.tolist()
        heads = {}
        head = None
        for index in order:
            if not is_row[index]:
                head = None
                continue
            if head is None:
                head = index
            heads[index] = head
        return heads

    def _new_order(self, slots: list[list[int]]) -> list[int]:
        """The indices of the file's old lines, in the order that they are to have."""
        line_of = self._lines.tolist()
        origin_of = self._origins.tolist()
        in_place_of: dict[int, list[int]] = {}
        for slot, rows in zip(line_of, slots, strict=True):
            for index in self._with_comment(slot):
                in_place_of[index] = []
            for row in rows:
                if origin_of[row] != NEW:
                    in_place_of[slot] += self._with_comment(line_of[origin_of[row]])
        return [
            line
            for index in range(len(self._is_row))
            for line in in_place_of.get(index, [index])
        ]

    def _with_comment(self, index: int) -> range:
        return range(self.moving.get(index, index), index + 1)
