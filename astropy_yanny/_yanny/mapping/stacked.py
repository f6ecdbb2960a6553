"""Undo what `vstack`, `hstack` and `join` do to the lists in `meta`.

They keep one copy of a value on which the tables agree, but put equal lists end to end.
A keyword may have repeated values in its own right, so its list is shortened only where
something else shows the copies: the list that was read, or the table's other lists.
Those may have been stacked otherwise, so a value dropped on their word alone is noted.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from astropy.table import Table

from ..._core.report import Report
from ..._core.tables.equality import same_value
from ..grammar.document import telling_line

_ADVICE_IF_MEANT = (
    "If they are all meant, pass the list in keywords= of write_structs()."
)


def single_comments(comments: Sequence[str]) -> list[str]:
    """Return opening comments with one copy of a block that stacking has repeated."""
    return _shortened(list(comments), _comment_copies(comments), shortest=1)


def single_lists(table: Table) -> dict[Any, list[Any]]:
    """Shorten the keywords that repeat as often as a table's comments or enums do."""
    lists = {
        key: value
        for key, value in table.meta.items()
        if key != "comments" and isinstance(value, list)
    }
    if not lists:
        return {}
    comments = table.meta.get("comments")
    copies = _comment_copies(comments) if isinstance(comments, list) else 1
    for column in table.itercols():
        enum = (column.info.meta or {}).get("enum")
        if isinstance(enum, Mapping) and isinstance(enum.get("values"), list):
            copies = max(copies, _copies(enum["values"]))
    singles = {}
    for key, value in lists.items():
        single = _shortened(value, copies, shortest=2)
        if len(single) < len(value):
            singles[key] = single
    return singles


def note_shortened(keys: Iterable[Any], report: Report) -> None:
    """Warn of lists from `single_lists` that no file has confirmed."""
    for key in keys:
        report.note(
            f"meta[{key!r}] has the same values several times over, as after vstack, "
            "so they are taken once",
            _ADVICE_IF_MEANT,
        )


def starts_with(value: list[Any], original: Any) -> bool:
    """Whether a keyword's list starts with all the values that a file has for it."""
    return isinstance(original, list) and _leading_repeats(value, original) > 0


def without_copies(key: str, value: Any, original: Any, report: Report) -> Any:
    """Return a keyword's value with one copy of the list that the file has for it.

    Call this only if the table may be stacked. One that has the file's opening comments
    just once is not, since stacking repeats those too.
    """
    if not (isinstance(value, list) and isinstance(original, list)):
        return value
    copies = _leading_repeats(value, original)
    if copies < 2:
        return value
    if len(set(original)) == 1:  # then adding more of the same looks just like it
        report.note(
            f"meta[{key!r}] has the file's values {copies} times over, as after "
            "vstack, so they are taken once",
            _ADVICE_IF_MEANT,
        )
    return value[(copies - 1) * len(original) :]


def _comment_copies(comments: Sequence[Any]) -> int:
    """Count the copies that stacking has made.

    A file may repeat its comments too, so equal lines prove nothing. But those are
    separate objects, whereas stacking repeats the very same `telling_line`.
    """
    index = telling_line(comments)
    if index is None:
        return 1
    return sum(1 for line in comments if line is comments[index])


def _copies(items: list[Any]) -> int:
    """How often a list's first items stand end to end, if that is most of the list."""
    for length in range(1, len(items) // 2 + 1):
        if same_value(items[0], items[length]):
            copies = _leading_repeats(items, items[:length])
            if copies > 1 and 2 * copies * length > len(items):
                return copies
    return 1


def _leading_repeats(items: list[Any], block: list[Any]) -> int:
    """How often a block stands at the start of a list, end to end."""
    count = 0
    for start in range(0, len(items), len(block)):
        if not same_value(block, items[start : start + len(block)]):
            break
        count += 1
    return count


def _shortened(items: list[Any], copies: int, *, shortest: int) -> list[Any]:
    """Keep one of so many copies at a list's start, and whatever follows them."""
    if copies > 1:
        for length in range(len(items) // copies, shortest - 1, -1):
            if _leading_repeats(items, items[:length]) >= copies:
                return items[(copies - 1) * length :]
    return items
