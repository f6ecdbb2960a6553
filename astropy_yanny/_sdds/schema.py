"""What an SDDS header declares, and what its pages hold."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import cached_property
from itertools import pairwise
from types import MappingProxyType
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._core import limits
from .._core.enums import Coding
from .._core.report import Report
from .._core.tables import booleans
from .._core.tables.plain import PlainColumn
from .._kernel.fields import CHARACTER, STRING, Array, DType, Field, Order

META_KEY = "__sdds__"


class SddsType(NamedTuple):
    """All that this package knows of a type, outside the codecs."""

    dtype: DType
    version: int  # the first that has it
    struct_code: str | None  # for one value of a binary page, unless its size varies
    # The ends of a `format_string` that the official library accepts, the usual first.
    conversions: tuple[str, ...]
    cern_name: str  # under which CERN's reader takes its values, maybe a wider type's
    other_names: tuple[str, ...] = ()  # that OPAL-X and CERN's programs write


_OF_FLOATS = tuple("eEfgG")
# Where types share a dtype, as "long" and "enum" do, the first is the one to write.
TYPES = {
    "short": SddsType(np.dtype("i2"), 1, "h", ("hd",), "short", ("boolean",)),
    "ushort": SddsType(np.dtype("u2"), 2, "H", ("hu",), "long"),
    "long": SddsType(np.dtype("i4"), 1, "i", ("d", "ld"), "long", ("int",)),
    "ulong": SddsType(np.dtype("u4"), 2, "I", ("u", "lu"), "llong"),
    "long64": SddsType(np.dtype("i8"), 5, "q", ("ld", "d"), "llong", ("llong",)),
    "ulong64": SddsType(np.dtype("u8"), 5, "Q", ("lu", "u"), "llong"),
    "float": SddsType(np.dtype("f4"), 1, "f", _OF_FLOATS, "float"),
    "double": SddsType(np.dtype("f8"), 1, "d", _OF_FLOATS, "double"),
    "longdouble": SddsType(np.dtype("g"), 4, "16s", _OF_FLOATS, "double"),
    "character": SddsType(CHARACTER, 1, "c", ("c",), "char", ("char",)),
    "string": SddsType(STRING, 1, None, ("s",), "string"),
    "enum": SddsType(np.dtype("i4"), 6, "i", (), "string"),
}
# The name in `TYPES` for each that a header may have.
TYPE_NAMES = {
    spelling: name
    for name, kind in TYPES.items()
    for spelling in (name, *kind.other_names)
}
BYTE_ORDERS: dict[str, Order] = {"little": "<", "big": ">"}

Attributes: TypeAlias = MappingProxyType[str, Any]  # the fields of a command


def frozen(fields: Mapping[str, Any]) -> Attributes:
    """Make a copy that can't be changed."""
    return MappingProxyType(dict(fields))


class Definition(NamedTuple):
    """A parameter, array or column."""

    name: str
    attributes: Attributes  # all but the name
    line: int = 0
    # In CERN's binary files: the type of a boolean, or of a string's length.
    packed_as: str | None = None
    coding: Coding | None = None  # of an enum

    @property
    def type(self) -> str:
        """The name of its type."""
        name: str = self.attributes["type"]
        return name

    @property
    def is_fixed(self) -> bool:
        """Whether it is a parameter whose value is in the header."""
        return "fixed_value" in self.attributes

    @property
    def is_boolean(self) -> bool:
        """Whether it is a `short` that was written from booleans."""
        description = self.attributes.get("description")
        return self.type == booleans.TYPE and booleans.is_marked(description)

    @property
    def field_length(self) -> int:
        """Its width in a text page, negative if it is trimmed, or 0 if it is free."""
        length: int = self.attributes.get("field_length", 0)
        return length

    def with_attributes(self, **changes: Any) -> "Definition":
        """A definition that differs in these attributes."""
        return self._replace(attributes=frozen(self.attributes | changes))

    def without(self, attribute: str) -> "Definition":
        """A definition that lacks this attribute."""
        kept = {key: held for key, held in self.attributes.items() if key != attribute}
        return self._replace(attributes=frozen(kept))

    def field(self, wanted: bool = True) -> Field:
        """How its values are converted."""
        return Field(self.name, TYPES[self.attributes["type"]].dtype, (), wanted)


@dataclass(frozen=True)
class Layout:
    """How the pages are laid out."""

    mode: str = "binary"
    byteorder: str | None = None
    column_major: bool = False
    lines_per_row: int = 1
    no_row_counts: bool = False
    additional_header_lines: int = 0
    fixed_row_count: bool = False


