"""Booleans, for which neither format has a type.

They are written as `short`, with a mark at the end of their description. Other
programs see 0 and 1. Each format's reader passes its columns through `unmarked`, so a
stack or a Table never meets the mark. Appends, updates and `compat` don't, and work on
the file's own numbers.
"""

from dataclasses import replace

from ..._kernel.fields import Array
from ..report import Report
from .building import RawColumn
from .plain import PlainColumn

TYPE = "short"  # as both formats name it
MARK = "(type: bool)"


def is_marked(description: str | None) -> bool:
    """Whether a description ends with the mark."""
    return description is not None and description.endswith(MARK)


def with_mark(description: str | None) -> str:
    """The description that a file has for booleans."""
    return f"{description} {MARK}" if description else MARK


def without_mark(description: str | None) -> str | None:
    """The description that `with_mark` was given."""
    if description is None or not is_marked(description):
        return description
    return description.removesuffix(MARK).removesuffix(" ") or None


def are_all_0_or_1(numbers: Array) -> bool:
    """Whether numbers can be booleans. Another program may have added a 2."""
    return bool(((numbers == 0) | (numbers == 1)).all())


def restored(numbers: Array) -> Array:
    """Marked numbers as booleans, unless that would change one."""
    return numbers.astype(bool) if are_all_0_or_1(numbers) else numbers


def unmarked(column: RawColumn) -> RawColumn:
    """A column as the user is to see it: if it is marked, booleans with no mark."""
    if column.data.dtype.char != "h" or not is_marked(
        column.attributes.get("description")
    ):
        return column
    attributes = dict(column.attributes)
    if description := without_mark(attributes.pop("description")):
        attributes["description"] = description
    return replace(column, data=restored(column.data), attributes=attributes)


def note_other_numbers(added: PlainColumn, report: Report) -> None:
    """Warn if what is added to a file's booleans would make integers of them."""
    if not are_all_0_or_1(added.data):
        reason = "a number other than 0 and 1 is added to booleans"
        advice = "They will read as integers."
        report.note(reason, advice, column=added.name, kind=added.kind)
