"""The grammar of a header's commands.

    command := "&" name (field "=" [value] [","])* "&end"
    value   := quoted | word

A command may span lines. Text outside the commands is ignored, but for "!#" lines.
Version 6 has stricter escapes, which also change where a quoted value ends.
"""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

from ..._core.errors import FormatError

_DESCRIBED = ("name", "type", "symbol", "units", "description", "format_string")
_DEFINED = (*_DESCRIBED, "enum_values")
FIELDS = {
    "description": ("text", "contents"),
    "parameter": (*_DEFINED, "fixed_value", "modifier"),
    "array": (*_DEFINED, "group_name", "field_length", "dimensions", "modifier"),
    "column": (*_DEFINED, "field_length", "modifier"),
    "associate": ("name", "filename", "path", "description", "contents", "sdds"),
    "include": ("filename",),
    "data": (
        "mode",
        "endian",
        "lines_per_row",
        "no_row_counts",
        "additional_header_lines",
        "column_major_order",
        "fixed_row_count",
    ),
}

_COMMENT = rb"![^\n]*+"
_BETWEEN = re.compile(rb"(?>[^&!]++|!(?!#)[^\n]*+)*+")
_DIRECTIVE = re.compile(rb"!#([^\n]*+)")
_GAP = rb"(?>[\s,]++|%s)*+" % _COMMENT
# In "units= type=long" the value is missing, but in "fixed_value=K1=2" it is not.
_NAMES = "|".join(sorted({name for names in FIELDS.values() for name in names}))
_NEXT_FIELD = rb"(?<=\s)(?i:%s)\s*+=" % _NAMES.encode()
_LINE_END = re.compile(rb"\r*\n")

STRICT_VERSION = 6


class _Patterns(NamedTuple):
    command: re.Pattern[bytes]
    field: re.Pattern[bytes]


def _compile(backslashes: bytes) -> _Patterns:
    """Make the patterns, given that for the backslashes that escape a character."""
    quoted = rb'"(?>[^"\\]++|%s.?)*+"' % backslashes
    word = rb'(?>[^\s,"!\\]++|%s\S?)*+' % backslashes
    body = rb'(?>[^"!&\\]++|%s.|%s|%s|&(?!end\b))*+' % (backslashes, quoted, _COMMENT)
    value = rb"(?:(%s)|(?!%s)(%s))?" % (quoted, _NEXT_FIELD, word)
    return _Patterns(
        command=re.compile(rb"&(\w*+)(%s)&end\b" % body, re.S | re.I),
        field=re.compile(rb"%s(?:(\w++)\s*+=\s*+%s|(\Z))?" % (_GAP, value), re.S),
    )


# No quote after backslashes closes: the older toolkit adds one with each copy.
_OLDER = _compile(rb"\\++")
_STRICT = _compile(rb"\\")


def _patterns(version: int) -> _Patterns:
    return _STRICT if version >= STRICT_VERSION else _OLDER


class Command(NamedTuple):
    """A command, or a "!#" line named "!#"."""

    name: str
    body: bytes
    line: int
    end: int  # the offset after it


MoreText: TypeAlias = Callable[[], bytes | None]


def commands(data: bytes, more: MoreText, version: int) -> Iterator[Command]:
    """Yield the commands of a text, given its start.

    `more()` gives a longer start, or None if that was the whole text.
    """
    command = _patterns(version).command
    position = 0
    line = 1
    is_whole = False
    while True:
        between = _BETWEEN.match(data, position)
        assert between
        start = between.end()
        match = command.match(data, start) or _DIRECTIVE.match(data, start)
        # A command's last line must be whole too, since the pages start after it.
        if not is_whole and (not match or data.find(b"\n", match.end()) < 0):
            longer = more()
            if longer is None:
                is_whole = True
            else:
                data = longer
            continue
        line += data.count(b"\n", position, start)
        if start == len(data):
            return
        if not match:
            reason = "a command has no &end, or a quote in it is not closed"
            text = _first_line(data, start)
            is_last = b"&end" not in data[start:].lower()
            raise FormatError(reason, line=line, text=text, is_truncation=is_last)
        if match.re is _DIRECTIVE:
            yield Command("!#", match[1], line, match.end())
        else:
            name = match[1].decode().lower()
            yield Command(name, match[2], line, match.end())
        line += match[0].count(b"\n")
        position = match.end()


def _first_line(data: bytes, start: int) -> bytes:
    return data[start : start + 200].partition(b"\n")[0]


def fields_of(body: bytes, version: int) -> list[tuple[str, bytes]]:
    """Split a command's body, leaving the escapes. An error counts its line from 0."""
    pattern = _patterns(version).field
    fields = []
    position = 0
    while True:
        match = pattern.match(body, position)
        assert match
        name, quoted, word, end_of_body = match.groups()
        if name is None:
            break
        value = _LINE_END.sub(b" ", quoted[1:-1]) if quoted else word or b""
        fields.append((name.decode().lower(), value))
        position = match.end()
    if end_of_body is None:
        text = _first_line(body, match.end())
        reason = "expected field=value; a value with spaces needs quotes"
        if "\N{NO-BREAK SPACE}".encode() in text:
            reason = "a no-break space where a plain one must be"
        elif text.startswith(b"&"):
            reason = "the command before this one has no &end"
        raise FormatError(reason, line=body.count(b"\n", 0, match.end()), text=text)
    return fields
