"""Read a batch of files. This is what runs in another thread, process or machine."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from astropy.table import Column, MaskedColumn, Table

from .._core import signatures, strings
from .._core.errors import UnknownColumnError, collecting_warnings
from .._core.options import ReadOptions
from .._core.source import open_source
from .._kernel.fields import pack_strings
from .._sdds.schema import META_KEY
from .._sdds.units import parse_unit
from .parts import Part, Piece, stack

SELECTIONS = ("include_names", "exclude_names")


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
                table, count = _read(path, job.options, known)
                parts.append(_part(name, table, count, job.keywords))
            except (OSError, ValueError, LookupError) as error:
                failures.append((name, error))
                if not job.skips:
                    break
    # Only equal layouts are joined here, so that the batching can't change the result.
    if job.options.get("page") != "all":
        parts = [stack(list(run)) for _, run in groupby(parts, Part.layout)]
    return Outcome(parts, warnings, failures, known)


def _read(path: str, options: dict[str, Any], known: set[str]) -> tuple[Table, int]:
    """Return a file's table, and its number of rows even if it has no column."""
    options = {key: value for key, value in options.items() if value is not None}
    options["character_as_bytes"] = True
    options["format"] = options.get("format") or _format_of(path, options)
    counted = []
    try:
        table = Table.read(path, **options)
    except UnknownColumnError as error:  # here that is only drift
        for key in SELECTIONS:
            if options.get(key) is not None:
                options[key] = [n for n in options[key] if n in error.available]
        counted = error.available[-1:] if options.get("include_names") == [] else []
        stand_in = {"include_names": counted, "exclude_names": None} if counted else {}
        table = Table.read(path, **options | stand_in)
    known.update(name for key in SELECTIONS for name in options.get(key) or ())
    count = len(table)
    table.remove_columns(counted)
    return table, count


def _format_of(path: str, options: dict[str, Any]) -> str:
    """Tell the two formats apart at far less cost than asking every identifier."""
    if "page" in options:
        return "sdds"
    if "struct" in options or "tablename" in options:
        return "yanny"
    with open_source(path, ReadOptions()) as stream:
        return (
            "sdds"
            if signatures.kind_of(stream.read(64)) == signatures.SDDS
            else "yanny"
        )


def _part(file: str, table: Table, count: int, keywords: Sequence[str]) -> Part:
    meta = table.meta
    given = {k: keyword_piece(meta, k, count, file) for k in keywords if k in meta}
    columns = {name: _piece(column, file) for name, column in table.columns.items()}
    return Part([file], [count], [meta], given, columns)


def _piece(column: Column, file: str) -> Piece:
    attributes = {
        key: value
        for key in ("unit", "description", "format", "meta")
        if (value := getattr(column, key)) is not None
    }
    mask = np.array(column.mask) if isinstance(column, MaskedColumn) else None
    data = np.asarray(column)
    piece = Piece(data, file, mask, data.dtype.kind == "S", attributes=attributes)
    if piece.is_text:
        piece.width = data.itemsize
        piece.data = data.astype(f"S{max(strings.longest(data), 1)}", copy=False)
    elif data.dtype == object:
        piece.is_text = data.size > 0 and isinstance(data.flat[0], bytes)
    return piece


def keyword_piece(meta: dict[str, Any], key: str, count: int, file: str) -> Piece:
    """A column that has a keyword's value in each of a file's rows."""
    value = meta[key]
    if isinstance(value, str):
        return Piece(pack_strings([value.encode()]).repeat(count), file, is_text=True)
    cell = np.empty(1, object)  # for a repeated keyword or an array
    cell[0] = value
    cell = np.array([value]) if np.isscalar(value) else cell
    definition = meta.get(META_KEY, {}).get("parameters", {}).get(key, {})
    attributes = {
        "unit": parse_unit(definition.get("units", "")),
        "description": definition.get("description"),
    }
    given = {name: held for name, held in attributes.items() if held is not None}
    return Piece(cell.repeat(count), file, attributes=given)
