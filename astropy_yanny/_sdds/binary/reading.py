"""Read binary pages: the row count, the parameters, the arrays and the table."""

import math
import struct
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np

from ..._core.enums import UNKNOWN, Coding, no_label
from ..._core.errors import FormatError
from ..._core.files.buffer import ReadBuffer
from ..._core.files.inputs import GrowingInput
from ..._core.report import Report
from ..._kernel import codec
from ..._kernel.fields import Array, Field, Order
from ..interface import PageReader, PageStart, Request, State
from ..row_choice import RowChoice
from ..schema import (
    BYTE_ORDERS,
    TYPES,
    Definition,
    Detail,
    Header,
    PageRun,
    codings_of,
    reshaped,
)
from . import x87
from .rows import bad_length, read_packed_rows, read_rows, sizes_of

LONG_COUNT = -(2**31)  # in the place of a row count: one of 64 bits follows
# Of the types whose values need nothing more once they are unpacked.
_PLAIN_CODES = {
    name: kind.struct_code for name, kind in TYPES.items() if name != "longdouble"
}


def _as_stored(field: Field) -> Field:
    """How a field's values lie in a binary page."""
    return field._replace(dtype=x87.RAW) if field.dtype.char == "g" else field


def _wanted(*tables: Sequence[Field]) -> list[Field]:
    return [field for fields in tables for field in fields if field.wanted]


def _with_positions(
    columns: list[Array], fields: Sequence[Field], codings: Mapping[str, Coding]
) -> list[Array]:
    """Replace the codes of each enum by the positions of their labels."""
    return [
        codings[field.name].positions(column) if field.name in codings else column
        for column, field in zip(columns, fields, strict=True)
    ]


def _first_unknown(
    columns: list[Array], fields: Sequence[Field], codings: Mapping[str, Coding]
) -> tuple[int, int] | None:
    """The row and the column of the first code for which no position was found."""
    places = [
        (int(columns[index].argmin()), index)
        for index, field in enumerate(fields)
        if field.name in codings and columns[index].min(initial=0) == UNKNOWN
    ]
    return min(places, default=None)


def _runs_of_numbers(
    types: Sequence[str], order: Order
) -> list[tuple[list[int], struct.Struct | None]]:
    """Group the indices of neighbours that one call can unpack, and of the others."""
    codes = list(map(_PLAIN_CODES.get, types))
    runs = []
    for is_plain, run in groupby(range(len(codes)), lambda index: bool(codes[index])):
        indices = list(run)
        layout = order + "".join(codes[index] or "" for index in indices)
        runs.append((indices, struct.Struct(layout) if is_plain else None))
    return runs


