"""The commands that only read: `info`, `show` and `check`."""

import os
import warnings
from argparse import Namespace
from collections import deque
from typing import Any

from astropy.table import Table

from .. import FormatError, FormatWarning, info, iter_pages, read_structs

_MOST_PAGES = 40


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
    summary = info(arguments.file, encoding=arguments.encoding)
    keywords, columns = summary.meta["keywords"], summary.meta["columns"]
    is_sdds = summary.meta["format"] == "sdds"
    print(f"{arguments.file}: {summary.meta['format']}")
    if keywords:
        print("\nParameters and arrays of the first page" if is_sdds else "\nKeywords")
    for key, values in keywords.items():
        for value in values if isinstance(values, list) else [values]:
            is_array = getattr(value, "shape", ())
            print(
                f"  {key} = {f'{value.dtype}{list(is_array)}' if is_array else value}"
            )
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


def read_choice(path: str, format: str, arguments: Namespace) -> Table:
    """Read the struct or page that the command line names, or else the first."""
    key, other = ("page", "struct") if format == "sdds" else ("struct", "page")
    if getattr(arguments, other) is not None:
        raise UsageError(f"{path} has {key}s, not {other}s; use --{key}")
    options = read_options(arguments) | {key: getattr(arguments, key)}
    return Table.read(path, format=format, **options)


def _format_of(path: str, encoding: str | None) -> str:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the read that follows gives them
        return str(info(path, partial=True, encoding=encoding).meta["format"])


def show(arguments: Namespace) -> int:
    """Print a whole table."""
    format = _format_of(arguments.file, arguments.encoding)
    table = read_choice(arguments.file, format, arguments)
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
            if _format_of(path, encoding) == "sdds":
                deque(iter_pages(path, partial=True, encoding=encoding), maxlen=0)
            else:
                read_structs(path, partial=True, encoding=encoding)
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
            print(f"{finding.filename}:{finding.line or 1}: {finding.message}")
            status = 1
    return status
