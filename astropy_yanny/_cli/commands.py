"""What each command prints."""

import os
import re
import sys
import warnings
from argparse import Namespace
from collections import deque
from fnmatch import fnmatchcase
from typing import Any

from astropy.table import Table

from .. import FormatError, FormatWarning, convert, info, iter_pages, read_structs
from .._core.errors import UsageError, printable
from .._core.files.source import rereadable
from .._core.options import ReadOptions
from .._core.report import PARTIAL_RESULT

_MOST_PAGES = 40


def _print(*lines: str) -> None:
    for line in lines:
        print(printable(line).rstrip())


def _print_table(table: Table, indent: str = "", **options: Any) -> None:
    for column in list(table.itercols()):
        if column.ndim > 1:  # or astropy would abridge it
            table[column.name] = [
                printable(" ".join(map(str, cell))) for cell in column
            ]
        elif column.dtype.kind in "UO":  # before the columns are aligned
            cells = column.tolist()
            if not all(str(cell).isprintable() for cell in cells):
                table[column.name] = column.astype(object)
                table[column.name][:] = [printable(str(cell)) for cell in cells]
    _print(
        *(
            indent + line
            for line in table.pformat(max_lines=-1, max_width=-1, **options)
        )
    )


def _print_columns(columns: list[dict[str, str]]) -> None:
    if columns:
        names = ("name", "type", "unit", "description")
        rows = [[column[name] for name in names] for column in columns]
        _print_table(Table(rows=rows, names=names), "  ", align="<")


def _rows(count: int) -> str:
    return "1 row" if count == 1 else f"{count} rows"


def _in_brief(value: Any) -> str:
    """A value as it prints, or an array's type and shape."""
    if not getattr(value, "shape", ()):
        return str(value)
    kind = "str" if value.dtype.kind in "UO" else value.dtype
    return f"{kind}{list(value.shape)}"


def _source(path: str) -> Any:
    return sys.stdin.buffer if path == "-" else path


def run_info(arguments: Namespace) -> int:
    """Print what a file holds."""
    summary = info(
        _source(arguments.file), partial=arguments.partial, encoding=arguments.encoding
    )
    keywords, columns = summary.meta["keywords"], summary.meta["columns"]
    is_sdds = summary.meta["format"] == "sdds"
    _print(f"{arguments.file}: {summary.meta['format']}")
    if keywords:
        _print("", "Parameters and arrays of the first page" if is_sdds else "Keywords")
    for key, values in keywords.items():
        for value in values if isinstance(values, list) else [values]:
            _print(f"  {key} = {_in_brief(value)} {summary.meta['units'].get(key, '')}")
    if is_sdds:
        _print("", f"Pages: {len(summary)}, with {_rows(summary['rows'].sum())} in all")
        _print(
            *(
                f"  page {page}: {_rows(rows)}"
                for page, rows, _ in summary[:_MOST_PAGES]
            )
        )
        if len(summary) > _MOST_PAGES:
            _print(f"  and {len(summary) - _MOST_PAGES} more")
        _print("", "Columns" if columns else "No columns")
        _print_columns(columns)
        return 0
    by_struct: dict[str, list[dict[str, str]]] = {}
    for column in columns:
        by_struct.setdefault(column["struct"], []).append(column)
    for struct, rows, _ in summary:
        _print("", f"Struct {struct}: {_rows(rows)}")
        _print_columns(by_struct.get(struct, []))
    return 0


def _identified(path: str, encoding: str | None) -> tuple[Any, str]:
    """Return a source that can still be read, and its format."""
    source: Any = rereadable(_source(path), ReadOptions())
    if re.search(r"\.sdds(\.gz|\.bz2|\.xz|\.lzma)?$", path, re.I):
        return source, "sdds"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the read that follows gives them
        format = info(source, partial=True, encoding=encoding).meta["format"]
    if not isinstance(source, str):
        source.seek(0)
    return source, format


def run_show(arguments: Namespace) -> int:
    """Print the struct or page that the command line names, or else the first."""
    source, format = _identified(arguments.file, arguments.encoding)
    key, other = ("page", "struct") if format == "sdds" else ("struct", "page")
    if getattr(arguments, other) is not None:
        raise UsageError(f"the file has {key}s, not {other}s; use {key}=")
    table = Table.read(
        source,
        getattr(arguments, key),
        format=format,
        include_names=arguments.columns,
        partial=arguments.partial,
        encoding=arguments.encoding,
    )

    def place(name: str) -> int:
        patterns = [given.replace("[", "[[]") for given in arguments.columns or ()]
        return next(
            (n for n, each in enumerate(patterns) if fnmatchcase(name, each)), -1
        )

    _print_table(table[sorted(table.colnames, key=place)] if table.columns else table)
    return 0


def run_convert(arguments: Namespace) -> int:
    """Convert a file, or the part of it that is chosen."""
    options = {key: value for key, value in vars(arguments).items() if key != "run"}
    source, target = _source(options.pop("input")), options.pop("output")
    convert(source, sys.stdout.buffer if target == "-" else target, **options)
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


def run_check(arguments: Namespace) -> int:
    """Print each irregularity as `file:line: message`."""
    for path in arguments.files:
        if path != "-" and (os.path.isdir(path) or not os.access(path, os.R_OK)):
            raise UsageError(f"{path} is not a file that can be read")
    status = 0
    for path in arguments.files:
        for finding in _findings(path, arguments.encoding):
            # Binary pages have no lines; the message gives the page and the byte.
            message = finding.message.replace(f" {PARTIAL_RESULT}", "")
            _print(f"{finding.filename}:{finding.line or 1}: {message}")
            status = 1
    return status
