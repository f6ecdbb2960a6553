"""Send the files out in batches, and make one Table of what comes back."""

import errno
import glob
import multiprocessing
import os
import sys
import threading
import time
import warnings
from collections.abc import Callable, Generator
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from types import SimpleNamespace
from typing import Any

from astropy.table import Table
from astropy.utils.console import ProgressBar

from .._core import limits
from .._core.errors import FormatWarning, UnknownColumnError, warn
from .._core.files.source import is_remote
from .._core.options import ReadOptions
from .._core.threads import core_count
from .._formats import READERS
from .result import make_result
from .worker import BatchResult, ReadRequest, read_batch

Batch = list[tuple[str, str]]

_BATCH_BYTES = 16 * limits.MIB
_BATCH_FILES = 64
_QUIET_SECONDS = 0.5


def read_many(
    sources: Any,
    keywords: tuple[str, ...],
    executor: Executor | None,
    progress: bool | Callable[[int, int], object] | None,
    skips: bool,
    options: dict[str, Any],
) -> Table:
    """Do the work of the public function."""
    files = _files(sources)
    # These are for the whole table: a file need not have every column.
    attributes = {key: options.pop(key, None) for key in ("units", "descriptions")}
    request = _request(options, keywords, skips)
    batches, parts, skipped = _batches(files), [], {}
    known: set[str] = set()
    with ExitStack() as stack:
        if executor is None and len(batches) > 1 and core_count() > 1:
            executor = stack.enter_context(_local_executor(len(batches)))
        advance = _progress(progress, len(files), stack)
        results = stack.enter_context(closing(_results(batches, request, executor)))
        for batch, result in zip(batches, results, strict=True):
            for warning in result.warnings:
                warn(warning)
            for name, error in result.failures:
                if not skips:
                    raise error
                skipped[name] = _skip(name, error)
            parts += result.parts
            known |= result.found_names
            advance(len(batch))
    for name in (
        *(request.options.include_names or ()),
        *request.options.exclude_names,
    ):
        if parts and name not in known:
            raise UnknownColumnError(f"none of the files has a column {name!r}")
    table = make_result(parts, request)
    if skips:
        table.meta["skipped"] = skipped
    return Table(table, copy=False, **attributes) if any(attributes.values()) else table


def _request(options: Any, keywords: tuple[str, ...], skips: bool) -> ReadRequest:
    format, choice = options.pop("format", None), None
    if format is not None and format not in READERS:
        raise ValueError(f'format must be "yanny" or "sdds", not {format!r}')
    for option, owner in (
        ("struct", "yanny"),
        ("tablename", "yanny"),
        ("page", "sdds"),
    ):
        if (given := options.pop(option, None)) is not None:
            if choice is not None or format not in (None, owner):
                raise TypeError(f"{option}= does not go with the other options")
            format, choice = owner, given
    return ReadRequest(format, choice, ReadOptions.of(options), keywords, skips)


def _skip(name: str, error: Exception) -> str:
    reason = str(error.args[0]) if isinstance(error, KeyError) else str(error)
    warn(FormatWarning("the file is skipped", filename=name, advice=reason))
    return reason


def _files(sources: Any) -> list[str]:
    if not isinstance(sources, str | bytes | os.PathLike):
        return [os.fsdecode(source) for source in sources]
    pattern = os.path.expanduser(os.fsdecode(sources))
    if is_remote(pattern) or os.path.isfile(pattern):
        return [pattern]
    matches = sorted(filter(os.path.isfile, glob.glob(pattern, recursive=True)))
    if not matches:
        raise FileNotFoundError(errno.ENOENT, "No file matches the pattern", pattern)
    return matches


def _batches(files: list[str]) -> list[Batch]:
    """Group small files, but leave a few batches for each core."""
    sizes = []
    for file in files:
        size = _BATCH_BYTES // 8  # if it can't be seen from here
        with suppress(OSError, ValueError):
            size = os.path.getsize(file)
        sizes.append(size)
    most_bytes = min(_BATCH_BYTES, max(sum(sizes) // (4 * core_count()), limits.MIB))
    batches: list[Batch] = []
    held = 0
    for file, size in zip(files, sizes, strict=True):
        if not batches or held + size > most_bytes or len(batches[-1]) == _BATCH_FILES:
            batches.append([])
            held = 0
        # A worker may have another working directory.
        path = file if is_remote(file) else os.path.abspath(os.path.expanduser(file))
        batches[-1].append((file, path))
        held += size
    return batches


def _local_executor(batches: int) -> Executor:
    """Fork where that is safe, or else use threads.

    A spawned process would run the user's script again, unless that has a guard.
    """
    workers = min(core_count(), batches)
    is_daemon = multiprocessing.current_process().daemon  # which may have no children
    if sys.platform == "linux" and threading.active_count() == 1 and not is_daemon:
        # Some sandboxes have no semaphores.
        with suppress(OSError), warnings.catch_warnings():
            # Python warns of native threads too, such as the one that importing pyarrow
            # starts. The workers call into no library that has any.
            warnings.filterwarnings("ignore", r".*use of fork\(\)", DeprecationWarning)
            pool = ProcessPoolExecutor(workers, multiprocessing.get_context("fork"))
            pool.submit(int)  # all the workers are forked here
            return pool
    return ThreadPoolExecutor(workers)


def _results(
    batches: list[Batch], request: ReadRequest, executor: Executor | None
) -> Generator[BatchResult, None, None]:
    if executor is None:
        yield from (read_batch(batch, request) for batch in batches)
        return
    futures = [executor.submit(read_batch, batch, request) for batch in batches][::-1]
    try:
        while futures:
            yield futures.pop().result()
    finally:
        for future in futures:
            future.cancel()


def _bar_output() -> Any:
    """The bar is silent unless its file is a terminal, so a notebook poses as one."""
    out = sys.stdout
    if type(out).__module__.startswith("ipykernel."):
        return SimpleNamespace(write=out.write, flush=out.flush, isatty=lambda: True)
    return out


def _progress(
    progress: bool | Callable[[int, int], object] | None, total: int, stack: ExitStack
) -> Callable[[int], None]:
    """Return the function to call when some more files are done."""
    done, bar = 0, None
    due = time.monotonic() + (0 if progress else _QUIET_SECONDS)

    def advance(count: int) -> None:
        nonlocal done, bar
        done += count
        if callable(progress):
            progress(done, total)
        elif progress is not False and time.monotonic() >= due:
            if bar is None:
                bar = stack.enter_context(ProgressBar(total, file=_bar_output()))
            bar.update(done)

    return advance
