"""Choose the SDDS definitions that hold a Table, and fit later pages to them.

The Table says what the data are. What `meta["__sdds__"]` recorded of the file that it
came from, called `old` here, only fills in what a Table can't say: the type of a Python
number, the spelling of a unit, a `character` type. So an edit always wins over it.
"""

import re
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from astropy.table import Table

from ..._core import strings
from ..._core.enums import Coding
from ..._core.fits_cards import without_added_cards
from ..._core.names import listing
from ..._core.numbers import cast_exactly, is_single
from ..._core.report import Report
from ..._core.tables import booleans
from ..._core.tables.elements import element_name
from ..._core.tables.flatten import check_distinct, flatten, flatten_value, skip_meta
from ..._core.tables.plain import PlainColumn, cast_column
from ..._kernel.fields import CHARACTER, Array, DType
from ..header.enum_values import format_enum_values
from ..schema import META_KEY, TYPES, Definition, Header, PlainPages, frozen
from .display_formats import printf_format, python_format
from .enums import EnumChoice, codes_of
from .meta import note_unknown_entries, recorded
from .spelling import format_unit, is_text_of, suits_text, unchanged_text
from .units import parse_unit

# What the official library takes for a name.
NAME = re.compile(r"[A-Za-z.:][A-Za-z0-9@:#+\-%._$&/\[\]]{0,255}")
_NAME_RULE = (
    "a name starts with a letter, . or : and has only letters, digits and @:#+-%._$&/[]"
)
# SDDS has no type for these, so they take the narrowest that holds them.
_TYPE_OF_DTYPE = {"b1": "short", "i1": "short", "u1": "short", "f2": "float"}
_TYPE_OF_DTYPE |= {
    kind.dtype.str[1:]: name
    for name, kind in reversed(TYPES.items())
    if kind.dtype.kind != "S"
}
Meta: TypeAlias = Mapping[Any, Any]

# Which a value in `meta` has no place for.
_KEPT = ("symbol", "description", "group_name")


def plain_columns(table: Table, report: Report) -> list[PlainColumn]:
    """Take a table's columns apart."""
    columns = [
        part for column in flatten(table, "sdds", report) for part in _elements(column)
    ]
    check_distinct(columns)
    known = recorded(table.meta, "columns")
    for column in columns:
        if not NAME.fullmatch(column.name):
            raise column.refusal(_NAME_RULE, remedy="rename it")
        column.unit_text = unchanged_text(column.unit, known.get(column.name, {}))
    return columns


def plain_meta(
    meta: Meta, report: Report, from_columns: Container[str] = ()
) -> tuple[list[PlainColumn], list[PlainColumn]]:
    """Return the parameters and the arrays. More parameters may be `from_columns`."""
    parts: dict[str, list[PlainColumn]] = {"parameter": [], "array": []}
    for key, value in meta.items():
        if key == META_KEY:
            continue
        try:
            if not isinstance(key, str) or not NAME.fullmatch(key):
                raise ValueError(_NAME_RULE)
            plain = flatten_value(key, value, report)
        except ValueError as error:
            is_by_page = key in recorded(meta, "stacked").get("arrays", ())
            reason = 'it differs from page to page, which takes split_by="page"'
            skip_meta(key, reason if is_by_page else str(error), report)
            continue
        if (
            plain.kind == "array"
            and key.endswith("[]")
            and (np.isscalar(meta.get(key[:-2])) or key[:-2] in from_columns)
        ):
            plain.name = key[:-2]  # it was marked because a parameter has its name
        old = recorded(meta, f"{plain.kind}s").get(plain.name, {})
        take_recorded_unit(plain, old)
        parts[plain.kind].append(plain)
    return parts["parameter"], parts["array"]


def take_recorded_unit(plain: PlainColumn, old: Mapping[str, Any]) -> None:
    """Set a value's unit. A bare number is in the units that it was read in."""
    if not isinstance(old, Mapping) or not isinstance(old.get("units", ""), str):
        raise plain.refusal(f"its entry in meta[{META_KEY!r}] is no dict of strings")
    if plain.unit is None:
        plain.unit = parse_unit(old.get("units", ""))
        plain.unit_text = old.get("units")
    else:
        plain.unit_text = unchanged_text(plain.unit, old)


def plain_page(table: Table, report: Report) -> PlainPages:
    """Take a table apart, as one page."""
    columns = plain_columns(table, report)
    parameters, arrays = plain_meta(without_added_cards(table.meta), report)
    return PlainPages([len(table) if columns else 0], parameters, arrays, columns)


