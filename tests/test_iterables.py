"""Each public argument that is typed Iterable takes an iterator as it takes a list."""

import inspect

import pytest
from astropy.table import Table
from helpers import sdds, stream, values, written, written_pages, yanny

import astropy_yanny
from astropy_yanny import (
    convert,
    iter_pages,
    read_headers,
    read_many,
    read_pages,
    read_parameters,
    read_structs,
)

YANNY = "k 1\nm 2\n" + yanny("int a; int b;", "1 2") + "typedef struct { int a; } T;\n"
HEADER = ("parameter a long", "parameter b long", "column a long", "column b long")
SDDS = sdds(*HEADER, body="1\n2\n1\n3 4\n5\n6\n1\n7 8\n")
TABLE = Table({"a": [1, 1, 2], "b": [1, 2, 2], "s": ["x", "y", "x"]})


@pytest.fixture(autouse=True)
def _files(saved, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "ab":
        saved(YANNY, f"{name}.par")
        saved(SDDS, f"{name}.sdds")
    saved(sdds(*HEADER), "empty.sdds")
    saved("a,b\n1,2\n", "a.csv")
    TABLE.write("a.fits")


def plain(result):
    if isinstance(result, Table):
        return values(result), repr(result.meta)
    if isinstance(result, bytes):
        return result
    return list(map(plain, result.values() if isinstance(result, dict) else result))


def converted(source, **options):
    convert(source, target := stream(""), format="yanny", **options)
    return target.getvalue()


def split_by_convert(keys):
    convert("a.fits", target := stream(""), split_by=keys)
    return target.getvalue()


READERS = [
    lambda **options: Table.read("a.par", struct="S", **options),
    lambda **options: Table.read("a.sdds", page="all", **options),
    lambda **options: read_structs("a.par", **options),
    lambda **options: read_pages("a.sdds", **options),
    lambda **options: iter_pages("a.sdds", **options),
    lambda **options: read_parameters("a.sdds", **options),
    lambda **options: read_many("?.par", struct="S", **options),
    lambda **options: read_many("?.sdds", page=1, **options),
]
SOURCES = [
    ("a.par", {}),
    ("a.par", {"struct": "S"}),
    ("a.sdds", {}),
    ("a.sdds", {"page": 1}),
    ("empty.sdds", {}),
    ("a.csv", {}),
    ("a.fits", {}),
]


@pytest.mark.parametrize("read", READERS)
@pytest.mark.parametrize("option", ["include_names", "exclude_names"])
def test_names_to_read(read, option):
    expected = plain(read(**{option: ["b"]}))
    assert plain(read(**{option: iter(["b"])})) == expected != plain(read())


@pytest.mark.parametrize(("source", "choice"), SOURCES)
@pytest.mark.parametrize("option", ["columns", "include_names", "exclude_names"])
def test_names_to_convert(source, choice, option):
    names = ["b"] if option == "exclude_names" else ["a"]
    found = converted(source, **choice, **{option: iter(names)})
    assert found == converted(source, **choice, **{option: names})
    assert b" a;" in found
    assert b" b;" not in found


# By the function and the argument. Each is given `kind`: list, or iter.
OTHERS = {
    "read_many sources": lambda kind: read_many(kind(["a.sdds", "b.sdds"]), page=0),
    "read_many keywords": lambda kind: read_many(
        "?.par", struct="S", keywords=kind("km")
    ),
    "read_headers sources": lambda kind: read_headers(kind(["a.par", "b.par"])),
    "read_headers keywords": lambda kind: read_headers("?.par", keywords=kind("m")),
    "read_pages pages": lambda kind: read_pages("a.sdds", pages=kind([1, -2])),
    "write_pages tables": lambda kind: written_pages(kind([TABLE, TABLE])),
    "write_pages split_by": lambda kind: written_pages(
        [TABLE, TABLE], split_by=kind("ab")
    ),
    "write_pages enums": lambda kind: written_pages(
        [TABLE, TABLE], enums={"s": kind("yx")}
    ),
    "convert split_by": lambda kind: split_by_convert(kind("ab")),
    "sdds split_by": lambda kind: written(TABLE, format="sdds", split_by=kind("ab")),
    "sdds enums": lambda kind: written(TABLE, format="sdds", enums={"s": kind("yx")}),
}


@pytest.mark.parametrize("name", OTHERS)
def test_other_arguments(name):
    assert plain(OTHERS[name](iter)) == plain(OTHERS[name](list))


def test_no_argument_is_left_out():
    for name in astropy_yanny.__all__:
        if inspect.isfunction(function := getattr(astropy_yanny, name)):
            for argument, annotation in function.__annotations__.items():
                if argument != "return" and "Iterable" in str(annotation):
                    assert f"{name} {argument}" in [*OTHERS, "convert columns"]
