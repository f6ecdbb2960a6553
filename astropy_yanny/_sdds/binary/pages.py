"""Read binary pages: the row count, the parameters, the arrays and the table."""

import math
import struct
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._core.errors import FormatError
from ..._core.files.buffer import Window
from ..._core.report import Report
from ..._kernel import codec
from ..._kernel.fields import Array, Field
from ..schema import BYTE_ORDERS, TYPES, Definition, Header, Need, Pages, page_of
from ..shapes import reshaped
from . import x87
from .rows import bad_length, read_packed_rows, read_rows, sizes_of

LONG_COUNT = -(2**31)  # in the place of a row count: one of 64 bits follows
_STRUCT_CODES = {"i2": "h", "u2": "H", "i4": "i", "u4": "I", "i8": "q", "u8": "Q"}
_STRUCT_CODES |= {"f4": "f", "f8": "d", "S1": "c", "V16": "16s"}


def binary_field(definition: Definition, wanted: bool = True) -> Field:
    """How a definition's values lie in a binary page."""
    field = definition.field(wanted)
    return field._replace(dtype=x87.RAW) if definition.type == "longdouble" else field


def _wanted(*tables: list[Field]) -> list[Field]:
    return [field for fields in tables for field in fields if field.wanted]


class BinaryPages:
    """Reads the pages in turn."""

    def __init__(
        self, window: Window, header: Header, byteorder: str, report: Report
    ) -> None:
        self.failure: FormatError | None = None  # why no more pages can be read
        self.unfinished_count = 0  # the row count of a page that the file ends within
        self._window = window
        self._header = header
        self._order = BYTE_ORDERS[byteorder]
        self._varying = [binary_field(parameter) for parameter in header.varying]
        self._formats = [
            code and struct.Struct(self._order + code)
            for code in (_STRUCT_CODES.get(f.dtype.str[1:]) for f in self._varying)
        ]
        self._report = report
        self._is_plain = not header.has_packed_values
        self._page = 0
        self._ended = False
        self._tables_of: tuple[Sequence[Field], list[list[Field]]] = ([], [])

    def read(self, fields: Sequence[Field], need: Need, *, merge: bool) -> Pages | None:
        """Read the next page, or as much as is whole. None if there is none.

        With `merge`, small pages that follow it are taken along.
        """
        if self.failure or self._ended:
            return None
        window, report = self._window, self._report
        try:
            if not window.held and not window.extend():
                self._check_end()
                return None
            tables = self._tables(fields)
            if merge and self._is_plain and (pages := self._run(tables)):
                return pages
            count = self._row_count()
            self._report = report.about("parameter")
            values = [self._parameter(n) for n in range(len(self._varying))]
            self._report = report.about("array")
            arrays = [
                self._array(array, need is not Need.ALL)
                for array in self._header.arrays
            ]
        except FormatError as error:
            self.failure = error
            return None
        finally:
            self._report = report
        columns, rows = self._table(tables, count)
        self._page += 1
        return page_of(rows, values, arrays, columns)

    def _tables(self, fields: Sequence[Field]) -> list[list[Field]]:
        """The columns, in the groups whose rows lie together."""
        if fields is not self._tables_of[0]:
            pairs = zip(self._header.columns, fields, strict=True)
            raw = [binary_field(column, field.wanted) for column, field in pairs]
            split = self._header.layout.column_major or not raw
            self._tables_of = fields, [[field] for field in raw] if split else [raw]
        return self._tables_of[1]

    def _damage(self, reason: str, column: str | None = None) -> FormatError:
        place = {"page": self._page, "offset": self._window.offset, "column": column}
        if damage := self._window.stream.damage:
            return self._report.error(damage.reason, damage.advice, **place)
        return self._report.error(reason, **place)

    def _check_end(self) -> None:
        if self._window.stream.damage:
            raise self._damage("")

    def _unpack(self, layout: str | struct.Struct, column: str | None = None) -> Any:
        if isinstance(layout, str):
            layout = struct.Struct(self._order + layout)
        raw = self._window.take(layout.size)
        if len(raw) < layout.size:
            raise self._damage("the file ends before the page's rows", column)
        return layout.unpack(raw)[0]

    def _size(self, code: str, what: str, column: str | None = None) -> int:
        size: int = self._unpack(code, column)
        if size == LONG_COUNT and column is None:
            size = self._unpack("q")
        if size < 0:
            self.unfinished_count = 2**63
            raise self._damage(f"{what} is negative ({size})", column)
        return size

    def _row_count(self) -> int:
        self.unfinished_count = self._size("i", "the row count")
        return self.unfinished_count

    def _parameter(self, index: int) -> Any:
        field, layout = self._varying[index], self._formats[index]
        if not self._is_plain and self._header.varying[index].packed_as:
            values, found = self._rows([field], 1, self._header.varying[index:])
            if not found:
                raise self._damage("the file ends before the page's rows", field.name)
            return values[0].item()
        if layout:
            value = self._unpack(layout, field.name)
            if field.dtype == x87.RAW:
                return self._decoded(np.frombuffer(value, x87.RAW), field)[0]
            return value
        length = self._size("i", "a string's length", field.name)
        if self._window.available(length) < length:
            raise self._damage(
                f"the file ends within a string of {length} bytes", field.name
            )
        return self._window.take(length)

    def _array(self, array: Definition, skip: bool) -> Array:
        dimensions = range(array.attributes["dimensions"])
        shape = [self._size("i", "a dimension", array.name) for _ in dimensions]
        field, count = binary_field(array, not skip), math.prod(shape)
        offset = self._window.offset
        values, found = self._rows([field], count, [array])
        if found < count:
            raise self._short([field], f"after {found} of an array's {count} values")
        if skip:
            return field.empty(0)
        place = {"page": self._page, "offset": offset}
        return reshaped(
            self._decoded(values[0], field), shape, array.name, self._report, **place
        )

    def _rows(
        self, fields: Sequence[Field], count: int, definitions: Sequence[Definition]
    ) -> tuple[list[Array], int]:
        packing = [definition.packed_as for definition in definitions[: len(fields)]]
        if any(packing):
            return read_packed_rows(self._window, fields, packing, count, self._order)
        return read_rows(self._window, fields, min(count, 2**56), self._order)

    def _short(self, fields: Sequence[Field], progress: str) -> FormatError:
        column = fields[0].name if len(fields) == 1 else None
        length = bad_length(self._window, sizes_of(fields), self._order)
        if length is not None and length < 0 and self._is_plain:
            return self._damage(f"a string's length is negative ({length})", column)
        return self._damage(f"the file ends {progress}", column)

    def _table(self, tables: list[list[Field]], count: int) -> tuple[list[Array], int]:
        columns: list[Array] = []
        rows = count if tables else 0
        for index, fields in enumerate(tables):
            if rows < count:  # an earlier column is cut short, so no row is whole
                return [self._decoded(f.empty(0), f) for f in _wanted(*tables)], 0
            raw, rows = self._rows(fields, count, self._header.columns[index:])
            columns += map(self._decoded, raw, _wanted(fields))
            if rows < count:
                self._end_early(fields, rows, count, is_last=fields is tables[-1])
        if rows == count or not tables:
            self.unfinished_count = 0
            return columns, rows
        return [column[:rows] for column in columns], rows

    def _end_early(
        self, fields: list[Field], rows: int, count: int, is_last: bool
    ) -> None:
        self._ended = True
        length = bad_length(self._window, sizes_of(fields), self._order) or 0
        is_logging = self._header.layout.fixed_row_count and is_last
        is_logging &= length >= 0 or not self._is_plain
        if not is_logging or self._window.stream.damage:
            self.failure = self._short(
                fields, f"after {rows} of the page's {count} rows"
            )

    def _decoded(self, raw: Array, field: Field) -> Array:
        if field.dtype != x87.RAW:
            return raw
        values, is_exact = x87.decode(raw, self._order, TYPES["longdouble"])
        if not is_exact:
            self._report.note(
                "a longdouble is rounded to what this machine's type can hold",
                "To keep every bit, read it on Linux.",
                page=self._page,
                column=field.name,
            )
        return values

    def _run(self, tables: list[list[Field]]) -> Pages | None:
        """Read at one go all the pages that are whole in the window."""
        if self._header.arrays:
            return None
        window, order = self._window, self._order
        data, sizes = window.data, [sizes_of(fields) for fields in tables]
        found, end = codec.walk_pages(
            data, window.position, sizes_of(self._varying), sizes, order
        )
        if not len(found):
            return None
        counts, heads, starts = (np.ascontiguousarray(part) for part in found.T)
        raw, _ = codec.unpack_rows(
            data, heads, np.ones_like(heads), self._varying, order
        )
        values = [
            list(self._decoded(column, field))
            if field.dtype == x87.RAW
            else column.tolist()
            for column, field in zip(raw, self._varying, strict=True)
        ]
        columns: list[Array] = []
        for fields in tables if _wanted(*tables) else ():
            raw, starts = codec.unpack_rows(data, starts, counts, fields, order)
            columns += map(self._decoded, raw, _wanted(fields))
        window.position = end
        self._page += len(found)
        return Pages(
            counts.tolist() if tables else [0] * len(found), values, [], columns
        )


def guess_byteorder(window: Window, header: Header) -> str:
    """Take the order under which the pages fit the file, little-endian first.

    If the file is cut short, that is the order that gets further with smaller counts.
    """
    start, scores = window.offset, {}
    fields = [column.field(wanted=False) for column in header.columns]
    for byteorder in BYTE_ORDERS:
        pages, whole = BinaryPages(window, header, byteorder, Report("")), 0
        while run := pages.read(fields, Need.NOTHING, merge=True):
            whole += sum(map(bool, run.counts)) if not pages.unfinished_count else 0
        window.move_to(start)
        if not pages.failure and not pages.unfinished_count:
            return byteorder
        scores[byteorder] = whole, -pages.unfinished_count
    return max(scores, key=scores.__getitem__)
