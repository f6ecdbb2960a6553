"""Write and read a binary table extension for each table.

What FITS has no place for, in `meta` and about the columns, is left to `extras`.
"""

import io
import re
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np
from astropy.io import fits
from astropy.table import Column, MaskedColumn, Table
from astropy.units import UnrecognizedUnit
from astropy.utils.exceptions import AstropyUserWarning

from ..._core import fits_cards, strings
from ..._core.errors import FormatError, warn
from ..._core.files.source import Source
from ..._core.names import unique_name
from ..columns import holds_strings, texts_of
from ..containers import Tables, free_name, is_page_name
from ..losses import warn_of_outside_keywords
from . import extras as fits_extras
from . import keywords, spelling

_VARIABLE_TEXT = re.compile(r"1?[PQ]A")
_LONGEST_NAME = 68  # the room for a string in one card, where a quote is doubled


@contextmanager
def _any_names() -> Iterator[None]:
    """Silence astropy's advice against a name such as "#", which FITS allows."""
    with warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "It is strongly recommended that column names"
        )
        yield


@_any_names()
def write(tables: Tables, file: IO[bytes]) -> None:
    """Write a FITS file with a binary table extension for each table."""
    extensions = [_extension(name, table) for name, table in tables.items()]
    fits.HDUList([fits.PrimaryHDU(), *extensions]).writeto(file)


def _extension(name: str, table: Table) -> Any:
    bare = Table()
    attributes = {}
    escaped = []
    for key, column in table.columns.items():
        _check_name(key)
        if not isinstance(column, Column):  # a mixin, which astropy has ways for
            bare[key] = column
            continue
        attributes[key] = fits_extras.attributes_of(column)
        if spelling.has_controls(np.asarray(column)):
            column = _with_escapes(column)
            escaped.append(key)
        bare[key] = _storable(key, column)
        if not isinstance(column.unit, UnrecognizedUnit):  # to FITS, "Tm" is a length
            bare[key].unit = fits_extras.fits_unit(column.unit)
    nulls = _fill_integers(bare)
    extension, checksums = _binary_table(bare)
    for card in extension.header["TTYPE*"].cards:
        if card.value in nulls:
            extension.header[card.keyword.replace("TTYPE", "TNULL")] = nulls[card.value]
    extension.name = name
    cards, without_card = keywords.cards_of(table.meta)
    extension.header[fits_cards.LONG_STRINGS] = "OGIP 1.0"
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
        names={},
        escaped=escaped,
    )
    extension.header.append((fits_cards.EXTRAS, fits_extras.to_text(extras)))
    return extension


def _check_name(name: str) -> None:
    """Refuse a column's name that a TTYPE card would not give back."""
    if not (name.isascii() and name.isprintable()):
        reason = "it is not printable ASCII"
    elif name.endswith(" "):
        reason = "it ends with a space"
    elif len(name.replace("'", "''")) > _LONGEST_NAME:
        reason = f"it has more than {_LONGEST_NAME} characters"
    else:
        return
    raise ValueError(f"FITS can't hold the name of the column {name!r}: {reason}")


def _binary_table(bare: Table) -> tuple[Any, dict[str, int]]:
    """Return an extension that has these columns, and their checksums."""
    if not bare.columns:  # for which astropy's writer divides by zero on Windows
        return fits.BinTableHDU(), {}
    # astropy writes through Python's buffers, which allow no ":" in a field's name.
    taken = set(bare.colnames)
    own_names = {
        unique_name(name.replace(":", "_"), taken): name
        for name, column in bare.columns.items()
        if ":" in name and isinstance(column, Column)
    }
    stand_ins = {name: stand_in for stand_in, name in own_names.items()}
    names = [stand_ins.get(name, name) for name in bare.colnames]
    stored, checksums = _stored(Table(list(bare.itercols()), names=names, copy=False))
    # Its data are never looked at, so they are written on as they are.
    extension = fits.HDUList.fromstring(stored, uint=True)[1]
    for key in extension.header["TTYPE*"]:
        if extension.header[key] in own_names:
            extension.header[key] = own_names[extension.header[key]]
    return extension, {own_names.get(key, key): crc for key, crc in checksums.items()}


def _stored(bare: Table) -> tuple[bytes, dict[str, int]]:
    """Return a FITS file that has these columns, and their checksums."""
    long_texts = {c.name: np.asarray(c) for c in filter(holds_strings, bare.itercols())}
    for key in long_texts:
        bare[key] = Column(np.zeros(len(bare), "S1"), unit=bare[key].unit)
    buffer = io.BytesIO()
    bare.write(buffer, format="fits")
    checksums = _checksums(fits.HDUList.fromstring(buffer.getvalue())[1])
    if long_texts:
        extension = fits.HDUList.fromstring(buffer.getvalue(), uint=True)[1]
        buffer = io.BytesIO()
        _with_variable_text(extension, long_texts).writeto(buffer)
    return buffer.getvalue(), checksums


