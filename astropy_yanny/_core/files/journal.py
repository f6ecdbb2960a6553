"""Add to a file in place, so that readers see all of the addition or none of it.

While an append runs, the file ends in a mark that says where the addition starts, and
our readers stop there. Cutting the mark off is the one step that commits it.

    1. The mark is written past the room for the next bytes.
    2. Those bytes are written, with 0xFF in the place of the first four of all.
    3. After the last bytes, the first four are written.
    4. The file is cut at the end of the addition.

Other readers don't know the mark. After a kill, 0xFF and the mark make them fail, where
they would otherwise take half an addition for data. The next append clears it all.
"""

import errno
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import IO

from .compression import Chunk

# It starts at a multiple of its size, so lies in one page, and one step writes it.
_MARK = b"\xff\0\xfeAPPEND%016x: unfinished from that byte (in hex) on"
_MARK_BYTES = 64
_MARKED_START = re.compile(rb"\xff\0\xfeAPPEND([0-9a-f]{16})")
_SPOILER = b"\xff" * 4  # as a row count it is negative, and as UTF-8 invalid


def committed_size(file: IO[bytes]) -> tuple[int, bool]:
    """Return where the data ends, and whether an unfinished append follows it."""
    size = _size(file)
    while True:
        last_block = max(size - 1, 0) // _MARK_BYTES * _MARK_BYTES
        file.seek(last_block)
        mark = _MARKED_START.match(file.read(_MARK_BYTES))
        if mark and int(mark[1], 16) <= last_block:
            return int(mark[1], 16), True
        # If the size has changed, the mark may have been moved or cut off meanwhile.
        if size == (size := _size(file)):
            return size, False


def _size(file: IO[bytes]) -> int:
    file.seek(0, os.SEEK_END)
    return file.tell()


def append(file: IO[bytes], start: int, chunks: Iterable[Chunk]) -> None:
    """Write from `start` on, in an unbuffered file that the caller has locked."""
    end, mark_at, first_bytes = start, 0, b""
    try:
        for chunk in (memoryview(chunk) for chunk in chunks if len(chunk)):
            if end == start:
                file.truncate(start)  # what a killed append has left
            if (needed := end + len(chunk)) > mark_at:
                mark_at = needed + -needed % _MARK_BYTES
                file.seek(mark_at)
                if file.write(_MARK % start) != _MARK_BYTES:
                    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), file.name)
            if end == start:
                first_bytes = bytes(chunk[: len(_SPOILER)])
                _write_at(file, start, _SPOILER[: len(first_bytes)])
                chunk, end = chunk[len(first_bytes) :], start + len(first_bytes)
            _write_at(file, end, chunk)
            end = needed
        _write_at(file, start, first_bytes)
        if end != _size(file):
            file.truncate(end)
    except BaseException:
        if mark_at:
            with suppress(OSError):
                file.truncate(start)
        raise


def _write_at(file: IO[bytes], offset: int, data: Chunk) -> None:
    file.seek(offset)
    write_all(file, data)


def write_all(file: IO[bytes], data: Chunk) -> None:
    """Write to an unbuffered file, which may take only a part at a time."""
    rest = memoryview(data)
    while rest:
        rest = rest[file.write(rest) :]
