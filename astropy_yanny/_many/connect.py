"""The public function. Its machinery is imported on first use."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from collections.abc import Callable, Iterable
    from concurrent.futures import Executor
    from os import PathLike

    from astropy.table import Table


def read_many(
    sources: str | PathLike[str] | Iterable[str | PathLike[str]],
    *,
    keywords: Iterable[str] = (),
    executor: Executor | None = None,
    progress: bool | Callable[[int, int], object] | None = None,
    on_error: Literal["raise", "skip"] = "raise",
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
    keywords : list of str, optional
        Yanny keywords or SDDS parameters to make columns of.
    executor : `concurrent.futures.Executor`, optional
        Where to run the work, such as Dask's ``client.get_executor()``. By default it
        runs on this machine's cores.
    progress : bool or callable, optional
        By default a terminal or notebook gets a progress bar once the work has taken
        half a second. `True` shows it at once, and `False` never. A callable is given
        the number of files that are done, and their total.
    on_error : {"raise", "skip"}, optional
        With ``"skip"``, a file that can't be read is left out with a warning, and
        ``meta["skipped"]`` maps its name to the reason.
    **read_options
        Passed to ``Table.read``, such as ``struct``, ``page`` and ``include_names``.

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
    from .run import read_many

    if on_error not in ("raise", "skip"):
        raise ValueError(f'on_error must be "raise" or "skip", not {on_error!r}')
    names = (keywords,) if isinstance(keywords, str) else tuple(keywords)
    return read_many(
        sources, names, executor, progress, on_error == "skip", read_options
    )
