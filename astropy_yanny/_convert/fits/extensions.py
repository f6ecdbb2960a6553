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
from astropy.time import TIME_SCALES
from astropy.units import UnrecognizedUnit
from astropy.utils.exceptions import AstropyUserWarning

from ..._core import fits_cards, strings
from ..._core.errors import FormatError, RefusedColumnError, UsageError, warn
from ..._core.names import unique_name
from ..columns import holds_strings, replace_data, texts_of, widen
from ..losses import warn_of_leftovers
from ..ours import is_page_name
from ..record import UNLISTED_TYPE, FoundTables, Reading, Tables, Writing
from . import extras as fits_extras
from . import keywords, nulls, spelling

_VARIABLE_TEXT = re.compile(r"1?[PQ]A")
_LONGEST_NAME = 68  # the room for a string in one card, where a quote is doubled
_MOST_COLUMNS = 999
_TIME_SCALES = [scale.upper() for scale in TIME_SCALES]  # as TCTYP has them
# astropy's reader masks the wrong cells of an unsigned column that has a true TNULL.
_SIGNED_TYPES = {"u2": "i4", "u4": "i8", "u8": "i8"}


@contextmanager
def _any_names() -> Iterator[None]:
    """Silence astropy's advice against a name such as "#", which FITS allows."""
    with warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "It is strongly recommended that column names"
        )
        yield


@_any_names()
def write(tables: Tables, file: IO[bytes], job: Writing) -> None:
    """Write a FITS file with a binary table extension for each table."""
    file.write(fits.PrimaryHDU().header.tostring().encode())
    for name, table in tables.items():
        header, data = _extension(name, table, job.own_names)
        file.write(header.tostring().encode())
        file.write(data)


def can_name_column(name: str, column: Any) -> bool:
    """Whether a TTYPE card would give this name back."""
    is_short = len(name.replace("'", "''")) <= _LONGEST_NAME
    return is_short and name.isascii() and name.isprintable() and name == name.rstrip()


def _extension(name: str, table: Table, own_names: dict[str, str]) -> tuple[Any, Any]:
    """Return an extension's header, and the bytes that follow it."""
    if len(table.columns) > _MOST_COLUMNS:
        raise UsageError(
            f"the table {name!r} has {len(table.columns)} columns, and FITS holds only "
            f"{_MOST_COLUMNS}; choose some with columns= or exclude_names="
        )
    for key, column in list(table.columns.items()):
        if np.ma.is_masked(column) and column.dtype.str[1:] in _SIGNED_TYPES:
            widen(table, key, _SIGNED_TYPES[column.dtype.str[1:]])
    bare = Table()
    attributes = {}
    escaped = []
    for key, column in table.columns.items():
        if not isinstance(column, Column):  # a mixin, which astropy has ways for
            bare[key] = column
            continue
        attributes[key] = fits_extras.attributes_of(column)
        if spelling.has_controls(np.asarray(column)):
            column = _with_escapes(column)
            escaped.append(key)
        bare.add_column(_storable(key, column), name=key, copy=False)
        if not isinstance(column.unit, UnrecognizedUnit):  # to FITS, "Tm" is a length
            bare[key].unit = fits_extras.fits_unit(column.unit)
    tnulls = _fill_integers(bare)
    header, data, checksums = _binary_table(bare)
    for card in header["TTYPE*"].cards:
        if card.value in tnulls:
            header[f"TNULL{card.keyword[5:]}"] = tnulls[card.value]
    header["EXTNAME"] = (name.upper(), "extension name")
    cards, without_card = keywords.cards_of(table.meta)
    header[fits_cards.LONG_STRINGS] = "OGIP 1.0"
    for card in cards:
        header.append(card, end=True)
    typedef = str(table.meta.get("typedef", ""))
    extras = fits_extras.Extras(
        order=list(table.meta),
        meta=without_card,
        columns=attributes,
        struct=name.upper() if typedef.upper() == name.upper() else "",
        tunits={key: fits_extras.tunit_of(bare[key].unit) for key in attributes},
        checksums=checksums,
        names={k: own_names[k] for k in table.colnames if own_names.get(k, k) != k},
        escaped=escaped,
    )
    header.append((fits_cards.EXTRAS, fits_extras.to_text(extras)))
    return header, data


def _binary_table(bare: Table) -> tuple[Any, Any, dict[str, int]]:
    """Return a header for these columns, their bytes and their checksums."""
    if not bare.columns:  # for which astropy's writer divides by zero on Windows
        return fits.BinTableHDU().header, b"", {}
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
    file = io.BytesIO(stored)
    fits.Header.fromfile(file)  # the primary one
    header = fits.Header.fromfile(file)
    for key in header["TTYPE*"]:
        if header[key] in own_names:
            header[key] = own_names[header[key]]
    data = memoryview(stored)[file.tell() :]
    return header, data, {own_names.get(k, k): crc for k, crc in checksums.items()}


