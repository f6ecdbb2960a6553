"""Keep the writers of a file apart, with a lock that excludes the official library's.

That one is a POSIX lock, which belongs to a process: it does not keep threads apart,
and closing any descriptor of the file drops it. So where the system has a lock that
belongs to one descriptor and that POSIX locks respect, we take that.
"""

import errno
import importlib
import os
import struct
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import IO, Any
from weakref import WeakValueDictionary

WAIT_SECONDS = 10.0

_BUSY = (errno.EACCES, errno.EAGAIN, errno.EDEADLK)
_FLOCK = struct.Struct("hhqqi4x")  # Linux's: type, whence, start, length and process
_ACCESS = {os.O_RDONLY: "rb", os.O_WRONLY: "wb", os.O_RDWR: "r+b"}
_FAR_BYTE = 1 << 43  # Windows' locks shut readers out, so it is one that no file has


class _ThreadLock:
    """Keeps this process's writers of one file apart."""

    def __init__(self) -> None:
        self.mutex = threading.Lock()
        self.holder: int | None = None  # the thread's identifier


_thread_locks: "WeakValueDictionary[tuple[int, int], _ThreadLock]" = (
    WeakValueDictionary()
)
_guard = threading.Lock()
_unclosed: dict[tuple[int, int, int], int] = {}  # descriptors, by file and mode


def _module(name: str) -> Any:
    with suppress(ImportError):
        return importlib.import_module(name)
    return None


fcntl, msvcrt = _module("fcntl"), _module("msvcrt")


def _after_fork() -> None:
    global _guard
    _guard = threading.Lock()  # the thread that held a lock is gone
    _thread_locks.clear()
    _unclosed.clear()  # they share their offsets and locks with the parent's


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def _linux_lock(descriptor: int, take: bool) -> None:
    request = _FLOCK.pack(fcntl.F_WRLCK if take else fcntl.F_UNLCK, 0, 0, 0, 0)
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


def _kinds_of_lock() -> list[Callable[[int, bool], None]]:
    """The best first. On Linux, unlike macOS, POSIX locks ignore `flock`."""
    own = {"linux": [_linux_lock], "darwin": [_bsd_lock]}.get(sys.platform, [])
    return [*own, _posix_lock, _windows_lock]


def _timeout(name: str) -> OSError:
    return TimeoutError(
        f"{name} is locked by another writer, such as a logger or elegant, and has "
        f"stayed so for {WAIT_SECONDS:g} seconds; nothing was written. If the lock "
        "is your own, pass the file that you have open."
    )


@contextmanager
def _among_threads(status: os.stat_result, name: str, due: float) -> Iterator[None]:
    with _guard:
        lock = _thread_locks.setdefault((status.st_dev, status.st_ino), _ThreadLock())
    if lock.holder == threading.get_ident():
        raise OSError(
            errno.EDEADLK,
            f"{name} is being edited or written by this very thread, so this second "
            "write would wait for ever; it wrote nothing. Make it after the first.",
        )
    if not lock.mutex.acquire(timeout=max(due - time.monotonic(), 0)):
        raise _timeout(name)
    try:
        lock.holder = threading.get_ident()
        yield
    finally:
        lock.holder = None
        lock.mutex.release()


def _take(descriptor: int, name: str, due: float, stack: ExitStack) -> None:
    """Wait for the lock, which the stack will release. Having none is no error."""
    for set_lock in _kinds_of_lock():
        pause = 0.0002
        while True:
            try:
                set_lock(descriptor, True)
            except AttributeError:  # this system has no such lock
                break
            except OSError as error:
                if error.errno not in _BUSY:
                    break
                if time.monotonic() > due:
                    raise _timeout(name) from None
                time.sleep(pause := min(2 * pause, 0.005))
            else:
                # Closing would not do: a forked child may share the descriptor.
                stack.callback(set_lock, descriptor, False)
                return


@contextmanager
def open_locked(path: str, mode: int, name: str) -> Iterator[IO[bytes] | None]:
    """Open and lock the file that has this path once it is free. None if none has."""
    due = time.monotonic() + WAIT_SECONDS
    while True:
        with ExitStack() as stack:
            try:
                # This order closes the file before the next thread locks it.
                stack.enter_context(_among_threads(status := os.stat(path), name, due))
                file = stack.enter_context(open_beside_lock(path, mode, status))
            except FileNotFoundError:
                break
            _take(descriptor := file.fileno(), name, due, stack)
            if is_at(path, status) and is_at(descriptor, status):  # or it was replaced
                yield file
                return
    yield None


@contextmanager
def open_beside_lock(
    path: str, mode: int, status: os.stat_result
) -> Iterator[IO[bytes]]:
    """Open a file. If closing it would drop this process's lock, keep it for reuse."""
    key = status.st_dev, status.st_ino, mode
    if (descriptor := _unclosed.pop(key, None)) is None:
        descriptor = os.open(path, mode | getattr(os, "O_BINARY", 0))
    try:
        with open(descriptor, _ACCESS[mode], buffering=0, closefd=False) as file:
            yield file
    finally:
        _close_unless_locked(key, descriptor)
        for other in list(_unclosed):  # whose locks may have ended since
            if other != key and (kept := _unclosed.pop(other, None)) is not None:
                _close_unless_locked(other, kept)


def _close_unless_locked(key: tuple[int, int, int], descriptor: int) -> None:
    if _is_locked_by_this_process(descriptor):
        _unclosed[key] = descriptor
    else:
        os.close(descriptor)


def is_at(place: str | int, status: os.stat_result) -> bool:
    """Whether a path or descriptor leads to the file that has this status."""
    with suppress(OSError, ValueError):
        return os.path.samestat(os.stat(place), status)
    return False


@contextmanager
def locked(descriptor: int, name: str) -> Iterator[None]:
    """Lock a file that the caller opened, unless the caller has done so."""
    due = time.monotonic() + WAIT_SECONDS
    with _among_threads(os.fstat(descriptor), name, due), ExitStack() as stack:
        if not _is_locked_by_this_process(descriptor):
            _take(descriptor, name, due, stack)
        status = os.fstat(descriptor)
        if not status.st_nlink and os.path.exists(name) and not is_at(name, status):
            raise OSError(
                f"{name} has been replaced since you opened it, so nothing was "
                "written. Open it again, or pass its path."
            )
        yield


def _is_locked_by_this_process(descriptor: int) -> bool:
    """Whether it holds a POSIX lock on the file. Only Linux tells."""
    with suppress(AttributeError, OSError):
        request = _FLOCK.pack(fcntl.F_WRLCK, 0, 0, 0, 0)
        found = _FLOCK.unpack(fcntl.fcntl(descriptor, fcntl.F_OFD_GETLK, request))
        return bool(found[0] != fcntl.F_UNLCK and found[-1] == os.getpid())
    return False
