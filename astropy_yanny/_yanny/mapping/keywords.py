"""Gather a file's keywords and opening comments from the tables to be written."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np
from astropy.table import Table

from ..._core.report import Report
from ..._core.tables.equality import same_value
from ..structs import Structs
from .stacked import single_comments, single_lists, without_copies

NOT_KEYWORDS = ("typedef", "__sdds__")  # our own entries in a table's `meta`


@dataclass
class Preamble:
    """What a file is to have besides its structs."""

    opening_comments: list[str] = field(default_factory=list)
    keywords: dict[Any, Any] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)  # by keyword
    comments: Mapping[str, str] = field(default_factory=dict)  # by keyword
    printed_pairs: list[tuple[Any, Any]] = field(default_factory=list)  # as in pydl
    may_be_stacked: bool = False  # then a keyword's list may hold copies of itself
    # The lists as they were given, of the keywords that were shortened on a guess.
    full_lists: dict[Any, list[Any]] = field(default_factory=dict)
    is_from_fits: bool = False  # whether a struct has been through a FITS file


def gather(
    tables: Iterable[Table],
    keywords: Mapping[str, Any] | None,
    read: Structs | None,
    report: Report,
) -> Preamble:
    """Take the `keywords` that are given, or else merge those of the tables.

    If the tables come from `read_structs`, that result is `read`. If `keywords` is a
    table's `meta`, its "comments" are the opening comments, and not a keyword.
    """
    tables = list(tables)
    preamble = Preamble(units=_parameter_units(tables))
    preamble.is_from_fits = any(_has_been_in_fits(table.meta) for table in tables)
    if keywords is not None and "typedef" in keywords:  # which only a `meta` has
        metas = [dict(keywords)]
        preamble.opening_comments = _opening_comments(metas, None)
        preamble.keywords = _merged([_without_comments(metas[0])], None)
        return preamble
    metas = [_own_meta(table, read, report) for table in tables]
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
        if read is None and _is_from_yanny(meta):
            preamble.may_be_stacked = True
            for key, single in single_lists(table).items():
                preamble.full_lists[key] = meta[key]
                meta[key] = single
        if "typedef" not in meta and table.columns:
            meta.pop("TYPEDEF", None)  # the struct's name, as FITS spells it
    preamble.keywords = _merged(metas, read)
    return preamble


def _is_from_yanny(meta: Mapping[Any, Any]) -> bool:
    return "typedef" in meta or "TYPEDEF" in meta


def _has_been_in_fits(meta: Mapping[Any, Any]) -> bool:
    """Whether `meta` has what `Table.write` or `convert` leaves in a FITS header."""
    return "YANNYEXT" in meta or ("TYPEDEF" in meta and "typedef" not in meta)


def _own_meta(table: Table, read: Structs | None, report: Report) -> dict[Any, Any]:
    """A table's `meta`, less the copies that stacking made of lists in `read`."""
    meta = dict(table.meta)
    # Stacking would have repeated the opening comments too.
    if read is not None and not same_value(list(read._comments), meta.get("comments")):
        for key, original in read._keywords_as_read.items():
            if key in meta:
                meta[key] = without_copies(key, meta[key], original, report)
    return meta


def _has_comments(meta: Mapping[Any, Any]) -> bool:
    """Whether "comments" is there, and holds lines rather than a keyword's value."""
    return isinstance(meta.get("comments"), list | tuple | np.ndarray)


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
        block = [str(line) for line in meta["comments"]]
        if _is_from_yanny(meta) and block != as_read:
            block = single_comments(block)
        if block not in blocks:
            blocks.append(block)
    return list(chain(*blocks))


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
        if key in changed and not same_value(changed[key], value):
            raise ValueError(
                f"the tables disagree on the keyword {key!r}; "
                "pass keywords= to say what the file is to have"
            )
        changed[key] = value
        merged[key] = value
    return merged


def _parameter_units(tables: Iterable[Table]) -> dict[str, str]:
    """The units that `meta` records for tables that were read from SDDS."""
    units = {}
    for table in tables:
        parameters = table.meta.get("__sdds__", {}).get("parameters", {})
        for name, definition in parameters.items():
            if definition.get("units") and not hasattr(table.meta.get(name), "unit"):
                units[name] = definition["units"]
    return units