def _checksums(extension: Any) -> dict[str, int]:
    """A checksum of each column's stored bytes, if any of them is not zero."""
    stored = extension.data.view(np.ndarray)
    checksums = {}
    for name in stored.dtype.names or ():
        data = stored[name].tobytes()
        if data.strip(b"\0"):
            checksums[name] = zlib.crc32(data)
    return checksums


def _with_variable_text(extension: Any, texts: dict[str, np.ndarray]) -> Any:
    """Give each string its own length, in the columns that are too wide to pad."""
    columns = [
        fits.Column(c.name, "PA()", c.unit, array=texts[c.name])
        if c.name in texts
        else c
        for c in extension.columns
    ]
    return fits.BinTableHDU.from_columns(columns, extension.header, uint=True)


def _with_escapes(column: Column) -> Column:
    """Spell out a column's control characters, which no string of FITS may have."""
    message = (
        f"FITS has no control characters, so other programs will see those of "
        f"{column.name!r} as escapes, such as \\x0a. Converting back restores them."
    )
    warn(AstropyUserWarning(message))
    texts = spelling.escaped(texts_of(column))
    data = np.array(texts, object if column.dtype == object else str)
    return Column(data.reshape(column.shape), unit=column.unit)


def _storable(name: str, column: Any) -> Any:
    """A column's values, in a type that FITS holds exactly."""
    data = np.asarray(column)
    if data.dtype.kind in "UO" and spelling.codes(data).max(initial=0) > 127:
        raise ValueError(f"FITS can't hold the text of {name!r}: not ASCII")
    if holds_strings(column):  # which are too wide to pad
        return data
    if data.dtype.kind == "U":  # many times as fast as `astype`
        narrow = spelling.codes(data).astype(np.uint8)
        data = narrow.view(f"S{data.itemsize // 4}").reshape(data.shape)
    if data.dtype.kind == "S" and np.char.endswith(data, b" ").any():
        warn(AstropyUserWarning(f"FITS drops the spaces that end strings of {name!r}"))
    if data.dtype == np.int8:  # which astropy would write as logical
        data = data.astype(np.int16)
    if data.dtype.char == "g":
        raise ValueError(f"FITS has no type for the longdouble of {name!r}")
    if not np.ma.is_masked(column):
        return data
    if data.dtype.kind == "b":  # astropy would make them true
        warn(
            AstropyUserWarning(f"the masked booleans of {name!r} are written as false")
        )
        return data & ~column.mask
    fill_value = column.fill_value if data.dtype.kind in "iu" else None
    return np.ma.array(data, mask=column.mask, fill_value=fill_value)


def _fill_integers(bare: Table) -> dict[str, int]:
    """Fill the masked integers, and return each such column's TNULL.

    astropy would take 999999 for an array column, even if that is among its values.
    """
    nulls = {}
    for name, column in list(bare.columns.items()):
        if isinstance(column, MaskedColumn) and column.dtype.kind in "iu":
            nulls[name] = _free_integer(column)
            bare[name] = column.filled(nulls[name])
    return nulls


def _free_integer(column: MaskedColumn) -> int:
    """An integer that no true value has: the column's fill value, if that will do."""
    limits = np.iinfo(column.dtype)
    taken = np.asarray(column)[~column.mask]
    for null in (int(column.fill_value), limits.min, limits.max):
        if limits.min <= null <= limits.max and null not in taken:
            return null
    # One of the integers that follow a value is free, unless the type is full.
    free = np.setdiff1d(taken[taken < limits.max] + 1, taken)
    if not len(free):
        raise ValueError(f"{column.name!r} has every integer, so none can be its TNULL")
    return int(free[0])


@_any_names()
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
            else:
                keys = [key for key in hdu.header if keywords.is_users(key)]
                warn_of_outside_keywords(filename, f"HDU {number}", keys)
    return tables


def _extras(extension: Any, number: int, filename: str) -> fits_extras.Extras | None:
    """Take our own card out of the header, and parse it."""
    if fits_cards.EXTRAS not in extension.header:
        return None
    try:
        extras = fits_extras.from_text(extension.header[fits_cards.EXTRAS])
    except (ValueError, fits.VerifyError) as error:
        raise FormatError(
            f"the card {fits_cards.EXTRAS} of HDU {number} is malformed: {error}",
            filename=filename,
            advice="Delete the card, to convert the file without what that holds.",
        ) from error
    extension.header.remove(fits_cards.EXTRAS, remove_all=True)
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
    table.meta = fits_extras.filled_meta(table.meta, extras)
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
            np.asarray(column)[...] = spelling.without_padding(np.asarray(column))
        elif column.info.name in variable_texts:
            column[:] = [
                strings.decode(bytes(cell).partition(b"\0")[0]) for cell in column
            ]
    return table
