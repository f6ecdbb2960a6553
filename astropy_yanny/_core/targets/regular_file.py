"""Lock a path, and then replace it by a rename or add to it in place."""

import binascii
import errno
import os
import sys
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from itertools import chain

from ..errors import FormatWarning, warn
from ..files import signatures
from ..files.compression import Chunk, compressed
from . import locks
from .appending.shared_file import SharedFile
from .base import Mode, Target
from .other_writers import is_open_for_appending
from .permissions import copy_permissions

_NAME_CHARACTERS = 40  # of a file's name, in that of a hidden file beside it


class RegularFile(Target):
    """A regular file given by its name, or a name that is free."""

    def __init__(self, name: str, mode: Mode, stack: ExitStack) -> None:
        super().__init__(name, signatures.compression_for(name))
        self._path = os.path.realpath(name)
        self._mode = mode
        self._stack = stack
        self._status: os.stat_result | None = None  # of the file that is locked
        self._is_locked = False  # which it can't be on some file systems
        if mode == "append":
            self._lock_file_or_creation()
        elif mode != "create":
            self._lock_file()
        if mode == "update" and self._status is None:
            raise FileNotFoundError(errno.ENOENT, "There is no file to update", name)
        if mode in ("append", "update") and not self._is_locked:
            self._warn_of_missing_lock()

    def _lock_file_or_creation(self) -> None:
        """Of those who would create the file, one does; the others then append."""
        while not self._lock_file():
            if self._lock_creation() and not os.path.exists(self._path):
                return
            self._stack.close()

    def _lock_file(self) -> bool:
        """Open and lock the file. False if there is none."""
        access = os.O_WRONLY if self._mode == "overwrite" else os.O_RDWR
        held = self._stack.enter_context(
            locks.open_locked(self._path, access, self.name)
        )
        if held is None:
            return False
        file, self._is_locked = held
        self._status = os.fstat(file.fileno())
        if self._mode != "overwrite":
            self._take_as_old(file)
        if self._mode == "append":
            self._shared = SharedFile(
                file, self.name, path=self._path, is_locked=self._is_locked
            )
        return True

    def _lock_creation(self) -> bool:
        """Lock a hidden file in the target's stead. False if it has gone meanwhile."""
        path = self._create_beside("lock", 0o666, exist_ok=True)
        if sys.platform == "win32":  # which removes no file until it is closed
            self._stack.callback(_remove, path)
        held = self._stack.enter_context(
            locks.open_locked(path, os.O_WRONLY, self.name)
        )
        if held is None:
            return False
        self._is_locked = held.is_locked
        self._stack.callback(_remove, path)
        return True

    def _create_beside(
        self, ending: str, permissions: int, *, exist_ok: bool = False
    ) -> str:
        """Make an empty, hidden file in the target's folder, and return its path."""
        folder, name = os.path.split(self._path)
        if len(name) > _NAME_CHARACTERS:
            checksum = binascii.crc32(os.fsencode(name))
            name = f"{name[:_NAME_CHARACTERS]}.{checksum:08x}"
        path = os.path.join(folder, f".{name}.{ending}")
        try:
            os.close(os.open(path, os.O_CREAT | os.O_EXCL | os.O_WRONLY, permissions))
        except OSError as error:
            if exist_ok and isinstance(error, FileExistsError):
                return path
            reason = f"{error.strerror}, so no file can be made in the folder {folder}"
            if error.errno == errno.ENOENT:
                reason = f"There is no folder {folder}"
            raise OSError(error.errno, reason, self.name) from None
        return path

    def obstacle_to_rewriting(self) -> str | None:
        if is_open_for_appending(self._path):  # its later rows would go to the old file
            return "it can't be written anew while a program has it open to add to it"
        return None

    def append(self, chunks: Iterable[Chunk]) -> None:
        assert self._shared is not None
        # The official library reads only the first stream of an xz file.
        if self._compression == "lzma" and self.obstacle_to_rewriting() is None:
            self.write(chain(self.old_content(), chunks))
        else:
            self._shared.append(compressed(chunks, self._compression))

    def write(self, chunks: Iterable[Chunk]) -> None:
        chunks = compressed(chunks, self._compression)
        if self._shared and not self.old_size:
            self._shared.append(chunks)
            return
        if self._mode == "update" and is_open_for_appending(self._path):
            reason = (
                "a program has the file open to add to it, and an update replaces it"
            )
            advice = "What it adds from now on is lost, until it opens the file again."
            warn(FormatWarning(reason, filename=self.name, advice=advice))
        # Until it gets the old file's permissions, nobody else may read the new one.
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
        """Give the new file the target's name. False if it must be renamed instead.

        If another file has taken the name meanwhile, lock it to overwrite it, or raise.
        """
        with suppress(OSError, AttributeError):  # some file systems have no links
            os.link(temporary, self._path)
            return True
        if self._mode == "overwrite":
            self._lock_file()
        elif os.path.exists(self._path):
            raise FileExistsError(
                f"{self.name} was made meanwhile; nothing was written"
            )
        return False

    def _replace_with(self, temporary: str) -> None:
        if self._status:
            copy_permissions(self._path, self._status, temporary)
            if self._would_undo_a_change(self._status):
                raise OSError(f"{self.name} was changed meanwhile; nothing was written")
        if self._shared:
            self._old.seek(self.old_size)
            self._carry_over_to(temporary)
        if sys.platform == "win32":  # which replaces no file that is open
            self._stack.close()
        os.replace(temporary, self._path)
        if self._shared and sys.platform != "win32":
            self._carry_over_to(self._path)  # a rename can take milliseconds

    def _would_undo_a_change(self, old: os.stat_result) -> bool:
        """Whether a writer that takes no lock, such as an editor, has been at work."""
        if self._mode == "overwrite":
            return False
        if self._shared:
            was_replaced = not locks.is_at(self._path, old)
            return was_replaced or not self._shared.has_only_grown()
        return _version(os.stat(self._path)) != _version(old)

    def _carry_over_to(self, path: str) -> None:
        """Copy what writers that take no lock have added to the old file."""
        if added := self._old.read():
            with open(path, "ab") as file:
                file.write(added)


def _version(status: os.stat_result) -> tuple[int, ...]:
    return status.st_ino, status.st_size, status.st_mtime_ns


def _remove(path: str) -> None:
    with suppress(OSError):
        os.remove(path)
