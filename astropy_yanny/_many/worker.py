"""Read a batch of files. This is what runs in another thread, process or machine."""

import pickle
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from astropy.table import Table

from .._core import strings, threads
from .._core.errors import collecting_warnings
from .._core.files.source import open_source
from .._core.options import ReadOptions
from .._core.tables.building import RawColumn, RawTable
from .._formats import READERS, Reader, reader_of
from .keywords import KeywordTypes, converted, typed_values
from .stacking import FileColumn, FileRows, stack

# The calls that have been given up, so that their threads stop at the next file.
abandoned_calls: set[str] = set()


class ReadRequest(NamedTuple):
    """What is to be read of each file."""

    # Unique, since Dask takes equal tasks for one, and may give an earlier result.
    call: str
    format: str | None  # None if each file is to tell
    choice: Any  # the struct or page
    options: ReadOptions
    keywords: KeywordTypes | None  # None for all
    skips: bool
    each: Callable[[Table], Table] | None = None
    only_headers: bool = False
    threads: int = 1  # that one file may have

    @property
    def stacks_pages(self) -> bool:
        """Whether each file's table has all its pages."""
        return (self.format, self.choice) == ("sdds", "all")


class Batch(NamedTuple):
    """Consecutive files, each by its name for the user and its path from anywhere."""

    number: int  # or Dask would take equal batches for one
    files: Sequence[tuple[str, str]]


@dataclass
class Failure:
    """Why a file gave no rows."""

    file: str
    error: Exception
    is_the_files_fault: bool

    def __reduce__(self) -> tuple[Any, ...]:
        error = self.error
        try:
            pickle.loads(pickle.dumps(error))
        except Exception:  # as for urllib's HTTPError
            kind = OSError if isinstance(error, OSError) else RuntimeError
            error = kind(f"{self.file}: {type(error).__name__}: {error}")
        return Failure, (self.file, error, self.is_the_files_fault)


class BatchResult(NamedTuple):
    """What came of a batch."""

    parts: list[FileRows]
    warnings: list[Warning]
    failures: list[Failure]
    found_names: set[str]  # those of the selected names that some file has


def read_batch(batch: Batch, request: ReadRequest) -> BatchResult:
    """Read files, up to the first failure that can't be skipped."""
    parts: list[FileRows] = []
    failures: list[Failure] = []
    found: set[str] = set()
    request = request._replace(options=request.options._replace(found_names=found))
    with collecting_warnings() as warnings, threads.at_most(request.threads):
        for file, path in batch.files:
            if request.call in abandoned_calls:
                break
            if isinstance(part := _rows_or_failure(file, path, request), FileRows):
                parts.append(part)
                continue
            failures.append(part)
            if not (request.skips and part.is_the_files_fault):
                break
    # Only equal layouts are joined here, so that the batching can't change the result.
    if not request.stacks_pages:
        parts = [stack(list(run)) for _, run in groupby(parts, FileRows.layout)]
    return BatchResult(parts, warnings, failures, found)


def _rows_or_failure(file: str, path: str, request: ReadRequest) -> FileRows | Failure:
    try:
        with open_source(path, request.options) as stream:
            reader = READERS[request.format] if request.format else reader_of(stream)
            if request.only_headers:
                return _header_rows(
                    file, reader, reader.read_keyword_rows(stream), request
                )
            table = reader.read_raw(stream, request.choice, request.options)
        keywords = {
            key: converted(keyword_cell(reader, table.meta, key), kind, key, file)
            for key, kind in (request.keywords or {}).items()
            if key in table.meta
        }
        # In a stack of pages, a parameter that varies is a column already.
        varying = {
            key: converted(table.columns[key], kind, key, file)
            for key, kind in (request.keywords or {}).items()
            if request.stacks_pages and key in table.columns and key not in keywords
        }
        table = table._replace(columns={**table.columns, **varying})
    except Exception as error:  # each library that fetches has errors of its own
        getattr(error, "close", bool)()  # an HTTPError holds its connection
        if file not in str(error):
            error.add_note(f"This was in reading {file}")
        return Failure(
            file, error, not isinstance(error, MemoryError | ImportError | TypeError)
        )
    if request.each:
        table.meta.update(typed_values(keywords, request.keywords or {}))
        try:
            table = _raw_table(request.each(table.as_table(request.options)))
            for key in varying.keys() - table.columns.keys():
                raise ValueError(
                    f"each= must keep {key!r}, which differs between pages"
                )
        except Exception as error:
            error.add_note(f"This was in each=, on the table of {file}")
            return Failure(file, error, is_the_files_fault=False)
    repeated = {key: repeat(cell, table.rows, file) for key, cell in keywords.items()}
    own = {
        name: FileColumn(**vars(raw), file=file) for name, raw in table.columns.items()
    }
    return FileRows([file], [table.rows], {reader.NAME}, [table.meta], repeated, own)


def _header_rows(
    file: str, reader: Reader, table: RawTable, request: ReadRequest
) -> FileRows:
    """The keywords are the file's own columns here, and `page` is the added one."""
    types = (
        dict.fromkeys(table.columns) if request.keywords is None else request.keywords
    )
    columns = {
        key: FileColumn(
            **vars(converted(table.columns[key], kind, key, file)), file=file
        )
        for key, kind in types.items()
        if key in table.columns
    }
    pages = {"page": FileColumn(np.arange(table.rows), file=file)}
    added = pages if reader.CHOICE == "page" else {}
    return FileRows([file], [table.rows], {reader.NAME}, [{}], added, columns)


def keyword_cell(reader: Reader, meta: dict[str, Any], key: str) -> RawColumn:
    """One row that has a keyword's value."""
    return replace(
        RawColumn.of_value(meta[key]), attributes=reader.keyword_attributes(meta, key)
    )


def repeat(cell: RawColumn, count: int, file: str) -> FileColumn:
    """A column that has one value in each of a file's rows."""
    return FileColumn(
        cell.data.repeat(count), None, cell.is_text, 0, cell.attributes, file
    )


def _raw_table(table: Table) -> RawTable:
    if not isinstance(table, Table):
        raise TypeError(f"each= must return a Table, not {type(table)}")
    columns = {name: _raw_column(column) for name, column in table.columns.items()}
    return RawTable(columns, dict(table.meta), len(table))


def _raw_column(column: Any) -> RawColumn:
    """Copy the data, so that a slice does not keep the whole file's alive."""
    if not isinstance(column, np.ndarray) or column.dtype.names:
        return RawColumn(column.copy())
    info = getattr(column, "info", None)
    given = {
        key: getattr(info, key) for key in ("unit", "description", "format", "meta")
    }
    attributes = {key: value for key, value in given.items() if value is not None}
    data, mask = (
        np.array(getattr(column, "unmasked", column)),
        getattr(column, "mask", None),
    )
    mask = np.array(mask) if mask is not None and np.any(mask) else None
    holds_strings = data.dtype == object and {*map(type, data.flat)} in ({str}, {bytes})
    if data.dtype.kind not in "US" and not holds_strings:
        return RawColumn(data, mask, attributes=attributes)
    width = (
        0 if holds_strings else data.itemsize // (4 if data.dtype.kind == "U" else 1)
    )
    return RawColumn(strings.encode_column(data), mask, True, width, attributes)
