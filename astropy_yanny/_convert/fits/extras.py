"""The FITS card ``YANNYEXT``, which holds what FITS has no place for.

Other programs edit a file and leave this card as it is. So it only fills in: whatever
the file itself says wins. The card is YAML within a JSON string, and has these entries.

order
    The keys of `meta`.
meta
    Those of its entries that no card can hold.
columns
    Each column's unit, description, format and `meta`. A unit that is a plain string
    is one that was not recognized.
struct, tunits, checksums
    What was written, to tell what has been edited since: the name that both EXTNAME
    and the card "typedef" had, and each column's TUNIT and the checksum of its values.
escaped
    The columns whose strings are stored with escapes.
names
    The own name of each column that has another TTYPE, such as `λ` for `col`. The
    other entries know such a column by its TTYPE.

A file may lack all but the first three.
"""

import json
import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from astropy.io.misc import yaml
from astropy.table import Column, Table
from astropy.units import (
    FunctionUnitBase,
    StructuredUnit,
    Unit,
    UnitBase,
    UnitsWarning,
    UnrecognizedUnit,
)
from astropy.utils.exceptions import AstropyUserWarning

from ..._core import fits_cards
from ..._core.errors import warn
from ..columns import texts_of
from . import spelling
from .keywords import is_structural

_ATTRIBUTE_TYPES = {
    "unit": (str, UnitBase, FunctionUnitBase, StructuredUnit),
    "description": object,
    "format": str,
    "meta": dict,
}
_COMMENTARY = ("comments", "HISTORY")  # as astropy names the lists of such cards


class Extras(NamedTuple):
    """The card's entries, as this module's docstring describes them."""

    order: list[Any]
    meta: dict[Any, Any]
    columns: dict[str, dict[str, Any]]
    struct: str
    tunits: dict[str, str]
    checksums: dict[str, int]
    names: dict[str, str]
    escaped: list[str]


def fits_unit(unit: Any) -> Any:
    """The unit that TUNIT gives back for a unit, or None if FITS has no spelling."""
    if unit is None or isinstance(unit, str):
        return None
    try:
        return Unit(unit.to_string("fits"), format="fits")
    except (ValueError, TypeError):
        return None


def tunit_of(unit: Any) -> str:
    """The text of TUNIT for a unit, or "" if there is none."""
    held = fits_unit(unit)
    return "" if held is None else str(held.to_string("fits"))


def attributes_of(column: Column) -> dict[str, Any]:
    """A column's entry in the card."""
    attributes = {}
    for name in _ATTRIBUTE_TYPES:
        value = getattr(column.info, name)
        if isinstance(value, UnrecognizedUnit):  # YAML would make AU of "au"
            attributes[name] = value.name
        elif value is not None and value != {}:
            # Older astropy gives an OrderedDict, which its own YAML can't hold.
            attributes[name] = dict(value) if name == "meta" else value
    return attributes


def to_text(extras: Extras) -> str:
    """The card's value. It is JSON, since a card can hold only printable ASCII."""
    text = yaml.dump(extras._asdict(), sort_keys=False, default_flow_style=True)
    # Spaces and quotes are not safe where a long value is split over several cards.
    return json.dumps(text).replace(" ", "\\u0020").replace("'", "\\u0027")


