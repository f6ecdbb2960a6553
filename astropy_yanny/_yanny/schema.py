"""What a Yanny file declares."""

from collections.abc import Container
from typing import NamedTuple

import numpy as np

from .._kernel.fields import STRING, Dialect, DType, Field

MAGIC = "#%yanny"
ROW_COMMENTS = "#"  # the name of their column, which no member can have

NUMBER_TYPES: dict[str, DType] = {
    "short": np.dtype("i2"),
    "int": np.dtype("i4"),
    "long": np.dtype("i8"),
    "float": np.dtype("f4"),
    "double": np.dtype("f8"),
}

DIALECT = Dialect(
    comment=b"#",
    odd_bare=b'"{}',
    odd_quoted=b"",
    quoted=b" \t\v\f\x1c\x1d\x1e\x1f#{},;\\",
    spelled=b'"\n\r',
)


class Member(NamedTuple):
    """A column of a struct."""

    name: str
    type: str
    shape: tuple[int, ...] = ()
    length: int = 0  # of a string; 0 if it is not given
    description: str | None = None
    unit: str | None = None
    line: int = 0  # counted from the typedef's first line

    @property
    def dtype(self) -> DType:
        """How the values are converted. An enum or an unknown type holds strings."""
        return NUMBER_TYPES.get(self.type, STRING)

    @property
    def sizes(self) -> str:
        """The brackets that follow the name."""
        sizes = "".join(f"[{size}]" for size in self.shape)
        return f"{sizes}[{self.length or ''}]" if self.type == "char" else sizes

    def declaration(self) -> str:
        """The member as C writes it, without its semicolon."""
        return f"{self.type} {self.name}{self.sizes}"


class Struct(NamedTuple):
    """A table's definition."""

    name: str  # in upper case
    members: tuple[Member, ...]
    line: int = 0

    def fields(self, wanted: Container[str] = ()) -> list[Field]:
        """How a row is converted. Its first field is the struct's name."""
        members = (
            Field(m.name, m.dtype, m.shape, m.name in wanted) for m in self.members
        )
        return [Field(self.name, STRING, wanted=False), *members]


class Enum(NamedTuple):
    """A named set of labels."""

    name: str
    labels: tuple[str, ...]
