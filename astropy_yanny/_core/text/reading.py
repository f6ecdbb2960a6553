"""Convert lines of text to columns.

The codec converts plain rows in bulk. Each row that it is not sure of is split by the
format's own grammar and converted here, so all rules and messages are in Python.
"""

import math
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from itertools import chain
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..._kernel import codec
from ..._kernel.fields import CHARACTER, Array, Dialect, Field, pack_strings
from .. import limits, numbers, strings
from ..enums import UNKNOWN, Coding, no_label
from ..errors import FormatError
from ..report import Report
from ..tables.blocks import join_and_free, to_one_type
from ..threads import ordered_map

# Given a line and its number: the words of each field, or None for one that is missing.
Splitter: TypeAlias = Callable[[bytes, int], Sequence[Sequence[bytes] | None]]

LINE_END = rb"\r{0,3}\n|\r"  # all that `unify_newlines` turns into one line feed

_BATCH_BYTES = limits.MIB  # the work of one thread at a time
_LEAST_BATCH_ROWS = 256  # so that very long rows don't go one at a time
_FRACTION = "not a whole number"


class RowLines(NamedTuple):
    """Some lines of a text."""

    data: bytes
    starts: Array
    ends: Array
    numbers: Array

    @property
    def size(self) -> int:
        """Their number of bytes."""
        return int((self.ends - self.starts).sum())

    def part(self, rows: slice | Array) -> "RowLines":
        """Some of these lines."""
        return RowLines(
            self.data, self.starts[rows], self.ends[rows], self.numbers[rows]
        )


# The lines, their columns, and the indices of the rows that the codec is not sure of.
Parsed: TypeAlias = tuple[RowLines, list[Array], Array]


def convert_word(
    word: bytes, field: Field, line: int, report: Report, coding: Coding | None = None
) -> Any:
    """Convert one value by the full rules.

    Strings stay bytes, and the code of an enum becomes the position of its label.
    """
    if field.is_text:
        if field.dtype == CHARACTER and len(strings.decode(word)) > 1:
            report.note(
                "more than one character",
                "It is kept whole; declare it as a string.",
                line=line,
                column=field.name,
                text=word,
            )
        return word
    try:
        value = numbers.parse_number(word.strip(), field.dtype)
    except ValueError as error:
        raise report.error(
            str(error), line=line, column=field.name, text=word
        ) from None
    if coding:
        position = coding.position(value)
        if position == UNKNOWN:
            raise report.error(no_label(value), line=line, column=field.name, text=word)
        return position
    if field.dtype.kind != "f" and isinstance(value, float):
        reason = _FRACTION
        advice = "It is read as float64; declare it as a double."
    elif not numbers.in_range(value, field.dtype):
        reason = f"out of the range of {field.dtype.name}"
        advice = "A wider type is used; declare one."
    else:
        return value
    report.note(reason, advice, line=line, column=field.name, text=word)
    return value


def refuse_rounding(values: Array, field: Field, report: Report) -> Array:
    """Pass a column on, unless it has both fractions and integers past a double's."""
    if values.dtype == object and numbers.has_fractions(values):
        large = next(v for v in values.flat if float(v) != v)
        raise report.error(
            f"{_FRACTION}, and float64 would change the value {large}",
            "Mend the file, or declare it as a string.",
            line=report.line_of(_FRACTION, field.name),
            column=field.name,
        )
    return values


