"""Sort the lines of a Yanny file into typedefs, keywords and the rows of each struct.

Typedefs are found first, since a row may stand above its own. No row is converted.
"""

import re
from collections.abc import Container, Iterable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..._core import strings
from ..._core.errors import FormatError
from ..._core.files.stream import Stream
from ..._core.report import Report
from ..._kernel import codec
from ..._kernel.fields import Array
from ..schema import MAGIC, NUMBER_TYPES, Enum, Member, Struct
from .lines import Lines, read_lines
from .lost_rows import note_lost_rows
from .typedefs import Typedef, UnclosedTypedefError, parse_typedef

Keywords: TypeAlias = dict[str, str | list[str]]

_KEYWORD = re.compile(rb'\s*+([^\s#]++)((?>[^#"]++|"[^"]*+"|")*+)')
_OPENING_COMMENTS = re.compile(rb"(?>\s*+#[^\n]*+)*+")
_NEXT_TYPEDEF = re.compile(rb"[ \t]*+typedef\s")
# pydl writes the entry "typedef" of our `meta` as if it were a keyword.
_NAME_FROM_META = re.compile(
    rb"[ \t]*+typedef[ \t]++(?!struct\b|enum\b)[^\s#{};]++[ \t]*+(?:#|\n|\Z)"
)
_UP_TO_VALUE = re.compile(r'[^{"]*')
# Separators that a spreadsheet or a word processor leaves, and the format lacks.
_FALSE_SPACE = re.compile(r"[\s,;\u200b\ufeff]+")
_DELIMITED = re.compile(r'"?[^,;"]*"?[,;]')
# The kind of a line is one of these, or for a row the number of its struct.
_IGNORED_LINE = -2
_KEYWORD_LINE = -1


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
        for spelling in (member.type, member.type.upper(), member.type.lower()):
            if spelling in self.enums:
                return self.enums[spelling]
        return None


def scan(stream: Stream, report: Report) -> Document:
    """Read a file, up to any damage. That is left for the caller to raise."""
    lines = read_lines(stream, report)
    document = Document(lines, lines.damage, _opening_comments(lines.data))
    word_indices, words = codec.first_words(lines.data, lines.starts)
    is_ignored = np.zeros(len(word_indices), bool)
    if b"typedef" in words:
        openings = np.flatnonzero(word_indices == words.index(b"typedef"))
        is_ignored = _read_typedefs(document, openings.tolist(), report)
    kinds = _word_kinds(words, document.structs)[word_indices]
    kinds[is_ignored] = _IGNORED_LINE
    keyword_lines, *row_lines = _lines_by_kind(kinds, len(document.structs))
    damaged_line = _read_keywords(document, keyword_lines, report)
    if damaged_line is not None:
        keyword_lines = keyword_lines[keyword_lines < damaged_line]
        row_lines = [rows[rows < damaged_line] for rows in row_lines]
    document.keyword_lines = keyword_lines
    document.rows = dict(zip(document.structs, row_lines, strict=True))
    note_lost_rows(lines, keyword_lines, document.structs, document.rows, report)
    return document


def _word_kinds(words: list[bytes], structs: Iterable[str]) -> Array:
    """The kind of line that each of these first words starts."""
    kind_of = {name: number for number, name in enumerate(structs)}
    kind_of[""] = _IGNORED_LINE  # a blank line or a comment
    kinds = [kind_of.get(strings.decode(word).upper(), _KEYWORD_LINE) for word in words]
    return np.array(kinds, np.int64)


def _lines_by_kind(kinds: Array, struct_count: int) -> list[Array]:
    """The indices of the keywords' lines, and then those of each struct's rows."""
    order = kinds.argsort(kind="stable")
    edges = kinds[order].searchsorted(np.arange(_KEYWORD_LINE, struct_count + 1))
    return [order[start:stop] for start, stop in pairwise(edges.tolist())]


def _opening_comments(data: bytes) -> list[str]:
    block = _OPENING_COMMENTS.match(data)
    assert block
    lines = (strings.decode(line.strip()) for line in block[0].split(b"\n"))
    return [line[1:].strip() for line in lines if line and line != MAGIC]


def _read_typedefs(document: Document, openings: list[int], report: Report) -> Array:
    """Parse the typedefs that open on the lines of these indices.

    Returns a mask of the lines that are neither keywords nor rows: those of the
    typedefs, and all from a damaged one on.
    """
    lines = document.lines
    is_taken = np.zeros(len(lines.numbers), bool)
    for index in openings:
        start = int(lines.starts[index])
        if _NAME_FROM_META.match(lines.data, start):
            is_taken[index] = True
        while not is_taken[index]:  # a typedef may start where the last one ends
            try:
                place = _read_typedef(document, index, start, report)
            except FormatError as error:
                # If damage has cut the text short, that is why a brace stays open.
                if not (document.damage and isinstance(error, UnclosedTypedefError)):
                    document.damage = _placed_in_file(error, lines, index, report)
                is_taken[index:] = True
                return is_taken
            document.typedefs.append(place)
            last = place.lines[-1]
            start = place.offsets.stop
            is_taken[index:last] = True
            if not _NEXT_TYPEDEF.match(lines.data, start):
                is_taken[last] = True
            index = last
    return is_taken


