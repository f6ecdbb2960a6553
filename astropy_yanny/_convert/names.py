"""The one rule for a name, of a column or a table, that the target can't hold."""

import re
import unicodedata

from astropy.table import Table
from astropy.utils.exceptions import AstropyUserWarning

from .._core.errors import warn
from .._core.names import unique_name
from .record import Format, Tables

_LONGEST = 60  # which leaves room for a suffix in a FITS card


def _in_ascii(character: str) -> str:
    """Spell out a Greek letter, since `βx` must not become `x`. Drop an accent."""
    words = unicodedata.name(character, "").lower().split()
    if "greek" in words:
        return words[-1].replace("lamda", "lambda")  # as all but Unicode spell it
    return character if character.isascii() else ""


def _plain_name(name: str, prefix: str) -> str:
    """Make a name that every format holds."""
    spelt = "".join(map(_in_ascii, unicodedata.normalize("NFKD", name)))
    plain = "_".join(re.findall(r"\w+", spelt))
    if not plain[:1].isalpha():
        plain = prefix + plain
    return plain[:_LONGEST]


def warn_of_renaming(reason: str, pairs: list[tuple[str, str]]) -> None:
    """List every old name with its new one, if there are any."""
    if pairs:
        listed = ", ".join(f"{old!r} becomes {new!r}" for old, new in pairs)
        warn(AstropyUserWarning(f"{reason}: {listed}"))


def rename_columns(tables: Tables, format: Format) -> dict[str, str]:
    """Rename columns, alike in all the tables. Return the new names by the old."""
    taken = {name for table in tables.values() for name in table.colnames}
    new_names: dict[str, str] = {}
    for key, table in tables.items():
        names = table.colnames
        for index, (name, column) in enumerate(table.columns.items()):
            if not format.can_name_column(name, column):
                if name not in new_names:
                    new_names[name] = unique_name(_plain_name(name, "col"), taken)
                names[index] = new_names[name]
        if names != table.colnames:  # in one pass, unlike `Table.rename_columns`
            tables[key] = Table(table, names=names, copy=False)
    reason = f"{format.name} can't hold the names of some columns"
    warn_of_renaming(reason, list(new_names.items()))
    return new_names


def with_fitting_names(tables: Tables, format: Format) -> Tables:
    """Give the tables names that the format can hold."""
    taken: set[str] = set()  # in upper case
    if format.names_its_rows:
        taken = {str(key).upper() for table in tables.values() for key in table.meta}
    unfit = []
    for name in filter(None, tables):
        is_taken = format.names_its_rows and name.upper() in taken
        if is_taken or not format.can_name_table(name):
            unfit.append(name)
        taken.add(name.upper())
    new_names = {
        name: unique_name(_plain_name(name, "TABLE").upper(), taken) for name in unfit
    }
    reason = f"{format.name} can't hold the names of some tables"
    warn_of_renaming(reason, list(new_names.items()))
    return {new_names.get(name, name): table for name, table in tables.items()}
