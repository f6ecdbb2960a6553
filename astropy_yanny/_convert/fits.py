"""FITS files with an extension for each table, which come back as they went in.

A keyword becomes a card where a card holds it exactly. The rest of `meta`, and what
FITS has no place for about the columns, is left to `fits_extras`.
"""

import io
import re
import warnings
import zlib
from contextlib import suppress
from typing import Any

import numpy as np
from astropy.io import fits
from astropy.io.fits.connect import REMOVE_KEYWORDS, is_column_keyword
from astropy.table import Column, Table
from astropy.units import UnrecognizedUnit
from astropy.utils.exceptions import AstropyUserWarning

from .._core import strings
from .._core.errors import FormatError, warn
from .._core.files.source import Source
from . import fits_extras
from .columns import holds_strings
from .containers import Tables, free_name, is_page_name

_RESERVED = {
    *REMOVE_KEYWORDS,
    *"EXTNAME EXTVER COMMENT HISTORY CONTINUE END SIMPLE EXTEND".split(),
    *"BSCALE BZERO CHECKSUM DATASUM".split(),
    fits_extras.KEYWORD,
}
_VARIABLE_TEXT = re.compile(r"1?[PQ]A")


def write(tables: Tables, path: str) -> None:
    """Write a FITS file with a binary table extension for each table."""
    extensions = [_extension(name, table) for name, table in tables.items()]
    fits.HDUList([fits.PrimaryHDU(), *extensions]).writeto(path)


def _is_reserved(key: str) -> bool:
    """Whether a keyword has a meaning of its own to FITS."""
    upper = key.upper()
    return upper in _RESERVED or is_column_keyword(upper) or "NAXIS" in upper


def _card(key: Any, value: Any) -> Any:
    """A card that reads back as this key and value, or None."""
    if not isinstance(key, str) or type(value) not in (str, int, float):
        return None
    if _is_reserved(key):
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
    bare = Table()
    attributes = {}
    for key, column in table.columns.items():
        if not isinstance(column, Column):  # a mixin, which astropy has ways for
            bare[key] = column
            continue
        attributes[key] = fits_extras.attributes_of(column)
        bare[key] = _storable(key, column)
        if not isinstance(column.unit, UnrecognizedUnit):  # to FITS, "Tm" is a length
            bare[key].unit = fits_extras.fits_unit(column.unit)
    buffer = io.BytesIO()
    bare.write(buffer, format="fits")
    stored = buffer.getvalue()
    # From an HDU of its own, since one whose data were looked at is encoded anew.
    checksums = _checksums(fits.HDUList.fromstring(stored)[1])
    extension = fits.HDUList.fromstring(stored, uint=True)[1]
    extension = _with_variable_text(extension, table)
    extension.name = name
    cards, without_card = _cards(table.meta)
    for card in cards:
        extension.header.append(card, end=True)
    typedef = str(table.meta.get("typedef", ""))
    extras = fits_extras.Extras(
        order=list(table.meta),
        meta=without_card,
        columns=attributes,
        struct=extension.name if typedef.upper() == extension.name else "",
        tunits={key: fits_extras.tunit_of(bare[key].unit) for key in attributes},
        checksums=checksums,
    )
    extension.header.append((fits_extras.KEYWORD, fits_extras.to_text(extras)))
    return extension


def _cards(meta: dict[Any, Any]) -> tuple[list[Any], dict[Any, Any]]:
    """Return a card for each entry that can have one, and the other entries."""
    cards = {}  # by the key in upper case, since FITS programs ignore letter case
    without_card = {}
    for key, value in meta.items():
        card = _card(key, value)
        if card is None or key.upper() in cards:
            without_card[key] = value
        else:
            cards[key.upper()] = card
    return list(cards.values()), without_card


def _checksums(extension: Any) -> dict[str, int]:
    """A checksum of each column's stored bytes, if any of them is not zero."""
    stored = extension.data.view(np.ndarray)
    checksums = {}
    for name in stored.dtype.names or ():
        data = stored[name].tobytes()
        if data.strip(b"\0"):
            checksums[name] = zlib.crc32(data)
    return checksums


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
    """A column's values, in a type that FITS holds exactly."""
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


def read(source: Source, filename: str) -> Tables:
    """Read every table extension."""
    tables: Tables = {}
    with fits.open(source, memmap=False, uint=True, character_as_bytes=True) as hdus:
        for number, hdu in enumerate(hdus):
            if isinstance(hdu, fits.BinTableHDU | fits.TableHDU):
                name, table = _named_table(hdu, _extras(hdu, number, filename))
                tables[free_name(name, tables)] = table
            elif hdu.size:
                reason = f"HDU {number} is not a table, so is not converted"
                warn(AstropyUserWarning(f"{filename}: {reason}"))
    return tables


def _extras(extension: Any, number: int, filename: str) -> fits_extras.Extras | None:
    """Take our own card out of the header, and parse it."""
    if fits_extras.KEYWORD not in extension.header:
        return None
    try:
        extras = fits_extras.from_text(extension.header[fits_extras.KEYWORD])
    except (ValueError, fits.VerifyError) as error:
        raise FormatError(
            f"the card {fits_extras.KEYWORD} of HDU {number} is malformed: {error}",
            filename=filename,
            advice="Delete the card, to convert the file without what that holds.",
        ) from error
    extension.header.remove(fits_extras.KEYWORD, remove_all=True)
    return extras


def _named_table(
    extension: Any, extras: fits_extras.Extras | None
) -> tuple[str, Table]:
    variable_texts = _variable_text_as_bytes(extension.header)  # before data are read
    if extras is None:
        table = _table(extension, variable_texts)
        # Table.write leaves a struct's name in this card.
        return str(table.meta.pop("TYPEDEF", extension.name)), table
    checksums = _checksums(extension)  # before `_table` rewrites the strings
    table = _table(extension, variable_texts)
    table.meta = fits_extras.filled_meta(table.meta, extras, _is_reserved)
    fits_extras.fill_columns(table, extras, checksums)
    name = extension.name
    typedef = table.meta.get("typedef")
    if not isinstance(typedef, str) or typedef.upper() == name or is_page_name(name):
        return name, table
    # Both cards name the struct, so the one that has been edited wins.
    if name in ("", extras.struct):
        return typedef.upper(), table
    table.meta["typedef"] = name
    return name, table


def _variable_text_as_bytes(header: Any) -> set[str]:
    """Declare columns of variable-length text as bytes, and return their names.

    To read one as text, astropy needs memory in the square of a string's length.
    """
    names = set()
    for number in range(1, header["TFIELDS"] + 1):
        format = header[f"TFORM{number}"]
        if _VARIABLE_TEXT.match(format):
            header[f"TFORM{number}"] = format.replace("A", "B", 1)
            names.add(header.get(f"TTYPE{number}"))
    return names


def _table(extension: Any, variable_texts: set[str]) -> Table:
    has_times = any(column.coord_type for column in extension.columns)
    table = Table.read(
        extension, format="fits", mask_invalid=False, astropy_native=has_times
    )
    table.meta.pop("EXTNAME", None)
    for column in table.itercols():
        if isinstance(column, np.ndarray) and column.dtype.kind == "S":
            column[...] = np.char.rstrip(np.asarray(column), b" ")  # FITS's padding
        elif column.info.name in variable_texts:
            column[:] = [strings.decode(bytes(cell).rstrip(b"\0")) for cell in column]
    return table
