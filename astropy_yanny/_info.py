"""Look into a file of either format."""

from __future__ import annotations

from typing import TYPE_CHECKING, Unpack

import numpy as np
from astropy.table import Table

from ._core.options import (
    FILE_OPTIONS,
    described,
    documents,
    read_options,
    refuse_all_but,
)

if TYPE_CHECKING:
    from ._core.files.source import Source
    from ._core.options import ReadArguments

_SCREEN = 79  # characters in a line


@documents(options=described(FILE_OPTIONS))
def info(source: Source, **options: Unpack[ReadArguments]) -> Table:
    """
    List the structs or pages of a Yanny or SDDS file, without converting any row.

    Parameters
    ----------
    source : path-like, URL or file-like
        The file, which may be compressed. One that does not start with ``SDDSn`` is
        taken for Yanny.
    {options}

    Returns
    -------
    `~astropy.table.Table`
        A row for each struct or page, with its name (``struct``) or number (``page``),
        its number of ``rows`` and the names of its ``columns``, which are cut to
        the screen's width when printed. ``meta`` has the ``"format"``;
        the ``"keywords"``, which for SDDS are the first page's parameters
        and arrays; the parameters' ``"units"``; and the name, type, unit, description
        and struct of all ``"columns"``.
    """
    from ._core.files.source import open_source
    from ._formats import reader_of

    checked = read_options(**options)
    refuse_all_but(FILE_OPTIONS, checked, "info")
    with open_source(source, checked) as stream:
        reader = reader_of(stream)
        summary = reader.summarize(stream)
    names = [", ".join(c["name"] for c in part) for part in summary.columns.values()]
    if reader.CHOICE == "page":
        data = {"page": np.arange(len(summary.counts))}
        columns = summary.columns[""]
        names *= len(summary.counts)
    else:
        data = {"struct": np.array(list(summary.columns), str)}
        columns = [
            column | {"struct": struct}
            for struct, part in summary.columns.items()
            for column in part
        ]
    data["rows"] = np.array(summary.counts, np.int64)
    # As objects, very many pages share one string.
    is_small = len(names) * max(map(len, names), default=0) < 1 << 22
    data["columns"] = np.array(names, str if is_small else object)
    meta = {"format": reader.NAME, "keywords": summary.keywords}
    table = Table(
        data, meta=meta | {"units": summary.units, "columns": columns}, copy=False
    )
    # astropy prints no column that is wider than the screen, nor those before it.
    room = _SCREEN - len(table[table.colnames[:2]].pformat(max_width=-1)[0]) - 2
    are_cut = [len(text) > room for text in names]
    room = max(room, 20)
    table["columns"].info.format = f"<.{room}s" if any(are_cut) else "<"
    if names and all(are_cut):  # one format serves every row
        table["columns"].info.format = f"{{:.{room - 3}s}}..."
    return table
