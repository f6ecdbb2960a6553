"""The interface of ``pydl.pydlutils.yanny``, for code that was written against it.

It gives pydl's results, except where pydl loses data: no string is cut, no struct or
column is dropped, and a failed write keeps the old file. Strings in record arrays are
bytes; `astropy_yanny.compat.sdsstools` gives `str`.
"""

from __future__ import annotations

import builtins
import copy
import os
import sys
from collections import OrderedDict
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from astropy.table import Table
from astropy.utils.exceptions import AstropyUserWarning

from .._core import strings
from .._core.errors import printable, warn
from .._core.files.source import Source
from .._core.report import Report
from .._core.targets.base import Mode
from .._kernel.fields import DType
from .._yanny import records
from .._yanny.grammar.document import Document
from .._yanny.mapping.from_table import Declared
from .._yanny.schema import MAGIC, Member
from .._yanny.writing import header

__all__ = [
    "is_yanny",
    "read_table_yanny",
    "write_ndarray_to_yanny",
    "write_table_yanny",
    "yanny",
]

_Enums = Mapping[str, tuple[str, Sequence[str]]]

# Where pydl, and the copy of it in sdsstools, define their error and their warning.
_PEER_MODULES = ("pydl.pydlutils", "sdsstools._vendor.yanny")
_STRINGS_ARE_BYTES = (
    "np= suggests code for a copy of pydl's class that gives str, but the strings in "
    "this class's record arrays are bytes, which never equal a str. Import yanny from "
    "astropy_yanny.compat.sdsstools, or pass raw= if bytes are meant."
)


def _as_in_pydl(kind: type[Exception], name: str, message: str) -> Any:
    """Make an error or a warning that is also the class `name` of imported peers."""
    modules = [sys.modules.get(module) for module in _PEER_MODULES]
    theirs = [getattr(module, name) for module in modules if hasattr(module, name)]
    if not theirs:
        return kind(message)
    # Pickle could not find the class by its name, as a pool of processes needs it to.
    methods = {"__reduce__": lambda _: (_as_in_pydl, (kind, name, message))}
    return type(name, (*theirs, kind), methods)(message)


def _error(kind: type[Exception], message: str) -> Any:
    """Make an error of this kind that `except PydlutilsException` catches too."""
    return _as_in_pydl(kind, "PydlutilsException", printable(message))


