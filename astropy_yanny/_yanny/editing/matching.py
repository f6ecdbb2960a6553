"""Work out which row of the file each row of an edited table once was.

Nothing but the values tells. Equal rows are paired first, much as in Heckel's diff, and
then changed ones by a value that only they share, or by their place. No step compares
every row with every other, so time grows as the number of rows does.

A table is given as a list of 2-D arrays, one for each column, that compare with `==`.
"""

from bisect import bisect_left
from collections import Counter, defaultdict, deque
from collections.abc import Hashable, Iterator, Sequence
from typing import TypeAlias

import numpy as np

from ..._kernel.fields import Array

NEW = -1  # the origin of a row that the file lacks
_MOST_KEY_COLUMNS = 4  # that are tried as identifiers, so time is linear in columns
_SAMPLE_ROWS = 256  # from which a column's variety is judged


def match_rows(old: Sequence[Array], new: Sequence[Array]) -> Array:
    """For each new row, find the index of the old one that it was, or `NEW`."""
    found = _origins_in_place(old, new)
    old_count = len(old[0])
    has_free_old_rows = np.count_nonzero(found != NEW) < old_count
    if not (NEW in found and has_free_old_rows):
        return found
    pairs = _Pairs(found.tolist(), old_count)
    _pair_equal_rows(pairs, old, new)
    _pair_changed_rows(pairs, old, new)
    return np.array(pairs.origins)


def _origins_in_place(old: Sequence[Array], new: Sequence[Array]) -> Array:
    """Pair in bulk the equal rows that have the same place, counted from either end."""
    old_count = len(old[0])
    new_count = len(new[0])
    found = np.full(new_count, NEW)
    shared = min(old_count, new_count)
    is_equal = _equal_column_counts(old, slice(shared), new, slice(shared)) == len(old)
    if old_count == new_count and is_equal.sum() > new_count / 2:
        found[is_equal] = np.flatnonzero(is_equal)
        return found
    # Rows may have been added or removed, so only those at the two ends are certain.
    head = _count_leading(is_equal)
    found[:head] = np.arange(head)
    rest = shared - head
    old_end = slice(old_count - rest, None)
    new_end = slice(new_count - rest, None)
    is_equal = _equal_column_counts(old, old_end, new, new_end) == len(old)
    tail = _count_leading(is_equal[::-1])
    found[new_count - tail :] = np.arange(old_count - tail, old_count)
    return found


def _count_leading(flags: Array) -> int:
    """The number of true flags before the first false one."""
    return len(flags) if flags.all() else int(flags.argmin())


def _equal_column_counts(
    old: Sequence[Array],
    old_rows: Array | slice,
    new: Sequence[Array],
    rows: Array | slice,
) -> Array:
    """Count the columns in which pairs of rows are equal."""
    pairs = zip(old, new, strict=True)
    return np.asarray(sum((a[old_rows] == b[rows]).all(axis=1) for a, b in pairs))


class _Pairs:
    """The origin of each new row so far, and the old rows that are still `free`."""

    def __init__(self, origins: list[int], old_count: int) -> None:
        self.origins = origins
        self.free = set(range(old_count)).difference(origins)

    def unpaired(self) -> list[int]:
        return [row for row, origin in enumerate(self.origins) if origin == NEW]

    def join(self, row: int, origin: int) -> None:
        """Pair a new row with an old one, unless either has its partner."""
        if self.origins[row] == NEW and origin in self.free:
            self.origins[row] = origin
            self.free.remove(origin)


# A new row, the old row that it may have been, and whether that is likely.
_Guess: TypeAlias = tuple[int, int, bool]


def _row_keys(columns: Sequence[Array], rows: list[int]) -> dict[int, Hashable]:
    """For each of some rows, its values in these columns as a tuple."""
    elements = [values for column in columns for values in column[rows].T.tolist()]
    if not elements:
        return dict.fromkeys(rows, ())
    return dict(zip(rows, zip(*elements, strict=True), strict=True))


