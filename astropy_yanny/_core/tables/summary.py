"""What a file holds, short of its rows."""

from typing import Any, NamedTuple


class Summary(NamedTuple):
    """The part of `info` that a format's reader supplies."""

    keywords: dict[str, Any]
    units: dict[str, str]  # of the keywords that have one
    counts: list[int]  # of the rows of each struct or page
    columns: dict[str, list[dict[str, str]]]  # by struct; SDDS has one, named ""


def column_summary(
    name: str, type_name: str, unit: str | None, description: str | None
) -> dict[str, str]:
    """A column as the file declares it."""
    return {
        "name": name,
        "type": type_name,
        "unit": unit or "",
        "description": description or "",
    }
