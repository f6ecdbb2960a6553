"""Write named tables in any format.

Every conversion passes here: names are fitted, a column that the target has no place
for is refused, and what else will be lost is warned of. All of that comes from the
target's `Format`.
"""

import os
from typing import IO, Any

from astropy.io import registry
from astropy.table import Table
from astropy.utils.exceptions import AstropyUserWarning
from astropy.utils.misc import NOT_OVERWRITING_MSG

from .._core.errors import RefusedColumnError, UsageError, printable, warn
from .._core.files.signatures import compression_for, has_suffix
from .._core.files.source import Source, name_of
from .._core.targets.base import mode_of
from .._core.targets.opening import open_target
from .._yanny.mapping.keywords import NOT_KEYWORDS
from . import columns, losses, names
from .formats import format_named
from .ours import choice_needed
from .record import UNLISTED_TYPE, Format, Tables, Writing

_FORMAT_OF_OPTION = {"mode": "SDDS", "split_by": "SDDS", "escape_formulas": "CSV"}


def target_format(
    target: Source, format_name: str | None, options: dict[str, Any], *, overwrite: bool
) -> Format:
    """Settle the format, and refuse what can be refused before anything is read."""
    path = name_of(target)
    shown = printable(path)
    asks_for_sdds = any(_FORMAT_OF_OPTION[option] == "SDDS" for option in options)
    format = format_named(format_name or _evident_format(path, asks_for_sdds))
    for option in options:
        if option not in format.options:
            reason = f"{option}= is for {_FORMAT_OF_OPTION[option]}"
            raise UsageError(f"{reason}, but {shown} is to be {format.name}")
    if compression_for(path) and not format.compresses:
        raise UsageError(f"astropy does not compress {format.name}")
    if not (overwrite or hasattr(target, "write")) and os.path.lexists(path):
        raise FileExistsError(NOT_OVERWRITING_MSG.format(shown))
    return format


def _evident_format(path: str, asks_for_sdds: bool) -> str:
    """The extension decides, then an option of SDDS, then what the file holds now."""
    lower_suffix = os.path.splitext(path)[1].lower()  # astropy knows .csv, not .CSV
    found = _formats_claiming(path) or _formats_claiming(lower_suffix)
    is_by_content = found == ["yanny"] and not has_suffix(path, ".par")
    if asks_for_sdds and (is_by_content or not found):
        return "sdds"
    if len(found) != 1:
        reason = f"the format of {printable(path)} is not evident"
        raise UsageError(f"{reason}; pass format=")
    return found[0]


def _formats_claiming(path: str) -> list[str]:
    return list(registry.identify_format("write", Table, path, None, [path], {}))


def with_name(tables: Tables, name: str) -> Tables:
    """Give the one table the name that the user has chosen."""
    if len(tables) > 1:
        raise choice_needed(tables, "name= is for one")
    (table,) = tables.values()
    table.meta["typedef"] = name  # in a format that has keywords, but no names
    return {name: table}


def write_tables(
    tables: Tables,
    target: Source,
    format: Format,
    options: dict[str, Any],
    *,
    overwrite: bool,
) -> None:
    """Write all the tables, or ask for a choice if the format can't hold them.

    The tables are adapted to the format in place, to spare a copy of them.
    """
    if len(tables) > 1 and not format.holds_several:
        raise choice_needed(tables, f"{format.name} holds only one")
    own_names = {name: name for table in tables.values() for name in table.colnames}
    try:
        for table in tables.values():
            _fit_types(table, format)
        tables = names.with_fitting_names(tables, format)
        new_names = names.rename_columns(tables, format)
        own_names |= {new: old for old, new in new_names.items()}
        if keys := options.get("split_by"):
            options = options | {"split_by": [new_names.get(key, key) for key in keys]}
        job = Writing(format, overwrite, options, own_names)
        if format.is_ours:
            format.write(tables, target, job)
        else:
            _write_foreign(tables, target, job)
    except RefusedColumnError as error:
        raise _with_advice(error, own_names) from None


def _fit_types(table: Table, format: Format) -> None:
    """Give the columns forms that the format holds, or refuse them."""
    if not table.columns and not format.holds_only_keywords:
        reason = f"{format.name} can't hold a table that has only keywords"
        if "__sdds__" in table.meta:
            reason += '; page="all" makes columns of the parameters that vary'
            reason += ", and of those that columns= names"
        raise ValueError(reason)
    if not format.is_ours:
        columns.settle_objects(table, keeps_nulls=format.has_objects)
    for name, column in table.columns.items():
        if kind := (column.info.meta or {}).get(UNLISTED_TYPE):
            raise RefusedColumnError(f"its type {kind} is not converted", name)
        if (kind := columns.kind_of(column)) in format.lacks:
            raise RefusedColumnError(f"{format.name} has no type for its {kind}", name)
    if format.names_its_rows:  # so that only the elements of no array are renamed
        columns.join_arrays(table, has_types=True)


def _with_advice(error: RefusedColumnError, own_names: dict[str, str]) -> ValueError:
    """Word a refusal for a user who has no Table to mend, but the source's names."""
    name = error.column
    if name not in own_names:  # so it is an element of an array
        name = name.partition("[")[0]
    name = own_names.get(name, error.column)
    row = "" if error.row is None else f", row {error.row}"
    advice = f"To leave it out, pass exclude_names=[{name!r}]."
    return ValueError(f"cannot write column {name!r}{row}: {error.reason}. {advice}")


def _write_foreign(tables: Tables, target: Source, job: Writing) -> None:
    format = job.format
    for table in tables.values():
        if not format.has_dates:
            columns.spell_dates(table)
        columns.split_arrays(table, format.holds_array)
        if not format.has_meta:
            _strip_for_plain_format(table, format.name)
        for check in (*format.checks, losses.longdoubles, losses.lost_text):
            check(table, job)

    def fill(file: IO[bytes]) -> None:
        try:
            format.write(tables, file, job)
        # A warning is raised if the user has made it an error.
        except (RefusedColumnError, UsageError, Warning, OSError, MemoryError):
            raise
        except Exception as error:  # each library has errors of its own
            message = f"cannot write {name_of(target)} as {format.name}: {error}"
            raise ValueError(printable(message)) from error

    with open_target(target, mode_of(overwrite=job.overwrite, append=False)) as output:
        output.write_with(fill)


def _strip_for_plain_format(table: Table, format: str) -> None:
    for column in table.itercols():
        column.info.format = None  # it would round the values that are written
    for key in NOT_KEYWORDS:
        table.meta.pop(key, None)
    if table.meta:
        keys = printable(", ".join(map(str, table.meta)))
        warn(AstropyUserWarning(f"{format} has no place for the keywords {keys}"))
    if not isinstance(table.meta.get("comments"), list):  # as astropy's writers need
        table.meta.pop("comments", None)
