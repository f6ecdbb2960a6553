"""HDF5 and VOTable files, which hold several tables by name."""

from typing import Any

from astropy.table import Table


def free_name(name: str | None, tables: dict[str, Table]) -> str:
    """A name that no earlier table of the file has."""
    name = name or "TABLE"
    while name in tables:
        name += f"_{len(tables)}"
    return name


def read_hdf5(path: str) -> dict[str, Table]:
    """Read every table, in the order of their creation if the file keeps that."""
    import h5py

    tables: dict[str, Table] = {}

    def visit(group: Any) -> None:
        for name, item in group.items():
            if isinstance(item, h5py.Group):
                visit(item)
            elif item.dtype.names:
                table = Table.read(group, format="hdf5", path=name)
                tables[free_name(name, tables)] = table

    with h5py.File(path, "r") as file:
        visit(file)
    return tables


def write_hdf5(tables: dict[str, Table], path: str) -> None:
    """Write a dataset for each table."""
    import h5py

    with h5py.File(path, "w", track_order=True) as file:
        for name, table in tables.items():
            table.write(file, format="hdf5", path=name or "TABLE", serialize_meta=True)


def read_votable(path: str) -> dict[str, Table]:
    """Read every table."""
    from astropy.io import votable

    tables: dict[str, Table] = {}
    for element in votable.parse(path).iter_tables():
        table = element.to_table(use_names_over_ids=True)
        for key in ("ID", "name"):
            table.meta.pop(key, None)
        tables[free_name(element.name, tables)] = table
    return tables


def write_votable(tables: dict[str, Table], path: str) -> None:
    """Write one resource that has all the tables."""
    from astropy.io.votable import tree

    file, resource = tree.VOTableFile(), tree.Resource()
    file.resources.append(resource)
    for name, table in tables.items():
        resource.tables.append(tree.TableElement.from_table(file, table))
        resource.tables[-1].name = name or None
    file.to_xml(path)
