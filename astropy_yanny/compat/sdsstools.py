"""The interface of ``sdsstools.yanny``, a copy of pydl's class that gives `str`.

All else is as in `astropy_yanny.compat`.
"""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any

from astropy.table import Table

from .._core.files.source import Source
from . import is_yanny, write_table_yanny
from . import yanny as _yanny_of_pydl
from ._reading import read_table
from ._writing import Enums, write_arrays

__all__ = [
    "is_yanny",
    "read_table_yanny",
    "write_ndarray_to_yanny",
    "write_table_yanny",
    "yanny",
]


class yanny(_yanny_of_pydl):
    """
    A Yanny file as a dict of its structs and keywords, with strings as `str`.

    It has the methods and attributes of `astropy_yanny.compat.yanny`.

    Parameters
    ----------
    filename : path-like or file-like, optional
        The file. If there is none of that name, the object is empty.
    raw : bool, optional
        Give each struct as a dict of lists, not as a record array.
    np : bool, optional
        The opposite of ``raw``, as the older copies have it.
    """

    _gives_str = True


def read_table_yanny(filename: Source, tablename: str | None = None) -> Table:
    """
    Read one struct, with strings as `str` and the keywords in ``meta``.

    Parameters
    ----------
    filename, tablename
        As for `astropy_yanny.compat.read_table_yanny`.

    Returns
    -------
    `~astropy.table.Table`
    """
    return read_table(filename, tablename, as_str=True)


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
    filename, datatables, structnames, enums, hdr, comments
        As for `astropy_yanny.compat.write_ndarray_to_yanny`.

    Returns
    -------
    `yanny`
        The file as it reads back, with strings as `str`.
    """
    write_arrays(filename, datatables, structnames, enums, hdr, comments)
    return yanny(filename)
