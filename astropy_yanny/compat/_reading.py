"""Read a struct and the keywords in the form that pydl gives them."""

from __future__ import annotations

import os
from collections import OrderedDict
from collections.abc import Mapping

from astropy.table import Table

from .._core.files.source import Source
from . import _records
from ._errors import pydl_error


def last_values_of(keywords: Mapping[str, str | list[str]]) -> OrderedDict[str, str]:
    """Keep only the last value of each repeated keyword."""
    return OrderedDict(
        (key, values if isinstance(values, str) else values[-1])
        for key, values in keywords.items()
    )


def read_table(filename: Source, tablename: str | None, *, as_str: bool) -> Table:
    """Read one struct, with strings as `str` or as bytes."""
    if tablename is None:
        raise pydl_error(ValueError, "pass the struct's name as tablename=")
    name = tablename.upper()
    if not hasattr(filename, "read") and not os.path.exists(filename):
        raise KeyError(f"there is no file {filename}, so no struct {tablename}")
    parsed = _records.parse(filename, as_str=as_str, only=name)
    if name not in parsed.tables:
        raise KeyError(f"{filename} has no struct {tablename}")
    dtype = parsed.dtypes[name]
    columns = {
        key: column.data.astype(dtype[key].base, copy=False)
        for key, column in parsed.tables[name].columns.items()
    }
    return Table(columns, meta=last_values_of(parsed.document.keywords), copy=False)
