"""Have the files read, in a loop or in parallel, and gather what comes of them."""

from collections.abc import Generator, Sequence
from concurrent.futures import Executor
from contextlib import closing
from importlib.util import find_spec
from numbers import Integral
from typing import Any

from astropy.table import Table

from .._core.cores import capped, core_count
from .._core.errors import UnknownColumnError, warn
from .._core.names import absent_names, listing
from .._core.options import ReadOptions, read_options
from .one_file import Outcome, read_file
from .parallel.executors import read_on_executor
from .progress import Progress, progress_counter
from .request import ReadRequest
from .sources import File, find_files
from .stacking.result import make_result
from .stacking.rows import Stack


def run(
    sources: Any,
    request: ReadRequest,
    workers: int,
    executor: Executor | None,
    progress: Progress,
) -> Table:
    """Read the sources as the request says, and stack their rows."""
    _check_workers(workers, executor)
    if progress not in (None, True, False) and not callable(progress):
        raise TypeError(f"progress must be a bool or a function, not {progress!r}")
    files = find_files(sources, request.options)
    outcomes = _outcomes(files, request, workers, executor)
    stack = Stack()
    skipped: dict[str, str] = {}
    available_names: set[str] = set()
    available_parameters: set[str] = set()
    with progress_counter(progress, len(files)) as advance, closing(outcomes):
        for outcome in outcomes:
            for warning in outcome.warnings:
                warn(warning)
            if outcome.error is not None:
                raise outcome.error
            stack.extend(outcome.parts)
            if not request.stacks_pages:
                stack.compact()
            skipped |= outcome.skipped
            available_names |= outcome.available_names
            available_parameters |= outcome.available_parameters
            advance(outcome.file_count)
    if stack.parts:
        _check_some_file_has(request.options, available_names, "column")
        parameters = read_options(include_names=request.options["parameters"])
        _check_some_file_has(parameters, available_parameters, "parameter")
    table = make_result(stack, request)
    if request.skips_bad_files:
        table.meta["skipped"] = skipped
    return table


def _check_some_file_has(choice: ReadOptions, available: set[str], kind: str) -> None:
    if absent := absent_names(available, choice):
        raise UnknownColumnError(
            f"none of the files has a {kind} {absent[0]!r}; "
            f"they have {listing(sorted(available))}"
        )


def _check_workers(workers: Any, executor: Any) -> None:
    if executor is not None and not hasattr(executor, "submit"):
        raise TypeError(f"executor must be an Executor, not {executor!r}")
    rule = "workers must be a whole number from 1, or -1 for every core"
    if not isinstance(workers, Integral) or isinstance(workers, bool):
        raise TypeError(f"{rule}, not {workers!r}")
    if workers < 1 and workers != -1:
        raise ValueError(f"{rule}, not {workers}")
    if workers != 1 and executor is not None:
        raise ValueError("pass workers= or executor=, not both")
    if workers != 1 and find_spec("loky") is None:
        message = "workers= needs loky, which the extra astropy-yanny[parallel] has"
        raise ImportError(message, name="loky")


def _outcomes(
    files: Sequence[File], request: ReadRequest, workers: int, executor: Executor | None
) -> Generator[Outcome, None, None]:
    """Yield what comes of the files, in order. When closed, end any workers."""
    count = core_count() if workers == -1 else capped(int(workers))
    is_portable = not any(file.is_descriptor for file in files)
    if is_portable and executor is not None:
        yield from read_on_executor(files, request, executor, core_count())
    elif is_portable and count > 1 and files:
        from .parallel.workers import worker_pool  # which imports loky

        with worker_pool(min(count, len(files))) as pool:
            yield from read_on_executor(files, request, pool, count)
    else:
        for file in files:
            yield read_file(file, request)