class yanny(OrderedDict[str, Any]):
    """
    A Yanny file as a dict of its structs, in upper case, and of its keywords.

    A keyword is a string, and the last one if it is repeated.

    Parameters
    ----------
    filename : path-like or file-like, optional
        The file. If there is none of that name, the object is empty.
    raw : bool, optional
        Give each struct as a dict of lists, not as a record array with bytes.
    np : bool, optional
        The opposite of ``raw``, as the older copies of the class have it. Most of them
        give `str`, so this warns. Use `astropy_yanny.compat.sdsstools.yanny`.

    Attributes
    ----------
    filename : str
        The file that `write` and `append` use.
    raw : bool
        As it was given.
    """

    _gives_str = False  # in record arrays, where pydl has bytes

    def __init__(
        self,
        filename: Source | None = None,
        raw: bool = False,
        *,
        np: bool | None = None,
    ) -> None:
        super().__init__()
        if np is not None and not self._gives_str:
            warn(AstropyUserWarning(_STRINGS_ARE_BYTES))
        self.raw = raw if np is None else not np
        self.filename = ""
        self._text = b""
        self._document: Document | None = None
        self._dtypes: dict[str, DType] = {}
        if hasattr(filename, "read"):
            self._read(filename, "in_memory.par")
        elif filename and os.path.exists(filename):  # type: ignore[arg-type]
            self._read(filename, os.fsdecode(filename))  # type: ignore[arg-type]

    def _read(self, source: Any, filename: str) -> None:
        parsed = records.parse(source, as_doubles=self.raw, as_str=self._gives_str)
        self.filename = filename
        self._text = parsed.text
        self._document = parsed.document
        self._dtypes = parsed.dtypes
        for name, table in parsed.tables.items():
            if self.raw:
                self[name] = records.as_lists(table, has_str=self._gives_str)
            else:
                self[name] = records.as_records(table, parsed.dtypes[name])
        self.update(_last_values(parsed.document.keywords))

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the scanned text, whose classes are private and may change."""
        return vars(self) | {"_document": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Restore the attributes, and scan the text anew."""
        vars(self).update(state)
        if self._text:
            self._document = records.scan_text(self._text)

    def __str__(self) -> str:
        """The file's text."""
        return strings.decode(self._text).replace("\r\n", "\n")

    __repr__ = __str__

    def __eq__(self, other: object) -> bool:
        """Whether the files' texts are equal."""
        return isinstance(other, yanny) and str(self) == str(other)

    def __ne__(self, other: object) -> bool:
        """Whether the files' texts differ."""
        return not self == other

    def __bool__(self) -> bool:
        """Whether a file with any text has been read."""
        return bool(self._text)

    def copy(self) -> Self:
        """Return a shallow copy."""
        return copy.copy(self)

    def _members(self, structure: str) -> dict[str, Member]:
        struct = self._document.structs.get(structure) if self._document else None
        return {member.name: member for member in struct.members} if struct else {}

    def type(self, structure: str, variable: str) -> str | None:
        """Return a member's type, such as ``char[5][20]``, or else `None`."""
        member = self._members(structure).get(variable)
        if not (self._document and member):
            return None
        return records.type_text(self._document, structure, member)

    def basetype(self, structure: str, variable: str) -> str:
        """Return a member's type without its sizes."""
        return self._members(structure)[variable].type

    def isarray(self, structure: str, variable: str) -> bool:
        """Tell whether a member is an array. A single string is none."""
        return bool(self._members(structure)[variable].shape)

    def isenum(self, structure: str, variable: str) -> bool:
        """Tell whether a member's type is an enum."""
        member = self._members(structure)[variable]
        return bool(self._document and self._document.enum_of(member))

    def array_length(self, structure: str, variable: str) -> int:
        """Return the length of a member's array, or 1 if it is none."""
        shape = self._members(structure)[variable].shape
        return shape[0] if shape else 1

    def char_length(self, structure: str, variable: str) -> int | None:
        """Return the room for a member's strings, or `None` if it is no ``char``."""
        if self.basetype(structure, variable) != "char":
            return None
        return records.string_width(self.dtype(structure)[variable].base)

    def dtype(self, structure: str) -> np.dtype[Any]:
        """Return the dtype of a struct's record array."""
        return self._dtypes[structure]

    def tables(self) -> list[str]:
        """Return the names of the structs."""
        return list(self._dtypes)

    def columns(self, table: str) -> list[str]:
        """Return the names of a struct's members."""
        return list(self._members(table))

    def size(self, table: str) -> int:
        """Return the number of a struct's rows."""
        rows = self[table]
        return max((len(rows[name]) for name in self.columns(table)), default=0)

    def pairs(self) -> list[str]:
        """Return the names of the keywords."""
        return [key for key in self if key not in self._dtypes]

    def row(self, table: str, index: int) -> list[Any]:
        """Return the values of a row, or an empty list if there is no such row."""
        names = self.columns(table) if 0 <= index < self.size(table) else []
        return [self[table][name][index] for name in names]

    def list_of_dicts(self, table: str) -> list[dict[str, Any]]:
        """Return a dict for each row of a struct."""
        names = self.columns(table)
        rows = zip(*(self[table][name] for name in names), strict=True)
        return [dict(zip(names, row, strict=True)) for row in rows]

    def new_dict_from_pairs(self) -> OrderedDict[str, Any]:
        """Return the keywords alone."""
        return OrderedDict((key, self[key]) for key in self.pairs())

    @staticmethod
    def dtype_to_struct(
        dt: np.dtype[Any], structname: str = "mystruct", enums: _Enums | None = None
    ) -> dict[str, list[str]]:
        """
        Write the typedefs for a record array.

        Parameters
        ----------
        dt : `numpy.dtype`
            The array's type.
        structname : str, optional
            The struct's name.
        enums : dict, optional
            The enum columns, such as ``{"state": ("STATUS", ["GOOD", "BAD"])}``.

        Returns
        -------
        dict
            The columns under the struct's name, and the texts under ``"enum"`` and
            ``"struct"``.
        """
        table = records.declared(structname, np.zeros(0, dt), enums, None)
        lines, _ = header.typedef_lines([table], None, Report(""))
        *of_enums, of_struct = "\n".join(lines).strip().split("\n\n")
        names = [member.name for member in table.struct.members]
        return {table.struct.name: names, "enum": of_enums, "struct": [of_struct]}

    def write(
        self, newfile: Source | None = None, comments: str | Sequence[str] | None = None
    ) -> None:
        """
        Write the structs and keywords to a new file, which becomes this object's.

        Parameters
        ----------
        newfile : path-like, optional
            The file, which must not exist. By default it is `filename`.
        comments : str or list of str, optional
            The comments that open the file. By default those that were read.
        """
        if not newfile:
            newfile = self.filename
        if not newfile:
            raise ValueError("no file is named; pass newfile=, or set filename")
        as_read = self._document.keywords if self._document else {}
        last_values = _last_values(as_read)
        tables = []
        pairs: list[tuple[Any, Any]] = []
        for key, value in self.items():
            if key in self._dtypes or _has_fields(value):
                tables.append(records.declared(key, value, None, self._document))
                continue
            is_unchanged = isinstance(value, str) and value == last_values.get(key)
            if is_unchanged and isinstance(as_read[key], list):
                pairs += [(key, each) for each in as_read[key]]
            else:
                pairs.append((key, value))
        if comments is None and self._document:
            # A key that starts with "#" has become one of these, if it was written.
            from_keys = {f"{key} {value}".strip() for key, value in pairs}
            repeated = {line[1:].strip() for line in from_keys if line.startswith("#")}
            comments = [c for c in self._document.comments if c not in repeated]
        _write(newfile, "create", tables, pairs, comments)
        self._read(newfile, os.fsdecode(newfile))  # type: ignore[arg-type]

    def append(self, datatable: Mapping[str, Any]) -> None:
        """
        Add rows and keywords to the file, and read it again.

        Parameters
        ----------
        datatable : dict
            Under a struct's name, in any letter case, a record array or a dict of
            lists. Any other entry is a keyword.
        """
        if not self.filename:
            raise ValueError("there is no file to append to; set filename")
        if not isinstance(datatable, dict):
            raise ValueError(
                f"expected a dict to append, not {builtins.type(datatable)}"
            )
        tables = []
        pairs = []
        for key, value in datatable.items():
            if key.upper() in self._dtypes:
                columns = {name: value[name] for name in self.columns(key.upper())}
                tables.append(records.declared(key, columns, None, self._document))
            elif key != "symbols":  # where the older class kept the typedefs
                pairs.append((key, value))
        has_rows = any(len(column.data) for table in tables for column in table.columns)
        if not (pairs or has_rows):
            message = "there is nothing to append"
            warn(_as_in_pydl(AstropyUserWarning, "PydlutilsUserWarning", message))
        elif not os.path.exists(self.filename):
            raise _error(
                FileNotFoundError, f"there is no file {self.filename} to append to"
            )
        else:
            records.write(self.filename, "append", tables, pairs, [])
            self._read(self.filename, self.filename)


