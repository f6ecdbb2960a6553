"""Write a new file from arguments in the form that pydl takes them."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from astropy.table import Table

from .._core.targets.base import Mode
from .._yanny.mapping.from_table import Declared
from . import _records
from ._errors import pydl_error

Enums = Mapping[str, tuple[str, Sequence[str]]]


def write_file(
    filename: Any,
    mode: Mode,
    tables: list[Declared],
    pairs: list[tuple[Any, Any]],
    comments: str | Sequence[str] | None,
) -> None:
    """Write declared structs, a line for each pair, and the opening comments."""
    if mode == "create" and os.path.exists(filename):
        raise pydl_error(FileExistsError, f"{filename} exists already")
    if isinstance(comments, str):
        comments = [line.removeprefix("#").strip() for line in comments.splitlines()]
    _records.write(filename, mode, tables, pairs, list(comments or ()))


def write_arrays(
    filename: str | os.PathLike[str],
    datatables: Any,
    structnames: str | Sequence[str] | None,
    enums: Enums | None,
    hdr: Mapping[str, Any] | None,
    comments: str | Sequence[str] | None,
) -> None:
    """Write a file from the arguments of `write_ndarray_to_yanny`."""
    is_single = isinstance(datatables, np.ndarray | Table)
    arrays = [datatables] if is_single else list(datatables)
    if structnames is None:
        structnames = [f"MYSTRUCT{number}" for number in range(len(arrays))]
    names = [structnames] if isinstance(structnames, str) else list(structnames)
    distinct_names = {name.upper() for name in names}
    if not len(arrays) == len(names) == len(distinct_names):
        raise pydl_error(ValueError, "each table needs one name of its own")
    tables = [
        _records.declared(name, array, enums, None)
        for name, array in zip(names, arrays, strict=True)
    ]
    pairs = list(hdr.items()) if hdr else []
    write_file(filename, "create", tables, pairs, comments)
