"""Make Tables of the structs of a Yanny file."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from astropy.table import Column, Table
from astropy.utils.exceptions import AstropyUserWarning

from .._core import limits, strings
from .._core.errors import FormatError, warn
from .._core.options import ReadOptions, listing
from .._core.report import Report
from .._core.source import Source, Stream, open_source
from .._core.summary import Summary, column_summary
from .._core.tables import finish_strings, make_column, make_table
from .._core.text_reading import RowConverter, Rows
from .._kernel.fields import STRING, Array, Field
from .document import Document, Keywords, scan
from .rows import RowSplitter
from .schema import DIALECT, Enum, Member, Struct
from .units import parse_unit


class _Rows(NamedTuple):
    """The converted rows of a struct."""

    struct: Struct
    converter: RowConverter
    wanted: list[tuple[int, Member]]  # with each one's place in a row
    lines: Array
    short_rows: dict[int, int]


def scan_stream(stream: Stream, options: ReadOptions) -> tuple[Document, Report]:
    """Find the parts of a file."""
    report = Report(stream.name, strict=options.strict, partial=options.partial)
    return scan(stream, report), report


def scan_source(source: Source, options: ReadOptions) -> tuple[Document, Report]:
    """Open a file and find its parts."""
    with open_source(source, options) as stream:
        return scan_stream(stream, options)


def finish(document: Document, report: Report) -> None:
    """Issue all the warnings."""
    if document.damage:
        report.stop_at(document.damage)
    report.flush()


def read_keywords(source: Source, options: ReadOptions) -> Keywords:
    """Read the keywords alone."""
    document, report = scan_source(source, options)
    finish(document, report)
    return document.keywords


def read_structs(source: Source, options: ReadOptions) -> dict[str, Table]:
    """Read every struct."""
    document, report = scan_source(source, options)
    return _read(document, list(document.structs), options, report)


def read_struct(source: Source, name: str | None, options: ReadOptions) -> Table:
    """Read one struct, by default the first."""
    document, report = scan_source(source, options)
    names = list(document.structs)
    if name is not None and str(name).upper() not in names:
        finish(document, report)
        raise KeyError(
            f"{report.filename} has no struct {name}; it has {listing(names)}"
        )
    chosen = names[:1] if name is None else [str(name).upper()]
    tables = _read(document, chosen, options, report)
    if name is None and len(names) > 1:
        message = (
            f"{report.filename} has several structs, so the first is read. "
            f"Pass struct= to choose among {listing(names)}, or use read_structs()."
        )
        warn(AstropyUserWarning(message))
    return tables[chosen[0]] if chosen else make_table([], _meta(document, None))


def _read(
    document: Document, names: list[str], options: ReadOptions, report: Report
) -> dict[str, Table]:
    structs = [document.structs[name] for name in names]
    columns = dict.fromkeys(m.name for struct in structs for m in struct.members)
    selected = options.select(list(columns), report.filename)
    _check_size(document, structs, report)
    converted = [_convert(document, struct, selected, report) for struct in structs]
    # Free the text before the columns take their full size.
    document.lines = document.lines._replace(data=b"")
    tables = {
        rows.struct.name: _table(document, rows, options, report) for rows in converted
    }
    finish(document, report)
    return tables


def _check_size(document: Document, structs: Sequence[Struct], report: Report) -> None:
    spare = limits.SPARE_CELLS + limits.CELLS_PER_BYTE * len(document.lines.data)
    for struct in structs:
        cells = sum(member.shape[0] if member.shape else 1 for member in struct.members)
        spare -= cells * len(document.rows[struct.name])
        if spare < 0:
            raise report.error(
                f"{struct.name} declares {cells:,} values a row, which is past the "
                "limit of what the file's rows could hold",
                "Correct the typedef.",
                line=struct.line,
            )


def _convert(
    document: Document, struct: Struct, selected: set[str], report: Report
) -> _Rows:
    lines, rows = document.lines, document.rows[struct.name]
    if document.damage:
        rows = rows[lines.numbers[rows] < document.damage.line]
    fields = [Field(struct.name, STRING, wanted=False)]
    fields += [
        Field(m.name, m.dtype, m.shape, m.name in selected) for m in struct.members
    ]
    splitter = RowSplitter(fields, report, lines.unended)
    converter = RowConverter(fields, DIALECT, splitter, report)
    numbers = lines.numbers[rows]
    try:
        converter.add(
            [Rows(lines.data, lines.starts[rows], lines.starts[rows + 1], numbers)]
        )
    except FormatError as error:
        if not report.partial:
            raise
        document.damage = error
    wanted = [(n, m) for n, m in enumerate(struct.members, 1) if m.name in selected]
    return _Rows(
        struct, converter, wanted, numbers[: converter.rows], splitter.short_rows
    )


def _table(
    document: Document, rows: _Rows, options: ReadOptions, report: Report
) -> Table:
    raw, lines = rows.converter.finish(), rows.lines
    if document.damage:  # which may have been met in a later struct's rows
        lines = lines[lines < document.damage.line]
        raw = [column[: len(lines)] for column in raw]
    enums = [document.enum_of(member) for _, member in rows.wanted]
    widths = {
        index: _least_width(member, enums[index])
        for index, (_, member) in enumerate(rows.wanted)
        if member.dtype == STRING
    }

    def decoded(index: int) -> Array:
        as_bytes, width = options.character_as_bytes, widths[index]
        return strings.decode_column(raw[index], None, as_bytes=as_bytes, width=width)

    field_counts = None
    if rows.short_rows:
        whole = len(rows.struct.members) + 1
        field_counts = np.array([rows.short_rows.get(n, whole) for n in lines.tolist()])
    columns = []
    for index, data in enumerate(finish_strings(raw, widths, decoded)):
        (place, member), enum = rows.wanted[index], enums[index]
        missing = None if field_counts is None else field_counts <= place
        if enum:
            _check_labels(raw[index], missing, member, enum, lines, report)
        elif member.dtype == STRING and member.type != "char":
            report.note(
                "the type is not defined",
                "Its values are kept as strings.",
                line=rows.struct.line + member.line,
                column=member.name,
                text=member.type,
            )
        columns.append(_column(member, enum, data, missing))
    return make_table(columns, _meta(document, rows.struct.name))


def _least_width(member: Member, enum: Enum | None) -> int:
    """Leave room for any legal value that the user may assign."""
    if enum:
        return max(map(len, enum.labels), default=0)
    return member.length if member.length <= limits.RESERVED_WIDTH else 0


def _check_labels(
    raw: Array,
    missing: Array | None,
    member: Member,
    enum: Enum,
    lines: Array,
    report: Report,
) -> None:
    labels = set(enum.labels)
    if raw.dtype != object and len(labels) <= 16:
        known = np.zeros(raw.shape, bool)
        for label in labels:
            known |= raw == label.encode()
        if known.all():
            return
    declared = {
        word: strings.decode(word) in labels for word in set(raw.ravel().tolist())
    }
    known = np.array([declared[word] for word in raw.ravel().tolist()], bool)
    strays = np.argwhere(~known.reshape(raw.shape))
    if missing is not None:
        strays = strays[~missing[strays[:, 0]]]
    if len(strays):
        report.note(
            f"a value that the enum {enum.name} does not declare",
            "It is kept; add it to the enum.",
            count=len(strays),
            line=int(lines[strays[0, 0]]),
            column=member.name,
            text=bytes(raw[tuple(strays[0])]),
        )


def _column(
    member: Member, enum: Enum | None, data: Array, missing: Array | None
) -> Column:
    meta: dict[str, Any] | None = None
    if enum:
        meta = {"enum": {"name": enum.name, "values": list(enum.labels)}}
    elif member.length > limits.RESERVED_WIDTH:  # the dtype does not show it
        meta = {"length": member.length}
    mask = None
    if missing is not None and missing.any():
        mask = np.zeros(data.shape, bool)
        mask[missing] = True
    unit = parse_unit(member.unit) if member.unit else None
    return make_column(
        member.name, data, mask, description=member.description, unit=unit, meta=meta
    )


def _meta(document: Document, name: str | None) -> dict[str, Any]:
    meta: dict[str, Any] = {
        key: value if isinstance(value, str) else list(value)
        for key, value in document.keywords.items()
    }
    if name is not None:
        meta["typedef"] = name
    if document.comments:
        meta.setdefault("comments", list(document.comments))
    return meta


def summarize(stream: Stream, options: ReadOptions) -> Summary:
    """Describe the structs without converting a row."""
    document, report = scan_stream(stream, options)
    finish(document, report)
    definitions = {
        name: [
            column_summary(m.name, m.type + m.sizes, m.unit, m.description)
            for m in struct.members
        ]
        for name, struct in document.structs.items()
    }
    counts = [len(rows) for rows in document.rows.values()]
    return Summary(dict(document.keywords), {}, counts, definitions)
