"""The public functions for SDDS, and the three that astropy's registry calls.

The reader and the writer are imported on first use, to keep our own import quick.
"""

from __future__ import annotations

import math
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal, Never, Unpack

from .._core.options import (
    SDDS_OPTIONS,
    described,
    documents,
    read_options,
    refuse_unknown,
)

if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator, Mapping

    from astropy.table import Table

    from .._core.files.source import Source
    from .._core.options import ReadArguments

    Enums = Mapping[str, Mapping[str, int] | Iterable[str]]

_WRITE_OPTIONS = """\
    mode : {"binary", "ascii"}, optional
        By default as the table was read, else binary; text for a file open as text.
    column_major : bool, optional
        Whether binary pages go column by column. By default as read, else not.
    byteorder : {"little", "big"}, optional
        The byte order of binary pages. By default as read, else little.
    split_by : str or list of str, optional
        Write a page for each value of these columns, which become parameters.
        ``"page"`` undoes ``page="all"``.
    enums : dict or False, optional
        Columns, parameters or arrays to write as enums, such as
        ``{"valve": {"SHUT": 0, "OPEN": 5}}``. A list of labels counts from 0. What was
        read as an SDDS enum stays one, unless this is `False`. An enum makes the file
        version 6, which older programs refuse.
    dialect : {"cern"}, optional
        Write for CERN's Python reader, which takes one page of parameters and arrays.
        The official library refuses such a file if it has 64-bit integers.
    overwrite : bool, optional
        Replace a file that exists. If the write fails, the file is left as it was.
    append : bool, optional
        Add to the pages of a file with the same layout."""


def identify(origin: str, path: Any, file: Any, /, *args: Any, **kwargs: Any) -> bool:
    """Tell whether a file is, or is to be, an SDDS file."""
    from .._core.files import signatures
    from .._core.files.signatures import has_suffix
    from .._core.files.source import head_to_identify

    if origin == "write":
        return has_suffix(path or getattr(file, "name", None), ".sdds")
    return signatures.kind_of(head_to_identify(path, file, 64)) == signatures.SDDS


@documents(options=described(SDDS_OPTIONS))
def read_table(
    source: Source,
    page: int | Literal["all"] | None = None,
    **options: Unpack[ReadArguments],
) -> Table:
    """
    Read one page of an SDDS file, or all its pages stacked.

    Parameters and arrays are in ``meta``, and the rest of the header is in
    ``meta["__sdds__"]``. Columns have astropy units. For a table of each page, use
    `astropy_yanny.read_pages` or `astropy_yanny.iter_pages`.

    Parameters
    ----------
    source : path-like, URL or file-like
        The file, which may be compressed with gzip, bzip2, xz or lzma.
    page : int or "all", optional
        The page, counted from 0, or from the end if negative. By default the first is
        read, with a warning if there are several. ``"all"`` stacks the pages: a
        ``page`` column comes first, and parameters become columns if they vary or are
        named in ``include_names``, unless ``parameters`` chooses them.
    {options}

    Returns
    -------
    `~astropy.table.Table`

    Raises
    ------
    IndexError
        If there is no such page.
    astropy_yanny.FormatError
        If the file is damaged or ambiguous.
    """
    from . import reader

    return reader.read_table(source, page, read_options(**options))


@documents(options=described(name for name in SDDS_OPTIONS if name != "parameters"))
def read_pages(
    source: Source,
    pages: Iterable[int] | slice | None = None,
    **options: Unpack[ReadArguments],
) -> list[Table]:
    """
    Read pages of an SDDS file.

    Parameters
    ----------
    source : path-like, URL or file-like
        The file, which may be compressed with gzip, bzip2, xz or lzma.
    pages : sequence of int or slice, optional
        The pages, counted from 0, or from the end if negative. By default all.
    {options}

    Returns
    -------
    list of `~astropy.table.Table`
    """
    from . import reader

    return reader.read_pages(source, pages, read_options(**options))


