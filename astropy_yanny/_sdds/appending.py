"""Find out whether, and how, pages can be added to a file."""

import re
from collections.abc import Callable, Iterable
from itertools import chain
from typing import NamedTuple

from .._core.files.compression import Chunk
from .._core.files.stream import Stream
from .._core.targets.appending.rescanning import StandIn
from .._core.targets.base import Target
from .pages.file import PageFile
from .schema import Header

_FIRST_LINE = re.compile(rb"SDDS[^\r\n]*+(?:\r*\n|\r)?")


class _OldFile(NamedTuple):
    header: Header
    pages: int
    separator: bytes  # what must precede the next page


def append_pages(
    output: Target,
    chosen: dict[str, object],
    pages: Callable[[Header, int], Iterable[Chunk]],
) -> None:
    """Add what `pages` yields, given the file's header and its number of pages."""
    header, count, separator = output.scan(_scan)
    layout = header.layout
    lacks_order = layout.mode == "binary" and layout.byteorder is None
    if layout.byteorder is None:
        header = header.in_byteorder(str(chosen.get("byteorder", "little")))
        layout = header.layout
    for key, value in chosen.items():
        applies = key == "mode" or layout.mode == "binary"
        if applies and value != getattr(layout, key):
            raise _refusal(output.name, f"it has {key}={getattr(layout, key)!r}")
    chunks = iter(pages(header, count))
    first = next(chunks, None)
    if first is None:
        return
    if separator:
        first = separator + first
    # Where no order is stated, the official library takes its machine's.
    if lacks_order and layout.byteorder == "big":
        old = _with_byteorder(b"".join(output.old_content()), "big")
        if obstacle := output.try_to_rewrite(chain([old, first], chunks)):
            reason = f"its header states no byte order, and {obstacle}"
            raise _refusal(output.name, reason)
    else:
        output.append(chain([first], chunks))


def _refusal(name: str, reason: str) -> ValueError:
    return ValueError(f"cannot append to {name}: {reason}")


def _scan(stream: Stream, earlier_pages: int) -> tuple[_OldFile, StandIn]:
    file = PageFile(stream, awaits_writer=False)
    count = earlier_pages + file.count_pages()
    size = stream.position
    header = file.header
    line_end = b""
    try:
        _check_header(header, stream, count)
        separator = file.separator()
        if header.layout.mode == "ascii" or not count:
            line_end = _line_end(stream, size)
    except ValueError as obstacle:
        raise _refusal(stream.name, str(obstacle)) from None
    separator = line_end + separator
    stream.rewind()
    text = stream.read(file.header_size).removesuffix(b"\n") + b"\n"
    if header.layout.mode == "ascii":
        text += b"-\n" * header.layout.additional_header_lines
    elif header.layout.byteorder and not file.states_byteorder:
        text = _with_byteorder(text, header.layout.byteorder)
    stand_in = StandIn(
        text=text,
        definitions=text,
        places=[range(-size, file.header_size - size)],
        separator=separator,
        ends_within_line=bool(line_end),
        pages=count,
    )
    return _OldFile(header, count, separator), stand_in


def _check_header(header: Header, stream: Stream, pages: int) -> None:
    is_text = header.layout.mode == "ascii"
    if stream.transcoded_from not in (None, "utf-8-sig"):
        raise ValueError(f"it is in {stream.transcoded_from}")
    if header.is_amended:
        raise ValueError("its header does not describe its pages; write it anew")
    if header.has_packed_values and not is_text:
        raise ValueError("it has CERN's booleans or short strings; write it anew")
    if not header.has_page_data and (is_text or not pages):
        raise ValueError("it defines nothing that a page could hold")


def _line_end(stream: Stream, size: int) -> bytes:
    """What a text of this size lacks for its last line to be whole."""
    stream.rewind()
    stream.skip(size - 1)
    last = stream.read(1)
    if last == b"\x1a":
        raise ValueError("it ends with the end-of-file mark of DOS")
    return b"" if last in b"\r\n" else b"\n"


def _with_byteorder(header: bytes, byteorder: str) -> bytes:
    """Add the comment that states a byte order, after the first line."""
    return _FIRST_LINE.sub(
        rb"\g<0>!# %s-endian\n" % byteorder.encode(), header, count=1
    )
