"""Yanny and SDDS, as the source or the target of a conversion."""

import re
from typing import Any

import numpy as np
from astropy.table import Table

from .._core.errors import UsageError
from .._core.names import listing
from .._core.tables.equality import same_value
from .._sdds.connect import read_pages, write_pages
from .._yanny.connect import read_structs, write_structs
from .._yanny.mapping.from_table import is_member_name
from .._yanny.mapping.keywords import NOT_KEYWORDS
from .._yanny.schema import ROW_COMMENTS
from .columns import holds_text
from .record import FoundTables, Reading, Tables, Writing


def page_names(count: int) -> list[str]:
    """The names that SDDS pages go by."""
    return [f"PAGE{number}" for number in range(count)]


def is_page_name(name: str) -> bool:
    """Whether a name is one of those that `page_names` gives."""
    return re.fullmatch(r"PAGE\d+", name) is not None


def choice_needed(tables: Tables, reason: str) -> UsageError:
    """Make the error for several tables where there can be only one."""
    choice = f"struct=, among {listing(tables)}"
    if list(tables) == page_names(len(tables)):
        choice = f"page=, from 0 to {len(tables) - 1} or 'all'"
    return UsageError(
        f"there are {len(tables)} tables, but {reason}; choose with {choice}"
    )


def read_yanny(source: Any, job: Reading) -> FoundTables:
    """Read the chosen struct, or else all of them."""
    if job.page is not None:
        raise UsageError("the file has structs, not pages; use struct=")
    if job.struct is None and (tables := read_structs(source, **job.options)):
        _move_qualified_keywords(dict(tables))
        return list(tables.items())
    return _one_table(source, job.struct, job, default_name="")


def read_sdds(source: Any, job: Reading) -> FoundTables:
    """Read the chosen page, or else all. Pages made of structs get those names back."""
    if job.struct is not None:
        raise UsageError("the file has pages, not structs; use page=")
    if job.page is None and (pages := read_pages(source, **job.options)):
        names = [str(page.meta.get("typedef", "")) for page in pages]
        if not all(names) or len(set(names)) < len(pages):  # they were no structs
            names = page_names(len(pages))
        return list(zip(names, pages, strict=True))
    return _one_table(source, job.page, job, default_name=page_names(1)[0])


def _one_table(
    source: Any, choice: Any, job: Reading, default_name: str
) -> FoundTables:
    """Read a chosen table, or again a file that has proved to have only keywords."""
    if not isinstance(source, str):
        source.seek(0)
    table = Table.read(source, choice, format=job.format.name, **job.options)
    return [(str(table.meta.get("typedef", default_name)), table)]


def _move_qualified_keywords(tables: Tables) -> None:
    """Give a keyword that has a struct's name back to that struct alone."""
    for name, table in tables.items():
        meta = {}
        for key, value in table.meta.items():
            struct, dot, rest = key.partition(".")
            is_qualified = bool(dot) and struct in tables and rest not in table.meta
            if not is_qualified:
                meta[key] = value
            elif struct == name:
                meta[rest] = value
        table.meta = meta


def can_name_member(name: str, column: Any) -> bool:
    """Whether Yanny has a place for a column under this name."""
    if name == ROW_COMMENTS:  # in a spreadsheet it often heads the rows' numbers
        return holds_text(column) and np.ndim(column) == 1
    return is_member_name(name)


def write_sdds(tables: Tables, target: Any, job: Writing) -> None:
    """Write a page for each table."""
    if len({tuple(table.colnames) for table in tables.values()}) > 1:
        raise choice_needed(tables, "an SDDS file has only one layout")
    for name in set(page_names(len(tables))).intersection(tables):
        if tables[name].meta.get("typedef") == name:  # a name that we gave
            del tables[name].meta["typedef"]
    write_pages(list(tables.values()), target, overwrite=job.overwrite, **job.options)


def write_yanny(tables: Tables, target: Any, job: Writing) -> None:
    """Write a struct for each table.

    Structs share their keywords, so one that differs gets its struct's name before it.
    """
    metas = [table.meta for table in tables.values()]
    if len(metas) == 1:
        ((name, table),) = tables.items()
        is_struct = bool(name) and bool(table.columns or "typedef" in table.meta)
        struct = name if is_struct else None
        table.write(target, format="yanny", struct=struct, overwrite=job.overwrite)
        return
    keywords = {}
    for key in dict.fromkeys(key for meta in metas for key in meta):
        # `write_structs` gathers the opening comments from the tables itself.
        is_comments = key == "comments" and isinstance(metas[0].get(key, []), list)
        if key in NOT_KEYWORDS or is_comments:
            continue
        values = {name: t.meta[key] for name, t in tables.items() if key in t.meta}
        first, *others = values.values()
        is_shared = len(values) == len(tables)
        if is_shared and all(same_value(first, other) for other in others):
            keywords[key] = first
        else:
            for name, value in values.items():
                keywords[f"{name.upper()}.{key}"] = value
    write_structs(tables, target, keywords, overwrite=job.overwrite)
