"""List how a table that was read back differs from the one that was given.

A change's `kind` is either the title of a row in the manual's table of silent changes,
or a word in lower case for what was lost. No code of the package is used here.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from decimal import Decimal, InvalidOperation
from typing import Any, NamedTuple

import numpy as np
from astropy import units as u
from astropy.coordinates import SkyCoord
from astropy.time import Time

OUR_ENTRIES = ("typedef", "TYPEDEF", "EXTNAME", "__sdds__")
OLD_VALUE = "old"  # of each keyword in a file that is to be updated


class Change(NamedTuple):
    kind: str
    name: Any  # of the column or key
    detail: Any = None


@dataclass
class Cells:
    """A column of any class, or a part of one."""

    owner: str  # the name of the table's column
    data: np.ndarray
    mask: np.ndarray
    unit: Any
    info: Any


def table_changes(given, found, *, only_values=False, is_typed=True):
    if len(given) != len(found):
        yield Change("rows", None, (len(given), len(found)))
        return
    yield from _column_changes(given, found, only_values, is_typed)
    if not only_values:
        yield from _meta_changes(given.meta, found.meta)


def _cells(owner, column, info):
    data = np.asarray(getattr(column, "unmasked", column))
    mask = np.broadcast_to(getattr(column, "mask", False), data.shape)
    if data.dtype == object:
        data = np.where(mask, "", data)
    return Cells(owner, data, mask, getattr(column, "unit", None), info)


def _parts(table, *, with_elements):
    """Take mixins apart, and with `with_elements` arrays too."""
    parts = {}
    for name, column in table.columns.items():
        if isinstance(column, SkyCoord):
            parts[f"{name}.ra"] = _cells(name, column.ra, None)
            parts[f"{name}.dec"] = _cells(name, column.dec, None)
        elif isinstance(column, Time):
            parts[name] = _cells(name, Time(column, precision=9).isot, None)
        elif column.ndim > 1 and with_elements:
            whole = _cells(name, column, column.info)
            for index in np.ndindex(column.shape[1:]):
                data, mask = whole.data[:, *index], whole.mask[:, *index]
                element = name + "".join(f"[{number}]" for number in index)
                parts[element] = replace(whole, data=data, mask=mask)
        else:
            parts[name] = _cells(name, column, column.info)
    return parts


def _column_changes(given, found, only_values, is_typed):
    before, after = (_parts(table, with_elements=False) for table in (given, found))
    if list(before) != list(after):
        before, after = (_parts(table, with_elements=True) for table in (given, found))
        if list(before) == list(after):
            yield Change("Elements", None)
    for name in before.keys() - after.keys():
        yield Change("name", before[name].owner, list(after))
    if before.keys() <= after.keys() and list(before) != list(after):
        yield Change("columns", None, list(after))
    for name, old in before.items():
        if name not in after:
            continue
        new = after[name]
        if not is_typed and _sort(old.data) == "text":
            old = replace(old, mask=old.mask | (old.data == ""))
        if not is_typed and _is_retyped(old, new):
            yield Change("Types", old.owner)
            old = replace(old, data=new.data)
        if old.info is None or old.data.dtype.kind == "M":
            changes = _mixin_changes(old, new)
        elif only_values:
            changes = _value_changes(old, new)
        else:
            changes = [*_value_changes(old, new), *_attribute_changes(old, new)]
        for kind, detail in changes:
            yield Change(kind, old.owner, detail)


def _is_retyped(old, new):
    """Whether cells have another type, but are what the same text spells."""
    if old.data.dtype == new.data.dtype or old.data.shape != new.data.shape:
        return False
    is_present = ~(old.mask | new.mask)
    texts = [
        cell.decode() if isinstance(cell, bytes) else str(cell)
        for cell in old.data[is_present]
    ]
    if _sort(new.data) == "text":
        return _sort(old.data) != "text" and texts == new.data[is_present].tolist()
    numbers = [Decimal(str(number)) for number in new.data[is_present]]
    return all(map(_spells, texts, numbers))


def _spells(text, number):
    try:
        return Decimal(text) == number or (Decimal(text).is_nan() and number.is_nan())
    except InvalidOperation:
        return False


def _mixin_changes(old, new):
    if new.info is not None and new.data.dtype.kind != "M":
        yield "Mixins", None
    if old.data.dtype.kind in "UM":
        times = [cells.data.astype("M8[ns]") for cells in (old, new)]
        is_same = (abs(times[0] - times[1]) <= np.timedelta64(1, "ns")).all()
    else:
        is_same = np.array_equal(old.data, new.data) and old.unit == new.unit
    if not is_same:
        yield "value", (old.data, new.data)


def _plain(value):
    """A cell as something that equals only the same value, and NaN equals NaN."""
    if isinstance(value, bytes):
        return value.decode()
    if isinstance(value, float | np.floating):
        if np.isnan(value):
            return None
        if np.isinf(value) or (value == 0 and np.signbit(value)):
            return (float(value), "signed")
        return value.as_integer_ratio()
    if isinstance(value, int | np.integer | np.bool_):
        return (int(value), 1)
    if isinstance(value, np.ndarray):  # a list of any length, in which a null is NaN
        return [_plain(item) for item in value.tolist()]
    return repr(value) if isinstance(value, complex | np.complexfloating) else value


def _sort(data):
    if data.dtype.kind == "O" and not all(
        isinstance(v, str | bytes) for v in data.flat
    ):
        return "object"
    sorts = {"b": "bool", "i": "integer", "u": "integer", "f": "float", "c": "complex"}
    return sorts.get(data.dtype.kind, "text")


def _value_changes(old, new):
    if old.data.shape != new.data.shape:
        yield "shape", (old.data.shape, new.data.shape)
        return
    if _sort(old.data) != _sort(new.data):
        yield "type", (old.data.dtype, new.data.dtype)
    elif _sort(old.data) == "text":
        yield "Strings", None
    elif old.data.dtype.newbyteorder("=") != new.data.dtype.newbyteorder("="):
        yield "Numbers", None
    cells = zip(old.data.flat, old.mask.flat, new.data.flat, new.mask.flat, strict=True)
    for given, was_masked, found, is_masked in cells:
        if was_masked and is_masked:
            continue
        if was_masked or is_masked:
            is_blank = _plain(found if was_masked else given) in (None, "")
            if is_blank:
                yield "Masks", None
            elif was_masked and _sort(old.data) == "bool" and found:
                yield "true", None  # which no warning excuses
            else:
                is_text = _sort(old.data) == "text"
                kind = "mask" if was_masked else "text" if is_text else "value"
                yield kind, (given, found)
        elif _plain(given) != _plain(found):
            yield ("text" if _sort(old.data) == "text" else "value"), (given, found)


def _respelt(comment):
    """Undo all that Yanny may do to a comment's punctuation."""
    return comment.translate(str.maketrans("{};", "[],")).replace('"', "''").strip()


