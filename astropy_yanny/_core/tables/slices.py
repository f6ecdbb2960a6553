"""Apply the slice of `rows=` to rows that come in file order."""


def is_forward(rows: slice) -> bool:
    """Whether a slice can be applied without knowing the length."""
    return all(
        bound is None or bound >= 0 for bound in (rows.start, rows.stop, rows.step)
    )


def ascending(rows: slice, count: int) -> tuple[range, int]:
    """Return the rows of a slice in file order, and the step back to its order."""
    chosen = range(count)[rows]
    step = 1 if chosen.step > 0 else -1
    return chosen[::step], step