def _has_fields(value: Any) -> bool:
    """Whether a value is a record array or a Table."""
    return hasattr(value, "dtype") and bool(value.dtype.names)


def _last_values(keywords: Mapping[str, str | list[str]]) -> OrderedDict[str, str]:
    return OrderedDict(
        (key, values if isinstance(values, str) else values[-1])
        for key, values in keywords.items()
    )


def _write(
    filename: Any,
    mode: Mode,
    tables: list[Declared],
    pairs: list[tuple[Any, Any]],
    comments: str | Sequence[str] | None,
) -> None:
    if mode == "create" and os.path.exists(filename):
        raise _error(FileExistsError, f"{filename} exists already")
    if isinstance(comments, str):
        comments = [line.removeprefix("#").strip() for line in comments.splitlines()]
    records.write(filename, mode, tables, pairs, list(comments or ()))


def write_ndarray_to_yanny(
    filename: str | os.PathLike[str],
    datatables: Any,
    structnames: str | Sequence[str] | None = None,
    enums: _Enums | None = None,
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
    _write_arrays(filename, datatables, structnames, enums, hdr, comments)
    return yanny(filename)


def _write_arrays(
    filename: str | os.PathLike[str],
    datatables: Any,
    structnames: str | Sequence[str] | None,
    enums: _Enums | None,
    hdr: Mapping[str, Any] | None,
    comments: str | Sequence[str] | None,
) -> None:
    is_single = isinstance(datatables, np.ndarray | Table)
    arrays = [datatables] if is_single else list(datatables)
    if structnames is None:
        structnames = [f"MYSTRUCT{number}" for number in range(len(arrays))]
    names = [structnames] if isinstance(structnames, str) else list(structnames)
    distinct_names = {name.upper() for name in names}
    if not len(arrays) == len(names) == len(distinct_names):
        raise _error(ValueError, "each table needs one name of its own")
    tables = [
        records.declared(name, array, enums, None)
        for name, array in zip(names, arrays, strict=True)
    ]
    pairs = list(hdr.items()) if hdr else []
    _write(filename, "create", tables, pairs, comments)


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
    return _read_table(filename, tablename, as_str=False)


def _read_table(filename: Source, tablename: str | None, *, as_str: bool) -> Table:
    if tablename is None:
        raise _error(ValueError, "pass the struct's name as tablename=")
    name = tablename.upper()
    if not hasattr(filename, "read") and not os.path.exists(filename):
        raise KeyError(f"there is no file {filename}, so no struct {tablename}")
    parsed = records.parse(filename, as_str=as_str, only=name)
    if name not in parsed.tables:
        raise KeyError(f"{filename} has no struct {tablename}")
    dtype = parsed.dtypes[name]
    columns = {
        key: column.data.astype(dtype[key].base, copy=False)
        for key, column in parsed.tables[name].columns.items()
    }
    return Table(columns, meta=_last_values(parsed.document.keywords), copy=False)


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
    tables = [records.declared(tablename or "MYSTRUCT0", table, None, None)]
    pairs = [(key, value) for key, value in table.meta.items() if key != "typedef"]
    _write(filename, "overwrite" if overwrite else "create", tables, pairs, None)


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