def _attribute_changes(old, new):
    if old.unit is None or new.unit is None:
        if old.unit is not new.unit:
            is_pure = new.unit is None and old.unit == u.one
            yield ("Units" if is_pure else "unit"), (old.unit, new.unit)
    elif old.unit != new.unit:
        # VOTable's reader defines a unit for a name that it doesn't know.
        is_recognized = str(old.unit) in (
            str(new.unit),
            str(new.unit).replace(" / ", "/"),
        )
        yield "Units" if is_recognized else "unit", (old.unit, new.unit)
    texts = [cells.info.description or "" for cells in (old, new)]
    if texts[0] != texts[1]:
        is_respelt = _respelt(texts[0]) == _respelt(texts[1])
        is_rewrapped = texts[0].split() == texts[1].split()
        kind = "Wrapping" if is_rewrapped else "description"
        yield ("Comments" if is_respelt else kind), texts
    if old.info.format and old.info.format != new.info.format:
        yield "Display", None
    enums = [(cells.info.meta or {}).get("enum") for cells in (old, new)]
    if enums[0] and enums[0] != enums[1]:
        yield ("enum" if enums[1] else "Enums"), enums


def _meta_changes(given, found):
    for key in found.keys() - given.keys():
        yield Change("Our entries" if key in OUR_ENTRIES else "keyword", key, "is new")
    for key, value in given.items():
        is_no_comment = key == "comments" and np.array(value, object).shape == (0,)
        if key in OUR_ENTRIES or is_no_comment:
            continue
        if key not in found:
            yield Change("keyword", key, "is lost")
        elif kind := _keyword_change(key, value, found):
            yield Change(kind, key, (value, found[key]))