def _elements(column: PlainColumn) -> Iterator[PlainColumn]:
    """A column has one value a row, so an array becomes `x[0]`, `x[1]` and so on."""
    if column.data.ndim == 1:
        yield column
        return
    if 0 in column.data.shape[1:]:
        raise column.refusal("its arrays are empty")
    for index in np.ndindex(column.data.shape[1:]):
        name = element_name(column.name, index)
        yield replace(column, name=name, data=column.data[:, *index])


def declare(
    meta: Meta,
    page: PlainPages,
    others: Sequence[Meta] | None,
    enums: EnumChoice,
    report: Report,
) -> Header:
    """Define a file by its first pages. `others` is later tables' `meta`, if known."""
    note_unknown_entries(meta, report)
    associates = []
    for associate in recorded(meta, "associates"):
        if associate not in associates:  # a join repeats them
            associates.append(associate)
    parameters = []
    known = recorded(meta, "parameters")
    for parameter in page.parameters:
        old = known.get(parameter.name, {})
        values = [each.get(parameter.name) for each in (meta, *(others or ()))]
        definition = _meta_definition(
            parameter, _parameter_type(parameter, values, old), old
        )
        definition = _as_enum(definition, enums.coding_of(parameter, old, report))
        if (
            "fixed_value" in old
            and others is not None
            and parameter.name in meta
            and len(set(map(repr, values))) == 1  # NaN equals itself this way
        ):
            # The writer fills it in, once it has the value in the declared type.
            definition = definition.with_attributes(fixed_value=None)
        parameters.append(definition)
    arrays = []
    known = recorded(meta, "arrays")
    for array in page.arrays:
        old = known.get(array.name, {})
        definition = _meta_definition(array, _natural_type(array, old), old)
        definition = definition.with_attributes(dimensions=array.data.ndim)
        arrays.append(_as_enum(definition, enums.coding_of(array, old, report)))
    columns = []
    known = recorded(meta, "columns")
    names = {column.name for column in page.columns}
    orphans = [old for name, old in known.items() if name not in names]
    for column in page.columns:
        old = known.get(column.name)
        if not old:
            old = _before_renaming(column, orphans)
            column = replace(column, unit_text=old.get("units"))
            if old:
                orphans.remove(old)
        coding = enums.coding_of(column, old, report)
        columns.append(_as_enum(_column_definition(column, old), coding))
    header = Header(
        description=frozen(recorded(meta, "description")),
        parameters=tuple(parameters),
        arrays=tuple(arrays),
        columns=tuple(columns),
        associates=tuple(map(frozen, associates)),
    )
    enums.check_new(header)
    return header


def _as_enum(definition: Definition, coding: Coding | None) -> Definition:
    """Make an enum of a definition of strings, if there are labels for it."""
    if coding is None:
        return definition
    enum = definition.without("format_string")._replace(coding=coding)
    return enum.with_attributes(type="enum", enum_values=format_enum_values(coding))


def _natural_type(plain: PlainColumn, old: Mapping[str, Any]) -> str:
    if plain.data.dtype.char == "g":  # on Windows, only this tells it from a double
        return "longdouble"
    if not plain.is_text:
        return _TYPE_OF_DTYPE[plain.data.dtype.str[1:]]
    is_character = (
        old.get("type") == "character" and _characters(plain.data) is not None
    )
    return "character" if is_character else "string"


def _characters(raw: Array) -> Array | None:
    """One byte for each string, if that holds them."""
    if raw.dtype == CHARACTER:
        return raw
    codes = [strings.encode_character(strings.decode(value)) for value in raw.flat]
    return None if None in codes else np.array(codes, CHARACTER).reshape(raw.shape)


def _parameter_type(
    plain: PlainColumn, values: list[Any], old: Mapping[str, Any]
) -> str:
    """A Python number has no type of its own, so the declared one stays if it can."""
    if type(values[0]) in (int, float):
        values = [value for value in values if type(value) in (int, float)]
        is_whole = all(type(value) is int for value in values)
        names = ["long", "long64", "ulong64", "double"] if is_whole else ["double"]
        if may_take_type(np.dtype(int if is_whole else float), old.get("type")):
            names.insert(0, old["type"])
        for name in names:
            if all(_holds(name, value) for value in values):
                return name
    return _natural_type(plain, old)


def may_take_type(dtype: DType, declared: str | None) -> bool:
    """Whether such numbers may get a declared type. Floats never become integers."""
    if declared not in TYPES or declared == "enum":
        return False
    kinds = {"i": "iuf", "u": "iuf", "f": "f"}.get(dtype.kind, "")
    return TYPES[declared].dtype.kind in kinds