class RowConverter:
    """Gathers the rows of one table."""

    def __init__(
        self,
        fields: Sequence[Field],
        dialect: Dialect,
        split: Splitter,
        report: Report,
        codings: Mapping[str, Coding] | None = None,
    ) -> None:
        self._codings = codings or {}
        self.rows = 0
        self._fields = fields
        self._wanted = [field for field in fields if field.wanted]
        self._dialect = dialect
        self._split = split
        self._report = report
        self._is_patched = False  # whether any row has needed the full grammar
        self._blocks: list[list[Array]] = []

    def add(self, groups: Iterable[RowLines]) -> None:
        """Convert rows. If one raises a FormatError, those before it are kept."""

        def parse(batch: RowLines) -> Parsed:
            columns, unsure = codec.parse_rows(
                batch.data, batch.starts, batch.ends, self._fields, self._dialect
            )
            return batch, columns, unsure

        batches = chain.from_iterable(map(_batches, groups))
        with closing(_parsed(parse, batches)) as results:  # so that its threads end
            for parsed in results:
                self._complete(*parsed)

    def _complete(self, batch: RowLines, block: list[Array], unsure: Array) -> None:
        """Convert the rows that the codec left, and keep the block."""
        for index, field in enumerate(self._wanted):
            if coding := self._codings.get(field.name):
                # An enum's codes become positions among its labels. A row whose code
                # has none is converted again below, for an error that says where.
                block[index] = coding.positions(block[index])
                unsure = np.union1d(unsure, np.flatnonzero(block[index] == UNKNOWN))
        count = len(batch.starts)
        failure = None
        converted = []
        for row in unsure.tolist():
            text = batch.data[batch.starts[row] : batch.ends[row]]
            try:
                converted.append(self._convert_row(text, int(batch.numbers[row])))
            except FormatError as error:
                count = row
                failure = error
                break
        if len(unsure):
            block = self._patch(block, count, unsure, converted)
            self._is_patched = True
        self._blocks.append(block)
        self.rows += count
        if failure:
            raise failure

    def finish(self) -> list[Array]:
        """Return the wanted columns, with strings as bytes."""
        columns = join_and_free(self._blocks, self._fields)
        if not self._is_patched:
            return columns
        pairs = zip(columns, self._wanted, strict=True)
        return [refuse_rounding(column, field, self._report) for column, field in pairs]

    def _convert_row(self, text: bytes, line: int) -> list[list[Any]]:
        row = []
        for field, words in zip(self._fields, self._split(text, line), strict=True):
            if not field.wanted:
                continue
            if words is None:
                blank = b"" if field.is_text else field.dtype.type(0).item()
                row.append([blank] * field.cells)
            else:
                coding = self._codings.get(field.name)
                row.append(
                    [convert_word(w, field, line, self._report, coding) for w in words]
                )
        return row

    def _patch(
        self, block: list[Array], count: int, unsure: Array, rows: list[list[list[Any]]]
    ) -> list[Array]:
        """Put the rows that were converted one by one in their places."""
        places = unsure[: len(rows)]
        patched = []
        for index, field in enumerate(self._wanted):
            cells = [cell for row in rows for cell in row[index]]
            if field.is_text:
                values = pack_strings(cells)
            else:
                values = numbers.number_array(cells, field.dtype)
            column = block[index][:count]
            column[places] = b"" if field.is_text else 0
            column, values = to_one_type([column, values], field)
            column[places] = values.reshape(len(rows), *field.shape)
            patched.append(column)
        return patched


def _parsed(
    parse: Callable[[RowLines], Parsed], batches: Iterator[RowLines]
) -> Generator[Parsed, None, None]:
    """Threads take over from the first batch that is large enough to pay for them."""

    def is_large(batch: RowLines) -> bool:
        return int(batch.ends[-1] - batch.starts[0]) > _BATCH_BYTES // 2

    for batch in batches:
        if codec.RELEASES_GIL and is_large(batch):
            yield from ordered_map(parse, chain([batch], batches), threaded=True)
        else:
            yield parse(batch)


def _batches(rows: RowLines) -> Iterator[RowLines]:
    """Split lines into equal parts of about a megabyte."""
    count = len(rows.starts)
    if count > _LEAST_BATCH_ROWS:
        parts = round(rows.size / _BATCH_BYTES)
        step = max(_LEAST_BATCH_ROWS, math.ceil(count / max(parts, 1)))
        yield from (rows.part(slice(at, at + step)) for at in range(0, count, step))
    elif count:
        yield rows


def unify_newlines(data: bytes) -> bytes:
    """Turn the line ends of Windows and of old Macs into line feeds."""
    if b"\r" not in data:
        return data
    # The first form is what Windows makes of a file that is converted twice.
    return data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
