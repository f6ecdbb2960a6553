"""Keep the writers of a file apart: the threads of this process, and then all others.

A writer waits for as long as the lock keeps changing hands. It gives up only when one
holder has kept it for too long.
"""

import errno
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, NamedTuple
from weakref import WeakValueDictionary

from ..files.identity import FileKey, file_key, is_status_of, leads_to
from .system_locks import holder_of, is_locked_by_this_process, kinds_of_lock

WAIT_SECONDS = 10.0  # for one holder; the manual promises this

# The ways in which systems say that another has the lock.
_BUSY = (errno.EACCES, errno.EAGAIN, errno.EDEADLK)
_ACCESS = {os.O_WRONLY: "wb", os.O_RDWR: "r+b"}


class _Queue:
    """The threads that want one file. The first waits for the system's lock."""

    def __init__(self) -> None:
        self.mutex = threading.Lock()
        self.first_thread: int | None = None
        self._holder: object = None
        self._held_since = time.monotonic()

    def note_holder(self, holder: object) -> None:
        """Say who has the file's lock now, by anything that tells holders apart."""
        if holder != self._holder:
            self._holder = holder
            self._held_since = time.monotonic()

    def note_new_holder(self) -> None:
        """Say that one of these threads has just taken the file's lock."""
        self.note_holder(object())  # which equals no earlier holder

    def seconds_left(self, arrival: float) -> float:
        """How much longer a writer that came at that time waits for this holder."""
        return max(arrival, self._held_since) + WAIT_SECONDS - time.monotonic()


class HeldFile(NamedTuple):
    """An open file whose turn it is."""

    file: IO[bytes]
    is_locked: bool  # False on a file system without locks


_queues: "WeakValueDictionary[FileKey, _Queue]" = WeakValueDictionary()
_guard = threading.Lock()
_unclosed: dict[tuple[FileKey, int], int] = {}  # descriptors, by file and access


def _after_fork() -> None:
    global _guard
    _guard = threading.Lock()  # the thread that held a lock is gone
    _queues.clear()
    _unclosed.clear()  # they share their offsets and locks with the parent's


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


@contextmanager
def open_locked(path: str, access: int, name: str) -> Iterator[HeldFile | None]:
    """Open and lock the file that has this path once it is free. None if none has."""
    while True:
        arrival = time.monotonic()
        with ExitStack() as stack:
            try:
                status = os.stat(path)
                # This order closes the file before the next thread locks it.
                key = file_key(status, path)
                queue = stack.enter_context(_first_in_queue(key, name, arrival))
                file = stack.enter_context(open_beside_lock(path, access, status))
            except FileNotFoundError:
                break
            # If the file is replaced during either wait, the new one must be locked.
            descriptor = file.fileno()
            if not is_status_of(status, descriptor):
                continue
            is_locked = stack.enter_context(_lock(descriptor, name, queue, arrival))
            if leads_to(path, descriptor):
                yield HeldFile(file, is_locked)
                return
    yield None


@contextmanager
def locked(descriptor: int, name: str) -> Iterator[bool]:
    """Lock a file that the caller opened. Yield False if it can have no lock."""
    arrival = time.monotonic()
    key = file_key(os.fstat(descriptor), name)
    with _first_in_queue(key, name, arrival) as queue:
        if is_locked_by_this_process(descriptor):  # the caller has done so
            queue.note_new_holder()
            yield True
        else:
            with _lock(descriptor, name, queue, arrival) as is_locked:
                yield is_locked


@contextmanager
def _first_in_queue(key: FileKey, name: str, arrival: float) -> Iterator[_Queue]:
    """Wait until no other thread of this process is ahead for this file."""
    with _guard:
        queue = _queues.setdefault(key, _Queue())
    if queue.first_thread == threading.get_ident():
        raise OSError(
            errno.EDEADLK,
            f"{name} is being edited or written by this very thread, so this second "
            "write would wait for ever; it wrote nothing. Make it after the first.",
        )
    while not queue.mutex.acquire(timeout=max(queue.seconds_left(arrival), 0)):
        if queue.seconds_left(arrival) <= 0:
            raise _timeout(name)
    try:
        queue.first_thread = threading.get_ident()
        yield queue
    finally:
        queue.first_thread = None
        queue.mutex.release()


@contextmanager
def _lock(descriptor: int, name: str, queue: _Queue, arrival: float) -> Iterator[bool]:
    """Hold the best lock that the file can have. Yield whether it can have any."""
    with ExitStack() as stack:
        is_locked = False
        for set_lock in kinds_of_lock():
            if _wait_for(set_lock, descriptor, name, queue, arrival):
                # Closing would not do: a forked child may share the descriptor.
                stack.callback(set_lock, descriptor, False)
                is_locked = True
                break
        queue.note_new_holder()
        yield is_locked


def _wait_for(
    set_lock: Callable[[int, bool], None],
    descriptor: int,
    name: str,
    queue: _Queue,
    arrival: float,
) -> bool:
    """Take one kind of lock. False if the system or the file system lacks it."""
    pause = 0.0004
    while True:
        try:
            set_lock(descriptor, True)
        except AttributeError:
            return False
        except OSError as error:
            if error.errno not in _BUSY:
                return False
        else:
            return True
        holder = holder_of(descriptor)
        if holder is None:  # then each change to the file counts as a new holder
            status = os.fstat(descriptor)
            queue.note_holder((status.st_size, status.st_mtime_ns))
        else:
            queue.note_holder(holder)
        if queue.seconds_left(arrival) <= 0:
            raise _timeout(name)
        time.sleep(pause)
        pause = min(2 * pause, 0.005)


def _timeout(name: str) -> OSError:
    return TimeoutError(
        f"{name} is locked by another writer, such as a logger or elegant, and has "
        f"stayed so for {WAIT_SECONDS:g} seconds; nothing was written. If the lock "
        "is your own, pass the file that you have open."
    )


@contextmanager
def open_beside_lock(
    path: str, access: int, status: os.stat_result
) -> Iterator[IO[bytes]]:
    """Open a file. If closing it would drop this process's lock, keep it for reuse."""
    key = file_key(status, path), access
    descriptor = _unclosed.pop(key, None)
    if descriptor is None:
        descriptor = os.open(path, access | getattr(os, "O_BINARY", 0))
    try:
        with open(descriptor, _ACCESS[access], buffering=0, closefd=False) as file:
            yield file
    finally:
        _close_unless_locked(key, descriptor)
        # The locks that kept other descriptors open may have ended by now.
        for other in _unclosed.copy().keys() - {key}:
            kept = _unclosed.pop(other, None)
            if kept is not None:
                _close_unless_locked(other, kept)


def _close_unless_locked(key: tuple[FileKey, int], descriptor: int) -> None:
    if is_locked_by_this_process(descriptor):
        _unclosed[key] = descriptor
    else:
        os.close(descriptor)
