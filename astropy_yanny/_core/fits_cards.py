"""The cards that a table's `meta` gains in a FITS file, and that are not its data."""

from collections.abc import Container, Mapping
from typing import Any

EXTRAS = "YANNYEXT"  # in which `convert` keeps what FITS has no place for
LONG_STRINGS = "LONGSTRN"  # by which a header declares that its strings may go on


def is_added_card(key: Any, value: Any, table_names: Container[str]) -> bool:
    """Whether FITS or `convert` has added an entry to the `meta` of such a table."""
    if key == "EXTNAME":
        return str(value) in table_names
    return key in (EXTRAS, LONG_STRINGS)


def without_added_cards(meta: Mapping[Any, Any]) -> dict[Any, Any]:
    """Copy the `meta` of a table, less the two cards, if astropy read it from FITS.

    A table that was read from Yanny or SDDS has our own entry, and keeps every keyword.
    """
    copy = dict(meta)
    if "typedef" not in meta and "__sdds__" not in meta:
        copy.pop(EXTRAS, None)
        if str(meta.get(LONG_STRINGS)).startswith("OGIP"):
            del copy[LONG_STRINGS]
    return copy
