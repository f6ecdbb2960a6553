"""Every way from a table to a file and back. A route takes a `Trip` and a table."""

import io
import pickle
from functools import partial

import numpy as np
import pytest
from astropy.io import votable
from astropy.io.fits.card import Undefined
from astropy.table import Column, Table
from helpers import SDDS_MODES, form_id, recorded_warnings
from law.changes import OLD_VALUE
from law.trips import Refused
from law.user_tables import PLAIN_COMMENTS

from astropy_yanny import convert, read_pages, write_pages

SUFFIXES = {
    "yanny": ".par",
    "sdds": ".sdds",
    "fits": ".fits",
    "hdf5": ".hdf5",
    "parquet": ".parquet",
    "ecsv": ".ecsv",
    "csv": ".csv",
    "votable": ".xml",
}
OURS = ["yanny", "sdds"]
OTHERS = ["fits", "hdf5", "parquet", "ecsv"]
WITHOUT_KEYWORDS = ["csv", "votable"]
_ASTROPYS_NAMES = {"votable": "votable"}  # where the extension does not tell
_TYPES_OF_LISTS = ("u1", "i2", "i4", "i8", "f4", "f8")
_EXTRAS = {"hdf5": ["h5py"], "parquet": ["pyarrow", "pandas"]}
NEIGHBOUR = """\
typedef struct { int k; char note[8]; } NEIGHBOUR;
NEIGHBOUR 1 "5 feet" # it must stay as it is
"""


def path_of(trip, name, format):
    for module in _EXTRAS.get(format, ()):
        pytest.importorskip(module)
    return trip.folder / (name + SUFFIXES[format])


def options_to_read(table, format="yanny"):
    return {"row_comments": True} if "#" in table.colnames and format == "yanny" else {}


def new_file(trip, table, format, name="new", **options):
    """Write over a file, read it, and go on with what was read."""
    path = path_of(trip, name, format)
    path.write_bytes(b"what a refusal must leave")
    trip.write(table.write, path, overwrite=True, **options)
    found = trip.read(Table.read, path, **options_to_read(table))
    trip.check(table, found, format)
    trip.forget()
    return found


def there_and_on(trip, table, first, second):
    """A table of either format can be written in both, and by astropy as text."""
    found = new_file(trip, new_file(trip, table, first, "first"), second)
    if not trip.all_warnings and all(column.ndim == 1 for column in found.itercols()):
        comments = table.meta.get("comments", [])
        if isinstance(comments, list) and all(isinstance(c, str) for c in comments):
            found.write(io.StringIO(), format="ascii.csv")


def by_a_detour(trip, table, format, detour):
    """What was read can be stored by astropy or Python, and is then written alike."""
    found = new_file(trip, table, format, "first")
    if detour == "pickle":
        stored = pickle.loads(pickle.dumps(found))
    else:
        path = path_of(trip, "detour", detour)
        try:
            with recorded_warnings():
                found.write(path)
            stored = astropy_reads(path, detour)
        except Exception:  # what astropy loses is not ours to keep
            return
    new_file(trip, stored, format)


def sdds_named_par(trip, table):
    """elegant names one `run.par`."""
    path = trip.folder / "run.par"
    trip.write(table.write, path, format="sdds")
    trip.write(trip.read(Table.read, path).write, path, overwrite=True)
    trip.check(table, trip.read(Table.read, path, format="sdds"), "sdds")


def beside_a_neighbour(trip, table):
    """Start a Yanny file that has another struct too."""
    path = path_of(trip, "old", "yanny")
    trip.write(table.write, path, struct="T")
    with open(path, "ab") as file:
        file.write(NEIGHBOUR.encode())
    return path


def check_struct(trip, table, path):
    found = trip.read(Table.read, path, struct="T", **options_to_read(table))
    trip.check(table, found, "yanny")
    assert NEIGHBOUR.encode() in path.read_bytes()


def yanny_append(trip, table):
    half = len(table) // 2
    path = beside_a_neighbour(trip, table[:half])
    trip.write(table[half:].write, path, struct="T", append=True)
    check_struct(trip, table, path)


def new_struct(trip, table, mode):
    path = path_of(trip, "old", "yanny")
    lines = table.meta.get("comments")
    is_plain = isinstance(lines, list) and all(line in PLAIN_COMMENTS for line in lines)
    # An append can't add opening comments, so the file has them already.
    opening = "".join(f"# {line}\n" for line in lines) if is_plain else ""
    path.write_bytes((opening + NEIGHBOUR).encode())
    trip.write(table.write, path, struct="T", **{mode: True})
    check_struct(trip, without_removed(table) if mode == "update" else table, path)


