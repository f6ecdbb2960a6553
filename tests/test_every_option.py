"""Give each option to each public reader: it takes effect, or the reader says no.

A new option fails here until it has a sample, and every reader follows or refuses it.
"""

import gzip
import io
import os
import zipfile
from functools import partial

import pytest
from astropy.table import Table
from astropy.utils.data import import_file_to_cache
from helpers import recorded_warnings, sdds, written, yanny

import astropy_yanny
from astropy_yanny._core import options as declared

COLUMNS = ("column n long", "column s string")
PARAMETERS = ("parameter n long", "parameter s string")
PAGE = "1\ncafé\n2\n1 café\n2 b\n"
GOOD = {
    "yanny": ("k café\n" + yanny("int n; char s[];", "1 café", "2 b # c")).encode(),
    "sdds": sdds(*PARAMETERS, *COLUMNS, body=PAGE * 2),
    "csv": "n,s\n1,café\n2,b\n".encode(),
    "fits": written(Table({"n": [1, 2], "s": ["a", "b"]}), format="fits"),
}
IRREGULAR = GOOD | {
    "yanny": yanny("int n; int n;", "1 2"),
    "sdds": sdds(*PARAMETERS, *COLUMNS, "&description mood=fine &end", body=PAGE * 2),
}
DAMAGED = GOOD | {
    "yanny": GOOD["yanny"] + b"S 3 \0\n",
    "sdds": GOOD["sdds"] + b"1\na\n9\n1 a\n",
}


def converted(source, **options):
    """Parquet tells bytes from text."""
    pytest.importorskip("pyarrow")
    file = io.BytesIO()
    astropy_yanny.convert(source, file, format="parquet", **options)
    return Table.read(io.BytesIO(file.getvalue()), format="parquet")


def many(source, **options):
    return astropy_yanny.read_many([source], **options)


def headers(source, **options):
    return astropy_yanny.read_headers([source], **options)


def iterated(source, **options):
    return list(astropy_yanny.iter_pages(source, **options))


def edited(source, **options):
    with astropy_yanny.edit(source, **options) as structs:
        return structs


READERS = {
    ("Table.read", "yanny"): partial(Table.read, format="yanny"),
    ("read_structs", "yanny"): astropy_yanny.read_structs,
    ("read_keywords", "yanny"): astropy_yanny.read_keywords,
    ("edit", "yanny"): edited,
    ("info", "yanny"): astropy_yanny.info,
    ("read_many", "yanny"): many,
    ("read_headers", "yanny"): headers,
    ("convert", "yanny"): converted,
    ("Table.read", "sdds"): partial(Table.read, format="sdds", page=-1),
    ("Table.read of all", "sdds"): partial(Table.read, format="sdds", page="all"),
    ("read_pages", "sdds"): astropy_yanny.read_pages,
    ("iter_pages", "sdds"): iterated,
    ("read_parameters", "sdds"): astropy_yanny.read_parameters,
    ("info", "sdds"): astropy_yanny.info,
    ("read_many", "sdds"): partial(many, page=-1),
    ("read_many of all", "sdds"): partial(many, page="all"),
    ("read_headers", "sdds"): headers,
    ("convert", "sdds"): partial(converted, page=-1),
    ("convert of all", "sdds"): partial(converted, page="all"),
    ("convert from text", "csv"): partial(converted, input_format="ascii.csv"),
    ("convert from binary", "fits"): partial(converted, input_format="fits"),
}
SELECTION = {"include_names", "exclude_names", "rows"}
OF_OUR_FORMATS = {"character_as_bytes", "strict", "partial", "max_decompressed_size"}
MEANT_TO_RAISE = {"strict", "max_decompressed_size"}
REFUSED = {
    "read_headers": SELECTION,
    "edit": set(declared.OPTIONS)
    - {"row_comments", "character_as_bytes", "strict", "encoding"},
}
# Every other reader refuses these.
ONLY_FOR = {
    "row_comments": {
        (reader, "yanny")
        for reader in ("Table.read", "read_structs", "edit", "read_many", "convert")
    },
    "parameters": {reader for reader in READERS if reader[0].endswith("of all")},
}
# These have always been accepted, so a warning stands in for the TypeError.
WARNED_OF = {
    "read_keywords": SELECTION | {"character_as_bytes"},
    "info": SELECTION | {"character_as_bytes"},
    "convert from text": OF_OUR_FORMATS,
    "convert from binary": OF_OUR_FORMATS | {"encoding"},
}