def iter_pages(
    source: Source, *, follow: bool | float = False, **options: Unpack[ReadArguments]
) -> Iterator[Table]:
    """
    Read the pages of an SDDS file lazily, holding one at a time in memory.

    Each page comes as soon as it is whole, from a pipe too.

    Parameters
    ----------
    source : path-like, URL or file-like
        The file, which may be compressed with gzip, bzip2, xz or lzma.
    follow : bool or float, optional
        At the end of the file, wait for more, as ``tail -f`` does. A number ends that
        after so many seconds without news. Where the last page itself grows, each Table
        holds the rows that are new, and ``meta["__sdds__"]["page"]`` tells the page. A
        file that does not exist yet is waited for, for 10 seconds at most.
    **options
        As for `read_pages`. ``max_decompressed_size`` applies to each page.

    Yields
    ------
    `~astropy.table.Table`
    """
    from . import reader

    if not isinstance(follow, Real | None):
        raise TypeError(
            f"follow must be True, False or a number of seconds, not {follow!r}"
        )
    seconds = None
    if follow is not False and follow is not None:
        seconds = math.inf if follow is True else float(follow)
        if not seconds >= 0:
            raise ValueError(f"follow must be 0 or more seconds, not {follow!r}")
    return reader.iter_pages(source, read_options(**options), seconds)


def read_parameters(source: Source, **options: Unpack[ReadArguments]) -> Table:
    """
    Read the parameters of every page of an SDDS file, skipping the rows.

    Parameters
    ----------
    source : path-like, URL or file-like
        The file, which may be compressed with gzip, bzip2, xz or lzma.
    **options
        As for `read_pages`. ``include_names`` and ``exclude_names`` name parameters,
        and ``rows`` chooses pages.

    Returns
    -------
    `~astropy.table.Table`
        A row for each page and a column for each parameter, with units.
    """
    from . import reader

    return reader.read_parameters(source, read_options(**options))


@documents(options=_WRITE_OPTIONS)
def write_table(
    table: Table,
    target: Source,
    *,
    mode: Literal["binary", "ascii"] | None = None,
    column_major: bool | None = None,
    byteorder: Literal["little", "big"] | None = None,
    split_by: str | Iterable[str] | None = None,
    enums: Enums | Literal[False] | None = None,
    dialect: Literal["cern"] | None = None,
    overwrite: bool = False,
    append: bool = False,
    **unknown: Never,
) -> None:
    """
    Write a table as a page of an SDDS file, or with ``split_by`` as several.

    Scalars in ``meta`` become parameters, and its arrays and lists become arrays. To
    write several pages, use `astropy_yanny.write_pages`.

    Parameters
    ----------
    table : `~astropy.table.Table`
        The table, which ``Table.write`` passes by itself.
    target : path-like or file-like
        The file. The endings ``.gz``, ``.bz2``, ``.xz`` and ``.lzma`` compress it.
    {options}

    Raises
    ------
    ValueError
        If a value can't be written so that it reads back the same.
    """
    refuse_unknown(unknown)
    write_pages(
        [table],
        target,
        mode=mode,
        column_major=column_major,
        byteorder=byteorder,
        split_by=split_by,
        enums=enums,
        dialect=dialect,
        overwrite=overwrite,
        append=append,
    )


@documents(options=_WRITE_OPTIONS)
def write_pages(
    tables: Iterable[Table],
    target: Source,
    *,
    mode: Literal["binary", "ascii"] | None = None,
    column_major: bool | None = None,
    byteorder: Literal["little", "big"] | None = None,
    split_by: str | Iterable[str] | None = None,
    enums: Enums | Literal[False] | None = None,
    dialect: Literal["cern"] | None = None,
    overwrite: bool = False,
    append: bool = False,
) -> None:
    """
    Write tables of one layout as the pages of an SDDS file.

    Parameters
    ----------
    tables : iterable of `~astropy.table.Table`
        The pages, each written as it comes. The first defines the file.
    target : path-like or file-like
        The file. The endings ``.gz``, ``.bz2``, ``.xz`` and ``.lzma`` compress it.
    {options}

    Raises
    ------
    ValueError
        If a page has another layout, or a value can't be written so that it reads back
        the same.
    """
    from . import writer

    layout = writer.chosen_layout(mode, column_major, byteorder)
    writer.write_pages(
        tables,
        target,
        layout,
        split_by,
        enums=enums,
        dialect=dialect,
        overwrite=overwrite,
        append=append,
    )
