"""Write the rows of a struct, or single values."""

import re
from collections.abc import Iterator, Sequence

from ..._core import strings
from ..._core.files.compression import Chunk
from ..._core.report import Report
from ..._core.tables.plain import PlainColumn
from ..._core.text import writing
from ..grammar.rows import reads_back
from ..schema import DIALECT
from .other_readers import note_misreads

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
    name: str, columns: Sequence[PlainColumn], report: Report, *, end_row: bool = True
) -> Iterator[Chunk]:
    """Yield lines that start with the name. Unless they `end_row`, more may follow."""

    def spelled(value: bytes, column: PlainColumn) -> bytes:
        is_last = end_row and column is columns[-1]
        return spell(value, in_array=column.data.ndim > 1, is_last=is_last)

    yield from writing.format_rows(columns, DIALECT, spelled, name.encode())
    note_misreads(columns, report)
