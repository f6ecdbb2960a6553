"""Read one file, and run `each` on it. This happens in the caller, or in any worker.

An `Outcome` is all that comes back, and it can be pickled. Errors and warnings travel
in it, so that the caller meets them in the order of the files, wherever it was read.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from astropy.table import Table

from .._core import strings
from .._core.errors import FormatWarning, collecting_warnings
from .._core.files.source import open_source
from .._core.tables.building import RawColumn, RawTable
from .._core.tables.items import Items
from .._formats import READERS, Reader, reader_of
from .keywords import converted, filled, typed_value
from .request import ReadRequest
from .sources import File
from .stacking.rows import FileColumn, FileRows


@dataclass
class Outcome:
    """What came of a file, or of some consecutive files."""

    file_count: int = 1
    parts: list[FileRows] = field(default_factory=list)
    warnings: list[Warning] = field(default_factory=list)  # for the caller to issue
    skipped: dict[str, str] = field(default_factory=dict)  # the reason for each file
    available_names: set[str] = field(default_factory=set)  # selected or not
    available_parameters: set[str] = field(default_factory=set)
    error: Exception | None = None  # of the last file, which could not be skipped


class _Contents(NamedTuple):
    """What was read of one file, before `each` has seen it."""

    format: str
    table: RawTable
    keywords: dict[str, RawColumn]  # the added columns; one value serves all rows
    varying_keywords: list[str]  # which are columns, since they differ between pages


def read_file(file: File, request: ReadRequest) -> Outcome:
    """Read one file. Its error and the reader's warnings are returned, not raised."""
    try:
        with collecting_warnings() as warnings:
            contents = _read_contents(file, request)
    except Exception as error:  # each library that fetches has errors of its own
        if hasattr(error, "close"):  # an HTTPError holds its connection
            error.close()
        if request.skips_bad_files and _is_the_files_fault(error):
            return _skipped(file, error, warnings)
        if file.name not in str(error):
            error.add_note(f"This was in reading {file.name}")
        return Outcome(warnings=warnings, error=error)
    table = contents.table
    if request.each is not None:
        try:
            table = _apply(request.each, contents, request)
        except Exception as error:
            error.add_note(f"This was in each=, on the table of {file.name}")
            return Outcome(warnings=warnings, error=error)
    return Outcome(
        parts=[_file_rows(file.name, contents, table)],
        warnings=warnings,
        available_names=set(contents.table.available_names),
        available_parameters=set(contents.table.available_parameters),
    )


def _is_the_files_fault(error: Exception) -> bool:
    return not isinstance(error, MemoryError | ImportError | TypeError)


def _skipped(file: File, error: Exception, warnings: list[Warning]) -> Outcome:
    reason = str(error)
    if isinstance(error, KeyError) and error.args:  # whose `str` adds quotes
        reason = str(error.args[0])
    warning = FormatWarning("the file is skipped", filename=file.name, advice=reason)
    return Outcome(warnings=[*warnings, warning], skipped={file.name: reason})


def _read_contents(file: File, request: ReadRequest) -> _Contents:
    with open_source(file.path, request.options) as stream:
        reader = READERS[request.format] if request.format else reader_of(stream)
        if request.only_headers:
            headers = reader.read_keyword_rows(stream, request.keywords or ())
            return _of_headers(file.name, reader, headers, request)
        options = request.options.copy()
        if options["parameters"] is not None:  # a keyword that varies needs its column
            options["parameters"] = (*options["parameters"], *(request.keywords or ()))
        table = reader.read_raw(stream, request.choice, options)
    return _with_keywords(file.name, reader, table, request)


def _with_keywords(
    file: str, reader: Reader, table: RawTable, request: ReadRequest
) -> _Contents:
    """Convert the keywords that were asked for to their types."""
    constant = {}
    varying = {}
    for key, kind in (request.keywords or {}).items():
        name = reader.keyword_name(table.meta, key)
        if name in table.varying_arrays and key not in table.columns:
            varying[key] = converted(table.varying_arrays[name], kind, key, file)
        elif name in table.meta:
            cell = reader.keyword_cell(table.meta, name)
            constant[key] = converted(cell, kind, key, file)
        elif request.stacks_pages and key in table.columns:
            varying[key] = converted(table.columns[key], kind, key, file)
    table = table._replace(columns={**table.columns, **varying})
    return _Contents(reader.NAME, table, constant, list(varying))


def _apply(
    each: Callable[[Table], Table], contents: _Contents, request: ReadRequest
) -> RawTable:
    """Run the user's function on a file's table."""
    table = contents.table.as_table(request.options)
    types = request.keywords or {}
    for key, cell in contents.keywords.items():
        name = READERS[contents.format].keyword_name(table.meta, key)
        as_read = table.meta[name] if name in types else table.meta.pop(name)
        table.meta[key] = typed_value(cell, types[key], as_read)
    returned = _raw_table(each(table))
    for key in contents.varying_keywords:
        if key not in returned.columns:
            raise ValueError(f"each= must keep {key!r}, which differs between pages")
    return returned


def _of_headers(
    file: str, reader: Reader, table: RawTable, request: ReadRequest
) -> _Contents:
    """Make the contents for `read_headers`: keywords as columns, and `page` added."""
    types = request.keywords
    if types is None:
        types = dict.fromkeys(table.columns)
    columns = {}
    for key, kind in types.items():
        if column := table.columns.get(reader.keyword_name(table.columns, key)):
            columns[key] = converted(column, kind, key, file)
    added = {}
    if reader.CHOICE == "page":
        added["page"] = RawColumn(np.arange(table.rows, dtype=np.int64))
    return _Contents(reader.NAME, RawTable(columns, {}, table.rows), added, [])


def _file_rows(file: str, contents: _Contents, table: RawTable) -> FileRows:
    keywords = {
        key: FileColumn.of(filled(column, table.rows), file)
        for key, column in contents.keywords.items()
    }
    columns = {name: FileColumn.of(raw, file) for name, raw in table.columns.items()}
    return FileRows(
        [file], [table.rows], {contents.format}, [table.meta], keywords, columns
    )


def _raw_table(table: Table) -> RawTable:
    if not isinstance(table, Table):
        raise TypeError(f"each= must return a Table, not {type(table)}")
    columns = {name: _raw_column(column) for name, column in table.columns.items()}
    meta = {
        key: value.as_keyword() if isinstance(value, Items) else value
        for key, value in table.meta.items()
    }
    return RawTable(columns, meta, len(table))


def _raw_column(column: Any) -> RawColumn:
    """Copy a column from `each`, so that a slice does not keep its file in memory."""
    if not isinstance(column, np.ndarray) or column.dtype.names:
        return RawColumn(column.copy())
    info = column.info  # type: ignore[attr-defined]
    attributes = {}
    for key in ("unit", "description", "format", "meta"):
        value = getattr(info, key)
        if value is not None:
            attributes[key] = value
    data = np.array(getattr(column, "unmasked", column))
    own_mask = getattr(column, "mask", False)
    mask = np.array(own_mask) if np.any(own_mask) else None
    if data.dtype.kind == "T":  # numpy's strings of any length
        data = data.astype(object)
    if data.dtype.kind == "U":
        width = data.itemsize // 4
    elif data.dtype.kind == "S":
        width = data.itemsize
    elif data.dtype == object and set(map(type, data.flat)) in ({str}, {bytes}):
        width = 0
    else:
        return RawColumn(data, mask, attributes=attributes)
    encoded = strings.encode_column(data)
    return RawColumn(encoded, mask, is_text=True, width=width, attributes=attributes)
