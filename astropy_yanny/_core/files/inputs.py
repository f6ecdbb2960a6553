"""An open file's bytes as they are stored: on a disk, in a pipe, or still growing."""

import io
import os
import tempfile
import time
from contextlib import suppress
from typing import IO, Any

from .. import limits
from ..errors import FormatError
from . import signatures
from .journal import committed_size

_POLL_SECONDS = 0.05
_REMEMBERED_BYTES = 256


class SeekableInput:
    """A file of known size. If it grows, what it held when opened is what is read."""

    is_text = False
    decompresses = False  # whether the open file does so itself
    may_grow = False

    def __init__(self, file: IO[bytes]) -> None:
        self.position = 0
        self._file = file
        self._start = file.tell()
        self._size, self.has_unfinished_append = self._measure()
        file.seek(self._start)

    def _measure(self) -> tuple[int, bool]:
        with suppress(OSError, AttributeError):  # a remote file has no descriptor
            if isinstance(self._file, io.BytesIO) or self._file.fileno() >= 0:
                end, is_unfinished = committed_size(self._file)
                return max(end - self._start, 0), is_unfinished
        self._file.seek(0, os.SEEK_END)
        return max(self._file.tell() - self._start, 0), False

    @property
    def remaining(self) -> int | None:
        """The number of bytes to come, if that is known."""
        return self._size - self.position

    def read(self, size: int) -> bytes:
        """Return up to so many bytes, and none only at the end."""
        data = self._file.read(min(size, self._size - self.position))
        self.position += len(data)
        return data

    def seek(self, position: int) -> None:
        """Go to an offset from where the file stood when it was opened."""
        self._file.seek(self._start + position)
        self.position = position

    def compressed_bytes(self) -> int:
        """How many compressed bytes the data so far came from."""
        return self.position

    def stop_recording(self) -> None:
        """Promise not to seek back."""

    def close(self) -> None:
        """Free what was needed to read the file, which itself stays open."""


class GrowingInput(SeekableInput):
    """A file that is being written. At its end, a read waits for more."""

    may_grow = True

    def __init__(self, file: IO[bytes], name: str, patience: float) -> None:
        super().__init__(file)
        self.has_unfinished_append = False  # it is waited for
        self.waits = True
        self._name = name
        self._patience = patience
        self._has_given_up = False
        self._status = None
        with suppress(OSError, AttributeError):
            if os.path.samestat(status := os.fstat(file.fileno()), os.stat(name)):
                self._status = status
        self._last_bytes = b""  # that were read, to tell if they are written over
        self._changing = range(0)  # the offsets where that is to be expected

    @property
    def remaining(self) -> int | None:
        """Unknown, unless reads don't wait."""
        return None if self.waits else super().remaining

    def read(self, size: int) -> bytes:
        """Wait if need be, and then return what there is."""
        if self.waits and self.position == self._size:
            self.wait()
        data = super().read(size)
        if size and not data and self.position < self._size:
            raise self._not_the_same()
        self._last_bytes = (self._last_bytes + data[-_REMEMBERED_BYTES:])[
            -_REMEMBERED_BYTES:
        ]
        return data

    def seek(self, position: int) -> None:
        """Go to an offset from where the file stood when it was opened."""
        super().seek(position)
        self._last_bytes = b""

    def wait(self) -> bool:
        """Wait until the file has grown. False if patience runs out first."""
        due, known = time.monotonic() + self._patience, self._size
        while self._size == known and not self._has_given_up:
            size = self._measure()[0]
            self._check_is_same(size)
            self._size = size
            if size == known:
                left = due - time.monotonic()
                self._has_given_up = left <= 0
                time.sleep(max(min(left, _POLL_SECONDS), 0))
        self._file.seek(self._start + self.position)
        return self._size > known

    def reread(self, offset: int, size: int) -> bytes:
        """Return what now stands in a place that the writer may change."""
        self._changing = range(offset, offset + size)
        self._file.seek(0, os.SEEK_END)  # which empties a buffered file's buffer
        self._file.seek(self._start + offset)
        data = self._file.read(size)
        self._file.seek(self._start + self.position)
        return data

    def _check_is_same(self, size: int) -> None:
        is_same = size >= self._size
        if self._status:
            try:
                is_same &= os.path.samestat(self._status, os.stat(self._name))
            except FileNotFoundError:
                is_same = False
        if size > self._size:  # a new run may have overtaken the old one
            start = self.position - len(self._last_bytes)
            self._file.seek(self._start + start)
            now = self._file.read(len(self._last_bytes))
            pairs, self._last_bytes = zip(self._last_bytes, now, strict=False), now
            changed = (n for n, (old, new) in enumerate(pairs, start) if old != new)
            is_same &= all(offset in self._changing for offset in changed)
        if not is_same:
            raise self._not_the_same()

    def _not_the_same(self) -> FormatError:
        reason = "the file has shrunk or been replaced while it was followed"
        return FormatError(reason, filename=self._name, advice="Follow it anew.")


class UnseekableInput:
    """A pipe, a text file or a decompressor. It is recorded, to be read again."""

    may_grow = has_unfinished_append = False
    remaining = None

    def __init__(self, file: IO[Any], *, is_prompt: bool) -> None:
        self.position = 0
        self.is_text = isinstance(file.read(0), str)
        self.decompresses = signatures.is_compressing(file)
        self._file = file
        self._read = file.read
        if self.is_text and is_prompt and not is_seekable(file):
            self._read = file.readline
        elif not self.is_text and (is_prompt or self.decompresses):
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
            bytes(piece, "utf-8", "surrogateescape") if self.is_text else bytes(piece)
        )
        if self._is_recording:
            self._record.write(data)
        return data

    def seek(self, position: int) -> None:
        """Go back to an offset that is recorded."""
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


Input = SeekableInput | UnseekableInput


def is_seekable(file: IO[Any]) -> bool:
    """Whether an open file says that it can seek."""
    try:
        return file.seekable()
    except AttributeError:
        return False


def input_of(
    file: IO[Any], name: str, *, is_prompt: bool, patience: float | None
) -> Input:
    """Wrap an open file. With `patience`, it is followed for so many quiet seconds."""
    can_seek = is_seekable(file)
    if (
        can_seek
        and isinstance(file.read(0), bytes)
        and not signatures.is_compressing(file)
    ):
        return (
            SeekableInput(file)
            if patience is None
            else GrowingInput(file, name, patience)
        )
    if can_seek and patience is not None:
        raise ValueError(
            "follow= needs a path, or a file that is open in plain binary mode"
        )
    return UnseekableInput(file, is_prompt=is_prompt)
