"""Sort the lines of a Yanny file into typedefs, keywords and the rows of each struct.

Typedefs are found first, since a row may stand above its own. No row is converted.
"""

import re
from collections.abc import Container, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..._core import strings
from ..._core.errors import FormatError
from ..._core.files.source import Stream
from ..._core.report import Report
from ..._kernel import codec
from ..._kernel.fields import Array
from ..schema import MAGIC, NUMBER_TYPES, Enum, Member, Struct
from .lines import Lines, read_lines
from .lost_rows import note_lost_rows
from .typedefs import NOT_CLOSED, parse_typedef

Keywords: TypeAlias = dict[str, str | list[str]]

_KEYWORD = re.compile(rb'\s*+([^\s#]++)((?>[^#"]++|"[^"]*+"|")*+)')
_OPENING_COMMENTS = re.compile(rb"(?>\s*+#[^\n]*+)*+")
_NEXT_TYPEDEF = re.compile(rb"[ \t]*+typedef\s")
# pydl writes the entry "typedef" of our `meta` as if it were a keyword.
_NAME_FROM_META = re.compile(
    rb"[ \t]*+typedef[ \t]++(?!struct\b|enum\b)[^\s#{};]++[ \t]*+(?:#|\n|\Z)"
)
_FIRST_WORD = re.compile(r'[^{"]*')
# Separators that a spreadsheet or a word processor leaves, and the format lacks.
_FALSE_SPACE = re.compile(r"[\s,;\u200b\ufeff]+")
_DELIMITED = re.compile(r'"?[^,;"]*"?[,;]')
_NOTHING, _KEYWORD_LINE = -2, -1


class TypedefPlace(NamedTuple):
    """Where a struct or an enum is defined."""

    name: str
    is_enum: bool
    lines: range  # their indices
    offsets: slice


@dataclass
class Document:
    """A file whose rows are found but not yet converted."""

    lines: Lines
    damage: FormatError | None  # the first; nothing from its line on is listed here
    comments: list[str] = field(default_factory=list)
    keywords: Keywords = field(default_factory=dict)
    enums: dict[str, Enum] = field(default_factory=dict)
    structs: dict[str, Struct] = field(default_factory=dict)
    rows: dict[str, Array] = field(default_factory=dict)  # as indices of lines
    keyword_lines: Array = field(default_factory=lambda: np.zeros(0, np.int64))
    typedefs: list[TypedefPlace] = field(default_factory=list)

    def struct_texts(self) -> dict[str, str]:
        """The typedef of each struct, as it stands."""
        return {
            place.name: strings.decode(self.lines.data[place.offsets])
            for place in self.typedefs
            if not place.is_enum
        }

    def enum_of(self, member: Member) -> Enum | None:
        """The enum that is a member's type, if it is one."""
        if member.type == "char" or member.type in NUMBER_TYPES:
            return None
        spellings = (member.type, member.type.upper(), member.type.lower())
        return next(filter(None, map(self.enums.get, spellings)), None)


def scan(stream: Stream, report: Report) -> Document:
    """Read a file, up to any damage. That is left for the caller to raise."""
    lines = read_lines(stream, report)
    document = Document(lines, lines.damage, _opening_comments(lines.data))
    word_indices, words = codec.first_words(lines.data, lines.starts)
    is_used = np.ones(len(word_indices), bool)
    if b"typedef" in words:
        openings = np.flatnonzero(word_indices == words.index(b"typedef"))
        _read_typedefs(document, openings.tolist(), is_used, report)
    numbered = {name: number for number, name in enumerate(document.structs)}
    numbered[""] = _NOTHING
    word_kinds = [numbered.get(strings.decode(w).upper(), _KEYWORD_LINE) for w in words]
    kinds = np.where(is_used, np.array(word_kinds, np.int64)[word_indices], _NOTHING)
    order = kinds.argsort(kind="stable")
    edges = kinds[order].searchsorted(np.arange(-1, len(document.structs) + 1)).tolist()
    keyword_lines = order[edges[0] : edges[1]]
    end = _read_keywords(document, keyword_lines, report)
    for number, name in enumerate(document.structs, 1):
        rows = order[edges[number] : edges[number + 1]]
        document.rows[name] = rows if end is None else rows[rows < end]
    keyword_lines = keyword_lines if end is None else keyword_lines[keyword_lines < end]
    document.keyword_lines = keyword_lines
    note_lost_rows(lines, keyword_lines, document.structs, document.rows, report)
    return document


def _opening_comments(data: bytes) -> list[str]:
    block = _OPENING_COMMENTS.match(data)
    assert block
    lines = (strings.decode(line.strip()) for line in block[0].split(b"\n"))
    return [line[1:].strip() for line in lines if line and line != MAGIC]