def without_removed(table):
    """In an update, None asks for a keyword's removal."""
    wanted = table.copy()
    wanted.meta = {key: value for key, value in table.meta.items() if value is not None}
    return wanted


def with_other_cells(table):
    """The rows stay, and every other column has moved by one."""
    old = table.copy()
    for name in old.colnames[::2]:
        old[name] = old[name][np.roll(np.arange(len(old)), 1)]
    old.meta = {key: OLD_VALUE for key in old.meta if key != "comments"}
    return old


def with_other_rows(table):
    rows = list(np.arange(len(table))[::-2].repeat(2))
    # An update warns only of a masked cell that it writes, so the file gets one first.
    for column in table.itercols():
        rows += list(np.nonzero(getattr(column, "mask", [False]))[0][:1])
    return table[np.array(rows, int)]


def with_one_bare_column(table):
    old = Table(table[table.colnames[:1]], meta={})
    old.meta.clear()
    old.columns[0].info.description = None
    return old


def update(trip, table, earlier):
    path = beside_a_neighbour(trip, earlier(table))
    trip.read(Table.read, path, struct="T")
    trip.write(table.write, path, struct="T", update=True, remove_rows=True)
    check_struct(trip, without_removed(table), path)
    content = path.read_bytes()
    again = trip.read(Table.read, path, struct="T", row_comments=True)
    trip.write(again.write, path, update=True)
    assert path.read_bytes() == content, "an update with nothing changed has written"


def update_letter_case(trip, table):
    """Give each keyword of the file another letter case, and keep its value."""
    path = beside_a_neighbour(trip, table)
    given = trip.read(Table.read, path, struct="T", **options_to_read(table))
    trip.forget()
    for key in set(given.meta) - {"typedef", "comments"}:
        if key.swapcase() not in table.meta:
            given.meta.update({key: None, key.swapcase(): given.meta[key]})
    trip.write(given.write, path, update=True)
    check_struct(trip, without_removed(given), path)


def sdds_append(trip, table, mode):
    path = path_of(trip, "old", "sdds")
    pages = [table[:1], table[1:], table]
    trip.write(write_pages, pages[:2], path, mode=mode)
    trip.write(pages[2].write, path, append=True)
    for given, found in zip(pages, trip.read(read_pages, path), strict=True):
        trip.check(given, found, "sdds")


def split_by(trip, table):
    """Split, stack, make a constant parameter vary, and split again."""
    if not len(table):
        return
    table = table.copy()
    table["Step"] = np.arange(len(table)) // 2
    table.meta["Gain"] = 1.5
    path = path_of(trip, "split", "sdds")
    trip.write(table.write, path, split_by="Step")
    pages = trip.read(read_pages, path)
    assert len(pages) == table["Step"][-1] + 1
    for step, found in enumerate(pages):
        given = table[table["Step"] == step]
        del given["Step"]
        given.meta = table.meta | {"Step": step}
        trip.check(given, found, "sdds")
    trip.forget()
    stack = trip.read(Table.read, path, page="all")
    numbers = stack.colnames[0]  # "page", unless the table has such a column
    stack["Gain"] = stack[numbers] + 0.25
    trip.write(stack.write, path, split_by=numbers, overwrite=True)
    for number, found in enumerate(trip.read(read_pages, path)):
        pages[number].meta["Gain"] = number + 0.25
        trip.check(pages[number], found, "sdds")


def chosen_parameters(trip, table):
    """A stack with some of the parameters is split into pages that have those."""
    if not len(table):
        return
    pages = [table.copy(), table.copy()]
    for number, page in enumerate(pages):
        page.meta.update(Step=number, Other=number + 0.5)
    path = path_of(trip, "run", "sdds")
    trip.write(write_pages, pages, path)
    pages = trip.read(read_pages, path)
    trip.forget()
    stack = trip.read(Table.read, path, page="all", parameters=["Step"])
    trip.write(stack.write, path, split_by=stack.colnames[0], overwrite=True)
    for given, found in zip(pages, trip.read(read_pages, path), strict=True):
        del given.meta["Other"]
        trip.check(given, found, "sdds")


