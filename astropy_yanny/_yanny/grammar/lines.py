"""From the bytes of a Yanny file to its logical lines."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._core.errors import FormatError
from ..._core.files import signatures
from ..._core.files.read_filters import Damage
from ..._core.files.remains import read_text
from ..._core.files.stream import Stream
from ..._core.report import Report
from ..._core.text.reading import unify_newlines
from ..._kernel import codec
from ..._kernel.fields import Array
from ..schema import MAGIC

_CONTINUATION = re.compile(rb"\\[ \t]*+(?:\n|\Z)")
# Up to a comment or an unclosed quote. One after a letter or digit (5") is no quote.
_CODE = re.compile(rb'(?>[^#"]++|(?<=\w)"|"[^"]*+")*+')
_BINARY = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_TYPEDEF = re.compile(rb"(?<![^\r\n])[ \t]*+typedef\s++(?:struct|enum)\b")
# C source has typedefs too, and a CSV file may quote one.
_OTHER_TEXT = re.compile(
    rb"^(?:#(?:include|define|ifndef|pragma) |/[*/]|[\w\"]*+,)", re.M
)
_SDDS_COMMAND = re.compile(rb"^\s?&(?:description|parameter|array|column|data)\s", re.M)
_BYTE_ORDER_MARK = "\ufeff".encode()


class Lines(NamedTuple):
    """A text with its continued lines joined."""

    data: bytes
    starts: Array  # of each line, and then the end of the data
    numbers: Array  # of each line in the file
    damage: FormatError | None  # why the text ends early, if it does

    @property
    def unended(self) -> int | None:
        """The number of the last line if it has no line feed, so may be cut short."""
        if not self.data or self.data.endswith(b"\n"):
            return None
        return int(self.numbers[-1])

    def each(self, indices: Array) -> Iterator[tuple[int, int, bytes]]:
        """Yield the index, the number and the text of some lines."""
        starts = self.starts[indices].tolist()
        ends = self.starts[1:][indices].tolist()
        texts = (self.data[start:end] for start, end in zip(starts, ends, strict=True))
        return zip(indices.tolist(), self.numbers[indices].tolist(), texts, strict=True)


def foreign_kind(head: bytes) -> str | None:
    """Say what a file is, if it plainly is not Yanny."""
    if kind := signatures.kind_of(head):
        return kind
    first_line = head[:64].partition(b"\n")[0]
    if _BINARY.search(first_line):
        return "a binary file"
    is_marked = head.startswith(MAGIC.encode())
    if not is_marked and b"&" in head and _SDDS_COMMAND.search(head):
        return "an SDDS header without SDDS1 or the like on its first line"
    return None


def opens_like_yanny(head: bytes) -> bool:
    """Whether a file's start has the format's mark, or a typedef."""
    if head.startswith(MAGIC.encode()):
        return True
    typedef = _TYPEDEF.search(head)
    return typedef is not None and not _OTHER_TEXT.search(head, 0, typedef.start())


def read_lines(stream: Stream, report: Report) -> Lines:
    """Read the whole text, up to any damage."""
    stream.transcode()
    if kind := foreign_kind(stream.head):
        advice = 'Read it with format="sdds".'
        if kind != signatures.SDDS:
            advice = "Check the file's name, and how it was fetched."
        raise report.error(f"this is {kind}, not a Yanny file", advice, line=1)
    data = read_text(stream)
    cause = stream.damage
    if not data and not cause:
        report.note("the file has no bytes", "It is read as empty; check its origin.")
    data = unify_newlines(data).removesuffix(b"\x1a")  # DOS ended files so
    if b"\xef" in data:  # files joined with cat keep their byte-order marks
        data = data.replace(b"\n" + _BYTE_ORDER_MARK, b"\n")
    conflict = signatures.conflict_offset(data)
    if conflict is not None:
        data = data[:conflict]
        cause = Damage(signatures.CONFLICT, "Keep one side of it.")
    damage = None
    if cause:
        damage = report.error(cause.reason, cause.advice, line=data.count(b"\n") + 1)
        data = data[: data.rfind(b"\n") + 1]
    data, joints = _join_continued(data, drop_unfinished=damage is not None)
    starts, _ = codec.index_lines(data)
    numbers = np.arange(1, len(starts))
    if joints:  # each stands for a line of the file that is no longer counted
        numbers += np.searchsorted(joints, starts[:-1])
    return Lines(data, starts, numbers, damage)


def is_one_line(text: bytes) -> bool:
    """Whether the lines of a text are all joined by continuations."""
    joined, _ = _join_continued(unify_newlines(text), drop_unfinished=False)
    return joined.count(b"\n") == 1


def _join_continued(data: bytes, *, drop_unfinished: bool) -> tuple[bytes, list[int]]:
    """Put a space for each continuation, and list where those spaces are.

    With `drop_unfinished`, a last line is left out if it ends in a continuation.
    """
    if b"\\" not in data:
        return data, []
    joined = bytearray()
    joints = []
    copied = 0  # how much of the data is in `joined`
    open_quote = b""  # if the last continuation stood between quotes
    for match in _CONTINUATION.finditer(data):
        start = data.rfind(b"\n", 0, match.start()) + 1
        line = data[start : match.start()]
        if start == copied:  # the line before goes on in this one
            line = open_quote + line
        code = _CODE.match(line)
        assert code
        after_code = line[code.end() : code.end() + 1]  # "#", a quote or nothing
        if after_code == b"#":  # a backslash in a comment continues nothing
            continue
        joined += data[copied : match.start()]
        joints.append(len(joined))
        joined += b" "
        copied = match.end()
        open_quote = after_code
    if not joints:
        return data, []
    if copied == len(data) and drop_unfinished:
        del joined[joined.rfind(b"\n") + 1 :]
    joined += memoryview(data)[copied:]
    return bytes(joined), joints
