"""astropy's text formats: decoded as ours are, and with no row lost as a comment."""

import csv
import io
import os
from typing import IO, Any

import astropy.units as u
import numpy as np
from astropy.io import ascii
from astropy.io.ascii.core import FORMAT_CLASSES
from astropy.table import Column, Table
from astropy.time import Time
from astropy.utils.data import get_readable_fileobj

from .._core import strings
from .._core.errors import FormatError, FormatWarning, warn
from .._core.files import signatures
from .._core.files.source import Source
from .columns import replace_data, texts_of

# The formats that take a line that starts with "#" for a comment, and that have quotes.
_QUOTING_WRITERS = {
    "ascii": ascii.Basic,
    "basic": ascii.Basic,
    "commented_header": ascii.CommentedHeader,
    "ecsv": ascii.Ecsv,
    "no_header": ascii.NoHeader,
    "rdb": ascii.Rdb,
    "tab": ascii.Tab,
}
_WITH_TYPES = ("cds", "daophot", "ecsv", "ipac", "mrt", "rdb", "tdat")


def short_name(format: str) -> str:
    """The one name for all of "csv", "ascii.csv" and "ascii.fast_csv"."""
    return format.removeprefix("ascii.").removeprefix("fast_")


def is_text(format: str) -> bool:
    """Whether a format is one of astropy's that leave the encoding open."""
    is_ascii = format == "ascii" or short_name(format) in FORMAT_CLASSES
    return is_ascii or format.startswith(("pandas.", "pyarrow.csv"))


def read(source: Source, filename: str, format: str, encoding: str | None) -> Table:
    """Read a table. Left to itself, astropy would take the locale's encoding."""
    with get_readable_fileobj(source, "binary", show_progress=False) as file:
        text = _decoded(file.read(), filename, encoding)
    # astropy's fast readers take no encoding, and ASCII needs none.
    options = {} if text.isascii() else {"encoding": "utf-8"}
    table = Table.read(io.BytesIO(text.encode()), format=format, **options)
    if short_name(format) == "csv" and len(table.columns) == 1:
        (name,) = table.colnames
        if ";" in name or "\t" in name:  # as Excel saves it in much of Europe
            reason = "the header has no comma, so all is read as one column"
            advice = "If there are several, save the file with commas between them."
            warn(FormatWarning(reason, filename=filename, text=name, advice=advice))
    return table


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


def settle_empty_columns(table: Table, format: str) -> None:
    """Make strings of the columns that have no value, unless the file gives types."""
    if short_name(format) in _WITH_TYPES:
        return
    for name, column in list(table.columns.items()):
        if isinstance(column, np.ndarray) and np.ma.getmaskarray(column).all():
            replace_data(table, name, np.zeros(column.shape, "U1"))


def write(table: Table, file: IO[Any], format: str) -> None:
    """Write as astropy does, but in quotes if a row would be taken for a comment."""
    _decode_arrays(table)
    _spell_times_exactly(table)
    name = short_name(format)
    name_is_comment = any(map(_is_comment, table.colnames[:1]))
    if name in _QUOTING_WRITERS and (name_is_comment or _has_comment(table, name)):
        writer = ascii.get_writer(writer_cls=_QUOTING_WRITERS[name], fast_writer=False)
        writer.data.splitter.quoting = csv.QUOTE_ALL
        if name_is_comment:
            writer.header.splitter.quoting = csv.QUOTE_ALL
        for line in writer.write(table.copy(copy_data=False)):
            file.write(line + os.linesep)
    elif format == "jsviewer":  # which would stop at 5000 rows
        table.write(file, format=format, max_lines=len(table))
    else:
        table.write(file, format=format)


def _decode_arrays(table: Table) -> None:
    """ECSV has an array as JSON, which knows no bytes."""
    for name, column in list(table.columns.items()):
        if isinstance(column, Column) and column.dtype.kind == "S" and column.ndim > 1:
            data = strings.decode_column(np.asarray(column), None, as_bytes=False)
            if np.ma.is_masked(column):
                data = np.ma.array(data, mask=column.mask)
            replace_data(table, name, data)


def _spell_times_exactly(table: Table) -> None:
    """A time is written as it prints, and a Julian date has only 40 microseconds."""
    for time in table.itercols():
        if isinstance(time, Time):
            printed = Time(time.value, format=time.format, scale=time.scale)
            if np.any(abs(printed - time) > 1 * u.ns):
                time.format = "isot"
                time.precision = 9


def _is_comment(text: str) -> bool:
    return text.lstrip().startswith("#")


def _has_comment(table: Table, name: str) -> bool:
    """Whether a cell would start a comment: the first, or any that follows a tab."""
    columns = list(table.itercols())
    if name not in ("rdb", "tab"):
        columns = columns[:1]
    return any(_is_comment(text) for column in columns for text in texts_of(column))
