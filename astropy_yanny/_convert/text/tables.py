"""astropy's text formats: decoded as ours are, and with no row lost as a comment."""

import csv
import io
import os
from collections.abc import Callable
from functools import partial
from typing import IO, Any

import astropy.units as u
import numpy as np
from astropy.io import ascii
from astropy.table import Column, Table
from astropy.time import Time
from astropy.utils.data import get_readable_fileobj
from astropy.utils.exceptions import AstropyUserWarning

from ..._core import strings
from ..._core.errors import FormatError, warn
from ..._core.files import signatures
from ..columns import replace_data, texts_of
from ..record import FoundTables, Reading, Tables, Writing


class _Memory(io.BytesIO):
    """A file for astropy's writers, which takes text too and makes UTF-8 of it."""

    def write(self, data: Any) -> int:
        return super().write(data.encode() if isinstance(data, str) else data)


def read(source: Any, job: Reading) -> FoundTables:
    """Read a table. Left to itself, astropy would take the locale's encoding."""
    text = text_of(source, job)
    # astropy's fast readers take no encoding, and ASCII needs none.
    options = {} if text.isascii() else {"encoding": "utf-8"}
    table = Table.read(io.BytesIO(text.encode()), format=job.format.name, **options)
    return [(str(table.meta.get("typedef", "")), table)]


def read_other(source: Any, job: Reading) -> FoundTables:
    """Read a format that need not be text, such as one of another plugin."""
    encoding = job.options["encoding"]
    options = {"encoding": encoding} if encoding else {}
    table = Table.read(source, format=job.format.name, **options)
    return [(str(table.meta.get("typedef", "")), table)]


def text_of(source: Any, job: Reading) -> str:
    """The whole text of a source."""
    with get_readable_fileobj(source, "binary", show_progress=False) as file:
        return _decoded(file.read(), job.filename, job.options["encoding"])


def _decoded(data: bytes, filename: str, encoding: str | None) -> str:
    """A byte-order mark decides, else `encoding`, else each line is UTF-8 or cp1252."""
    encoding = signatures.encoding_of(data) or encoding
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding not in (None, "utf-8-sig"):
            raise FormatError(
                f"the text is not valid {encoding}",
                filename=filename,
                offset=error.start,
                advice="If the file is whole, pass its true encoding as encoding=.",
            ) from None
    lines = data.removeprefix("\ufeff".encode()).splitlines(keepends=True)
    return "".join(map(strings.decode, lines))


def write(tables: Tables, file: IO[bytes], job: Writing, **options: Any) -> None:
    """Write the one table as astropy does."""
    memory = _Memory()
    _prepared(tables).write(memory, format=job.format.name, **options)
    file.write(memory.getvalue())


def write_with_quotes(
    writer_class: Any,
    needs_quotes: Callable[[Table], bool],
    tables: Tables,
    file: IO[bytes],
    job: Writing,
) -> None:
    """Write as astropy does, but all in quotes if a line would otherwise be misread."""
    (table,) = tables.values()
    if not needs_quotes(table):
        write(tables, file, job)
        return
    writer = ascii.get_writer(writer_cls=writer_class, fast_writer=False)
    writer.data.splitter.quoting = csv.QUOTE_ALL
    if needs_quotes(table[:0]):  # for its names alone
        writer.header.splitter.quoting = csv.QUOTE_ALL
    for line in writer.write(_prepared(tables).copy(copy_data=False)):
        file.write((line + os.linesep).encode())


def _prepared(tables: Tables) -> Table:
    (table,) = tables.values()
    _decode_arrays(table)
    _warn_of_rounded_times(table)
    return table


def _decode_arrays(table: Table) -> None:
    """ECSV has an array as JSON, which knows no bytes."""
    for name, column in list(table.columns.items()):
        if isinstance(column, Column) and column.dtype.kind == "S" and column.ndim > 1:
            data = strings.decode_column(np.asarray(column), None, as_bytes=False)
            if np.ma.is_masked(column):
                data = np.ma.array(data, mask=column.mask)
            replace_data(table, name, data)


def _warn_of_rounded_times(table: Table) -> None:
    """A time is written as it prints, and a Julian date has only 40 microseconds."""
    for name, time in table.columns.items():
        if isinstance(time, Time):
            printed = Time(time.value, format=time.format, scale=time.scale)
            if np.any(abs(printed - time) > 1 * u.ns):
                message = (
                    f"column {name!r}: the time format {time.format} rounds it. "
                    "Yanny and SDDS keep nanoseconds, and FITS every digit."
                )
                warn(AstropyUserWarning(message))


def has_comment(table: Table, count: int | None = 1) -> bool:
    """Whether the first name, or a cell of the first `count` columns, starts with #."""
    columns = list(table.itercols())[:count]
    texts = table.colnames[:1] + [text for c in columns for text in texts_of(c)]
    return any(text.lstrip().startswith("#") for text in texts)


# Where tabs part the cells, astropy's reader may take those for indentation.
has_indented_comment = partial(has_comment, count=None)
