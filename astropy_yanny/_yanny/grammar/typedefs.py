"""The grammar of a typedef.

    typedef := "typedef" ("struct" | "enum") [tag] "{" body "}" name ";"
    member  := type sizes name sizes ("," name sizes)* [";"] [comment]
    sizes   := ("[" [digits] "]" | "<" [digits] ">")*

A member's comment goes on in the comment lines below it that start to its right.

Comments are taken out first, so nothing in one can be mistaken for grammar. Lines are
counted from 0 at the typedef's start, so that a survey's files can share one result.
"""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

from ..._core import limits, strings
from ..._core.errors import FormatError, FormatWarning
from ..._core.names import unique_name
from ..schema import Enum, Member, Struct

NAME = r"[^\s#;,{}\[\]<>=\"*]++"
TYPE_NAME = re.compile(r"[\w.+-]+")
UNIT_MARK = "(unit:"

_GAP = rb"(?>\s++|#[^\n]*+)*+"
_WORD = rb'[^\s#;{}"]++'
_OPENING = re.compile(
    rb"[ \t\v\f]*typedef\s+(struct|enum)\b%s(%s)?%s\{" % (_GAP, _WORD, _GAP)
)
_BODY = re.compile(rb"((?>[^#{}]++|#[^\n]*+)*+)\}")
_CLOSING = re.compile(
    rb"(?:%s(%s)%s;|[ \t]*+(%s)?)[ \t;]*+(?:#[^\n]*+)?" % (_GAP, _WORD, _GAP, _WORD)
)
_UNNAMED_CLOSING = re.compile(rb"[ \t]*+;[ \t;]*+(?:#[^\n]*+)?")

_SIZES = r"(?>[ \t]*+[\[<][^\]>\n;]*+[\]>])*+"
_C_WORD = r"(?:unsigned|signed|long|short|int|char|double)\b"
_TYPE = re.compile(rf"[\s;]*+({NAME}(?>[ \t]++{_C_WORD}(?=[ \t]++{NAME}))*+)({_SIZES})")
_DECLARATOR = re.compile(rf"\s*+({NAME})({_SIZES})\s*+(,?)")
_SIZE = re.compile(r"[\[<]\s*+([^\]>]*+)")
_LABEL = re.compile(r"([^\s,=]++)(\s*+=[^,\n]*+)?")
_C_COMMENT = re.compile(r"(?<![^\s;,])/[/*]")
_LONGEST_UNIT = 200  # longer text in brackets is a description
_CACHED_BYTES = 1 << 16  # of a typedef that is remembered, to bound the memory


class UnclosedTypedefError(FormatError):
    """A typedef's opening brace has no closing one."""


class Typedef(NamedTuple):
    """A definition, and the warnings about it."""

    definition: Struct | Enum
    warnings: tuple[FormatWarning, ...]


class MemberSpans(NamedTuple):
    """Where the parts of a member start and end."""

    type: tuple[int, int]  # which the members of one statement share
    name: tuple[int, int]
    sizes: tuple[int, int]  # the brackets that end with a string's length


class Body(NamedTuple):
    """What stands between a typedef's braces, for an edit."""

    start: int
    code: str  # with a character for each byte, and spaces for the comments

    def members(self) -> list[MemberSpans]:
        """Find the members of a struct, counting from the body's start."""
        return [spans for _, spans in _members(self.code)]


def body_of(data: bytes, start: int) -> Body:
    """Find the body of the well-formed typedef at an offset."""
    opening = _OPENING.match(data, start)
    assert opening
    body = _BODY.match(data, opening.end())
    assert body
    code = re.sub(rb"#[^\n]*+", lambda comment: b" " * len(comment[0]), body[1])
    return Body(body.start(), re.sub(rb"[\x80-\xff]", b"_", code).decode())


def _error(reason: str, line: int, text: str | bytes | None = None) -> FormatError:
    return FormatError(reason, line=line, text=text)


