"""Find the text in a CSV file that a spreadsheet would run as a formula."""

import re

import numpy as np
from astropy.table import Table
from astropy.utils.exceptions import AstropyUserWarning

from ..._core.errors import warn
from ..columns import replace_data, texts_of
from ..record import Writing

_FORMULA_START = re.compile(r"\s*+[=+@-]\s*+\S")
# A sign before a number, an angle or a time: -5e-3, -12:30:00, +05d30m, +05 30 00.
_SIGNED_VALUE = re.compile(r"""\s*+[+-]\.?\d[\d\s.,:dhms°'"]*+(?:[eE][+-]?\d++)?\s*+""")
_ONLY_SIGNS = re.compile(r"[\s+-]++")  # as "--" for a missing value


def check(table: Table, job: Writing) -> None:
    """Warn of the formulas, or escape them if the user has asked for that."""
    if job.options.get("escape_formulas"):
        _escape_formulas(table)
    else:
        _warn_of_formulas(table)


def _is_formula(text: str) -> bool:
    if not _FORMULA_START.match(text):
        return False
    return not (_SIGNED_VALUE.fullmatch(text) or _ONLY_SIGNS.fullmatch(text))


def _escaped(text: str) -> str:
    return f"'{text}" if _is_formula(text) else text


def _warn_of_formulas(table: Table) -> None:
    """Warn once for each column that has a formula as its name or in a cell."""
    for name, column in table.columns.items():
        formulas = list(filter(_is_formula, [name, *texts_of(column)]))
        if formulas:
            count = f" (the first of {len(formulas)})" if len(formulas) > 1 else ""
            message = (
                f"column {name!r}: a spreadsheet would run {formulas[0][:80]!r} as a "
                f"formula{count}. Pass escape_formulas=True to put a ' before it."
            )
            warn(AstropyUserWarning(message))


def _escape_formulas(table: Table) -> None:
    """Put a `'` before each formula, which makes a spreadsheet take it as text."""
    for name, column in list(table.columns.items()):
        texts = texts_of(column)
        if any(map(_is_formula, texts)):
            cells = np.array([_escaped(text) for text in texts], object)
            replace_data(table, name, cells)
        if _is_formula(name):
            table.rename_column(name, _escaped(name))
