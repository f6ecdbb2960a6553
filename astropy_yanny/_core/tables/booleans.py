"""Booleans, for which neither format has a type.

They are written as `short`, with a mark at the end of their description. Other
programs see 0 and 1. Only a finished Table has them as `bool` again, so appends,
updates and `compat` work on the file's own numbers.
"""

from ..._kernel.fields import Array
from ..report import Report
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


def note_other_numbers(added: PlainColumn, report: Report) -> None:
    """Warn if what is added to a file's booleans would make integers of them."""
    if not are_all_0_or_1(added.data):
        reason = "a number other than 0 and 1 is added to booleans"
        advice = "They will read as integers."
        report.note(reason, advice, column=added.name, kind=added.kind)
