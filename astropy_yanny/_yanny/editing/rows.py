"""Bring the rows of one struct in line with a table.

A *row* is an index into the table. Its *origin* is its index among the struct's rows in
the file, or NEW. A row that has an origin keeps its line, in which only the cells that
differ are replaced. A new one gets a line that is laid out like its neighbour's.

A new value may pair with a quote that the line already has, so each changed line is
split again, and the update is refused unless that gives the table's strings.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ..._core import strings
from ..._core.numbers import cast_exactly
from ..._core.report import Report
from ..._core.tables.plain import PlainColumn
from ..._kernel.fields import Array
from ..grammar.lines import is_one_line
from ..grammar.rows import CellPlace, RowSplitter, Span
from ..schema import Struct
from ..writing.other_readers import note_misread_comments
from ..writing.rows import check_line, format_cells, format_rows, splitter_for
from .cells import Differences
from .comments import CommentsAboveRows, RowGroups
from .layout import Layout
from .lines import (
    NewValue,
    change_in_place,
    is_in_order,
    rearrange,
    slots_of,
    with_values,
)
from .matching import NEW
from .text import EditableText


def _has_other_than(allowed: bytes, line: bytes, offset: int) -> bool:
    """Whether a line has a byte at this offset, and it is not one of those allowed."""
    return 0 <= offset < len(line) and line[offset] not in allowed


class RowEditor:
    """Writes the differences between a table and a struct into the struct's lines."""

    def __init__(
        self,
        text: EditableText,
        struct: Struct,
        differences: Differences,
        comments: PlainColumn | None,
        report: Report,
    ) -> None:
        """Without `comments`, each line keeps its own."""
        self._comments = comments
        self._text = text
        self._struct = struct
        self._report = report
        self._lines = text.document.rows[struct.name]
        self._origins = differences.origins
        self._columns = differences.columns
        self._to_write = differences.to_write
        self._old_splitter = RowSplitter(struct.fields(), Report(""))
        self._new_splitter = splitter_for(self._columns)
        self._layout = Layout(text, self._lines, self._old_splitter)

    def apply(self, groups: RowGroups) -> None:
        """Note the changes in the text."""
        text = self._text
        fresh = self._changed_lines() | self._new_lines()  # by row
        if is_in_order(self._origins, len(self._lines)):
            change_in_place(text, self._lines, fresh)
        elif not len(self._lines):
            text.replace(len(text.data), len(text.data), b"".join(fresh.values()))
        else:
            slots = slots_of(self._origins, len(self._lines))
            comments = CommentsAboveRows(text, groups, self._lines, self._origins)
            comments.note_headings(slots, self._report)
            rearrange(text, self._lines, self._origins, slots, fresh, comments.moving)

    def _changed_lines(self) -> dict[int, bytes]:
        """The line of each row that the file has with other values."""
        is_kept = self._origins != NEW
        words: dict[int, dict[int, bytes]] = defaultdict(dict)  # by row, and by column
        for index, flags in enumerate(self._to_write):
            rows = np.flatnonzero(flags.any(axis=1) & is_kept)
            for row, word in self._words(index, rows).items():
                words[row][index] = word
        comments = self._changed_comments()
        return {
            row: self._changed_line(row, words[row], comments.get(row))
            for row in sorted(words.keys() | comments.keys())
        }

    def _changed_comments(self) -> dict[int, bytes]:
        """The new comment of each row that the file has with another."""
        if self._comments is None:
            return {}
        changed = {}
        pairs = zip(self._origins.tolist(), self._comments.data.tolist(), strict=True)
        for row, (origin, comment) in enumerate(pairs):
            if origin != NEW:
                line = self._text.joined_line(self._lines[origin])
                old = self._old_splitter.comment(line)
                if strings.decode(old) != strings.decode(comment):
                    changed[row] = comment
        written = self._comments.some_rows(np.array(list(changed), int))
        note_misread_comments(written, self._report)
        if written.mask is not None and written.mask.any():  # as vstack leaves them
            self._report.note(
                "a masked cell removes its row's comment",
                'If that is meant, fill it with "". Without the column, all are kept.',
                column=written.name,
                count=int(written.mask.sum()),
            )
        return changed

    def _new_lines(self) -> dict[int, bytes]:
        """The line of each row that the file lacks, aligned like the row before it."""
        is_new = self._origins == NEW
        rows = np.flatnonzero(is_new)
        if not len(rows):
            return {}
        columns = [self._cells(index, rows) for index in range(len(self._columns))]
        comments = self._comments and self._comments.some_rows(rows)
        chunks = format_rows(self._struct.name, columns, self._report, comments)
        lines = b"".join(chunks).splitlines(keepends=True)
        if len(self._lines):
            # The rows before the first old one take after that, or the file's first.
            old_origins = np.append(self._origins[~is_new], 0)
            models = old_origins[np.maximum(np.cumsum(~is_new) - 1, 0)][rows]
            run_starts = np.flatnonzero(np.diff(models, prepend=NEW)).tolist()
            for start, stop in pairwise([*run_starts, len(rows)]):
                lines[start:stop] = self._layout.like(
                    models[start], lines[start:stop], self._new_splitter
                )
        return dict(zip(rows.tolist(), map(self._text.encoded, lines), strict=True))

    def _words(self, index: int, rows: Array) -> dict[int, bytes]:
        """Spell the cells of one column in some rows."""
        if not len(rows):
            return {}
        is_last = index == len(self._columns) - 1
        words = format_cells(self._cells(index, rows), self._report, is_last=is_last)
        return dict(zip(rows.tolist(), words, strict=True))

    def _cells(self, index: int, rows: Array) -> PlainColumn:
        """Some rows of one column, ready to be formatted."""
        members = self._struct.members
        column = self._columns[index].some_rows(rows)
        is_integer = index < len(members) and members[index].dtype.kind == "i"
        if is_integer and column.data.dtype.kind == "f":
            column.data = _for_integer_member(column)
        return column

    def _changed_line(
        self, row: int, words: dict[int, bytes], comment: bytes | None
    ) -> bytes:
        """Put new words, which are given by column, and any new comment into a line."""
        line = self._text.line(self._lines[self._origins[row]])
        places = self._old_splitter.places(self._text.blanked(line))
        cells = places[1:]
        last = len(self._struct.members) - 1
        gets_more = bool(comment) or max(words, default=0) > last
        if gets_more and self._ends_in_irregular_quotes(line, cells):
            respelt = self._words(last, np.array([row]))[row]
            words = {last: respelt} | words
        values: list[NewValue] = []
        added = b""
        for index in sorted(words):
            if index < len(cells):
                values += self._new_values(line, cells[index], index, row, words[index])
            else:
                added += b" " + words[index]
        if added:
            end = places[-1].span[1]
            if _has_other_than(b" \t\r\n", line, end):
                added += b" "
            values.append(NewValue(end, end, added))
        encoded = [v._replace(word=self._text.encoded(v.word)) for v in values]
        new = with_values(line, encoded)
        if comment is not None:
            self._check(row, new)  # or its comment could not be found
            new = self._with_comment(new, comment)
        self._check(row, new)
        return new

    def _check(self, row: int, line: bytes) -> None:
        if not is_one_line(line):
            raise ValueError(
                f"cannot update row {row} of {self._struct.name}: a quote or a "
                "backslash would change where its line ends. Mend that line first."
            )
        check_line(self._text.blanked(line), self._new_splitter, self._columns, row)

    def _with_comment(self, line: bytes, comment: bytes) -> bytes:
        """Replace a line's comment where it starts, or add or remove one."""
        blanked = self._text.blanked(line)
        line_end = line[len(line.rstrip(b"\r\n")) :]
        start = self._new_splitter.comment_start(blanked)
        before = blanked if start < 0 else blanked[:start]
        if not comment:
            return line[: len(before.rstrip())] + line_end
        code = line[: len(before.rstrip())] + b" " if start < 0 else line[:start]
        return code + b"# " + self._text.encoded(comment) + line_end

    def _ends_in_irregular_quotes(self, line: bytes, cells: list[CellPlace]) -> bool:
        """Whether a row's last string has quotes that only a last column can have."""
        if not cells or len(cells) < len(self._struct.members):
            return False
        column = self._columns[len(cells) - 1]
        quotes = line.count(b'"', *cells[-1].span)
        return column.is_text and column.data.ndim == 1 and quotes not in (0, 2)

    def _new_values(
        self, line: bytes, place: CellPlace, index: int, row: int, word: bytes
    ) -> Iterator[NewValue]:
        """Replace a cell, or of an array only the elements that differ."""
        column = self._columns[index]
        may_precede = b" \t"
        may_follow = b" \t\r\n#"
        if place.elements:
            replacements = self._changed_elements(place, index, row, word)
            is_string = column.is_text
            may_precede += b"{"
            may_follow += b"}"
        else:
            replacements = {0: (place.span, word)}
            is_string = column.is_text and column.data.ndim == 1
        for number, ((start, end), new) in replacements.items():
            if is_string and line.startswith(b'"', start) and b'"' not in new:
                new = b'"%s"' % new
            # A brace or a quote may have been all that parted it from the next value.
            if _has_other_than(may_precede, line, start - 1):
                new = b" " + new
            if _has_other_than(may_follow, line, end):
                new += b" "
            is_right_aligned = (index, number) in self._layout.right_aligned
            yield NewValue(start, end, new, is_right_aligned)

    def _changed_elements(
        self, place: CellPlace, index: int, row: int, array: bytes
    ) -> dict[int, tuple[Span, bytes]]:
        """The span and the new word of each element that differs, counted from 1."""
        alone = b"NAME " + array  # a row that has only this cell
        _, cell = splitter_for([self._columns[index]]).places(alone)
        return {
            n + 1: (place.elements[n], alone[slice(*cell.elements[n])])
            for n in np.flatnonzero(self._to_write[index][row]).tolist()
        }


def _for_integer_member(column: PlainColumn) -> Array:
    """Prepare a column of integers that a fraction in the file has made float."""
    fits = np.abs(column.data) < 2.0**63
    if not fits.all():
        first = np.argwhere(~fits)[0]
        reason = f"an integer member can't hold {column.data[tuple(first)]}"
        raise column.refusal(reason, int(first[0]))
    whole, row_with_fraction = cast_exactly(column.data, np.dtype("i8"))
    return whole if row_with_fraction is None else column.data
