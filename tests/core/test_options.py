"""Wildcards, and the options for URLs."""

import gzip
from functools import partial

import pytest
from astropy.table import Table
from helpers import read_sdds, read_yanny, sdds, stream, yanny

from astropy_yanny import convert, info, read_keywords, read_many, read_pages

TEXT = sdds(
    *(f'column "{name}" long' for name in ("betax", "betay", "b*", "m[0]")),
    body="1\n1 2 3 4\n",
)


@pytest.mark.parametrize(
    ("options", "names"),
    [
        ({"include_names": ["beta?"]}, ["betax", "betay"]),
        ({"include_names": "b*"}, ["b*"]),
        (
            {"include_names": ["*"], "exclude_names": ["*x", "z*"]},
            ["betay", "b*", "m[0]"],
        ),
        ({"include_names": ["m[?]"]}, ["m[0]"]),
        ({"exclude_names": ["*a*"], "page": "all"}, ["b*", "m[0]"]),
    ],
)
def test_wildcards(options, names):
    assert read_sdds(TEXT, **options).colnames == names


def test_a_pattern_must_include_something():
    with pytest.raises(KeyError, match=r"no column 'z\*'"):
        read_yanny(yanny("int n;"), include_names=["z*"])


@pytest.mark.parametrize("format", [{}, {"format": "sdds"}])
def test_fsspec(format):
    fsspec = pytest.importorskip("fsspec")
    fsspec.filesystem("memory").pipe("a.sdds.gz", gzip.compress(TEXT))
    options = {"use_fsspec": True, "fsspec_kwargs": {"skip_instance_cache": True}}
    url = "memory://a.sdds.gz"
    assert (
        len(read_pages(url, **options)) == len(read_many(url, **options, **format)) == 1
    )
    assert (
        len(Table.read(url, format="sdds", **options)) == len(info(url, **options)) == 1
    )


def test_the_cache(server, saved, own_cache):
    for value, cache, expected in [
        (1, True, 1),
        (2, True, 1),
        (2, False, 2),
        (3, "update", 3),
    ]:
        saved(f"k {value}\n", "a.par")
        assert read_keywords(f"{server}/a.par", cache=cache) == {"k": str(expected)}


def converted(url, **options):
    convert(url, file := stream(""), format="yanny", **options)
    return read_yanny(file.getvalue())


@pytest.mark.parametrize("name", ["a.par", "a.par.gz"])
@pytest.mark.parametrize(
    ("read", "is_cached"),
    [
        (converted, True),
        (read_many, True),
        (Table.read, True),
        (partial(Table.read, format="yanny"), False),  # as the docstring says
    ],
)
def test_who_follows_the_cache(server, saved, own_cache, name, read, is_cached):
    found = []
    for number in (1, 2):
        text = yanny("int n;", number).encode()
        saved(gzip.compress(text) if name.endswith(".gz") else text, name)
        found.append(read(f"{server}/{name}", cache=True)["n"][0])
    assert found == [1, 1 if is_cached else 2]


@pytest.mark.parametrize("option", ["cache", "use_fsspec", "fsspec_kwargs"])
def test_bad_values(option):
    with pytest.raises((TypeError, ValueError), match=f"{option} must be"):
        read_keywords("a.par", **{option: "yes"})
