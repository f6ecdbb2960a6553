"""Yanny files as pydl has them: record arrays, and keywords as strings."""

import io
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from astropy.table import Table

from .._core import limits, strings
from .._core.files.source import Source, name_of, open_source
from .._core.numbers import cast_exactly, number_array, parse_number
from .._core.options import read_options
from .._core.report import Report
from .._core.tables.building import RawTable
from .._core.targets.base import Mode
from .._core.targets.opening import open_target
from .._core.threads import ordered_map
from .._kernel.fields import Array, DType
from .._yanny.editing import versions
from .._yanny.grammar.document import Document, scan
from .._yanny.grammar.typedefs import Body, body_of
from .._yanny.mapping.from_table import Declared, declare
from .._yanny.mapping.keywords import Preamble
from .._yanny.mapping.to_table import convert_structs
from .._yanny.schema import Member
from .._yanny.writer import write_declared

# Of the records that a thread fills at a time: few enough to stay in the cache, but
# more than a huge page of memory, so that two threads seldom wait for the same one.
_BLOCK_BYTES = 4 * limits.MIB


class Parsed(NamedTuple):
    """A whole file."""

    text: bytes
    document: Document
    tables: dict[str, RawTable]
    dtypes: dict[str, DType]  # of each table's record array


def parse(
    source: Source, *, as_str: bool, as_doubles: bool = False, only: str | None = None
) -> Parsed:
    """Read all structs, or `only` one. `as_doubles` keeps every digit of a float."""
    version = versions.current(name_of(source))
    with open_source(source, read_options()) as stream:
        text = stream.peek_rest()
        report = stream.report
        document = scan(stream, report)
    structs = document.structs
    if as_doubles:
        structs = {
            name: struct._replace(members=tuple(map(_as_double, struct.members)))
            for name, struct in structs.items()
        }
    names = [name for name in structs if only in (None, name)]
    converted = convert_structs(
        replace(document, structs=structs), names, read_options(), report
    )
    if converted.damage:
        raise converted.damage
    tables = converted.tables()
    report.flush()
    versions.record_read(version, names)
    if as_str:
        tables = {name: _decoded(table) for name, table in tables.items()}
    dtypes = {
        name: _record_type(table, document, name, as_str=as_str)
        for name, table in tables.items()
    }
    return Parsed(text, document, tables, dtypes)


def scan_text(text: bytes) -> Document:
    """Scan a text that `parse` has returned, without giving its warnings again."""
    with open_source(io.BytesIO(text), read_options()) as stream:
        return scan(stream, stream.report)


def _decoded(table: RawTable) -> RawTable:
    """Turn strings from bytes into `str`, with no more room than they need."""
    columns = dict(table.columns)
    for name, column in table.columns.items():
        if column.is_text:
            data = strings.decode_column(column.data, None, as_bytes=False)
            columns[name] = replace(column, data=data)
    return table._replace(columns=columns)


def _as_double(member: Member) -> Member:
    return member._replace(type="double") if member.type == "float" else member


def _body(document: Document, name: str, *, is_enum: bool) -> tuple[bytes, Body]:
    """What stands between a typedef's braces: as it is in the file, and parsed."""
    place = next(p for p in document.typedefs if (p.name, p.is_enum) == (name, is_enum))
    body = body_of(document.lines.data, place.offsets.start)
    return document.lines.data[body.start : body.start + len(body.code)], body


def type_text(document: Document, struct: str, member: Member) -> str:
    """A member's type with its sizes, of which a `char` may have none."""
    index = document.structs[struct].members.index(member)
    start, end = _body(document, struct, is_enum=False)[1].members()[index].sizes
    return member.type + member.sizes if start < end else member.type


def _record_type(
    table: RawTable, document: Document, name: str, *, as_str: bool
) -> DType:
    """The declared types, except where the values need more room."""
    fields = []
    for member in document.structs[name].members:
        values = table.columns[member.name].data
        dtype = values.dtype
        if table.columns[member.name].is_text:
            width = _declared_width(member, document)
            if dtype.hasobject or string_width(dtype) > width:
                width = max(width, int(strings.lengths(values).max(initial=0)))
            dtype = np.dtype((str if as_str else bytes, width))
        elif member.type == "float" and _fits_float(values):
            dtype = member.dtype
        fields.append((member.name, dtype, member.shape))
    return np.dtype(fields)


def string_width(dtype: DType) -> int:
    """How many bytes or characters a type of string holds."""
    return dtype.itemsize // np.dtype((dtype.type, 1)).itemsize


