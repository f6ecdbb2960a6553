"""FITS files with an extension for each table, which come back as they went in.

A keyword becomes a card where a card holds it exactly. The rest of `meta`, and what
FITS has no place for about the columns, is kept as YAML in the card ``YANNYEXT``.
"""

import io
import json
import re
import warnings
from contextlib import suppress
from typing import Any

import numpy as np
from astropy.io import fits
from astropy.io.fits.connect import REMOVE_KEYWORDS, is_column_keyword
from astropy.io.misc import yaml
from astropy.table import Column, Table
from astropy.units import Unit
from astropy.utils.exceptions import AstropyUserWarning

from .._core import strings
from .._core.errors import warn
from .._core.files.source import Source
from .columns import holds_strings
from .containers import free_name

_EXTRAS = "YANNYEXT"
_RESERVED = {*REMOVE_KEYWORDS, *"EXTNAME EXTVER COMMENT HISTORY CONTINUE END".split()}
_RESERVED |= {_EXTRAS, "SIMPLE", "EXTEND", "BSCALE", "BZERO", "CHECKSUM", "DATASUM"}
_VARIABLE_TEXT = re.compile(r"1?[PQ]A")
_ATTRIBUTES = ("unit", "description", "format", "meta")


def write(tables: dict[str, Table], path: str) -> None:
    """Write a binary table for each."""
    extensions = [_extension(name, table) for name, table in tables.items()]
    fits.HDUList([fits.PrimaryHDU(), *extensions]).writeto(path)


def _card(key: Any, value: Any) -> Any:
    """A card that reads back as this key and value, or None."""
    if not isinstance(key, str) or type(value) not in (str, int, float):
        return None
    if (
        key.upper() in _RESERVED
        or is_column_keyword(key.upper())
        or "NAXIS" in key.upper()
    ):
        return None
    is_standard = len(key) <= 8 and key.isupper() and key.isidentifier()
    with warnings.catch_warnings(), suppress(ValueError, Warning, fits.VerifyError):
        warnings.simplefilter("error")
        card = fits.Card(key if is_standard else f"HIERARCH {key}", value)
        read = fits.Card.fromstring(card.image)
        if (read.keyword, repr(read.value)) == (key, repr(value)):
            return card
    return None


def _extension(name: str, table: Table) -> Any:
    bare, columns = Table(), {}
    for key, column in table.columns.items():
        if not isinstance(column, Column):  # a mixin, which astropy has ways for
            bare[key] = column
            continue
        held = {each: getattr(column.info, each) for each in _ATTRIBUTES}
        columns[key] = {
            each: v for each, v in held.items() if v is not None and v != {}
        }
        bare[key] = _storable(key, column)
        with suppress(ValueError, AttributeError):
            bare[key].unit = Unit(held["unit"].to_string("fits"), format="fits")
    buffer = io.BytesIO()
    bare.write(buffer, format="fits")
    extension = fits.HDUList.fromstring(buffer.getvalue(), uint=True)[1]
    extension = _with_variable_text(extension, table)
    extension.name = name
    carded, others = set(), {}
    for key, value in table.meta.items():
        if str(key).upper() not in carded and (card := _card(key, value)):
            extension.header.append(card, end=True)
            carded.add(key.upper())
        else:
            others[key] = value
    extras = {"order": list(table.meta), "meta": others, "columns": columns}
    # As JSON, since a card can hold only printable ASCII.
    text = json.dumps(yaml.dump(extras, sort_keys=False, default_flow_style=True))
    extension.header.append(
        (_EXTRAS, text.replace(" ", "\\u0020").replace("'", "\\u0027"))
    )
    return extension


def _with_variable_text(extension: Any, table: Table) -> Any:
    """Give each string its own length, in the columns that are too wide to pad."""
    texts = {c.name: np.asarray(c) for c in filter(holds_strings, table.itercols())}
    if not texts:
        return extension
    columns = [
        fits.Column(c.name, "PA()", c.unit, array=texts[c.name])
        if c.name in texts
        else c
        for c in extension.columns
    ]
    return fits.BinTableHDU.from_columns(columns, extension.header, uint=True)


def _storable(name: str, column: Any) -> Any:
    data = np.asarray(column)
    if data.dtype.kind == "U" or holds_strings(column):
        try:
            if data.dtype == object:  # `_with_variable_text` puts them in
                "".join(data.flat).encode("ascii")
                data = np.zeros(len(data), "S1")
            data = data.astype(bytes)
        except UnicodeError:
            raise ValueError(
                f"FITS can't hold the text of {name!r}: not ASCII"
            ) from None
    if data.dtype.kind == "S" and np.char.endswith(data, b" ").any():
        warn(AstropyUserWarning(f"FITS drops the spaces that end strings of {name!r}"))
    if data.dtype == np.int8:  # which astropy would write as logical
        data = data.astype(np.int16)
    if data.dtype.char == "g":
        raise ValueError(f"FITS has no type for the longdouble of {name!r}")
    return np.ma.array(data, mask=column.mask) if np.ma.is_masked(column) else data


def read(path: Source) -> dict[str, Table]:
    """Read every table extension."""
    tables: dict[str, Table] = {}
    with fits.open(
        path, memmap=False, uint=True, character_as_bytes=True
    ) as extensions:
        for number, extension in enumerate(extensions):
            if isinstance(extension, fits.BinTableHDU | fits.TableHDU):
                table, name = _table(extension), extension.name
                if _EXTRAS not in extension.header:  # as Table.write leaves a struct
                    name = str(table.meta.pop("TYPEDEF", name))
                tables[free_name(name, tables)] = table
            elif extension.size:
                message = f"{path}: HDU {number} is not a table, so is not converted"
                warn(AstropyUserWarning(message))
    return tables


def _variable_text_as_bytes(header: Any) -> set[str]:
    """Retype such columns: as text, astropy needs the square of a string's length."""
    names = set()
    for number in range(1, header["TFIELDS"] + 1):
        if _VARIABLE_TEXT.match(format := header[f"TFORM{number}"]):
            header[f"TFORM{number}"] = format.replace("A", "B", 1)
            names.add(header.get(f"TTYPE{number}"))
    return names


def _table(extension: Any) -> Table:
    texts = _variable_text_as_bytes(extension.header)
    has_times = any(column.coord_type for column in extension.columns)
    table = Table.read(
        extension, format="fits", mask_invalid=False, astropy_native=has_times
    )
    table.meta.pop("EXTNAME", None)
    for column in table.itercols():
        if isinstance(column, np.ndarray) and column.dtype.kind == "S":
            column[...] = np.char.rstrip(np.asarray(column), b" ")  # FITS's padding
        elif column.info.name in texts:
            column[:] = [strings.decode(bytes(cell).rstrip(b"\0")) for cell in column]
    if _EXTRAS not in table.meta:
        return table
    extras = yaml.load(json.loads(table.meta.pop(_EXTRAS)))
    meta = table.meta | extras["meta"]
    table.meta = {key: meta[key] for key in extras["order"] if key in meta} | meta
    for name in extras["columns"].keys() & set(table.colnames):
        for attribute, value in extras["columns"][name].items():
            setattr(table[name].info, attribute, value)
    return table
