"""Reduce any Table to plain arrays of numbers and of byte strings, for writing.

Both writers start here, so all that they know of masks, mixins, times and objects is in
this module. A column that can't be reduced without a change of value is a ValueError,
which names it. The table itself is never changed.
"""

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import Column, Table, represent_mixins_as_columns
from astropy.time import Time, TimeDelta
from astropy.units import Quantity

from ..._kernel.fields import Array
from .. import strings
from ..numbers import array_of
from ..report import Report
from .mixins import attribute_text, describe_mixin
from .plain import PlainColumn

_META_TYPES = (int, float, str, bytes, np.ndarray, np.generic, Time, Sequence)
# How to convert a column of such objects. The first that fits counts.
_REMEDIES = {
    Time | datetime.datetime: "Time(list(column))",
    datetime.date | np.datetime64: '.astype("datetime64")',
    datetime.timedelta: "TimeDelta(list(column))",
    TimeDelta: "Quantity([span.to('s') for span in column])",
    Quantity: "Quantity(list(column))",
}


def skip_meta(key: Any, reason: str, report: Report) -> None:
    """Warn of an entry of `meta` that is left out."""
    report.note(
        f"meta[{key!r}] is not written, since {reason}",
        "Change or remove it to silence this.",
    )


def flatten(table: Table, format: str, report: Report) -> list[PlainColumn]:
    """Return the table's columns, or their components, ready to be written."""
    if not isinstance(table, Table):
        raise TypeError(f"expected a Table, not {type(table)}")
    # write_indices=True adds columns that mean nothing without this entry of meta.
    indices = table.meta.get("__table_indices__", {}).get("indices", ())
    added = {index["index_colname"] for index in indices}
    columns = [
        plain
        for name, column in table.columns.items()
        if name not in added
        for plain in _flatten_column(name, column, format, report)
    ]
    check_distinct(columns)
    return columns


def flatten_value(key: str, value: Any, report: Report) -> PlainColumn:
    """Treat an entry of `meta` as a column. A scalar has one row.

    Raises a ValueError with the cause, if it is not numbers or strings.
    """
    if not isinstance(value, _META_TYPES):
        raise ValueError(f"the format can't hold a {type(value).__name__}")
    if isinstance(value, list | tuple) and value and isinstance(value[0], Quantity):
        try:
            value = Quantity(value)
        except (TypeError, ValueError):
            raise ValueError("its units differ") from None
    if not isinstance(value, np.ndarray | Time):
        # As objects, since numpy would make text of numbers that are among strings.
        is_typed = isinstance(value, np.number | np.bool_ | np.datetime64)
        value = np.array(value, None if is_typed else object)
    is_scalar = value.ndim == 0
    column = value.reshape(1) if is_scalar else value
    kind = "parameter" if is_scalar else "array"
    plain = PlainColumn(key, column, getattr(value, "unit", None), kind=kind)
    try:
        (plain,) = _flatten_data(plain, column, None, report)
    except ValueError:
        raise ValueError("it is not plain numbers or text of one type") from None
    return plain


def check_distinct(columns: list[PlainColumn]) -> None:
    """Refuse components that are named like another column."""
    names = set()
    for column in columns:
        if column.name in names:
            raise column.refusal("a part of another column has the same name")
        names.add(column.name)


def _flatten_column(
    name: str, column: Any, format: str, report: Report
) -> Iterator[PlainColumn]:
    # A Column has the attributes itself, and its `info` is slow to make.
    info = column if isinstance(column, Column) else column.info
    unit = getattr(column, "unit", None) if isinstance(column, np.ndarray) else None
    description = None if info.description is None else str(info.description)
    plain = PlainColumn(name, column, unit, description, info.format, info.meta or {})
    method = None
    if type(column) is not Column:
        # serialize_method= sets every format's entry; ECSV's default suits us too.
        methods = getattr(column.info, "serialize_method", {})
        method = methods.get(format, methods.get("ecsv"))
    return _flatten_data(plain, column, method, report)


def _flatten_data(
    plain: PlainColumn, column: Any, method: str | None, report: Report
) -> Iterator[PlainColumn]:
    if isinstance(column, Time):
        yield from _flatten_time(plain, column, method, report)
    elif isinstance(column, np.ndarray):
        mask = getattr(column, "mask", None)
        data = np.asarray(getattr(column, "unmasked", column))
        if mask is not None and method == "data_mask":
            yield from _flatten_array(plain, data, None, None, report)
            yield PlainColumn(f"{plain.name}.mask", np.asarray(mask, bool))
        else:
            fill = getattr(column, "fill_value", None)
            yield from _flatten_array(plain, data, mask, fill, report)
    else:
        yield from _flatten_mixin(plain, column, report)


