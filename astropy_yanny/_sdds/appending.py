"""Find out whether, and how, pages can be added to a file."""

import re
from collections.abc import Callable, Iterable
from itertools import chain
from typing import NamedTuple

from .._core.files.compression import Chunk
from .._core.files.source import Stream
from .._core.targets.appending.rescanning import StandIn
from .._core.targets.base import Target
from .pages.file import PageFile
from .schema import Header

_FIRST_LINE = re.compile(rb"SDDS[^\r\n]*+(?:\r*\n|\r)?")


class _OldFile(NamedTuple):
    header: Header
    pages: int
    separator: bytes  # what must precede the next page
    obstacle: str | None  # why none can be added


def append_pages(
    output: Target,
    chosen: dict[str, object],
    pages: Callable[[Header, int], Iterable[Chunk]],
) -> None:
    """Add what `pages` yields, given the file's header and its number of pages."""
    header, count, separator, obstacle = output.scan(_scan)
    if obstacle:
        raise _refusal(output, obstacle)
    layout = header.layout
    lacks_order = layout.mode == "binary" and layout.byteorder is None
    if layout.byteorder is None:
        header = header.in_byteorder(str(chosen.get("byteorder", "little")))
        layout = header.layout
    for key, value in chosen.items():
        applies = key == "mode" or layout.mode == "binary"
        if applies and value != getattr(layout, key):
            raise _refusal(output, f"it has {key}={getattr(layout, key)!r}")
    # Where no order is stated, the official library takes its machine's.
    must_state_order = lacks_order and layout.byteorder == "big"
    if must_state_order:
        obstacle = output.obstacle_to_rewriting()
        if obstacle:
            raise _refusal(output, f"its header states no byte order, and {obstacle}")
    chunks = iter(pages(header, count))
    first = next(chunks, None)
    if first is None:
        return
    if separator:
        first = separator + first
    if must_state_order:
        old = _with_byteorder(b"".join(output.old_content()), "big")
        output.write(chain([old, first], chunks))
    else:
        output.append(chain([first], chunks))


def _refusal(output: Target, reason: str) -> ValueError:
    return ValueError(f"cannot append to {output.name}: {reason}")


def _scan(stream: Stream, earlier_pages: int) -> tuple[_OldFile, StandIn]:
    file = PageFile(stream, awaits_writer=False)
    count = earlier_pages + file.count_pages()
    header = file.header
    separator = b""
    line_end = b""
    obstacle = None
    try:
        _check_header(header, stream, count)
        separator = file.separator()
        if header.layout.mode == "ascii" or not count:
            line_end = _line_end(stream)
            separator = line_end + separator
    except ValueError as error:
        obstacle = str(error)
    stream.rewind()
    text = stream.read(file.header_size).removesuffix(b"\n") + b"\n"
    if header.layout.mode == "ascii":
        if not obstacle:
            text += b"-\n" * header.layout.additional_header_lines
    elif header.layout.byteorder and not file.states_byteorder:
        text = _with_byteorder(text, header.layout.byteorder)
    old = _OldFile(header, count, separator, obstacle)
    stand_in = StandIn(
        text=text,
        definitions=b"" if obstacle else text,  # since no addition fits then
        separator=separator,
        ends_within_line=bool(line_end),
        pages=count,
        is_reusable=obstacle is None,
    )
    return old, stand_in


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


def _line_end(stream: Stream) -> bytes:
    """What a text that has been read to its end lacks for its last line to be whole."""
    size = stream.position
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
