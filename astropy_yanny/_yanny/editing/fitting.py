"""Fit tables to the structs that a file has, and prepare those that it lacks.

Appends and updates share these checks, which change nothing in the file.
"""

from collections.abc import Callable, Iterable, Sequence

from ..._core import strings
from ..._core.names import listing
from ..._core.tables.plain import PlainColumn
from ..grammar.document import Document, resembles_row
from ..mapping.from_table import Declared
from ..schema import Member


def with_names(
    declared: Iterable[Declared],
    document: Document,
    suits: Callable[[set[str], set[str]], bool],
) -> list[Declared]:
    """Let a table without a name join the one struct that has its columns.

    `suits` is given the names of a struct's members, and those of a table's columns.
    """
    named = []
    for table in declared:
        if not table.is_named:
            names = _fitting_structs(table, document, suits)
            if len(names) > 1 and table.struct.name not in names:
                raise ValueError(
                    f"the table fits {listing(names)}; pass struct= to choose"
                )
            if len(names) == 1:
                table = table._replace(struct=table.struct._replace(name=names[0]))
        named.append(table)
    return named


def _fitting_structs(
    table: Declared, document: Document, suits: Callable[[set[str], set[str]], bool]
) -> list[str]:
    """Name the structs with just a table's columns, or else those that suit it."""
    columns = {column.name for column in table.columns}
    members = {
        name: {member.name for member in struct.members}
        for name, struct in document.structs.items()
    }
    if exact := [name for name in members if members[name] == columns]:
        return exact
    return [name for name in members if suits(members[name], columns)]


def new_structs(
    declared: Iterable[Declared], document: Document, removed: Iterable[str] = ()
) -> list[Declared]:
    """Pick the tables that the file lacks. No keyword that stays may become a row."""
    new = [table for table in declared if table.struct.name not in document.structs]
    if not new:
        return []
    names = {table.struct.name for table in new}
    for key in document.keywords.keys() - removed:
        if resembles_row(key, names):
            raise ValueError(f"cannot add a struct named like the keyword {key!r}")
    return new


def check_shape(column: PlainColumn, member: Member) -> None:
    """Refuse a column whose cells have another shape than the member's."""
    if column.data.shape[1:] != member.shape:
        raise column.refusal(f"the file declares {member.declaration()}")


def needed_lengths(
    members: Sequence[Member], columns: Sequence[PlainColumn]
) -> dict[int, int]:
    """Return a new length, by index, for each member whose strings pydl would cut."""
    lengths = {}
    for index, (member, column) in enumerate(zip(members, columns, strict=False)):
        if member.length:
            longest = strings.longest(column.data)
            if longest > member.length:
                lengths[index] = longest + 1  # with C's terminator
    return lengths
