"""Which of a page's rows to convert, as they go by in blocks."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._core.files.read_filters import SizeLimit
from .._core.tables.slices import ascending, is_forward
from .._core.text.reading import RowLines
from .._kernel.fields import Field

_ENDLESS = 2**62  # more rows than any page has


class RowChoice(NamedTuple):
    """Rows by their number from the next one that is read."""

    rows: range
    step: int = 1  # -1 if they are wanted from the last to the first

    @classmethod
    def of(cls, rows: slice, count: int | None) -> "RowChoice":
        """Apply a slice. Only one that counts from the start can do without a count."""
        if is_forward(rows):
            return cls(*ascending(rows, _ENDLESS))
        return cls(*ascending(rows, 0 if count is None else count))

    def after(self, done: int) -> "RowChoice":
        """Count the chosen rows anew, after so many have been read."""
        rest = self.rows[self.among(done) :]
        return self._replace(rows=range(rest.start - done, rest.stop - done, rest.step))

    def among(self, count: int) -> int:
        """How many of the first rows are chosen."""
        return len(range(self.rows.start, min(self.rows.stop, count), self.rows.step))

    def within(self, done: int, count: int) -> slice:
        """Which of a block of rows are chosen, given how many came before it."""
        rows = self.rows[self.among(done) : self.among(done + count)]
        if not rows:
            return slice(0, 0, 1)
        return slice(rows[0] - done, rows[-1] - done + 1, rows.step)


class RowPicker:
    """Applies a choice to the blocks of one table, in each form that a block can have.

    The rows that it drops are not held, so it releases them from the size limit.
    """

    def __init__(self, choice: RowChoice, limit: SizeLimit) -> None:
        self.choice = choice
        self._limit = limit
        self._held = limit.held  # before the next block was read

    @classmethod
    def of(
        cls, fields: Sequence[Field], choice: RowChoice | None, limit: SizeLimit
    ) -> "RowPicker | None":
        """What picks from the next rows of these fields. None if all are converted."""
        if not any(field.wanted for field in fields):
            choice = RowChoice(range(0))
        return cls(choice, limit) if choice else None

    def rows(self, done: int, count: int) -> slice:
        """Which of a block's rows are chosen, given how many came before it."""
        chosen = self.choice.within(done, count)
        self._keep(len(range(count)[chosen]), count)
        return chosen

    def lines(self, done: int, block: RowLines) -> RowLines:
        """The chosen ones of a block of lines."""
        chosen = block.part(self.choice.within(done, len(block.starts)))
        if self._limit.held > self._held:  # or the sizes need not be summed
            self._keep(chosen.size, block.size)
        # Copies, since a view would keep the offsets of all the lines alive.
        return RowLines(
            block.data, chosen.starts.copy(), chosen.ends.copy(), chosen.numbers.copy()
        )

    def every_step(self, block: bytes, row_size: int) -> bytes:
        """The chosen ones of rows of one size, of which the first is chosen."""
        rows = np.frombuffer(block, f"V{row_size}", len(block) // row_size)
        chosen = rows[:: self.choice.rows.step].tobytes()
        self._keep(len(chosen), len(block))
        return chosen

    def _keep(self, part: int, whole: int) -> None:
        """Release the share of the last block that was not chosen."""
        if whole:
            block = self._limit.held - self._held
            self._limit.release(block - block * part // whole)
            self._held = self._limit.held