def _meta_definition(
    plain: PlainColumn, type_name: str, old: Mapping[str, Any]
) -> Definition:
    """A value in `meta` has no attributes of its own, so those that were read stay."""
    printf = old.get("format_string")
    format = plain.format or python_format(printf, type_name)
    attributes = {"type": type_name} | {key: old[key] for key in _KEPT if key in old}
    # The description's mark of booleans follows the value, which may have changed.
    described = booleans.without_mark(attributes.pop("description", None))
    printf = printf_format(format, type_name, printf)
    attributes |= _attributes(plain, plain.description or described, printf)
    return Definition(plain.name, frozen(attributes))


def _holds(type_name: str, value: float) -> bool:
    """Whether a parameter of this type gives back exactly this value."""
    if type_name == "float":  # which is read as the shortest double that rounds to it
        return is_single(value)
    number = np.array([value])
    return (
        number.dtype != object
        and cast_exactly(number, TYPES[type_name].dtype)[1] is None
    )


def _column_definition(column: PlainColumn, old: Mapping[str, Any]) -> Definition:
    type_name = _natural_type(column, old)
    printf = printf_format(column.format, type_name, old.get("format_string"))
    attributes = {"type": type_name} | _attributes(column, column.description, printf)
    return Definition(column.name, frozen(attributes))


def _attributes(
    plain: PlainColumn, description: str | None, printf: str | None
) -> dict[str, str]:
    """The labels, the format, and the units: as read, if they have not changed."""
    attributes = {}
    if symbol := plain.meta.get("symbol"):
        attributes["symbol"] = str(symbol)
    if plain.data.dtype == bool:
        attributes["description"] = booleans.with_mark(description)
    elif description:
        attributes["description"] = description
    if plain.unit_text is not None:
        attributes["units"] = plain.unit_text
    elif plain.unit is not None and (text := format_unit(plain.unit)):
        attributes["units"] = text
    if printf:
        attributes["format_string"] = printf
    return attributes


def _before_renaming(
    column: PlainColumn, orphans: Sequence[Mapping[str, Any]]
) -> Mapping[str, Any]:
    """Find the definition that a column had under another name."""
    for old in orphans:
        old_type = "string" if old.get("type") == "enum" else old.get("type")
        if old_type == _natural_type(column, old) and _may_take_units(column, old):
            return old
    return {}


def _may_take_units(column: PlainColumn, old: Mapping[str, Any]) -> bool:
    """Whether the units of a column that is gone suit one that may be new.

    A new length must not become `$gp$rm`, nor a ratio `1`: elegant would refuse them.
    """
    text = old.get("units", "")
    if not is_text_of(column.unit, text):
        return False
    if column.unit is None or text == format_unit(column.unit):
        return True
    labels = {"description": column.description, "symbol": column.meta.get("symbol")}
    old_labels = {key: old[key] for key in labels if old.get(key)}
    if old_labels:
        return any(labels[key] == label for key, label in old_labels.items())
    return format_unit(column.unit) != ""


def fit(page: PlainPages, header: Header, number: int) -> PlainPages:
    """Give pages the order and the types of the header, changing no value.

    `number` is that of the first of them.
    """
    parts = []
    for kind in ("parameters", "arrays", "columns"):
        plains = getattr(page, kind)
        definitions = getattr(header, kind)
        by_name = {plain.name: plain for plain in plains}
        if by_name.keys() != {definition.name for definition in definitions}:
            raise ValueError(
                f"page {number} has another layout: its {kind} are {listing(by_name)}, "
                f"but the file's are {listing(d.name for d in definitions)}"
            )
        try:
            parts.append([_fitted(by_name[d.name], d) for d in definitions])
        except ValueError as error:
            if number == 0:
                raise
            raise ValueError(f"page {number} has another layout: {error}") from None
    return PlainPages(page.counts, *parts)


def _fitted(plain: PlainColumn, definition: Definition) -> PlainColumn:
    units = definition.attributes.get("units", "")
    needs_unit = plain.unit is not None and (units or not plain.is_unit_implied)
    if needs_unit and plain.unit_text != units:
        if not suits_text(plain.unit, units):
            raise plain.refusal(f"its unit is {plain.unit}, not {units or 'none'}")
    if plain.data.ndim != definition.attributes.get("dimensions", 1):
        raise plain.refusal("it has another number of dimensions")
    if definition.coding:
        codes = codes_of(plain, definition.coding)
        return replace(plain, data=codes, meta={"type": definition.type})
    data: Array | None = cast_column(plain, definition.field().dtype, definition.type)
    if definition.type == "character":
        data = _characters(plain.data)
    if data is None:
        raise plain.refusal("the type character holds only one byte")
    return plain.with_data(data, meta={"type": definition.type})
