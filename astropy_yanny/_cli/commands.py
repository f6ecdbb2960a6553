"""The commands that only read: `info`, `show` and `check`."""

import io
import os
import re
import warnings
from argparse import Namespace
from collections import deque
from typing import Any

from astropy.table import Table

from .. import FormatError, FormatWarning, info, iter_pages, read_structs

_MOST_PAGES = 40
_PARTIAL_RESULT = " Only the whole rows before it are read."


class UsageError(ValueError):
    """The command line asks for what can't be done."""


def _print(table: Table, indent: str = "", **options: Any) -> None:
    for line in table.pformat(max_lines=-1, max_width=-1, **options):
        print(f"{indent}{line}".rstrip())


def _print_columns(columns: list[dict[str, str]]) -> None:
    if columns:
        names = ("name", "type", "unit", "description")
        rows = [[column[name] for name in names] for column in columns]
        _print(Table(rows=rows, names=names), "  ", align="<")


def show_info(arguments: Namespace) -> int:
    """Print what a file holds."""
    summary = info(
        arguments.file, partial=arguments.partial, encoding=arguments.encoding
    )
    keywords, columns = summary.meta["keywords"], summary.meta["columns"]
    is_sdds = summary.meta["format"] == "sdds"
    print(f"{arguments.file}: {summary.meta['format']}")
    if keywords:
        print("\nParameters and arrays of the first page" if is_sdds else "\nKeywords")
    for key, values in keywords.items():
        for value in values if isinstance(values, list) else [values]:
            shape, unit = (
                getattr(value, "shape", ()),
                summary.meta["units"].get(key, ""),
            )
            shown = f"{value.dtype}{list(shape)}" if shape else value
            print(f"  {key} = {shown} {unit}".rstrip())
    if is_sdds:
        print(f"\nPages: {len(summary)}, with {summary['rows'].sum()} rows in all")
        for page, rows, _ in summary[:_MOST_PAGES]:
            print(f"  page {page}: {rows} rows")
        if len(summary) > _MOST_PAGES:
            print(f"  and {len(summary) - _MOST_PAGES} more")
        print("\nColumns" if columns else "\nNo columns")
        _print_columns(columns)
        return 0
    by_struct: dict[str, list[dict[str, str]]] = {}
    for column in columns:
        by_struct.setdefault(column["struct"], []).append(column)
    for struct, rows, _ in summary:
        print(f"\nStruct {struct}: {rows} rows")
        _print_columns(by_struct.get(struct, []))
    return 0


def read_options(arguments: Namespace) -> dict[str, Any]:
    """The options for our readers."""
    return {
        "include_names": arguments.columns,
        "partial": arguments.partial,
        "encoding": arguments.encoding,
    }


def read_choice(source: Any, format: str, arguments: Namespace) -> Table:
    """Read the struct or page that the command line names, or else the first."""
    key, other = ("page", "struct") if format == "sdds" else ("struct", "page")
    if getattr(arguments, other) is not None:
        raise UsageError(f"the file has {key}s, not {other}s; use --{key}")
    options = read_options(arguments) | {key: getattr(arguments, key)}
    return Table.read(source, format=format, **options)


def _identified(path: str, encoding: str | None) -> tuple[Any, str]:
    """Return a source that can still be read, and its format."""
    source: Any = path
    if os.path.exists(path) and not os.path.isfile(path):  # a pipe gives its bytes once
        with open(path, "rb") as pipe:
            source = io.BytesIO(pipe.read())
        source.name = path
    if re.search(r"\.sdds(\.gz|\.bz2|\.xz)?$", path, re.I):
        return source, "sdds"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the read that follows gives them
        format = info(source, partial=True, encoding=encoding).meta["format"]
    if source is not path:
        source.seek(0)
    return source, format


def show(arguments: Namespace) -> int:
    """Print a whole table."""
    table = read_choice(*_identified(arguments.file, arguments.encoding), arguments)
    if arguments.columns:
        table = table[
            [n for n in table.colnames if n not in arguments.columns]
            + arguments.columns
        ]
    for name in [name for name in table.colnames if table[name].ndim > 1]:
        table[name] = [" ".join(map(str, cell)) for cell in table[name]]  # not abridged
    _print(table)
    return 0


def _findings(path: str, encoding: str | None) -> list[FormatError | FormatWarning]:
    errors = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            source, format = _identified(path, encoding)
            if format == "sdds":
                deque(iter_pages(source, partial=True, encoding=encoding), maxlen=0)
            else:
                read_structs(source, partial=True, encoding=encoding)
        except FormatError as error:
            errors.append(error)
    found = [w.message for w in caught if isinstance(w.message, FormatWarning)]
    return [*found, *errors]


def check(arguments: Namespace) -> int:
    """Print each irregularity as `file:line: message`."""
    for path in arguments.files:
        if os.path.isdir(path) or not os.access(path, os.R_OK):
            raise UsageError(f"{path} is not a file that can be read")
    status = 0
    for path in arguments.files:
        for finding in _findings(path, arguments.encoding):
            # Binary pages have no lines; the message gives the page and the byte.
            message = finding.message.replace(_PARTIAL_RESULT, "")
            print(f"{finding.filename}:{finding.line or 1}: {message}")
            status = 1
    return status