def from_text(text: Any) -> Extras:
    """Parse the card's value. A ValueError says how it is malformed."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UnitsWarning)  # of an unrecognized unit
            entries = yaml.load(json.loads(text))
    except Exception as error:  # astropy's YAML builds objects, with errors of any kind
        raise ValueError("it is not YAML within a JSON string") from error
    _require(entries, dict, "it")
    columns = _require(entries.get("columns"), dict, "its 'columns'")
    for name, attributes in columns.items():
        for key, value in _require(attributes, dict, f"its column {name!r}").items():
            kinds = _ATTRIBUTE_TYPES.get(key, ())
            _require(value, kinds, f"the {key!r} of its column {name!r}")
    order = _require(entries.get("order"), list, "its 'order'")
    if any(isinstance(key, list | dict | set) for key in order):
        raise ValueError("its 'order' has an entry that is no key")
    meta = _require(entries.get("meta"), dict, "its 'meta'")
    header = _require(meta.get("__sdds__", {}), dict, "its '__sdds__'")
    for kind in ("parameters", "arrays", "columns"):
        for definition in _require(
            header.get(kind, {}), dict, f"its {kind!r}"
        ).values():
            _require(definition, dict, f"one of its {kind!r}")
    names = _require(entries.get("names", {}), dict, "its 'names'")
    for name in names.values():
        _require(name, str, "one of its 'names'")
    return Extras(
        order=order,
        meta=meta,
        columns=columns,
        struct=_require(entries.get("struct", ""), str, "its 'struct'"),
        tunits=_require(entries.get("tunits", {}), dict, "its 'tunits'"),
        checksums=_require(entries.get("checksums", {}), dict, "its 'checksums'"),
        names=names,
        escaped=_require(entries.get("escaped", []), list, "its 'escaped'"),
    )


def _require(value: Any, kinds: Any, description: str) -> Any:
    if not isinstance(value, kinds):
        raise ValueError(f"{description} is missing, unknown or of the wrong type")
    return value


def filled_meta(cards: Mapping[str, Any], extras: Extras) -> dict[Any, Any]:
    """The file's cards in their order, with the entries that FITS could not hold.

    `cards` is the `meta` that astropy has made of the header. Each of the other entries
    follows the nearest entry that stood before it and is still there.
    """
    meta = _with_letter_case(cards, extras)
    # That card is ours, unless it was written for a keyword of the table.
    marker = fits_cards.LONG_STRINGS
    if marker not in extras.order or marker in extras.meta:
        meta.pop(marker, None)
    for key in _COMMENTARY:  # a card of this kind adds a line, and replaces none
        if isinstance(meta.get(key), list) and isinstance(extras.meta.get(key), list):
            new_lines = [line for line in meta[key] if line not in extras.meta[key]]
            meta[key] = extras.meta[key] + new_lines
    # The keys without a card: those before the first card, and those after each.
    opening: list[Any] = []
    following: dict[Any, list[Any]] = {}
    current_group = opening
    for key in dict.fromkeys([*extras.order, *extras.meta]):
        if key in meta:
            current_group = following.setdefault(key, [])
        elif key in extras.meta:
            current_group.append(key)
    keys = list(opening)
    for key in meta:
        keys += [key, *following.get(key, [])]
    values = extras.meta | meta
    return {key: values[key] for key in keys}


def _with_letter_case(cards: Mapping[str, Any], extras: Extras) -> dict[Any, Any]:
    """Respell the keywords that FITS programs have put in upper case."""
    keys = [k for k in extras.order if isinstance(k, str) and not is_structural(k)]
    # Of keys that differ only in case, the one that was written as a card wins.
    spellings = {key.upper(): key for key in keys if key in extras.meta}
    spellings |= {key.upper(): key for key in keys if key not in extras.meta}
    meta = {}
    for key, value in cards.items():
        spelling = spellings.get(key, key)
        meta[key if spelling in cards else spelling] = value
    return meta


def fill_columns(table: Table, extras: Extras, checksums: dict[str, int]) -> None:
    """Give the columns the names, strings and attributes that FITS could not hold."""
    former_names = _former_names(table.colnames, checksums, extras.checksums)
    for name, former in former_names.items():
        if former in extras.columns and isinstance(table[name], Column):
            _fill_column(table[name], extras, former)
    if any(former_names.get(name) not in extras.columns for name in table.colnames):
        _warn_of_lost_units(extras, set(former_names.values()))
    for name, former in former_names.items():
        if former in extras.escaped and (texts := texts_of(table[name])):
            column = table[name]
            cells = np.array(spelling.unescaped(texts), object)
            np.asarray(column)[...] = cells.reshape(column.shape)  # none is longer
    for name, own_name in extras.names.items():
        if name in table.columns and own_name not in table.columns:
            table.rename_column(name, own_name)


def _former_names(
    names: list[str], now: dict[str, int], written: dict[str, int]
) -> dict[str, str]:
    """Map columns to the names that they were written under.

    A column counts as renamed if it has just the values that another name has lost,
    and no other column could be meant.
    """
    arrived = {name: now[name] for name in now if written.get(name) != now[name]}
    left = {name: written[name] for name in written if now.get(name) != written[name]}
    renamed = {}
    for name, checksum in arrived.items():
        formers = [former for former in left if left[former] == checksum]
        if len(formers) == 1 and list(arrived.values()).count(checksum) == 1:
            renamed[name] = formers[0]
    return {name: name for name in names if name not in renamed.values()} | renamed


def _fill_column(column: Column, extras: Extras, former_name: str) -> None:
    attributes = extras.columns[former_name]
    unit = attributes.get("unit")
    if unit is not None and _keeps_its_tunit(column, extras, former_name):
        column.unit = UnrecognizedUnit(unit) if isinstance(unit, str) else unit
    if not column.description:
        column.description = attributes.get("description")
    if not column.format and "format" in attributes:
        with suppress(ValueError):  # if it does not suit what the column holds now
            column.format = attributes["format"]
    column.meta = attributes.get("meta", {}) | dict(column.meta)


def _written_tunit(extras: Extras, name: str) -> str:
    """The TUNIT that a column was written with, or "" if it had none.

    A file that does not record it had one for each unit that FITS can spell.
    """
    return extras.tunits.get(name, tunit_of(extras.columns[name].get("unit")))


def _keeps_its_tunit(column: Column, extras: Extras, former_name: str) -> bool:
    """Whether nobody has added, changed or deleted a column's TUNIT."""
    written = _written_tunit(extras, former_name)
    if column.unit is not None:
        return bool(written) and tunit_of(column.unit) == written
    # A deletion that is only inferred counts where a wrong unit would falsify numbers.
    is_in_doubt = former_name not in extras.tunits and column.dtype.kind in "SU"
    return not written or is_in_doubt


def _warn_of_lost_units(extras: Extras, found: set[str]) -> None:
    """Tell of units that only the card had, if a new column may be a renamed one."""
    for name, attributes in extras.columns.items():
        unit = str(attributes.get("unit", ""))
        if name not in found and unit and not _written_tunit(extras, name):
            message = (
                f"the card {fits_cards.EXTRAS} has the unit {unit!r} for a column "
                f"{name!r}, which is gone. If it was renamed, it has lost that unit."
            )
            warn(AstropyUserWarning(message))