def for_cern(trip, table):
    """CERN's reader takes no columns, so they go as arrays."""
    given = Table(meta=table.meta)
    for name, column in Table(table).columns.items():
        if type(column) is Column and (column.ndim == 1 or column.dtype.kind in "biuf"):
            given.meta[name] = np.asarray(column)
    new_file(trip, given, "sdds", dialect="cern")


def astropy_reads(path, format):
    """What astropy's own reader sees. It may warn of what only `convert` knows."""
    options = {"encoding": "utf-8"} if format == "ecsv" else {}
    if format == "votable":
        options = {"use_names_over_ids": True}
    if format == "fits":
        has_times = b"TCTYP" in path.read_bytes()
        options = {"mask_invalid": False, "astropy_native": has_times}
    with recorded_warnings():
        table = Table.read(path, **options)
        fields = votable.parse_single_table(path).fields if format == "votable" else ()
    for field, column in zip(fields, table.itercols(), strict=False):
        if field.datatype == "float" and column.dtype == object:  # read as doubles
            for row, cell in enumerate(column):
                np.asarray(column)[row] = cell.astype("f4")
    return table


def check_values_in(trip, given, path, format, *earlier_formats):
    """Another format must show astropy the same names and values."""
    found = trip.read(astropy_reads, path, format)
    trip.check(given, found, *earlier_formats, format, only_values=True)


def convert_and_back(trip, table, ours, other):
    given = new_file(trip, table, ours, "source")
    source, back = (path_of(trip, name, ours) for name in ("source", "back"))
    middle = path_of(trip, "middle", other)
    trip.write(
        convert,
        source,
        middle,
        format=_ASTROPYS_NAMES.get(other),
        **options_to_read(given),
    )
    if other != "csv":  # which astropy misreads
        check_values_in(trip, given, middle, other)
    trip.write(convert, middle, back)
    trip.check(given, trip.read(Table.read, back, **options_to_read(given)), other)


def astropy_reads_our_fits(trip, table):
    """The cards that `convert` adds are no keywords of a table that astropy read."""
    new_file(trip, table, "yanny", "source")
    middle = path_of(trip, "middle", "fits")
    trip.write(convert, path_of(trip, "source", "yanny"), middle)
    given = astropy_reads(middle, "fits")
    for format in OURS:
        path = path_of(trip, "back", format)
        trip.write(given.write, path)
        found = trip.read(Table.read, path)
        trip.check(given, found, format, only_values=True)
        assert not {"YANNYEXT", "LONGSTRN"} & set(found.meta)


def from_astropy(trip, table, source_format):
    source = path_of(trip, "source", source_format)
    if any(
        getattr(column, "dtype", np.dtype("f8")).kind == "T"
        for column in table.itercols()
    ):
        if source_format == "parquet":  # astropy's writer can crash Python on these
            return
    options = {"hdf5": {"path": "data", "serialize_meta": True}}.get(source_format, {})
    options["format"] = _ASTROPYS_NAMES.get(source_format)
    try:
        with recorded_warnings():
            table.write(source, **options)
        given = astropy_reads(source, source_format)
    except Exception:  # what astropy can't write or read is no source
        return
    if source_format == "fits":
        end_strings_at_nul(given)
        for key, value in given.meta.items():
            if isinstance(value, Undefined):  # a card without a value
                given.meta[key] = ""
    if source_format == "votable":
        given.meta.clear()  # of the ID that astropy gives a table
    convert_to_all(trip, given, source, source_format)


def end_strings_at_nul(table):
    """The FITS standard says so, but astropy reads on."""
    for column in table.itercols():
        if isinstance(column, Column) and column.dtype.kind == "S":
            cells = np.asarray(column)
            for index in np.ndindex(cells.shape):
                cells[index] = cells[index].partition(b"\0")[0]


def as_arrow(table):
    """The columns that Arrow has a type for: masks are nulls, and enums categories."""
    import pyarrow as pa

    given, arrays = Table(), {}
    for name, column in Table(table).columns.items():
        kind = column.dtype.kind if isinstance(column, np.ndarray) else None
        if kind and kind in "biufUM" and column.dtype.char != "g" and column.ndim == 1:
            data = np.asarray(column).astype(column.dtype.newbyteorder("="))
            mask = np.ma.getmaskarray(column)
            given[name] = np.ma.array(data, mask=mask) if mask.any() else data
            cells = data.astype(object) if kind == "U" else data
            arrays[name] = pa.array(cells, pa.string() if kind == "U" else None, mask)
            if "enum" in column.meta:
                arrays[name] = arrays[name].dictionary_encode()
    return given, pa.table(arrays)


