"""Learn what an append must know of a file, parsing only what is new since the last.

A format reduces the part that it has scanned to a short stand-in, such as the header.
The next scan is of that stand-in and of the bytes that have been added, by anyone.

The stand-in is used only if every byte that it stands for is as it was. Either nobody
has written to the file since our own last append (see `Scanner.seal`), or those bytes
still have their checksum. Most files have one writer and never need a checksum, so it
is first taken when a file has to be scanned a second time.
"""

import binascii
import io
import os
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any, Generic, NamedTuple, TypeAlias, TypeVar

from ... import limits
from ...files import signatures
from ...files.source import Stream, open_source
from ...options import read_options

Result = TypeVar("Result")

_MOST_FILES = 256
_MOST_NEW_BYTES = 64 * limits.MIB  # that are held in memory; more are streamed
_SUMMED_BYTES = 1 << 18  # at a time
_SEAL_NANOSECONDS = 1000
_COARSE_NANOSECONDS = 10**7  # a file system that rounds to this would lose a seal


class StandIn(NamedTuple):
    """A text that scans as the file does, less the rows or pages left out."""

    text: bytes
    definitions: bytes  # the part of the text that an addition has to fit
    separator: bytes  # what the file needs before an addition, and the text does not
    ends_within_line: bool
    pages: int = 0  # that it leaves out
    is_reusable: bool = True  # or else the next scan must be of the whole file


# Given a stream and how many pages are left out of it.
Scan: TypeAlias = Callable[[Stream, int], tuple[Result, StandIn]]


class _Version(NamedTuple):
    size: int
    written_ns: int
    changed_ns: int


class _Scanned(NamedTuple):
    size: int
    # None after a first scan, or one that skipped bytes and so is cheaper to repeat.
    checksum: int | None
    compression: str | None
    stand_in: StandIn
    seal: _Version | None = None


_scanned: dict[tuple[Any, ...], _Scanned] = {}  # by file and format


class Scanner(Generic[Result]):
    """Scans one file for one append, as often as that file grows."""

    def __init__(self, file: IO[bytes], name: str, scan: Scan[Result]) -> None:
        self._file = file
        self._name = name
        self._scan = scan
        status = os.fstat(file.fileno())
        self._key = status.st_dev, status.st_ino, scan
        self._known = _scanned.pop(self._key, None)
        # The file's version when the known part was last found to be the same.
        self._checked_version = self._known.seal if self._known else None
        self._was_scanned_before = self._known is not None

    def check_known_part(self) -> bool:
        """Whether all that was scanned is surely as it was. If not, forget it."""
        version = self._version()
        if self._known and version != self._checked_version:
            if not self._has_same_checksum(self._known):
                self._known = None
        self._checked_version = version
        return self._known is not None

    def _has_same_checksum(self, known: _Scanned) -> bool:
        if known.checksum is None:
            return False
        part = _FirstBytes(self._file, known.size, is_summed=True)
        while part.read(_SUMMED_BYTES):
            pass
        return part.checksum == known.checksum

    def scan_to(self, size: int) -> tuple[Result, StandIn]:
        """Scan the first so many bytes. What is known of them must be checked first."""
        if self._known and self._known.stand_in.is_reusable:
            # After an error, a scan of the whole file finds its true place.
            with suppress(ValueError):
                if found := self._scan_new_part(self._known, size):
                    return found
        whole: Any = _FirstBytes(self._file, size, is_summed=self._was_scanned_before)
        self._was_scanned_before = True
        compression = signatures.compression_of(whole.read(16))
        whole.seek(0)
        with open_source(whole, read_options(), self._name) as stream:
            result, stand_in = self._scan(stream, 0)
        self._remember(_Scanned(size, whole.checksum, compression, stand_in))
        return result, stand_in

    def _scan_new_part(
        self, known: _Scanned, size: int
    ) -> tuple[Result, StandIn] | None:
        """Scan the stand-in and what has been added. None if that would not do."""
        if not 0 < size - known.size <= _MOST_NEW_BYTES:
            return None
        self._file.seek(known.size)
        stored = self._file.read(size - known.size)
        added = _decompressed(stored, known.compression)
        separator = known.stand_in.separator
        if added is None or not added.startswith(separator):
            return None
        shortened = io.BytesIO(known.stand_in.text + added.removeprefix(separator))
        with open_source(shortened, read_options(), self._name) as stream:
            result, stand_in = self._scan(stream, known.stand_in.pages)
        checksum = known.checksum
        if checksum is not None:
            checksum = binascii.crc32(stored, checksum)
        self._remember(_Scanned(size, checksum, known.compression, stand_in))
        return result, stand_in

    def _remember(self, scanned: _Scanned) -> None:
        if len(_scanned) >= _MOST_FILES:
            _scanned.clear()
        _scanned[self._key] = scanned
        self._known = scanned

    def is_untouched(self) -> bool:
        """Whether the file shows no write since the known part was checked."""
        return self._version() == self._checked_version

    def seal(self) -> None:
        """After our own write, give the file a time that no later write can give it.

        The file's own time would not do: a write within the same tick of the clock
        leaves it as it is. So it is set back by a microsecond. Only a file's owner may
        do that, and not every file system has such fine times.
        """
        if self._known is None or os.utime not in os.supports_fd:
            return
        descriptor = self._file.fileno()
        status = os.fstat(descriptor)
        if status.st_mtime_ns % _COARSE_NANOSECONDS == 0:
            return
        earlier = status.st_mtime_ns - _SEAL_NANOSECONDS
        with suppress(OSError):
            os.utime(descriptor, ns=(status.st_atime_ns, earlier))
            version = self._version()
            if version.written_ns == earlier:
                self._remember(self._known._replace(seal=version))

    def _version(self) -> _Version:
        status = os.fstat(self._file.fileno())
        return _Version(status.st_size, status.st_mtime_ns, status.st_ctime_ns)


def _decompressed(stored: bytes, compression: str | None) -> bytes | None:
    """Return the plain bytes, or None unless they are whole streams of that kind."""
    if compression is None:
        return stored
    if signatures.compression_of(stored) != compression:
        return None
    with open_source(io.BytesIO(stored), read_options()) as stream:
        plain = stream.read()
    return None if stream.damage or stream.transcoded_from else plain


class _FirstBytes:
    """The start of a file that may grow, read as a file, with a checksum if wanted."""

    def __init__(self, file: IO[bytes], size: int, *, is_summed: bool) -> None:
        self._file = file
        self._size = size
        self._position = 0
        self._is_summed = is_summed
        self._summed_bytes = 0
        self._sum = 0

    @property
    def checksum(self) -> int | None:
        """The checksum of all the bytes, or None unless all have been summed."""
        return self._sum if self._summed_bytes == self._size else None

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> None:
        self._position = self._size + offset if whence == os.SEEK_END else offset

    def read(self, size: int) -> bytes:
        start = self._position
        self._file.seek(start)
        data = self._file.read(max(min(size, self._size - start), 0))
        self._position += len(data)
        if self._is_summed and start <= self._summed_bytes < self._position:
            unsummed = memoryview(data)[self._summed_bytes - start :]
            self._sum = binascii.crc32(unsummed, self._sum)
            self._summed_bytes = self._position
        return data
