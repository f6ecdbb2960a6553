"""Check the arguments, have the files read, and make one Table of what comes of it."""

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from contextlib import closing
from numbers import Integral
from typing import Any

from astropy.table import Table

from .._core.errors import UnknownColumnError, warn
from .._core.names import names_to_find
from .._core.options import FILE_OPTIONS, ReadOptions, read_options, refuse_all_but
from .._formats import READERS
from .keywords import keyword_types
from .progress import Progress, progress_counter
from .reading import ReadRequest
from .result import make_result
from .running.executors import read_on_executor
from .running.local import read_locally
from .sources import find_files
from .stacking import Stack

_FORMAT_OF_CHOICE = {"struct": "yanny", "tablename": "yanny", "page": "sdds"}
_NOT_FOR_HEADERS = ("struct", "page", "include_names", "exclude_names", "rows")


def make_request(
    options: Mapping[str, Any],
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
    reader_options: Any = dict(options)
    format = reader_options.pop("format", None)
    if format is not None and format not in READERS:
        raise ValueError(f'format must be "yanny" or "sdds", not {format!r}')
    choice = None
    if only_headers:
        _check_header_options(reader_options)
    else:
        choices = {
            option: reader_options.pop(option, None) for option in _FORMAT_OF_CHOICE
        }
        format, choice = _format_and_choice(format, choices)
    checked = read_options(**reader_options)
    if only_headers:
        refuse_all_but([*FILE_OPTIONS, "character_as_bytes"], checked, "read_headers")
    return ReadRequest(
        format,
        choice,
        checked,
        keywords=None if keywords is None else keyword_types(keywords),
        skips_bad_files=on_error == "skip",
        each=each,
        only_headers=only_headers,
    )


def _check_header_options(options: Mapping[str, Any]) -> None:
    for option in _NOT_FOR_HEADERS:
        if option in options:
            raise TypeError(f"read_headers takes no {option}=; choose with keywords=")


def _format_and_choice(
    format: str | None, choices: Mapping[str, Any]
) -> tuple[str | None, Any]:
    """Return the format, which a choice implies, and the chosen struct or page."""
    choice = None
    for option, given in choices.items():
        if given is None:
            continue
        if choice is not None or format not in (None, _FORMAT_OF_CHOICE[option]):
            raise TypeError(f"{option}= does not go with the other options")
        format = _FORMAT_OF_CHOICE[option]
        choice = given
    if format == "sdds" and not isinstance(choice, Integral | None) and choice != "all":
        raise ValueError(f'page must be a number or "all", not {choice!r}')
    return format, choice


def run(
    sources: Any, request: ReadRequest, executor: Executor | None, progress: Progress
) -> Table:
    """Read the sources as the request says, and stack their rows."""
    if executor is not None and not hasattr(executor, "submit"):
        raise TypeError(f"executor must be an Executor, not {executor!r}")
    if progress not in (None, True, False) and not callable(progress):
        raise TypeError(f"progress must be a bool or a function, not {progress!r}")
    files = find_files(sources, request.options)
    if executor is None:
        results = read_locally(files, request)
    else:
        results = read_on_executor(files, request, executor)
    stack = Stack()
    skipped: dict[str, str] = {}
    found_names: set[str] = set()
    with progress_counter(progress, len(files)) as advance, closing(results):
        for result in results:
            for warning in result.warnings:
                warn(warning)
            if result.error is not None:
                raise result.error
            stack.extend(result.parts)
            skipped |= result.skipped
            found_names |= result.found_names
            advance(result.file_count)
    if stack.parts:
        _check_selection(request.options, found_names)
    table = make_result(stack, request)
    if request.skips_bad_files:
        table.meta["skipped"] = skipped
    return table


def _check_selection(options: ReadOptions, found_names: set[str]) -> None:
    for name in names_to_find(options):
        if name not in found_names:
            raise UnknownColumnError(f"none of the files has a column {name!r}")
