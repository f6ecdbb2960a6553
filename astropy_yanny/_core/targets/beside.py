"""Hidden files beside a target: its new content, and a lock in its stead.

They are in the target's own folder, since a rename can't leave a file system. The lock
file serves where the target can't hold a lock: before it exists, and on Windows, where
it must be closed to be replaced. Whoever holds that lock removes the file afterwards.
"""

import binascii
import errno
import os
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from . import locks

BUSY_SECONDS = 2.0  # for which a file that the system refuses is tried again

_NAME_CHARACTERS = 40  # of a file's name, in that of a hidden file beside it
_PAUSE_SECONDS = 0.025  # between two of those tries


def create_temporary(path: str, name: str, permissions: int) -> str:
    """Make an empty file that no other writer knows of, and return its path."""
    temporary = _hidden_path(path, f"{os.urandom(6).hex()}.tmp")
    os.close(_create(temporary, name, permissions))
    return temporary


def remove(path: str) -> None:
    """Remove a hidden file, if it is there and the system allows that."""
    with suppress(OSError):
        os.remove(path)


@contextmanager
def locked(path: str, name: str) -> Iterator[bool]:
    """Lock a hidden file in a target's stead. Yield False if it can have no lock."""
    lock_path = _hidden_path(path, "lock")
    with ExitStack() as stack:
        if sys.platform == "win32":  # which removes no file until all have closed it
            stack.callback(remove, lock_path)
        held = None
        while held is None:  # as the last holder has removed the file
            held = _open_lock(lock_path, path, name, stack)
        if sys.platform != "win32":
            stack.callback(remove, lock_path)
        # Where the system doesn't tell who has a lock, this shows a new holder.
        held.file.seek(0, os.SEEK_END)
        held.file.write(b".")
        yield held.is_locked


def lock_for_windows(path: str, name: str, stack: ExitStack) -> None:
    """On Windows, take the lock that can be held while the target is replaced.

    Windows replaces no file that is open, so a lock on the target ends too early, and
    those who wait for it would stand in the way.
    """
    if sys.platform == "win32":
        # In a folder that forbids new files, nothing is replaced.
        with suppress(PermissionError):
            stack.enter_context(locked(path, name))


def attempts() -> Iterator[None]:
    """Yield at once, and then after short pauses that add up to `BUSY_SECONDS`."""
    yield
    # No deadline, since an attempt may itself wait in a long queue.
    for _ in range(round(BUSY_SECONDS / _PAUSE_SECONDS)):
        time.sleep(_PAUSE_SECONDS)
        yield


def _open_lock(
    lock_path: str, path: str, name: str, stack: ExitStack
) -> locks.HeldFile | None:
    for _ in attempts():
        try:
            _create_for_everyone(lock_path, name)
            return stack.enter_context(locks.open_locked(lock_path, os.O_WRONLY, name))
        except PermissionError:
            # Either this raises too, or another writer is making or removing the lock.
            remove(create_temporary(path, name, 0o600))
    reason = f"The lock of {name} can't be opened; remove it if no writer is running"
    raise OSError(errno.ENOLCK, reason, lock_path)


def _create_for_everyone(lock_path: str, name: str) -> None:
    """Make a lock file if there is none. After a kill, any account must get it."""
    with suppress(FileExistsError):
        descriptor = _create(lock_path, name, 0o666)
        with suppress(OSError, AttributeError):
            os.fchmod(descriptor, 0o666)  # whatever the umask
        os.close(descriptor)


def _hidden_path(path: str, ending: str) -> str:
    folder, name = os.path.split(path)
    if len(name) > _NAME_CHARACTERS:
        checksum = binascii.crc32(os.fsencode(name))
        name = f"{name[:_NAME_CHARACTERS]}.{checksum:08x}"
    return os.path.join(folder, f".{name}.{ending}")


def _create(hidden_path: str, name: str, permissions: int) -> int:
    try:
        return os.open(hidden_path, os.O_CREAT | os.O_EXCL | os.O_WRONLY, permissions)
    except OSError as error:
        folder = os.path.dirname(hidden_path)
        reason = f"{error.strerror}, so no file can be made in the folder {folder}"
        if error.errno == errno.ENOENT:
            reason = f"There is no folder {folder}"
        raise OSError(error.errno, reason, name) from None
