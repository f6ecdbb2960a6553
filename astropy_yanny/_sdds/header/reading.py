"""Read an SDDS header, with the files that it includes."""

import os
import re
from collections.abc import Callable
from typing import Any

from ..._core import limits
from ..._core.errors import FormatError
from ..._core.files import signatures
from ..._core.files.buffer import ReadBuffer
from ..._core.files.source import open_source
from ..._core.options import ReadOptions, unique_name
from ..._core.report import Report
from ..._core.text.reading import unify_newlines
from ..schema import BYTE_ORDERS, META_KEY, Definition, Header
from .fields import read_fields
from .grammar import Command, commands

_VERSION = re.compile(rb"\s*+SDDS(\d{1,9})(?!\w)[^\r\n]*+(\r(?!\r?\n))?")
_LAST_VERSION = 6
_CACHED_BYTES, _CACHED_HEADERS = 1 << 16, 128
_MEND = "Mend the header."
_TOO_LARGE = f"the header is past the limit of {limits.HEADER_BYTES:,} bytes"

# By their text and encoding, since the files of a run or a survey mostly share one.
_known: dict[tuple[bytes, str | None], tuple[Header, int]] = {}


def read_header(buffer: ReadBuffer, report: Report) -> tuple[Header, int]:
    """Read up to the first page, and return the number of the line there."""
    buffer.extend()
    last_line = buffer.data.find(b"\n&data", 0, _CACHED_BYTES) + 1
    size = buffer.data.find(b"\n", last_line) + 1
    key = buffer.data[: size if last_line else 0], buffer.stream.encoding
    if known := _known.get(key):
        buffer.position = size
        return known[0].copy(), known[1]
    header, line, includes = _read_header(buffer, report)
    if (
        buffer.position == size <= _CACHED_BYTES
        and last_line
        and report.is_clean
        and not includes
    ):
        if len(_known) >= _CACHED_HEADERS:
            _known.clear()
        _known[key] = header.copy(), line
    return header, line


def _read_header(buffer: ReadBuffer, report: Report) -> tuple[Header, int, bool]:
    """Also tell whether it includes other files."""
    version = _VERSION.match(buffer.data)
    if not version:
        raise _not_sdds(buffer, report)
    if not 1 <= int(version[1]) <= _LAST_VERSION:
        reason = f"the SDDS version is not one of 1 to {_LAST_VERSION}"
        raise report.error(reason, "Save it in one.", line=1, text=version[0])
    data = b""

    def text(more: bool) -> bytes | None:
        nonlocal data
        if more and len(data) > limits.HEADER_BYTES:
            raise report.error(_TOO_LARGE, "Check for a lost &data.", line=1)
        if more and not buffer.extend():
            return None
        data = buffer.data.replace(b"\r", b"\n") if version[2] else buffer.data
        return data

    builder = _Builder(Header(int(version[1])), buffer.stream.encoding, report)
    end = builder.read(text, buffer.stream.name, depth=0)
    if end is None:
        builder.check_without_data(buffer, data, version.end())
        end = len(data)
    elif end > builder.spare_bytes:
        raise report.error(_TOO_LARGE, _MEND, line=1)
    buffer.position = data.find(b"\n", end) + 1 or len(data)
    line = data.count(b"\n", 0, end) + 1
    if rest := data[end : buffer.position].partition(b"!")[0].strip(b", \t\r\n"):
        reason = "text follows the header on its last line"
        raise report.error(reason, _MEND, line=line, text=rest)
    if (conflict := signatures.conflict_offset(data[:end])) is not None:
        line = data.count(b"\n", 0, conflict) + 1
        raise report.error(signatures.CONFLICT, "Keep one side of it.", line=line)
    builder.rename_repeats()
    return builder.header, line + 1, builder.spare_bytes < limits.HEADER_BYTES


def _not_sdds(buffer: ReadBuffer, report: Report) -> FormatError:
    if damage := buffer.stream.damage:
        return report.error(damage.reason, "Fetch the file again.", line=1)
    kind, advice = signatures.kind_of(buffer.data), "Check the file's name and format."
    if not buffer.data:
        kind = "an empty file"
    elif buffer.data.startswith(b"#%yanny") or b"typedef struct" in buffer.data:
        kind, advice = "a Yanny file", 'Read it with format="yanny".'
    if kind:
        return report.error(f"this is {kind}, not an SDDS file", advice, line=1)
    text = buffer.data[:40].partition(b"\n")[0]
    reason = "this is not an SDDS file, which starts with a line such as SDDS1"
    return report.error(reason, advice, line=1, text=text)


