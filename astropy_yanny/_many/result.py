"""Make the Table of the rows that were read."""

from collections.abc import Sequence

import numpy as np
from astropy.table import Table

from .._core.options import unique_name
from .._core.report import Report
from .._core.tables.building import RawTable
from .._formats import READERS
from .._kernel.fields import pack_strings
from .keywords import blank_column
from .stacking import FileColumn, FileRows, stack
from .worker import ReadRequest, keyword_cell, repeat


def make_result(parts: list[FileRows], request: ReadRequest) -> Table:
    """Stack the parts, with the file and the keywords in the first columns."""
    types = request.keywords or {}
    keywords: Sequence[str] = list(types)
    if request.stacks_pages:
        keywords = _spread_parameters(parts, keywords)
    report = Report("", strict=request.options.strict)
    _check_alike(parts, report, has_structs=not (request.only_headers or request.each))
    whole = stack(parts)
    rows, group = (
        sum(whole.counts),
        whole.columns if request.only_headers else whole.keywords,
    )
    for key in keywords:
        if key not in group:
            group[key] = FileColumn(**vars(blank_column(types[key], rows)))
            if parts:
                advice = "Its column is masked; check its spelling and letter case."
                report.note(f"no file has the keyword {key!r}", advice)
        group[key] = group.pop(key)  # in the order that was asked for
    taken = set(whole.columns)
    names = pack_strings([file.encode("utf-8", "replace") for file in whole.files])
    columns = {
        unique_name("file", taken): FileColumn(names.repeat(whole.counts), is_text=True)
    }
    for key in whole.keywords if request.only_headers else keywords:
        columns[unique_name(key, taken)] = whole.keywords[key]
    report.flush()
    reader = READERS["sdds" if "sdds" in whole.formats else "yanny"]
    meta = reader.common_meta(whole.metas)
    return RawTable(columns | whole.columns, meta, rows).as_table(request.options)


def _check_alike(parts: list[FileRows], report: Report, *, has_structs: bool) -> None:
    """Refuse structs of different names, and warn of what would pass unseen."""
    structs: dict[str, str] = {}
    units: dict[str, dict[bool, str]] = {}
    for part in parts:
        for file, meta in zip(part.files, part.metas, strict=True):
            if "sdds" in part.formats:
                continue
            if "typedef" in meta:
                structs.setdefault(meta["typedef"], file)
            elif has_structs and not part.columns:
                report.note("a file has no struct", "It adds no rows.", text=file[-80:])
        for name, column in (*part.keywords.items(), *part.columns.items()):
            units.setdefault(name, {}).setdefault(
                "unit" in column.attributes, column.file
            )
    if len(structs) > 1:
        held = [f"{file} has {struct}" for struct, file in structs.items()]
        raise ValueError(f"the structs differ: {held[0]}, but {held[1]}. Pass struct=.")
    for name, files in units.items():
        if len(files) > 1:
            advice = f"The unit of {files[True]} is taken for all."
            report.note(f"{files[False]} gives no unit", advice, column=name)


def _spread_parameters(parts: list[FileRows], keywords: Sequence[str]) -> list[str]:
    """Give a parameter that varies in some files its constant value in the others.

    Return the keywords that are not now among the columns.
    """
    names = dict.fromkeys(name for part in parts for name in part.columns)
    spread = set()
    for part in parts:
        (meta,), (file,), (count,) = part.metas, part.files, part.counts
        for name in meta.keys() & names - part.columns.keys():
            if np.isscalar(meta[name]):
                cell = keyword_cell(READERS["sdds"], meta, name)
                part.columns[name] = part.keywords.get(name) or repeat(
                    cell, count, file
                )
                spread.add(name)
    in_meta = {key for part in parts for key in part.keywords} - spread
    return [key for key in keywords if key in in_meta or key not in names]
