"""The grammar of a header's commands.

    command := "&" name (field "=" [value] [","])* "&end"
    value   := quoted | word

A command may span lines. Text outside the commands is ignored, but for "!#" lines.
"""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from ..._core.errors import FormatError

_DESCRIBED = ("name", "type", "symbol", "units", "description", "format_string")
FIELDS = {
    "description": ("text", "contents"),
    "parameter": (*_DESCRIBED, "fixed_value", "modifier"),
    "array": (*_DESCRIBED, "group_name", "field_length", "dimensions", "modifier"),
    "column": (*_DESCRIBED, "field_length", "modifier"),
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

# No quote after a backslash closes: the toolkit adds a backslash with each copy.
_QUOTED = rb'"(?>[^"\\]++|\\++"?)*+"'
_COMMENT = rb"![^\n]*+"
_BETWEEN = re.compile(rb"(?>[^&!]++|!(?!#)[^\n]*+)*+")
_DIRECTIVE = re.compile(rb"!#([^\n]*+)")
_COMMAND = re.compile(
    rb'&(\w*+)((?>[^"!&\\]++|\\++.|%s|%s|&(?!end\b))*+)&end\b' % (_QUOTED, _COMMENT),
    re.S | re.I,
)
_GAP = rb"(?>[\s,]++|%s)*+" % _COMMENT
# In "units= type=long" the value is missing, but in "fixed_value=K1=2" it is not.
_NAMES = "|".join(sorted({name for names in FIELDS.values() for name in names}))
_NEXT_FIELD = rb"(?<=\s)(?i:%s)\s*+=" % _NAMES.encode()
_WORD = rb'(?>[^\s,"!\\]++|\\++\S?)*+'
_FIELD = re.compile(
    rb"%s(?:(\w++)\s*+=\s*+(?:(%s)|(?!%s)(%s))?|(\Z))?"
    % (_GAP, _QUOTED, _NEXT_FIELD, _WORD),
    re.S,
)
_LINE_END = re.compile(rb"\r*\n")


class Command(NamedTuple):
    """A command, or a "!#" line named "!#"."""

    name: str
    body: bytes
    line: int
    end: int  # the offset after it


def commands(text: Callable[[bool], bytes | None], line: int = 1) -> Iterator[Command]:
    """Yield the commands of a text.

    `text(False)` gives its start, and `text(True)` a longer start or else None.
    """
    data = text(False) or b""
    position, is_whole = 0, False
    while True:
        between = _BETWEEN.match(data, position)
        assert between
        start = between.end()
        match = _COMMAND.match(data, start) or _DIRECTIVE.match(data, start)
        # A command's last line must be whole too, since the pages start after it.
        if not is_whole and (not match or data.find(b"\n", match.end()) < 0):
            longer = text(True)
            data, is_whole = longer or data, longer is None
            continue
        line += data.count(b"\n", position, start)
        if start == len(data):
            return
        if not match:
            reason = "a command has no &end, or a quote in it is not closed"
            raise FormatError(reason, line=line, text=_first_line(data, start))
        if match.re is _DIRECTIVE:
            yield Command("!#", match[1], line, match.end())
        else:
            name = match[1].decode().lower()
            yield Command(name, match[2], line, match.end())
        line += match[0].count(b"\n")
        position = match.end()


def _first_line(data: bytes, start: int) -> bytes:
    return data[start : start + 200].partition(b"\n")[0]


def fields_of(body: bytes) -> list[tuple[str, bytes]]:
    """Split a command's body, leaving the escapes. An error counts its line from 0."""
    fields, position = [], 0
    while (match := _FIELD.match(body, position)) and match[1]:
        value = _LINE_END.sub(b" ", match[2][1:-1]) if match[2] else match[3] or b""
        fields.append((match[1].decode().lower(), value))
        position = match.end()
    assert match
    if match[4] is None:
        text = _first_line(body, match.end())
        reason = "expected field=value; a value with spaces needs quotes"
        if "\N{NO-BREAK SPACE}".encode() in text:
            reason = "a no-break space where a plain one must be"
        elif text.startswith(b"&"):
            reason = "the command before this one has no &end"
        raise FormatError(reason, line=body.count(b"\n", 0, match.end()), text=text)
    return fields
