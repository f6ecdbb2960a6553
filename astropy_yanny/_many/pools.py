"""Choose where batches run on this machine, and leave no worker behind."""

import importlib
import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any, TypeAlias

from .._core.cores import core_count
from .worker import Batch, BatchResult, ReadRequest, read_batch

Submit: TypeAlias = Callable[[Batch], Future[BatchResult]]

# The seconds of work that repay one more worker.
_SECONDS_PER_WORKER = 0.025
_SECONDS_PER_FRESH_PYTHON = 0.5  # which has to import astropy
_IDLE_SECONDS = 300  # until loky's workers end

_inherited: ReadRequest  # in a forked worker
_kept_until = 0.0  # the time until which loky's workers are ready
_kept_pool: tuple[Any, int] | None = None  # with its size


def worker_count(seconds: float, batches: int) -> int:
    """Size a pool to the work."""
    return max(min(core_count(), batches, int(seconds / _SECONDS_PER_WORKER)), 1)


def repays_processes(seconds: float, batches: int) -> bool:
    """Whether `local_pool` would start processes for so much work."""
    can_pay = _can_fork() or seconds >= 2 * _SECONDS_PER_FRESH_PYTHON
    return can_pay and worker_count(seconds, batches) > 1


def native_threads() -> int:
    """How many threads this process has, with those of C libraries. Linux tells."""
    with suppress(OSError):
        return len(os.listdir("/proc/self/task"))
    return 0


def _can_fork() -> bool:
    return sys.platform == "linux" and threading.active_count() == 1


def submitting(executor: Executor, request: ReadRequest) -> Submit:
    """Return the function that sends a batch to an executor."""
    return lambda batch: executor.submit(read_batch, batch, request)


@contextmanager
def local_pool(
    workers: int, seconds: float, request: ReadRequest, *, may_fork: bool
) -> Iterator[Submit]:
    """Fork where that is safe, or else use loky's processes, or else threads.

    The standard library's spawned processes would run the user's script again, unless
    that has a guard.
    """
    request = request._replace(threads=max(core_count() // workers, 1))
    may_have_children = not multiprocessing.current_process().daemon
    earlier = set(multiprocessing.active_children())
    may_fork = may_fork and may_have_children and _can_fork()
    if may_fork and (pool := _forked(workers, request)):
        try:
            yield lambda batch: pool.submit(_read_inherited, batch)
        except BaseException:
            for process in set(multiprocessing.active_children()) - earlier:
                process.kill()
            raise
        finally:
            pool.shutdown(cancel_futures=True)
    elif may_have_children and (kept := _loky(workers, seconds, request)):
        try:
            yield submitting(kept, request)
        except BaseException:
            _drop_loky()
            raise
    else:
        threads = ThreadPoolExecutor(workers)
        try:
            yield submitting(threads, request)
            threads.shutdown()
        finally:
            threads.shutdown(wait=False, cancel_futures=True)


def _forked(workers: int, request: ReadRequest) -> Executor | None:
    """The workers inherit the request, so its functions need not be picklable."""
    # Some sandboxes have no semaphores.
    with suppress(OSError), warnings.catch_warnings():
        # Python warns of native threads too, such as the one that importing pyarrow
        # starts. The workers call into no library that has any.
        warnings.filterwarnings("ignore", r".*use of fork\(\)", DeprecationWarning)
        context, start = multiprocessing.get_context("fork"), (os.getpid(), request)
        pool = ProcessPoolExecutor(workers, context, _start_worker, start)
        pool.submit(int)  # all the workers are forked here
        return pool
    return None


def _loky(workers: int, seconds: float, request: ReadRequest) -> Executor | None:
    """Return a pool that is kept between calls, if loky is there and is worth it."""
    global _kept_pool, _kept_until
    if (
        _kept_pool is None
        or time.monotonic() > _kept_until
        or _kept_pool[1] > core_count()
    ):
        _drop_loky()
    affordable = min(workers, int(seconds / _SECONDS_PER_FRESH_PYTHON))
    try:
        importlib.import_module("cloudpickle").dumps(request)
        if affordable > (_kept_pool[1] if _kept_pool else 1):
            _drop_loky()
            start = {"initializer": _start_worker, "initargs": (os.getpid(),)}
            loky = importlib.import_module("loky")
            _kept_pool = (
                loky.ProcessPoolExecutor(affordable, timeout=_IDLE_SECONDS, **start),
                affordable,
            )
    except Exception:  # no loky, no semaphores, or an `each` that can't be sent
        return None
    _kept_until = time.monotonic() + _IDLE_SECONDS
    return _kept_pool and _kept_pool[0]


def _drop_loky() -> None:
    global _kept_pool
    if _kept_pool:
        (pool, _), _kept_pool = _kept_pool, None
        pool.shutdown(kill_workers=True)


def _start_worker(parent: int, request: ReadRequest | None = None) -> None:
    global _inherited
    if request:
        _inherited = request
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # on Ctrl-C, the parent ends it

    def end_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    if sys.platform != "win32":  # where a launcher may be the parent, and stays it
        threading.Thread(target=end_with_parent, daemon=True).start()


def _read_inherited(batch: Batch) -> BatchResult:
    return read_batch(batch, _inherited)
