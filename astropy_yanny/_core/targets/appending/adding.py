"""Add bytes to a file, all or none, and touch none that others add meanwhile.

Only a write with O_APPEND is sure to land after everybody else's bytes. But a reader or
a kill can catch it halfway, wherever it passes from one page of memory to the next. So
an addition that fits the file's last page is one such write, and any other takes steps:

    1. One write with O_APPEND claims room for the addition and for a mark after it.
       It holds a spoiler and then marks, so the file ends in a mark wherever that
       write stops. See `files/append_marks.py`.
    2. The addition is written into the room, over the spoiler last.
    3. The last mark is cut off. This commits the addition.

Step 1 differs if no mark fits the last page, or if the addition is very large: then the
last mark alone is written, past the end. That write and step 3 each follow a look at
the file's size. What another adds in the microseconds between the two is lost.

The mark is never within the addition, though step 3 would then need no cut: after a
kill, a reader that missed it would take it for values.

Other readers don't know the mark. After a kill, it and the spoiler make them fail,
where they would otherwise take half an addition for data.
"""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO

from ... import limits
from ...files.append_marks import MARK_BYTES, last_unfinished, mark
from ...files.compression import Chunk
from .. import system_locks

_PAGE_BYTES = 4096  # every system's pages are a multiple of this
_MOST_CLAIMED_BYTES = 16 * limits.MIB  # a claim is built in memory and written over
_SPOILER = b"\xff\0\xff\xff"  # as a row count it is negative, and it is not text


def add(file: IO[bytes], addition: IO[bytes]) -> None:
    """Add all of `addition` to a file that is open, unbuffered, to read and write."""
    size = addition.seek(0, os.SEEK_END)
    addition.seek(0)
    old_size = _size(file)
    if size <= _room_in_page(old_size):
        _append_at_once(file, addition.read())
        return
    try:
        start = None
        while start is None:
            start = _claim_room(file, size)
        first_bytes = addition.read(len(_SPOILER))
        file.seek(start + len(first_bytes))
        while chunk := addition.read(limits.MIB):
            write_all(file, chunk)
        file.seek(start)
        write_all(file, first_bytes)
        end = start + size
        cut_out(file, end, _next_mark_offset(end) + MARK_BYTES)
    except BaseException:
        with suppress(OSError):
            if ours := last_unfinished(file, old_size, _size(file)):
                cut_out(file, ours.start, ours.end)
        raise


def _claim_room(file: IO[bytes], size: int) -> int | None:
    """Return where the room starts, or None if another writer has come first."""
    start = _size(file)
    first_mark = _next_mark_offset(start + len(_SPOILER))
    last_mark = _next_mark_offset(start + size)
    mark_fits_page = first_mark + MARK_BYTES <= start + _room_in_page(start)
    if not mark_fits_page or last_mark < first_mark or size > _MOST_CLAIMED_BYTES:
        return _mark_past_end(file, start, size)
    mark_count = (last_mark - first_mark) // MARK_BYTES + 1
    claim = _SPOILER.ljust(first_mark - start, b"\xff") + mark(start) * mark_count
    landed_at = _append_at_once(file, claim)
    if landed_at != start:  # so its marks name the wrong place
        cut_out(file, landed_at, landed_at + len(claim))
        return None
    return start


def _mark_past_end(file: IO[bytes], start: int, size: int) -> int | None:
    """Claim room by its last mark alone. None if the file no longer ends at `start`."""
    last_mark = mark(start)
    file.seek(_next_mark_offset(start + size))
    if _size(file) != start:
        return None
    if file.write(last_mark) < MARK_BYTES:
        cut_out(file, start, file.tell())
        raise _no_room()
    file.seek(start)
    write_all(file, _SPOILER[:size])
    return start


def _room_in_page(file_size: int) -> int:
    return _PAGE_BYTES - file_size % _PAGE_BYTES


def _next_mark_offset(offset: int) -> int:
    """The first place for a mark at or after an offset."""
    padding = (-offset) % MARK_BYTES
    return offset + padding


def _append_at_once(file: IO[bytes], data: Chunk) -> int:
    """Make one write at the very end of the file, and return where it has landed."""
    with _appending(file):
        written = file.write(data)
    end = file.tell()
    if written < len(data):
        if written:  # or the offset has not moved to the end
            cut_out(file, end - written, end)
        raise _no_room()
    return end - written


@contextmanager
def _appending(file: IO[bytes]) -> Iterator[None]:
    """Within this block, writes go to the file's end, wherever that is by then."""
    fcntl = system_locks.fcntl
    flags = None
    with suppress(AttributeError, OSError):
        flags = fcntl.fcntl(file, fcntl.F_GETFL)
    if flags is None:  # as on Windows, whose own O_APPEND is no more than this
        file.seek(0, os.SEEK_END)
        yield
        return
    try:
        fcntl.fcntl(file, fcntl.F_SETFL, flags | os.O_APPEND)
        yield
    finally:
        fcntl.fcntl(file, fcntl.F_SETFL, flags)


def cut_out(file: IO[bytes], start: int, end: int) -> None:
    """Remove bytes of ours from the file's end, and keep what others added since."""
    added_since = b""
    # This is the quickest look at the size, and nothing may come before the cut.
    while file.seek(0, os.SEEK_END) > end:
        file.seek(end)
        more = file.read()
        added_since += more
        end += len(more)
    file.truncate(start)
    if added_since:
        with _appending(file):
            write_all(file, added_since)


def _size(file: IO[bytes]) -> int:
    """The size, found without moving the file's offset."""
    return os.fstat(file.fileno()).st_size


def _no_room() -> OSError:
    return OSError(errno.ENOSPC, "The disk is full, or a quota or limit is reached")


def write_all(file: IO[bytes], data: Chunk) -> None:
    """Write to an unbuffered file, which may take only a part at a time."""
    rest = memoryview(data)
    while rest:
        rest = rest[file.write(rest) :]
