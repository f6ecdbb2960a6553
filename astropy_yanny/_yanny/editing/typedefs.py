"""Amend the typedefs of a file. One that is repeated is amended each time."""

import re
from collections.abc import Iterator, Mapping, Sequence

from ..._core.report import Report
from ..grammar.typedefs import Body, body_of, parse_typedef
from ..schema import Enum, Member
from ..writing.header import member_comment, member_line
from .text import EditableText

_LAST_SIZE = re.compile(r"\d+(?=\s*+[\]>]$)")


def _bodies(text: EditableText, name: str, *, is_enum: bool = False) -> Iterator[Body]:
    """Find the bodies that define a name, by their offsets in the file."""
    for place in text.document.typedefs:
        if (place.name, place.is_enum) != (name, is_enum):
            continue
        # Other typedefs may end on its first line.
        lines = place.lines
        for other in reversed(text.document.typedefs):
            if other.lines.start < lines.start < other.lines.stop:
                lines = range(other.lines.start, lines.stop)
        data, start = b"".join(text.blanked(text.line(n)) for n in lines), 0
        for other in text.document.typedefs:
            if (
                other.lines.start >= lines.start
                and other.offsets.start < place.offsets.start
            ):
                start = parse_typedef(data, start)[1]
        body = body_of(data, start)
        yield body._replace(start=body.start + int(text.starts[lines.start]))


def raise_lengths(text: EditableText, struct: str, lengths: Mapping[int, int]) -> None:
    """Declare longer strings, given the new length by each member's index."""
    for body in _bodies(text, struct) if lengths else ():
        members, raised = body.members(), dict[tuple[int, int], int]()
        for index, length in lengths.items():
            if size := _LAST_SIZE.search(body.code, *members[index].sizes):
                raised[size.span()] = max(length, raised.get(size.span(), 0))
        for (start, end), length in raised.items():
            text.replace(body.start + start, body.start + end, b"%d" % length)


def add_hints(text: EditableText, hints: Mapping[str, str]) -> None:
    """Add the comment by which pydl finds each of these structs."""
    for struct, hint in hints.items():
        for body in _bodies(text, struct):
            _add_lines(text, body, [f"# {hint}"])


def add_members(
    text: EditableText, struct: str, members: Sequence[Member], report: Report
) -> None:
    """Declare members after the last."""
    for body in _bodies(text, struct) if members else ():
        if (code := body.code.rstrip()) and not code.endswith(";"):
            end = body.start + len(code)
            text.replace(end - code.endswith(","), end, b";")
        lines = [member_line(member, report) for member in members]
        _add_lines(text, body, lines, inline=not any("#" in line for line in lines))


def add_labels(text: EditableText, enum: Enum, labels: Sequence[str]) -> None:
    """Declare labels after the last."""
    for body in _bodies(text, enum.name, is_enum=True) if labels else ():
        code = body.code.rstrip()
        if code and not code.endswith(","):
            text.insert(body.start + len(code), b",")
        lines = [f"{label}," for label in labels[:-1]] + [
            labels[-1] + "," * code.endswith(",")
        ]
        _add_lines(text, body, lines, inline=True)


def _add_lines(
    text: EditableText, body: Body, lines: Sequence[str], *, inline: bool = False
) -> None:
    """Add lines to a body. If its brace ends a line of code, they may go `inline`."""
    code = body.code.rstrip()
    indent = "    "
    if "\n" in code:
        last = code.rpartition("\n")[2]
        indent = last[: len(last) - len(last.lstrip())]
    added = "".join(f"{indent}{line}\n" for line in lines)
    if (own_line := body.code.rfind("\n") + 1) > len(code):
        text.insert(body.start + own_line, added.encode())
    elif inline:
        text.insert(body.start + len(code), f" {' '.join(lines)}".encode())
    else:
        text.insert(body.start + len(body.code), f"\n{added}".encode())


def set_comment(
    text: EditableText, struct: str, index: int, member: Member, report: Report
) -> None:
    """Give a member of this index another description or unit."""
    for body in _bodies(text, struct):
        spans = body.members()
        start = body.code.rfind("\n", 0, spans[index].name[0]) + 1
        end = body.code.find("\n", start)
        neighbours = spans[max(index - 1, 0) : index + 2]
        if end < 0 or sum(start <= other.name[0] < end for other in neighbours) > 1:
            raise ValueError(
                f"cannot change the description or unit of {member.name!r}: it has no "
                f"line of its own in the typedef of {struct}"
            )
        code_end = body.start + len(body.code[:end].rstrip())
        old = text.data[code_end : body.start + end + 1].rstrip(b"\r\n")
        gap = (
            old[: len(old) - len(old.lstrip(b" \t"))]
            if old.lstrip().startswith(b"#")
            else b" "
        )
        comment = text.encoded(member_comment(member, report).lstrip().encode())
        text.replace(code_end, code_end + len(old), gap + comment)
