"""Send the files out in batches, and make one Table of what comes back."""

import errno
import glob
import os
import time
from collections.abc import Callable, Generator
from concurrent.futures import Executor, Future
from contextlib import ExitStack, closing, suppress
from numbers import Integral
from typing import Any

from astropy.table import Table

from .._core import limits
from .._core.cores import core_count
from .._core.errors import FormatWarning, UnknownColumnError, warn
from .._core.files.signatures import compression_for
from .._core.files.source import is_remote
from .._core.options import ReadOptions, is_pattern
from .._formats import READERS
from . import pools
from .keywords import keyword_types
from .progress import Progress, progress_counter
from .result import make_result
from .worker import (
    Batch,
    BatchResult,
    Failure,
    ReadRequest,
    abandoned_calls,
    read_batch,
)

_BATCH_BYTES = 16 * limits.MIB
_BATCH_FILES = 64
# A rough measure of the work, to size the pool by.
_SECONDS_PER_FILE, _BYTES_PER_SECOND, _COMPRESSED_COST = 0.0005, 200e6, 10
_SECONDS_PER_CALL_OF_EACH = 0.002
_TIMED_FILES = 2  # the first one also pays for imports
_NOTICEABLE_SECONDS = 0.5
_CHOOSING_OPTIONS = ("struct", "page", "include_names", "exclude_names", "rows")


def make_request(
    options: Any,
    keywords: Any,
    on_error: str,
    each: Callable[[Table], Table] | None = None,
    *,
    only_headers: bool = False,
) -> ReadRequest:
    """Check the options here, or every file would fail over a bad one."""
    if on_error not in ("raise", "skip"):
        raise ValueError(f'on_error must be "raise" or "skip", not {on_error!r}')
    if each is not None and not callable(each):
        raise TypeError(f"each must be a function from Table to Table, not {each!r}")
    format, choice = options.pop("format", None), None
    if format is not None and format not in READERS:
        raise ValueError(f'format must be "yanny" or "sdds", not {format!r}')
    for option, owner in (
        ("struct", "yanny"),
        ("tablename", "yanny"),
        ("page", "sdds"),
    ):
        if not only_headers and (given := options.pop(option, None)) is not None:
            if choice is not None or format not in (None, owner):
                raise TypeError(f"{option}= does not go with the other options")
            format, choice = owner, given
    for option in _CHOOSING_OPTIONS if only_headers else ():
        if option in options:
            raise TypeError(f"read_headers takes no {option}=; choose with keywords=")
    if (
        format == "sdds"
        and choice not in (None, "all")
        and not isinstance(choice, Integral)
    ):
        raise ValueError(f'page must be a number or "all", not {choice!r}')
    types = None if keywords is None else keyword_types(keywords)
    call, checked, skips = (
        os.urandom(16).hex(),
        ReadOptions.of(options),
        on_error == "skip",
    )
    return ReadRequest(call, format, choice, checked, types, skips, each, only_headers)


def run(
    sources: Any, request: ReadRequest, executor: Executor | None, progress: Progress
) -> Table:
    """Do the work of the public functions."""
    if executor is not None and not hasattr(executor, "submit"):
        raise TypeError(f"executor must be an Executor, not {executor!r}")
    if progress not in (None, True, False) and not callable(progress):
        raise TypeError(f"progress must be a bool or a function, not {progress!r}")
    files, parts, skipped = _files(sources, request.options), [], {}
    found: set[str] = set()
    with ExitStack() as stack:
        advance = progress_counter(progress, len(files), stack)
        results = stack.enter_context(closing(_results(files, request, executor)))
        for batch, result in results:
            for warning in result.warnings:
                warn(warning)
            for failure in result.failures:
                if not (request.skips and failure.is_the_files_fault):
                    raise failure.error
                skipped[failure.file] = _skip(failure)
            parts += result.parts
            found |= result.found_names
            advance(len(batch.files))
    excluded = (name for name in request.options.exclude_names if not is_pattern(name))
    for name in (*(request.options.include_names or ()), *excluded):
        if parts and name not in found:
            raise UnknownColumnError(f"none of the files has a column {name!r}")
    table = make_result(parts, request)
    if request.skips:
        table.meta["skipped"] = skipped
    return table


