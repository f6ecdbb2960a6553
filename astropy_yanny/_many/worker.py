"""Read a batch of files. This is what runs in another thread, process or machine."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from .._core.errors import collecting_warnings
from .._core.files.source import open_source
from .._core.options import ReadOptions
from .._formats import READERS, Reader, reader_of
from .._kernel.fields import pack_strings
from .stacking import FileColumn, FileRows, stack


class ReadRequest(NamedTuple):
    """What is to be read of each file."""

    format: str | None  # None if each file is to tell
    choice: Any  # the struct or page
    options: ReadOptions
    keywords: tuple[str, ...]
    skips: bool

    @property
    def stacks_pages(self) -> bool:
        """Whether each file's table has all its pages."""
        return (self.format, self.choice) == ("sdds", "all")


class BatchResult(NamedTuple):
    """What came of a batch."""

    parts: list[FileRows]
    warnings: list[Warning]
    failures: list[tuple[str, Exception]]
    found_names: set[str]  # those of the selected names that some file has


def read_batch(files: Sequence[tuple[str, str]], request: ReadRequest) -> BatchResult:
    """Read files, each given by its name for the user and its path from here."""
    parts = []
    failures: list[tuple[str, Exception]] = []
    found: set[str] = set()
    request = request._replace(options=request.options._replace(found_names=found))
    with collecting_warnings() as warnings:
        for name, path in files:
            try:
                parts.append(_read(name, path, request))
            except (OSError, ValueError, LookupError) as error:
                failures.append((name, error))
                if not request.skips:
                    break
    # Only equal layouts are joined here, so that the batching can't change the result.
    if not request.stacks_pages:
        parts = [stack(list(run)) for _, run in groupby(parts, FileRows.layout)]
    return BatchResult(parts, warnings, failures, found)


def _read(file: str, path: str, request: ReadRequest) -> FileRows:
    with open_source(path, request.options) as stream:
        reader = READERS[request.format] if request.format else reader_of(stream)
        columns, meta, count = reader.read_raw(stream, request.choice, request.options)
    keywords = {
        key: keyword_column(reader, meta, key, count, file)
        for key in request.keywords
        if key in meta
    }
    own = {name: FileColumn(**vars(raw), file=file) for name, raw in columns.items()}
    return FileRows([file], [count], {reader.NAME}, [meta], keywords, own)


def keyword_column(
    reader: Reader, meta: dict[str, Any], key: str, count: int, file: str
) -> FileColumn:
    """A column that has a keyword's value in each of a file's rows."""
    value = meta[key]
    if isinstance(value, str):
        cell = pack_strings([value.encode()])
    elif np.isscalar(value):
        cell = np.array([value])
    else:  # a repeated keyword or an array
        cell = np.empty(1, object)
        cell[0] = value
    attributes = reader.keyword_attributes(meta, key)
    return FileColumn(
        cell.repeat(count), None, isinstance(value, str), 0, attributes, file
    )
