"""Write Tables as the structs of a Yanny file, or add them to one."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np
from astropy.table import Table

from .._core import strings
from .._core.files.source import Source, open_source
from .._core.files.target import Chunk, Target, open_target
from .._core.options import ReadOptions, listing
from .._core.report import Report
from .._core.tables.equality import same_value
from .._core.tables.flatten import PlainColumn, cast_column
from .._core.text.writing import format_rows
from . import header_writer
from .grammar.document import Document, resembles_row, scan
from .grammar.rows import reads_back
from .mapping.from_table import Declared, Enums, check_labels, declare, longest_value
from .mapping.units import parse_unit
from .other_readers import note_misreads
from .schema import DIALECT, Enum, Struct

_NOT_KEYWORDS = ("typedef", "__sdds__")
_NEEDS_QUOTES = re.compile(b"[%s]|^$" % re.escape(DIALECT.quoted))
_PHYSICAL_LINE = re.compile(rb"[^\r\n]*+(?:\r{0,2}\n|\r)?")


def default_name(table: Table) -> str | None:
    """The struct's name when the user gives none. No columns need no struct."""
    if "typedef" in table.meta:
        return str(table.meta["typedef"])
    if not table.columns:
        return None
    if "TYPEDEF" in table.meta:  # as FITS spells it
        return str(table.meta["TYPEDEF"])
    if "EXTNAME" in table.meta:
        return re.sub(r"[^\w.+-]", "_", str(table.meta["EXTNAME"]).strip()) or "TABLE"
    return "TABLE"


def write_structs(
    tables: Mapping[str | None, Table],
    target: Source,
    keywords: Mapping[str, Any] | None,
    enums: Enums | None,
    *,
    overwrite: bool,
    append: bool,
) -> None:
    """Write tables by name. One without a name gives only its `meta`."""
    output = open_target(target, overwrite=overwrite, append=append)
    report = Report(output.name)
    declared = [
        declare(name, table, enums or {}, report)
        for name, table in tables.items()
        if name is not None
    ]
    names = {table.struct.name for table in declared}
    if len(names) < len(declared):
        raise ValueError("two structs have the same name, apart from its letter case")
    for column in set(enums or ()).difference(*(table.enums for table in declared)):
        raise ValueError(f"enums= names the column {column!r}, which is not there")
    comments, keywords = _split_meta(tables.values(), keywords)
    if (existing := output.existing()) is None:
        values = header_writer.keyword_values(keywords, names, report)
        lines = header_writer.comment_lines(comments)
        lines += header_writer.keyword_lines(values, _parameter_units(tables.values()))
        lines += _typedef_lines(declared, {}, report)
        report.flush()
        output.write(chain([_joined(lines)], *(_rows(t, report) for t in declared)))
    else:
        _append(declared, keywords, existing, output, report)


def _meta_without_fits_name(table: Table) -> Mapping[Any, Any]:
    if "typedef" in table.meta or not table.columns:
        return dict(table.meta)
    return {key: value for key, value in table.meta.items() if key != "TYPEDEF"}


def _split_meta(
    tables: Iterable[Table], keywords: Mapping[str, Any] | None
) -> tuple[list[Any], dict[Any, Any]]:
    """Return the opening comments, and the keywords."""
    comments: dict[tuple[str, ...], None] = {}
    merged: dict[Any, Any] = {}
    metas = list(map(_meta_without_fits_name, tables))
    if keywords is not None and "typedef" in keywords:  # a table's own meta
        metas, keywords = [keywords], None
    for meta in metas:
        for key, value in meta.items():
            if key == "comments" and isinstance(value, list | tuple | np.ndarray):
                comments[tuple(map(str, value))] = None
            elif keywords is None and key not in _NOT_KEYWORDS:
                if not same_value(merged.setdefault(key, value), value):
                    raise ValueError(
                        f"the tables disagree on the keyword {key!r}; "
                        "pass keywords= to say what the file is to have"
                    )
    if keywords is not None:
        merged = {key: value for key, value in keywords.items() if key != "__sdds__"}
        if "comments" in merged:
            comments.clear()
    return list(chain(*comments)), merged


def _parameter_units(tables: Iterable[Table]) -> dict[str, str]:
    """The units that `meta` records for tables that were read from SDDS."""
    return {
        name: definition["units"]
        for table in tables
        for name, definition in table.meta.get("__sdds__", {})
        .get("parameters", {})
        .items()
        if definition.get("units") and not hasattr(table.meta.get(name), "unit")
    }


def _typedef_lines(
    declared: Sequence[Declared], known: Mapping[str, Enum], report: Report
) -> list[str]:
    enums = dict(known)
    longest: dict[str, str] = {}
    for table in declared:
        for column in table.columns:
            if enum := table.enums.get(column.name):
                if enums.setdefault(enum.name, enum) != enum:
                    reason = f"another enum is named {enum.name}, with other labels"
                    raise column.refusal(reason)
                values = longest.get(enum.name, ""), longest_value(column.data)
                longest[enum.name] = max(values, key=len)
    lines = []
    for name in longest:
        if name not in known:
            lines += header_writer.enum_lines(enums[name], longest[name])
    lines += header_writer.struct_lines([t.struct for t in declared], {}, report)[0]
    return [*lines, ""] if lines else lines