class Samples:
    """For each option: a source on which it matters, and a value for it."""

    def __init__(self, request, format):
        self.request = request
        self.format = format
        self.save = request.getfixturevalue("saved")
        self.other_options = {}

    def include_names(self):
        return self.save(GOOD[self.format]), ["s"]

    def exclude_names(self):
        return self.save(GOOD[self.format]), ["s"]

    def rows(self):
        return self.save(GOOD[self.format]), slice(1)

    def row_comments(self):
        return self.save(GOOD[self.format]), True

    def parameters(self):
        return self.save(GOOD[self.format]), ["n"]

    def character_as_bytes(self):
        return self.save(GOOD[self.format]), True

    def strict(self):
        return self.save(IRREGULAR[self.format]), True

    def partial(self):
        path = self.save(DAMAGED[self.format])
        os.utime(path, (0, 0))  # or the readers would wait for its writer
        return path, True

    def encoding(self):
        return self.save(GOOD[self.format]), "cp1252"

    def max_decompressed_size(self):
        return self.save(gzip.compress(GOOD[self.format]), "file.gz"), 10

    def cache(self):
        """Only the cache has the file."""
        path = self.save(GOOD[self.format])
        self.request.getfixturevalue("own_cache")
        url = path.with_name("gone").as_uri()
        import_file_to_cache(url, path)
        return url, True

    def use_fsspec(self):
        return self.in_memory(GOOD[self.format]), True

    def fsspec_kwargs(self):
        with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
            archive.writestr("file", GOOD[self.format])
        self.other_options = {"use_fsspec": True}
        return self.in_memory(file.getvalue()), {"compression": "zip"}

    def in_memory(self, content):
        pytest.importorskip("fsspec").filesystem("memory").pipe("sample", content)
        return "memory://sample"


def contents(result):
    if isinstance(result, Table):
        columns = {c.name: (c.dtype.kind, c.tolist()) for c in result.itercols()}
        return columns, repr(result.meta)
    if isinstance(result, dict):
        return {key: contents(value) for key, value in result.items()}
    if isinstance(result, list):
        return [contents(item) for item in result]
    return result


def outcome(read, source, **options):
    """What was read, or the class of the error, and the warnings."""
    with recorded_warnings() as warnings:
        try:
            found = contents(read(source, **options))
        except (OSError, ValueError) as error:
            found = type(error)
    return found, " ".join(map(str, warnings))


@pytest.mark.parametrize("option", declared.OPTIONS)
@pytest.mark.parametrize(("reader", "format"), READERS)
def test_no_option_is_ignored_in_silence(request, reader, format, option):
    samples = Samples(request, format)
    source, value = getattr(samples, option)()
    read = READERS[reader, format]
    is_for_others = (reader, format) not in ONLY_FOR.get(option, READERS)
    if is_for_others or option in REFUSED.get(reader, ()):
        with pytest.raises(TypeError, match=option):
            read(source, **{option: value})
        return
    read = partial(read, **samples.other_options)
    without_it, _ = outcome(read, source)
    with_it, warnings = outcome(read, source, **{option: value})
    if option in WARNED_OF.get(reader, ()):
        assert f"{option}= has no effect" in warnings
        assert with_it == without_it
    elif option == "cache" and reader.startswith("Table.read"):
        assert with_it == without_it  # astropy keeps it, as the docstring says
    else:
        assert "no effect" not in warnings
        assert with_it != without_it
        if option in MEANT_TO_RAISE:
            assert with_it is astropy_yanny.FormatError
        else:
            assert not isinstance(with_it, type)


def test_every_public_reader_is_listed():
    names = {name for name, _ in READERS}
    for name in astropy_yanny.__all__:
        annotations = getattr(getattr(astropy_yanny, name), "__annotations__", {})
        if "source" in annotations or "sources" in annotations:
            assert name in names


@pytest.mark.parametrize(
    "reader",
    [
        ("read_keywords", "yanny"),
        ("info", "sdds"),
        ("read_headers", "sdds"),
        ("convert from text", "csv"),
    ],
)
def test_a_new_option_is_refused_where_it_was_not_built_in(saved, monkeypatch, reader):
    monkeypatch.setitem(declared.OPTIONS, "new", declared.Option("bool", "It is new."))
    with pytest.raises(TypeError, match="new= has no meaning"):
        READERS[reader](saved(GOOD[reader[1]]), new=True)


@pytest.mark.parametrize(("reader", "format"), READERS)
def test_an_unknown_option_is_refused(saved, reader, format):
    with pytest.raises(TypeError, match="'row'"):
        READERS[reader, format](saved(GOOD[format]), row=slice(1))


def test_convert_says_that_columns_wins_over_include_names(saved):
    with pytest.warns(UserWarning, match="include_names= has no effect"):
        table = converted(saved(GOOD["yanny"]), columns=["n"], include_names=["s"])
    assert table.colnames == ["n"]
