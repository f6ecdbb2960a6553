"""Read a batch of files. This is what runs in another thread, process or machine."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from astropy.table import Column, Table

from .._core.errors import UnknownColumnError, collecting_warnings
from .._core.files import signatures
from .._core.files.source import open_source
from .._core.options import ReadOptions
from .._core.tables.building import RawColumn, RawTable
from .._kernel.fields import pack_strings
from .._sdds.mapping.units import parse_unit
from .._sdds.schema import META_KEY
from .._yanny.reader import read_raw_struct
from .parts import Part, Piece, stack

SELECTIONS = ("include_names", "exclude_names")
_YANNY_CHOICES = ("struct", "tablename", "format")


class Job(NamedTuple):
    """What is to be read of each file."""

    keywords: tuple[str, ...]
    options: dict[str, Any]
    skips: bool


class Outcome(NamedTuple):
    """What came of a batch."""

    parts: list[Part]
    warnings: list[Warning]
    failures: list[tuple[str, Exception]]
    known_names: set[str]  # those of the selected names that some file has


def read_batch(files: Sequence[tuple[str, str]], job: Job) -> Outcome:
    """Read files, each given by its name for the user and its path from here."""
    parts = []
    failures: list[tuple[str, Exception]] = []
    known: set[str] = set()
    with collecting_warnings() as warnings:
        for name, path in files:
            try:
                parts.append(_part(name, _read(path, job.options, known), job.keywords))
            except (OSError, ValueError, LookupError) as error:
                failures.append((name, error))
                if not job.skips:
                    break
    # Only equal layouts are joined here, so that the batching can't change the result.
    if job.options.get("page") != "all":
        parts = [stack(list(run)) for _, run in groupby(parts, Part.layout)]
    return Outcome(parts, warnings, failures, known)


def _read(path: str, options: dict[str, Any], known: set[str]) -> RawTable:
    """Read a file, which need not have every column that is selected."""
    options = {key: value for key, value in options.items() if value is not None}
    try:
        table = _read_selection(path, options)
    except UnknownColumnError as error:
        for key in options.keys() & SELECTIONS:
            options[key] = [name for name in options[key] if name in error.available]
        if options.get("include_names") == []:  # any one column will count the rows
            any_one = {"include_names": error.available[-1:], "exclude_names": []}
            table = _read_selection(path, options | any_one)._replace(columns={})
        else:
            table = _read_selection(path, options)
    known.update(name for key in SELECTIONS for name in options.get(key, ()))
    return table


def _read_selection(path: str, options: dict[str, Any]) -> RawTable:
    if options.get("format", "yanny") == "yanny" and "page" not in options:
        # A survey's files are so small that a Table of each would double the time.
        general: Any = {k: v for k, v in options.items() if k not in _YANNY_CHOICES}
        checked = ReadOptions.of(general)
        struct = options.get("struct", options.get("tablename"))
        with open_source(path, checked) as stream:
            is_sdds = signatures.kind_of(stream.head) == signatures.SDDS
            if not is_sdds or options.keys() & _YANNY_CHOICES:
                return read_raw_struct(stream, struct, checked)
    table = Table.read(
        path, **{"format": "sdds"} | options | {"character_as_bytes": True}
    )
    columns = {name: _raw(column) for name, column in table.columns.items()}
    return RawTable(columns, table.meta, len(table))


def _raw(column: Column) -> RawColumn:
    attributes = {
        key: value
        for key in ("unit", "description", "format", "meta")
        if (value := getattr(column, key)) is not None
    }
    data = np.asarray(column)
    is_text = data.dtype.kind == "S" or (data.size > 0 and type(data.flat[0]) is bytes)
    return RawColumn(data, None, is_text, attributes=attributes)


def _part(file: str, table: RawTable, keywords: Sequence[str]) -> Part:
    meta, count = table.meta, table.rows
    given = {k: keyword_piece(meta, k, count, file) for k in keywords if k in meta}
    columns = {
        name: Piece(**vars(raw), file=file) for name, raw in table.columns.items()
    }
    return Part([file], [count], [meta], given, columns)


def keyword_piece(meta: dict[str, Any], key: str, count: int, file: str) -> Piece:
    """A column that has a keyword's value in each of a file's rows."""
    value = meta[key]
    if isinstance(value, str):
        return Piece(
            pack_strings([value.encode()]).repeat(count), is_text=True, file=file
        )
    cell = np.empty(1, object)  # for a repeated keyword or an array
    cell[0] = value
    cell = np.array([value]) if np.isscalar(value) else cell
    definition = meta.get(META_KEY, {}).get("parameters", {}).get(key, {})
    attributes = {
        "unit": parse_unit(definition.get("units", "")),
        "description": definition.get("description"),
    }
    given = {name: held for name, held in attributes.items() if held is not None}
    return Piece(cell.repeat(count), attributes=given, file=file)
