"""What a process of the pool does.

It reports with an empty message, and gets the job. It then answers each batch with a
`Reply`, or with an empty message if only the caller can be trusted to go on.
"""

import os
import pickle
import signal
import sys
import threading
import time
import warnings
from collections.abc import Sequence
from contextlib import suppress
from itertools import groupby
from typing import Any, NamedTuple

from ..reading import BatchResult, ReadRequest, combined, read_file
from ..sources import File
from .job import Job, state_of

_WATCH_SECONDS = 0.2


class Reply(NamedTuple):
    """What a worker made of a batch."""

    # In order. A File is one that failed. The caller reads that itself, and so meets
    # the true error with its traceback, or has what the worker lacked.
    pieces: list[BatchResult | File]
    shown_warnings: list[tuple[Any, ...]]  # of `each`, as `showwarning` takes them


def serve(pipe: Any, caller: int) -> None:
    """Read batches until the caller closes the pipe."""
    # On Ctrl-C the caller ends us. Unlike SIG_IGN, a handler is not passed on to the
    # programs that `each` starts.
    signal.signal(signal.SIGINT, lambda *_: None)
    if sys.platform != "win32":  # where a launcher may be the parent, and stays it
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
        threading.Thread(target=_end_with, args=[caller], daemon=True).start()
        # The pipe must end when we do, so no child of ours may hold it.
        os.set_inheritable(pipe.fileno(), False)
        os.register_at_fork(after_in_child=pipe.close)
    converse(pipe)


def _end_with(caller: int) -> None:
    """Exit when the caller has gone, which gives this process another parent."""
    while os.getppid() == caller:
        time.sleep(_WATCH_SECONDS)
    os._exit(1)


def converse(pipe: Any) -> None:
    """Report to the caller, take the job, and answer batches until the pipe closes."""
    with suppress(EOFError, OSError):  # the caller has finished
        pipe.send_bytes(b"")
        packed_job = pipe.recv_bytes()
        # Whatever goes wrong, even `sys.exit`, the caller will meet too, or do better.
        with suppress(BaseException):
            _answer_batches(pipe, packed_job)
        pipe.send_bytes(b"")
        while True:  # to end now would look like a crash
            pipe.recv_bytes()


def _answer_batches(pipe: Any, packed_job: bytes) -> None:
    """Return at the first batch whose result may not be what the caller's would."""
    modules_at_start = set(sys.modules)
    # Unpickling imports modules, whose warnings the caller has had already.
    with warnings.catch_warnings(action="ignore"):
        job: Job = pickle.loads(packed_job)
    forbidden_modules = job.own_modules - modules_at_start
    with job.settings.applied(), warnings.catch_warnings(record=True) as caught:
        state = state_of(job.request)
        while state is not None and forbidden_modules.isdisjoint(sys.modules):
            batch = pipe.recv()
            outcomes = [_read_or_hand_back(file, job.request, caught) for file in batch]
            if sys.stdout is not None:  # what `each` has printed must outlast a kill
                sys.stdout.flush()
            is_same_code = forbidden_modules.isdisjoint(sys.modules)
            if not is_same_code or state_of(job.request) != state:
                return
            pipe.send_bytes(_pickled_reply(outcomes, caught, job.request))
            caught.clear()


def _read_or_hand_back(
    file: File, request: ReadRequest, caught: list[warnings.WarningMessage]
) -> BatchResult | File:
    """Return a file's result, or the file if it failed, for the caller to read."""
    earlier_count = len(caught)
    result = read_file(file, request)
    if result.error is None and not result.skipped:
        return result
    del caught[earlier_count:]  # the caller will have these warnings itself
    return file


def _pickled_reply(
    outcomes: Sequence[Any], caught: list[warnings.WarningMessage], request: ReadRequest
) -> bytes:
    pieces: list[BatchResult | File] = []
    for kind, run in groupby(outcomes, type):
        if kind is File:
            pieces.extend(run)
        else:
            pieces.append(combined(run, request))
    shown = [(w.message, w.category, w.filename, w.lineno) for w in caught]
    return pickle.dumps(Reply(pieces, shown), pickle.HIGHEST_PROTOCOL)
