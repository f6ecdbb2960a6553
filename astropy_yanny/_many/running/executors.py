"""Read batches on an executor that the user has chosen."""

import os
import pickle
import socket
import threading
from collections import deque
from collections.abc import Generator, Iterable, Sequence
from concurrent.futures import Executor, Future, wait
from dataclasses import replace

import numpy as np

from ..._core import threads
from ..._core.cores import core_count
from ..reading import BatchResult, ReadRequest, read_batch
from ..sources import File, in_batches
from .settings import UnitNames

_CANCEL_SECONDS = 5  # for an executor to confirm that it has dropped the batches
_unit_names_lock = threading.Lock()  # held while a worker uses a caller's unit names


class _Call:
    """What the workers need to know of one call."""

    def __init__(self, request: ReadRequest) -> None:
        self.request = request
        # Dask takes equal tasks for one, and may give an earlier call's result.
        self.token = os.urandom(16)
        self.process = _this_process()
        self.float_errors = np.geterr()
        self.unit_names = UnitNames.here()
        # Workers in other processes have a copy, so only threads see this change.
        self.is_abandoned = False


def read_on_executor(
    files: Sequence[File], request: ReadRequest, executor: Executor
) -> Generator[BatchResult, None, None]:
    """Yield what comes of each batch, in order. When closed, cancel the rest."""
    call = _Call(request)
    batches = in_batches(files, core_count())
    futures: deque[Future[BatchResult]] = deque()
    try:
        for number, batch in enumerate(batches):
            futures.append(executor.submit(_read_task, batch, call, number))
        for number, batch in enumerate(batches):
            try:
                # Dask's executor gives a TypeError, not the result, if the worker dies
                # just after sending it. Any true TypeError will come again.
                if isinstance(futures[0].exception(), TypeError):
                    futures[0] = executor.submit(_read_task, batch, call, number)
                result = futures[0].result()
            except Exception as error:  # the executor's own, as for a killed worker
                error.add_note(f"This was in reading the files from {batch[0].name} on")
                raise
            futures.popleft()
            yield result
    finally:
        call.is_abandoned = True
        _cancel(futures)


def _cancel(futures: Iterable[Future[BatchResult]]) -> None:
    cancelled = [future for future in futures if future.cancel()]
    # Dask may still be fetching their results. If its client were closed now, as at the
    # end of a `with` block, it would print a traceback for each.
    wait(cancelled, _CANCEL_SECONDS)


def _read_task(files: Sequence[File], call: _Call, number: int) -> BatchResult:
    """Read a batch in a worker. The `number` only keeps equal batches apart."""
    if _this_process() == call.process:
        return _read(files, call)
    with _unit_names_lock:
        if not call.unit_names.are_enabled():
            with call.unit_names.enabled():
                return _sendable(_read(files, call))
    return _sendable(_read(files, call))


def _read(files: Sequence[File], call: _Call) -> BatchResult:
    with threads.at_most(1), np.errstate(**call.float_errors):
        return read_batch(files, call.request, should_stop=lambda: call.is_abandoned)


def _this_process() -> tuple[str, int]:
    return socket.gethostname(), os.getpid()


def _sendable(result: BatchResult) -> BatchResult:
    """Put a plain error in the place of one that a pickle would spoil."""
    error = result.error
    if error is None or _survives_pickling(error):
        return result
    kind = OSError if isinstance(error, OSError) else RuntimeError
    stand_in = kind(f"{type(error).__name__}: {error}")
    for note in getattr(error, "__notes__", ()):
        stand_in.add_note(note)
    return replace(result, error=stand_in)


def _survives_pickling(error: Exception) -> bool:
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:  # as for urllib's HTTPError
        return False
    return True
