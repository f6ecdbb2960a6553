"""Make the Table of the rows that were read."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
from astropy.table import Table

from ..._core.names import unique_name
from ..._core.options import read_options
from ..._core.report import Report
from ..._core.tables.building import RawColumn, RawTable
from ..._formats import READERS
from ..._kernel.fields import pack_strings
from ..keywords import KeywordTypes, as_array, blank_column, element_type, filled
from ..request import ReadRequest
from .rows import FileColumn, FileRows, Stack


def make_result(stack: Stack, request: ReadRequest) -> Table:
    """Join the stack, with the file and the keywords in the first columns."""
    types = request.keywords or {}
    keywords: Sequence[str] = list(types)
    if request.stacks_pages:
        keywords = _spread_parameters(stack.parts, keywords)
    report = Report("", strict=request.options["strict"])
    if not request.only_headers and request.each is None:
        _note_files_without_columns(stack.parts, report)
    _check_structs(stack.parts)
    _check_units(stack.parts, report)
    whole = stack.join()
    rows = sum(whole.counts)
    keyword_columns = whole.columns if request.only_headers else whole.keywords
    _make_arrays(whole, types)
    for key in keywords:
        if key in keyword_columns:  # move it to the place that was asked for
            keyword_columns[key] = keyword_columns.pop(key)
            continue
        keyword_columns[key] = FileColumn(**vars(blank_column(types[key], rows)))
        if whole.files:
            advice = "Its column is masked; check its spelling and letter case."
            report.note(f"no file has the keyword {key!r}", advice)
    taken_names = set(whole.columns)
    added = {unique_name("file", taken_names): _file_column(whole)}
    added_keys = list(whole.keywords) if request.only_headers else keywords
    for key in added_keys:
        added[unique_name(key, taken_names)] = whole.keywords[key]
    report.flush()
    reader = READERS["sdds" if "sdds" in whole.formats else "yanny"]
    meta = reader.common_meta(whole.metas)
    options = request.options
    if request.each is not None:  # whose tables the other options have shaped already
        options = read_options(character_as_bytes=options["character_as_bytes"])
    return RawTable(added | whole.columns, meta, rows).as_table(options)


def _make_arrays(whole: FileRows, types: KeywordTypes) -> None:
    """Finish the keywords of a type such as `list[float]`, wherever they stand."""
    for (key, kind), columns in product(types.items(), (whole.keywords, whole.columns)):
        if element_type(kind) and key in columns and columns[key].data.dtype == object:
            columns[key] = FileColumn(**vars(as_array(columns[key], kind)))


def _file_column(whole: FileRows) -> RawColumn:
    """The name of each row's file, which is decoded once for all its rows."""
    names = pack_strings([file.encode("utf-8", "replace") for file in whole.files])
    positions = np.arange(len(names)).repeat(whole.counts)
    return RawColumn(positions, is_text=True, labels=names)


def _note_files_without_columns(parts: list[FileRows], report: Report) -> None:
    for part in parts:
        for file, count, meta in zip(part.files, part.counts, part.metas, strict=True):
            if not (count or part.columns or _declares_columns(meta)):
                report.note(
                    "a file has no struct or no columns",
                    "It adds no rows; read_headers() lists keywords and parameters.",
                    text=file[-80:],
                )


def _declares_columns(meta: Mapping[str, Any]) -> bool:
    """Whether a file has a struct or SDDS columns, though none may be selected."""
    return "typedef" in meta or bool(meta.get("__sdds__", {}).get("columns"))


def _check_structs(parts: list[FileRows]) -> None:
    """Refuse structs of different names."""
    first_file_of: dict[str, str] = {}
    for part in parts:
        if "sdds" in part.formats:
            continue
        for file, meta in zip(part.files, part.metas, strict=True):
            if "typedef" in meta:
                first_file_of.setdefault(meta["typedef"], file)
    if len(first_file_of) > 1:
        one, other = list(first_file_of)[:2]
        raise ValueError(
            f"the structs differ: {first_file_of[one]} has {one}, "
            f"but {first_file_of[other]} has {other}. Pass struct=."
        )


def _check_units(parts: list[FileRows], report: Report) -> None:
    """Warn of a column that has a unit in only some files."""
    with_unit: dict[str, str] = {}  # the first such file, for each column
    without_unit: dict[str, str] = {}
    for part in parts:
        for name, column in (*part.keywords.items(), *part.columns.items()):
            files = with_unit if "unit" in column.attributes else without_unit
            files.setdefault(name, column.file)
    for name, file in with_unit.items():
        if name in without_unit:
            advice = f"The unit of {file} is taken for all."
            report.note(f"{without_unit[name]} gives no unit", advice, column=name)


def _spread_parameters(parts: list[FileRows], keywords: Sequence[str]) -> list[str]:
    """Give a parameter that varies in some files its constant value in the others.

    Return the keywords that are not now among the columns.
    """
    names = dict.fromkeys(name for part in parts for name in part.columns)
    # Beside a column of its name, a parameter's column has another.
    headers = (part.metas[0].get("__sdds__", {}) for part in parts)
    stacks = (header.get("stacked", {}).get("parameters", {}) for header in headers)
    parameters = {name: key for stack in stacks for key, name in stack.items()}
    spread = set()
    for part in parts:
        meta = part.metas[0]  # with `page="all"`, each part is one file
        for name in names:
            if name in part.columns:
                continue
            key = parameters.get(name, name)
            if name in part.keywords:
                part.columns[name] = part.keywords[name]
            elif np.isscalar(meta.get(key)):
                column = filled(READERS["sdds"].keyword_cell(meta, key), part.counts[0])
                part.columns[name] = FileColumn.of(column, part.files[0])
            else:
                continue
            spread.add(name)
    in_meta = {key for part in parts for key in part.keywords} - spread
    return [key for key in keywords if key in in_meta or key not in names]
