"""Find the byte order of a file whose header states none."""

from contextlib import suppress
from typing import NamedTuple

from ..._core.errors import FormatError
from ..._core.files.buffer import ReadBuffer
from ..._core.report import Report
from ..interface import Request, State
from ..schema import BYTE_ORDERS, Header
from .reading import BinaryPageReader


class _Fit(NamedTuple):
    """How well the pages fit the file in one order. The greater is the better."""

    is_exact: bool
    pages_with_rows: int = 0  # of those that are whole
    is_undamaged: bool = True  # though it may be cut short
    minus_last_count: int = 0  # a count with its bytes reversed is mostly huge


def guess_byteorder(buffer: ReadBuffer, header: Header) -> str:
    """Take the order under which the pages fit the file, little-endian first.

    If the file is cut short, that is the order that gets further with smaller counts.
    The buffer is left where it stood, for which a pipe's bytes are recorded. This reads
    to the file's end, so a file that is followed must not wait for more meanwhile.
    """
    start = buffer.offset
    fits = {}
    for byteorder in BYTE_ORDERS:
        fits[byteorder] = _try(buffer, header.in_byteorder(byteorder))
        buffer.move_to(start)
        if fits[byteorder].is_exact:
            break
    return max(fits, key=lambda byteorder: fits[byteorder])


def _try(buffer: ReadBuffer, header: Header) -> _Fit:
    reader = BinaryPageReader(buffer, header, Report(""))
    request = Request.skipping(header)
    pages_with_rows = 0
    last_start = buffer.offset
    while True:
        run = reader.read_run(request)
        if run is None or reader.state is not State.BETWEEN_PAGES:
            break
        pages_with_rows += len(run.counts) - run.counts.count(0)
        last_start = buffer.offset
    if reader.state is State.AT_END:
        return _Fit(is_exact=True)
    buffer.move_to(last_start)
    last_count = 0
    with suppress(FormatError):
        last_count = reader.read_count()
    return _Fit(
        is_exact=False,
        pages_with_rows=pages_with_rows,
        is_undamaged=reader.state is not State.DAMAGED,
        minus_last_count=-last_count,
    )
