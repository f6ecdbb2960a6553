"""Choose the structs of a Yanny file to read, and say when a choice can't be met."""

from collections.abc import Collection, Mapping
from typing import Any

from astropy.table import Table
from astropy.utils.exceptions import AstropyUserWarning

from .._core.errors import FormatError, UnknownColumnError, warn
from .._core.files.source import Source, name_of, open_source
from .._core.files.stream import Stream
from .._core.names import check_names, listing
from .._core.options import YANNY_OPTIONS, ReadOptions, refuse_all_but
from .._core.report import Report
from .._core.tables import booleans
from .._core.tables.building import RawColumn, RawTable
from .._core.tables.equality import common_entries as common_meta
from .._core.tables.summary import Summary, column_summary
from .editing import versions
from .grammar.document import Document, Keywords, scan
from .mapping.to_table import ConvertedStructs, column_names, convert_structs, make_meta
from .structs import Structs

__all__ = [
    "CHOICE",
    "NAME",
    "common_meta",
    "keyword_cell",
    "keyword_name",
    "read_keyword_rows",
    "read_raw",
    "summarize",
]

NAME = "yanny"
CHOICE = "struct"


def keyword_name(names: Collection[str], key: str) -> str:
    """The file's own spelling of a keyword, which may have another letter case."""
    if key in names:
        return key
    keywords = (name for name in names if name not in ("typedef", "comments"))
    return next((name for name in keywords if name.upper() == str(key).upper()), key)


def keyword_cell(meta: Mapping[Any, Any], key: str) -> RawColumn:
    """One row that has a keyword's value."""
    return RawColumn.of_value(meta[key])


def _finish(damage: FormatError | None, report: Report, *, has_content: bool) -> None:
    """Raise or note any damage, given whether anything came before it, and warn."""
    if damage:
        report.stop_at(damage, has_rows=has_content)
    report.flush()


def _check_names(
    document: Document, structs: list[str], options: ReadOptions, report: Report
) -> None:
    try:
        check_names(column_names(document, structs, options), options, report.filename)
    except UnknownColumnError:
        if document.damage and not report.partial:  # the likelier cause
            raise document.damage from None
        raise


def _finished_tables(converted: ConvertedStructs) -> dict[str, RawTable]:
    tables = converted.tables()
    has_rows = any(table.rows for table in tables.values())
    _finish(converted.damage, converted.report, has_content=has_rows)
    for name, table in tables.items():
        columns = {key: booleans.unmarked(raw) for key, raw in table.columns.items()}
        tables[name] = table._replace(columns=columns)
    return tables


def read_keywords(source: Source, options: ReadOptions) -> Keywords:
    """Read the keywords alone."""
    with open_source(source, options) as stream:
        return _keywords(stream)


def _keywords(stream: Stream) -> Keywords:
    document = scan(stream, stream.report)
    _finish(document.damage, stream.report, has_content=bool(document.keywords))
    return document.keywords


def read_keyword_rows(stream: Stream, keys: Collection[str]) -> RawTable:
    """Read the keywords, whatever `keys` has, as the columns of one row."""
    columns = {
        key: RawColumn.of_value(value) for key, value in _keywords(stream).items()
    }
    return RawTable(columns, {}, 1)


def read_structs(source: Source, options: ReadOptions) -> Structs:
    """Read every struct."""
    version = versions.current(name_of(source))
    structs = structs_of(source, options)
    versions.record_read(version, structs)
    return structs


def structs_of(source: Source, options: ReadOptions, room: int = 0) -> Structs:
    """Read every struct. `edit` calls this, since its read makes no table fresh.

    Long strings get their declared length too, if that is at most `room`.
    """
    refuse_all_but(YANNY_OPTIONS, options, "a Yanny file")
    with open_source(source, options) as stream:
        document = scan(stream, stream.report)
    names = list(document.structs)
    _check_names(document, names, options, stream.report)
    converted = convert_structs(document, names, options, stream.report)
    document = converted.document  # which frees the text
    tables = _finished_tables(converted)
    for column in (c for table in tables.values() for c in table.columns.values()):
        if 0 < (length := column.attributes.get("meta", {}).get("length", 0)) <= room:
            column.width = length
    finished = {name: raw.as_table(options) for name, raw in tables.items()}
    return Structs(finished, document.keywords, tuple(document.comments))


def read_struct(source: Source, name: str | None, options: ReadOptions) -> Table:
    """Read one struct, by default the first."""
    version = versions.current(name_of(source))
    with open_source(source, options) as stream:
        table = _read_choice(stream, name, options, checks_names=True).as_table(options)
    structs = [table.meta["typedef"]] if "typedef" in table.meta else []
    versions.record_read(version, structs)
    return table


def read_raw(stream: Stream, name: str | None, options: ReadOptions) -> RawTable:
    """Read one struct, by default the first, in a form that can be stacked."""
    return _read_choice(stream, name, options, checks_names=False)


def _read_choice(
    stream: Stream, name: str | None, options: ReadOptions, *, checks_names: bool
) -> RawTable:
    refuse_all_but(YANNY_OPTIONS, options, "a Yanny file")
    report = stream.report
    document = scan(stream, report)
    names = list(document.structs)
    if name is not None and str(name).upper() not in names:
        _finish(document.damage, report, has_content=False)
        raise KeyError(
            f"{report.filename} has no struct {name}; it has {listing(names)}"
        )
    chosen = names[:1] if name is None else [str(name).upper()]
    if checks_names:
        _check_names(document, chosen, options, report)
    converted = convert_structs(document, chosen, options, report)
    document = converted.document  # which frees the text
    tables = _finished_tables(converted)
    if name is None and len(names) > 1:
        message = (
            f"{report.filename} has several structs, so the first is read. "
            f"Pass struct= to choose among {listing(names)}, or use read_structs()."
        )
        warn(AstropyUserWarning(message))
    return tables[chosen[0]] if chosen else RawTable({}, make_meta(document, None), 0)


def summarize(stream: Stream) -> Summary:
    """Describe the structs without converting a row."""
    document = scan(stream, stream.report)
    counts = [len(rows) for rows in document.rows.values()]
    _finish(document.damage, stream.report, has_content=any(counts))
    definitions = {
        name: [
            column_summary(m.name, m.type + m.sizes, m.unit, m.description)
            for m in struct.members
        ]
        for name, struct in document.structs.items()
    }
    return Summary(dict(document.keywords), {}, counts, definitions)
