"""Learn what an append must know of a file, parsing only what is new since the last.

A format reduces the part that it has scanned to a short stand-in, such as the header.
The next scan is of that stand-in and of the bytes that have been added, by anyone.

The stand-in is used only if the definitions and the old end still stand where they
stood. The rows between them are not read again.
"""

import io
import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import IO, Any, Generic, NamedTuple, TypeAlias, TypeVar

from ... import limits
from ...files import signatures
from ...files.identity import file_key
from ...files.source import open_source
from ...files.stream import Stream
from ...options import read_options

Result = TypeVar("Result")

_MOST_FILES = 256  # whose scans are kept; one more, and all are forgotten
_MOST_NEW_BYTES = 64 * limits.MIB  # that are held in memory; more are streamed
_END_BYTES = 4096  # an edit that moves the rows changes these


class StandIn(NamedTuple):
    """A text that scans as the file does, less the rows or pages left out."""

    text: bytes
    definitions: bytes  # the part of the text that an addition has to fit
    # Where the text came from. These offsets are negative: they count from the end of
    # the stream, which is the file's end also if only a part is scanned.
    places: list[range]
    separator: bytes  # what the file needs before an addition, and the text does not
    ends_within_line: bool
    pages: int = 0  # that it leaves out


# Given a stream and how many pages are left out of it.
Scan: TypeAlias = Callable[[Stream, int], tuple[Result, StandIn]]


class _Scanned(NamedTuple):
    size: int
    compression: str | None
    stand_in: StandIn
    definitions: dict[int, bytes]  # as they are stored, by offset
    end: bytes


_scanned: dict[tuple[Any, ...], _Scanned] = {}  # by file and format


class Scanner(Generic[Result]):
    """Scans one file for one append, as often as that file grows."""

    def __init__(self, file: IO[bytes], name: str, scan: Scan[Result]) -> None:
        self._file = file
        self._name = name
        self._scan = scan
        self._key = file_key(os.fstat(file.fileno()), name), scan
        self._known = _scanned.pop(self._key, None)

    def is_known_part_the_same(self) -> bool:
        """Whether the definitions and the end of the last scan are as they were."""
        known = self._known
        if known is None or self._end_at(known.size) != known.end:
            return False
        return all(
            self._read(offset, len(stored)) == stored
            for offset, stored in known.definitions.items()
        )

    def scan_to(self, size: int) -> tuple[Result, StandIn]:
        """Scan the first so many bytes."""
        if self._known and self.is_known_part_the_same():
            # After an error, a scan of the whole file finds its true place.
            with suppress(ValueError):
                if found := self._scan_new_part(self._known, size):
                    return found
        compression = signatures.compression_of(self._read(0, 16))
        whole: Any = _FirstBytes(self._file, size)
        with open_source(whole, read_options(), self._name) as stream:
            result, stand_in = self._scan(stream, 0)
        # A compressed file has no such places, but any edit of it changes its end.
        definitions = {} if compression else self._stored(stand_in.places, 0, size)
        self._remember(size, compression, stand_in, definitions)
        return result, stand_in

    def _scan_new_part(
        self, known: _Scanned, size: int
    ) -> tuple[Result, StandIn] | None:
        """Scan the stand-in and what has been added. None if that would not do."""
        if not 0 <= size - known.size <= _MOST_NEW_BYTES:
            return None
        stored = self._read(known.size, size - known.size)
        added = _decompressed(stored, known.compression)
        separator = known.stand_in.separator
        if added is None or not added.startswith(separator):
            return None
        shortened = io.BytesIO(known.stand_in.text + added.removeprefix(separator))
        with open_source(shortened, read_options(), self._name) as stream:
            result, stand_in = self._scan(stream, known.stand_in.pages)
        definitions = known.definitions
        if not known.compression:
            definitions = definitions | self._stored(stand_in.places, known.size, size)
        self._remember(size, known.compression, stand_in, definitions)
        return result, stand_in

    def _stored(
        self, places: Iterable[range], start: int, end: int
    ) -> dict[int, bytes]:
        """Read those parts of these places that lie between two offsets."""
        found = {}
        for place in places:
            first = max(end + place.start, start)
            length = end + place.stop - first
            if length > 0:
                found[first] = self._read(first, length)
        return found

    def _remember(
        self,
        size: int,
        compression: str | None,
        stand_in: StandIn,
        definitions: dict[int, bytes],
    ) -> None:
        end = self._end_at(size)
        self._known = _Scanned(size, compression, stand_in, definitions, end)
        if len(_scanned) >= _MOST_FILES:
            _scanned.clear()
        _scanned[self._key] = self._known

    def _end_at(self, size: int) -> bytes:
        length = min(size, _END_BYTES)
        return self._read(size - length, length)

    def _read(self, offset: int, length: int) -> bytes:
        self._file.seek(offset)
        return self._file.read(length)


def _decompressed(stored: bytes, compression: str | None) -> bytes | None:
    """Return the plain bytes, or None unless they are whole streams of that kind."""
    if compression is None or not stored:
        return stored
    if signatures.compression_of(stored) != compression:
        return None
    with open_source(io.BytesIO(stored), read_options()) as stream:
        plain = stream.read()
    return None if stream.damage or stream.transcoded_from else plain


class _FirstBytes:
    """The start of a file that may grow, read as a file."""

    def __init__(self, file: IO[bytes], size: int) -> None:
        self._file = file
        self._size = size
        self._position = 0

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> None:
        self._position = self._size + offset if whence == os.SEEK_END else offset

    def read(self, size: int) -> bytes:
        self._file.seek(self._position)
        data = self._file.read(max(min(size, self._size - self._position), 0))
        self._position += len(data)
        return data
