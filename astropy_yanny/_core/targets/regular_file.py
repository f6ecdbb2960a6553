"""Lock a path, and then replace it by a rename or add to it in place.

The lock is taken in the constructor, before anything is read, and lasts as long as the
caller's `stack`. A replacement goes in this order:

    1. The new content is written to a hidden file beside the target.
    2. That gets the old file's permissions. Until then only its owner can read it.
    3. If it was made from the old content, that is checked to be unchanged, since a
       writer may take no lock. For an append, what such a writer added is carried over.
    4. It is renamed. This commits the change, and a kill before it loses nothing.
"""

import errno
import os
import sys
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from itertools import chain
from typing import IO

from ..errors import FormatWarning, warn
from ..files import signatures
from ..files.compression import Chunk, compressed
from ..files.identity import leads_to
from . import beside, locks
from .appending.shared_file import SharedFile, changed_meanwhile
from .base import Mode, Target
from .other_writers import is_open_for_appending
from .permissions import copy_permissions

# As in a read-only or sticky folder, and for a file that is a mount of its own.
_REFUSALS_TO_REPLACE = (errno.EACCES, errno.EROFS, errno.EPERM, errno.EBUSY)


class RegularFile(Target):
    """A regular file given by its name, or a name that is free."""

    def __init__(self, name: str, mode: Mode, stack: ExitStack) -> None:
        super().__init__(name, signatures.compression_for(name))
        self._path = os.path.realpath(name)
        self._mode = mode
        self._status: os.stat_result | None = None  # of the file that is locked
        self._has_locks = True  # until the file system refuses one
        if mode != "create":
            beside.lock_for_windows(self._path, name, stack)
        self._held = stack.enter_context(ExitStack())  # the open file and its lock
        if mode == "append" and sys.platform != "win32":
            self._lock_file_or_creation()
        elif mode != "create":
            self._lock_file()
        if mode == "update" and self._status is None:
            raise FileNotFoundError(errno.ENOENT, "There is no file to update", name)
        if mode in ("append", "update") and not self._has_locks:
            self._warn_of_missing_lock()

    def _lock_file_or_creation(self) -> None:
        """Of those who would create the file, one does; the others then append."""
        while not self._lock_file():
            creation = beside.locked(self._path, self.name)
            self._has_locks = self._held.enter_context(creation)
            if not os.path.exists(self._path):
                return
            self._held.close()

    def _lock_file(self) -> bool:
        """Open and lock the file. False if there is none."""
        access = os.O_WRONLY if self._mode == "overwrite" else os.O_RDWR
        held = self._held.enter_context(
            locks.open_locked(self._path, access, self.name)
        )
        if held is None:
            return False
        file, self._has_locks = held
        self._status = os.fstat(file.fileno())
        if self._mode != "overwrite":
            self._take_as_old(file)
        if self._mode == "append":
            self._shared = SharedFile(
                file, self.name, path=self._path, is_locked=self._has_locks
            )
        return True

    def append(self, chunks: Iterable[Chunk]) -> None:
        assert self._shared is not None
        # The official library reads only the first stream of an xz file.
        if self._compression == "lzma" and not is_open_for_appending(self._path):
            self.write(chain(self.old_content(), chunks))
        else:
            self._shared.append(compressed(chunks, self._compression))

    def try_to_rewrite(self, chunks: Iterable[Chunk]) -> str | None:
        if is_open_for_appending(self._path):  # its later rows would go to the old file
            return "it can't be written anew while a program has it open to add to it"
        try:
            self.write(chunks)
        except OSError as error:
            if error.errno not in _REFUSALS_TO_REPLACE:
                raise
            return f"it can't be written anew ({error.strerror})"
        return None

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
        self._write_beside(lambda file: file.writelines(chunks))

    def write_with(self, fill: Callable[[IO[bytes]], object]) -> None:
        if self._compression:
            super().write_with(fill)
        else:
            self._write_beside(fill)

    def _write_beside(self, fill: Callable[[IO[bytes]], object]) -> None:
        # Until it gets the old file's permissions, nobody else may read the new one.
        permissions = 0o600 if self._status else 0o666
        temporary = beside.create_temporary(self._path, self.name, permissions)
        try:
            # It is empty. "wb" would truncate it, after which ext4 flushes on closing.
            with open(temporary, "r+b") as file:
                fill(file)
            self.new_status = os.stat(temporary)
            if self._status or not self._take_free_name(temporary):
                self._replace_with(temporary)
        finally:
            beside.remove(temporary)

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
        kept = self._status_of_kept_content()
        if self._shared:
            self._old.seek(self.old_size)
            self._carry_over_to(temporary)
        if sys.platform == "win32":
            self._rename_on_windows(temporary, kept)
            return
        os.replace(temporary, self._path)
        if self._shared:
            self._carry_over_to(self._path)  # a rename can take milliseconds

    def _status_of_kept_content(self) -> os.stat_result | None:
        """The old file's status, if the new one is made from it.

        Raises if a writer that takes no lock, such as an editor, has been at work.
        """
        if self._status is None or self._mode == "overwrite":
            return None
        if not leads_to(self._path, self._old.fileno()):
            raise changed_meanwhile(self.name)
        if self._shared is None:  # an update, which has read it all
            self._check_unchanged(self._status)
            return self._status
        if not self._shared.has_only_grown():
            raise changed_meanwhile(self.name)
        return os.stat(self._path)

    def _check_unchanged(self, earlier: os.stat_result) -> None:
        now = os.stat(self._path)
        if (now.st_size, now.st_mtime_ns) != (earlier.st_size, earlier.st_mtime_ns):
            raise changed_meanwhile(self.name)

    def _rename_on_windows(self, temporary: str, kept: os.stat_result | None) -> None:
        """Close the file, and wait for a reader or a virus scanner to do so too."""
        self._held.close()
        for _ in beside.attempts():
            if kept:
                self._check_unchanged(kept)
            with suppress(PermissionError):
                os.replace(temporary, self._path)
                return
        raise PermissionError(
            f"{self.name} can't be replaced, since another program has the file open; "
            "nothing was written"
        )

    def _carry_over_to(self, path: str) -> None:
        """Copy what writers that take no lock have added to the old file."""
        if added := self._old.read():
            with open(path, "ab") as file:
                file.write(added)
