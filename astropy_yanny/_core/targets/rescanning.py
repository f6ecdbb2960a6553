"""Learn what an append must know of a file, reading only what is new since the last.

A format reduces the part that it has scanned to a short stand-in, such as the header.
The next scan is of that stand-in and of the bytes that have been added, by anyone.
"""

import io
import os
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any, NamedTuple, TypeAlias, TypeVar

from .. import limits
from ..files.source import Stream, open_source
from ..options import read_options

Result = TypeVar("Result")

_MOST_FILES = 256
_MOST_NEW_BYTES = 64 * limits.MIB  # that are held in memory; more are streamed
_SAMPLE_BYTES = 1 << 15


class StandIn(NamedTuple):
    """A text that scans as the file does, less the rows or pages left out."""

    text: bytes
    separator: bytes  # what the file needs before an addition, and the text does not
    pages: int = 0  # that it leaves out


# Given a stream and how many pages are left out of it.
Scan: TypeAlias = Callable[[Stream, int], tuple[Result, StandIn]]


class _Scanned(NamedTuple):
    size: int
    samples: int  # a hash of the first and last bytes, to see whether they have changed
    stand_in: StandIn


_scanned: dict[tuple[Any, ...], _Scanned] = {}


def rescan(file: IO[Any], size: int, name: str, scan: Scan[Result]) -> Result:
    """Scan a file that can't change meanwhile, and has `size` bytes of data."""
    key = found = None
    if not isinstance(file, io.TextIOBase):
        with suppress(OSError, AttributeError):
            status = os.fstat(file.fileno())
            key = status.st_dev, status.st_ino, scan
    if key and (earlier := _scanned.pop(key, None)):
        # After an error, a scan of the whole file finds its true place.
        with suppress(ValueError):
            found = _scan_new_part(file, size, name, scan, earlier)
    if found is None:
        file.seek(0)
        with open_source(file, read_options(), name) as stream:
            found = scan(stream, 0)
    if key:
        if len(_scanned) >= _MOST_FILES:
            _scanned.clear()
        _scanned[key] = _Scanned(size, _samples(file, size), found[1])
    return found[0]


def _scan_new_part(
    file: IO[bytes], size: int, name: str, scan: Scan[Result], earlier: _Scanned
) -> tuple[Result, StandIn] | None:
    text, separator, pages = earlier.stand_in
    if not 0 < size - earlier.size <= _MOST_NEW_BYTES:
        return None
    if _samples(file, earlier.size) != earlier.samples:
        return None
    with open_source(io.BytesIO(file.read(size - earlier.size)), read_options()) as new:
        added = new.read()
    if new.damage or new.transcoded_from or not added.startswith(separator):
        return None
    shortened = io.BytesIO(text + added[len(separator) :])
    with open_source(shortened, read_options(), name) as stream:
        return scan(stream, pages)


def _samples(file: IO[bytes], size: int) -> int:
    """Hash both ends of so many bytes, and leave the file at their end."""
    length, parts = min(size, _SAMPLE_BYTES), []
    for start in (0, size - length):
        file.seek(start)
        parts.append(file.read(length))
    return hash(tuple(parts))
