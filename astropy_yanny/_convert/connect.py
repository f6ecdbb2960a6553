"""The public function. Its machinery is imported on first use."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal, Unpack

from astropy.utils.exceptions import AstropyUserWarning

from .._core.errors import UsageError, warn

if TYPE_CHECKING:
    from collections.abc import Iterable

    from .._core.files.source import Source
    from .._core.options import ReadArguments


def convert(
    source: Source,
    target: Source,
    *,
    struct: str | None = None,
    page: int | Literal["all"] | None = None,
    columns: Iterable[str] | None = None,
    input_format: str | None = None,
    format: str | None = None,
    mode: Literal["binary", "ascii"] | None = None,
    escape_formulas: bool = False,
    overwrite: bool = False,
    **options: Unpack[ReadArguments],
) -> None:
    """
    Convert a file between Yanny, SDDS and the formats that astropy reads and writes.

    Every struct, page or extension is converted, unless one is chosen.

    Parameters
    ----------
    source : path-like, URL or file-like
        The file to read.
    target : path-like or file-like
        The file to write. An open file must be in binary mode, except for Yanny. Text
        is written as UTF-8.
    struct : str, optional
        The one struct, or FITS extension, to convert.
    page : int or "all", optional
        The one page to convert, counted from 0. ``"all"`` stacks the pages.
    columns : list of str, optional
        The columns to keep. ``*`` and ``?`` are wildcards.
    input_format, format : str, optional
        The formats of the source and of the target, as astropy names them. By default
        the source's content and the target's extension decide.
    mode : {"binary", "ascii"}, optional
        The mode of SDDS pages that are written.
    escape_formulas : bool, optional
        For CSV, put a ``'`` before each string or name that a spreadsheet would run as
        a formula, such as ``=SUM(A1)``. By default such text is kept, with a warning.
    overwrite : bool, optional
        Replace a file that exists. If the write fails, the file is left as it was.
    **options
        As for `read_structs`, such as ``partial``, ``encoding`` and ``rows``. One that
        can do nothing for the source's format gives a warning.

    Raises
    ------
    ValueError
        If a format is not evident, or the target can't hold all that was read.
    """
    from .reading import read_tables
    from .writing import target_format, write_tables

    if struct is not None and page is not None:
        raise UsageError("pass struct= or page=, but not both")
    if columns is not None:
        if options.get("include_names") is not None:
            warn(AstropyUserWarning("include_names= has no effect beside columns="))
        options["include_names"] = columns
    format = target_format(
        target, format, mode, overwrite=overwrite, escape_formulas=escape_formulas
    )
    tables = read_tables(source, input_format, struct, page, options)
    write_tables(
        tables,
        target,
        format,
        mode,
        overwrite=overwrite,
        escape_formulas=escape_formulas,
    )