def parse_typedef(data: bytes, start: int) -> tuple[Typedef, int]:
    """Parse the typedef at an offset, and return the offset after it."""
    opening = _OPENING.match(data, start)
    if not opening:
        text = data[start : start + 200].partition(b"\n")[0]
        raise _error("expected 'typedef struct {' or 'typedef enum {'", 0, text)
    body = _BODY.match(data, opening.end())
    if not body:
        raise UnclosedTypedefError("the typedef's brace is not closed", line=0)
    kind, tag = opening.groups()
    closing = _UNNAMED_CLOSING.match(data, body.end())
    if closing:
        name = tag
    else:
        closing = _CLOSING.match(data, body.end())
        assert closing
        name = closing[1] or closing[2]  # with its semicolon, or without
    if not name or not TYPE_NAME.fullmatch(strings.decode(name)):
        line = data.count(b"\n", start, body.end())
        raise _error("the typedef has no name of letters and digits", line, name)
    # What precedes the body is blanked, so that its lines and columns count right.
    text = b"\n" * opening[0].count(b"\n")
    if b"\n" in body[1]:
        line_start = data.rfind(b"\n", 0, opening.end()) + 1
        text += b" " * len(data[line_start : opening.end()].expandtabs())
    text += body[1]
    parse = _parse_body if len(text) > _CACHED_BYTES else _parse_known_body
    return parse(kind, strings.decode(name), text), closing.end()


def _parse_body(kind: bytes, name: str, body: bytes) -> Typedef:
    lines = [strings.decode(line) for line in body.split(b"\n")]
    code_lines = [line.partition("#")[0] for line in lines]
    code = "\n".join(code_lines)
    if c_comment := _C_COMMENT.search(code):
        line = code.count("\n", 0, c_comment.start())
        raise _error("a comment must start with '#'", line, code_lines[line].strip())
    if kind == b"enum":
        return _parse_enum(name, code)
    return _parse_struct(name, code, lines)


# A survey's small files share their typedefs, and parsing them again would add a fifth
# to the time. The key is all of the text, and the result is never changed.
_parse_known_body = lru_cache(maxsize=128)(_parse_body)


def _parse_struct(name: str, code: str, lines: list[str]) -> Typedef:
    declared = list(islice(_members(code), limits.MEMBERS + 1))
    if len(declared) > limits.MEMBERS:
        raise _error(f"the typedef is past the limit of {limits.MEMBERS:,} members", 0)
    names = {member.name for member, _ in declared}
    # A comment belongs to its line's last statement, whose members share a type's span.
    last_on_line = {member.line: spans.type for member, spans in declared}
    comments = {line: _description_and_unit(lines, line) for line in last_on_line}
    members = []
    warnings = []
    taken: set[str] = set()
    for member, spans in declared:
        if last_on_line[member.line] == spans.type:
            description, unit = comments[member.line]
            member = member._replace(description=description or None, unit=unit or None)
        if member.name in taken:
            warning = FormatWarning(
                "the name of a member is repeated",
                line=member.line,
                column=member.name,
                advice="It gets a suffix; rename it.",
            )
            warnings.append(warning)
            member = member._replace(name=unique_name(member.name, names))
        taken.add(member.name)
        members.append(member)
    return Typedef(Struct(name.upper(), tuple(members)), tuple(warnings))


def _description_and_unit(lines: list[str], index: int) -> tuple[str, str | None]:
    """Join the comment of the member on a line. A unit may end its first line too."""
    below = (lines[number] for number in range(index + 1, len(lines)))
    own = [lines[index], *wrapped_lines(lines[index], below)]
    first, *rest = (line.partition("#")[2].strip() for line in own)
    description, unit = split_unit(" ".join(filter(None, [first, *rest])))
    if rest and unit is None:
        first, unit = split_unit(first)
        description = " ".join(filter(None, [first, *rest]))
    return description, unit


