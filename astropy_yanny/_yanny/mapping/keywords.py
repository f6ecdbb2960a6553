"""Gather a file's keywords and opening comments from the tables to be written."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np
from astropy.table import Table

from ..._core.tables.equality import same_value
from ..structs import Structs

_NOT_KEYWORDS = ("typedef", "__sdds__")


@dataclass
class Preamble:
    """What a file is to have besides its structs."""

    opening_comments: list[str] = field(default_factory=list)
    keywords: dict[Any, Any] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)  # by keyword
    comments: Mapping[str, str] = field(default_factory=dict)  # by keyword
    printed_pairs: list[tuple[Any, Any]] = field(default_factory=list)  # as in pydl


def gather(
    tables: Iterable[Table], keywords: Mapping[str, Any] | None, read: Structs | None
) -> Preamble:
    """Take the `keywords` that are given, or else merge those of the tables.

    If the tables come from `read_structs`, that result is `read`.
    """
    tables = list(tables)
    metas = list(map(_without_fits_name, tables))
    blocks = {read._comments: None} if read is not None and not tables else {}
    if keywords is not None and "typedef" in keywords:  # a table's own meta
        metas, keywords, read, blocks = [dict(keywords)], None, None, {}
    # Then the tables' "comments" are copies of that keyword.
    has_keyword = read is not None and "comments" in read._keywords_as_read
    for meta in metas:
        if isinstance(meta.get("comments"), list | tuple | np.ndarray):
            if not has_keyword:
                blocks[tuple(map(str, meta.pop("comments")))] = None
    if keywords is None:
        merged = _merged(metas, read)
    else:
        merged = {key: value for key, value in keywords.items() if key != "__sdds__"}
        if "comments" in merged and not has_keyword:
            blocks.clear()
    if has_keyword and read is not None:
        blocks = {read._comments: None}
    return Preamble(list(chain(*blocks)), merged, _parameter_units(tables))


def _without_fits_name(table: Table) -> dict[Any, Any]:
    meta = dict(table.meta)
    if "typedef" not in meta and table.columns:
        meta.pop("TYPEDEF", None)
    return meta


def _merged(metas: list[dict[Any, Any]], read: Structs | None) -> dict[Any, Any]:
    as_read = {} if read is None else read._keywords_as_read
    own = {} if read is None else read.keywords
    # A keyword is deleted from `.keywords`, or from all the tables that were read.
    copies = [meta for meta in metas if "typedef" in meta]
    merged: dict[Any, Any] = {}
    changed: dict[Any, Any] = {}
    for key, value in chain(own.items(), *(meta.items() for meta in metas)):
        if key in _NOT_KEYWORDS:
            continue
        if key not in as_read or not same_value(as_read[key], value):
            if not same_value(changed.setdefault(key, value), value):
                raise ValueError(
                    f"the tables disagree on the keyword {key!r}; "
                    "pass keywords= to say what the file is to have"
                )
            merged[key] = value
        elif key in own and (not copies or any(key in meta for meta in copies)):
            merged.setdefault(key, value)
    return merged


def _parameter_units(tables: Iterable[Table]) -> dict[str, str]:
    """The units that `meta` records for tables that were read from SDDS."""
    return {
        name: definition["units"]
        for table in tables
        for name, definition in table.meta.get("__sdds__", {})
        .get("parameters", {})
        .items()
        if definition.get("units") and not hasattr(table.meta.get(name), "unit")
    }
