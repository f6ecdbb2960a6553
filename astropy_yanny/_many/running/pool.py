"""A pool of loky's processes that lives for one call.

loky starts a fresh Python without running the user's script again. Its executor is not
used, since there all results share one pipe: a worker that is killed while it sends
leaves the reader waiting for ever. Here each worker has a pipe of its own, which ends
when the worker does, and there is neither a lock nor a thread to wait for.
"""

import multiprocessing.resource_tracker
import os
import pickle
import signal
import sys
from collections import deque
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from multiprocessing.connection import Pipe, wait
from typing import Any

from loky.backend import get_context, resource_tracker

from ..._core.cores import CAP_VARIABLE
from ..sources import File
from .worker import Reply, serve

_EXIT_SECONDS = 2  # for an idle worker to close its files and exit


class _Worker:
    """A process, and the caller's end of its pipe."""

    def __init__(self, cores: int) -> None:
        self.pipe, its_end = Pipe()
        with its_end:
            self.process = get_context("loky").Process(
                target=serve,
                args=(its_end, os.getpid()),
                env={CAP_VARIABLE: str(cores)},
            )
            self.process.start()
        self.has_job = False
        self.batch_number: int | None = None  # of the batch that it is reading

    def kill(self) -> None:
        """End the process now, if it still runs."""
        if not self.process.is_alive():
            return
        if sys.platform == "win32":
            self.process.terminate()
        else:
            os.kill(self.process.pid, signal.SIGKILL)


def read_in_pool(
    batches: Sequence[Sequence[File]], job: bytes, count: int, cores_each: int
) -> Generator[Reply, None, None]:
    """Yield the replies to the batches in order, while the workers can give them.

    If it stops early, the caller is to read the remaining files itself. However this
    ends, it leaves no worker.
    """
    workers: list[_Worker] = []
    try:
        try:
            # In a thread, Ctrl-C can't come between starting a worker and listing it.
            with ThreadPoolExecutor(1) as thread:
                thread.submit(_start_workers, workers, count, cores_each).result()
        except (OSError, RuntimeError):  # no more processes or threads are allowed
            return
        yield from _replies(workers, batches, job)
        idle = [w for w in workers if w.has_job and w.batch_number is None]
        for worker in idle:
            worker.pipe.close()
        for worker in idle:
            worker.process.join(_EXIT_SECONDS)
    finally:
        for worker in workers:
            worker.kill()
        for worker in workers:
            worker.process.join()
            worker.pipe.close()


def _start_workers(into: list[_Worker], count: int, cores_each: int) -> None:
    if sys.platform != "win32":
        # Workers inherit this thread's mask, and so print nothing on an early Ctrl-C.
        # loky would start these two trackers anyway, and doing that clears the mask.
        resource_tracker.ensure_running()
        multiprocessing.resource_tracker.ensure_running()
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    while len(into) < count:
        into.append(_Worker(cores_each))


def _replies(
    workers: Sequence[_Worker], batches: Sequence[Sequence[File]], job: bytes
) -> Generator[Reply, None, None]:
    """Give each worker the job when it first reports, and then batch after batch."""
    by_pipe: dict[Any, _Worker] = {worker.pipe: worker for worker in workers}
    unsent = deque(range(len(batches)))
    arrived: dict[int, Reply | None] = {}

    def attend_to(worker: _Worker) -> None:
        """Take a worker's message, and send it the next batch if there is one."""
        message = worker.pipe.recv_bytes()
        if not worker.has_job:
            worker.pipe.send_bytes(job)
            worker.has_job = True
        elif worker.batch_number is not None:
            reply = _unpickled(message)
            arrived[worker.batch_number] = reply
            if reply is None:
                unsent.clear()  # only the batches before it still count
        if unsent:
            worker.batch_number = unsent.popleft()
            worker.pipe.send(batches[worker.batch_number])
        else:
            worker.batch_number = None

    for number in range(len(batches)):
        while number not in arrived:
            for pipe in wait(by_pipe):
                worker = by_pipe[pipe]
                try:
                    attend_to(worker)
                except (EOFError, OSError):
                    worker.process.join(_EXIT_SECONDS)
                    if not worker.has_job and worker.process.exitcode == 1:
                        return  # a fresh Python can't import this package
                    raise _death_error(worker, batches) from None
        reply = arrived.pop(number)
        if reply is None:
            return
        yield reply


def _unpickled(message: bytes) -> Reply | None:
    """Return a worker's reply, or None if it has none that can be used."""
    try:
        reply: Reply = pickle.loads(message)
    except Exception:  # the message is empty, or holds an odd object from `each`
        return None
    return reply


def _death_error(
    worker: _Worker, batches: Sequence[Sequence[File]]
) -> BrokenProcessPool:
    code = worker.process.exitcode
    if code is not None and code < 0:
        message = f"a worker was killed by signal {-code} ({signal.strsignal(-code)})"
    else:
        message = f"a worker ended with the status {code}"
    if worker.batch_number is not None:
        first, *others = batches[worker.batch_number]
        message += f" while it read {first.name}"
        if others:
            message += f" or one of the next {len(others)} files"
    return BrokenProcessPool(
        f"{message}. If memory ran out, set {CAP_VARIABLE} to have fewer workers; "
        "with 1, all is read in your own process."
    )