def _declared_width(member: Member, document: Document) -> int:
    """The room that pydl gives a member's strings, and at least 1."""
    widths = [member.length, 1]
    if enum := document.enum_of(member):
        widths += map(len, enum.labels)
        # pydl takes a comment in the typedef for a part of the label below it.
        body, _ = _body(document, enum.name, is_enum=True)
        widths += (
            len(entry.lstrip()) for entry in strings.decode(body).strip().split(",")
        )
    return max(widths)


def _fits_float(values: Array) -> bool:
    """Whether no value overflows in single precision."""
    if values.dtype.char == "f":
        return True
    with np.errstate(over="ignore"):
        return np.array_equal(np.isinf(values), np.isinf(values.astype("f4")))


def as_records(table: RawTable, dtype: DType) -> np.recarray[Any, Any]:
    """Make a record array. Without threads, a file read as `str` is a fifth slower."""
    records = np.zeros(table.rows, dtype)
    step = max(_BLOCK_BYTES // max(dtype.itemsize, 1), 1)
    is_large = table.rows > step
    pairs = [(records[name], column.data) for name, column in table.columns.items()]
    if is_large:
        pairs = [_as_bare_bytes(*pair) for pair in pairs]

    def fill(start: int) -> None:
        for field, data in pairs:
            field[start : start + step] = data[start : start + step]

    list(ordered_map(fill, range(0, table.rows, step), threaded=is_large))
    return records.view(np.recarray)


def _as_bare_bytes(field: Array, data: Array) -> tuple[Array, Array]:
    """View both as untyped bytes, if copying those gives the same result.

    numpy is slow to pad strings, which are zero already, and to copy numbers to odd
    addresses. That would add a tenth to the time for a large file, or a quarter with
    `str`.
    """
    has_padded_strings = data.dtype.kind in "SU"
    if not (has_padded_strings or data.dtype == field.dtype):
        return field, data
    raw = np.dtype(f"V{min(data.itemsize, field.itemsize)}")
    return field.getfield(raw), data.getfield(raw)


def as_lists(table: RawTable, *, has_str: bool) -> dict[str, list[Any]]:
    """Make a list of each column. `has_str` says that its strings are decoded."""
    columns = table.columns if has_str else _decoded(table).columns
    return {name: column.data.tolist() for name, column in columns.items()}


def declared(
    name: str, data: Any, enums: Mapping[str, Any] | None, document: Document | None
) -> Declared:
    """Declare a Table, a record array or a dict of lists.

    If the document has a struct of this name, its members are kept where they suit.
    """
    table = Table(dict(data) if isinstance(data, Mapping) else data, copy=False)
    enum_of_column = {
        key: (kind.upper(), labels) for key, (kind, labels) in (enums or {}).items()
    }
    old_members = {}
    if document and name.upper() in document.structs:
        for member in document.structs[name.upper()].members:
            old_members[member.name] = member
            if member.name in table.columns:
                table[member.name] = _of_members_kind(table[member.name], member)
            if enum := document.enum_of(member):
                enum_of_column[member.name] = enum
    for key, (kind, labels) in enum_of_column.items():
        if key in table.columns:
            table[key] = table[key].copy()  # the caller's meta stays as it is
            table[key].meta["enum"] = {"name": kind, "values": labels}
    report = Report("")
    result = declare(name, table, {}, report)
    report.flush()
    members = tuple(
        _as_pydl_declares(member, column.data, old_members.get(member.name), table)
        for member, column in zip(result.struct.members, result.columns, strict=True)
    )
    return result._replace(struct=result.struct._replace(members=members))


def _as_pydl_declares(
    member: Member, values: Array, old: Member | None, table: Table
) -> Member:
    """Keep what the file declared, and like pydl leave no room for C's terminator."""
    if member.type == "char":
        column = table.columns.get(member.name)  # which a part of a mixin is not
        width = old.length if old else getattr(column, "itemsize", 0)
        member = member._replace(length=max(width, strings.longest(values), 1))
    elif old and _suits(values, old):
        member = member._replace(type=old.type)
    if old:
        member = member._replace(description=old.description, unit=old.unit)
    return member


def _of_members_kind(column: Any, member: Member) -> Any:
    """Turn a column into text or numbers, whichever the member holds.

    pydl writes a value as it prints, so "8" will do for a number, and 8 for text.
    """
    if not len(column):  # an empty list has no type
        empty_type = "S1" if member.dtype.kind == "S" else member.dtype
        return np.zeros((0, *member.shape), empty_type)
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
        write_declared(output, mode, tables, preamble, report, as_given=True)
