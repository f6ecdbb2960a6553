"""What there is to know of a format, and of one conversion.

`formats.py` has a `Format` for each format. All other code asks that record, and
compares no names of formats.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

from astropy.table import Table

from .._core.options import ReadOptions

Tables: TypeAlias = dict[str, Table]
# As a reader gives them. A name may be empty, or come twice.
FoundTables: TypeAlias = list[tuple[str, Table]]

# The entry of a column's `meta` in which a reader names a type that it can't vouch for.
# It raises nothing itself, since the user may leave that column out.
UNLISTED_TYPE = "__unlisted_type__"


class Format(NamedTuple):
    """How a format is read and written, and what it can hold.

    The defaults are those of plain text.
    """

    read: Callable[[Any, Reading], FoundTables]
    # It is given a binary file that can seek, or if the format `is_ours` the target.
    write: Callable[[Tables, Any, Writing], None]
    name: str = ""  # as the user or astropy spelt it
    is_ours: bool = False  # so its reader selects, and its writer adapts the tables
    options: tuple[str, ...] = ()  # of `convert`, that only this target takes
    takes_encoding: bool = True
    compresses: bool = False
    holds_several: bool = False  # tables
    holds_only_keywords: bool = False
    has_meta: bool = False  # if not, `x[0]`, `x[1]`... are read as one array
    has_types: bool = False
    has_dates: bool = False
    has_objects: bool = False  # of any kind, as JSON
    lacks: tuple[str, ...] = ()  # of the kinds that `columns.kind_of` names
    holds_array: Callable[[Any], bool] = lambda column: False
    can_name_column: Callable[[str, Any], bool] = lambda name, column: True
    can_name_table: Callable[[str], bool] = lambda name: True
    # Whether rows start with their table's name, which no keyword may then have.
    names_its_rows: bool = False
    lost_text: tuple[tuple[str, str], ...] = ()  # what is lost, and its pattern
    checks: Sequence[Callable[[Table, Writing], None]] = ()  # for other losses


class Reading(NamedTuple):
    """What is to be read of the source."""

    filename: str  # for messages
    format: Format
    struct: str | None
    page: Any
    options: ReadOptions


class Writing(NamedTuple):
    """How the target is to be written."""

    format: Format
    overwrite: bool
    options: dict[str, Any]  # those of `Format.options` that were given
    own_names: dict[str, str]  # the source's name of each column, by the one written
