"""Yanny files as pydl has them: record arrays of bytes, and keywords as strings."""

from collections.abc import Mapping
from copy import copy
from typing import Any, NamedTuple

import numpy as np
from astropy.table import Table

from .._core import limits, strings
from .._core.files.source import Source, open_source
from .._core.numbers import cast_exactly, number_array, parse_number
from .._core.options import ReadOptions
from .._core.report import Report
from .._core.tables.building import RawColumn, RawTable
from .._core.targets.base import Mode, gathered
from .._core.targets.opening import open_target
from .._core.threads import ordered_map
from .._kernel.fields import Array
from .editing.appending import append
from .grammar.document import Document, scan
from .grammar.typedefs import Body, body_of
from .mapping.from_table import Declared, declare
from .mapping.keywords import Preamble
from .mapping.to_table import convert_structs
from .schema import Member
from .writer import new_file

_BLOCK_BYTES = limits.MIB  # of records that stay in the cache while they are filled


class Parsed(NamedTuple):
    """A whole file."""

    text: bytes
    document: Document
    tables: dict[str, RawTable]


def parse(
    source: Source, *, as_doubles: bool = False, only: str | None = None
) -> Parsed:
    """Read all structs, or `only` one. `as_doubles` keeps every digit of a float."""
    with open_source(source, ReadOptions()) as stream:
        text, report = stream.peek_rest(), stream.report
        document = scan(stream, report)
    structs, converted = document.structs, copy(document)  # which loses its text
    if as_doubles:
        converted.structs = {
            name: struct._replace(members=tuple(map(_as_double, struct.members)))
            for name, struct in structs.items()
        }
    names = [name for name in structs if only in (None, name)]
    tables = convert_structs(converted, names, ReadOptions(), report)
    if converted.damage:
        raise converted.damage
    report.flush()
    return Parsed(text, document, tables)


def _as_double(member: Member) -> Member:
    return member._replace(type="double") if member.type == "float" else member


def _body(document: Document, name: str, *, is_enum: bool) -> tuple[bytes, Body]:
    place = next(p for p in document.typedefs if (p.name, p.is_enum) == (name, is_enum))
    body = body_of(document.lines.data, place.offsets.start)
    return document.lines.data[body.start : body.start + len(body.code)], body


def type_text(document: Document, struct: str, member: Member) -> str:
    """A member's type with its sizes, of which a `char` may have none."""
    index = document.structs[struct].members.index(member)
    start, end = _body(document, struct, is_enum=False)[1].members()[index].sizes
    return member.type + member.sizes * (start < end)


def record_type(table: RawTable, document: Document, name: str) -> np.dtype[Any]:
    """The declared types, except where the values need more room."""
    fields = []
    for member in document.structs[name].members:
        column = table.columns[member.name]
        dtype = column.data.dtype
        if column.is_text:
            width = max(member.length, column.width, 1)
            if enum := document.enum_of(member):  # pydl counts comments as labels
                body, _ = _body(document, enum.name, is_enum=True)
                entries = body.strip().split(b",")
                width = max(width, *(len(entry.lstrip()) for entry in entries))
            if dtype.hasobject or dtype.itemsize > width:
                width = max(width, strings.longest(column.data))
            dtype = np.dtype(f"S{width}")
        elif member.type == "float" and _fits_float(column.data):
            dtype = member.dtype
        fields.append((member.name, dtype, member.shape))
    return np.dtype(fields)


def _fits_float(values: Array) -> bool:
    if values.dtype.char == "f":
        return True
    with np.errstate(over="ignore"):
        return np.array_equal(np.isinf(values), np.isinf(values.astype("f4")))


