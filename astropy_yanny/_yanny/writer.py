"""Write Tables as the structs of a Yanny file: anew, as an append or as an update."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from astropy.table import Table

from .._core.files.compression import Chunk
from .._core.files.source import Source
from .._core.report import Report
from .._core.targets.base import Mode, Target, gathered
from .._core.targets.opening import open_target
from .editing.appending import append
from .editing.updating import update
from .mapping.from_table import Declared, Enums, choose_struct, with_declared_types
from .mapping.keywords import Preamble, gather
from .mapping.stacked import note_shortened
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
    remove_rows: bool = False,
) -> None:
    """Write tables by name. Under the name None, a table's `meta` says what it is."""
    if encoding and mode != "update":
        raise ValueError(
            "encoding= is for update=True; other files are written as UTF-8"
        )
    if remove_rows and mode != "update":
        raise ValueError("remove_rows= is for update=True")
    with open_target(target, mode) as output:
        if mode == "update":
            update_structs(
                tables,
                output,
                keywords=keywords,
                keyword_comments=keyword_comments,
                enums=enums,
                encoding=encoding,
                remove_rows=remove_rows,
            )
            return
        report = Report(output.name)
        preamble = _preamble(tables, keywords, keyword_comments, report)
        for key in preamble.comments:
            if key not in preamble.keywords:
                raise ValueError(
                    f"keyword_comments= names {key!r}, which is no keyword"
                )
        chosen = _choose_structs(tables, enums, report, mask_report=report)
        declared = [with_declared_types(table) for table in chosen]
        if output.old_size:
            append(output, declared, preamble, report)
            return
        note_shortened(preamble.full_lists, report)
        output.write(gathered(new_file(declared, preamble, report)))


def update_structs(
    tables: Mapping[Any, Any],
    output: Target,
    *,
    keywords: Mapping[str, Any] | None,
    keyword_comments: Mapping[str, str] | None,
    enums: Enums | None,
    encoding: str | None,
    remove_rows: bool,
) -> None:
    """Update a file that is open and locked."""
    report = Report(output.name)
    mask_report = Report(output.name)
    preamble = _preamble(tables, keywords, keyword_comments, report)
    update(
        output,
        _choose_structs(tables, enums, report, mask_report),
        preamble,
        report,
        mask_report=mask_report,
        encoding=encoding,
        remove_rows=remove_rows,
    )


def _preamble(
    tables: Mapping[Any, Any],
    keywords: Mapping[str, Any] | None,
    keyword_comments: Mapping[str, str] | None,
    report: Report,
) -> Preamble:
    read = tables if isinstance(tables, Structs) else None
    preamble = gather(map(_as_table, tables.values()), keywords, read, report)
    if keyword_comments is not None:
        preamble.comments = _checked_comments(keyword_comments)
    for key, text in preamble.comments.items():
        if "#" in text:
            reason = f"pydl takes the comment of {key!r}, up to its '#', for its value"
            report.note(reason, "Leave the '#' out of the comment.")
    return preamble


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
    extension = str(table.meta.get("EXTNAME", "")).strip()
    return re.sub(r"[^\w.+-]", "_", extension) if extension else None


def _choose_structs(
    tables: Mapping[Any, Any], enums: Enums | None, report: Report, mask_report: Report
) -> list[Declared]:
    if enums is None:
        enums = {}
    declared = []
    for name, given in tables.items():
        table = _as_table(given)
        if name is not None:
            struct: str | None = str(name)
        elif table.columns or "typedef" in table.meta:
            struct = _own_name(table)
        else:
            continue  # it has only keywords
        declared.append(choose_struct(struct, table, enums, report, mask_report))
    if len({table.struct.name for table in declared}) < len(declared):
        raise ValueError("two structs have the same name, apart from its letter case")
    for name in enums:
        if not any(name in table.enums for table in declared):
            raise ValueError(f"enums= names the column {name!r}, which is not there")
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
    definitions, _ = header.typedef_lines(declared, None, report)
    lines += definitions
    report.flush()
    yield header.joined(lines)
    for table in declared:
        yield from format_rows(table.struct.name, table.columns, report)
    report.flush()
