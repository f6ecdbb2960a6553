"""Bring the rows of one struct in line with a table."""

from collections import defaultdict
from collections.abc import Container, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..._core import strings
from ..._core.numbers import cast_exactly
from ..._core.report import Report
from ..._core.tables.building import RawColumn
from ..._core.tables.plain import PlainColumn
from ..._kernel.fields import STRING, Array, Field
from ..grammar.lines import is_one_line
from ..grammar.rows import CellPlace, RowSplitter
from ..schema import Struct
from ..writing.rows import format_rows
from .lines import NewValue, arrange, with_values
from .matching import NEW, origins
from .text import EditableText

_SAMPLE_ROWS = 20


class RowEditor:
    """Compares a table with the file. Its columns start with those of the struct."""

    def __init__(
        self,
        text: EditableText,
        struct: Struct,
        old: Sequence[RawColumn],
        columns: Sequence[PlainColumn],
    ) -> None:
        self._text = text
        self._struct = struct
        self._lines = text.document.rows[struct.name]
        self._splitter = RowSplitter(struct.fields(), Report(""))
        self._columns = columns
        fields = [
            Field(c.name, STRING if c.is_text else c.data.dtype, c.data.shape[1:])
            for c in columns
        ]
        self._new_splitter = RowSplitter([struct.fields()[0], *fields], Report(""))
        pairs = [_comparable(*pair) for pair in zip(old, columns, strict=False)]
        count = len(columns[0].data)
        if not pairs:  # a struct without members
            pairs = [(np.zeros((len(self._lines), 0)), np.zeros((count, 0)))]
        self._origins = origins(
            [pair[0] for pair in pairs], [pair[1] for pair in pairs]
        )
        kept = self._origins != NEW
        is_in_order = np.array_equal(self._origins, np.arange(len(self._lines)))
        rows, old_rows = (
            (slice(None),) * 2 if is_in_order else (kept, self._origins[kept])
        )
        # For each column, which values have to be written.
        self._is_due = [
            np.ones(_as_matrix(column.data).shape, bool) for column in columns
        ]
        for is_due, (before, after) in zip(
            self._is_due[: len(old)], pairs, strict=False
        ):
            is_due[rows] = before[old_rows] != after[rows]
        self._complete_rows(old)

    def _complete_rows(self, old: Sequence[RawColumn]) -> None:
        """Mark the cells that have to be written so that a later one can be."""
        kept = np.flatnonzero(self._origins != NEW)
        has_later = np.zeros(len(kept), bool)
        for index in reversed(range(len(self._columns))):
            is_due = self._is_due[index]
            if index < len(old) and (mask := old[index].mask) is not None:
                is_missing = _as_matrix(mask)[self._origins[kept]].any(axis=1)
                is_due[kept[is_missing & has_later]] = True
            if any(column.mask is not None for column in old[:index]):
                has_later |= is_due[kept].any(axis=1)

    def cells_to_write(self) -> list[PlainColumn]:
        """Each column, with only the rows in which it is new or changed."""
        return [
            _part(column, np.flatnonzero(is_due.any(axis=1)))
            for column, is_due in zip(self._columns, self._is_due, strict=True)
        ]

    def apply(self, report: Report) -> None:
        """Note the changes in the text."""
        is_new = self._origins == NEW
        words: dict[int, dict[int, bytes]] = defaultdict(dict)  # by row, and by column
        for index, is_due in enumerate(self._is_due):
            rows = np.flatnonzero(is_due.any(axis=1) & ~is_new)
            for row, word in self._spelled("", [index], rows, report):
                words[row][index] = word[:-1]
        fresh = {
            row: self._changed_line(row, cells, report) for row, cells in words.items()
        }
        if is_new.any():
            every = range(len(self._columns))
            lines = self._spelled(
                self._row_start(), every, np.flatnonzero(is_new), report
            )
            fresh |= {row: self._text.encoded(line) for row, line in lines}
        arrange(self._text, self._lines, self._origins, fresh, len(self._text.data))

    def _spelled(
        self, start: str, indices: Sequence[int], rows: Array, report: Report
    ) -> Iterator[tuple[int, bytes]]:
        """Yield each of some rows, with a line that has its values in some columns."""
        columns = [_part(self._columns[index], rows) for index in indices]
        for index, column in zip(indices, columns, strict=True):
            members = self._struct.members[index : index + 1]
            if members and (members[0].dtype.kind, column.data.dtype.kind) == (
                "i",
                "f",
            ):
                column.data = _for_integer_member(column)
        end_row = indices[-1] == len(self._columns) - 1
        text = (
            b"".join(format_rows(start, columns, report, end_row=end_row))
            if len(rows)
            else b""
        )
        return zip(rows.tolist(), text.splitlines(keepends=True), strict=True)

    def _places(self, origin: int) -> tuple[bytes, list[CellPlace]]:
        line = self._text.line(self._lines[origin])
        return line, self._splitter.places(self._text.blanked(line))

    def _row_start(self) -> str:
        """The struct's name, as the file's rows indent and spell it."""
        if not len(self._lines):
            return self._struct.name
        line, places = self._places(0)
        return strings.decode(self._text.blanked(line)[: places[0].span[1]])

    @cached_property
    def _right_aligned(self) -> set[int]:
        """The columns whose values end at fewer offsets than they start at."""
        spans = defaultdict(list)
        for origin in range(min(len(self._lines), _SAMPLE_ROWS)):
            for index, place in enumerate(self._places(origin)[1][1:]):
                spans[index].append(place.span)
        return {
            index
            for index, found in spans.items()
            if len({end for _, end in found}) < len({start for start, _ in found})
        }

    def _changed_line(self, row: int, words: dict[int, bytes], report: Report) -> bytes:
        line, (name, *places) = self._places(self._origins[row])
        last = len(self._struct.members) - 1
        if max(words) > last == len(places) - 1 >= 0 and last not in words:
            # Some quotes can stand only in the last column, which this no longer is.
            column, word = self._columns[last], line[slice(*places[last].span)]
            if (
                column.is_text
                and column.data.ndim == 1
                and word.count(b'"') not in (0, 2)
            ):
                ((_, spelled),) = self._spelled("", [last], np.array([row]), report)
                words = words | {last: spelled[:-1]}
        values = [
            value
            for index, word in words.items()
            if index < len(places)
            for value in self._new_values(line, places[index], index, row, word)
        ]
        if added := b"".join(
            b" " + words[n] for n in sorted(words) if n >= len(places)
        ):
            end = [name, *places][-1].span[1]
            added += b" " * (line[end : end + 1] not in b" \t\r\n")
            values.append(NewValue(end, end, added))
        new = with_values(
            line, [v._replace(word=self._text.encoded(v.word)) for v in values]
        )
        if self._other_parts(new, words, is_new=True) != self._other_parts(line, words):
            raise ValueError(
                f"cannot update row {row} of {self._struct.name}: a quote or a brace "
                "in its line would pair with one in a new value. Mend that line first."
            )
        return new

    def _other_parts(
        self, line: bytes, changed: Container[int], *, is_new: bool = False
    ) -> list[bytes]:
        """The cells of a line that an edit must leave alone, and what follows them."""
        blanked = self._text.blanked(line)
        try:
            places = (self._new_splitter if is_new else self._splitter).places(blanked)
        except ValueError:
            return []
        cells = (
            blanked[slice(*p.span)]
            for n, p in enumerate(places[1:])
            if n not in changed
        )
        return [*cells, blanked[places[-1].span[1] :].strip()] * is_one_line(line)

    def _new_values(
        self, line: bytes, place: CellPlace, index: int, row: int, word: bytes
    ) -> Iterator[NewValue]:
        """Replace a cell, or of an array only the elements that differ."""
        column, pairs = self._columns[index], [(place.span, word)]
        if place.elements:
            field = self._struct.fields()[index + 1]
            alone = RowSplitter([field, field], Report("")).places(b"_ " + word)[1]
            spans = zip(
                place.elements, alone.elements, self._is_due[index][row], strict=True
            )
            pairs = [(span, word[a - 2 : b - 2]) for span, (a, b), due in spans if due]
        for (start, end), new in pairs:
            if column.is_text and line[start : start + 1] == b'"' and b'"' not in new:
                new = (
                    new
                    if column.data.ndim > 1 and not place.elements
                    else b'"%s"' % new
                )
            # A brace or a quote may have been all that parted it from the next value.
            opening, closing = (b"{", b"}") if place.elements else (b"", b"")
            before, after = line[start - 1 : start], line[end : end + 1]
            new = b" " * (before not in b" \t" + opening) + new
            new += b" " * (after not in b" \t\r\n#" + closing)
            yield NewValue(start, end, new, index in self._right_aligned)


