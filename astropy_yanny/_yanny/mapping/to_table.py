"""Convert the rows of a Yanny file's structs to columns."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._core import limits, strings
from ..._core.errors import FormatError
from ..._core.names import excluded_names, selected_names
from ..._core.options import ReadOptions
from ..._core.report import Report
from ..._core.tables.building import RawColumn, RawTable
from ..._core.tables.slices import ascending
from ..._core.text.reading import RowConverter, RowLines
from ..._kernel.fields import Array, pack_strings
from ..grammar.document import Document
from ..grammar.rows import RowSplitter
from ..schema import DIALECT, NUMBER_TYPES, ROW_COMMENTS, Enum, Member, Struct
from .units import parse_unit

_COMMENT_WIDTH = 80  # so that a line of text can be assigned, also where no row has any


class _ConvertedStruct(NamedTuple):
    """The converted rows of a struct."""

    struct: Struct
    converter: RowConverter
    wanted: list[tuple[int, Member]]  # with each one's place in a row
    lines: Array  # the number of each row's line
    short_rows: dict[int, int]  # how many fields they have, by their line
    step: int  # -1 if they are wanted from the last to the first
    damage: FormatError | None  # in the row after these
    comments: Array | None  # that end the rows, if they are wanted


class ConvertedStructs(NamedTuple):
    """Rows that are converted, but not yet joined into columns of their full size.

    It holds none of the file's text, so a caller can free that before `tables`.
    """

    document: Document  # without the text, and with any damage that the rows showed
    structs: list[_ConvertedStruct]
    report: Report

    @property
    def damage(self) -> FormatError | None:
        """The first in the file, of what has been looked at."""
        return self.document.damage

    def tables(self) -> dict[str, RawTable]:
        """Make a table of each struct's rows before the damage. Call this once."""
        return {
            rows.struct.name: _table(self.document, rows, self.report)
            for rows in self.structs
        }


def column_names(
    document: Document, structs: Iterable[str], options: ReadOptions
) -> list[str]:
    """The columns that can be selected of the structs of these names."""
    members = (member for name in structs for member in document.structs[name].members)
    names = list(dict.fromkeys(member.name for member in members))
    return [*names, ROW_COMMENTS] if options["row_comments"] else names


def convert_structs(
    document: Document, names: list[str], options: ReadOptions, report: Report
) -> ConvertedStructs:
    """Convert the rows of the structs of these names."""
    structs = [document.structs[name] for name in names]
    selected = selected_names(column_names(document, names, options), options)
    if options["row_comments"]:  # which includes it, whatever `include_names` has
        selected |= {ROW_COMMENTS} - excluded_names({ROW_COMMENTS}, options)
    _check_size(document, structs, report)
    converted = []
    for struct in structs:
        rows = _convert(document, struct, selected, options["rows"], report)
        converted.append(rows)
        if rows.damage:  # the next structs are converted only up to there
            document = replace(document, damage=rows.damage)
    if converted:  # whose columns then need not be held beside the text
        document = replace(document, lines=document.lines._replace(data=b""))
    return ConvertedStructs(document, converted, report)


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
    document: Document,
    struct: Struct,
    selected: set[str],
    chosen: slice | None,
    report: Report,
) -> _ConvertedStruct:
    lines = document.lines
    rows = document.rows[struct.name]
    if document.damage:
        rows = rows[lines.numbers[rows] < document.damage.line]
    step = 1
    if chosen:
        indices, step = ascending(chosen, len(rows))
        rows = rows[indices.start : max(indices.stop, 0) : indices.step]
    fields = struct.fields(selected)
    splitter = RowSplitter(fields, report, lines.unended)
    converter = RowConverter(fields, DIALECT, splitter, report)
    numbers = lines.numbers[rows]
    damage = None
    try:
        converter.add(
            [RowLines(lines.data, lines.starts[rows], lines.starts[rows + 1], numbers)]
        )
    except FormatError as error:
        damage = error
    wanted = [(n, m) for n, m in enumerate(struct.members, 1) if m.name in selected]
    comments = None
    if ROW_COMMENTS in selected:
        whole_rows = lines.each(rows[: converter.rows])
        comments = pack_strings([splitter.comment(text) for _, _, text in whole_rows])
    return _ConvertedStruct(
        struct,
        converter,
        wanted,
        numbers[: converter.rows],
        splitter.short_rows,
        step,
        damage,
        comments,
    )


def _table(document: Document, rows: _ConvertedStruct, report: Report) -> RawTable:
    arrays = rows.converter.finish()
    lines = rows.lines
    if document.damage:  # which may have been met in a later struct's rows
        lines = lines[lines < document.damage.line]
        arrays = [array[: len(lines)] for array in arrays]
    if rows.step < 0:
        lines = lines[::-1]
        arrays = [array[::-1].copy() for array in arrays]
    field_counts = None
    if rows.short_rows:
        whole = len(rows.struct.members) + 1
        field_counts = np.array([rows.short_rows.get(n, whole) for n in lines.tolist()])
    columns = {}
    for (place, member), data in zip(rows.wanted, arrays, strict=True):
        enum = document.enum_of(member)
        missing = None if field_counts is None else field_counts <= place
        column = _column(member, enum, data, missing)
        columns[member.name] = column
        if enum:
            _check_labels(data, missing, member, enum, lines, report)
        elif column.is_text and member.type != "char":
            report.note(
                "the type is not defined",
                "Its values are kept as strings.",
                line=rows.struct.line + member.line,
                column=member.name,
                text=member.type,
            )
    available = [member.name for member in rows.struct.members]
    if rows.comments is not None:
        comments = rows.comments[: len(lines)][:: rows.step].copy()
        columns[ROW_COMMENTS] = RawColumn(comments, is_text=True, width=_COMMENT_WIDTH)
        available.append(ROW_COMMENTS)
    return RawTable(
        columns, make_meta(document, rows.struct.name), len(lines), available
    )


def _column(
    member: Member, enum: Enum | None, data: Array, missing: Array | None
) -> RawColumn:
    """Strings get room for any legal value that the user may assign."""
    column = RawColumn(data, is_text=member.type not in NUMBER_TYPES)
    if enum:
        column.width = max(map(len, enum.labels), default=0)
        labels = {"name": enum.name, "values": list(enum.labels)}
        column.attributes["meta"] = {"enum": labels}
    elif member.length <= limits.RESERVED_WIDTH:
        column.width = member.length
    else:  # the dtype will not show it
        column.attributes["meta"] = {"length": member.length}
    if missing is not None and missing.any():
        column.mask = np.zeros(data.shape, bool)
        column.mask[missing] = True
    if member.description:
        column.attributes["description"] = member.description
    if member.unit:
        column.attributes["unit"] = parse_unit(member.unit)
    return column


def _check_labels(
    raw: Array,
    missing: Array | None,
    member: Member,
    enum: Enum,
    lines: Array,
    report: Report,
) -> None:
    labels = set(enum.labels)
    if strings.surely_among(raw, labels).all():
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


def make_meta(document: Document, name: str | None) -> dict[str, Any]:
    """A new `meta` for the struct of this name, or for none."""
    meta: dict[str, Any] = {
        key: value if isinstance(value, str) else list(value)
        for key, value in document.keywords.items()
    }
    if name is not None:
        meta["typedef"] = name
    if document.comments:
        meta.setdefault("comments", list(document.comments))
    return meta