@dataclass(frozen=True)
class Header:
    """All that comes before the pages. No part can change, so files may share one."""

    version: int = 1
    description: Attributes = field(default_factory=lambda: frozen({}))
    parameters: tuple[Definition, ...] = ()
    arrays: tuple[Definition, ...] = ()
    columns: tuple[Definition, ...] = ()
    associates: tuple[Attributes, ...] = ()
    layout: Layout = Layout()
    is_amended: bool = False  # to suit a first page that belies what was declared

    def definitions(self) -> dict[str, tuple[Definition, ...]]:
        """The definitions, by the name of their command."""
        return {
            "parameter": self.parameters,
            "array": self.arrays,
            "column": self.columns,
        }

    def all_definitions(self) -> tuple[Definition, ...]:
        """The parameters, the arrays and the columns."""
        return self.parameters + self.arrays + self.columns

    @cached_property
    def varying(self) -> tuple[Definition, ...]:
        """The parameters that each page gives."""
        return tuple(each for each in self.parameters if not each.is_fixed)

    @cached_property
    def varying_fields(self) -> tuple[Field, ...]:
        """How the values of those parameters are converted."""
        return tuple(parameter.field() for parameter in self.varying)

    @property
    def has_page_data(self) -> bool:
        """Whether a text page takes any lines at all."""
        return bool(self.columns or self.arrays or self.varying)

    @cached_property
    def has_packed_values(self) -> bool:
        """Whether binary pages have CERN's booleans or short lengths."""
        return any(definition.packed_as for definition in self.all_definitions())

    def in_byteorder(self, byteorder: str) -> "Header":
        """A header that differs in the byte order of its pages."""
        return replace(self, layout=replace(self.layout, byteorder=byteorder))

    def array_keys(self) -> list[str]:
        """The key in `meta` of each array."""
        taken = {parameter.name for parameter in self.parameters}
        return [f"{a.name}[]" if a.name in taken else a.name for a in self.arrays]

    def as_meta(self) -> dict[str, Any]:
        """A new copy in plain types. Dicts, unlike lists, come whole through a join."""
        return {
            "version": self.version,
            "description": self.description.copy(),
            "parameters": {d.name: d.attributes.copy() for d in self.parameters},
            "arrays": {d.name: d.attributes.copy() for d in self.arrays},
            "columns": {d.name: d.attributes.copy() for d in self.columns},
            "associates": [associate.copy() for associate in self.associates],
            "data": dict(vars(self.layout)),
        }


class Detail(Enum):
    """How much of each page is wanted. Each level includes the one before."""

    ROW_COUNTS = auto()
    PARAMETERS = auto()
    EVERYTHING = auto()


class PageRun(NamedTuple):
    """One page, or a run of them.

    Strings are still bytes, and an enum's value is the position of its label.
    """

    counts: list[int]  # of each page's rows
    parameters: list[Sequence[Any]]  # of each page: those without a fixed value
    arrays: list[list[Array]]  # of each page, if they are wanted
    columns: list[Array]  # the wanted ones, through all the pages

    def single_pages(self) -> Iterator["PageRun"]:
        """Split the run into pages that share no memory."""
        if len(self.counts) == 1 and self.arrays:
            yield self
            return
        start = 0
        for number, count in enumerate(self.counts):
            columns = [column[start : start + count].copy() for column in self.columns]
            parameters = self.parameters[number] if self.parameters else ()
            yield PageRun([count], [parameters], [[]], columns)
            start += count


class PlainPages(NamedTuple):
    """Pages to be written. A parameter has a row for each; they share the arrays."""

    counts: list[int]  # of each page's rows
    parameters: list[PlainColumn]
    arrays: list[PlainColumn]
    columns: list[PlainColumn]


def codings_of(definitions: Sequence[Definition]) -> dict[str, Coding]:
    """The labels of those that are enums, by name."""
    return {each.name: each.coding for each in definitions if each.coding}


def type_of(column: PlainColumn) -> str:
    """The name of the type that a column has been fitted to."""
    return str(column.meta["type"])


def cut_into_pages(
    data: bytes, row_starts: Array, counts: list[int]
) -> Iterator[list[bytes]]:
    """Yield the bytes of each page's rows, given where each row starts, and the end."""
    edges = row_starts[np.cumsum([0, *counts])].tolist()
    return ([data[start:end]] for start, end in pairwise(edges))


def reshaped(
    values: Array, shape: Sequence[int], name: str, report: Report, **place: Any
) -> Array:
    """Give an array its shape. With a dimension of 0, the others may be absurd."""
    others = [size for size in shape if size != 0]
    if values.size == 0 and math.prod(others) > limits.EMPTY_ARRAY_CELLS:
        raise report.error(f"the dimensions {shape} are absurd", column=name, **place)
    return values.reshape(shape)
