"""Find the header of an SDDS file and its end, and remember those that were read."""

import re
from typing import NamedTuple

from ..._core import limits
from ..._core.errors import FormatError
from ..._core.files import signatures
from ..._core.files.buffer import ReadBuffer
from ..._core.report import Report
from ..schema import Header
from .building import MEND_HEADER, TOO_LARGE, HeaderBuilder, has_text

_VERSION = re.compile(
    rb"\s*+SDDS(?P<number>\d{1,9})(?!\w)[^\r\n]*+(?P<cr>\r(?!\r?\n))?"
)
_LAST_VERSION = 6
_CACHED_BYTES = 1 << 16  # with the next, this bounds the memory that is kept
_CACHED_HEADERS = 128


class ReadHeader(NamedTuple):
    """A header, and what else was learnt in reading it."""

    header: Header
    next_line: int  # the number of the first line of the pages
    has_includes: bool


# By their text and encoding, since the files of a run or a survey mostly share one.
_known: dict[tuple[bytes, str | None], ReadHeader] = {}


def read_header(buffer: ReadBuffer, report: Report) -> ReadHeader:
    """Read up to the first page."""
    buffer.extend()
    text = _likely_header(buffer.data)
    key = (text, buffer.stream.encoding)
    if known := _known.get(key):
        buffer.position = len(text)
        return known
    found = _parse(buffer, report)
    is_whole_text = len(text) > 0 and buffer.position == len(text)
    if is_whole_text and report.is_clean and not found.has_includes:
        if len(_known) >= _CACHED_HEADERS:
            _known.clear()
        _known[key] = found
    return found


def _likely_header(data: bytes) -> bytes:
    """The text up to the end of a line that starts with &data, if that is short."""
    last_line = data.find(b"\n&data", 0, _CACHED_BYTES)
    if last_line < 0:
        return b""
    return data[: data.find(b"\n", last_line + 1, _CACHED_BYTES) + 1]


def _parse(buffer: ReadBuffer, report: Report) -> ReadHeader:
    first_line = _VERSION.match(buffer.data)
    if not first_line:
        raise _not_sdds(buffer, report)
    version = int(first_line["number"])
    if not 1 <= version <= _LAST_VERSION:
        reason = f"the SDDS version is not one of 1 to {_LAST_VERSION}"
        raise report.error(reason, "Save it in one.", line=1, text=first_line[0])

    def text_so_far() -> bytes:
        """The lines of old Macs end in a carriage return alone."""
        return buffer.data.replace(b"\r", b"\n") if first_line["cr"] else buffer.data

    def more_text() -> bytes | None:
        if len(buffer.data) > limits.HEADER_BYTES:
            raise report.error(TOO_LARGE, "Check for a lost &data.", line=1)
        return text_so_far() if buffer.extend() else None

    builder = HeaderBuilder(version, buffer.stream.encoding, report)
    end = builder.read(text_so_far(), more_text, buffer.stream.name)
    header = builder.header()
    text = text_so_far()
    if end is None:
        _check_without_data(header, text, first_line.end(), buffer, report)
        end = len(text)
    elif end + builder.included_bytes > limits.HEADER_BYTES:
        raise report.error(TOO_LARGE, MEND_HEADER, line=1)
    line_end = text.find(b"\n", end)
    buffer.position = len(text) if line_end < 0 else line_end + 1
    line = text.count(b"\n", 0, end) + 1
    if rest := text[end : buffer.position].partition(b"!")[0].strip(b", \t\r\n"):
        reason = "text follows the header on its last line"
        raise report.error(reason, MEND_HEADER, line=line, text=rest)
    conflict = signatures.conflict_offset(text[:end])
    if conflict is not None:
        line = text.count(b"\n", 0, conflict) + 1
        raise report.error(signatures.CONFLICT, "Keep one side of it.", line=line)
    return ReadHeader(header, line + 1, has_includes=builder.included_bytes > 0)


def _not_sdds(buffer: ReadBuffer, report: Report) -> FormatError:
    data = buffer.data
    if damage := buffer.stream.damage:
        return damage._replace(advice="Fetch the file again.").error(report, line=1)
    place = {"line": 1, "is_truncation": b"SDDS".startswith(data)}
    kind = signatures.kind_of(data)
    advice = "Check the file's name and format."
    if not data:
        kind = "an empty file"
    elif data.startswith(b"#%yanny") or b"typedef struct" in data:
        kind = "a Yanny file"
        advice = 'Read it with format="yanny".'
    if kind:
        return report.error(f"this is {kind}, not an SDDS file", advice, **place)
    reason = "this is not an SDDS file, which starts with a line such as SDDS1"
    return report.error(reason, advice, text=data[:40].partition(b"\n")[0], **place)


def _check_without_data(
    header: Header, text: bytes, start: int, buffer: ReadBuffer, report: Report
) -> None:
    """Only a header with no pages, and nothing for one, may lack the &data."""
    advice = "Fetch or mend the file."
    line = text.count(b"\n") + 1
    if damage := buffer.stream.damage:
        raise damage._replace(advice=advice).error(report, line=line)
    has_pages = has_text(text[start:].lower().rpartition(b"&end")[2])
    if header.has_page_data or has_pages:
        reason = "the header ends before its &data"
        raise report.error(reason, advice, line=line, is_truncation=not has_pages)
