"""Write in place to a file that the caller opened, a pipe or a device.

Such a file can't be replaced. A whole file is written where it stands, and after an
error cut back to its old size, if it can seek. For an append to a regular file, that is
opened a second time, since the caller's may be write-only, text or in append mode. The
append then has all the safety of one by path.
"""

import codecs
import io
import os
import stat
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from typing import IO, Any

from ..files import append_marks, signatures
from ..files.compression import Chunk, compressed
from ..files.identity import leads_to
from . import beside, locks
from .appending import adding
from .appending.shared_file import SharedFile
from .base import Target


class OpenFile(Target):
    """A file that the caller opened, or a pipe or device."""

    def __init__(
        self, file: IO[Any], name: str, compression: str | None, stack: ExitStack
    ) -> None:
        super().__init__(name, compression)
        try:
            file.write(b"")  # not every text file is an io.TextIOBase
        except TypeError:
            self.is_text = True
        self._file = file
        self._stack = stack
        self._can_seek = self._can("seekable") and not signatures.is_compressing(file)
        self._descriptor = None  # of a regular file
        with suppress(OSError, AttributeError):
            if self._can_seek and stat.S_ISREG(os.fstat(file.fileno()).st_mode):
                self._descriptor = file.fileno()
        self._is_locked = False
        if self._descriptor is not None:
            if leads_to(name, self._descriptor):
                beside.lock_for_windows(os.path.realpath(name), name, stack)
            self._is_locked = stack.enter_context(locks.locked(self._descriptor, name))

    def _can(self, ability: str) -> bool:
        return hasattr(self._file, ability) and bool(getattr(self._file, ability)())

    def _flush(self) -> None:
        if hasattr(self._file, "flush"):
            self._file.flush()

    def _size(self) -> int:
        self._flush()
        if self._descriptor is not None:  # whose offset others may share
            return os.fstat(self._descriptor).st_size
        position = self._file.tell()
        size = self._file.seek(0, os.SEEK_END)
        self._file.seek(position)
        return size

    def refuse_if_replaced(self, *, may_be_renamed: bool) -> None:
        """Raise if the file's name now leads to another file."""
        if self._descriptor is None:
            return
        status = os.fstat(self._descriptor)
        if may_be_renamed and status.st_nlink:
            return
        if os.path.exists(self.name) and not leads_to(self.name, self._descriptor):
            raise OSError(
                f"{self.name} has been replaced since you opened it, so nothing was "
                "written. Open it again, or pass its path."
            )

    def find_old_content(self) -> None:
        """Find what there is to append to."""
        if self._descriptor is not None:
            if not self._is_locked:
                self._warn_of_missing_lock()
            self._flush()
            if self._reopen_to_append(self._descriptor):
                return
        if self._can_seek and not self._size():
            return
        can_read = self._can_seek and self._can("readable")
        if can_read and self.is_text:
            self._old = self._file
            self.old_size = self._size()
        elif can_read:
            self._take_as_old(self._file)
        else:
            raise ValueError(
                "append=True needs a path, or a file that can be read back"
            )

    def _reopen_to_append(self, descriptor: int) -> bool:
        """Open the file again, to read it and to write where we choose."""
        status = os.fstat(descriptor)
        for path in (self.name, f"/proc/self/fd/{descriptor}"):
            if not leads_to(path, descriptor):
                continue
            try:
                again = self._stack.enter_context(
                    locks.open_beside_lock(path, os.O_RDWR, status)
                )
            except PermissionError:  # as for a temporary file on Windows
                continue
            self._take_as_old(again)
            self._shared = SharedFile(
                again, self.name, path=None, is_locked=self._is_locked
            )
            return True
        return False

    def try_to_rewrite(self, chunks: Iterable[Chunk]) -> str | None:
        return "it can be written anew only if you pass its path"

    def _encoded(self, chunks: Iterable[Chunk]) -> Iterator[Chunk]:
        """Turn our UTF-8 into the bytes that the text file itself would store."""
        encoding = getattr(self._file, "encoding", None) or "utf-8"
        errors = getattr(self._file, "errors", None) or "strict"
        encoder = codecs.getincrementalencoder(encoding)(errors)
        if self.old_size:
            encoder.setstate(0)  # no second byte-order mark
        for chunk in chunks:
            yield encoder.encode(str(chunk, "utf-8", "surrogateescape"))

    def append(self, chunks: Iterable[Chunk]) -> None:
        if self._shared:
            if self.is_text:
                chunks = self._encoded(chunks)
            try:
                self._shared.append(compressed(chunks, self._compression))
            finally:
                self._file.seek(0, os.SEEK_END)
            return
        addition = b"".join(chunks)  # so that no error comes once it is begun
        if self._old is self._file and not self.is_text:
            size, has_killed_append = append_marks.committed_size(self._file)
            if has_killed_append:
                self._file.truncate(size)
        self._file.seek(0, os.SEEK_END)
        self._write_here([addition])

    def write(self, chunks: Iterable[Chunk]) -> None:
        if self._shared:  # an append to a file that is empty
            self.append(chunks)
        else:
            self._write_here(chunks)

    def _write_here(self, chunks: Iterable[Chunk]) -> None:
        """Write where the file stands, and after an error undo that if possible."""
        start = self._file.tell() if self._can_seek else 0
        size = self._size() if self._can_seek else 0
        bytes_offered = 0
        try:
            for chunk in compressed(chunks, self._compression):
                bytes_offered += len(chunk)
                self._write_chunk(chunk)
                if not self._can_seek and not signatures.is_compressing(self._file):
                    self._flush()  # someone may be waiting at the pipe's other end
            self._flush()
        except BaseException:
            with suppress(OSError):
                # Others may write to a log, too. Nothing of theirs is cut off.
                if self._can_seek and self._size() <= size + bytes_offered:
                    self._file.truncate(size)
                    self._file.seek(start)
            raise

    def _write_chunk(self, chunk: Chunk) -> None:
        if self.is_text:
            self._file.write(str(chunk, "utf-8", "surrogateescape"))
        elif isinstance(self._file, io.RawIOBase):
            adding.write_all(self._file, chunk)
        else:
            self._file.write(bytes(chunk))
