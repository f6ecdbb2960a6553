"""The interface of ``pydl.pydlutils.yanny``, for code that was written against it.

It gives pydl's results, except where pydl loses data: no string is cut, no struct or
column is dropped, and a failed write keeps the old file. Strings in record arrays are
bytes; `astropy_yanny.compat.sdsstools` gives `str`.
"""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any

from astropy.table import Table

from .._core.files.source import Source
from .._yanny.schema import MAGIC
from . import _records
from ._file import yanny
from ._reading import read_table
from ._writing import Enums, write_arrays, write_file

__all__ = [
    "is_yanny",
    "read_table_yanny",
    "write_ndarray_to_yanny",
    "write_table_yanny",
    "yanny",
]


def write_ndarray_to_yanny(
    filename: str | os.PathLike[str],
    datatables: Any,
    structnames: str | Sequence[str] | None = None,
    enums: Enums | None = None,
    hdr: Mapping[str, Any] | None = None,
    comments: str | Sequence[str] | None = None,
) -> yanny:
    """
    Write record arrays as the structs of a new file.

    Parameters
    ----------
    filename : path-like
        The file, which must not exist.
    datatables : `numpy.ndarray`, or a list of them
        The structs' rows.
    structnames : str or list of str, optional
        Their names, by default ``MYSTRUCT0``, ``MYSTRUCT1`` and so on.
    enums : dict, optional
        The enum columns, such as ``{"state": ("STATUS", ["GOOD", "BAD"])}``.
    hdr : dict, optional
        The keywords. A ``#`` in a value starts its comment.
    comments : str or list of str, optional
        The comments that open the file.

    Returns
    -------
    `yanny`
        The file, as it reads back.
    """
    write_arrays(filename, datatables, structnames, enums, hdr, comments)
    return yanny(filename)


def read_table_yanny(filename: Source, tablename: str | None = None) -> Table:
    """
    Read one struct, with strings as bytes and the keywords in ``meta``.

    Parameters
    ----------
    filename : path-like or file-like
        The file.
    tablename : str
        The struct's name, in any letter case. It is required.

    Returns
    -------
    `~astropy.table.Table`

    Raises
    ------
    KeyError
        If there is no such struct, or no such file.
    """
    return read_table(filename, tablename, as_str=False)


def write_table_yanny(
    table: Table,
    filename: str | os.PathLike[str],
    tablename: str | None = None,
    overwrite: bool = False,
) -> None:
    """
    Write a table as the one struct of a file, with its ``meta`` as the keywords.

    Parameters
    ----------
    table : `~astropy.table.Table`
        The table.
    filename : path-like
        The file.
    tablename : str, optional
        The struct's name, by default ``MYSTRUCT0``.
    overwrite : bool, optional
        Replace a file that exists. If the write fails, the file is left as it was.
    """
    tables = [_records.declared(tablename or "MYSTRUCT0", table, None, None)]
    pairs = [(key, value) for key, value in table.meta.items() if key != "typedef"]
    write_file(filename, "overwrite" if overwrite else "create", tables, pairs, None)


def is_yanny(
    origin: str, path: str | None, fileobj: Any, *args: Any, **kwargs: Any
) -> bool:
    """
    Identify a Yanny file for astropy's registry, as pydl does.

    Parameters
    ----------
    origin : {"read", "write"}
        What is to be done.
    path : str or None
        The file's name, which decides by ending in ``.par`` if no file is open.
    fileobj : file-like or None
        The open file, which decides by starting with ``#%yanny``.
    *args, **kwargs
        With neither, the first argument decides by being a `yanny`.

    Returns
    -------
    bool
    """
    if fileobj is not None:
        position = fileobj.tell()
        fileobj.seek(0)
        start = fileobj.read(len(MAGIC))
        fileobj.seek(position)
        return bool(start == MAGIC.encode())
    if path is not None:
        return os.fspath(path).endswith(".par")
    return bool(args) and isinstance(args[0], yanny)
