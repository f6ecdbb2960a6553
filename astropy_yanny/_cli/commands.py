"""What each command prints."""

import os
import sys
import warnings
from argparse import Namespace
from fnmatch import fnmatchcase
from typing import Any

from astropy.table import Table

from .. import FormatError, FormatWarning, convert, info, iter_pages, read_structs
from .._core.errors import UsageError, printable
from .._core.files.signatures import has_suffix
from .._core.files.source import rereadable
from .._core.options import read_options
from .._core.report import PARTIAL_RESULT

_MOST_PAGES = 40


def _print(*lines: str) -> None:
    for line in lines:
        print(printable(line).rstrip())


def _print_table(table: Table, indent: str = "", **options: Any) -> None:
    """Print every row and column. Cells are escaped first, so that they align."""
    shown = table.copy(copy_data=False)
    for name, column in table.columns.items():
        if column.ndim > 1:  # or astropy would abridge it
            shown[name] = [printable(" ".join(map(str, cell))) for cell in column]
        elif column.dtype.kind in "UO":
            cells = list(map(str, column.tolist()))
            if not all(cell.isprintable() for cell in cells):
                shown[name] = column.astype(object)
                shown[name][:] = list(map(printable, cells))
    for line in shown.pformat(max_lines=-1, max_width=-1, **options):
        _print(indent + line)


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
    _print(f"{arguments.file}: {summary.meta['format']}")
    if summary.meta["format"] == "sdds":
        title = "Parameters and arrays of the first page"
        _print_keywords(title, summary.meta["keywords"], summary.meta["units"])
        _print_pages(summary)
    else:
        _print_keywords("Keywords", summary.meta["keywords"], {})
        _print_structs(summary)
    return 0


def _print_keywords(
    title: str, keywords: dict[str, Any], units: dict[str, str]
) -> None:
    if keywords:
        _print("", title)
    for key, values in keywords.items():
        for value in values if isinstance(values, list) else [values]:
            _print(f"  {key} = {_in_brief(value)} {units.get(key, '')}")


def _print_pages(summary: Table) -> None:
    _print("", f"Pages: {len(summary)}, with {_rows(summary['rows'].sum())} in all")
    for page, rows, _ in summary[:_MOST_PAGES]:
        _print(f"  page {page}: {_rows(rows)}")
    if len(summary) > _MOST_PAGES:
        _print(f"  and {len(summary) - _MOST_PAGES} more")
    _print("", "Columns" if summary.meta["columns"] else "No columns")
    _print_columns(summary.meta["columns"])


def _print_structs(summary: Table) -> None:
    by_struct: dict[str, list[dict[str, str]]] = {}
    for column in summary.meta["columns"]:
        by_struct.setdefault(column["struct"], []).append(column)
    for struct, rows, _ in summary:
        _print("", f"Struct {struct}: {_rows(rows)}")
        _print_columns(by_struct.get(struct, []))


def _identified(path: str, encoding: str | None) -> tuple[Any, str]:
    """Return a source that can still be read, and its format."""
    source: Any = rereadable(_source(path), read_options())
    if has_suffix(path, ".sdds"):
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
    if arguments.columns and table.columns:
        table = table[_in_order_of(arguments.columns, table.colnames)]
    if table.columns or not table.meta:
        _print_table(table)
    else:  # as in elegant's .fin
        definitions = table.meta.pop("__sdds__", {}).get("parameters", {})
        units = {key: each.get("units", "") for key, each in definitions.items()}
        _print_keywords("There are no columns, but these values", table.meta, units)
    return 0


def _in_order_of(patterns: list[str], names: list[str]) -> list[str]:
    """Sort names by the first pattern that each matches. One without comes first."""
    literal_brackets = [pattern.replace("[", "[[]") for pattern in patterns]

    def place(name: str) -> int:
        for index, pattern in enumerate(literal_brackets):
            if fnmatchcase(name, pattern):
                return index
        return -1

    return sorted(names, key=place)


def run_convert(arguments: Namespace) -> int:
    """Convert a file, or the part of it that is chosen."""
    options = {key: value for key, value in vars(arguments).items() if key != "run"}
    source = _source(options.pop("input"))
    target = options.pop("output")
    convert(source, sys.stdout.buffer if target == "-" else target, **options)
    return 0


def _findings(path: str, encoding: str | None) -> list[FormatError | FormatWarning]:
    errors = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            source, format = _identified(path, encoding)
            if format == "sdds":
                for _ in iter_pages(source, partial=True, encoding=encoding):
                    pass
            else:
                read_structs(source, partial=True, encoding=encoding)
        except FormatError as error:
            errors.append(error)
    found = [w.message for w in caught if isinstance(w.message, FormatWarning)]
    return [*found, *errors]


def run_check(arguments: Namespace) -> int:
    """Print each irregularity as `file:line: message`."""
    paths = [path for matches in arguments.files for path in matches]
    for path in paths:
        if path != "-" and (os.path.isdir(path) or not os.access(path, os.R_OK)):
            raise UsageError(f"{path} is not a file that can be read")
    status = 0
    for path in paths:
        for finding in _findings(path, arguments.encoding):
            # Binary pages have no lines; the message gives the page and the byte.
            message = finding.message.replace(f" {PARTIAL_RESULT}", "")
            _print(f"{finding.filename}:{finding.line or 1}: {message}")
            status = 1
    return status