def _read_typedefs(
    document: Document, openings: list[int], is_used: Array, report: Report
) -> None:
    """Parse the typedefs that open on these lines, and take their lines out of use."""
    lines = document.lines
    for index in openings:
        position = int(lines.starts[index])
        if _NAME_FROM_META.match(lines.data, position):
            is_used[index] = False
        while is_used[index]:
            first, start = int(lines.numbers[index]), position
            try:
                typedef, position = parse_typedef(lines.data, position)
                _define(document, typedef.definition, first)
                last = int(lines.starts.searchsorted(position - 1, "right")) - 1
                rest = lines.data[position : min(position + 80, lines.starts[last + 1])]
                goes_on = _NEXT_TYPEDEF.match(lines.data, position)
                if rest.strip() and not goes_on:
                    reason = "text follows the typedef on its last line"
                    raise FormatError(reason, line=last - index, text=rest)
            except FormatError as error:
                assert error.line is not None
                at = min(index + error.line, len(lines.numbers) - 1)
                place = {"column": error.column, "text": error.text}
                line = int(lines.numbers[at])
                if not (document.damage and error.reason == NOT_CLOSED):
                    document.damage = report.error(error.reason, line=line, **place)
                is_used[index:] = False
                return
            for found in typedef.warnings:
                line = int(lines.numbers[index + (found.line or 0)])
                place = {"column": found.column, "text": found.text}
                report.note(found.reason, found.advice or "", line=line, **place)
            name, is_enum = (
                typedef.definition.name,
                isinstance(typedef.definition, Enum),
            )
            extent = range(index, last + 1), slice(start, position)
            document.typedefs.append(TypedefPlace(name, is_enum, *extent))
            is_used[index : last if goes_on else last + 1] = False
            index = last


def _define(document: Document, definition: Struct | Enum, line: int) -> None:
    """Add a definition, which must agree with any earlier one of the same name."""
    name = definition.name
    if isinstance(definition, Enum):
        agrees = document.enums.setdefault(name, definition) == definition
    elif earlier := document.structs.get(name):
        old, new = (
            [(m.name, m.type, m.shape, m.unit) for m in struct.members]
            for struct in (earlier, definition)
        )
        if agrees := old == new:  # the lengths of strings may differ
            members = tuple(
                first._replace(length=max(first.length, second.length))
                for first, second in zip(
                    earlier.members, definition.members, strict=True
                )
            )
            document.structs[name] = earlier._replace(members=members)
    else:
        document.structs[name], agrees = definition._replace(line=line), True
    if not agrees:
        raise FormatError(f"{name} is defined again, in another way", line=0)


def split_keyword(line: bytes) -> tuple[str, str]:
    """Split a line that holds a keyword into its name and its value."""
    match = _KEYWORD.match(line)
    assert match
    key, value = match.groups()
    return strings.decode(key), strings.decode(value.strip())


def keyword_span(line: bytes) -> tuple[int, int]:
    """Find the value in a keyword's line. If there is none, find the name's end."""
    match = _KEYWORD.match(line)
    assert match
    end = match.start(2) + len(match[2].rstrip())
    return end - len(match[2].strip()), end


def resembles_row(key: str, structs: Container[str]) -> bool:
    """Whether a line that starts with this word is a row, or was meant as one."""
    words = [word for word in _FALSE_SPACE.split(key, 2) if word]
    first = _FIRST_WORD.match(words[0]) if words else None
    return first is not None and first[0].upper() in structs


def _starts_name(word: str, structs: Iterable[str]) -> bool:
    return any(name.startswith(word.upper()) for name in structs)


def _read_keywords(document: Document, indices: Array, report: Report) -> int | None:
    """Collect the keywords. If one is damage, stop and return its line's index."""
    values: dict[str, list[str]] = {}
    end = None
    for index, line, text in document.lines.each(indices):
        key, value = split_keyword(text)
        if not value and text[-1:] != b"\n" and _starts_name(key, document.structs):
            reason = "the file ends within a row"
            document.damage, end = report.error(reason, line=line, text=text), index
            break
        if key not in values and not key.isidentifier():
            place: dict[str, Any] = {"line": line, "text": text}
            if resembles_row(key, document.structs) or not key.isprintable():
                reason = "a comma, semicolon, special space or the like in a first word"
                document.damage, end = report.error(reason, **place), index
                break
            if not values and not document.structs and _DELIMITED.match(key):
                reason = "this is a table of delimited values, not a Yanny file"
                raise report.error(reason, 'Read it with format="csv".', **place)
            if key.startswith("}"):
                advice = "Its lines are read as keywords; check the word 'typedef'."
                report.note("the end of a typedef that has no start", advice, **place)
        values.setdefault(key, []).append(value)
    document.keywords = {k: v if len(v) > 1 else v[0] for k, v in values.items()}
    return end
