"""Write Tables as the structs of a Yanny file: anew, as an append or as an update."""

import re
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
from astropy.table import Table

from .._core.files.compression import Chunk
from .._core.files.source import Source
from .._core.report import Report
from .._core.targets.base import Mode, Target, gathered
from .._core.targets.opening import open_target
from .editing import versions
from .editing.appending import append
from .editing.recognizing import without_copies
from .editing.text import EditableText
from .editing.updating import Changes, update
from .mapping.from_table import Declared, Enums, choose_struct, with_declared_types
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
        report = Report(output.name)
        if mode == "update":
            text = EditableText(output, encoding)
            changes = plan_update(
                tables,
                text,
                report,
                keywords=keywords,
                keyword_comments=keyword_comments,
                enums=enums,
                remove_rows=remove_rows,
            )
            _write_update(output, text, changes, report)
            return
        preamble = gather(_as_tables(tables), keywords, _as_read(tables))
        preamble.comments = _checked_comments(keyword_comments, report)
        for key in preamble.comments:
            if key not in preamble.keywords:
                raise ValueError(
                    f"keyword_comments= names {key!r}, which is no keyword"
                )
        chosen = _choose_structs(tables, enums, report, mask_report=report)
        declared = [with_declared_types(table) for table in chosen]
        write_declared(output, mode, declared, preamble, report)


def write_declared(
    output: Target,
    mode: Mode,
    declared: list[Declared],
    preamble: Preamble,
    report: Report,
    *,
    as_given: bool = False,
) -> None:
    """Write a whole file, or append to what there is. See `append` for `as_given`."""
    if output.old_size:
        append(output, declared, preamble, report, as_given=as_given)
        return
    output.write(gathered(_new_file(declared, preamble, report)))
    if mode != "append" or output.new_status is not None:
        names = [table.struct.name for table in declared]
        versions.record_new_file(output.name, output.new_status, names)


def plan_update(
    tables: Mapping[Any, Any],
    text: EditableText,
    report: Report,
    *,
    keywords: Mapping[str, Any] | None,
    keyword_comments: Mapping[str, str] | None,
    enums: Enums | None,
    remove_rows: bool,
) -> Changes:
    """List in `text` the changes that make it hold the tables. Nothing is written."""
    mask_report = Report(report.filename)
    unstacked = partial(without_copies, document=text.document, report=report)
    preamble = gather(_as_tables(tables), keywords, _as_read(tables), unstacked)
    preamble.comments = _checked_comments(keyword_comments, report)
    if isinstance(tables, Structs):
        _note_deleted_keywords(tables, keywords, text, report)
    return update(
        text,
        _choose_structs(tables, enums, report, mask_report),
        preamble,
        report,
        mask_report=mask_report,
        remove_rows=remove_rows,
    )


def _note_deleted_keywords(
    structs: Structs,
    given: Mapping[str, Any] | None,
    text: EditableText,
    report: Report,
) -> None:
    """Warn of the keywords that were read and then deleted. An update keeps them."""
    in_file = [name for name in text.document.structs if name in structs]
    metas = [getattr(structs[name], "meta", {}) for name in in_file]
    # A table that was read has its struct's name, and a copy of each keyword.
    copies = [structs.keywords, *(meta for meta in metas if "typedef" in meta)]
    for key in structs._keywords_as_read:
        is_deleted = key not in (given or {}) and any(key not in c for c in copies)
        is_removed = any(key in copy and copy[key] is None for copy in copies)
        if is_deleted and not is_removed and key in text.document.keywords:
            report.note(
                f"the keyword {key!r} stays in the file, though it was deleted",
                "To remove it, set it to None.",
            )


def _write_update(
    output: Target, text: EditableText, changes: Changes, report: Report
) -> None:
    """Give every warning, and then write the file anew if anything differs."""
    version = versions.current(output.name)
    is_stale = versions.is_stale(
        version, changes.structs, has_changed_keyword=changes.has_changed_keyword
    )
    if text.is_changed and is_stale:
        report.note(
            "the file has changed since this process read or replaced it, so the "
            "update may undo that change",
            "Read it again first, or change it with astropy_yanny.edit().",
        )
    report.flush()
    if text.is_changed:
        output.write(text.chunks())
        versions.record_update(
            version,
            output.new_status,
            changes.structs,
            has_changed_keyword=changes.has_changed_keyword,
        )


def _as_read(tables: Mapping[Any, Any]) -> Structs | None:
    return tables if isinstance(tables, Structs) else None


def _checked_comments(comments: Any, report: Report) -> dict[str, str]:
    if comments is None:
        return {}
    if not isinstance(comments, Mapping) or None in comments.values():
        raise TypeError(
            f"keyword_comments must map keywords to texts, not {comments!r}"
        )
    texts = {key: str(text) for key, text in comments.items()}
    for key, text in texts.items():
        if "#" in text:
            reason = f"pydl takes the comment of {key!r}, up to its '#', for its value"
            report.note(reason, "Leave the '#' out of the comment.")
    return texts


def _as_tables(tables: Mapping[Any, Any]) -> list[Table]:
    return [_as_table(table) for table in tables.values()]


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


def _new_file(
    declared: list[Declared], preamble: Preamble, report: Report
) -> Iterator[Chunk]:
    structs = {table.struct.name: table.struct for table in declared}
    values = header.keyword_values(preamble.keywords, structs, report)
    header.note_keywords_like_rows(values, structs, report)
    lines = [MAGIC, *header.comment_lines(preamble.opening_comments)]
    lines += header.keyword_lines(values, preamble)
    lines += printed_lines(preamble.printed_pairs, structs, report)
    definitions, _ = header.typedef_lines(declared, None, report)
    lines += definitions
    report.flush()
    yield header.joined(lines)
    for table in declared:
        yield from format_rows(table.struct.name, table.columns, report, table.comments)
    report.flush()
