"""Write Tables as the structs of a Yanny file: anew, as an append or as an update."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from astropy.table import Table

from .._core.files.compression import Chunk
from .._core.files.source import Source
from .._core.report import Report
from .._core.targets.base import Mode, gathered
from .._core.targets.opening import open_target
from .editing.appending import append
from .editing.updating import update
from .mapping.from_table import Declared, Enums, declare
from .mapping.keywords import Preamble, gather
from .schema import MAGIC
from .structs import Structs
from .writing import header
from .writing.printed_pairs import printed_lines
from .writing.rows import format_rows


def write_structs(
    tables: Mapping[Any, Any],
    target: Source,
    mode: Mode,
    *,
    keywords: Mapping[str, Any] | None = None,
    keyword_comments: Mapping[str, str] | None = None,
    enums: Enums | None = None,
    encoding: str | None = None,
) -> None:
    """Write tables by name. Under the name None, a table's `meta` says what it is."""
    if encoding and mode != "update":
        raise ValueError(
            "encoding= is for update=True; other files are written as UTF-8"
        )
    read = tables if isinstance(tables, Structs) else None
    tables = {name: _as_table(table) for name, table in tables.items()}
    preamble = gather(tables.values(), keywords, read)
    preamble.comments = _checked_comments(keyword_comments or {})
    with open_target(target, mode) as output:
        report = Report(output.name)
        for key in (key for key, text in preamble.comments.items() if "#" in text):
            reason = f"pydl takes the comment of {key!r}, up to its '#', for its value"
            report.note(reason, "Leave the '#' out of the comment.")
        # An update tells of masked cells only if it has to write them.
        of_masks = Report(output.name) if mode == "update" else report
        declared = _declare_all(tables, enums or {}, of_masks)
        if mode == "update":
            update(output, declared, preamble, encoding, report, of_masks)
            return
        for key in preamble.comments.keys() - preamble.keywords.keys():
            raise ValueError(f"keyword_comments= names {key!r}, which is no keyword")
        if output.old_size:
            append(output, declared, preamble, report)
        else:
            output.write(gathered(new_file(declared, preamble, report)))


def _checked_comments(comments: Any) -> dict[str, str]:
    if isinstance(comments, Mapping) and None not in comments.values():
        return {key: str(text) for key, text in comments.items()}
    raise TypeError(f"keyword_comments must map keywords to texts, not {comments!r}")


def _as_table(table: Any) -> Table:
    if isinstance(table, np.ndarray) and table.dtype.names:
        return Table(table, copy=False)
    if not isinstance(table, Table):
        raise TypeError(f"expected a Table or a structured array, not {type(table)}")
    return table


def _own_name(table: Table) -> str | None:
    if "typedef" in table.meta:
        return str(table.meta["typedef"])
    if "TYPEDEF" in table.meta:  # as FITS spells it
        return str(table.meta["TYPEDEF"])
    return re.sub(r"[^\w.+-]", "_", str(table.meta.get("EXTNAME", "")).strip()) or None


def _declare_all(
    tables: Mapping[Any, Table], enums: Enums, report: Report
) -> list[Declared]:
    declared = [
        declare(_own_name(table) if name is None else str(name), table, enums, report)
        for name, table in tables.items()
        if name is not None or table.columns or "typedef" in table.meta
    ]
    if len({table.struct.name for table in declared}) < len(declared):
        raise ValueError("two structs have the same name, apart from its letter case")
    for column in set(enums).difference(*(table.enums for table in declared)):
        raise ValueError(f"enums= names the column {column!r}, which is not there")
    return declared


def new_file(
    declared: list[Declared], preamble: Preamble, report: Report
) -> Iterator[Chunk]:
    """Yield a whole file."""
    names = {table.struct.name for table in declared}
    values = header.keyword_values(preamble.keywords, names, report)
    lines = [MAGIC, *header.comment_lines(preamble.opening_comments)]
    lines += header.keyword_lines(values, preamble)
    lines += printed_lines(preamble.printed_pairs, names, report)
    lines += header.typedef_lines(declared, None, report)[0]
    report.flush()
    yield header.joined(lines)
    for table in declared:
        yield from format_rows(table.struct.name, table.columns, report)
    report.flush()
