"""Find where the pairing of a table's rows with the file's is no more than a guess.

Tables are lists of 2-D arrays, as in `matching.py`.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence

import numpy as np

from ..._core.report import Report
from ..._kernel.fields import Array
from .lines import is_in_order
from .matching import NEW, equal_column_counts, row_keys


def without_replaced(
    old: Sequence[Array], new: Sequence[Array], origins: Array
) -> Array:
    """Return `origins`, with `NEW` for each row that may well have replaced its origin.

    Such a row differs in most columns, and what it shares, other old rows have too. If
    no row is unchanged, it is rather whole columns that have changed.
    """
    if is_in_order(origins, len(old[0])):
        kept = np.arange(len(origins))
        equal_counts = equal_column_counts(old, slice(None), new, slice(None))
    else:
        kept = np.flatnonzero(origins != NEW)
        equal_counts = equal_column_counts(old, origins[kept], new, kept)
    # Rows that share nothing were paired only because nothing else could be meant.
    suspects = kept[(equal_counts > 0) & (equal_counts < len(old) / 2)]
    if not len(suspects) or len(old) not in equal_counts:
        return origins
    for old_column, new_column in zip(old, new, strict=True):
        is_shared = (old_column[origins[suspects]] == new_column[suspects]).all(axis=1)
        if is_shared.any():
            is_identified = is_shared & ~_has_twin([old_column])[origins[suspects]]
            suspects = suspects[~is_identified]
    sure = origins.copy()
    sure[suspects] = NEW
    return sure


def _has_twin(table: Sequence[Array]) -> Array:
    """For each row, whether another is equal to it."""
    keys = row_keys(table, list(range(len(table[0])))).values()
    counts = Counter(keys)
    return np.array([counts[key] > 1 for key in keys], bool)


def blurred_rows(exact: Array, rounded: Array) -> Array:
    """For each row of a column, whether rounding has made it equal to another."""
    rows = list(range(len(exact)))
    exact_keys = row_keys([exact], rows)
    rounded_keys = row_keys([rounded], rows)
    exact_values: dict[Hashable, set[Hashable]] = defaultdict(set)
    for row, key in rounded_keys.items():
        exact_values[key].add(exact_keys[row])
    return np.array([len(exact_values[key]) > 1 for key in rounded_keys.values()], bool)


def origins_despite_rounding(
    old: Sequence[Array],
    new: Sequence[Array],
    origins: Array,
    index: int,
    is_blurred: Array,
) -> tuple[Array, bool]:
    """Return the likeliest origins, and whether they are sure.

    Column `index` no longer tells its blurred rows apart. Each keeps the file's exact
    value, so a wrong pairing would give that to another row.
    """
    if np.array_equal(old[index], new[index]):  # so perhaps no row has moved
        in_place = np.arange(len(origins))
        changed_in_place = _changed_column_count(old, new, in_place)
        if NEW in origins or changed_in_place <= _changed_column_count(
            old, new, origins
        ):
            return in_place, False
        if changed_in_place == 1:  # a sort by that column, or an edit of it
            return origins, False
    kept = np.flatnonzero(origins != NEW)
    is_alike = equal_column_counts(old, origins[kept], new, kept) > len(old) / 2
    is_sure = is_alike & ~_has_twin(old)[origins[kept]]
    return origins, bool(is_sure[is_blurred[origins[kept]]].all())


def _changed_column_count(
    old: Sequence[Array], new: Sequence[Array], origins: Array
) -> int:
    """How many columns have a changed cell, if each row has this origin."""
    changed = [
        index
        for index in range(len(old))
        if not np.array_equal(old[index][origins], new[index])
    ]
    return len(changed)


def note_blurred(name: str, report: Report) -> None:
    """Warn that `origins_despite_rounding` is not sure."""
    report.note(
        "the table has rounded integers that differ in the file, so the update can't "
        "be sure which row has which",
        "Check the result. Read with Table and not QTable, to keep the integers.",
        column=name,
    )