def _as_matrix(values: Array) -> Array:
    return values if values.ndim > 1 else values[:, None]


def _part(column: PlainColumn, rows: Array) -> PlainColumn:
    mask = None if column.mask is None else column.mask[rows]
    return replace(column, data=column.data[rows], mask=mask, row_numbers=rows)


def _for_integer_member(column: PlainColumn) -> Array:
    """Prepare a column of integers that a fraction in the file has made float."""
    whole, inexact = cast_exactly(column.data, np.dtype("i8"))
    for index in np.argwhere(~(np.abs(column.data) < 2.0**63))[:1]:
        reason = f"an integer member can't hold {column.data[tuple(index)]}"
        raise column.refusal(reason, int(index[0]))
    return whole if inexact is None else column.data


def _comparable(old: RawColumn, new: PlainColumn) -> tuple[Array, Array]:
    """Give both versions of a column a form in which `==` tells every difference."""

    def converted(values: Array, mask: Array | None) -> Array:
        if values.dtype.kind == "f":  # by their bits, for -0.0 and NaN
            values = np.where(np.isnan(values), np.copysign(np.nan, values), values)
            is_long = values.dtype.char == "g"
            values = (
                values.astype(str) if is_long else values.view(f"i{values.itemsize}")
            )
        elif values.dtype.kind in "SO" and old.is_text:
            values = strings.decode_column(values, None, as_bytes=True)
        if old.mask is not None or new.mask is not None:
            values = np.where(False if mask is None else mask, np.array(None), values)
        return _as_matrix(values)

    return converted(old.data, old.mask), converted(new.data, new.mask)
