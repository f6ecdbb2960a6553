"""Lock a path, and then replace it by a rename or add to it through the journal."""

import errno
import os
import sys
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from itertools import chain

from ..files import journal, signatures
from ..files.compression import Chunk, compressed
from . import locks
from .base import Mode, Target
from .permissions import copy_permissions


class RegularFile(Target):
    """A regular file given by its name, or a name that is free."""

    can_rewrite = True

    def __init__(self, name: str, mode: Mode, stack: ExitStack) -> None:
        super().__init__(name, signatures.compression_for(name))
        self._path = os.path.realpath(name)
        self._mode = mode
        self._stack = stack
        self._status: os.stat_result | None = None  # of the file that is locked
        while mode != "create" and not self._lock() and mode == "append":
            # Of those who would create the file, one does; the others then append.
            if self._lock_creation() and not os.path.exists(self._path):
                break
            stack.close()
        if mode == "update" and self._status is None:
            raise FileNotFoundError(errno.ENOENT, "There is no file to update", name)

    def _lock(self) -> bool:
        reads = self._mode in ("append", "update")
        opening = locks.open_locked(
            self._path, os.O_RDWR if reads else os.O_WRONLY, self.name
        )
        if file := self._stack.enter_context(opening):
            self._status = os.fstat(file.fileno())
            if reads:
                self._look_at(file)
        return file is not None

    def _lock_creation(self) -> bool:
        path = self._create_beside("lock", 0o666, exist_ok=True)
        if sys.platform == "win32":  # which removes no file until it is closed
            self._stack.callback(_remove, path)
        if self._stack.enter_context(locks.open_locked(path, os.O_WRONLY, self.name)):
            self._stack.callback(_remove, path)
            return True
        return False

    def _create_beside(
        self, ending: str, permissions: int, *, exist_ok: bool = False
    ) -> str:
        folder, name = os.path.split(self._path)
        path = os.path.join(folder, f".{name[:40]}.{ending}")
        try:
            os.close(os.open(path, os.O_CREAT | os.O_EXCL | os.O_WRONLY, permissions))
        except OSError as error:
            if not (exist_ok and isinstance(error, FileExistsError)):
                reason = (
                    f"{error.strerror}, so no file can be made in the folder {folder}"
                )
                if error.errno == errno.ENOENT:
                    reason = f"There is no folder {folder}"
                raise OSError(error.errno, reason, self.name) from None
        return path

    def append(self, chunks: Iterable[Chunk]) -> None:
        if self._compression == "lzma":  # the official library reads only one stream
            self.write(chain(self.old_content(), chunks))
        else:
            journal.append(
                self._old, self.old_size, compressed(chunks, self._compression)
            )

    def write(self, chunks: Iterable[Chunk]) -> None:
        chunks = compressed(chunks, self._compression)
        if self._mode == "append" and self._status and not self.old_size:
            return journal.append(self._old, 0, chunks)
        permissions = 0o600 if self._status else 0o666
        temporary = self._create_beside(f"{os.urandom(6).hex()}.tmp", permissions)
        try:
            # It is empty. "wb" would truncate it, after which ext4 flushes on closing.
            with open(temporary, "ab") as file:
                file.writelines(chunks)
            if self._status or not self._take_free_name(temporary):
                self._replace_with(temporary)
        finally:
            _remove(temporary)

    def _take_free_name(self, temporary: str) -> bool:
        """Name the new file, or else lock one that has come to be overwritten."""
        with suppress(OSError, AttributeError):  # some file systems have no links
            os.link(temporary, self._path)
            return True
        if self._mode == "overwrite":
            self._lock()
        elif os.path.exists(self._path):
            raise FileExistsError(
                f"{self.name} was made meanwhile; nothing was written"
            )
        return False

    def _replace_with(self, temporary: str) -> None:
        if old := self._status:
            copy_permissions(self._path, old, temporary)
            # An editor, for one, takes no lock.
            if self._mode != "overwrite" and _version(os.stat(self._path)) != _version(
                old
            ):
                raise OSError(f"{self.name} was changed meanwhile; nothing was written")
        if sys.platform == "win32":  # which replaces no file that is open
            self._stack.close()
        os.replace(temporary, self._path)


def _version(status: os.stat_result) -> tuple[int, ...]:
    return status.st_ino, status.st_size, status.st_mtime_ns


def _remove(path: str) -> None:
    with suppress(OSError):
        os.remove(path)
