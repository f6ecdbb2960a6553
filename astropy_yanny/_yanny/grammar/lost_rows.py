"""Warn of keywords that were meant as rows, but whose struct's name is wrong or lost.

The format takes any line for a keyword, so these would leave their table unseen.
"""

import re
from collections.abc import Callable, Container, Mapping
from functools import lru_cache, partial
from itertools import islice

from ..._core import strings
from ..._core.errors import FormatError
from ..._core.report import Report
from ..._core.text.reading import convert_word
from ..._kernel.fields import Array
from ..schema import Struct
from .lines import Lines
from .rows import RowSplitter

_NUMBER = re.compile(rb"[+-]?(?:(?:\d++\.?\d*+|\.\d++)(?:[ed][+-]?\d++)?|0x\w++)", re.I)
_MOST_EDITS = 2
_MOST_STRUCTS = 100  # that a line is compared with, so that time stays linear


class RowLikeness:
    """Judges the lines of keywords against a file's structs."""

    def __init__(self, structs: Mapping[str, Struct]) -> None:
        self._structs = structs
        self._candidates = list(islice(structs.values(), _MOST_STRUCTS))
        self._fewest_words = min((len(s.members) for s in self._candidates), default=0)

    def reason(
        self, text: bytes, *, among: Callable[[Struct], bool], line: int
    ) -> str | None:
        """Say why a line may be a row, given whose rows it stands `among`."""
        words = text.split()
        if self._structs and _NUMBER.fullmatch(words[0]):
            return "a row that has lost its struct's name"
        if len(words) < self._fewest_words or _is_qualified(words[0], self._structs):
            return None
        for struct in self._candidates:
            reason = _likeness_to_row(
                text,
                struct,
                is_among_rows=among(struct),
                is_below_typedef=line > struct.line,
            )
            if reason:
                return reason
        return None


def note_lost_rows(
    lines: Lines,
    keyword_lines: Array,
    structs: Mapping[str, Struct],
    rows: Mapping[str, Array],
    report: Report,
) -> None:
    """Warn of each keyword that looks like a row. Lines are given by their indices."""
    if not structs:
        return

    def is_among_rows(index: int, struct: Struct) -> bool:
        own = rows[struct.name]
        return len(own) > 0 and bool(own[0] < index < own[-1])

    likeness = RowLikeness(structs)
    for index, line, text in lines.each(keyword_lines):
        if reason := likeness.reason(
            text, among=partial(is_among_rows, index), line=line
        ):
            advice = "It is kept as a keyword; if it is a row, correct the name."
            report.note(reason, advice, line=line, text=text)


def _is_qualified(key: bytes, structs: Container[str]) -> bool:
    """Whether a keyword is like `PAGE0.Step`, as a conversion writes them."""
    struct, _, rest = key.partition(b".")
    return bool(rest) and strings.decode(struct) in structs


def _likeness_to_row(
    text: bytes, struct: Struct, *, is_among_rows: bool, is_below_typedef: bool
) -> str | None:
    """Say why a keyword's line may be a row of a struct, if it may."""
    key, *values = text.split(None, 1)
    starts_with_value = key.startswith((b'"', b"{"))
    if not starts_with_value:
        edits = _MOST_EDITS
        if not is_below_typedef:
            # Any short keyword of a header is within two edits of a short name.
            edits = min(edits, len(struct.name) - 1)
        if is_among_rows or _is_within(strings.decode(key).upper(), struct.name, edits):
            if values and _fits(values[0], struct):
                return f"a row of {struct.name} under another name"
    if (starts_with_value or is_among_rows) and _fits(text, struct):
        return f"a row of {struct.name} that has lost its name"
    return None


@lru_cache(maxsize=4096)
def _is_within(word: str, name: str, edits: int) -> bool:
    """Whether so many letters added, dropped or changed turn a word into the name."""
    if edits < abs(len(word) - len(name)):
        return False
    for at, (first, second) in enumerate(zip(word, name, strict=False)):
        if first != second:
            return (
                _is_within(word[at + 1 :], name[at + 1 :], edits - 1)  # change it
                or _is_within(word[at + 1 :], name[at:], edits - 1)  # drop it
                or _is_within(word[at:], name[at + 1 :], edits - 1)  # add one
            )
    return True  # one is the start of the other


def _fits(values: bytes, struct: Struct) -> bool:
    """Whether a text is a whole row of the struct, with nothing left over."""
    fields = struct.fields()
    report = Report("")
    split = RowSplitter(fields, report)
    try:
        row = split(b"ANY_NAME " + values, 0)
        for field, words in zip(fields, row, strict=True):
            for word in words or ():
                convert_word(word, field, 0, Report(""))
    except FormatError:
        return False
    return report.is_clean and bool(struct.members)
