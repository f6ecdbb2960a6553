"""Read all of a file's tables by name, in any format.

Every table is the conversion's own, so the writing may change it in place. Where the
source has something that no table takes, a warning names it. Whatever goes wrong in
another library's reader is one ValueError or OSError that names the file.
"""

import io
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

from astropy.io import registry
from astropy.table import Table
from astropy.utils.data import get_readable_fileobj
from astropy.utils.exceptions import AstropyWarning

from .._core import limits
from .._core.errors import FormatError, UsageError, printable, warn
from .._core.files import signatures
from .._core.files.compression import decompressing
from .._core.files.source import Source, rereadable
from .._core.names import check_names, listing, selected_names
from .._core.options import ReadArguments, read_options, refuse_all_but
from .._sdds.connect import identify as is_sdds
from .._yanny.connect import identify as is_yanny
from .columns import join_arrays, settle_empty_columns
from .formats import format_named
from .names import warn_of_renaming
from .record import Reading, Tables

# The options that work on whatever astropy reads.
_FOR_ANY_FORMAT = "include_names exclude_names rows cache use_fsspec fsspec_kwargs"
_VOTABLE_ROOT = re.compile(rb"<(?:\w+:)?VOTABLE\b")
# These say what is wrong already, or are not the file's fault.
_CLEAR = (FormatError, UsageError, ImportError, MemoryError, registry.IORegistryError)


def read_tables(
    source: Source,
    format_name: str | None,
    struct: str | None,
    page: Any,
    arguments: ReadArguments,
) -> Tables:
    """Read at least one table. One without columns has only keywords."""
    options = read_options(**arguments)
    source = rereadable(source, options)
    name = source if isinstance(source, str) else getattr(source, "name", "the file")
    name = printable(str(name))
    format = format_named(format_name or _identified(source, name))
    job = Reading(name, format, struct, page, options)
    if format.is_ours:
        return dict(format.read(source, job))
    tables = _read_foreign(source, job)
    available = dict.fromkeys(n for table in tables.values() for n in table.colnames)
    check_names(list(available), options, name)
    wanted = selected_names(available, options)
    for key, table in tables.items():
        table.remove_columns(set(table.colnames) - wanted)
        if options["rows"] and table.columns:
            tables[key] = table[options["rows"]]
    return tables


def _read_foreign(source: Any, job: Reading) -> Tables:
    """Read the chosen table, or all, under names that differ."""
    format = job.format
    usable = _FOR_ANY_FORMAT.split() + (["encoding"] if format.takes_encoding else [])
    refuse_all_but(usable, job.options, f"a file in the format {format.name}")
    with _one_error(job.filename):
        found = format.read(_decompressed(source), job)
    if not found:
        raise ValueError(f"{job.filename} holds no table")
    tables: Tables = {}
    repeats = []
    for own_name, table in found:
        name = own_name or "TABLE"
        while name in tables:
            name += f"_{len(tables)}"
        tables[name] = table
        if own_name and name != own_name:
            repeats.append((own_name, name))
        if not format.has_meta:
            join_arrays(table, has_types=format.has_types)
        if not format.has_types:
            settle_empty_columns(table)
    if job.struct is not None or job.page is not None:
        return _chosen(tables, job)
    if format.holds_several:
        warn_of_renaming(f"some tables of {job.filename} share a name", repeats)
    return tables


@contextmanager
def _one_error(filename: str) -> Iterator[None]:
    """Name the file in a library's error, and drop the warnings that led up to it."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", AstropyWarning)  # it is filtered below
            yield
    except (*_CLEAR, Warning):
        raise
    except Exception as error:  # each library has errors of its own
        if getattr(error, "filename", None):  # as for a file that is not there
            raise
        kind = OSError if isinstance(error, OSError) else ValueError
        raise kind(printable(f"cannot read {filename}: {error}")) from error
    for each in caught:
        warn(each.message)  # type: ignore[arg-type]


def _opened(source: Any) -> Any:
    """The source as an open file, at its start."""
    if isinstance(source, str):
        return open(source, "rb")
    source.seek(0)
    return nullcontext(source)


def _decompressed(source: Any) -> Any:
    """Expand a compressed source here, since astropy takes a cut in it for its end."""
    with _opened(source) as file:
        compression = signatures.compression_of(file.read(16))
        file.seek(0)
        if compression is None:
            return source
        read = decompressing(file, compression)
        plain = io.BytesIO()
        try:
            plain.writelines(iter(lambda: read(limits.MIB), b""))
        except EOFError:
            raise ValueError("the compressed data is cut short") from None
    plain.seek(0)
    return plain


def _identified(source: Any, name: str) -> str:
    # Ours are asked first: astropy's way fails on a gzip file with a damaged end.
    with _opened(source) as file:
        for format, identify in (("sdds", is_sdds), ("yanny", is_yanny)):
            if identify("read", name, file):
                return format
    # astropy knows .csv, but neither .CSV nor .csv.gz.
    plain_name = os.path.splitext(name)[0] if signatures.compression_for(name) else name
    opened = get_readable_fileobj(source, "binary", show_progress=False)
    with _one_error(name), opened as file:
        head = file.read(4096)
        file.seek(0)
        formats = registry.identify_format(
            "read", Table, plain_name.lower(), file, [file], {}
        )
    if len(formats) == 1:
        return str(formats[0])
    if not formats and _VOTABLE_ROOT.search(head):  # astropy wants an XML declaration
        return "votable"
    raise UsageError(f"the format of {name} is not evident; pass input_format=")


def _chosen(tables: Tables, job: Reading) -> Tables:
    names = list(tables)
    if job.struct is not None:
        names = [name for name in names if name.upper() == job.struct.upper()]
    elif isinstance(job.page, str):
        raise UsageError("page= must be a number, except for an SDDS file")
    elif -len(names) <= job.page < len(names):
        names = [names[job.page]]
    else:
        names = []
    if not names:
        raise LookupError(f"{job.filename} has no such table; it has {listing(tables)}")
    return {names[0]: tables[names[0]]}
