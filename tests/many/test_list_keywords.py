"""A type such as `list[float]` makes an array column of a keyword."""

import io
from concurrent.futures import ThreadPoolExecutor

import pytest
from helpers import sdds, stream, written, yanny

from astropy_yanny import (
    FormatError,
    FormatWarning,
    read_headers,
    read_keywords,
    read_many,
)

HEADS = ["ha 1.5 -2 3\n", "ha 4\nha 5\n", "", "ha {6 7}\n", "ha\n"]
CELLS = [[1.5, -2, 3], [4, 5, None], [None] * 3, [6, 7, None], [None] * 3]


@pytest.fixture
def paths(saved):
    rows = yanny("int n;", 1, 2)
    return [saved(head + rows, f"{n}.par") for n, head in enumerate(HEADS)]


def test_words_and_repeats_are_masked_at_the_end(paths):
    column = read_headers(paths, {"ha": list[float]})["ha"]
    assert (column.dtype, column.tolist()) == (float, CELLS)
    with ThreadPoolExecutor(2) as executor:
        stack = read_many(paths * 20, keywords={"ha": list[float]}, executor=executor)
    assert stack["ha"][::2].tolist() == CELLS * 20


@pytest.mark.parametrize(("kind", "cell"), [(int, [4, 5]), (str, ["4", "5"])])
def test_other_types_of_element(paths, kind, cell):
    column = read_headers(paths[1], {"ha": list[kind]})["ha"]
    assert (column.tolist(), hasattr(column, "mask")) == ([cell], False)


def test_each_sees_a_list(paths):
    def add_sum(table):
        table["sum"] = sum(table.meta["ha"])
        return table

    stack = read_many(paths[:2], keywords={"ha": list[float]}, each=add_sum)
    assert stack["sum"].tolist() == [2.5, 2.5, 9, 9]


def test_an_sdds_array_and_a_parameter_of_several_words(saved):
    definitions = ["parameter p string", "array a short units=m", "column x long"]
    path = saved(sdds(*definitions, body="1 2\n2\n3 4\n1\n0\n5\n2\n3 4\n1\n0\n"))
    stack = read_many(path, page="all", keywords={"p": list[int], "a": list[float]})
    assert stack["p"].tolist() == [[1, 2], [5, None]]
    assert (stack["a"].tolist(), stack["a"].unit) == ([[3, 4]] * 2, "m")


def test_a_value_that_does_not_convert_names_its_file(paths):
    with pytest.raises(FormatError, match=r"0\.par.*to list\[int\].*not a whole"):
        read_headers(paths, {"ha": list[int]})
    with pytest.raises(FormatError, match=r"several values.*list\[float\]"):
        read_headers(paths[1], {"ha": float})


def test_a_keyword_that_no_file_has(paths):
    with pytest.warns(FormatWarning, match="no file has the keyword 'dec'"):
        assert (
            read_headers(paths[:2], {"dec": list[int]})["dec"].tolist() == [[None]] * 2
        )


@pytest.mark.parametrize(
    ("value", "items"),
    [
        ('"Ann Lee" "Bob Ray"', ["Ann Lee", "Bob Ray"]),
        ("'a.par' b.par", ["a.par", "b.par"]),
        ("O'Neil D'Arcy \"\"", ["O'Neil", "D'Arcy", ""]),
        ("{'a b' c}", ["a b", "c"]),
    ],
)
def test_quotes_hold_a_string_together(saved, value, items):
    column = read_headers([saved(f"k {value}\n")], {"k": list[str]})["k"]
    assert column.tolist() == [items]


def test_numbers_may_share_their_quotes(saved):
    assert read_headers([saved('k "1 2"\n')], {"k": list[int]})["k"].tolist() == [
        [1, 2]
    ]


@pytest.mark.parametrize("head", ["ha -30 0 5\n", "ha 1 2\nha 3\n"])
def test_a_list_is_written_as_its_keyword_was(saved, head):
    path = saved(head + yanny("int n;", 1))
    files = []

    def save(table):
        files.append(written(table[:1], format="yanny"))
        table.write(io.StringIO(), format="ascii.ecsv")
        return table

    stack = read_many([path], keywords={"ha": list[float]}, each=save)
    for content in (*files, written(stack, format="yanny")):
        assert read_keywords(stream(content)) == read_keywords(path)


def test_a_list_that_each_has_changed_stays_on_one_line(saved):
    def extend(table):
        table.meta["by"].extend(["Bob Ray", ""])
        return table

    path = saved("by Ann\n" + yanny("int n;", 1))
    stack = read_many([path], keywords={"by": list[str]}, each=extend)
    assert stack.meta["by"] == 'Ann "Bob Ray" ""'


def test_an_sdds_array_has_its_own_value_on_each_page(saved):
    text = sdds(
        "array a short units=m", "column x long", body="2\n3 4\n2\n0\n0\n1\n5\n1\n0\n"
    )
    column = read_headers([saved(text)], {"a": list[float]})["a"]
    assert (column.tolist(), column.unit) == ([[3, 4], [5, None]], "m")
    stack = read_many([saved(text)], page="all", keywords={"a": list[float]})
    assert stack["a"].tolist() == [[3, 4], [3, 4], [5, None]]
    assert read_headers([saved(text)]).colnames == ["file", "page"]
