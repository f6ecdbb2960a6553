"""The mark by which a reader knows of an append that is running, or was killed.

The mark follows the addition, and says where that starts. Our readers stop there.
`targets/appending/adding.py` writes it.
"""

import os
import re
import time
from contextlib import suppress
from typing import IO, NamedTuple

from .. import limits

# A mark starts at a multiple of its size, so it lies in one page of memory, and a kill
# can't leave half of it.
MARK_BYTES = 64
_SIGNATURE = b"\xff\0\xfeAPPEND"
_MARK = _SIGNATURE + b"%016x: unfinished from that byte (in hex) on"
_MARKED_START = re.compile(_SIGNATURE + rb"([0-9a-f]{16})")

_LOOK_BACK_BYTES = 1 << 14  # more than others are likely to add while an append runs
_RUNNING_SECONDS = 1.0  # how long an append is given to end, where that matters


class UnfinishedAppend(NamedTuple):
    """The bytes that an unfinished append has written."""

    start: int
    end: int

    def reason_and_advice(self) -> tuple[str, str]:
        """What to tell the user, if these bytes can't be passed over."""
        reason = "an append was killed or is running, and its bytes are among the data"
        advice = (
            f"If it was killed, remove the {self.end - self.start} bytes from offset "
            f"{self.start} up to offset {self.end}."
        )
        return reason, advice


def mark(start: int) -> bytes:
    """Make the mark of an addition that starts at this offset."""
    return _MARK % start


def committed_size(file: IO[bytes], known_size: int = 0) -> tuple[int, bool]:
    """Return where the data ends, and whether an unfinished append follows it.

    The first `known_size` bytes are known to be data, and are not searched.
    """
    size, unfinished = look_at_end(file, known_size)
    if unfinished and unfinished.end == size:
        return unfinished.start, True
    return size, False


def look_at_end(
    file: IO[bytes], known_size: int = 0, *, always_wait: bool = False
) -> tuple[int, UnfinishedAppend | None]:
    """Return the file's size, and any unfinished append at or near its end.

    One that others' bytes follow can't be passed over, so it is given a moment to end.
    With `always_wait`, so is one at the very end. That is for an appender which has no
    lock, and so can't know that the append is not running.
    """
    deadline = time.monotonic() + _RUNNING_SECONDS
    while True:
        size = _size(file)
        search_start = max(size - _LOOK_BACK_BYTES, known_size)
        unfinished = last_unfinished(file, search_start, size)
        has_time = time.monotonic() < deadline
        if _size(file) != size and has_time:
            continue  # a mark may have been at the end, and gone before it was read
        if unfinished is None:
            return size, None
        should_wait = always_wait or unfinished.end < size
        may_be_running = has_time and seconds_idle(file) < _RUNNING_SECONDS
        if not (should_wait and may_be_running):
            return size, unfinished
        time.sleep(0.001)


def buried_append(file: IO[bytes]) -> UnfinishedAppend | None:
    """Search a whole file for an unfinished append that others' bytes follow."""
    size = _size(file)
    unfinished = last_unfinished(file, 0, size)
    return unfinished if unfinished and unfinished.end < size else None


def seconds_idle(file: IO[bytes]) -> float:
    """How long ago the file was last written. Infinite if it is not on a disk."""
    with suppress(OSError):
        return time.time() - os.fstat(file.fileno()).st_mtime
    return float("inf")


def _size(file: IO[bytes]) -> int:
    file.seek(0, os.SEEK_END)
    return file.tell()


def last_unfinished(file: IO[bytes], start: int, end: int) -> UnfinishedAppend | None:
    """Find the last mark between two offsets, and return what it stands for."""
    aligned_start = start - start % MARK_BYTES
    for offset in reversed(range(aligned_start, end, limits.MIB)):
        file.seek(offset)
        block = file.read(min(limits.MIB, end - offset))
        index = block.rfind(_SIGNATURE)
        while index >= 0:
            marked = _MARKED_START.match(block, index)
            if marked and index % MARK_BYTES == 0:
                addition_start = int(marked[1], 16)
                mark_end = offset + min(index + MARK_BYTES, len(block))
                if addition_start <= offset + index:
                    return UnfinishedAppend(addition_start, mark_end)
            index = block.rfind(_SIGNATURE, 0, index)
    return None
