"""Write the rows of a struct, or single values.

The format has no escape for a quote. `spell` finds a form that holds one string, but a
later cell's quote may pair with one in it. So each row that has such a string is split
again by the grammar, and refused unless its strings are the same.
"""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from ..._core import strings
from ..._core.errors import FormatError
from ..._core.files.compression import Chunk
from ..._core.report import Report
from ..._core.tables.plain import PlainColumn
from ..._core.text import writing
from ..._kernel.fields import STRING, Array, Field
from ..grammar.lines import is_one_line
from ..grammar.rows import RowSplitter, reads_back
from ..schema import DIALECT
from .other_readers import note_misread_comments, note_misreads

_NEEDS_QUOTES = re.compile(b"[%s]|^$" % re.escape(DIALECT.quoted))


def spell(value: bytes, *, in_array: bool, is_last: bool) -> bytes:
    """Write a string so that it reads back, or raise a ValueError with the cause."""
    if b"\n" in value or b"\r" in value:
        raise ValueError("a string can't hold a line break")
    quoted = b'"%s"' % value
    if b'"' not in value:
        return quoted if _NEEDS_QUOTES.search(value) else value
    # pydl can read the first two forms. A final backslash would continue the line.
    for word in (value, b"{%s}" % value, quoted):
        if reads_back(word, value, in_array=in_array, is_last=is_last):
            if not word.endswith(b"\\"):
                return word
    text = strings.decode(value)[:80]
    raise ValueError(f"the format has no escape for the quotes in {text!r}")


def format_rows(
    name: str,
    columns: Sequence[PlainColumn],
    report: Report,
    comments: PlainColumn | None = None,
) -> Iterator[Chunk]:
    """Yield whole lines, which start with the struct's name and end in any comment."""
    _check_rows_with_quotes(name, columns, comments)
    yield from _with_comments(_lines(name, columns, end_row=True), comments)
    note_misreads(columns, report)
    if comments:
        note_misread_comments(comments, report)


def _with_comments(
    chunks: Iterator[Chunk], comments: PlainColumn | None
) -> Iterator[Chunk]:
    if comments is None:
        yield from chunks
        return
    remaining = iter(comments.data.tolist())
    for chunk in chunks:
        yield b"".join(
            b"%s # %s\n" % (line, comment) if comment else line + b"\n"
            for line, comment in zip(bytes(chunk).splitlines(), remaining, strict=False)
        )


def format_cells(column: PlainColumn, report: Report, *, is_last: bool) -> list[bytes]:
    """Spell a column's cells. The caller passes their lines to `check_line`."""
    text = b"".join(_lines("", [column], end_row=is_last))
    note_misreads([column], report)
    return text.splitlines()


def _lines(
    start: str, columns: Sequence[PlainColumn], *, end_row: bool
) -> Iterator[Chunk]:
    def spelled(value: bytes, column: PlainColumn) -> bytes:
        is_last = end_row and column is columns[-1]
        return spell(value, in_array=column.data.ndim > 1, is_last=is_last)

    return writing.format_rows(columns, DIALECT, spelled, start.encode())


def _check_rows_with_quotes(
    name: str, columns: Sequence[PlainColumn], comments: PlainColumn | None
) -> None:
    found = [_rows_with_quotes(column) for column in columns if column.is_text]
    if not any(map(len, found)):
        return
    rows = np.unique(np.concatenate(found))
    columns = [column.some_rows(rows) for column in columns]
    splitter = splitter_for(columns)
    comments = comments and comments.some_rows(rows)
    text = b"".join(_with_comments(_lines(name, columns, end_row=True), comments))
    for row, line in enumerate(text.splitlines(keepends=True)):
        if comments and not is_one_line(line):
            reason = "after a lone quote in its row, a final backslash joins two lines"
            raise comments.refusal(reason, row)
        check_line(line, splitter, columns, row)


def _rows_with_quotes(column: PlainColumn) -> Array:
    if b'"' not in strings.joined(column.data):
        return np.zeros(0, int)
    has_quote = [b'"' in value for value in column.data.ravel().tolist()]
    return np.flatnonzero(np.reshape(has_quote, (len(column.data), -1)).any(axis=1))


def splitter_for(columns: Sequence[PlainColumn]) -> RowSplitter:
    """What splits the rows that are written of these columns."""
    fields = [
        Field(c.name, STRING if c.is_text else c.data.dtype, c.data.shape[1:])
        for c in columns
    ]
    return RowSplitter([Field("", STRING), *fields], Report(""))


def check_line(
    line: bytes, splitter: RowSplitter, columns: Sequence[PlainColumn], row: int
) -> None:
    """Refuse a row unless its line gives its strings. A short row may lack some."""
    wanted = {
        index: list(map(strings.decode, column.data[row : row + 1].ravel().tolist()))
        for index, column in enumerate(columns)
        if column.is_text
    }
    try:
        cells = splitter(line, 0)[1:]
    except FormatError:
        cells = [[] for _ in columns]
    changed = [
        index
        for index, values in wanted.items()
        if (words := cells[index]) is not None
        and list(map(strings.decode, words)) != values
    ]
    if changed:
        with_quotes = [index for index in changed if '"' in "".join(wanted[index])]
        index = (with_quotes or changed)[0]
        raise columns[index].refusal(
            f"a quote in {' '.join(wanted[index])[:80]!r} would pair with a later one "
            "in its line, and the format has no escape",
            row,
            remedy="write '' in its place",
        )