def _flatten_time(
    plain: PlainColumn, time: Time, method: str | None, report: Report
) -> Iterator[PlainColumn]:
    description = plain.description
    if time.scale != "utc":
        description = f"{description or 'Time'} in {time.scale.upper()}"
    if time.location is not None and time.location.isscalar:
        description = (
            f"{description or 'Time'}, location {attribute_text(time.location)}"
        )
    plain = replace(plain, description=description, format=None)
    mask = time.mask if time.masked else None
    time = getattr(time, "unmasked", time)
    if method == "jd1_jd2":
        for part in ("jd1", "jd2"):
            named = replace(plain, name=f"{plain.name}.{part}")
            data = np.asarray(getattr(time, part))
            yield from _flatten_array(named, data, mask, None, report)
        return
    exact = time.replicate(format="isot")
    exact.precision = 9
    exact.out_subfmt = "date_hms"
    texts = np.asarray(exact.value, str)
    for zeros in (6, 3):  # milliseconds or microseconds, where the rest is zero
        if np.char.endswith(texts, "0" * zeros).all():
            shorter = [text[:-zeros] for text in texts.ravel().tolist()]
            texts = np.array(shorter, str).reshape(texts.shape)
            break
    yield from _flatten_array(plain, texts, mask, None, report)


def _flatten_mixin(
    plain: PlainColumn, mixin: Any, report: Report
) -> Iterator[PlainColumn]:
    try:
        alone = Table([mixin], names=[plain.name], copy=False)
        parts = represent_mixins_as_columns(alone, exclude_classes=(Quantity,))
    except TypeError as error:
        raise plain.refusal(str(error)) from None
    definition = parts.meta.get("__serialized_columns__", {}).get(plain.name, {})
    for name, part in parts.columns.items():
        for column in _flatten_column(name, part, "ecsv", report):
            description = column.description or plain.description
            path = name.removeprefix(f"{plain.name}.").split(".")
            description = describe_mixin(description, definition, path)
            column = replace(column, description=description)
            if isinstance(mixin, TimeDelta):
                unit = _unit_of_span(mixin, path[-1])
                column = replace(column, unit=unit, is_unit_implied=True)
            yield column


def _unit_of_span(span: TimeDelta, part: str) -> Any:
    """The unit of a part: two by default, or one with `serialize_method`."""
    if part in ("jd1", "jd2"):
        return u.day
    return {"jd": u.day, "sec": u.s}.get(span.format)


def _flatten_array(
    plain: PlainColumn, data: Array, mask: Any, fill: Any, report: Report
) -> Iterator[PlainColumn]:
    if data.dtype.names:
        for part in data.dtype.names:
            unit = plain.unit[part] if hasattr(plain.unit, "keys") else plain.unit
            named = replace(plain, name=f"{plain.name}.{part}", unit=unit, format=None)
            part_mask = None if mask is None else mask[part]
            yield from _flatten_array(named, data[part], part_mask, None, report)
        return
    if mask is not None:
        mask = np.asarray(mask, bool) if np.any(mask) else None
    if data.dtype == object:
        data, mask = stacked_lists(data, mask)
        if data.dtype != object:  # the fill value was one for objects
            fill = None
    if data.dtype.kind == "M":
        data = np.datetime_as_string(data)
        data = data.astype(f"U{np.char.str_len(data).max(initial=1)}")
    elif data.dtype.kind in "OT":
        data = _from_objects(plain, data.astype(object), mask)
        fill = None
    if data.dtype.kind == "m":
        remedy = "convert it with column / np.timedelta64(1, 's') * u.s"
        raise plain.refusal(f"the format has no type for {data.dtype}", remedy=remedy)
    if data.dtype.kind not in "biufUSO":
        raise plain.refusal(f"the format has no type for {data.dtype}")
    if mask is not None:
        data = _filled(plain, data, mask, fill, report)
        plain = replace(plain, mask=mask)
    if data.dtype.kind in "biuf":
        yield plain.with_data(data.astype(data.dtype.newbyteorder("="), copy=False))
        return
    try:
        encoded = strings.encode_column(data)
    except ValueError as error:
        raise plain.refusal(*error.args) from None
    yield plain.with_data(encoded, width=_characters_per_cell(data))


def _characters_per_cell(data: Array) -> int:
    """How many characters an array of strings has room for; 0 if it holds objects."""
    if data.dtype.kind == "U":
        return data.itemsize // 4
    return data.itemsize if data.dtype.kind == "S" else 0


