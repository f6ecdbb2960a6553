"""Warn of what a conversion loses, above all of the values that a text format changes.

tests/convert/test_text_formats.py holds these rules against astropy's readers.
"""

import re
from collections.abc import Iterable, Iterator
from itertools import takewhile
from typing import Any

import numpy as np
from astropy.table import Table
from astropy.utils.exceptions import AstropyUserWarning

from .._core.errors import warn
from .._core.names import listing
from .columns import texts_of
from .text import short_name

_WITH_COMMENTS = "ascii basic commented_header ecsv no_header rdb tab".split()
_QUOTED = [*_WITH_COMMENTS, "csv"]
_MARKUP = "html jsviewer votable".split()
_TEX = "aastex latex".split()
_FRAMED = "fixed_width fixed_width_no_header mrt".split()
_UNFRAMED = "fixed_width_two_line ipac rst tdat".split()
_ONE_LINE = _TEX + _FRAMED + _UNFRAMED
_RESERVING = [*_TEX, "ipac", "tdat"]  # only these lose printable text

_OTHER_BREAKS = "\r\v\f\x1c-\x1e\x85\u2028\u2029"  # those of `str.splitlines`
_BREAK = re.compile(f"[\n{_OTHER_BREAKS}]")
# What is lost, how to find it, and in which formats.
_LOSSES = [
    ("spaces at the ends of a string", r"\A\s|\s\Z", _QUOTED + _MARKUP + _ONE_LINE),
    ("line breaks", f"[\n{_OTHER_BREAKS}]", _ONE_LINE),
    ("some line breaks", rf"[{_OTHER_BREAKS}]|\s\n|\n\s", _QUOTED),
    ("a line of a string that starts with #", "\n#", _WITH_COMMENTS),
    ("some line breaks", f"[{_OTHER_BREAKS}]", ["html", "jsviewer", "pandas.csv"]),
    ("control characters", "[\0-\x08\x0b-\x1f]", ["votable"]),
    ("%, & and outer braces", r"[%&]|\A\{.*\}\Z", _TEX),
    ("a final backslash", r"\\\Z", ["tdat"]),
    ("the word null", r"\Anull\Z", ["ipac"]),
]
_ROUNDING = ("mrt", "pandas.html", "pandas.json")
_ADVICE = "Parquet, HDF5 and SDDS keep every string."


def warn_of_outside_keywords(filename: str, place: str, keys: Iterable[str]) -> None:
    """Name the keywords of a source that belong to none of its tables."""
    if names := list(dict.fromkeys(keys)):
        reason = f"the keywords of {place} are in no table, so are not converted"
        warn(AstropyUserWarning(f"{filename}: {reason}: {listing(names)}"))


def warn_of_rounding(table: Table, format: str) -> None:
    """Name the floats whose digits the format's writer chooses."""
    # astropy keeps `meta` as YAML, which has only doubles.
    for key, value in table.meta.items():
        is_long = isinstance(value, np.longdouble) and not np.isnan(value)
        if is_long and value != float(value):
            reason = f"{format} rounds the longdouble of the keyword {key!r}"
            warn(AstropyUserWarning(f"{reason}. SDDS and Yanny keep every digit."))
    arrays = {k: c for k, c in table.columns.items() if isinstance(c, np.ndarray)}
    names = [name for name, array in arrays.items() if array.dtype.kind == "f"]
    if names and short_name(format) in _ROUNDING:
        reason = f"{format} may round the floats of {listing(names)}"
        warn(AstropyUserWarning(f"{reason}. CSV and ECSV keep every digit."))


def warn_of_lost_text(table: Table, format: str) -> None:
    """Warn once for each loss and column, whose name counts as one of its strings."""
    name = short_name(format)
    losses = [(loss, pattern) for loss, pattern, names in _LOSSES if name in names]
    if not losses:
        return
    texts = {key: texts_of(column) for key, column in table.columns.items()}
    for key, cells in texts.items():
        suspects = [key, *cells]
        if name not in _RESERVING:  # a short cut
            suspects = [s for s in suspects if s != s.strip() or not s.isprintable()]
        for loss, pattern in losses:
            lost = list(filter(re.compile(pattern).search, suspects))
            _warn(f"column {key!r}: {format} does not keep {loss}", lost)
    if name == "ecsv":
        _warn_of_breaks_in_header(table)
    if name in _UNFRAMED:
        _warn_of_lost_rows(table, texts, format)


def _warn_of_breaks_in_header(table: Table) -> None:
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


def _warn_of_lost_rows(table: Table, texts: dict[str, list[str]], format: str) -> None:
    """Without quotes or a frame, a row may look like a comment or a blank line."""
    leading = list(takewhile(bool, texts.values()))  # the columns before any numbers
    starts = ["".join(cells).lstrip() for cells in zip(*leading, strict=True)]
    if short_name(format) != "ipac":  # whose comments start otherwise
        comments = [s for s in [*table.colnames[:1], *starts] if s.startswith("#")]
        _warn(f"{format} does not keep a row that starts with #", comments)
    if short_name(format) != "tdat" and all(texts.values()):  # its rows end in a bar
        _warn(f"{format} does not keep a row of empty strings", [""] * starts.count(""))


def _warn(reason: str, lost: list[str]) -> None:
    if lost:
        count = f" (the first of {len(lost)})" if len(lost) > 1 else ""
        warn(AstropyUserWarning(f"{reason}: {lost[0][:80]!r}{count}. {_ADVICE}"))
