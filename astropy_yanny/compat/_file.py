"""The class `yanny`, which is a file as a dict."""

from __future__ import annotations

import builtins
import copy
import os
from collections import OrderedDict
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from astropy.utils.exceptions import AstropyUserWarning

from .._core import strings
from .._core.errors import warn
from .._core.files.source import Source
from .._core.report import Report
from .._kernel.fields import DType
from .._yanny.grammar.document import Document
from .._yanny.schema import Member
from .._yanny.writing import header
from . import _records
from ._errors import as_in_pydl, pydl_error
from ._reading import last_values_of
from ._writing import Enums, write_file

_STRINGS_ARE_BYTES = (
    "np= suggests code for an older copy of pydl's class. This class's record arrays "
    "hold bytes, which never equal a str, and those copies differ. Read a file with "
    "yours, and look at the dtype of a column of strings. If that is U (str), import "
    "from astropy_yanny.compat.sdsstools. If it is S (bytes), as in APOGEE's copies, "
    "keep this import, and pass raw=False for np=True."
)
_SYMBOLS = "symbols"  # the entry in which the older copies keep the typedefs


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
        The opposite of ``raw``, as the older copies of the class have it. This warns,
        since some of them give `str`, as `astropy_yanny.compat.sdsstools.yanny` does.

    Attributes
    ----------
    filename : str
        The file that `write` and `append` use.
    raw : bool
        As it was given.
    """

    __module__ = "astropy_yanny.compat"  # the name that pickles have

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
        parsed = _records.parse(source, as_doubles=self.raw, as_str=self._gives_str)
        self.filename = filename
        self._text = parsed.text
        self._document = parsed.document
        self._dtypes = parsed.dtypes
        for name, table in parsed.tables.items():
            if self.raw:
                self[name] = _records.as_lists(table, has_str=self._gives_str)
            else:
                self[name] = _records.as_records(table, parsed.dtypes[name])
        self.update(last_values_of(parsed.document.keywords))

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the scanned text, whose classes are private and may change."""
        return vars(self) | {"_document": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Restore the attributes, and scan the text anew."""
        vars(self).update(state)
        if self._text:
            self._document = _records.scan_text(self._text)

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
        return _records.type_text(self._document, structure, member)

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
        return _records.string_width(self.dtype(structure)[variable].base)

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
        return [
            key
            for key, value in self.items()
            if key not in self._dtypes and not _is_symbols(key, value)
        ]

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
        dt: np.dtype[Any], structname: str = "mystruct", enums: Enums | None = None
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
        table = _records.declared(structname, np.zeros(0, dt), enums, None)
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
        last_values = last_values_of(as_read)
        tables = []
        pairs: list[tuple[Any, Any]] = []
        for key, value in self.items():
            if key in self._dtypes or _has_fields(value):
                tables.append(_records.declared(key, value, None, self._document))
                continue
            if _is_symbols(key, value):
                continue
            _check_is_keyword(key, value)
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
        write_file(newfile, "create", tables, pairs, comments)
        self._read(newfile, os.fsdecode(newfile))  # type: ignore[arg-type]

    def append(self, datatable: Mapping[str, Any]) -> None:
        """
        Add rows and keywords to the file, and read it again.

        Parameters
        ----------
        datatable : dict
            Under a struct's name, in any letter case, a record array or a dict of
            lists. Any other entry is a keyword, so can't be one of those.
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
                tables.append(_records.declared(key, columns, None, self._document))
            elif key != _SYMBOLS:
                _check_is_keyword(key, value)
                pairs.append((key, value))
        has_rows = any(len(column.data) for table in tables for column in table.columns)
        if not (pairs or has_rows):
            message = "there is nothing to append"
            warn(as_in_pydl(AstropyUserWarning, "PydlutilsUserWarning", message))
        elif not os.path.exists(self.filename):
            raise pydl_error(
                FileNotFoundError, f"there is no file {self.filename} to append to"
            )
        else:
            _records.write(self.filename, "append", tables, pairs, [])
            self._read(self.filename, self.filename)


def _is_symbols(key: Any, value: Any) -> bool:
    return key == _SYMBOLS and isinstance(value, Mapping)


def _check_is_keyword(key: Any, value: Any) -> None:
    """Refuse a table, which would be printed as a keyword's value."""
    if isinstance(value, Mapping) or _has_fields(value):
        raise pydl_error(
            ValueError,
            f"cannot write {key!r}: the file has no such struct, and a keyword can't "
            "hold a table or a dict. Write new structs with write_ndarray_to_yanny.",
        )


def _has_fields(value: Any) -> bool:
    """Whether a value is a record array or a Table."""
    return hasattr(value, "dtype") and bool(value.dtype.names)
