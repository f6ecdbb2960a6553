"""Make the Table of the parts that were read."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from astropy.table import Table

from .._core.options import unique_name
from .._core.report import Report
from .._core.tables.building import RawTable
from .._core.tables.equality import same_value
from .._kernel.fields import pack_strings
from .._sdds.schema import META_KEY
from .parts import Part, Piece, stack
from .worker import keyword_piece


def make_result(
    parts: list[Part], keywords: Sequence[str], options: dict[str, Any]
) -> Table:
    """Stack the parts, with the file and the keywords in the first columns."""
    if options.get("page") == "all":
        keywords = _spread_parameters(parts, keywords)
    report = Report("", strict=options.get("strict", False))
    _check_alike(parts, report)
    whole = stack(parts)
    rows, as_bytes = sum(whole.counts), options.get("character_as_bytes", False)
    taken = set(whole.columns)
    file_column, pieces = unique_name("file", taken), {}
    for key in dict.fromkeys(keywords):
        if key not in whole.keywords:
            if parts:
                advice = "Its column is masked; check its spelling and letter case."
                report.note(f"no file has the keyword {key!r}", advice)
            whole.keywords[key] = Piece(np.zeros(rows, "S1"), np.ones(rows, bool), True)
        pieces[unique_name(key, taken)] = whole.keywords[key]
    report.flush()
    names = pack_strings([file.encode("utf-8", "replace") for file in whole.files])
    files = Piece(names.repeat(whole.counts), is_text=True)
    columns = {file_column: files} | pieces | whole.columns
    return RawTable(columns, _common(whole.metas), rows).as_table(as_bytes=as_bytes)


def _check_alike(parts: list[Part], report: Report) -> None:
    """Refuse structs of different names, and warn of what would pass unseen."""
    structs: dict[str, str] = {}
    units: dict[str, dict[bool, str]] = {}
    for part in parts:
        for file, meta in zip(part.files, part.metas, strict=True):
            if META_KEY in meta:
                continue
            if "typedef" in meta:
                structs.setdefault(meta["typedef"], file)
            elif not part.columns:
                report.note("a file has no struct", "It adds no rows.", text=file[-80:])
        for name, piece in part.columns.items():
            units.setdefault(name, {}).setdefault(
                "unit" in piece.attributes, piece.file
            )
    if len(structs) > 1:
        held = [f"{file} has {struct}" for struct, file in structs.items()]
        raise ValueError(f"the structs differ: {held[0]}, but {held[1]}. Pass struct=.")
    for name, files in units.items():
        if len(files) > 1:
            advice = f"The unit of {files[True]} is taken for all."
            report.note(f"{files[False]} gives no unit", advice, column=name)


def _spread_parameters(parts: list[Part], keywords: Sequence[str]) -> list[str]:
    """Give a parameter that varies in some files its constant value in the others.

    Return the keywords that are not now among the columns.
    """
    names = dict.fromkeys(name for part in parts for name in part.columns)
    spread = set()
    for part in parts:
        (meta,), (file,), (count,) = part.metas, part.files, part.counts
        for name in meta[META_KEY]["parameters"].keys() & names - part.columns.keys():
            if name in meta:
                part.columns[name] = keyword_piece(meta, name, count, file)
                spread.add(name)
    in_meta = {key for part in parts for key in part.keywords} - spread
    return [key for key in keywords if key in in_meta or key not in names]


def _common(metas: list[dict[str, Any]]) -> dict[str, Any]:
    common = dict(metas[0]) if metas else {}
    for meta in metas:
        common = {
            k: v for k, v in common.items() if k in meta and same_value(v, meta[k])
        }
    return common
