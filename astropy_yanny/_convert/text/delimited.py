"""Read CSV as archives, pandas and spreadsheets make it.

The standard library splits the cells, and a column is numbers only if that loses no
digit. astropy's readers would not do: they drop the rows after an open quote, pad a
short row in silence, and type a column by whether the whole file is ASCII.
"""

import csv
import io
import math
import re
from collections.abc import Collection, Iterator, Sequence
from decimal import Decimal
from functools import partial
from itertools import chain, islice
from typing import Any

import numpy as np
from astropy.io import ascii
from astropy.table import Table

from ..._core.names import unique_name
from ..._core.report import Report
from ..._core.tables.elements import array_name
from ..columns import texts_of
from ..names import warn_of_renaming
from ..record import FoundTables, Reading
from .tables import text_of, write_with_quotes

_SEPARATOR_LINE = re.compile(r"sep=(.)\s*")  # which Excel reads
_SKYSERVER_LINE = re.compile(r"#Table\d")
_QUOTED = re.compile(r'"[^"]*"')
_DECIMAL_COMMA = re.compile(r"(?<=\d),(?=\d)")
_NUMBER_CELL = re.compile(r'(^|[,;\t])[ "]*[+-]?\.?\d[\d.eE+-]*[ "]*($|[,;\t])')
_TITLE_ADVICE = "If that is a title above the header, delete its line."
_LONGEST_CELL = 2**31 - 1  # a C long on Windows


def read(source: Any, job: Reading) -> FoundTables:
    """Read the one table."""
    lines = list(io.StringIO(text_of(source, job), newline=None))
    report = Report(job.filename)
    old_limit = csv.field_size_limit(_LONGEST_CELL)
    try:
        start, separator = _find_header(lines)
        rows = dict(_rows(lines, start, separator, report))  # by their lines' numbers
    finally:
        csv.field_size_limit(old_limit)
    if not rows:
        return [("", Table())]
    header = rows.pop(start + 1)
    for line, cells in rows.items():
        if len(cells) > len(header):
            reason = f"a row has {len(cells)} cells, but the header {len(header)}"
            raise report.error(reason, _TITLE_ADVICE, line=line, text=lines[start])
        if len(cells) < len(header):
            report.note("a row ends early", "Its missing cells are masked.", line=line)
            cells += [""] * (len(header) - len(cells))
    if _is_title(header, rows.values()):
        reason = "the header has fewer names than the line below it"
        raise report.error(reason, _TITLE_ADVICE, line=start + 1, text=lines[start])
    report.flush()
    texts = {
        name: [cells[index].strip(" \t") for cells in rows.values()]
        for index, name in enumerate(_names(header, job.filename))
    }
    columns = {name: _column(cells, separator) for name, cells in texts.items()}
    # The elements of an array have one type, and 007 beside a word must stay text.
    of_text = {array_name(name) for name in texts if columns[name].dtype.kind == "U"}
    for name in texts:
        if array_name(name) and array_name(name) in of_text:
            columns[name] = np.array(texts[name], str)
    return [("", Table(columns, copy=False))]


def _looks_like_several(table: Table) -> bool:
    """Whether a lone column, written without quotes, would be read as several."""
    name, *other_names = table.colnames
    if other_names:
        return False
    flags = [";" in text or "\t" in text for text in [name, *texts_of(table[name])]]
    return flags[0] or (len(flags) > 2 and all(flags[1:]))


write = partial(write_with_quotes, ascii.Csv, _looks_like_several)


def _separator_in(line: str) -> str:
    bare = _QUOTED.sub("", line)
    return next((mark for mark in ",;\t" if mark in bare), "")


