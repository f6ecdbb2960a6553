"""What pydl and the IDL reader need of a file, beyond the format's own rules."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, islice
from typing import NamedTuple

from ..._core import strings
from ..._core.report import Report
from ..._core.tables.plain import PlainColumn

# One try at naming the structs looks for each name in each typedef, which takes time in
# the square of their number. So both of these are bounded.
_MOST_STRUCTS = 256  # of a file that gets a first try, and a last
_MOST_LOOKS = 4096  # in all the tries between
# The IDL reader takes a backslash for a quote, and so the last "#" for the comment's.
BACKSLASH_BEFORE_HASH = re.compile(rb"\A[^\\]*+\\[^#]*+#")


class _Misread(NamedTuple):
    """A kind of text that another reader gets wrong, however it is written."""

    sign: bytes  # that each such text has, for a quick test of a whole column
    pattern: re.Pattern[bytes]
    reason: str


_MISREADS = (
    _Misread(
        b'"',
        re.compile(b'"'),
        "the IDL reader drops or misreads a string with a quote in it",
    ),
    _Misread(
        b"{",
        re.compile(rb"\{\s*+\{\s*+\}\s*+\}"),
        "the IDL reader and pydl misread '{{}}' in a string",
    ),
    _Misread(
        b"\t",
        re.compile(b"\t"),
        "the IDL reader misreads a tab in a string as a space",
    ),
    _Misread(
        b"  ",
        re.compile(b"  "),
        "the IDL reader misreads several spaces in a string as one",
    ),
)
_MISREAD_COMMENTS = (
    _Misread(
        b'"',
        re.compile(rb'\A(?>[^"]*+"[^"]*+")*+[^"]*+"[^"]*+\Z'),
        "the IDL reader drops a row whose comment has an odd number of quotes",
    ),
    _Misread(
        b"\\",
        re.compile(rb"\\\Z"),
        "the IDL reader and pydl lose the row after a comment that ends in a backslash",
    ),
    _Misread(
        b"\\",
        BACKSLASH_BEFORE_HASH,
        "the IDL reader drops a row whose comment has a \\ before a #",
    ),
    _Misread(
        b"typedef",
        re.compile(rb"typedef\s++(?:struct|enum)\s*+\{"),
        "pydl takes a typedef in a comment for one of the file's",
    ),
)


class Naming(NamedTuple):
    """How a struct's typedef gives its name."""

    spelling: str
    hint: str = ""  # a comment within it


def namings(new: Mapping[str, str], old: Mapping[str, str]) -> dict[str, Naming]:
    """Name structs so that pydl finds each one's typedef, if there is a way.

    It takes the only typedef whose text has the name in lower case, or else the only
    one that has it in upper case. So a name can be spelt in lower case, and repeated in
    a comment. The `new` texts lack their names. The `old` ones can only get a comment.
    """
    texts = {**old, **{name: f"{text} {name};" for name, text in new.items()}}
    if not 0 < len(texts) <= _MOST_STRUCTS:
        return {name: Naming(name) for name in texts}
    lowered: tuple[str, ...] = ()
    hints, lost = _with_hints(texts)
    # Those whose names hold a lost struct's name may help, if they are in lower case.
    suspects = [name for name in new if any(other in name for other in lost)]
    fewest = islice(_subsets(suspects), _MOST_LOOKS // len(texts) ** 2)
    all_longer = tuple(n for n in suspects if any(o in n and o != n for o in lost))
    for choice in [*fewest, all_longer]:
        if not lost:
            break
        respelt = {name: f"{new[name]} {name.lower()};" for name in choice}
        hints_then, lost_then = _with_hints(texts | respelt)
        if len(lost_then) < len(lost):
            lowered = choice
            hints = hints_then
            lost = lost_then
    return {
        name: Naming(name.lower() if name in lowered else name, hints.get(name, ""))
        for name in texts
    }


def _subsets(names: Sequence[str]) -> Iterator[tuple[str, ...]]:
    """Yield every choice of one or more names, the smallest first."""
    for size in range(1, len(names) + 1):
        yield from combinations(names, size)


def _with_hints(texts: Mapping[str, str]) -> tuple[dict[str, str], list[str]]:
    """Return the comments that help, and the structs that pydl would still not find."""
    hints: dict[str, str] = {}
    while True:
        hinted = {name: f"{text} {hints.get(name, '')}" for name, text in texts.items()}
        lost = [name for name in texts if _picked_by_pydl(name, hinted) != name]
        helped = [name for name in lost if name.lower() not in hinted[name]]
        if not helped:
            return hints, lost
        hints |= {name: name.lower() for name in helped}


def _picked_by_pydl(name: str, texts: Mapping[str, str]) -> str | None:
    """The struct whose typedef pydl takes for the one of this name, if it finds any."""
    for spelling in (name.lower(), name):
        holders = [struct for struct, text in texts.items() if spelling in text]
        if len(holders) == 1:
            return holders[0]
    return None


def note_missing_hints(hints: Mapping[str, str], report: Report) -> None:
    """Warn of the comments that structs need, but that are not being added."""
    for name, hint in hints.items():
        report.note(
            f"pydl will take another struct's typedef for that of {name}",
            f"If pydl is to read the file, add the comment '# {hint}' to that typedef.",
        )


def note_misreads(columns: Sequence[PlainColumn], report: Report) -> None:
    """Warn of strings that have no form that the other readers get right."""
    for column in columns:
        if column.is_text:
            _note_any(_MISREADS, column, report)


def note_misread_comments(comments: PlainColumn, report: Report) -> None:
    """Warn of the comments for which the other readers get a row wrong."""
    _note_any(_MISREAD_COMMENTS, comments, report)


def _note_any(
    misreads: Sequence[_Misread], column: PlainColumn, report: Report
) -> None:
    text = strings.joined(column.data)
    for misread in misreads:
        # The search for one byte is thirty times as fast.
        if misread.sign[:1] in text and misread.sign in text:
            _note_misread(misread, column, report)


def _note_misread(misread: _Misread, column: PlainColumn, report: Report) -> None:
    values = column.data.ravel().tolist()
    indices = [n for n, value in enumerate(values) if misread.pattern.search(value)]
    if indices:
        values_per_row = len(values) // len(column.data)
        row = column.row_number(indices[0] // values_per_row)
        report.note(
            misread.reason,
            f"It is in row {row}, and reads back the same with this package.",
            column=column.name,
            text=strings.decode(values[indices[0]]),  # bytes would lose outer spaces
            count=len(indices),
        )