def stacked_lists(data: Array, mask: Array | None) -> tuple[Array, Array | None]:
    """Make an array column, and its mask, of objects that are lists of equal length.

    Anything else is returned as it came.
    """
    present = np.ones(data.shape, bool)
    if mask is not None:
        present = ~np.broadcast_to(mask, data.shape)
    cells = data[present].tolist()
    if data.ndim > 1 or not all(map(_is_list, cells)):
        return data, mask
    shapes = {np.shape(np.array(cell, object)) for cell in cells}
    if len(shapes) != 1:
        return data, mask
    (cell_shape,) = shapes
    # Plain lists stay objects: numpy would make text of numbers that are among strings.
    dtypes = {getattr(cell, "dtype", np.dtype(object)) for cell in cells}
    dtype = dtypes.pop() if len(dtypes) == 1 else object
    stacked = np.zeros((len(data), *cell_shape), dtype)
    stacked[present] = np.array(cells, stacked.dtype)
    missing = np.zeros(stacked.shape, bool)
    missing[~present] = True
    if any(hasattr(cell, "mask") for cell in cells):
        missing[present] = [np.ma.getmaskarray(cell) for cell in cells]
    return stacked, missing if missing.any() else None


def _is_list(cell: Any) -> bool:
    """Whether a cell holds bare values. Stacking would drop a unit."""
    is_sequence = isinstance(cell, list | tuple | np.ndarray)
    return is_sequence and getattr(cell, "unit", None) is None


def _from_objects(plain: PlainColumn, data: Array, mask: Array | None) -> Array:
    """Accept objects that are all strings, or all numbers that one type can hold."""
    present = np.ones(data.shape, bool) if mask is None else ~mask
    values = data[present].tolist()
    rows = np.nonzero(present)[0].tolist()
    first = next((value for value in values if value is not None), "")
    is_text = isinstance(first, str | bytes)
    allowed = (
        (str, bytes) if is_text else (int, float, np.integer, np.floating, np.bool_)
    )
    for row, value in zip(rows, values, strict=True):
        if isinstance(value, allowed):
            continue
        if _is_list(value):
            shapes = [np.array(cell, object).shape for cell in values]
            odd = next((n for n, shape in enumerate(shapes) if shape != shapes[0]), 0)
            reason = "an array needs lists of one length in every row"
            raise plain.refusal(reason, rows[odd])
        reason, remedy = _objection(value, is_text=is_text)
        raise plain.refusal(reason, row, remedy)
    if is_text:
        return data
    numbers = array_of(values)
    for row, value, number in zip(rows, values, numbers.tolist(), strict=True):
        exact = number == (value.item() if isinstance(value, np.generic) else value)
        too_large = isinstance(number, int) and not -(2**63) <= number < 2**64
        is_nan = value != value
        if too_large or not (exact or is_nan):
            raise plain.refusal(f"no type holds {value} and the other values", row)
    result = np.zeros(data.shape, numbers.dtype)
    result[present] = numbers
    return result


def _objection(value: Any, *, is_text: bool) -> tuple[str, str]:
    """Say why an object can't be written among strings or numbers, and what to do."""
    if value is None:
        remedy = 'put "" in its place' if is_text else ".astype(float) makes it NaN"
        return "the format has no None", f"{remedy}, or mask the cell"
    if is_text and isinstance(value, float) and np.isnan(value):  # a missing string
        return "a NaN among strings", 'put "" in its place, or mask the cell'
    name = type(value).__name__
    for kinds, remedy in _REMEDIES.items():
        if isinstance(value, kinds):
            return f"a {name} in a column of objects", f"convert it with {remedy}"
    others = "strings" if is_text else "numbers"
    return f"a {name} where {others} are expected", ".astype(str) makes text of all"


def _filled(
    plain: PlainColumn, data: Array, mask: Array, fill: Any, report: Report
) -> Array:
    """Copy the data, with a value that the formats can hold in each masked cell."""
    place = {"count": int(mask.sum()), "column": plain.name, "kind": plain.kind}
    if data.dtype.kind == "b":
        fill = False  # numpy's default is True, which would select those rows
        reason = "masked booleans are written as false"
        report.note(
            reason,
            "To choose, write column.filled(True) or column.filled(False).",
            **place,
        )
    elif data.dtype.kind in "iu":
        fill = _integer_fill(data, fill)
        advice = "To choose, set the column's fill_value, or write column.filled(0)."
        report.note(f"masked integers are written as {fill}", advice, **place)
    else:
        fill = np.nan if data.dtype.kind == "f" else ""
    data = data.copy()
    data[mask] = fill
    return data


def _integer_fill(data: Array, fill: Any) -> int:
    """The fill value, or the type's most extreme if numpy's default does not fit."""
    default = np.ma.default_fill_value(data)
    value = int(default if fill is None else fill)
    limits = np.iinfo(data.dtype)
    # Some versions of numpy, and some operations, wrap the default round.
    is_default = value in (default, np.array(default).astype(data.dtype))
    if is_default and default > limits.max:
        return limits.max if data.dtype.kind == "u" else limits.min
    return value
