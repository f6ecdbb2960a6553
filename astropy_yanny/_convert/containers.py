"""HDF5 and VOTable files, which hold several tables by name."""

import re
import warnings
from contextlib import suppress
from typing import IO, Any

import astropy.units as u
import numpy as np
from astropy.table import Column, Table
from astropy.utils.exceptions import AstropyUserWarning

from .._core import strings
from .._core.errors import RefusedColumnError, warn
from .columns import holds_strings, texts_of, widen
from .losses import warn_of_leftovers
from .record import UNLISTED_TYPE, FoundTables, Reading, Tables, Writing

# The types that VOTable lacks, and those that it gets in their place.
_VOTABLE_TYPES = {"i1": "i2", "u2": "i4", "u4": "i8", "u8": "i8", "f2": "f4"}
# Of astropy's many remarks, these tell of a repeated name, a cut string, a clipped
# integer, an array of the wrong length, and a bad float that is no word such as "null".
_VOTABLE_LOSSES = r".*: (W33|W46|W51|E02|W30(?=: .*'[^']*\d[^']*')):"
_NOT_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_ASTROPYS_DATASET = ".__table_column_meta__"  # which ends the name of a table's header


def read_hdf5(source: Any, job: Reading) -> FoundTables:
    """Read every table, in the order of their creation if the file keeps that."""
    import h5py

    tables = []
    others = []

    def visit(group: Any) -> None:
        place = f"the keywords of the group {group.name}"
        warn_of_leftovers(job.filename, place, group.attrs)
        for name, item in group.items():  # which gives None for a link to nothing
            if isinstance(item, h5py.Group):
                visit(item)
            elif isinstance(item, h5py.Dataset) and item.dtype.names:
                tables.append((name, _hdf5_table(group, name)))
            elif not name.endswith(_ASTROPYS_DATASET):
                others.append(f"{group.name.rstrip('/')}/{name}")

    with h5py.File(source, "r") as file:
        visit(file)
    warn_of_leftovers(job.filename, "these datasets or links", others)
    return tables


def _hdf5_table(group: Any, name: str) -> Table:
    import h5py

    table = Table.read(group, format="hdf5", path=name)
    for key, value in group[name].attrs.items():
        if key in table.meta and np.asarray(value).dtype.kind == "S":
            texts = texts_of(np.asarray(value))
            table.meta[key] = texts if np.ndim(value) else strings.decode(bytes(value))
    for key, column in table.columns.items():
        if isinstance(column, Column) and h5py.check_enum_dtype(column.dtype):
            table[key].meta[UNLISTED_TYPE] = "enum"
    return table


def write_hdf5(tables: Tables, target: IO[bytes], job: Writing) -> None:
    """Write a dataset for each table."""
    import h5py

    with h5py.File(target, "w", track_order=True) as file:
        for name, table in tables.items():
            for column in filter(holds_strings, list(table.itercols())):
                table[column.name] = column.astype(h5py.string_dtype())
            table.write(file, format="hdf5", path=name or "TABLE", serialize_meta=True)


def read_votable(source: Any, job: Reading) -> FoundTables:
    """Read every table."""
    from astropy.io.votable import exceptions, parse

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", exceptions.VOWarning)
        warnings.filterwarnings("always", _VOTABLE_LOSSES, exceptions.VOWarning)
        file = parse(source, verify="warn")
    items = [*file.iter_fields_and_params(), *file.iter_info()]
    keys = [item.name for item in items if hasattr(item, "value")]  # unlike a column
    warn_of_leftovers(job.filename, "the keywords of PARAM and INFO elements", keys)
    tables = []
    for element in file.iter_tables():
        table = element.to_table(use_names_over_ids=True)
        for key in ("ID", "name"):
            table.meta.pop(key, None)
        tables.append((element.name or "", table))
    return tables


def write_votable(tables: Tables, target: IO[bytes], job: Writing) -> None:
    """Write one resource that has all the tables."""
    from astropy.io.votable import exceptions, tree

    file = tree.VOTableFile()
    resource = tree.Resource()
    file.resources.append(resource)
    with warnings.catch_warnings():
        # Of the ID that is made of a name like x[0], and of units without their column.
        for remark in (exceptions.W03, exceptions.W50, u.UnitsWarning):
            warnings.simplefilter("ignore", remark)
        for name, table in tables.items():
            element = tree.TableElement.from_table(file, table)
            element.name = name or None
            resource.tables.append(element)
            for field, column in zip(element.fields, table.itercols(), strict=True):
                if column.ndim > 2:  # astropy has a matrix's dimensions in reverse
                    field.arraysize = "x".join(map(str, column.shape[:0:-1]))
        # The writer in C overruns its buffer if a row just fills it, as at 256 bytes.
        file.to_xml(target, _debug_python_based_parser=True)


def check_votable(table: Table, job: Writing) -> None:
    """Widen the types that VOTable lacks, and refuse or warn of what else it does."""
    for name, column in list(table.columns.items()):
        if isinstance(column, Column) and column.dtype.str[1:] in _VOTABLE_TYPES:
            widen(table, name, _VOTABLE_TYPES[column.dtype.str[1:]])
        texts = [name, str(column.info.description), *texts_of(column)]
        if any(map(_NOT_XML.search, texts)):
            raise RefusedColumnError("XML can't hold its control characters", name)
        if isinstance(column, Column) and column.unit == u.one:
            table[name].unit = None  # older astropy writes "---", and can't read that
        elif getattr(column, "unit", None) is not None:
            _warn_of_respelling(name, column.unit)


def _warn_of_respelling(name: str, unit: Any) -> None:
    """Warn if a unit will come back as another, or as a number times others."""
    text = str(unit)
    with warnings.catch_warnings(action="ignore"):
        with suppress(ValueError, TypeError):
            text = unit.to_string("vounit")
        back = u.Unit(text, format="vounit", parse_strict="silent")
    has_same_factor = getattr(back, "scale", 1) == getattr(unit, "scale", 1)
    is_verbatim = text.replace("'", "") == str(unit).replace("'", "")
    if not is_verbatim and not (back == unit and has_same_factor):
        reason = f"VOTable has no spelling for the unit {unit} but {text!r}"
        warn(AstropyUserWarning(f"column {name!r}: {reason}. FITS and ECSV keep it."))