class BinaryPageReader(PageReader):
    """Reads binary pages in one byte order."""

    def __init__(self, buffer: ReadBuffer, header: Header, report: Report) -> None:
        super().__init__(header)
        self._buffer = buffer
        self._order = BYTE_ORDERS[header.layout.byteorder or "little"]
        types = [each.packed_as or each.type for each in header.varying]
        self._parameter_runs = _runs_of_numbers(types, self._order)
        self._reports = {
            "parameter": report.about("parameter"),
            "array": report.about("array"),
            "column": report,
        }
        self._report = report  # that of the part of the page that is being read
        self._has_x87 = any(column.type == "longdouble" for column in header.columns)
        self._is_plain = not header.has_packed_values
        self._can_merge = self._is_plain and not header.arrays
        self._column_codings = codings_of(header.columns)
        self._parameter_codings = codings_of(header.parameters)
        self._count_place = 0, 0  # its offset and size
        # The fields of the last request, and their groups: most pages share them.
        self._grouped_fields: Sequence[Field] | None = None
        self._groups: list[list[Field]] = []

    @cached_property
    def _varying(self) -> list[Field]:
        return list(map(_as_stored, self.header.varying_fields))

    def has_more(self) -> bool:
        return bool(self._buffer.held or self._buffer.extend())

    def _read_start(self, request: Request) -> PageStart | None:
        if not self.has_more():
            if damage := self._buffer.stream.damage:
                raise damage.error(self._report, **self._place())
            return None
        start = self._buffer.offset
        count = self.read_count()
        self._count_place = start, self._buffer.offset - start
        self._report = self._reports["parameter"]
        values = self._parameters()
        if self._parameter_codings:
            values = list(map(self._parameter_position, values, self._varying))
        self._report = self._reports["array"]
        skips = request.detail is not Detail.EVERYTHING
        arrays = [self._array(array, skips) for array in self.header.arrays]
        self._report = self._reports["column"]
        return PageStart(values, arrays, count if self.header.columns else 0)

    def read_rows(
        self, request: Request, count: int | None, choice: RowChoice | None
    ) -> tuple[list[Array], int]:
        assert count is not None
        start = self._buffer.offset
        columns, rows = self._read_table(request, count, choice)
        if not self._column_codings:
            return columns, rows
        fields = _wanted(request.fields)
        positions = _with_positions(columns, fields, self._column_codings)
        bad = _first_unknown(positions, fields, self._column_codings)
        if bad is None:
            return positions, rows
        index, column = bad
        row = choice.rows[index] if choice else index
        reason = f"in row {row}, {no_label(columns[column][index])}"
        place = {"page": self.page, "offset": start, "column": fields[column].name}
        self._stop_at(self._report.error(reason, **place))
        return [values[:index] for values in positions], row

    def _read_table(
        self, request: Request, count: int, choice: RowChoice | None
    ) -> tuple[list[Array], int]:
        tables = self._tables(request.fields)
        rows = count
        columns: list[Array] = []
        for index, fields in enumerate(tables):
            if rows < count:  # an earlier column is cut short, so no row is whole
                return [self._decoded(f.empty(0), f) for f in _wanted(*tables)], 0
            raw, rows = self._rows(fields, count, self.header.columns[index:], choice)
            if self._has_x87:
                raw = list(map(self._decoded, raw, _wanted(fields)))
            columns += raw
            if rows < count:
                self._note_cut(fields, rows, count, is_last=fields is tables[-1])
        if rows < count:
            kept = choice.among(rows) if choice else rows
            columns = [column[:kept] for column in columns]
        return columns, rows

    def current_count(self, count: int, file: GrowingInput) -> int:
        self.state = State.BETWEEN_PAGES  # the end of a logged page has moved on
        offset, size = self._count_place
        raw = file.reread(offset, size)
        if len(raw) < size:
            return count
        codes = "i" if size == 4 else "iq"  # LONG_COUNT comes before one of 64 bits
        current: int = struct.unpack(self._order + codes, raw)[-1]
        return current

    def _note_cut(
        self, fields: list[Field], rows: int, count: int, *, is_last: bool
    ) -> None:
        error = self._short(fields, f"after {rows} of the page's {count} rows")
        is_plain_end = error.is_truncation and not self._buffer.stream.damage
        if self.header.layout.fixed_row_count and is_last and is_plain_end:
            self.state = State.AT_END_OF_LOGGED_PAGE
        else:
            self._stop_at(error)

    def end_page(self, count: int | None, found: int) -> None:
        self.page += 1

    def _tables(self, fields: Sequence[Field]) -> list[list[Field]]:
        """The columns, in the groups whose rows lie together."""
        if fields is not self._grouped_fields:
            stored = list(map(_as_stored, fields))
            if self.header.layout.column_major or not stored:
                self._groups = [[field] for field in stored]
            else:
                self._groups = [stored]
            self._grouped_fields = fields
        return self._groups

    def _place(self, column: str | None = None) -> dict[str, Any]:
        return {"page": self.page, "offset": self._buffer.offset, "column": column}

    def _damage(
        self, reason: str, column: str | None = None, *, is_truncation: bool = False
    ) -> FormatError:
        """Make an error about this place, unless the stream knows the true cause."""
        place = self._place(column)
        if damage := self._buffer.stream.damage:
            return damage.error(self._report, **place)
        return self._report.error(reason, is_truncation=is_truncation, **place)

    def _cut(self, where: str, column: str | None) -> FormatError:
        return self._damage(f"the file ends {where}", column, is_truncation=True)

    def _unpack(self, code: str, column: str | None = None) -> Any:
        layout = self._order + code
        size = struct.calcsize(layout)
        raw = self._buffer.take(size)
        if len(raw) < size:
            raise self._cut("before the page's rows", column)
        return struct.unpack(layout, raw)[0]

    def _size(self, what: str, column: str) -> int:
        return self._not_negative(self._unpack("i", column), what, column)

    def _not_negative(self, size: int, what: str, column: str | None = None) -> int:
        if size < 0:
            raise self._damage(f"{what} is negative ({size})", column)
        return size

    def read_count(self) -> int:
        """Read the row count that starts a page."""
        count = self._unpack("i")
        if count == LONG_COUNT:
            count = self._unpack("q")
        return self._not_negative(count, "the row count")

    def _parameters(self) -> list[Any]:
        values: list[Any] = []
        buffer = self._buffer
        for indices, layout in self._parameter_runs:
            if layout and buffer.held >= layout.size:
                values += layout.unpack(buffer.take(layout.size))
            else:
                values += map(self._parameter, indices)
        return values

    def _parameter_position(self, value: Any, field: Field) -> Any:
        """Turn the code of an enum into a position, and pass other values on."""
        if field.name not in self._parameter_codings:
            return value
        position = self._parameter_codings[field.name].position(value)
        if position == UNKNOWN:
            raise self._damage(no_label(value), field.name)
        return position

    def _parameter(self, index: int) -> Any:
        field = self._varying[index]
        if not self._is_plain and self.header.varying[index].packed_as:
            values, found = self._rows([field], 1, self.header.varying[index:])
            if not found:
                raise self._cut("before the page's rows", field.name)
            return values[0].item()
        if code := TYPES[self.header.varying[index].type].struct_code:
            value = self._unpack(code, field.name)
            if field.dtype == x87.RAW:
                return self._decoded(np.frombuffer(value, x87.RAW), field)[0]
            return value
        length = self._size("a string's length", field.name)
        if self._buffer.available(length) < length:
            raise self._cut(f"within a string of {length} bytes", field.name)
        return self._buffer.take(length)

    def _array(self, array: Definition, skip: bool) -> Array:
        dimensions = range(array.attributes["dimensions"])
        shape = [self._size("a dimension", array.name) for _ in dimensions]
        field = _as_stored(array.field(wanted=not skip))
        count = math.prod(shape)
        offset = self._buffer.offset
        values, found = self._rows([field], count, [array])
        if found < count:
            raise self._short([field], f"after {found} of an array's {count} values")
        if skip:
            return field.empty(0)
        place = {"page": self.page, "offset": offset}
        elements = self._decoded(values[0], field)
        if array.coding:
            elements = array.coding.positions(values[0])
            if elements.min(initial=0) == UNKNOWN:
                reason = no_label(values[0][elements.argmin()])
                raise self._report.error(reason, column=array.name, **place)
        return reshaped(elements, shape, array.name, self._report, **place)

    def _rows(
        self,
        fields: Sequence[Field],
        count: int,
        definitions: Sequence[Definition],
        choice: RowChoice | None = None,
    ) -> tuple[list[Array], int]:
        packing = [definition.packed_as for definition in definitions[: len(fields)]]
        if any(packing):
            columns, rows = read_packed_rows(
                self._buffer, fields, packing, count, self._order
            )
            chosen = choice.within(0, rows) if choice else slice(None)
            return [column[chosen].copy() for column in columns], rows
        return read_rows(self._buffer, fields, min(count, 2**56), self._order, choice)

    def _short(self, fields: Sequence[Field], progress: str) -> FormatError:
        column = fields[0].name if len(fields) == 1 else None
        length = bad_length(self._buffer, sizes_of(fields), self._order)
        if length is not None and length < 0 and self._is_plain:
            return self._damage(f"a string's length is negative ({length})", column)
        return self._cut(progress, column)

    def _decoded(self, raw: Array, field: Field) -> Array:
        if field.dtype != x87.RAW:
            return raw
        values, is_exact = x87.decode(raw, self._order, TYPES["longdouble"].dtype)
        if not is_exact:
            self._report.note(
                "a longdouble is rounded to what this machine's type can hold",
                "To keep every bit, read it on Linux.",
                page=self.page,
                column=field.name,
            )
        return values

    def read_run(self, request: Request) -> PageRun | None:
        if self._can_merge and self.state is State.BETWEEN_PAGES and self.has_more():
            if run := self._whole_pages(self._tables(request.fields)):
                return run
        return self.read_page(request)

    def _whole_pages(self, tables: list[list[Field]]) -> PageRun | None:
        """Read at one go all the pages that are whole in the buffer."""
        buffer = self._buffer
        data = buffer.data
        order = self._order
        sizes = [sizes_of(fields) for fields in tables]
        found, end = codec.walk_pages(
            data, buffer.position, sizes_of(self._varying), sizes, order
        )
        if len(found) < 2:  # one page is quicker to read by itself
            return None
        counts, heads, starts = (np.ascontiguousarray(part) for part in found.T)
        raw, _ = codec.unpack_rows(
            data, heads, np.ones_like(heads), self._varying, order
        )
        parameters = _with_positions(raw, self._varying, self._parameter_codings)
        wanted = _wanted(*tables)
        columns: list[Array] = []
        if wanted:
            for fields in tables:
                raw, starts = codec.unpack_rows(data, starts, counts, fields, order)
                columns += map(self._decoded, raw, _wanted(fields))
        columns = _with_positions(columns, wanted, self._column_codings)
        bad_parameter = _first_unknown(
            parameters, self._varying, self._parameter_codings
        )
        if bad_parameter or _first_unknown(columns, wanted, self._column_codings):
            self._can_merge = False  # reading page by page finds the place
            return None
        values = [
            list(self._decoded(column, field))
            if field.dtype == x87.RAW
            else column.tolist()
            for column, field in zip(parameters, self._varying, strict=True)
        ]
        buffer.position = end
        self.page += len(found)
        rows = counts.tolist() if tables else [0] * len(found)
        return PageRun(rows, list(zip(*values, strict=True)), [], columns)