def wrapped_lines(member_line: str, below: Iterable[str]) -> Iterator[str]:
    """Yield the first lines below a member's that have only a comment, to its right."""
    member_end = len(member_line.partition("#")[0].rstrip().expandtabs())
    for line in below:
        indent, mark, _ = line.partition("#")
        if not mark or indent.strip() or len(indent.expandtabs()) < member_end:
            return
        yield line


def _parse_enum(name: str, code: str) -> Typedef:
    labels_and_numbers = _LABEL.findall(code)
    distinct_labels = dict.fromkeys(label for label, _ in labels_and_numbers)
    warnings = []
    if any(number for _, number in labels_and_numbers):
        reason = "an enum gives its labels numbers"
        advice = "Only the labels are kept."
        warnings.append(FormatWarning(reason, line=0, text=name, advice=advice))
    return Typedef(Enum(name, tuple(distinct_labels)), tuple(warnings))


def _members(code: str) -> Iterator[tuple[Member, MemberSpans]]:
    """Yield each member, and where it stands."""
    end = len(code.rstrip("; \t\n\v\f"))
    position = 0
    line = 0
    counted_to = 0  # the offset up to which `line` counts the line feeds

    def unexpected() -> FormatError:
        rest = code[position:].lstrip("; \t\n\v\f")
        where = code.count("\n", 0, len(code) - len(rest))
        reason = "expected a type and a name in the typedef"
        return _error(reason, where, rest.partition("\n")[0])

    while position < end:
        kind = _TYPE.match(code, position)
        if not kind:
            break
        type_words, type_sizes = kind.groups()
        type_name = " ".join(type_words.split())
        declarator = _DECLARATOR.match(code, kind.end())
        if not declarator:
            raise unexpected()
        while declarator:
            name, name_sizes, comma = declarator.groups()
            line += code.count("\n", counted_to, declarator.start(1))
            counted_to = declarator.start(1)
            sizes = _SIZE.findall(name_sizes + type_sizes)
            sizes_span = kind.span(2) if type_sizes else declarator.span(2)
            yield (
                _sized(Member(name, type_name, line=line), sizes),
                MemberSpans(kind.span(1), declarator.span(1), sizes_span),
            )
            position = declarator.end()
            declarator = _DECLARATOR.match(code, position) if comma else None
    if code[position:].replace(";", "").strip():
        raise unexpected()


def _sized(member: Member, sizes: list[str]) -> Member:
    """Give a member the shape and the string length that its brackets declare."""

    def error(reason: str) -> FormatError:
        text = "".join(f"[{size}]" for size in sizes)
        return FormatError(reason, line=member.line, column=member.name, text=text)

    def number(size: str, limit: int) -> int:
        if not (size.isascii() and size.strip().isdigit()):
            raise error("a length in the typedef is not a whole number")
        if len(size) > 30 or int(size) > limit:
            raise error(f"a length in the typedef is past the limit of {limit:,}")
        return int(size)

    dimensions = list(sizes)
    length = 0
    if member.type == "char" and dimensions:
        length = number(dimensions.pop() or "0", limits.STRING_LENGTH)
    if len(dimensions) > 1:
        raise error("an array in a typedef can have only one dimension")
    shape = tuple(number(size, limits.ARRAY_LENGTH) for size in dimensions)
    return member._replace(shape=shape, length=length)


def split_unit(comment: str) -> tuple[str, str | None]:
    """Split a comment into the description and the unit that ends it, if any."""
    description, mark, unit = comment.rpartition(UNIT_MARK)
    if mark and unit.endswith(")") and len(unit) <= _LONGEST_UNIT:
        depth = 0
        for character in unit[:-1]:
            if character == "(":
                depth += 1
            elif character == ")":
                depth -= 1
            if depth < 0:  # the mark's bracket closes before the comment ends
                return comment, None
        return description.rstrip(), unit[:-1].strip()
    return comment, None
