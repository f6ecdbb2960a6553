"""How a row is described to a codec, and how a codec returns strings."""

from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
DType: TypeAlias = np.dtype[Any]
Order: TypeAlias = Literal["<", ">"]

STRING = np.dtype("S")  # of any length, so its itemsize is 0
CHARACTER = np.dtype("S1")


class Field(NamedTuple):
    """One column of a row."""

    name: str
    dtype: DType
    shape: tuple[int, ...] = ()  # (n,) for an array in braces
    wanted: bool = True

    @property
    def is_text(self) -> bool:
        """Whether the values are strings or characters."""
        return self.dtype.kind == "S"

    @property
    def cells(self) -> int:
        """The number of values in each row."""
        return self.shape[0] if self.shape else 1

    def empty(self, rows: int) -> Array:
        """Allocate a column."""
        if self.is_text:
            return np.zeros((rows, *self.shape), CHARACTER)
        return np.empty((rows, *self.shape), self.dtype)


class Dialect(NamedTuple):
    """What a codec needs to know of a text format."""

    comment: bytes  # the character that starts one
    odd_bare: bytes  # reading: characters that leave a bare word to the full grammar
    odd_quoted: bytes  # reading: those that leave a quoted string to the full grammar
    quoted: bytes  # writing: characters that need quotes, and nothing more
    spelled: bytes  # writing: characters that leave a string to the full rules


def is_too_wide(cells: int, width: int, total_length: Callable[[], int]) -> bool:
    """Whether strings are better held as objects, until a Table needs them.

    That is so if an array of fixed width would be large, and nearly all padding.
    """
    size = cells * width
    return width > 256 and size > 1 << 22 and size > 16 * total_length()


def pack_strings(values: Sequence[bytes]) -> Array:
    """Make an array of fixed width, or of objects if one string would blow that up."""
    width = max(map(len, values), default=0)
    if is_too_wide(len(values), width, lambda: sum(map(len, values))):
        return np.array(values, object)
    return np.array(values, f"S{max(width, 1)}")
