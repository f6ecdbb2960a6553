"""Write in place to a file that the caller opened, a pipe or a device."""

import io
import os
import stat
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from typing import IO, Any

from ..files import journal, signatures
from ..files.compression import Chunk, compressed
from . import locks
from .base import Target


class OpenFile(Target):
    """A file that the caller opened, or a pipe or device."""

    def __init__(
        self, file: IO[Any], name: str, compression: str | None, stack: ExitStack
    ) -> None:
        super().__init__(name, compression)
        try:
            file.write(b"")
        except TypeError:
            self.is_text = True
        self._file = file
        self._stack = stack
        self._can_seek = self._can("seekable") and not signatures.is_compressing(file)
        self._descriptor = None  # of a regular file
        with suppress(OSError, AttributeError):
            if self._can_seek and stat.S_ISREG(os.fstat(file.fileno()).st_mode):
                self._descriptor = file.fileno()
        if self._descriptor is not None:
            stack.enter_context(locks.locked(self._descriptor, name))

    def _can(self, ability: str) -> bool:
        return bool(getattr(self._file, ability, bool)())

    def _flush(self) -> None:
        getattr(self._file, "flush", bool)()

    def _size(self) -> int:
        self._flush()
        if self._descriptor is not None:  # whose offset others may share
            return os.fstat(self._descriptor).st_size
        position, size = self._file.tell(), self._file.seek(0, os.SEEK_END)
        self._file.seek(position)
        return size

    def look_back(self) -> None:
        """Find what there is to append to."""
        file: Any = self._file
        status = None if self._descriptor is None else os.fstat(self._descriptor)
        can_read = self._can_seek and self._can("readable")
        if self._can_seek and not self._size():
            return
        if can_read and not self.is_text:
            self._look_at(file)
        elif can_read and status and file.encoding.lower() == "utf-8":
            self._look_at(file.buffer)
        elif can_read:
            self._old, self.old_size = file, self._size()
        elif status and locks.is_at(self.name, status):
            again = locks.open_beside_lock(self.name, os.O_RDONLY, status)
            self._look_at(self._stack.enter_context(again))
        else:
            raise ValueError(
                "append=True needs a path, or a file that can be read back"
            )

    def append(self, chunks: Iterable[Chunk]) -> None:
        if self._size() > self.old_size:  # what a killed append has left
            self._file.truncate(self.old_size)
        self._file.seek(0, os.SEEK_END)
        self.write(chunks)

    def write(self, chunks: Iterable[Chunk]) -> None:
        start, size = (self._file.tell(), self._size()) if self._can_seek else (0, 0)
        offered = 0
        try:
            for chunk in compressed(chunks, self._compression):
                offered += len(chunk)
                self._write_chunk(chunk)
                if not self._can_seek and not signatures.is_compressing(self._file):
                    self._flush()  # someone may be waiting at the pipe's other end
            self._flush()
        except BaseException:
            with suppress(OSError):
                # Others may write to a log, too. Nothing of theirs is cut off.
                if self._can_seek and (self.old_size or self._size() <= size + offered):
                    self._file.truncate(size)
                    self._file.seek(start)
            raise

    def _write_chunk(self, chunk: Chunk) -> None:
        if self.is_text:
            self._file.write(str(chunk, "utf-8", "surrogateescape"))
        elif isinstance(self._file, io.RawIOBase):
            journal.write_all(self._file, chunk)
        else:
            self._file.write(bytes(chunk))
