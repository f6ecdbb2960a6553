"""Amend the typedefs of a file. One that is repeated is amended each time.

Every function lists changes in the text, and leaves its `document` as it was read. So a
member is known by its index in the old struct, whatever else is being added.
"""

import re
from collections.abc import Iterator, Mapping, Sequence

from ..._core import strings
from ..._core.report import Report
from ..grammar.typedefs import Body, body_of, parse_typedef, wrapped_lines
from ..schema import Enum, Member
from ..writing.header import member_comment, member_line
from .text import EditableText

_LAST_SIZE = re.compile(r"\d+(?=\s*+[\]>]$)")


def _bodies(text: EditableText, name: str, *, is_enum: bool = False) -> Iterator[Body]:
    """Find the bodies that define a name, by their offsets in the file."""
    typedefs = text.document.typedefs
    for index in text.typedef_indices[name, is_enum]:
        place = typedefs[index]
        # Typedefs may share lines, so go back to one that is the first on its line.
        first = index
        while first and typedefs[first - 1].lines.stop > typedefs[first].lines.start:
            first -= 1
        lines = range(typedefs[first].lines.start, place.lines.stop)
        data = b"".join(text.blanked(text.line(line)) for line in lines)
        start = 0
        for _ in range(first, index):
            _, start = parse_typedef(data, start)
        body = body_of(data, start)
        yield body._replace(start=body.start + int(text.starts[lines.start]))


def raise_lengths(text: EditableText, struct: str, lengths: Mapping[int, int]) -> None:
    """Declare longer strings, given the new length by each member's index."""
    if not lengths:
        return
    for body in _bodies(text, struct):
        members = body.members()
        raised: dict[tuple[int, int], int] = {}  # by span, which members may share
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
    if not members:
        return
    for body in _bodies(text, struct):
        code = body.code.rstrip()
        end = body.start + len(code)
        if code.endswith(","):
            text.replace(end - 1, end, b";")
        elif code and not code.endswith(";"):
            text.insert(end, b";")
        lines = [member_line(member, report) for member in members]
        has_comment = any("#" in line for line in lines)
        _add_lines(text, body, lines, inline=not has_comment)


def add_labels(text: EditableText, enum: Enum, labels: Sequence[str]) -> None:
    """Declare labels after the last. They end in a comma only if the old ones did."""
    if not labels:
        return
    for body in _bodies(text, enum.name, is_enum=True):
        code = body.code.rstrip()
        lines = [f"{label}," for label in labels]
        if not code.endswith(","):
            lines[-1] = labels[-1]
            if code:
                text.insert(body.start + len(code), b",")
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
    last_line_start = body.code.rfind("\n") + 1
    if last_line_start > len(code):  # the brace has a line of its own
        text.insert(body.start + last_line_start, added.encode())
    elif inline:
        text.insert(body.start + len(code), f" {' '.join(lines)}".encode())
    else:
        text.insert(body.start + len(body.code), f"\n{added}".encode())


def set_comments(
    text: EditableText, struct: str, members: Mapping[int, Member], report: Report
) -> None:
    """Give the members of these indices another description or unit."""
    if not members:
        return
    for body in _bodies(text, struct):
        spans = body.members()
        for index, member in members.items():
            start = body.code.rfind("\n", 0, spans[index].name[0]) + 1
            end = body.code.find("\n", start)
            neighbours = spans[max(index - 1, 0) : index + 2]
            on_line = [other for other in neighbours if start <= other.name[0] < end]
            shares_line_with_brace = end < 0
            if shares_line_with_brace or len(on_line) > 1:
                raise ValueError(
                    f"cannot change the description or unit of {member.name!r}: it has "
                    f"no line of its own in the typedef of {struct}"
                )
            code_end = body.start + start + len(body.code[start:end].rstrip())
            comment = member_comment(member, report).lstrip()
            _replace_comment(text, code_end, body.start + end + 1, comment)


def _replace_comment(
    text: EditableText, code_end: int, line_end: int, comment: str
) -> None:
    """Replace what follows a member, with the lines in which that goes on."""
    old = text.data[code_end:line_end].rstrip(b"\r\n")
    gap = b" "
    if old.lstrip().startswith(b"#"):  # the new comment starts where that did
        gap = old[: len(old) - len(old.lstrip(b" \t"))]
    text.replace(code_end, code_end + len(old), gap + text.encoded(comment.encode()))
    _remove_wrapped_lines(text, code_end)


def _remove_wrapped_lines(text: EditableText, member_end: int) -> None:
    """Remove the lines in which the comment of the member at an offset goes on."""
    index = int(text.starts.searchsorted(member_end, "right")) - 1
    indices = range(index, len(text.starts) - 1)
    lines = (strings.decode(text.joined_line(number)) for number in indices)
    if wrapped := list(wrapped_lines(next(lines), lines)):
        text.replace_lines(index + 1, index + len(wrapped), b"")
