"""Warn of what a conversion loses, above all of the values that a text format changes.

A format's record lists the losses and the checks that apply to it.
tests/convert/test_text_formats.py holds these rules against astropy's readers.
"""

import re
from collections.abc import Iterable, Iterator
from itertools import takewhile
from typing import Any

import numpy as np
from astropy.table import Column, Table
from astropy.utils.exceptions import AstropyUserWarning

from .._core.errors import warn
from .._core.names import listing
from .._core.numbers import cast_exactly
from .columns import holds_text, texts_of
from .record import Writing

_OTHER_BREAKS = "\r\v\f\x1c-\x1e\x85\u2028\u2029"  # those of `str.splitlines`
_BREAK = re.compile(f"[\n{_OTHER_BREAKS}]")
# What is lost of a string, and how to find it.
SPACES = ("spaces at the ends of a string", r"\A\s|\s\Z")
ANY_BREAK = ("line breaks", f"[\n{_OTHER_BREAKS}]")
ODD_BREAK = ("some line breaks", f"[{_OTHER_BREAKS}]")
QUOTED_BREAK = ("some line breaks", rf"[{_OTHER_BREAKS}]|\s\n|\n\s")
HASH_LINE = ("a line of a string that starts with #", "\n#")
RETURN = ("a carriage return", "\r")
TEX_MARKUP = ("%, & and outer braces", r"[%&]|\A\{.*\}\Z")
BACKSLASH = ("a final backslash", r"\\\Z")
NULL = ("the word null", r"\Anull\Z")
_OF_PRINTABLE_TEXT = {TEX_MARKUP, BACKSLASH, NULL}
_ADVICE = "Parquet, HDF5 and SDDS keep every string."


def warn_of_leftovers(filename: str, what: str, names: Iterable[str]) -> None:
    """Name the keywords or other parts of a source that are in none of its tables."""
    if names := list(dict.fromkeys(names)):
        reason = f"{what} are in no table, so are not converted"
        warn(AstropyUserWarning(f"{filename}: {reason}: {listing(names)}"))


def longdoubles(table: Table, job: Writing) -> None:
    """Name the keywords and columns that will be read back as doubles."""
    # astropy keeps `meta` as YAML, which has only doubles.
    values = {f"keyword {key!r}": value for key, value in table.meta.items()}
    if not job.format.has_types:
        values |= {f"column {name!r}": data for name, data in table.columns.items()}
    for place, value in values.items():
        if isinstance(value, np.longdouble | Column) and value.dtype.char == "g":
            if cast_exactly(np.ravel(value), np.dtype(float))[1] is not None:
                reason = f"{job.format.name} rounds the longdouble of the {place}"
                warn(AstropyUserWarning(f"{reason}. SDDS keeps every digit."))


def rounded_floats(table: Table, job: Writing) -> None:
    """Name the floats whose digits the format's writer chooses."""
    arrays = {k: c for k, c in table.columns.items() if isinstance(c, np.ndarray)}
    if names := [name for name, array in arrays.items() if array.dtype.kind == "f"]:
        reason = f"{job.format.name} may round the floats of {listing(names)}"
        warn(AstropyUserWarning(f"{reason}. CSV and ECSV keep every digit."))


def lost_text(table: Table, job: Writing) -> None:
    """Warn once for each loss and column, whose name counts as one of its strings."""
    format = job.format
    if not format.lost_text:
        return
    for key, column in table.columns.items():
        suspects = [key, *texts_of(column)]
        if _OF_PRINTABLE_TEXT.isdisjoint(format.lost_text):  # a short cut
            suspects = [s for s in suspects if s != s.strip() or not s.isprintable()]
        for loss, pattern in format.lost_text:
            lost = list(filter(re.compile(pattern).search, suspects))
            _warn(f"column {key!r}: {format.name} does not keep {loss}", lost)


def breaks_in_header(table: Table, job: Writing) -> None:
    """ECSV's reader drops the blank lines by which YAML may spell a line break."""
    entries = {f"meta[{key!r}]": value for key, value in table.meta.items()}
    for name, column in table.columns.items():
        entries[f"the description of {name!r}"] = column.info.description
    for place, value in entries.items():
        lost = [text for text in _strings_in(value) if _BREAK.search(text)]
        _warn(f"{place}: ECSV may not keep line breaks", lost)


def _strings_in(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict):
        yield from _strings_in(list(value.values()))
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _strings_in(item)


def comment_rows(table: Table, job: Writing) -> None:
    """Without quotes or a frame, a row may look like a comment."""
    starts = [*table.colnames[:1], *_starts_of_rows(table)]
    comments = [start for start in starts if start.startswith("#")]
    _warn(f"{job.format.name} does not keep a row that starts with #", comments)


def blank_rows(table: Table, job: Writing) -> None:
    """Without quotes or a frame, a row may look like a blank line."""
    if all(map(holds_text, table.itercols())):
        blanks = [""] * _starts_of_rows(table).count("")
        _warn(f"{job.format.name} does not keep a row of empty strings", blanks)


def _starts_of_rows(table: Table) -> list[str]:
    """The strings of each row that come before any number."""
    leading = takewhile(bool, map(texts_of, table.itercols()))
    return ["".join(cells).lstrip() for cells in zip(*leading, strict=True)]


def _warn(reason: str, lost: list[str]) -> None:
    if lost:
        count = f" (the first of {len(lost)})" if len(lost) > 1 else ""
        warn(AstropyUserWarning(f"{reason}: {lost[0][:80]!r}{count}. {_ADVICE}"))
