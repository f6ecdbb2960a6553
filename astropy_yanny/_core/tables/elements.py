"""The names `x[0]`, `x[1]`... of an array's elements, in formats that lack arrays."""

import re

_ELEMENT = re.compile(r"(.+)\[\d+\]")


def element_name(array: str, index: tuple[int, ...]) -> str:
    """The name of the column that holds one element of an array."""
    return array + "".join(f"[{number}]" for number in index)


def array_name(column: str) -> str | None:
    """The array that a column's name makes it an element of, if any."""
    match = _ELEMENT.fullmatch(column)
    return match[1] if match else None


def is_whole_array(array: str, columns: list[str]) -> bool:
    """Whether the names are those of an array's elements, in order from the first."""
    return columns == [element_name(array, (index,)) for index in range(len(columns))]
