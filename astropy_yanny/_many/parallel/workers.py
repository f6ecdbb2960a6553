"""The executor of `workers=`: loky's processes, which live for one call.

loky starts a fresh Python without running the user's script again. In its own executor
all results share one pipe, so a worker that is killed while it sends leaves the caller
waiting for ever. Here each worker has its own pipe, which ends when the worker does.
"""

import multiprocessing.resource_tracker
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from multiprocessing.connection import Pipe, wait
from queue import SimpleQueue
from typing import Any

import cloudpickle
from loky.backend import get_context, resource_tracker

from .errors import SentError
from .imports import CallersImports

_EXIT_SECONDS = 2  # for an idle worker to close its files and exit
_WATCH_SECONDS = 0.2


class _Worker:
    """A process, and the caller's end of its pipe."""

    def __init__(self, imports: CallersImports) -> None:
        self.pipe, its_end = Pipe()
        with its_end:
            arguments = (its_end, os.getpid(), imports)
            self.process = get_context("loky").Process(target=_serve, args=arguments)
            self.process.start()

    def answer(self, task: bytes) -> bytes:
        """Send a task once the worker asks for one, and wait for the reply."""
        # On Windows, a pipe that the worker has not yet taken over never ends.
        if self.pipe not in wait([self.pipe, self.process.sentinel]):
            raise EOFError
        self.pipe.recv_bytes()
        self.pipe.send_bytes(task)
        return self.pipe.recv_bytes()

    def kill(self) -> None:
        """End the process now, if it still runs."""
        if not self.process.is_alive():
            return
        if sys.platform == "win32":
            self.process.terminate()
        else:
            with suppress(ProcessLookupError):
                os.kill(self.process.pid, signal.SIGKILL)


class _Pool(ThreadPoolExecutor):
    """Threads, each of which hands its task to an idle worker and waits."""

    def __init__(self, count: int) -> None:
        super().__init__(count)
        self.workers: list[_Worker] = []
        self._idle: SimpleQueue[_Worker] = SimpleQueue()
        self._exit_codes: list[int | None] = []  # of lost workers, the cause first

    def start_workers(self, count: int) -> None:
        """Do so in a thread, where Ctrl-C can't come between starting and listing."""
        with ThreadPoolExecutor(1) as thread:
            thread.submit(self._start_workers, count).result()

    def _start_workers(self, count: int) -> None:
        if sys.platform != "win32":
            # Workers inherit this thread's mask, so an early Ctrl-C prints nothing.
            # loky would start these two trackers anyway, and that clears the mask.
            resource_tracker.ensure_running()
            multiprocessing.resource_tracker.ensure_running()
            signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        imports = CallersImports()
        for _ in range(count):
            self.workers.append(_Worker(imports))
            self._idle.put(self.workers[-1])

    def kill_workers(self) -> None:
        """End them now, which fails the tasks that are left."""
        for worker in self.workers:
            worker.kill()

    def submit(self, function: Any, /, *arguments: Any, **options: Any) -> Future[Any]:
        """Have a worker make this call."""
        return super().submit(self._run, (function, arguments, options))

    def _run(self, call: tuple[Any, ...]) -> Any:
        task = cloudpickle.dumps(call)
        worker = self._idle.get()
        try:
            reply = worker.answer(task)
        except (EOFError, OSError):
            worker.process.join(_EXIT_SECONDS)
            self._exit_codes.append(worker.process.exitcode)
            self.kill_workers()  # since the caller may be waiting for another's batch
            raise BrokenProcessPool(
                f"a worker ended with the exit code {self._exit_codes[0]}. "
                "If memory ran out, use fewer workers."
            ) from None
        finally:
            self._idle.put(worker)
        result, error = pickle.loads(reply)
        if error is not None:
            raise error
        return result


@contextmanager
def worker_pool(count: int) -> Iterator[Executor]:
    """Yield an executor. However the block ends, it leaves no worker."""
    pool = _Pool(count)
    try:
        pool.start_workers(count)
        yield pool
        pool.shutdown()
        for worker in pool.workers:
            worker.pipe.close()
        for worker in pool.workers:
            worker.process.join(_EXIT_SECONDS)
    finally:
        pool.kill_workers()
        pool.shutdown(cancel_futures=True)
        for worker in pool.workers:
            worker.process.join()
            worker.pipe.close()


def _serve(pipe: Any, caller: int, imports: CallersImports) -> None:
    """What a worker does: answer tasks, until the caller closes the pipe or ends."""
    # On Ctrl-C the caller ends us. Unlike SIG_IGN, a handler is not passed on to the
    # programs that `each` starts.
    signal.signal(signal.SIGINT, lambda *_: None)
    if sys.platform != "win32":  # where a launcher may be the parent, and stays it
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
        threading.Thread(target=_end_with, args=[caller], daemon=True).start()
        # The pipe must end when we do, so no child of ours may hold it.
        os.set_inheritable(pipe.fileno(), False)
        os.register_at_fork(after_in_child=pipe.close)
    imports.adopt()
    with suppress(EOFError, OSError):
        while True:
            pipe.send_bytes(b"ready")
            pipe.send_bytes(_reply_to(pipe.recv_bytes()))


def _end_with(caller: int) -> None:
    """Exit when the caller is killed, which gives this process another parent."""
    while os.getppid() == caller:
        time.sleep(_WATCH_SECONDS)
    os._exit(1)


def _reply_to(task: bytes) -> bytes:
    try:
        function, arguments, options = pickle.loads(task)
        result = function(*arguments, **options)
        if sys.stdout is not None:  # what `each` has printed must outlast a kill
            sys.stdout.flush()
        return bytes(cloudpickle.dumps((result, None)))
    except Exception as error:  # as for a result that can't be pickled
        return bytes(cloudpickle.dumps((None, SentError(error))))
