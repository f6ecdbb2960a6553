"""Gather a file's keywords and opening comments from the tables to be written.

A file has one set of keywords, but each table that was read has a copy. A result of
`read_structs` remembers what was read, so a copy that still has that value yields to
one that was changed. Without that memory, tables that disagree are an error.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

from astropy.table import Table

from ..._core import strings
from ..._core.fits_cards import without_added_cards
from ..._core.tables.equality import same_value
from ..structs import Structs

NOT_KEYWORDS = ("typedef", "__sdds__")  # our own entries in a table's `meta`


@dataclass
class Preamble:
    """What a file is to have besides its structs."""

    opening_comments: list[str] = field(default_factory=list)
    keywords: dict[Any, Any] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)  # by keyword
    comments: Mapping[str, str] = field(default_factory=dict)  # by keyword
    printed_pairs: list[tuple[Any, Any]] = field(default_factory=list)  # as in pydl


def gather(
    tables: Iterable[Table],
    keywords: Mapping[str, Any] | None,
    read: Structs | None,
    adjusted: Callable[[Mapping[Any, Any]], dict[Any, Any]] = dict,
) -> Preamble:
    """Take the `keywords` that are given, or else merge those of the tables.

    If the tables come from `read_structs`, that result is `read`. If `keywords` is a
    table's `meta`, its "comments" are the opening comments, and not a keyword.
    `adjusted` makes the copy of a table's `meta` whose keywords are merged.
    """
    tables = list(tables)
    preamble = Preamble(units=_parameter_units(tables))
    if keywords is not None and "typedef" in keywords:  # which only a `meta` has
        metas = [dict(keywords)]
        preamble.opening_comments = _opening_comments(metas, None)
        preamble.keywords = _merged([_without_comments(metas[0])], None)
        return preamble
    metas = [without_added_cards(table.meta) for table in tables]
    if keywords is None:
        metas = list(map(adjusted, metas))
    if read is not None and "comments" in read._keywords_as_read:
        # The tables' "comments" are then copies of that keyword.
        preamble.opening_comments = list(read._comments)
    elif keywords is None or "comments" not in keywords:
        preamble.opening_comments = _opening_comments(metas, read)
        metas = [_without_comments(meta) for meta in metas]
    if keywords is not None:
        preamble.keywords = {k: v for k, v in keywords.items() if k != "__sdds__"}
        return preamble
    for table, meta in zip(tables, metas, strict=True):
        if "typedef" not in meta and table.columns:
            meta.pop("TYPEDEF", None)  # the struct's name, as FITS spells it
    preamble.keywords = _merged(metas, read)
    return preamble


def _has_comments(meta: Mapping[Any, Any]) -> bool:
    """Whether "comments" is there, and holds lines rather than a keyword's value."""
    comments = meta.get("comments")
    return isinstance(comments, list | tuple) or getattr(comments, "ndim", 0) == 1


def _without_comments(meta: dict[Any, Any]) -> dict[Any, Any]:
    if _has_comments(meta):
        return {key: value for key, value in meta.items() if key != "comments"}
    return meta


def _opening_comments(metas: list[dict[Any, Any]], read: Structs | None) -> list[str]:
    """Join the comments of the tables, with one copy of those that they share."""
    as_read = [] if read is None else list(read._comments)
    if not metas:
        return as_read
    blocks: list[list[str]] = []
    for meta in filter(_has_comments, metas):
        block = [
            strings.decode(line) if isinstance(line, bytes) else str(line)
            for line in meta["comments"]
        ]
        if block not in blocks:
            blocks.append(block)
    # As with a keyword, what was changed wins over the copies that were read.
    changed = [block for block in blocks if block != as_read]
    return list(chain(*(changed or blocks)))


def _merged(metas: list[dict[Any, Any]], read: Structs | None) -> dict[Any, Any]:
    """Merge the keywords. One that was changed wins over the copies that were read."""
    as_read = {} if read is None else read._keywords_as_read
    of_file = {} if read is None else read.keywords
    of_read_tables = [meta for meta in metas if "typedef" in meta]

    def is_deleted(key: str) -> bool:
        if key not in of_file:
            return True
        return bool(of_read_tables) and all(key not in meta for meta in of_read_tables)

    merged: dict[Any, Any] = {}
    changed: dict[Any, Any] = {}
    for key, value in chain(of_file.items(), *(meta.items() for meta in metas)):
        if key in NOT_KEYWORDS:
            continue
        if key in as_read and same_value(as_read[key], value):
            if not is_deleted(key):
                merged.setdefault(key, value)
            continue
        changed[key] = _agreed(key, changed[key], value) if key in changed else value
        merged[key] = changed[key]
    return merged


def _agreed(key: Any, one: Any, other: Any) -> Any:
    """The value for a keyword that two tables have. A stack may repeat the list."""
    if same_value(one, other) or repeats(other, one):
        return other
    if repeats(one, other):
        return one
    raise ValueError(
        f"the tables disagree on the keyword {key!r}; "
        "pass keywords= to say what the file is to have"
    )


def repeats(values: Any, original: Any) -> bool:
    """Whether a list is another one several times over, as after `vstack`."""
    if not (isinstance(values, list) and isinstance(original, list) and original):
        return False
    copies = len(values) // len(original)
    return copies > 1 and same_value(original * copies, values)


def _parameter_units(tables: Iterable[Table]) -> dict[str, str]:
    """The units that `meta` records for tables that were read from SDDS."""
    units = {}
    for table in tables:
        parameters = table.meta.get("__sdds__", {}).get("parameters", {})
        for name, definition in parameters.items():
            if definition.get("units") and not hasattr(table.meta.get(name), "unit"):
                units[name] = definition["units"]
    return units
