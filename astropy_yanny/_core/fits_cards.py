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
    """Copy a `meta`, less the cards of `convert` if astropy read it from its FITS."""
    added = (EXTRAS, LONG_STRINGS) if EXTRAS in meta else ()
    return {key: value for key, value in meta.items() if key not in added}
