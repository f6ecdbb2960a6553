"""Write named tables in any format."""

import io
import os
from typing import Any

from astropy.io import registry
from astropy.table import Table
from astropy.utils.exceptions import AstropyUserWarning
from astropy.utils.misc import NOT_OVERWRITING_MSG

from .._core.errors import UsageError, printable, warn
from .._core.files.signatures import compression_for, has_suffix
from .._core.files.source import Source, name_of
from .._core.names import listing
from .._core.tables.equality import same_value
from .._core.targets.base import mode_of
from .._core.targets.opening import open_target
from .._sdds.connect import write_pages
from .._yanny.connect import write_structs
from .._yanny.mapping.keywords import NOT_KEYWORDS
from . import containers, formulas, losses, parquet, text
from .columns import settle_objects, spell_dates, split_arrays
from .containers import Tables, page_names
from .fits import extensions

_WRITERS = {
    "fits": extensions.write,
    "hdf5": containers.write_hdf5,
    "votable": containers.write_votable,
}
_KEEP_META = ("fits", "hdf5", "ecsv", "parquet")


class _Memory(io.BytesIO):
    """A file for astropy's writers, which takes text too and makes UTF-8 of it."""

    def write(self, data: Any) -> int:
        return super().write(data.encode() if isinstance(data, str) else data)


def target_format(
    target: Source,
    format: str | None,
    mode: str | None,
    *,
    overwrite: bool,
    escape_formulas: bool,
) -> str:
    """Settle the format, and refuse what can be refused before anything is read."""
    name = name_of(target)
    shown = printable(name)
    if format is None:
        formats = registry.identify_format("write", Table, name, None, [name], {})
        if not formats:  # astropy knows .csv, but not .CSV
            suffix = os.path.splitext(name)[1].lower()
            formats = registry.identify_format(
                "write", Table, suffix, None, [suffix], {}
            )
        if mode and formats == ["yanny"] and not has_suffix(name, ".par"):
            formats = []  # mode= wins over what the file holds now
        if len(formats) != 1 and not mode:
            raise UsageError(f"the format of {shown} is not evident; pass format=")
        format = str(formats[0] if formats else "sdds")
    if mode and format != "sdds":
        raise UsageError(f"mode= is for SDDS, but {shown} is to be {format}")
    if escape_formulas and not formulas.is_csv(format):
        raise UsageError(
            f"escape_formulas=True is for CSV, but {shown} is to be {format}"
        )
    if format not in ("yanny", "sdds", "fits") and compression_for(name):
        raise UsageError(f"astropy does not compress {format}")
    if not (overwrite or hasattr(target, "write")) and os.path.lexists(name):
        raise FileExistsError(NOT_OVERWRITING_MSG.format(shown))
    return format


def write_tables(
    tables: Tables,
    target: Source,
    format: str,
    mode: Any,
    *,
    overwrite: bool,
    escape_formulas: bool,
) -> None:
    """Write all the tables, or ask for a choice if the format can't hold them.

    The tables are adapted to the format in place, to spare a copy of them.
    """
    if format == "yanny":
        _write_yanny(tables, target, overwrite)
    elif format == "sdds":
        if len({tuple(table.colnames) for table in tables.values()}) > 1:
            raise _choice_needed(tables, "an SDDS file has only one layout")
        for name in set(page_names(len(tables))).intersection(tables):
            if tables[name].meta.get("typedef") == name:  # a name that we gave
                del tables[name].meta["typedef"]
        write_pages(list(tables.values()), target, mode=mode, overwrite=overwrite)
    else:
        _write_with_astropy(tables, target, format, overwrite, escape_formulas)


def _write_with_astropy(
    tables: Tables, target: Source, format: str, overwrite: bool, escape_formulas: bool
) -> None:
    if len(tables) > 1 and format not in _WRITERS:
        raise _choice_needed(tables, f"{format} holds only one")
    for table in tables.values():
        if not table.columns and format != "fits" and "ecsv" not in format:
            raise ValueError(f"{format} can't hold a table that has only keywords")
        settle_objects(table)
        if format != "parquet":
            spell_dates(table)
        split_arrays(table, format)
        if not any(name in format for name in _KEEP_META):
            _strip_for_plain_format(table, format)
        if escape_formulas:
            formulas.escape_formulas(table)
        elif formulas.is_csv(format):
            formulas.warn_of_formulas(table)
        losses.warn_of_rounding(table, format)
        losses.warn_of_lost_text(table, format)
    try:
        content = _file_content(tables, format)
    except (Warning, MemoryError):  # the first, if the user has made it an error
        raise
    except Exception as error:  # each library has errors of its own
        message = f"cannot write {name_of(target)} as {format}: {error}"
        raise ValueError(printable(message)) from error
    with open_target(target, mode_of(overwrite=overwrite, append=False)) as output:
        output.write([content])


def _file_content(tables: Tables, format: str) -> bytes:
    """Make the file in memory, since astropy's writers don't replace one safely."""
    file = _Memory()
    first = next(iter(tables.values()))
    if format in _WRITERS:
        _WRITERS[format](tables, file)
    elif format == "parquet":
        parquet.write(first, file)
    else:
        text.write(first, file, format)
    return file.getvalue()


def _strip_for_plain_format(table: Table, format: str) -> None:
    for column in table.itercols():
        column.info.format = None  # it would round the values that are written
    for key in NOT_KEYWORDS:
        table.meta.pop(key, None)
    if table.meta:
        keys = printable(", ".join(map(str, table.meta)))
        warn(AstropyUserWarning(f"{format} has no place for the keywords {keys}"))


def _choice_needed(tables: Tables, reason: str) -> UsageError:
    choice = f"struct=, among {listing(tables)}"
    if list(tables) == page_names(len(tables)):
        choice = f"page=, from 0 to {len(tables) - 1} or 'all'"
    return UsageError(
        f"there are {len(tables)} tables, but {reason}; choose with {choice}"
    )


def _write_yanny(tables: Tables, path: Source, overwrite: bool) -> None:
    """Write a struct for each table.

    Structs share their keywords, so one that differs gets its struct's name before it.
    """
    metas = [table.meta for table in tables.values()]
    if len(metas) == 1:
        ((name, table),) = tables.items()
        is_struct = bool(name) and bool(table.columns or "typedef" in table.meta)
        struct = name if is_struct else None
        table.write(path, format="yanny", struct=struct, overwrite=overwrite)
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
    write_structs(tables, path, keywords, overwrite=overwrite)