def as_records(table: RawTable, dtype: np.dtype[Any]) -> np.recarray[Any, Any]:
    """Make a record array."""
    records = np.zeros(table.rows, dtype)
    step = max(_BLOCK_BYTES // (dtype.itemsize or 1), 1)
    pairs = [(records[name], column.data) for name, column in table.columns.items()]
    if is_large := table.rows > step:
        pairs = [_as_bare_bytes(*pair) for pair in pairs]

    def fill(start: int) -> None:
        for field, data in pairs:
            field[start : start + step] = data[start : start + step]

    list(ordered_map(fill, range(0, table.rows, step), threaded=is_large))
    return records.view(np.recarray)


def _as_bare_bytes(field: Array, data: Array) -> tuple[Array, Array]:
    """Numpy is slow to pad strings, and to copy to odd addresses."""
    if data.dtype == field.dtype != object or data.dtype.kind == "S":
        raw = np.dtype(f"V{min(data.itemsize, field.itemsize)}")
        return field.getfield(raw), data.getfield(raw)
    return field, data


def as_lists(table: RawTable) -> dict[str, list[Any]]:
    """Make a list of each column, with strings as `str`."""

    def values(column: RawColumn) -> Array:
        return (
            strings.decode_column(column.data, None, as_bytes=False)
            if column.is_text
            else column.data
        )

    return {name: values(column).tolist() for name, column in table.columns.items()}


def declared(
    name: str, data: Any, enums: Mapping[str, Any] | None, document: Document | None
) -> Declared:
    """Declare a Table, a record array or a dict of lists, keeping to a document."""
    struct = document.structs.get(name.upper()) if document else None
    known = {member.name: member for member in struct.members} if struct else {}
    table = Table(dict(data) if isinstance(data, Mapping) else data, copy=False)
    given = {
        key: (kind.upper(), labels) for key, (kind, labels) in (enums or {}).items()
    }
    for key, member in known.items():
        if key in table.columns and not len(table):  # an empty list has no type
            table[key] = np.zeros(
                (0, *member.shape), member.dtype.str.replace("S0", "S1")
            )
        elif key in table.columns:
            table[key] = _of_members_kind(table[key], member)
        if document and (enum := document.enum_of(member)):
            given[key] = enum
    for key in given.keys() & table.columns.keys():
        table[key] = table[key].copy()  # the caller's meta stays as it is
        table[key].meta["enum"] = dict(zip(("name", "values"), given[key], strict=True))
    result = declare(name, table, {}, report := Report(""))
    report.flush()
    members = []
    for member, column in zip(result.struct.members, result.columns, strict=True):
        old = known.get(member.name)
        if member.type == "char":  # pydl leaves no room for C's terminator
            width = getattr(table.columns.get(member.name), "itemsize", 0)
            width = old.length if old else width
            member = member._replace(length=max(width, strings.longest(column.data), 1))
        elif old and _suits(column.data, old):
            member = member._replace(type=old.type)
        if old:
            member = member._replace(description=old.description, unit=old.unit)
        members.append(member)
    return result._replace(struct=result.struct._replace(members=tuple(members)))


def _of_members_kind(column: Any, member: Member) -> Any:
    """Pydl writes a value as it prints, so "8" will do for a number, and 8 for text."""
    is_text = column.dtype.kind in "USO"
    if member.dtype.kind == "S":
        return column if is_text else column.astype(str)
    if not is_text:
        return column
    texts = np.asarray(column).astype(bytes)
    dtype = np.dtype("f8") if member.dtype.kind == "f" else member.dtype
    try:
        numbers = [parse_number(text.strip(), dtype) for text in texts.flat]
    except ValueError as error:
        raise ValueError(f"cannot write column {member.name!r}: {error}") from None
    return number_array(numbers, dtype).reshape(texts.shape)


def _suits(values: Array, member: Member) -> bool:
    """Whether numbers from a list can be written under a member's type."""
    if member.dtype.kind == "S" or values.dtype.kind == "S":
        return False
    return member.dtype.kind == "f" or cast_exactly(values, member.dtype)[1] is None


def write(
    target: Source,
    mode: Mode,
    tables: list[Declared],
    pairs: list[tuple[Any, Any]],
    comments: list[str],
) -> None:
    """Write or append structs, and a line for each pair of a key and a value."""
    preamble = Preamble(comments, printed_pairs=pairs)
    with open_target(target, mode) as output:
        report = Report(output.name)
        if output.old_size:
            append(output, tables, preamble, report, as_given=True)
        else:
            output.write(gathered(new_file(tables, preamble, report)))
