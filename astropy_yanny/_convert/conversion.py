"""The `convert` command: read all of a file's tables by name, and write them all."""

import os
import shutil
import tempfile
import warnings
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from astropy.io import registry
from astropy.table import Table
from astropy.utils.data import get_readable_fileobj

from .. import read_pages, read_structs, write_pages, write_structs
from . import containers, fits
from .._cli.commands import UsageError, read_choice, read_options

Tables = dict[str, Table]

_READERS = {
    "fits": fits.read,
    "hdf5": containers.read_hdf5,
    "votable": containers.read_votable,
}
_WRITERS = {
    "fits": fits.write,
    "hdf5": containers.write_hdf5,
    "votable": containers.write_votable,
}
_KEEP_META = ("fits", "hdf5", "ecsv", "parquet")
_NOT_KEYWORDS = ("typedef", "__sdds__")


def convert(arguments: Namespace) -> int:
    """Convert a file, or the part of it that is chosen."""
    output = arguments.output
    format = arguments.format or _identified("write", output, arguments.mode and "sdds")
    if arguments.mode and format != "sdds":
        raise UsageError(f"--mode is for SDDS, but {output} is to be {format}")
    if os.path.lexists(output) and not arguments.overwrite:
        raise FileExistsError(f"{output} exists; pass --overwrite to replace it")
    tables = _read(arguments)
    if format == "yanny":
        _write_yanny(tables, output)
    elif format == "sdds":
        if len({tuple(table.colnames) for table in tables.values()}) > 1:
            raise _choice_needed(tables, "an SDDS file has only one layout")
        for name in set(_page_names(len(tables))).intersection(tables):
            if tables[name].meta.get("typedef") == name:  # a name that we gave
                del tables[name].meta["typedef"]
        write_pages(list(tables.values()), output, mode=arguments.mode, overwrite=True)
    else:
        _write_with_astropy(tables, output, format)
    return 0


def _write_with_astropy(tables: Tables, output: str, format: str) -> None:
    if len(tables) > 1 and format not in _WRITERS:
        raise _choice_needed(tables, f"{format} holds only one")
    if format != "fits" and output.lower().endswith((".gz", ".bz2", ".xz")):
        raise UsageError(f"astropy does not compress {format}")
    for table in tables.values():
        if not table.columns and format != "fits" and "ecsv" not in format:
            raise ValueError(f"{format} can't hold a table that has only keywords")
        if not any(name in format for name in _KEEP_META):
            _strip_for_plain_format(table, format)
    with _replacing(output) as path:
        try:
            if format in _WRITERS:
                _WRITERS[format](tables, path)
            else:
                next(iter(tables.values())).write(path, format=format)
        except Exception as error:  # each library behind astropy has errors of its own
            raise ValueError(f"cannot write {output} as {format}: {error}") from error


def _strip_for_plain_format(table: Table, format: str) -> None:
    for column in table.itercols():
        column.info.format = None  # it would round the values that are written
    if keys := [str(key) for key in table.meta if key not in _NOT_KEYWORDS]:
        message = f"{format} has no place for the keywords {', '.join(keys)}"
        warnings.warn(message, stacklevel=1)


def _choice_needed(tables: Tables, reason: str) -> UsageError:
    choice = f"--struct, among {', '.join(tables)}"
    if list(tables) == _page_names(len(tables)):
        choice = f"--page, from 0 to {len(tables) - 1} or 'all'"
    return UsageError(
        f"there are {len(tables)} tables, but {reason}; choose with {choice}"
    )


def _page_names(count: int) -> list[str]:
    return [f"PAGE{number}" for number in range(count)]


def _identified(origin: str, path: str, default: str | None = None) -> str:
    if origin == "write":
        formats = registry.identify_format(origin, Table, path, None, [path], {})
    else:
        with get_readable_fileobj(path, "binary", show_progress=False) as file:
            formats = registry.identify_format(origin, Table, path, file, [file], {})
    if origin == "read" and "sdds" in formats:
        return "sdds"
    if len(formats) == 1 or default:
        return str(formats[0] if formats else default)
    option = "--format" if origin == "write" else "--input-format"
    raise UsageError(f"the format of {path} is not evident; pass {option}")