def _read_typedef(
    document: Document, index: int, start: int, report: Report
) -> TypedefPlace:
    """Define the struct or enum at the offset `start`, in the line of this index.

    An error's line is counted from the typedef's first.
    """
    lines = document.lines
    typedef, end = parse_typedef(lines.data, start)
    definition = typedef.definition
    _define(document, definition, int(lines.numbers[index]))
    last = int(lines.starts.searchsorted(end - 1, "right")) - 1
    rest = lines.data[end : min(end + 80, lines.starts[last + 1])]
    if rest.strip() and not _NEXT_TYPEDEF.match(lines.data, end):
        reason = "text follows the typedef on its last line"
        raise FormatError(reason, line=last - index, text=rest)
    _note_warnings(typedef, lines, index, report)
    is_enum = isinstance(definition, Enum)
    return TypedefPlace(
        definition.name, is_enum, range(index, last + 1), slice(start, end)
    )


def _placed_in_file(
    error: FormatError, lines: Lines, index: int, report: Report
) -> FormatError:
    """Give the file's name and line to an error in the typedef at a line's index."""
    assert error.line is not None
    line = int(lines.numbers[min(index + error.line, len(lines.numbers) - 1)])
    return report.error(error.reason, line=line, column=error.column, text=error.text)


def _note_warnings(typedef: Typedef, lines: Lines, index: int, report: Report) -> None:
    """Report the warnings of the typedef at a line's index, with the file's lines."""
    for warning in typedef.warnings:
        assert warning.line is not None
        assert warning.advice is not None
        report.note(
            warning.reason,
            warning.advice,
            line=int(lines.numbers[index + warning.line]),
            column=warning.column,
            text=warning.text,
        )


def _define(document: Document, definition: Struct | Enum, line: int) -> None:
    """Add a definition, which must agree with any earlier one of the same name."""
    name = definition.name
    if isinstance(definition, Enum):
        if name not in document.enums:
            document.enums[name] = definition
        elif document.enums[name] != definition:
            raise _redefinition(name)
    elif name not in document.structs:
        document.structs[name] = definition._replace(line=line)
    else:
        document.structs[name] = _merged(document.structs[name], definition)


def _merged(earlier: Struct, later: Struct) -> Struct:
    """Join two definitions of a struct, whose strings may differ in length."""

    def essentials(struct: Struct) -> list[tuple[object, ...]]:
        return [(m.name, m.type, m.shape, m.unit) for m in struct.members]

    if essentials(earlier) != essentials(later):
        raise _redefinition(later.name)
    members = tuple(
        first._replace(length=max(first.length, second.length))
        for first, second in zip(earlier.members, later.members, strict=True)
    )
    return earlier._replace(members=members)


def _redefinition(name: str) -> FormatError:
    return FormatError(f"{name} is defined again, in another way", line=0)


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
    if not words:
        return False
    name = _UP_TO_VALUE.match(words[0])
    assert name
    return name[0].upper() in structs


def _is_start_of_name(word: str, structs: Iterable[str]) -> bool:
    return any(name.startswith(word.upper()) for name in structs)


def _read_keywords(document: Document, indices: Array, report: Report) -> int | None:
    """Collect the keywords. If one is damage, stop and return its line's index."""
    values: dict[str, list[str]] = {}
    damaged_line = None
    for index, line, text in document.lines.each(indices):
        key, value = split_keyword(text)
        is_last_word = not value and not text.endswith(b"\n")
        if is_last_word and _is_start_of_name(key, document.structs):
            reason = "the file ends within a row"
            document.damage = report.error(reason, line=line, text=text)
            damaged_line = index
            break
        if key not in values and not key.isidentifier():
            place: dict[str, Any] = {"line": line, "text": text}
            if resembles_row(key, document.structs) or not key.isprintable():
                reason = "a comma, semicolon, special space or the like in a first word"
                document.damage = report.error(reason, **place)
                damaged_line = index
                break
            if not values and not document.structs and _DELIMITED.match(key):
                reason = "this is a table of delimited values, not a Yanny file"
                raise report.error(reason, 'Read it with format="csv".', **place)
            if key.startswith("}"):
                advice = "Its lines are read as keywords; check the word 'typedef'."
                report.note("the end of a typedef that has no start", advice, **place)
        values.setdefault(key, []).append(value)
    document.keywords = {
        key: given[0] if len(given) == 1 else given for key, given in values.items()
    }
    return damaged_line