def _skip(failure: Failure) -> str:
    error = failure.error
    reason = str(error.args[0]) if isinstance(error, KeyError) else str(error)
    warn(FormatWarning("the file is skipped", filename=failure.file, advice=reason))
    return reason


def _files(sources: Any, options: ReadOptions) -> list[str]:
    if not isinstance(sources, str | bytes | os.PathLike):
        return [os.fsdecode(source) for source in sources]
    pattern = os.path.expanduser(os.fsdecode(sources))
    if is_remote(pattern, options) or os.path.isfile(pattern):
        return [pattern]
    matches = sorted(filter(os.path.isfile, glob.glob(pattern, recursive=True)))
    if not matches:
        raise FileNotFoundError(errno.ENOENT, "No file matches the pattern", pattern)
    return matches


def _size(file: str) -> int:
    """The bytes of plain text that would take as long to read."""
    with suppress(OSError, ValueError):
        return os.path.getsize(file) * (
            _COMPRESSED_COST if compression_for(file) else 1
        )
    return _BATCH_BYTES // 8  # it can't be seen from here


def _batches(files: list[str], sizes: list[int], options: ReadOptions) -> list[Batch]:
    """Group small files, but leave a few batches for each core."""
    most_bytes = min(_BATCH_BYTES, max(sum(sizes) // (4 * core_count()), limits.MIB))
    groups: list[list[tuple[str, str]]] = []
    held = 0
    for file, size in zip(files, sizes, strict=True):
        if not groups or held + size > most_bytes or len(groups[-1]) == _BATCH_FILES:
            groups.append([])
            held = 0
        # A worker may have another working directory.
        is_url = is_remote(file, options)
        groups[-1].append(
            (file, file if is_url else os.path.abspath(os.path.expanduser(file)))
        )
        held += size
    return [Batch(*numbered) for numbered in enumerate(groups)]


def _seconds(sizes: list[int], request: ReadRequest) -> float:
    per_file = _SECONDS_PER_FILE + _SECONDS_PER_CALL_OF_EACH * bool(request.each)
    return len(sizes) * per_file + sum(sizes) / _BYTES_PER_SECOND


def _results(
    files: list[str], request: ReadRequest, executor: Executor | None
) -> Generator[tuple[Batch, BatchResult], None, None]:
    """Choose where the work runs, and yield what comes of each batch in order."""
    sizes, here = list(map(_size, files)), request._replace(threads=core_count())
    batches = _batches(files, sizes, request.options)
    if executor is not None:
        yield from _submitted(batches, request, pools.submitting(executor, request))
        return
    seconds, threads = _seconds(sizes, request), pools.native_threads()
    if request.each and not pools.repays_processes(seconds, len(batches)):
        # Only a trial tells what `each` costs.
        per_file = yield from _timed(files[:_TIMED_FILES], here)
        files, sizes = files[_TIMED_FILES:], sizes[_TIMED_FILES:]
        if per_file * len(files) > _NOTICEABLE_SECONDS:
            sizes = [max(size, int(per_file * _BYTES_PER_SECOND)) for size in sizes]
        batches, seconds = _batches(files, sizes, here.options), _seconds(sizes, here)
    if (workers := pools.worker_count(seconds, len(batches))) == 1:
        yield from ((batch, read_batch(batch, here)) for batch in batches)
        return
    # A library whose threads the trial has started, such as OpenMP, hangs in a fork.
    may_fork = pools.native_threads() <= threads
    with pools.local_pool(workers, seconds, request, may_fork=may_fork) as submit:
        yield from _submitted(batches, request, submit)


def _timed(
    files: list[str], request: ReadRequest
) -> Generator[tuple[Batch, BatchResult], None, float]:
    """Read files one by one, and return the least time that one took."""
    times = []
    for file in files:
        (batch,), start = _batches([file], [0], request.options), time.monotonic()
        result = read_batch(batch, request)
        times.append(time.monotonic() - start)
        yield batch, result
    return min(times, default=0)


def _submitted(
    batches: list[Batch], request: ReadRequest, submit: pools.Submit
) -> Generator[tuple[Batch, BatchResult], None, None]:
    futures: list[Future[BatchResult]] = []
    try:
        futures += map(submit, batches)
        futures.reverse()
        for batch in batches:
            result = futures[-1].result()
            futures.pop()
            yield batch, result
    finally:
        if futures:
            abandoned_calls.add(request.call)
        for future in futures:
            future.cancel()
