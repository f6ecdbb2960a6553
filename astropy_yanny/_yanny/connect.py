"""The public functions for Yanny, and the three that astropy's registry calls.

The reader and the writer are imported on first use, to keep our own import quick.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Never, Unpack

from .._core.options import (
    FILE_OPTIONS,
    YANNY_OPTIONS,
    described,
    documents,
    read_options,
    refuse_all_but,
    refuse_unknown,
)

if TYPE_CHECKING:
    import os
    from collections.abc import Mapping
    from contextlib import AbstractContextManager

    from astropy.table import Table
    from numpy.typing import NDArray

    from .._core.files.source import Source
    from .._core.options import ReadArguments
    from .mapping.from_table import Enums
    from .structs import Structs

_WRITE_OPTIONS = """\
    enums : dict, optional
        Columns to declare as enums, such as ``{"state": ("STATUS", ["GOOD", "BAD"])}``.
        A column that was read as an enum stays one without this.
    keyword_comments : dict, optional
        A comment to put after each of these keywords.
    overwrite : bool, optional
        Replace a file that exists. If the write fails, the file is left as it was.
    append : bool, optional
        Add the rows to the file's struct of that name, or add a new struct.
    update : bool, optional
        Change only what differs from the file, which must exist. Its comments, layout
        and other structs stay as they are. A keyword that is `None` is removed.
    encoding : str, optional
        With ``update=True``, the encoding that the file had to be read with.
    remove_rows : bool, optional
        With ``update=True``, remove the rows that a table lacks, and the values that a
        repeated keyword lacks, without the warning that otherwise comes first."""


def identify(origin: str, path: Any, file: Any, /, *args: Any, **kwargs: Any) -> bool:
    """Tell whether a file is, or is to be, a Yanny file."""
    from .._core.files.signatures import has_suffix

    is_named = has_suffix(path or getattr(file, "name", None), ".par")
    if origin == "write":
        return is_named
    from .._core.files.source import head_to_identify
    from .grammar.lines import foreign_kind, opens_like_yanny

    head = head_to_identify(path, file, 1 << 16)
    return not foreign_kind(head) and (is_named or opens_like_yanny(head))


def _one_name(struct: str | None, tablename: str | None) -> str | None:
    if struct is not None and tablename is not None:
        raise TypeError("pass the name as struct= or as tablename=, but not as both")
    return tablename if struct is None else struct


@documents(options=described(YANNY_OPTIONS))
def read_table(
    source: Source,
    struct: str | None = None,
    *,
    tablename: str | None = None,
    **options: Unpack[ReadArguments],
) -> Table:
    """
    Read one struct of a Yanny (``.par``) file.

    Keywords are in ``meta`` as strings, and the struct's name is ``meta["typedef"]``.
    Enum columns hold strings, and a member's comment is its column's description.
    To read every struct, use `astropy_yanny.read_structs`.

    Parameters
    ----------
    source : path-like, URL or file-like
        The file, which may be compressed with gzip, bzip2, xz or lzma.
    struct : str, optional
        The struct's name, in any letter case. By default the first is read, with a
        warning if there are several.
    tablename : str, optional
        The same as ``struct``, as pydl spells it.
    {options}

    Returns
    -------
    `~astropy.table.Table`

    Raises
    ------
    KeyError
        If there is no such struct.
    astropy_yanny.FormatError
        If the file is damaged or ambiguous.
    """
    from . import reader

    name = _one_name(struct, tablename)
    return reader.read_struct(source, name, read_options(**options))


@documents(options=described(YANNY_OPTIONS))
def read_structs(source: Source, **options: Unpack[ReadArguments]) -> Structs:
    """
    Read every struct of a Yanny file.

    Parameters
    ----------
    source : path-like, URL or file-like
        The file, which may be compressed with gzip, bzip2, xz or lzma.
    {options}

    Returns
    -------
    dict
        A `~astropy.table.Table` for each name, in upper case and in file order.
        Lookups ignore letter case, and the attribute ``keywords`` has the file's
        keywords.
    """
    from . import reader

    return reader.read_structs(source, read_options(**options))


@documents(options=described(FILE_OPTIONS))
def read_keywords(
    source: Source, **options: Unpack[ReadArguments]
) -> dict[str, str | list[str]]:
    """
    Read the keywords of a Yanny file, without converting any row.

    Parameters
    ----------
    source : path-like, URL or file-like
        The file, which may be compressed with gzip, bzip2, xz or lzma.
    {options}

    Returns
    -------
    dict
        Each keyword's literal string, or a list of them if it is repeated.
    """
    from . import reader

    checked = read_options(**options)
    refuse_all_but(FILE_OPTIONS, checked, "read_keywords")
    return reader.read_keywords(source, checked)


@documents(options=_WRITE_OPTIONS)
def write_table(
    table: Table,
    target: Source,
    struct: str | None = None,
    *,
    tablename: str | None = None,
    enums: Enums | None = None,
    keyword_comments: Mapping[str, str] | None = None,
    overwrite: bool = False,
    append: bool = False,
    update: bool = False,
    encoding: str | None = None,
    remove_rows: bool = False,
    **unknown: Never,
) -> None:
    """
    Write a table as one struct of a Yanny (``.par``) file.

    ``meta`` gives the keywords. Descriptions and units become the members' comments,
    and a column named ``#`` the comments that end the rows.
    To write several structs, use `astropy_yanny.write_structs`.

    Parameters
    ----------
    table : `~astropy.table.Table`
        The table, which ``Table.write`` passes by itself.
    target : path-like or file-like
        The file. The endings ``.gz``, ``.bz2``, ``.xz`` and ``.lzma`` compress it.
    struct : str, optional
        The struct's name. By default it is ``meta["typedef"]``, else
        ``meta["EXTNAME"]``, else ``TABLE``. In an append or an update, a table without
        any of these joins the one struct that has its columns.
    tablename : str, optional
        The same as ``struct``, as pydl spells it.
    {options}

    Raises
    ------
    ValueError
        If a value can't be written so that it reads back the same.
    """
    from .._core.targets.base import mode_of
    from . import writer

    refuse_unknown(unknown)
    writer.write_structs(
        {_one_name(struct, tablename): table},
        target,
        mode_of(overwrite=overwrite, append=append, update=update),
        keyword_comments=keyword_comments,
        enums=enums,
        encoding=encoding,
        remove_rows=remove_rows,
    )


@documents(options=_WRITE_OPTIONS)
def write_structs(
    tables: Mapping[str, Table | NDArray[Any]],
    target: Source,
    keywords: Mapping[str, Any] | None = None,
    *,
    enums: Enums | None = None,
    keyword_comments: Mapping[str, str] | None = None,
    overwrite: bool = False,
    append: bool = False,
    update: bool = False,
    encoding: str | None = None,
    remove_rows: bool = False,
) -> None:
    """
    Write any number of tables as the structs of one Yanny file.

    Parameters
    ----------
    tables : dict
        A `~astropy.table.Table` or a structured array for each struct's name. It may
        be empty.
    target : path-like or file-like
        The file. The endings ``.gz``, ``.bz2``, ``.xz`` and ``.lzma`` compress it.
    keywords : dict, optional
        The file's keywords. By default they are those in the tables' ``meta``, and in
        the ``keywords`` of a result of `read_structs`. In such a result, a keyword that
        was changed in one place wins over the copies that still have the value read.
    {options}

    Raises
    ------
    ValueError
        If two tables disagree on a keyword, or a value can't be written so that it
        reads back the same.
    """
    from .._core.targets.base import mode_of
    from . import writer

    if not hasattr(tables, "items") or hasattr(tables, "colnames"):
        raise TypeError("expected a dict with a table for each struct's name")
    writer.write_structs(
        tables,
        target,
        mode_of(overwrite=overwrite, append=append, update=update),
        keywords=keywords,
        keyword_comments=keyword_comments,
        enums=enums,
        encoding=encoding,
        remove_rows=remove_rows,
    )


def edit(
    path: str | os.PathLike[str],
    *,
    enums: Enums | None = None,
    keyword_comments: Mapping[str, str] | None = None,
    row_comments: bool = False,
    character_as_bytes: bool = False,
    strict: bool = False,
    encoding: str | None = None,
) -> AbstractContextManager[Structs]:
    """
    Read a Yanny file, let a ``with`` block change it, and update it, under one lock.

    No other writer comes between the read and the update, so nobody's change is lost.
    The others wait for at most 10 seconds, so keep the block short. The file changes
    as with ``update=True, remove_rows=True``. After an exception in the block, nothing
    is written. A ``char[N]`` column has room for N characters, up to 4,096.

    Parameters
    ----------
    path : path-like
        The file, which must exist. It may be compressed.
    enums, keyword_comments : dict, optional
        As for `write_structs`.
    row_comments, character_as_bytes, strict : bool, optional
        As for `read_structs`.
    encoding : str, optional
        The file's encoding. By default a byte-order mark decides, else UTF-8, else
        cp1252.

    Returns
    -------
    context manager
        It gives the file's tables and keywords, as `read_structs` does.

    Raises
    ------
    OSError
        If the file stays locked, if the block itself writes to it, or if a writer that
        takes no lock has changed it by the end of the block. Nothing is then written.

    Examples
    --------
    ::

        with astropy_yanny.edit("opLimits.par") as structs:
            structs["speclimit"]["hivalue"][3] = 12
            structs.keywords["mjd"] = 60310
    """
    from .locked_edit import locked_edit

    options = read_options(
        row_comments=row_comments,
        character_as_bytes=character_as_bytes,
        strict=strict,
        encoding=encoding,
    )
    return locked_edit(path, options, enums, keyword_comments)