def _pair_equal_rows(pairs: _Pairs, old: Sequence[Array], new: Sequence[Array]) -> None:
    old_keys = _row_keys(old, sorted(pairs.free))
    new_keys = _row_keys(new, pairs.unpaired())
    waiting: dict[Hashable, deque[int]] = defaultdict(deque)
    for origin, key in old_keys.items():
        waiting[key].append(origin)
    # Equal rows keep their order if none of them is added or removed.
    counts = Counter(new_keys.values())
    keeps_count = {key: len(waiting[key]) == count for key, count in counts.items()}
    for row, key in new_keys.items():
        if keeps_count[key]:
            pairs.join(row, waiting[key].popleft())
    # Otherwise their neighbours tell which is which: the row above, then the one below.
    for step in (1, -1):
        for row in list(new_keys)[::step]:
            neighbour = row - step
            if 0 <= neighbour < len(pairs.origins) and pairs.origins[neighbour] != NEW:
                origin = pairs.origins[neighbour] + step
                if old_keys.get(origin) == new_keys[row]:
                    pairs.join(row, origin)
    for row, key in new_keys.items():
        while pairs.origins[row] == NEW and waiting[key]:
            pairs.join(row, waiting[key].popleft())


def _pair_changed_rows(
    pairs: _Pairs, old: Sequence[Array], new: Sequence[Array]
) -> None:
    """Take the guesses that are likely or have half their columns equal, best first."""
    if not pairs.free or NEW not in pairs.origins:
        return
    guesses = [*_by_place(pairs), *_by_unique_value(pairs, old, new)]
    if not guesses:
        return
    rows, candidates, is_likely = map(np.array, zip(*guesses, strict=True))
    equal_columns = _equal_column_counts(old, candidates, new, rows)
    # A row that shares no value is a new one, unless there is nothing else to go by.
    has_one_column = len(old) == 1
    has_every_row_changed = len(pairs.free) == len(old[0]) == len(new[0])
    if not (has_one_column or has_every_row_changed):
        is_likely &= equal_columns > 0
    for guess in np.argsort(-equal_columns, kind="stable").tolist():
        row, candidate, _ = guesses[guess]
        if is_likely[guess] or equal_columns[guess] >= len(old) / 2:
            pairs.join(row, candidate)


def _by_place(pairs: _Pairs) -> Iterator[_Guess]:
    """Line up each run of unpaired rows with the free rows beside its neighbours'."""
    for run in _runs(pairs.unpaired()):
        # The gap is the old rows between the origins of the run's two neighbours.
        gap_start = 0
        if run[0] > 0:
            gap_start = pairs.origins[run[0] - 1] + 1
        if run[-1] + 1 < len(pairs.origins):
            gap_stop = pairs.origins[run[-1] + 1]
        else:
            gap_stop = max(pairs.free) + 1
        fills_gap = gap_stop - gap_start == len(run)
        for place, row in enumerate(run):
            from_start = gap_start + place
            from_end = gap_stop - len(run) + place
            for origin in {from_start, from_end} & pairs.free:
                yield row, origin, fills_gap


def _runs(rows: list[int]) -> list[list[int]]:
    """Split ascending numbers into runs of consecutive ones."""
    runs: list[list[int]] = []
    for row in rows:
        if runs and runs[-1][-1] == row - 1:
            runs[-1].append(row)
        else:
            runs.append([row])
    return runs


def _by_unique_value(
    pairs: _Pairs, old: Sequence[Array], new: Sequence[Array]
) -> Iterator[_Guess]:
    """Pair rows by the columns that are most like an identifier."""
    old_rows = list(range(len(old[0])))
    sample = old_rows[:: len(old_rows) // _SAMPLE_ROWS + 1]
    variety = [len(set(_row_keys([column], sample).values())) for column in old]
    most_varied_first = sorted(range(len(old)), key=lambda index: -variety[index])
    for index in most_varied_first[:_MOST_KEY_COLUMNS]:
        keys = _row_keys([old[index]], old_rows)
        counts = Counter(keys.values())
        is_identifier = len(counts) == len(old_rows)
        unique = {
            keys[origin]: origin for origin in pairs.free if counts[keys[origin]] == 1
        }
        for row, key in _row_keys([new[index]], pairs.unpaired()).items():
            if key in unique:
                yield row, unique[key], is_identifier


def rows_that_stay(origins: Sequence[int]) -> list[int]:
    """Find as many rows as possible that are still in the order of their origins.

    This is the usual search for a longest increasing subsequence.
    """
    # For each length, the end of the chain of that length whose last origin is lowest.
    last_origins: list[int] = []
    last_rows: list[int] = []
    row_before: dict[int, int] = {}  # in its chain
    for row, origin in enumerate(origins):
        if origin == NEW:
            continue
        length = bisect_left(last_origins, origin)
        if length:
            row_before[row] = last_rows[length - 1]
        if length == len(last_rows):
            last_origins.append(origin)
            last_rows.append(row)
        else:
            last_origins[length] = origin
            last_rows[length] = row
    chain = last_rows[-1:]
    while chain and chain[-1] in row_before:
        chain.append(row_before[chain[-1]])
    return chain[::-1]
