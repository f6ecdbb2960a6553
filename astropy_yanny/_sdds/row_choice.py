"""Which of a page's rows to convert, as they go by in blocks."""

from typing import NamedTuple

from .._core.tables.slices import ascending, is_forward

_ENDLESS = 2**62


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
