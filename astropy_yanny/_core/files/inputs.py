"""An open file's bytes as they are stored: on a disk, in a pipe, or still growing.

The three classes have one interface, and `input_of` picks among them. `position` counts
from where the file stood when it was given. `read` returns no bytes only at the end.
`seek` goes back to any earlier position, until the reader calls `stop_recording`.

An input of a local file ends before an append that is running or was killed, so no
reader above it sees those bytes. It also keeps the size that it first found: what is
added later is read only after `take_in`.
"""

import io
import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

from .. import limits
from ..errors import FormatError
from . import signatures
from .append_marks import UnfinishedAppend, buried_append, committed_size
from .identity import leads_to

_POLL_SECONDS = 0.05  # prompt to a person, and no load over hours
_SECONDS_TO_APPEAR = 10  # after which a name is more likely mistyped
_REMEMBERED_BYTES = 256  # a few rows, which a new run will hardly repeat
# Another class may lack `readinto`, or have one that passes its own `read` by.
_STANDARD_FILES = (io.FileIO, io.BufferedReader, io.BufferedRandom, io.BytesIO)


class SeekableInput:
    """A file of known size. If it grows, what it held when opened is what is read."""

    is_text = False
    decompresses = False  # whether the open file does so itself

    def __init__(self, file: IO[bytes]) -> None:
        self.position = 0
        self.is_final = False  # whether what is added to the file is of no use
        self._file = file
        self._start = file.tell()
        self._size, self.has_unfinished_append = self._measure(known_size=0)
        file.seek(self._start)

    def _is_local(self) -> bool:
        with suppress(OSError, AttributeError):  # a remote file has no descriptor
            return isinstance(self._file, io.BytesIO) or self._file.fileno() >= 0
        return False

    def end_at_buried_append(self) -> UnfinishedAppend | None:
        """Search for an unfinished append that others' bytes follow, and end there."""
        buried = buried_append(self._file) if self._is_local() else None
        if buried:
            self._size = max(buried.start - self._start, self.position)
            self.is_final = True
        self._file.seek(self._start + self.position)
        return buried

    def _measure(self, known_size: int) -> tuple[int, bool]:
        """The size of the data, and whether an unfinished append follows it."""
        if self._is_local():
            end, is_unfinished = committed_size(self._file, self._start + known_size)
            return max(end - self._start, 0), is_unfinished
        self._file.seek(0, os.SEEK_END)
        return max(self._file.tell() - self._start, 0), False

    @property
    def remaining(self) -> int | None:
        """The number of bytes to come, if that is known."""
        return self._size - self.position

    def read(self, size: int) -> bytes:
        """Return up to so many bytes, and none only at the end."""
        size = min(size, self._size - self.position)
        data = self._file.read(size) if size else b""
        self.position += len(data)
        return data

    def read_into(self, target: memoryview) -> int:
        """As `read`, but with no copy. It gives nothing if the file can't do that."""
        file: Any = self._file
        if type(file) not in _STANDARD_FILES:
            return 0
        size: int = file.readinto(target[: self._size - self.position])
        self.position += size
        return size

    def seek(self, position: int) -> None:
        """Go to an offset from where the file stood when it was opened."""
        self._file.seek(self._start + position)
        self.position = position

    def status_if_named(self, name: str) -> os.stat_result | None:
        """Its status, if it is on a disk under this name, unlike a URL's copy."""
        try:
            descriptor = self._file.fileno()
        except (OSError, AttributeError, ValueError):
            return None
        return os.fstat(descriptor) if leads_to(name, descriptor) else None

    def growth(self) -> int:
        """How many bytes the file now has beyond those that are being read."""
        size, _ = self._measure(known_size=self._size)
        self._file.seek(self._start + self.position)
        return size - self._size

    def take_in(self, growth: int) -> None:
        """Read so many more bytes than the file had."""
        self._size += growth

    def compressed_bytes(self) -> int:
        """How many compressed bytes the data so far came from."""
        return self.position

    def stop_recording(self) -> None:
        """Promise not to seek back."""

    def close(self) -> None:
        """Free what was needed to read the file, which itself stays open."""


