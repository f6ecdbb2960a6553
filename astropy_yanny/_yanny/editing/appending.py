"""Add rows, structs and keywords at the end of a file.

No byte of the file changes, with one exception: if a typedef has to be amended, as for
a longer string, the file is written anew with the addition. The file's types, keywords
and descriptions win over the table's, and a value that doesn't fit them is refused.

`_scan` is mostly given not the file, but the stand-in that it made of it last time, and
what has been added since (see `rescanning.py`). So the document that it returns has all
the typedefs, keywords and opening comments, but maybe none of the rows.
"""

import operator
from collections.abc import Container, Iterable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from ..._core.files.compression import Chunk
from ..._core.files.stream import Stream
from ..._core.names import listing
from ..._core.options import read_options
from ..._core.report import Report
from ..._core.tables import booleans
from ..._core.tables.plain import cast_column
from ..._core.targets.appending.rescanning import StandIn
from ..._core.targets.base import Target, gathered
from ..grammar.document import Document, scan
from ..mapping.from_table import (
    Declared,
    check_labels,
    note_undeclared,
    undeclared_values,
)
from ..mapping.keywords import Preamble
from ..mapping.to_table import convert_structs
from ..mapping.units import parse_unit
from ..schema import MAGIC
from ..writing import header
from ..writing.other_readers import note_missing_hints
from ..writing.printed_pairs import printed_lines
from ..writing.rows import format_rows
from . import fitting, typedefs
from .line_ends import first_line_end, line_starts
from .recognizing import as_in_file, new_comments
from .text import EditableText, separator_after


class _OldFile(NamedTuple):
    document: Document  # which may lack rows
    line_end: bytes
    separator: bytes
    has_dos_end: bool  # a mark after which nothing can be added


def append(
    output: Target,
    declared: list[Declared],
    preamble: Preamble,
    report: Report,
    *,
    as_given: bool = False,
) -> None:
    """Write in place, unless a typedef has to be amended.

    `as_given` is pydl's way: keywords are repeated, and a double keeps all its digits.
    """
    document, line_end, separator, has_dos_end = output.scan(_scan)
    preamble = as_in_file(preamble, document)
    declared = fitting.with_names(declared, document, operator.eq)
    new = fitting.new_structs(declared, document)
    structs = document.structs | {table.struct.name: table.struct for table in new}
    if as_given:
        values = header.keyword_values(preamble.keywords, structs, report)
    else:
        values = _new_keywords(preamble, document, structs, report)
    header.note_keywords_like_rows(values, structs, report)
    if new_comments(preamble.opening_comments, document):
        reason = "meta['comments'] is not written, since the file has other ones"
        report.note(reason, "An append can't add to the top of a file; an update can.")
    lines = header.keyword_lines(values, preamble)
    lines += printed_lines(preamble.printed_pairs, structs, report)
    definitions, hints = header.typedef_lines(new, document, report)
    lengths = {}
    for index, table in enumerate(declared):
        if struct := document.structs.get(table.struct.name):
            fitted = _fitted(table, document, as_given, report)
            declared[index] = fitted
            if needed := fitting.needed_lengths(struct.members, fitted.columns):
                lengths[struct.name] = needed
    report.flush()
    added = _addition(header.joined(lines + definitions), declared, report)
    if line_end != b"\n":
        added = (bytes(chunk).replace(b"\n", line_end) for chunk in added)
    if lengths or hints or has_dos_end:
        addition = b"".join([separator, *added])  # which may be needed twice
        obstacle = output.try_to_rewrite(_amended(output, lengths, hints, addition))
        if obstacle is None:
            return
        if has_dos_end:
            raise ValueError(
                f"cannot append to {output.name}: it ends with DOS's end mark, and "
                f"{obstacle}"
            )
        if lengths:
            reason = "a string is longer than the file declares, so pydl will cut it"
            report.note(reason, f"The typedef is left as it is, since {obstacle}.")
        note_missing_hints(hints, report)
        report.flush()
        output.append([addition])
    else:
        output.append(gathered(chain([separator], added)))


def _amended(
    output: Target,
    lengths: dict[str, dict[int, int]],
    hints: dict[str, str],
    addition: bytes,
) -> Iterator[Chunk]:
    """Yield the whole file, with its typedefs amended."""
    text = EditableText(output)
    typedefs.add_hints(text, hints)
    for name, needed in lengths.items():
        typedefs.raise_lengths(text, name, needed)
    yield b"".join(text.chunks()).removesuffix(b"\x1a")
    yield addition