def _keyword_change(key, value, meta):
    found = meta[key]
    if isinstance(value, Mapping) or value is None:
        return None if value == found else "keyword"
    unit = getattr(value, "unit", None)
    if isinstance(found, str) and found == OLD_VALUE:
        return "keyword"
    if isinstance(value, np.ndarray) and value.dtype.kind == "M":
        is_same = np.array_equal(np.array(found, value.dtype), value)
        return "Mixins" if is_same else "keyword"
    if isinstance(value, Time):
        is_same = bool(Time(found) == value)
        return "Mixins" if is_same else "keyword"
    before = np.array(getattr(value, "value", value), object)
    after = np.array(getattr(found, "value", found), object)
    if before.shape == after.shape and _are_equal(before.flat, after.flat):
        if unit is not None and getattr(found, "unit", None) != unit:
            return "Keywords in SDDS" if _sdds_unit(meta, key) else "keyword"
        if _is_alike(value, found):
            return None
        return "Keywords in SDDS" if "__sdds__" in meta else "Keywords in Yanny"
    if not all(isinstance(text, str) for text in after.flat):
        return "keyword"
    if key == "comments" and before.ndim > 0:
        lines = [line for text in value for line in _comment_lines(text)]
        return (
            "Comments" if lines == [text.strip() for text in after.flat] else "keyword"
        )
    texts = after.ravel().tolist()
    if unit is not None:
        texts = [text.removesuffix(f" {unit}") for text in texts]
    if isinstance(value, np.ndarray) and _sort(value) != "text":
        texts = " ".join(texts).split()
    is_same = len(texts) == before.size and all(map(_is_text_of, texts, _items(value)))
    return "Keywords in Yanny" if is_same and before.ndim < 2 else "keyword"


def _comment_lines(text):
    text = text.decode() if isinstance(text, bytes) else str(text)
    return [line.strip() for line in re.split("\r\n?|[\n\0\ud800-\udfff]", text)]


def _is_alike(value, found):
    """Whether both are lists, both arrays or both single values."""
    is_list = [isinstance(each, list | tuple) for each in (value, found)]
    return is_list[0] == is_list[1] and np.ndim(value) == np.ndim(found)


def _are_equal(before, after):
    # A 32-bit parameter is given as it prints.
    pairs = zip(before, after, strict=True)
    return all(
        _plain(a) == _plain(b) or (isinstance(b, float) and _is_single(a, b))
        for a, b in pairs
    )


def _is_single(given, found):
    with np.errstate(over="ignore"):
        return isinstance(given, float | np.floating) and np.float32(
            found
        ) == np.float64(given)


def _sdds_unit(meta, key):
    header = meta.get("__sdds__", {})
    definitions = header.get("parameters", {}) | header.get("arrays", {})
    return definitions.get(key, {}).get("units")


def _items(value):
    if isinstance(value, np.ndarray):
        return list(np.asarray(value).flat)
    return value if isinstance(value, list | tuple) else [value]


def _is_text_of(text, value):
    if isinstance(value, float | np.floating):
        return _plain(type(value)(text)) == _plain(value)
    return text == (value.decode() if isinstance(value, bytes) else str(value))
