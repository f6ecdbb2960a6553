"""The public functions. Their machinery is imported on first use."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal

from .._core.options import documents

if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Mapping
    from concurrent.futures import Executor
    from os import PathLike

    from astropy.table import Table

_OPTIONS = """\
    workers : int, optional
        By default the files are read one after another in this process. Any other
        number is that of the fresh processes to use, which end with the call, and -1 is
        one for every core. That needs the extra ``parallel``.
    executor : `concurrent.futures.Executor`, optional
        Where to run the work, in the place of ``workers``, such as Dask's
        ``client.get_executor()``.
    progress : bool or callable, optional
        By default a terminal or notebook gets a progress bar once the work has taken
        half a second. `True` shows it at once, and `False` never. A callable is given
        the number of files that are done, and their total.
    on_error : {"raise", "skip"}, optional
        With ``"skip"``, a file that can't be read is left out with a warning, and
        ``meta["skipped"]`` maps its name to the reason."""


@documents(options=_OPTIONS)
def read_many(
    sources: str | PathLike[str] | Iterable[str | PathLike[str]],
    *,
    keywords: Iterable[str] | Mapping[str, Callable[[Any], Any] | None] = (),
    workers: int = 1,
    executor: Executor | None = None,
    progress: bool | Callable[[int, int], object] | None = None,
    on_error: Literal["raise", "skip"] = "raise",
    each: Callable[[Table], Table] | None = None,
    **read_options: Any,
) -> Table:
    """
    Stack one struct or page of many Yanny or SDDS files.

    A column that some files lack is masked in their rows. Widths and types are promoted
    so that no value changes, and units are converted to those of the first file.

    Parameters
    ----------
    sources : list of path-like, or str
        The files, or a glob pattern, in which ``**`` stands for any folders. Rows keep
        the order of the list, or the sorted order of a pattern's matches.
    keywords : list of str, or dict, optional
        Yanny keywords or SDDS parameters to make columns of. A dict gives each a type,
        as in ``{"MJD": int}``. ``list[float]`` makes an array of several values.
    {options}
    each : callable, optional
        A function from Table to Table. It runs on each file's own table before the
        stacking, so only what it returns has to fit in memory. In that table's
        ``meta``, the ``keywords`` have their types. In another process it has that
        process's state, as in any pool.
    **read_options
        As for ``Table.read``, such as ``struct``, ``page`` and ``include_names``.

    Returns
    -------
    `~astropy.table.Table`
        A ``file`` column, a column for each keyword, and the files' own columns.
        ``meta`` has the entries on which all the files agree.

    Raises
    ------
    ValueError
        If two files hold a column in ways that can't be reconciled. It names both.
    """
    from astropy.table import Table

    from .request import make_request
    from .run import run

    # These are for the whole table: a file need not have every column.
    attributes = {key: read_options.pop(key, None) for key in ("units", "descriptions")}
    request = make_request(read_options, keywords, on_error, each)
    table = run(sources, request, workers, executor, progress)
    if any(attributes.values()):
        return Table(table, copy=False, **attributes)
    return table


@documents(options=_OPTIONS)
def read_headers(
    sources: str | PathLike[str] | Iterable[str | PathLike[str]],
    keywords: Iterable[str] | Mapping[str, Callable[[Any], Any] | None] | None = None,
    *,
    workers: int = 1,
    executor: Executor | None = None,
    progress: bool | Callable[[int, int], object] | None = None,
    on_error: Literal["raise", "skip"] = "raise",
    **read_options: Any,
) -> Table:
    """
    List the keywords of many Yanny or SDDS files, without converting any row.

    Parameters
    ----------
    sources : list of path-like, or str
        The files, or a glob pattern, as for `read_many`.
    keywords : list of str, or dict, optional
        The Yanny keywords or SDDS parameters to list, by default all. A dict gives each
        a type, as in ``{"MJD": int}``. ``list[float]`` makes an array column.
    {options}
    **read_options
        ``format``, and the options of `read_structs` that don't choose rows or columns.

    Returns
    -------
    `~astropy.table.Table`
        A row for each Yanny file or SDDS page: its ``file``, for SDDS its ``page``, and
        its keywords. One that a file lacks is masked.
    """
    from .request import make_request
    from .run import run

    request = make_request(read_options, keywords, on_error, only_headers=True)
    return run(sources, request, workers, executor, progress)
