"""Each system's lock that excludes the official SDDS library's.

That one is a POSIX lock, which belongs to a process: it does not keep threads apart,
and closing any descriptor of the file drops it. So where the system has a lock that
belongs to one descriptor and that POSIX locks respect, we take that.
"""

import importlib
import os
import struct
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

_LINUX_FLOCK = struct.Struct("hhqqi4x")  # type, whence, start, length and process
_MACOS_FLOCK = struct.Struct("qqihh")  # start, length, process, type and whence
_FAR_BYTE = 1 << 43  # Windows' locks shut readers out, so it is one that no file has
_ANY_FILES_LENGTH = 1 << 62  # and still room to add 56 random bits


def _module(name: str) -> Any:
    with suppress(ImportError):
        return importlib.import_module(name)
    return None


fcntl = _module("fcntl")
msvcrt = _module("msvcrt")


class Holder(NamedTuple):
    """Who has a file's lock."""

    process: int  # -1 for a lock that belongs to a descriptor
    length: int  # which differs from one of our locks to the next


def _linux_lock(descriptor: int, take: bool) -> None:
    if take:
        # The length reaches past any file's end. Its random part tells those who wait
        # that the lock has changed hands.
        length = _ANY_FILES_LENGTH + int.from_bytes(os.urandom(7))
        request = _LINUX_FLOCK.pack(fcntl.F_WRLCK, 0, 0, length, 0)
    else:
        request = _LINUX_FLOCK.pack(fcntl.F_UNLCK, 0, 0, 0, 0)
    fcntl.fcntl(descriptor, fcntl.F_OFD_SETLK, request)


def _bsd_lock(descriptor: int, take: bool) -> None:
    fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB if take else fcntl.LOCK_UN)


def _posix_lock(descriptor: int, take: bool) -> None:
    fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB if take else fcntl.LOCK_UN)


def _windows_lock(descriptor: int, take: bool) -> None:
    position = os.lseek(descriptor, 0, os.SEEK_CUR)
    os.lseek(descriptor, _FAR_BYTE, os.SEEK_SET)
    try:
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK if take else msvcrt.LK_UNLCK, 1)
    finally:
        os.lseek(descriptor, position, os.SEEK_SET)


def kinds_of_lock() -> list[Callable[[int, bool], None]]:
    """The best first. Each raises AttributeError on a system that lacks it."""
    # On Linux, unlike macOS, POSIX locks ignore `flock`.
    descriptor_locks = {"linux": [_linux_lock], "darwin": [_bsd_lock]}
    return [*descriptor_locks.get(sys.platform, []), _posix_lock, _windows_lock]


def holder_of(descriptor: int) -> Holder | None:
    """Who has the lock, or None if nobody has or the system does not tell."""
    with suppress(AttributeError, OSError):
        if sys.platform == "darwin":
            request = _MACOS_FLOCK.pack(0, 0, 0, fcntl.F_WRLCK, 0)
            answer = fcntl.fcntl(descriptor, fcntl.F_GETLK, request)
            _, length, process, _, _ = _MACOS_FLOCK.unpack(answer)
            return Holder(process, length) if process > 0 else None
        request = _LINUX_FLOCK.pack(fcntl.F_WRLCK, 0, 0, 0, 0)
        answer = fcntl.fcntl(descriptor, fcntl.F_OFD_GETLK, request)
        kind, _, _, length, process = _LINUX_FLOCK.unpack(answer)
        return None if kind == fcntl.F_UNLCK else Holder(process, length)
    return None


def is_locked_by_this_process(descriptor: int) -> bool:
    """Whether this process holds a POSIX lock on the file. Only Linux tells."""
    holder = holder_of(descriptor)
    return holder is not None and holder.process == os.getpid()