def from_arrow(trip, table, writer):
    source = path_of(trip, "source", "parquet")
    import pandas as pd
    import pyarrow as pa
    from pyarrow import parquet

    given, arrow = as_arrow(table)
    if not given.columns:
        return
    if writer == "pandas":
        nullable = {pa.int64(): pd.Int64Dtype(), pa.bool_(): pd.BooleanDtype()}

        def dtype_for(kind):
            is_integer = pa.types.is_integer(kind)
            return nullable.get(kind, pd.ArrowDtype(kind) if is_integer else None)

        arrow.to_pandas(types_mapper=dtype_for).to_parquet(source)
    else:
        parquet.write_table(arrow, source)
    convert_to_all(trip, given, source, "parquet")


def from_unequal_lists(trip, table, source_format):
    """Each column of numbers becomes lists of its first values, the masked ones too."""
    source = path_of(trip, "source", source_format)
    given = Table()
    for name, column in Table(table).columns.items():
        if isinstance(column, Column) and column.dtype.str[1:] in _TYPES_OF_LISTS:
            data = np.ma.ravel(column.data).astype(column.dtype.str[1:])
            lists = [data[:length] for length in (1, 2, len(data))]
            if len(data) > 1 and name.isidentifier() and name.isascii():
                given[name] = np.fromiter(lists, object)
    if not given.columns:
        return
    if source_format == "parquet":
        import pyarrow as pa
        from pyarrow import parquet

        arrays = {
            name: pa.array(
                [cell.tolist() for cell in lists],
                pa.list_(pa.from_numpy_dtype(lists[0].dtype)),
            )
            for name, lists in given.columns.items()
        }
        parquet.write_table(pa.table(arrays), source)
    else:
        for lists in given.itercols():
            lists[:] = [np.asarray(cell) for cell in lists]
        given.write(source)
    convert_to_all(trip, given, source, source_format, WITHOUT_KEYWORDS)


def convert_to_all(trip, given, source, source_format, more_formats=()):
    refusal = None
    for format in [*OURS, *OTHERS, *more_formats]:
        trip.forget()
        target = path_of(trip, "target", format)
        try:
            trip.write(convert, source, target, format=_ASTROPYS_NAMES.get(format))
        except Refused as error:
            refusal = error
            continue
        if format in OURS:
            found = trip.read(Table.read, target, **options_to_read(given, format))
            trip.check(given, found, source_format, format)
        else:
            joining = {source_format} & {"votable"}  # whose v[0] is read as an array
            check_values_in(trip, given, target, format, *joining)
    if refusal:
        raise refusal


def _routes():
    yield "yanny", partial(new_file, format="yanny")
    for mode in SDDS_MODES:
        yield f"sdds-{form_id(mode)}", partial(new_file, format="sdds", **mode)
    yield "sdds-named-par", sdds_named_par
    for first in OURS:
        for second in OURS:
            yield (
                f"{first}-then-{second}",
                partial(there_and_on, first=first, second=second),
            )
    for format in OURS:
        for detour in ("ecsv", "fits", "pickle"):
            yield (
                f"{format}-by-{detour}",
                partial(by_a_detour, format=format, detour=detour),
            )
    yield "append-yanny", yanny_append
    for mode in ("ascii", "binary"):
        yield f"append-sdds-{mode}", partial(sdds_append, mode=mode)
    for mode in ("append", "update"):
        yield f"{mode}-new-struct", partial(new_struct, mode=mode)
    for earlier in (with_other_cells, with_other_rows, with_one_bare_column):
        yield f"update-{earlier.__name__}", partial(update, earlier=earlier)
    yield "update-letter-case", update_letter_case
    yield "split_by", split_by
    yield "chosen-parameters", chosen_parameters
    yield "cern", for_cern
    for ours in OURS:
        for other in OTHERS + WITHOUT_KEYWORDS:
            yield (
                f"convert-{ours}-{other}",
                partial(convert_and_back, ours=ours, other=other),
            )
    yield "astropy-reads-our-fits", astropy_reads_our_fits
    for format in [*OTHERS, "votable"]:
        yield f"from-astropy-{format}", partial(from_astropy, source_format=format)
    for format in ("fits", "parquet"):
        yield f"from-lists-{format}", partial(from_unequal_lists, source_format=format)
    for writer in ("pandas", "pyarrow"):
        yield f"from-{writer}", partial(from_arrow, writer=writer)


ROUTES = dict(_routes())
