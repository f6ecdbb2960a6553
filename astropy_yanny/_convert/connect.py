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
    name: str | None = None,
    input_format: str | None = None,
    format: str | None = None,
    mode: Literal["binary", "ascii"] | None = None,
    split_by: str | Iterable[str] | None = None,
    escape_formulas: bool = False,
    overwrite: bool = False,
    **options: Unpack[ReadArguments],
) -> None:
    """
    Convert a file between Yanny, SDDS and the formats that astropy reads and writes.

    Every struct, page or extension is converted, unless one is chosen. A name that the
    target can't hold is changed, with a warning.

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
    name : str, optional
        The name of the one struct, extension or other table that is written.
    input_format, format : str, optional
        The formats of the source and of the target, as astropy names them. By default
        the source's content and the target's extension decide.
    mode : {"binary", "ascii"}, optional
        The mode of SDDS pages that are written.
    split_by : str or list of str, optional
        Write an SDDS page for each value of these columns, as ``Table.write`` does.
    escape_formulas : bool, optional
        For CSV, put a ``'`` before each string or name that a spreadsheet would run as
        a formula, such as ``=SUM(A1)``. By default such text is kept, with a warning.
    overwrite : bool, optional
        Replace a file that exists. If the write fails, the file is left as it was.
    **options
        As for `read_structs`, such as ``exclude_names``, ``encoding`` and ``rows``. One
        that can do nothing for the source's format gives a warning, except that
        ``row_comments`` and ``parameters`` are then a `TypeError`.

    Raises
    ------
    ValueError
        If a format is not evident, the source is damaged, or the target has no place
        for a column.
    """
    from .._sdds.writer import split_keys
    from .reading import read_tables
    from .writing import target_format, with_name, write_tables

    if struct is not None and page is not None:
        raise UsageError("pass struct= or page=, but not both")
    if columns is not None:
        if options.get("include_names") is not None:
            warn(AstropyUserWarning("include_names= has no effect beside columns="))
        options["include_names"] = columns
    keys = split_keys(split_by)
    given = {"mode": mode, "split_by": keys, "escape_formulas": escape_formulas}
    for_target = {option: value for option, value in given.items() if value}
    record = target_format(target, format, for_target, overwrite=overwrite)
    tables = read_tables(source, input_format, struct, page, options)
    if name is not None:
        tables = with_name(tables, name)
    write_tables(tables, target, record, for_target, overwrite=overwrite)
