"""Find out whether, and how, pages can be added to a file."""

import re
from collections.abc import Callable, Iterable
from itertools import chain
from typing import NamedTuple

from .._core.files.compression import Chunk
from .._core.files.source import Stream
from .._core.targets.base import Target
from .._core.targets.rescanning import StandIn
from .page_file import PageFile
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
    layout = header.layout
    is_undecided = layout.mode == "binary" and layout.byteorder is None
    if layout.byteorder is None:
        header = header.in_byteorder(str(chosen.get("byteorder", "little")))
        layout = header.layout
    for key, value in chosen.items():
        if (key == "mode" or layout.mode == "binary") and value != getattr(layout, key):
            obstacle = obstacle or f"it has {key}={getattr(layout, key)!r}"
    # Where no order is stated, the official library takes its machine's.
    must_state_order = is_undecided and layout.byteorder == "big"
    if must_state_order and not output.can_rewrite:
        obstacle = obstacle or "its header states no byte order; pass its path"
    if obstacle:
        raise ValueError(f"cannot append to {output.name}: {obstacle}")
    chunks = iter(pages(header, count))
    if (first := next(chunks, None)) is None:
        return
    chunks = chain([separator + first if separator else first], chunks)
    if must_state_order:
        output.write(
            chain([_with_byteorder(b"".join(output.old_content()), "big")], chunks)
        )
    else:
        output.append(chunks)


def _scan(stream: Stream, earlier_pages: int) -> tuple[_OldFile, StandIn]:
    file = PageFile(stream, awaits_writer=False)
    header, count = file.header, earlier_pages + file.count_pages()
    separator, obstacle = b"", None
    try:
        _check_header(header, stream, count)
        separator = file.separator()
        if header.layout.mode == "ascii" or not count:
            separator = _line_end(stream) + separator
    except ValueError as error:
        obstacle = str(error)
    stream.rewind()
    text = stream.read(file.header_size).removesuffix(b"\n") + b"\n"
    if header.layout.mode == "ascii":
        text += b"" if obstacle else b"-\n" * header.layout.additional_header_lines
    elif header.layout.byteorder and not file.states_byteorder:
        text = _with_byteorder(text, header.layout.byteorder)
    old = _OldFile(header, count, separator, obstacle)
    return old, StandIn(b"" if obstacle else text, separator, count)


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
    return _FIRST_LINE.sub(
        rb"\g<0>!# %s-endian\n" % byteorder.encode(), header, count=1
    )
