"""HDF5 and VOTable files, which hold several tables by name."""

import re
import warnings
from typing import IO, Any, TypeAlias

from astropy.table import Column, Table

from .._core.files.source import Source
from .columns import holds_strings, replace_data
from .losses import warn_of_outside_keywords

Tables: TypeAlias = dict[str, Table]

# The types that VOTable lacks, and those that it gets in their place.
_VOTABLE_TYPES = {"i1": "i2", "u2": "i4", "u4": "i8", "u8": "i8", "f2": "f4"}


def page_names(count: int) -> list[str]:
    """The names that SDDS pages go by."""
    return [f"PAGE{number}" for number in range(count)]


def is_page_name(name: str) -> bool:
    """Whether a name is one of those that `page_names` gives."""
    return re.fullmatch(r"PAGE\d+", name) is not None


def free_name(name: str | None, tables: Tables) -> str:
    """A name that no earlier table of the file has."""
    if not name:
        name = "TABLE"
    while name in tables:
        name += f"_{len(tables)}"
    return name


def read_hdf5(path: Source, filename: str) -> Tables:
    """Read every table, in the order of their creation if the file keeps that."""
    import h5py

    tables: Tables = {}

    def visit(group: Any) -> None:
        warn_of_outside_keywords(filename, f"the group {group.name}", group.attrs)
        for name, item in group.items():
            if isinstance(item, h5py.Group):
                visit(item)
            elif item.dtype.names:
                table = Table.read(group, format="hdf5", path=name)
                tables[free_name(name, tables)] = table

    with h5py.File(path, "r") as file:
        visit(file)
    return tables


def write_hdf5(tables: Tables, target: IO[bytes]) -> None:
    """Write a dataset for each table."""
    import h5py

    with h5py.File(target, "w", track_order=True) as file:
        for name, table in tables.items():
            for column in filter(holds_strings, list(table.itercols())):
                table[column.name] = column.astype(h5py.string_dtype())
            table.write(file, format="hdf5", path=name or "TABLE", serialize_meta=True)


def read_votable(path: Source, filename: str) -> Tables:
    """Read every table."""
    from astropy.io import votable

    tables: Tables = {}
    file = votable.parse(path)
    items = [*file.iter_fields_and_params(), *file.iter_info()]
    keys = [item.name for item in items if hasattr(item, "value")]  # unlike a column
    warn_of_outside_keywords(filename, "PARAM and INFO elements", keys)
    for element in file.iter_tables():
        table = element.to_table(use_names_over_ids=True)
        for key in ("ID", "name"):
            table.meta.pop(key, None)
        tables[free_name(element.name, tables)] = table
    return tables


def write_votable(tables: Tables, target: IO[bytes]) -> None:
    """Write one resource that has all the tables."""
    from astropy.io.votable import exceptions, tree

    file = tree.VOTableFile()
    resource = tree.Resource()
    file.resources.append(resource)
    for name, table in tables.items():
        _widen_for_votable(table)
        with warnings.catch_warnings():  # of the ID that is made of a name like x[0]
            warnings.simplefilter("ignore", exceptions.W03)
            resource.tables.append(tree.TableElement.from_table(file, table))
        resource.tables[-1].name = name or None
    file.to_xml(target)


def _widen_for_votable(table: Table) -> None:
    for name, column in list(table.columns.items()):
        if isinstance(column, Column) and column.dtype.str[1:] in _VOTABLE_TYPES:
            wider = column.data.astype(_VOTABLE_TYPES[column.dtype.str[1:]])
            if column.dtype.kind == "u" and (wider < 0).any():
                raise ValueError(f"it has no type for the integers of {name!r}")
            replace_data(table, name, wider)
