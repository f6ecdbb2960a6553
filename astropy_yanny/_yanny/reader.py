"""Choose the structs of a Yanny file to read, and say when a choice can't be met."""

from collections.abc import Iterable, Mapping
from typing import Any

from astropy.table import Table
from astropy.utils.exceptions import AstropyUserWarning

from .._core.errors import warn
from .._core.files.source import Source, Stream, open_source
from .._core.options import ReadOptions, listing
from .._core.report import Report
from .._core.tables.building import RawColumn, RawTable
from .._core.tables.equality import common_entries as common_meta
from .._core.tables.summary import Summary, column_summary
from .grammar.document import Document, Keywords, scan
from .mapping.to_table import convert_structs, make_meta
from .structs import Structs

__all__ = [
    "CHOICE",
    "NAME",
    "common_meta",
    "keyword_attributes",
    "read_keyword_rows",
    "read_raw",
    "summarize",
]

NAME, CHOICE = "yanny", "struct"


def keyword_attributes(meta: Mapping[Any, Any], key: str) -> dict[str, Any]:
    """A keyword has no unit and no description."""
    return {}


def _finish(document: Document, report: Report, found: Iterable[int] = ()) -> None:
    """Raise or note any damage, given how much of each part was `found` before it."""
    if document.damage:
        report.stop_at(document.damage, has_rows=any(found))
    report.flush()


def read_keywords(source: Source, options: ReadOptions) -> Keywords:
    """Read the keywords alone."""
    with open_source(source, options) as stream:
        return _keywords(stream)


def _keywords(stream: Stream) -> Keywords:
    document = scan(stream, stream.report)
    _finish(document, stream.report, [len(document.keywords)])
    return document.keywords


def read_keyword_rows(stream: Stream) -> RawTable:
    """Read the keywords as the columns of one row."""
    columns = {
        key: RawColumn.of_value(value) for key, value in _keywords(stream).items()
    }
    return RawTable(columns, {}, 1)


def read_structs(source: Source, options: ReadOptions) -> Structs:
    """Read every struct."""
    with open_source(source, options) as stream:
        document, report = scan(stream, stream.report), stream.report
    tables = convert_structs(document, list(document.structs), options, report)
    _finish(document, report, (table.rows for table in tables.values()))
    finished = {name: raw.as_table(options) for name, raw in tables.items()}
    return Structs(finished, document.keywords, tuple(document.comments))


def read_struct(source: Source, name: str | None, options: ReadOptions) -> Table:
    """Read one struct, by default the first."""
    with open_source(source, options) as stream:
        return read_raw(stream, name, options).as_table(options)


def read_raw(stream: Stream, name: str | None, options: ReadOptions) -> RawTable:
    """The same, short of making the Table."""
    document, report = scan(stream, stream.report), stream.report
    names = list(document.structs)
    if name is not None and str(name).upper() not in names:
        _finish(document, report)
        raise KeyError(
            f"{report.filename} has no struct {name}; it has {listing(names)}"
        )
    chosen = names[:1] if name is None else [str(name).upper()]
    tables = convert_structs(document, chosen, options, report)
    _finish(document, report, (table.rows for table in tables.values()))
    if name is None and len(names) > 1:
        message = (
            f"{report.filename} has several structs, so the first is read. "
            f"Pass struct= to choose among {listing(names)}, or use read_structs()."
        )
        warn(AstropyUserWarning(message))
    return tables[chosen[0]] if chosen else RawTable({}, make_meta(document, None), 0)


def summarize(stream: Stream) -> Summary:
    """Describe the structs without converting a row."""
    document, report = scan(stream, stream.report), stream.report
    counts = [len(rows) for rows in document.rows.values()]
    _finish(document, report, counts)
    definitions = {
        name: [
            column_summary(m.name, m.type + m.sizes, m.unit, m.description)
            for m in struct.members
        ]
        for name, struct in document.structs.items()
    }
    return Summary(dict(document.keywords), {}, counts, definitions)
