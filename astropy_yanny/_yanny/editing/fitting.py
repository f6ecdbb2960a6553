"""Fit tables to the structs that a file has, and prepare those that it lacks."""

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
            columns = {column.name for column in table.columns}
            members = {
                n: {m.name for m in s.members} for n, s in document.structs.items()
            }
            names = [n for n in members if members[n] == columns]
            names = names or [n for n in members if suits(members[n], columns)]
            if len(names) > 1 and table.struct.name not in names:
                raise ValueError(
                    f"the table fits {listing(names)}; pass struct= to choose"
                )
            if len(names) == 1:
                table = table._replace(struct=table.struct._replace(name=names[0]))
        named.append(table)
    return named


def new_structs(
    declared: Iterable[Declared], document: Document, removed: Iterable[str] = ()
) -> list[Declared]:
    """Pick the tables that the file lacks. No keyword that stays may become a row."""
    new = [table for table in declared if table.struct.name not in document.structs]
    names = {table.struct.name for table in new}
    for key in document.keywords.keys() - removed if new else ():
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
    """Find the lengths that new strings pass, so that pydl would cut them."""
    pairs = enumerate(zip(members, columns, strict=False))
    longest = {n: strings.longest(column.data) for n, (m, column) in pairs if m.length}
    return {
        n: length + 1 for n, length in longest.items() if length > members[n].length
    }
