"""Keep strings whole in astropy's text formats, and warn where one can't be kept.

Each format has its own comments, quotes and padding. Rather than know them all, a file
with a string that may be at risk is read back and compared.
"""

import csv
import os
import warnings
from collections.abc import Callable

from astropy.io import ascii
from astropy.table import Table
from astropy.utils.exceptions import AstropyUserWarning

from .._core.errors import warn
from .columns import texts_of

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
_COMMENT_MARKS = ("#", "%", "\\", "!", "|")  # of one format or another
_ADVICE = "Parquet, HDF5 and SDDS keep every string."


def write(table: Table, path: str, format: str) -> None:
    """Write as astropy does, but in quotes if a line would be taken for a comment."""
    writer_class = _QUOTING_WRITERS.get(
        format.removeprefix("ascii.").removeprefix("fast_")
    )
    name_is_comment = any(map(_is_comment, table.colnames[:1]))
    if not (writer_class and (name_is_comment or _has_row_like_comment(table))):
        table.write(path, format=format)
        return
    writer = ascii.get_writer(writer_cls=writer_class, fast_writer=False)
    writer.data.splitter.quoting = csv.QUOTE_ALL
    if name_is_comment:
        writer.header.splitter.quoting = csv.QUOTE_ALL
    lines = writer.write(table.copy(copy_data=False))
    with open(path, "w", newline="") as file:
        file.writelines(line + os.linesep for line in lines)


def _is_comment(text: str) -> bool:
    return text.lstrip().startswith("#")


def _has_row_like_comment(table: Table) -> bool:
    """Whether a row's first cell that is not blank starts with a "#"."""
    rows = list(range(len(table)))
    for column in table.itercols():
        texts = texts_of(column) if column.ndim == 1 else []
        if not texts:
            return False
        if any(_is_comment(texts[row]) for row in rows):
            return True
        # Only a tab comes before the next cell of these rows, in some formats.
        rows = [row for row in rows if not texts[row].strip()]
    return False


def _is_at_risk(text: str) -> bool:
    """Whether some text format would change a string, or drop its row."""
    has_outer_space = text != text.strip()
    return has_outer_space or text.startswith(_COMMENT_MARKS) or not text.isprintable()


def warn_of_lost_text(table: Table, format: str, read: Callable[[], Table]) -> None:
    """Compare a table with the file just written from it, which `read` reads."""
    texts = {name: texts_of(column) for name, column in table.columns.items()}
    at_risk = {
        name: [index for index, text in enumerate(cells) if _is_at_risk(text)]
        for name, cells in texts.items()
    }
    examples = [texts[name][indices[0]] for name, indices in at_risk.items() if indices]
    examples += filter(_is_at_risk, table.colnames)
    if all(texts.values()) and _has_blank_row(list(texts.values())):
        examples.append("")
    if not examples:
        return
    example = examples[0][:80]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of its units and the like
            found = read()
    except Exception:  # each reader has errors of its own, and a format may have none
        _warn(f"astropy can't read this {format} back, so {example!r} may be lost")
        return
    if len(found) != len(table) or len(found.columns) != len(table.columns):
        _warn(
            f"{format} can't hold a string such as {example!r}: {len(table)} rows "
            f"of {len(table.columns)} columns read back as {len(found)} rows "
            f"of {len(found.columns)}"
        )
        return
    for name, column in zip(table.colnames, found.itercols(), strict=True):
        if _is_at_risk(name) and "no_header" not in format:
            _compare([(name, column.info.name)], name, format)
        if at_risk[name]:
            cells = texts_of(column)
            if not cells:  # they have been read as numbers
                cells = ["" if cell is None else str(cell) for cell in column.tolist()]
            pairs = [(texts[name][index], cells[index]) for index in at_risk[name]]
            _compare(pairs, name, format)


def _has_blank_row(columns: list[list[str]]) -> bool:
    return any(not any(row) for row in zip(*columns, strict=False))


def _compare(pairs: list[tuple[str, str]], name: str, format: str) -> None:
    """Warn if any string differs from what it reads back as."""
    changed = [(text, found) for text, found in pairs if text != found]
    if not changed:
        return
    text, found = changed[0]
    loss = "the spaces at the ends of strings"
    if text.strip() != found.strip():
        loss = "some characters of strings, such as spaces and line breaks"
    count = f" (the first of {len(changed)})" if len(changed) > 1 else ""
    _warn(
        f"column {name!r}: {format} drops {loss}, so {text[:80]!r} reads back as "
        f"{found[:80]!r}{count}"
    )


def _warn(reason: str) -> None:
    warn(AstropyUserWarning(f"{reason}. {_ADVICE}"))