def _reader(lines: Any, separator: str, *, strict: bool = False) -> Any:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _find_header(lines: list[str]) -> tuple[int, str]:
    """Return the index of the header's line, and the separator."""
    stated = ""
    hashed = []  # the lines that start with "#"
    first_plain = None
    for index, line in enumerate(lines):
        if match := _SEPARATOR_LINE.fullmatch(line):
            stated = match[1]
        elif line.startswith("#"):
            if not _SKYSERVER_LINE.match(line):
                hashed.append(index)
        elif line.strip():
            first_plain = index
            break
    if first_plain is None:  # there are no rows
        first_plain = hashed[0] if hashed else len(lines)
    plain_separator = stated or _separator_in("".join(lines[first_plain:][:1])) or ","
    for index in hashed[:1] + hashed[-1:]:
        separator = stated or _separator_in(lines[index]) or plain_separator
        row = next(_reader(islice(lines, first_plain, None), separator))
        # A later one is the header only above a number, as numpy's `savetxt` has it.
        may_be_header = index == hashed[0] or _NUMBER_CELL.search("\t".join(row))
        if may_be_header and len(next(_reader([lines[index]], separator))) == len(row):
            return index, separator
    return first_plain, plain_separator


def _rows(
    lines: list[str], start: int, separator: str, report: Report
) -> Iterator[tuple[int, list[str]]]:
    """Yield the number of the first line, and the cells, of the header and each row."""
    # With one more line, a quote that is left open always makes a row of several.
    reader = _reader(chain(lines[start:], ["\n"]), separator)
    first = start
    for cells in reader:
        end = start + reader.line_num
        if end - first > 1:
            try:
                next(_reader(lines[first:end], separator, strict=True))
            except csv.Error:
                reason = "a quote is opened, and is not closed at the end of a cell"
                raise report.error(reason, line=first + 1, text=lines[first]) from None
        if len(cells) > 1 or (cells and lines[first].strip()):
            yield first + 1, cells
        first = end


def _is_title(header: list[str], rows: Collection[list[str]]) -> bool:
    """Whether the first line ends early, above one that has names and no number."""
    if len(header) == 1:  # its line has no separator, so no other was split
        lines = [cells[0] for cells in rows]
        has_numbers = [bool(_NUMBER_CELL.search(line)) for line in lines]
        is_parted = all(map(_separator_in, lines))
        return is_parted and any(has_numbers) and not has_numbers[0]
    full_row = next((cells for cells in rows if cells[-1]), None)
    if header[-1] or full_row is None:
        return False
    has_one_name = len(header) > 2 and not any(header[1:])
    return has_one_name or not _NUMBER_CELL.search("\t".join(full_row))


def _names(header: Sequence[str], filename: str) -> list[str]:
    """Name the columns as astropy does: `col0` for no name, `x_1` for a second `x`."""
    given = [name.strip(" \t") or f"col{index}" for index, name in enumerate(header)]
    taken = set(given)
    names: dict[str, str] = {}  # the old, by the new
    for name in given:
        names[unique_name(name, taken) if name in names else name] = name
    changed = [(old, new) for new, old in names.items() if old != new]
    warn_of_renaming(f"some columns of {filename} share a name", changed)
    return list(names)


def _column(texts: list[str], separator: str) -> np.ndarray:
    """Numbers if every cell is one, or else strings. An empty cell is masked."""
    words = [text or "0" for text in texts]
    if separator == ";" and "." not in "".join(words):  # beside a comma, 1.234 is 1234
        words = [_DECIMAL_COMMA.sub(".", word) for word in words]
    try:
        data = _numbers(words)
    except ValueError:
        data = np.array(texts, str)
    return data if all(texts) else np.ma.array(data, mask=[not t for t in texts])


def _numbers(words: list[str]) -> np.ndarray:
    """Integers, or else doubles. Raises a ValueError if neither holds them all."""
    joined = "".join(words)
    if "_" in joined or not joined.isascii():  # both of which Python takes for digits
        raise ValueError("not a number")
    try:
        return np.array(words, np.int64)
    except (ValueError, OverflowError):
        doubles = np.fromiter(map(float, words), float, len(words))
    suspects = np.flatnonzero((abs(doubles) >= 2**53) | (doubles == 0))
    if not all(map(_is_held_by_a_double, {words[row] for row in suspects})):
        raise ValueError("no type holds these numbers")
    return doubles


def _is_held_by_a_double(word: str) -> bool:
    """An integer must keep each digit, and any other number be within the range."""
    double = float(word)
    if word.lstrip("+-").isdigit():
        return int(word) == double == Decimal(repr(double))
    return 0 < abs(double) < math.inf or Decimal(word) == double