def _scan(stream: Stream, _: int) -> tuple[_OldFile, StandIn]:
    if stream.transcoded_from not in (None, "utf-8-sig"):
        raise ValueError(f"cannot append to {stream.name}: save it as UTF-8 first")
    old = stream.read()
    stream.rewind()
    document = scan(stream, Report(stream.name))
    if document.damage:
        raise document.damage
    if document.lines.unended:
        _check_last_row(document, stream.name)
    has_dos_end = old.endswith(b"\x1a")
    line_end = first_line_end(old)
    separator = separator_after(document, old.removesuffix(b"\x1a"), line_end)
    lines = document.lines
    keywords = _as_lines(text for _, _, text in lines.each(document.keyword_lines))
    definitions = _as_lines(lines.data[place.offsets] for place in document.typedefs)
    comments = header.joined(f"# {comment}" for comment in document.comments)
    stand_in = StandIn(
        text=MAGIC.encode() + line_end + comments + keywords + definitions,
        definitions=definitions,
        places=_places_of_definitions(document, old),
        separator=separator,
        ends_within_line=bool(separator),
    )
    return _OldFile(document, line_end, separator, has_dos_end), stand_in


def _places_of_definitions(document: Document, text: bytes) -> list[range]:
    """The gaps between rows that hold keywords or typedefs, counted from the end."""
    line_count = len(document.lines.numbers)
    rows = np.sort(np.concatenate([[-1, line_count], *document.rows.values()]))
    typedef_lines = [place.lines.start for place in document.typedefs]
    next_rows = rows.searchsorted([*document.keyword_lines.tolist(), *typedef_lines])
    starts = line_starts(document, text) - len(text)
    return [
        range(starts[rows[next_row - 1] + 1], starts[rows[next_row]])
        for next_row in set(next_rows.tolist())
    ]


def _check_last_row(document: Document, name: str) -> None:
    """Check a last row without a line end, since adding one could hide a cut."""
    last_line = len(document.lines.numbers) - 1
    structs = [key for key, rows in document.rows.items() if last_line in rows[-1:]]
    options = read_options(rows=slice(-1, None))
    damage = convert_structs(document, structs, options, Report(name)).damage
    if damage:
        raise damage


def _as_lines(parts: Iterable[bytes]) -> bytes:
    """Join parts of a file, so that none runs on into the next."""
    lines = []
    for part in parts:
        line = part.rstrip()
        if line.endswith((b"\\", b"\x1a")):  # which mean nothing before a comment
            line += b"#"
        lines.append(line + b"\n")
    return b"".join(lines)


def _addition(head: bytes, declared: list[Declared], report: Report) -> Iterator[Chunk]:
    yield head
    for table in declared:
        yield from format_rows(table.struct.name, table.columns, report, table.comments)
    report.flush()


def _new_keywords(
    preamble: Preamble, document: Document, structs: Container[str], report: Report
) -> dict[str, list[str]]:
    """Return the keywords that the file lacks, and note those in which it differs."""
    others = {
        key: value
        for key, value in preamble.keywords.items()
        if not (isinstance(value, str) and document.keywords.get(key) == value)
    }
    values = header.keyword_values(others, structs, report)
    for key in values:
        in_file = document.keywords.get(key, values[key])
        if isinstance(in_file, str):
            in_file = [in_file]
        if values[key] != in_file:
            report.note(
                f"meta[{key!r}] is not written, since the file has another value",
                "The file's value is kept.",
            )
    return {key: texts for key, texts in values.items() if key not in document.keywords}


def _fitted(
    table: Declared, document: Document, as_given: bool, report: Report
) -> Declared:
    """Give a table's columns the order and types that the file has declared."""
    struct = document.structs[table.struct.name]
    by_name = {column.name: column for column in table.columns}
    names = [member.name for member in struct.members]
    if by_name.keys() != set(names):
        raise ValueError(
            f"cannot append to {struct.name}: it has the columns {listing(names)}, "
            f"but the table has {listing(by_name)}"
        )
    columns = []
    for member in struct.members:
        column = by_name[member.name]
        fitting.check_shape(column, member)
        if column.unit is not None:
            if not member.unit:
                raise column.refusal(
                    f"its unit is {column.unit}, but the file has none"
                )
            if column.unit != parse_unit(member.unit):
                raise column.refusal(f"its unit in the file is {member.unit}")
        are_floats = column.data.dtype.kind == "f" and member.dtype.kind == "f"
        if not (as_given and are_floats):
            column = column.with_data(cast_column(column, member.dtype, member.type))
        if member.type == booleans.TYPE and booleans.is_marked(member.description):
            booleans.note_other_numbers(column, report)
        enum = None if as_given else document.enum_of(member)
        if enum and (strays := undeclared_values(column, enum)):
            if enum != table.enums.get(member.name):
                check_labels(column, enum)
            note_undeclared(column.name, enum, strays, report)
        columns.append(column)
    return table._replace(columns=columns)
