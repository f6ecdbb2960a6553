"""Warn of keywords that were meant as rows, but whose struct's name is wrong or lost.

The format takes any line for a keyword, so these would leave their table unseen.
"""

import re
from collections.abc import Container, Mapping
from functools import lru_cache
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


def note_lost_rows(
    lines: Lines,
    keyword_lines: Array,
    structs: Mapping[str, Struct],
    rows: Mapping[str, Array],
    report: Report,
) -> None:
    """Look at the lines of these indices, given those of each struct's rows."""
    if not structs:
        return
    candidates = list(islice(structs.values(), _MOST_STRUCTS))
    fewest_words = min(len(struct.members) for struct in candidates)
    for index, line, text in lines.each(keyword_lines):
        words, reason = text.split(), None
        if _NUMBER.fullmatch(words[0]):
            reason = "a row that has lost its struct's name"
        elif len(words) >= fewest_words and not _is_qualified(words[0], structs):
            for struct in candidates:
                own = rows[struct.name]
                is_among = len(own) > 0 and own[0] < index < own[-1]
                if reason := _doubt(text, struct, is_among, line > struct.line):
                    break
        if reason:
            advice = "It is kept as a keyword; if it is a row, correct the name."
            report.note(reason, advice, line=line, text=text)


def _is_qualified(key: bytes, structs: Container[str]) -> bool:
    """Whether a keyword is like `PAGE0.Step`, as a conversion writes them."""
    struct, _, rest = key.partition(b".")
    return bool(rest) and strings.decode(struct) in structs


def _doubt(text: bytes, struct: Struct, is_among: bool, is_below: bool) -> str | None:
    """Say why a line may be a row of a struct, given its place among that one's."""
    key, *values = text.split(None, 1)
    # Any short word is within two edits of a short name, as a header's keywords are.
    edits = _MOST_EDITS if is_below else min(_MOST_EDITS, len(struct.name) - 1)
    if key[:1] not in b'"{':
        if is_among or _is_within(strings.decode(key).upper(), struct.name, edits):
            if values and _fits(values[0], struct):
                return f"a row of {struct.name} under another name"
        if not is_among:
            return None
    return (
        f"a row of {struct.name} that has lost its name"
        if _fits(text, struct)
        else None
    )


@lru_cache(maxsize=4096)
def _is_within(word: str, name: str, edits: int) -> bool:
    """Whether so many letters added, dropped or changed turn a word into the name."""
    if edits < abs(len(word) - len(name)):
        return False
    pairs = enumerate(zip(word, name, strict=False))
    same = next((n for n, (first, second) in pairs if first != second), None)
    return same is None or any(
        _is_within(word[same + a :], name[same + b :], edits - 1)
        for a, b in ((1, 1), (1, 0), (0, 1))
    )


def _fits(values: bytes, struct: Struct) -> bool:
    """Whether a text is a whole row of the struct, with nothing left over."""
    fields, report = struct.fields(), Report("")
    try:
        row = RowSplitter(fields, report)(b"_ " + values, 0)
        for field, words in zip(fields, row, strict=True):
            for word in words or ():
                convert_word(word, field, 0, Report(""))
    except FormatError:
        return False
    return report.is_clean and bool(struct.members)
