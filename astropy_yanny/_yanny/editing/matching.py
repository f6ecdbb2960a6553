"""Work out which row of the file each row of an edited table once was.

Nothing but the values tells. Equal rows are paired first, much as in Heckel's diff, and
then changed ones by a value that only they share, or by their place. No step compares
every row with every other, so time grows as the number of rows does.

A table is given as a list of 2-D arrays, one for each column, that compare with `==`.
"""

from bisect import bisect_left
from collections import Counter, defaultdict, deque
from collections.abc import Hashable, Iterator, Sequence
from itertools import groupby

import numpy as np

from ..._kernel.fields import Array

NEW = -1  # the origin of a row that the file lacks
_MOST_KEY_COLUMNS = 4


def origins(old: Sequence[Array], new: Sequence[Array]) -> Array:
    """Return for each new row the index of an old one, or `NEW`."""
    old_count, count = len(old[0]), len(new[0])
    found = np.full(count, NEW)
    shared = min(old_count, count)
    in_place = _agreement(old, slice(shared), new, slice(shared)) == len(old)
    if old_count == count and 2 * in_place.sum() > count:
        found[in_place] = np.flatnonzero(in_place)
    else:
        head = _leading(in_place)
        ends = (
            slice(old_count - shared + head, None),
            slice(count - shared + head, None),
        )
        tail = _leading((_agreement(old, ends[0], new, ends[1]) == len(old))[::-1])
        found[:head] = np.arange(head)
        found[count - tail :] = np.arange(old_count - tail, old_count)
    if NEW in found and (found != NEW).sum() < old_count:
        pairs = _Pairs(found.tolist(), old_count)
        _pair_equal_rows(pairs, old, new)
        _pair_changed_rows(pairs, old, new)
        found = np.array(pairs.origins)
    return found


def _leading(flags: Array) -> int:
    return len(flags) if flags.all() else int(flags.argmin())


def _agreement(
    old: Sequence[Array],
    old_rows: Array | slice,
    new: Sequence[Array],
    rows: Array | slice,
) -> Array:
    """Count the columns in which pairs of rows are equal."""
    pairs = zip(old, new, strict=True)
    return np.asarray(sum((a[old_rows] == b[rows]).all(axis=1) for a, b in pairs))


class _Pairs:
    """The pairs that are made so far."""

    def __init__(self, origins: list[int], old_count: int) -> None:
        self.origins = origins
        self.free = set(range(old_count)).difference(origins)

    def unpaired(self) -> list[int]:
        return [row for row, origin in enumerate(self.origins) if origin == NEW]

    def join(self, row: int, origin: int) -> None:
        if self.origins[row] == NEW and origin in self.free:
            self.origins[row] = origin
            self.free.remove(origin)


def _keys(columns: Sequence[Array], rows: list[int]) -> dict[int, Hashable]:
    cells = [cells for column in columns for cells in column[rows].T.tolist()]
    return dict(
        zip(rows, zip(*cells, strict=True) if cells else [()] * len(rows), strict=True)
    )


def _pair_equal_rows(pairs: _Pairs, old: Sequence[Array], new: Sequence[Array]) -> None:
    old_keys, keys = _keys(old, sorted(pairs.free)), _keys(new, pairs.unpaired())
    waiting: dict[Hashable, deque[int]] = defaultdict(deque)
    for origin, key in old_keys.items():
        waiting[key].append(origin)
    # Equal rows keep their order if none of them is added or removed.
    is_whole = {
        key: len(waiting[key]) == n for key, n in Counter(keys.values()).items()
    }
    for row, key in keys.items():
        if is_whole[key]:
            pairs.join(row, waiting[key].popleft())
    # Otherwise their neighbours tell which is which.
    for step in (1, -1):
        for row in list(keys)[::step]:
            if (
                0 <= row - step < len(pairs.origins)
                and pairs.origins[row - step] != NEW
            ):
                origin = pairs.origins[row - step] + step
                if old_keys.get(origin) == keys[row]:
                    pairs.join(row, origin)
    for row, key in keys.items():
        while pairs.origins[row] == NEW and waiting[key]:
            pairs.join(row, waiting[key].popleft())


def _pair_changed_rows(
    pairs: _Pairs, old: Sequence[Array], new: Sequence[Array]
) -> None:
    if not pairs.free or NEW not in pairs.origins:
        return
    guesses = [*_by_place(pairs), *_by_unique_value(pairs, old, new)]
    if not guesses:
        return
    rows, candidates, is_likely = map(np.array, zip(*guesses, strict=True))
    scores = _agreement(old, candidates, new, rows)
    # A row that shares no value is a new one, unless there is nothing else to go by.
    has_no_clue = len(old) == 1 or len(pairs.free) == len(old[0]) == len(new[0])
    is_likely &= (scores > 0) | has_no_clue
    for guess in np.argsort(-scores, kind="stable").tolist():
        if is_likely[guess] or 2 * scores[guess] >= len(old):
            pairs.join(int(rows[guess]), int(candidates[guess]))


def _by_place(pairs: _Pairs) -> Iterator[tuple[int, int, bool]]:
    """Line up each run of unpaired rows with the free rows beside its neighbours'."""
    origins, free = pairs.origins, pairs.free
    for _, numbered in groupby(enumerate(pairs.unpaired()), lambda p: p[1] - p[0]):
        run = [row for _, row in numbered]
        before = origins[run[0] - 1] if run[0] else -1
        after = origins[run[-1] + 1] if run[-1] + 1 < len(origins) else max(free) + 1
        fills_gap = after - before - 1 == len(run)
        for place, row in enumerate(run):
            for origin in {before + 1 + place, after - len(run) + place} & free:
                yield row, origin, fills_gap


def _by_unique_value(
    pairs: _Pairs, old: Sequence[Array], new: Sequence[Array]
) -> Iterator[tuple[int, int, bool]]:
    """Pair rows by the columns that are most like an identifier."""
    everyone = list(range(len(old[0])))
    sample = everyone[:: len(everyone) // 256 + 1]
    variety = [len(set(_keys([column], sample).values())) for column in old]
    for index in np.argsort(np.negative(variety), kind="stable")[:_MOST_KEY_COLUMNS]:
        keys = _keys([old[index]], everyone)
        counts = Counter(keys.values())
        unique = {
            keys[origin]: origin for origin in pairs.free if counts[keys[origin]] == 1
        }
        for row, key in _keys([new[index]], pairs.unpaired()).items():
            if key in unique:
                yield row, unique[key], len(counts) == len(everyone)


def rows_that_stay(origins: Sequence[int]) -> list[int]:
    """Find as many rows as possible that are still in the order of their origins."""
    ends: list[int] = []  # of the best run of each length: its last origin, and row
    last_rows: list[int] = []
    previous = {}
    for row, origin in enumerate(origins):
        if origin != NEW:
            length = bisect_left(ends, origin)
            previous[row] = last_rows[length - 1] if length else NEW
            ends[length : length + 1], last_rows[length : length + 1] = [origin], [row]
    rows = last_rows[-1:]
    while rows and previous[rows[-1]] != NEW:
        rows.append(previous[rows[-1]])
    return rows[::-1]
