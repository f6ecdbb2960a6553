"""Read all of a file's tables by name, in any format.

Every table is the conversion's own, so the writing may change it in place. Where the
source has something that no table takes, a warning names it.
"""

from contextlib import nullcontext
from typing import Any

from astropy.io import registry
from astropy.table import Table
from astropy.utils.data import get_readable_fileobj

from .._core.errors import UsageError, printable
from .._core.files.source import Source, rereadable
from .._core.names import check_names, listing, selected_names
from .._core.options import ReadArguments, ReadOptions, read_options, refuse_all_but
from .._formats import READERS
from .._sdds.connect import identify as is_sdds
from .._sdds.connect import read_pages
from .._yanny.connect import identify as is_yanny
from .._yanny.connect import read_structs
from . import containers, parquet, text
from .columns import has_arrays, join_arrays
from .containers import Tables, page_names
from .fits import extensions

# The options that work on whatever astropy reads.
_FOR_ANY_FORMAT = (
    "include_names",
    "exclude_names",
    "rows",
    "cache",
    "use_fsspec",
    "fsspec_kwargs",
)


def read_tables(
    source: Source,
    format: str | None,
    struct: str | None,
    page: Any,
    options: ReadArguments,
) -> Tables:
    """Read at least one table. One without columns has only keywords."""
    checked = read_options(**options)
    source = rereadable(source, checked)
    name = source if isinstance(source, str) else getattr(source, "name", "the file")
    name = printable(str(name))
    if not format:
        format = _identified(source, name)
    if format in READERS:
        # Checking has used up any iterator, and a file may be read twice.
        options = options | {
            "include_names": checked["include_names"],
            "exclude_names": checked["exclude_names"],
        }
        return _read_ours(source, format, struct, page, options)
    tables = _read_with_astropy(source, name, format, checked)
    if not tables:
        raise ValueError(f"{name} holds no table")
    if not has_arrays(format):
        for table in tables.values():
            join_arrays(table)
            if text.is_text(format):
                text.settle_empty_columns(table, format)
    if struct is not None or page is not None:
        tables = _chosen(tables, name, struct, page)
    available = dict.fromkeys(n for table in tables.values() for n in table.colnames)
    check_names(list(available), checked, name)
    wanted = selected_names(available, checked)
    for key, table in tables.items():
        table.remove_columns(set(table.colnames) - wanted)
        if checked["rows"] and table.columns:
            tables[key] = table[checked["rows"]]
    return tables


def _read_with_astropy(
    source: Source, name: str, format: str, options: ReadOptions
) -> Tables:
    usable = list(_FOR_ANY_FORMAT)
    if format not in ("fits", "hdf5", "parquet", "votable"):
        usable.append("encoding")
    refuse_all_but(usable, options, f"a file in the format {format}")
    if format == "fits":
        return extensions.read(source, name)
    if format == "hdf5":
        return containers.read_hdf5(source, name)
    if format == "votable":
        return containers.read_votable(source, name)
    if format == "parquet":
        table = parquet.read(source, name)
    elif text.is_text(format):
        table = text.read(source, name, format, options["encoding"])
    elif options["encoding"]:
        table = Table.read(source, format=format, encoding=options["encoding"])
    else:
        table = Table.read(source, format=format)
    return {str(table.meta.get("typedef", "TABLE")): table}


def _identified(source: Any, name: str) -> str:
    is_path = isinstance(source, str)
    # Ours are asked first: astropy's way fails on a gzip file with a damaged end.
    with open(source, "rb") if is_path else nullcontext(source) as file:
        for format, identify in (("sdds", is_sdds), ("yanny", is_yanny)):
            if identify("read", name, file):
                return format
    with get_readable_fileobj(source, "binary", show_progress=False) as file:
        # astropy knows .csv, but not .CSV.
        formats = registry.identify_format(
            "read", Table, name.lower(), file, [file], {}
        )
    if not is_path:
        source.seek(0)
    if len(formats) == 1:
        return str(formats[0])
    raise UsageError(f"the format of {name} is not evident; pass input_format=")


def _read_ours(
    source: Any, format: str, struct: str | None, page: Any, options: ReadArguments
) -> Tables:
    """Read the chosen struct or page, or else all of them, by name.

    Pages that were made of structs get those names back. An open `source` must be able
    to seek, since a file without tables is read again for its keywords.
    """
    if format == "yanny" and page is not None:
        raise UsageError("the file has structs, not pages; use struct=")
    if format == "sdds" and struct is not None:
        raise UsageError("the file has pages, not structs; use page=")
    choice = struct if format == "yanny" else page
    tables: Tables = {}
    if choice is None and format == "yanny":
        tables = dict(read_structs(source, **options))
        _move_qualified_keywords(tables)
    elif choice is None:
        pages = read_pages(source, **options)
        names = [str(page.meta.get("typedef", "")) for page in pages]
        if not all(names) or len(set(names)) < len(pages):  # they were no structs
            names = page_names(len(pages))
        tables = dict(zip(names, pages, strict=True))
    if tables:
        return tables
    # A choice was made, or the file has only keywords.
    if not isinstance(source, str):
        source.seek(0)
    table = Table.read(source, choice, format=format, **options)
    default_name = page_names(1)[0] if format == "sdds" else ""
    return {table.meta.get("typedef", default_name): table}


def _chosen(tables: Tables, file: str, struct: str | None, page: Any) -> Tables:
    names = list(tables)
    if struct is not None:
        names = [name for name in names if name.upper() == struct.upper()]
    elif isinstance(page, str):
        raise UsageError("page= must be a number, except for an SDDS file")
    elif -len(names) <= page < len(names):
        names = [names[page]]
    else:
        names = []
    if not names:
        raise LookupError(f"{file} has no such table; it has {listing(tables)}")
    return {names[0]: tables[names[0]]}


def _move_qualified_keywords(tables: Tables) -> None:
    """Give a keyword that has a struct's name back to that struct alone."""
    for name, table in tables.items():
        meta = {}
        for key, value in table.meta.items():
            struct, dot, rest = key.partition(".")
            is_qualified = bool(dot) and struct in tables and rest not in table.meta
            if not is_qualified:
                meta[key] = value
            elif struct == name:
                meta[rest] = value
        table.meta = meta