def _read(arguments: Namespace) -> Tables:
    """Read at least one table. One without columns has only keywords."""
    path = arguments.input
    format = arguments.input_format or _identified("read", path)
    is_chosen = arguments.struct is not None or arguments.page is not None
    if format in ("yanny", "sdds"):
        tables: Tables = {}
        if format == "yanny" and not is_chosen:
            tables = _unqualified(read_structs(path, **read_options(arguments)))
        elif not is_chosen:
            pages = read_pages(path, **read_options(arguments))
            names = [str(page.meta.get("typedef", "")) for page in pages]
            if not all(names) or len(set(names)) < len(pages):  # they were no structs
                names = _page_names(len(pages))
            tables = dict(zip(names, pages, strict=True))
        if tables:
            return tables
        table = read_choice(path, format, arguments)
        return {table.meta.get("typedef", "PAGE0" if format == "sdds" else ""): table}
    if format in _READERS:
        tables = _READERS[format](path)
    else:
        options = {"encoding": arguments.encoding} if arguments.encoding else {}
        table = Table.read(path, format=format, **options)
        tables = {str(table.meta.get("typedef", "TABLE")): table}
    if not tables:
        raise ValueError(f"{path} holds no table")
    if is_chosen:
        tables = _chosen(tables, arguments)
    if arguments.columns:
        for table in tables.values():
            table.keep_columns(arguments.columns)
    return tables


def _chosen(tables: Tables, arguments: Namespace) -> Tables:
    names = list(tables)
    if arguments.struct is not None:
        names = [name for name in names if name.upper() == arguments.struct.upper()]
    elif arguments.page == "all":
        raise UsageError("--page all is for SDDS files")
    else:
        names = names[arguments.page :][:1] if arguments.page >= -len(names) else []
    if not names:
        raise LookupError(
            f"{arguments.input} has no such table; it has {', '.join(tables)}"
        )
    return {names[0]: tables[names[0]]}


def _write_yanny(tables: Tables, path: str) -> None:
    """Structs share their keywords, so one that differs gets its struct's name."""
    metas = [table.meta for table in tables.values()]
    if len(metas) == 1:
        ((name, table),) = tables.items()
        name = name if table.columns or "typedef" in table.meta else ""
        table.write(path, format="yanny", struct=name or None, overwrite=True)
        return
    keywords = {}
    for key in dict.fromkeys(key for meta in metas for key in meta):
        is_comments = key == "comments" and isinstance(metas[0].get(key, []), list)
        if key in _NOT_KEYWORDS or is_comments:
            continue
        if all(
            key in meta and np.array_equal(meta[key], metas[0][key]) for meta in metas
        ):
            keywords[key] = metas[0][key]
        else:
            for name, table in tables.items():
                if key in table.meta:
                    keywords[f"{name.upper()}.{key}"] = table.meta[key]
    write_structs(tables, path, keywords, overwrite=True)


def _unqualified(tables: Tables) -> Tables:
    """Give a keyword that has a struct's name back to that struct alone."""
    for name, table in tables.items():
        meta = {}
        for key, value in table.meta.items():
            struct, dot, rest = key.partition(".")
            if not (dot and struct in tables) or rest in table.meta:
                meta[key] = value
            elif struct == name:
                meta[rest] = value
        table.meta = meta
    return tables


@contextmanager
def _replacing(path: str) -> Iterator[str]:
    """Give a place to write, so that a failure leaves any earlier file as it was."""
    folder, name = os.path.split(os.path.realpath(path))
    if not os.path.isdir(folder):
        raise FileNotFoundError(f"there is no folder {folder}")
    with tempfile.TemporaryDirectory(dir=folder, prefix=".convert") as temporary:
        written, final = os.path.join(temporary, name), os.path.join(folder, name)
        yield written
        if os.path.exists(final):
            shutil.copymode(final, written)
        os.replace(written, final)