class GrowingInput(SeekableInput):
    """A file that is being written. At its end, a read waits for more."""

    def __init__(self, file: IO[bytes], name: str, follow_seconds: float) -> None:
        super().__init__(file)
        self.has_unfinished_append = False  # it is waited for
        self._waits = True
        self._name = name
        self._follow_seconds = follow_seconds
        self._is_named = self.status_if_named(name) is not None
        self._last_bytes = b""  # that were read, to tell if they are written over
        self._changing = range(0)  # the offsets where that is to be expected

    @property
    def remaining(self) -> int | None:
        """Unknown, unless reads don't wait."""
        return None if self._waits else super().remaining

    def read(self, size: int) -> bytes:
        """Wait if need be, and then return what there is."""
        if self._waits and self.position == self._size:
            self.wait()
        data = super().read(size)
        if size and not data and self.position < self._size:
            raise self._not_the_same()
        recent_bytes = self._last_bytes + data[-_REMEMBERED_BYTES:]
        self._last_bytes = recent_bytes[-_REMEMBERED_BYTES:]
        return data

    def seek(self, position: int) -> None:
        """Go to an offset from where the file stood when it was opened."""
        super().seek(position)
        self._last_bytes = b""

    @contextmanager
    def taking_what_there_is(self) -> Iterator[None]:
        """Within this block the file ends where it does now, and no read waits."""
        self._waits = False
        try:
            yield
        finally:
            self._waits = True

    def wait(self) -> bool:
        """Wait until the file has grown. False if it stays quiet for too long."""
        deadline = time.monotonic() + self._follow_seconds
        while not self.is_final:
            # Asked first, so that the growth has all that was written before.
            is_replaced = self._is_named and self.status_if_named(self._name) is None
            growth = self.growth()
            if growth < 0 or (growth > 0 and self._is_written_over()):
                raise self._not_the_same()
            if growth > 0:
                self.take_in(growth)
                return True
            if is_replaced:
                raise self._not_the_same()
            seconds_left = deadline - time.monotonic()
            self.is_final = seconds_left <= 0
            time.sleep(max(min(seconds_left, _POLL_SECONDS), 0))
        return False

    def reread(self, offset: int, size: int) -> bytes:
        """Return what now stands in a place that the writer may change."""
        self._changing = range(offset, offset + size)
        self._file.seek(0, os.SEEK_END)  # which empties a buffered file's buffer
        self._file.seek(self._start + offset)
        data = self._file.read(size)
        self._file.seek(self._start + self.position)
        return data

    def _is_written_over(self) -> bool:
        """Whether the last bytes read have changed, as when a new run overtakes."""
        before = self._last_bytes
        start = self.position - len(before)
        self._file.seek(self._start + start)
        self._last_bytes = self._file.read(len(before))
        pairs = zip(before, self._last_bytes, strict=False)
        return any(
            old != new and offset not in self._changing
            for offset, (old, new) in enumerate(pairs, start)
        )

    def _not_the_same(self) -> FormatError:
        reason = "the file has shrunk or been replaced while it was followed"
        return FormatError(reason, filename=self._name, advice="Follow it anew.")


class UnseekableInput:
    """A pipe, a text file or a decompressor. It is recorded, to be read again."""

    has_unfinished_append = False
    remaining = None

    def __init__(self, file: IO[Any], *, avoids_read_ahead: bool) -> None:
        self.position = 0
        self.is_text = isinstance(file.read(0), str)
        self.decompresses = signatures.is_compressing(file)
        self._file = file
        self._read = file.read
        if self.is_text and avoids_read_ahead and not is_seekable(file):
            self._read = file.readline
        elif not self.is_text and (avoids_read_ahead or self.decompresses):
            # read() waits until it has all, and drops what it has if it meets damage.
            self._read = getattr(file, "read1", file.read)
        self._failure: Exception | None = None
        self._record = tempfile.SpooledTemporaryFile(4 * limits.MIB)  # noqa: SIM115
        self._is_recording = True

    def read(self, size: int) -> bytes:
        """Return up to so many bytes, and none only at the end."""
        size = min(size, limits.MIB)
        data = self._record.read(size) or self._read_on(size)
        self.position += len(data)
        return data

    def _read_on(self, size: int) -> bytes:
        if self._failure:
            raise self._failure
        try:
            piece = self._read(size)
        except Exception as error:
            self._failure = error  # a second try would go on after the gap
            raise
        data = (
            piece.encode("utf-8", "surrogateescape") if self.is_text else bytes(piece)
        )
        if self._is_recording:
            self._record.write(data)
        return data

    def seek(self, position: int) -> None:
        """Go back to an offset that is recorded."""
        assert self._is_recording
        self._record.seek(position)
        self.position = position

    def compressed_bytes(self) -> int:
        """How many compressed bytes the data so far came from."""
        if self.decompresses:
            with suppress(OSError, AttributeError):
                return os.fstat(self._file.fileno()).st_size
            return 0
        return self.position

    def stop_recording(self) -> None:
        """Promise not to seek back."""
        self._is_recording = False

    def close(self) -> None:
        """Free what was needed to read the file, which itself stays open."""
        self._record.close()


def wait_for_file(name: str, follow_seconds: float) -> None:
    """Give a program that has just been started some time to make its file."""
    deadline = time.monotonic() + min(follow_seconds, _SECONDS_TO_APPEAR)
    while not os.path.exists(name) and time.monotonic() < deadline:
        time.sleep(_POLL_SECONDS)


Input = SeekableInput | UnseekableInput


def is_seekable(file: IO[Any]) -> bool:
    """Whether an open file says that it can seek."""
    try:
        return file.seekable()
    except AttributeError:
        return False


def input_of(
    file: IO[Any], name: str, *, avoids_read_ahead: bool, follow_seconds: float | None
) -> Input:
    """Wrap an open file. See `open_source` for the options."""
    can_seek = is_seekable(file)
    is_plain = isinstance(file.read(0), bytes) and not signatures.is_compressing(file)
    if can_seek and is_plain:
        if follow_seconds is None:
            return SeekableInput(file)
        return GrowingInput(file, name, follow_seconds)
    if can_seek and follow_seconds is not None:
        raise ValueError(
            "follow= needs a path, or a file that is open in plain binary mode"
        )
    return UnseekableInput(file, avoids_read_ahead=avoids_read_ahead)