def _stored(bare: Table) -> tuple[bytes, dict[str, int]]:
    """Return a FITS file that has these columns, and their checksums."""
    long_texts = {c.name: np.asarray(c) for c in filter(holds_strings, bare.itercols())}
    for key in long_texts:
        bare[key] = Column(np.zeros(len(bare), "S1"), unit=bare[key].unit)
    buffer = io.BytesIO()
    if all(isinstance(c, Column) and not c.dtype.names for c in bare.itercols()):
        extension = fits.table_to_hdu(bare, character_as_bytes=True)
        extension.writeto(buffer)
        for column in extension.columns:  # or freeing it would copy every column first
            del column.array
        del extension
    else:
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
        raise RefusedColumnError("FITS can't hold text that is not ASCII", name)
    if holds_strings(column):  # which are too wide to pad
        return data
    if data.dtype.kind == "U":  # many times as fast as `astype`
        narrow = spelling.codes(data).astype(np.uint8)
        data = narrow.view(f"S{data.itemsize // 4}").reshape(data.shape)
    if data.dtype.kind == "S" and np.char.endswith(data, b" ").any():
        warn(AstropyUserWarning(f"FITS drops the spaces that end strings of {name!r}"))
    if data.dtype == np.int8:  # which astropy would write as logical
        data = data.astype(np.int16)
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
    tnulls = {}
    for name, column in list(bare.columns.items()):
        if isinstance(column, MaskedColumn) and column.dtype.kind in "iu":
            tnulls[name] = _free_integer(column)
            bare[name] = column.filled(tnulls[name])
    return tnulls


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
        raise RefusedColumnError("it has every integer, so none is TNULL", column.name)
    return int(free[0])


@_any_names()
def read(source: Any, job: Reading) -> FoundTables:
    """Read every table extension."""
    tables = []
    with fits.open(source, memmap=False, uint=True, character_as_bytes=True) as hdus:
        _refuse_cut(hdus)
        for number, hdu in enumerate(hdus):
            if isinstance(hdu, fits.BinTableHDU | fits.TableHDU):
                tables.append(_named_table(hdu, _extras(hdu, number, job.filename)))
            elif hdu.size:
                reason = f"HDU {number} is not a table, so is not converted"
                warn(AstropyUserWarning(f"{job.filename}: {reason}"))
            else:
                keys = [key for key in hdu.header if keywords.is_users(key)]
                warn_of_leftovers(job.filename, f"the keywords of HDU {number}", keys)
    return tables


def _refuse_cut(hdus: Any) -> None:
    """Look at the file's end, since astropy stops without an error at a bad header."""
    last = hdus[-1].fileinfo()
    file = last["file"]
    file.seek(0, io.SEEK_END)
    if file.tell() < last["datLoc"] + hdus[-1].size:
        raise ValueError(f"the file ends within HDU {len(hdus) - 1}")
    file.seek(last["datLoc"] + last["datSpan"])
    if (start := file.read(8)) and b"XTENSION".startswith(start):
        raise ValueError(f"the header of HDU {len(hdus)} is cut or damaged")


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
    table, checksums = _table(extension, is_ours=extras is not None)
    if extras is None:
        # Table.write leaves a struct's name in this card.
        return str(table.meta.pop("TYPEDEF", extension.name)), table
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


def _table(extension: Any, *, is_ours: bool) -> tuple[Table, dict[str, int]]:
    """Read an extension's table, and if it is ours the checksums of its columns."""
    # These change the header, so come before the data are read.
    variable_texts = _variable_text_as_bytes(extension.header)
    tnulls, unreadable = nulls.take_cards(extension.header)
    checksums = _checksums(extension) if is_ours else {}  # before strings are rewritten
    stored = extension.data.view(np.ndarray)
    masks = {name: nulls.take_mask(stored[name], null) for name, null in tnulls.items()}
    has_times = any(c.coord_type in _TIME_SCALES for c in extension.columns)
    table = Table.read(
        extension, format="fits", mask_invalid=False, astropy_native=has_times
    )
    table.meta = keywords.plain_meta(table.meta)
    for name, null in tnulls.items():
        data = nulls.masked(name, table[name].data, masks[name], null, is_ours=is_ours)
        replace_data(table, name, data)
    for name in unreadable:
        table[name].meta[UNLISTED_TYPE] = "with this TZERO, TSCAL or TNULL"
    for column in table.itercols():
        if isinstance(column, np.ndarray) and column.dtype.kind == "S":
            np.asarray(column)[...] = spelling.without_padding(np.asarray(column))
        elif column.info.name in variable_texts:
            column[:] = [
                strings.decode(bytes(cell).partition(b"\0")[0]) for cell in column
            ]
    return table, checksums