class _Builder:
    """Applies commands to a header. Its errors get their file and line in `read`."""

    def __init__(self, header: Header, encoding: str | None, report: Report) -> None:
        self.header = header
        self.spare_bytes = limits.HEADER_BYTES
        self._encoding = encoding
        self._report = report
        self._accepted = 0  # how many commands

    def read(
        self, text: Callable[[bool], bytes | None], filename: str, depth: int
    ) -> int | None:
        """Apply one file's commands, and return the offset after the &data, if any."""
        line = None
        try:
            for command in commands(text, self.header.version):
                line = command.line
                if self._apply(command, filename, depth):
                    return command.end
        except FormatError as error:
            if error.filename is None:
                error.filename, error.advice = filename, error.advice or _MEND
                error.line = error.line or line
            raise
        return None

    def _apply(self, command: Command, filename: str, depth: int) -> bool:
        if command.name == "!#":
            self._directive(command.body.strip().lower())
            return False
        try:
            fields, unknown, packed_as, coding = read_fields(
                command.name, command.body, self._encoding, self.header.version
            )
        except FormatError as error:
            error.line = command.line + (error.line or 0)
            raise
        for key in unknown:
            reason = f"an unknown field of &{command.name}"
            self._report.note(reason, "It is ignored.", line=command.line, text=key)
        self._accepted += 1
        if command.name == "include":
            return self._include(fields.get("filename", ""), filename, depth + 1)
        if command.name == "data":
            self._data(fields)
        elif command.name == "description":
            self._describe(fields, command.line)
        elif command.name == "associate":
            self.header.associates.append(fields)
        else:
            definitions = getattr(self.header, f"{command.name}s")
            definitions.append(
                Definition(fields.pop("name"), fields, command.line, packed_as, coding)
            )
        return command.name == "data"

    def _describe(self, fields: dict[str, Any], line: int) -> None:
        for key, text in fields.items():
            if self.header.description.setdefault(key, text) != text:
                advice = "Only the first is kept."
                self._report.note("a second &description", advice, line=line, text=text)

    def _directive(self, text: bytes) -> None:
        for word in text.decode("latin-1").split():
            if word == "fixed-rowcount":
                self.header.layout.fixed_row_count = True
            elif word in ("little-endian", "big-endian"):
                self._set_byteorder(word.removesuffix("-endian"))

    def _set_byteorder(self, byteorder: str) -> None:
        if byteorder not in BYTE_ORDERS:
            raise FormatError("endian is neither big nor little", text=byteorder)
        if self.header.layout.byteorder not in (None, byteorder):
            raise FormatError("the header gives both byte orders")
        self.header.layout.byteorder = byteorder

    def _data(self, fields: dict[str, Any]) -> None:
        layout = self.header.layout
        layout.mode = fields.get("mode", "binary").lower()
        if layout.mode not in ("ascii", "binary"):
            raise FormatError("mode is neither ascii nor binary", text=layout.mode)
        if "endian" in fields:
            self._set_byteorder(fields["endian"].lower())
        layout.fixed_row_count |= bool(fields.get("fixed_row_count"))
        layout.column_major = bool(fields.get("column_major_order"))
        layout.no_row_counts = bool(fields.get("no_row_counts"))
        layout.lines_per_row = fields.get("lines_per_row", 1)
        layout.additional_header_lines = fields.get("additional_header_lines", 0)

    def _include(self, name: str, parent: str, depth: int) -> bool:
        if "://" in parent:
            advice = "Download it, with the files that it includes."
            raise FormatError("a URL may not include files", text=name, advice=advice)
        if depth > limits.INCLUDE_DEPTH:
            reason = (
                f"&include loops, or nests past the limit of {limits.INCLUDE_DEPTH}"
            )
            raise FormatError(reason, text=name)
        places = (os.path.join(os.path.dirname(parent), name), name)
        path = next(filter(os.path.isfile, places), None)
        if path is None:
            advice = "Put it beside this file, or in the working directory."
            raise FormatError("no regular file to include", text=name, advice=advice)
        try:
            with open_source(os.path.abspath(path), ReadOptions()) as stream:
                data = stream.read(max(self.spare_bytes, 0) + 1)
        except OSError as error:
            reason = f"the file to include can't be read ({error.strerror})"
            raise FormatError(reason, text=name) from None
        self.spare_bytes -= max(len(data), limits.INCLUDE_COST)
        if self.spare_bytes < 0:
            raise FormatError(f"with all that it includes, {_TOO_LARGE}", text=name)
        data, accepted = unify_newlines(data), self._accepted
        try:
            end = self.read(lambda more: None if more else data, path, depth)
        except FormatError:
            if self._accepted > accepted:
                raise
            end = None  # and say nothing of its text: it may be any private file
        if stream.damage or (self._accepted == accepted and _has_text(data)):
            raise FormatError("the file to include is not an SDDS header", text=name)
        return end is not None

    def check_without_data(self, buffer: ReadBuffer, data: bytes, start: int) -> None:
        """Only a header with no pages, and nothing for one, may lack the &data."""
        damage = buffer.stream.damage
        rest = data[start:].lower().rpartition(b"&end")[2]
        if damage or self.header.has_page_data or _has_text(rest):
            reason = damage.reason if damage else "the header ends before its &data"
            line = data.count(b"\n") + 1
            raise self._report.error(reason, "Fetch or mend the file.", line=line)
        self.header.layout.mode = "ascii" if self.header.parameters else "binary"

    def rename_repeats(self) -> None:
        """Give a suffix to each name that is taken."""
        header = self.header
        for kind, definitions in header.definitions().items():
            if kind != "array" and len(
                {META_KEY, *(d.name for d in definitions)}
            ) > len(definitions):
                continue
            seen = set() if definitions is header.columns else {META_KEY}
            if definitions is header.arrays:  # an array's key must not hide a parameter
                names = {parameter.name for parameter in header.parameters}
                seen |= {name[:-2] for name in names if name.endswith("[]")} & names
                seen |= {f"{d.name}[]" for d in definitions if d.name in names}
            taken = seen | {definition.name for definition in definitions}
            for index, definition in enumerate(definitions):
                if (name := definition.name) in seen:
                    place = {"line": definition.line, "column": name, "kind": kind}
                    advice = "It gets a suffix; rename it."
                    self._report.note("a repeated name", advice, **place)
                    name = unique_name(name, taken)
                    definitions[index] = definition._replace(name=name)
                seen.add(name)


def _has_text(data: bytes) -> bool:
    """Whether any line is more than a comment."""
    return re.search(rb"(?m)^[^\S\n]*+[^\s!]", data) is not None