def _joined(lines: Iterable[str]) -> bytes:
    return "".join(f"{line}\n" for line in lines).encode()


def _rows(table: Declared, report: Report) -> Iterator[Chunk]:
    def spell(value: bytes, column: PlainColumn) -> bytes:
        if b"\n" in value or b"\r" in value:
            raise ValueError("a string can't hold a line break")
        quoted = b'"%s"' % value
        if b'"' not in value:
            return quoted if _NEEDS_QUOTES.search(value) else value
        in_array, is_last = column.data.ndim > 1, column is table.columns[-1]
        # pydl can read the first two forms. A final backslash would continue the line.
        for word in (value, b"{%s}" % value, quoted):
            if reads_back(word, value, in_array=in_array, is_last=is_last):
                if not word.endswith(b"\\"):
                    return word
        text = strings.decode(value)[:80]
        raise ValueError(f"the format has no escape for the quotes in {text!r}")

    yield from format_rows(table.columns, DIALECT, spell, table.struct.name.encode())
    note_misreads(table.columns, report)
    report.flush()


def _append(
    declared: list[Declared],
    keywords: Mapping[Any, Any],
    existing: Source,
    output: Target,
    report: Report,
) -> None:
    with open_source(existing, ReadOptions()) as stream:
        if stream.transcoded_from not in (None, "utf-8-sig"):
            raise ValueError(f"cannot append to {output.name}: save it as UTF-8 first")
        old = stream.read()
        stream.rewind()
        document = scan(stream, Report(output.name))
    if document.damage:
        raise document.damage
    new = [table for table in declared if table.struct.name not in document.structs]
    new_names = {table.struct.name for table in new}
    for key in document.keywords:
        if resembles_row(key, new_names):
            raise ValueError(f"cannot append a struct named like the keyword {key!r}")
    names = new_names.union(document.structs)
    values = header_writer.keyword_values(keywords, names, report)
    lines = header_writer.keyword_lines(_new_keywords(values, document, report), {})
    lines += _typedef_lines(new, document.enums, report)
    last_line = old.rstrip(b"\x1a \t\r\n")
    if last_line.endswith(b"\\") or not old.endswith(b"\n"):
        lines = [""] * (1 + last_line.endswith(b"\\")) + lines
    widened = old.removesuffix(b"\x1a")
    for index, table in enumerate(declared):
        if struct := document.structs.get(table.struct.name):
            declared[index] = _fitted(table, struct, document)
            widened = _with_room(widened, struct, declared[index].columns)
    if widened != old and not output.can_rewrite:
        reason = "a string is longer than the file declares, so pydl will cut it"
        report.note(reason, "Pass the file's name, so that its typedef can be changed.")
    report.flush()
    chunks = chain([_joined(lines)], *(_rows(table, report) for table in declared))
    if widened != old and output.can_rewrite:
        output.write(chain([widened], chunks))
    else:
        output.write(chunks, keep=True)


def _new_keywords(
    values: dict[str, list[str]], document: Document, report: Report
) -> dict[str, list[str]]:
    for key in values:
        held = document.keywords.get(key, values[key])
        if values[key] != ([held] if isinstance(held, str) else held):
            report.note(
                f"meta[{key!r}] is not written, since the file has another value",
                "The file's value is kept.",
            )
    return {key: texts for key, texts in values.items() if key not in document.keywords}


def _fitted(table: Declared, struct: Struct, document: Document) -> Declared:
    """Give a table's columns the order and types that the file has declared."""
    by_name = {column.name: column for column in table.columns}
    names = [member.name for member in struct.members]
    if by_name.keys() != set(names):
        raise ValueError(
            f"cannot append to {struct.name}: it has the columns {listing(names)}, "
            f"but the table has {listing(by_name)}"
        )
    for member in struct.members:
        column = by_name[member.name]
        if column.data.shape[1:] != member.shape:
            raise column.refusal(f"the file declares {member.declaration()}")
        if column.unit is not None:
            if not member.unit or column.unit != parse_unit(member.unit):
                raise column.refusal(f"its unit in the file is {member.unit}")
        column.data = cast_column(column, member.dtype, member.type)
        enum = document.enum_of(member)
        if enum and enum != table.enums.get(member.name):
            check_labels(column, enum)
    return table._replace(columns=[by_name[name] for name in names])


def _with_room(text: bytes, struct: Struct, columns: list[PlainColumn]) -> bytes:
    """Raise the declared lengths that new strings pass: pydl would cut them."""
    for member, column in zip(struct.members, columns, strict=True):
        if member.length and (length := strings.longest(column.data)) > member.length:
            lines = _PHYSICAL_LINE.finditer(text)
            line = next(
                m for n, m in enumerate(lines, 1) if n == struct.line + member.line
            )
            name = re.escape(member.name.encode())
            size = rb"(?:\s*[\[<]\s*\d+\s*[\]>])" * len(member.shape)
            pattern = rb"(?<=[\s,])(%s%s\s*[\[<])\s*\d+" % (name, size)
            longer = re.sub(pattern, rb"\g<1>%d" % (length + 1), line[0], count=1)
            text = text[: line.start()] + longer + text[line.end() :]
    return text
