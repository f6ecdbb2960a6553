"""Send batches to an executor, and yield what comes back in order."""

import os
import socket
import threading
from collections import deque
from collections.abc import Generator, Iterable, Sequence
from concurrent.futures import Executor, Future, wait
from contextlib import suppress
from typing import cast

from ..._core import threads
from ..one_file import Outcome
from ..request import ReadRequest
from ..sources import File
from .batches import in_batches, read_batch
from .errors import SentError
from .unit_names import UnitNames

_WAKE_SECONDS = 0.2
_CANCEL_SECONDS = 5  # for Dask to confirm that it has dropped the batches
_unit_names_lock = threading.Lock()  # held while a worker uses a caller's unit names


class _Call:
    """What the workers need to know of one call."""

    def __init__(self, request: ReadRequest) -> None:
        self.request = request
        # Dask takes equal tasks for one, and may give an earlier call's result.
        self.token = os.urandom(16)
        self.process = _this_process()
        self.unit_names = UnitNames.here()
        # Workers in other processes have a copy, so only threads see this change.
        self.is_abandoned = False


def read_on_executor(
    files: Sequence[File], request: ReadRequest, executor: Executor, workers: int
) -> Generator[Outcome, None, None]:
    """Yield what comes of each batch, in order. When closed, cancel the rest."""
    call = _Call(request)
    batches = in_batches(files, workers)
    futures: deque[Future[Outcome]] = deque()
    try:
        for number, batch in enumerate(batches):
            futures.append(executor.submit(_read_task, batch, call, number))
        for number, batch in enumerate(batches):
            try:
                _wait_for(futures[0])
                # Dask's executor gives a TypeError, not the result, if the worker dies
                # just after sending it. Any true TypeError will come again.
                if _is_dask(executor) and isinstance(futures[0].exception(), TypeError):
                    futures[0] = executor.submit(_read_task, batch, call, number)
                outcome = futures[0].result()
            except Exception as error:  # the executor's own, as for a killed worker
                error.add_note(f"This was in reading the files from {batch[0].name} on")
                raise
            futures.popleft()
            yield outcome
    finally:
        call.is_abandoned = True
        _cancel(futures, executor)


def _wait_for(future: Future[Outcome]) -> None:
    """Wait in short steps, since on Windows Ctrl-C does not interrupt a wait."""
    while not future.done():
        with suppress(TimeoutError):
            future.exception(_WAKE_SECONDS)


def _is_dask(executor: Executor) -> bool:
    return type(executor).__module__.startswith("distributed.")


def _cancel(futures: Iterable[Future[Outcome]], executor: Executor) -> None:
    cancelled = [future for future in futures if future.cancel()]
    # Dask may still be fetching their results. If its client were closed now, as at the
    # end of a `with` block, it would print a traceback for each.
    if _is_dask(executor):
        wait(cancelled, _CANCEL_SECONDS)


def _read_task(files: Sequence[File], call: _Call, number: int) -> Outcome:
    """Read a batch in a worker. The `number` only keeps equal batches apart."""
    if _this_process() == call.process:
        return _read(files, call)
    outcome = _read_with_unit_names(files, call)
    if outcome.error is not None:
        outcome.error = cast(Exception, SentError(outcome.error))
    return outcome


def _read_with_unit_names(files: Sequence[File], call: _Call) -> Outcome:
    with _unit_names_lock:
        if not call.unit_names.are_enabled():
            with call.unit_names.enabled():
                return _read(files, call)
    return _read(files, call)


def _read(files: Sequence[File], call: _Call) -> Outcome:
    with threads.at_most(1):
        return read_batch(files, call.request, should_stop=lambda: call.is_abandoned)


def _this_process() -> tuple[str, int]:
    return socket.gethostname(), os.getpid()
