"""CSV as archives, pandas and spreadsheets make it."""

import csv
import gzip
import io

import pytest
from astropy.table import Table
from helpers import read_sdds, stream, values, written

from astropy_yanny import FormatError, convert


def from_csv(text):
    convert(stream(text), target := stream(""), input_format="csv", format="sdds")
    return values(read_sdds(target.getvalue()))


@pytest.mark.parametrize(
    "text",
    [
        "#Table1\nn,x\n1,2.5\n3,4\n",
        "#Table1,\nn,x\n1,2.5\n3,4\n",
        "# Made at night\n# by Ann, Bob\n\nn,x\n1,2.5\n3,4\n",
        "sep=;\r\nn;x\r\n1;2,5\r\n3;4\r\n",
        "sep=|\nn|x\n1|2.5\n3|4",
        "n;x\n1;2,5\n3;4\n",
        "n;x\n1;2.5\n3;4\n",
        "# A comment\nn;x\n1;2,5\n3;4\n",
        "n\tx\n1\t2.5\n3\t4\n",
        '"n", "x"\r"1" , 2.5\r \r3,4\r\r',
    ],
)
def test_one_table_in_many_spellings(text):
    assert from_csv(text) == {"n": [1, 3], "x": [2.5, 4]}


@pytest.mark.parametrize("above", ["", "#Table1\n", "# Made by savetxt\n"])
def test_a_header_may_start_with_a_hash(above):
    with pytest.warns(UserWarning, match="'# n' becomes 'n'"):
        assert from_csv(above + "# n,s\n1,a\n2,#b\n") == {"n": [1, 2], "s": ["a", "#b"]}


def test_one_column_from_skyserver():
    assert from_csv("#Table1\nobjid\n1\n") == {"objid": [1]}


@pytest.mark.parametrize(
    "text",
    [
        "Night log\nn,x\n1,2\n",
        "Night log,\nn,x\n1,2\n",
        "Night log, May\nn,x,y\n1,2,3\n",
        "Night log\nn;x\n1;2\n",
        "Night log;;\nn;x;y\n1;2;3\n",
        ",\nn,x\n1,2\n",
        "Stars, 2020,\nn,x,y\n1,2,3\n",
        ",Stars,\nn,x,y\n1,2,3\n",
        "Stars,,\nof 2020,,\n,,\nn,x,y\n1,2,3\n",
        "Stars,,\nname,2019,2020\na,2,3\n",
        "Stars\t\nn\tx\na\tb\n",
    ],
)
def test_a_title_is_an_error_that_says_so(text):
    with pytest.raises(FormatError, match="title"):
        from_csv(text)


@pytest.mark.parametrize("rest", ["", "\n", "\n3,clear\n", '\n3,"clear"\n4,a\n'])
def test_a_quote_that_is_never_closed(rest):
    with pytest.raises(FormatError, match="line 3: a quote is opened"):
        from_csv('n,note\n1,clear\n2,"thin cloud' + rest)


def test_a_row_that_ends_early():
    with pytest.warns(UserWarning, match="line 3: a row ends early"):
        assert from_csv("n,note\n1,clear\n2") == {"n": [1, 2], "note": ["clear", ""]}


def test_a_row_that_is_too_long():
    with pytest.raises(FormatError, match="line 3: a row has 3 cells"):
        from_csv("n,x\n1,2\n3,4,5\n")


@pytest.mark.parametrize("other", ["a", "é"])
@pytest.mark.parametrize(
    "cells",
    [
        ["7443_12701", "1"],
        ["1237648720693755918", "NaN"],
        ["1237648720693755904", "0.5"],  # which a double holds, but prints otherwise
        ["18446744073709551615", "1"],
        ["1e999", "1"],
        ["1e-999", "1"],
        ["0x1F", "1"],
        ["٣", "1"],
    ],
)
def test_what_no_number_would_keep_is_text(cells, other):
    text = "id,s\n" + "".join(f"{cell},{other}\n" for cell in cells)
    assert from_csv(text)["id"] == cells


def test_numbers_at_the_edges():
    text = "n,x\n9223372036854775807,100000000000000000000\n-0,-inf\n+007,0.0e5\n"
    assert from_csv(text) == {"n": [2**63 - 1, 0, 7], "x": [1e20, float("-inf"), 0]}


def test_commas_that_are_no_decimal_marks():
    found = from_csv("a;b;c\n1,5;1,2,3;a,b\n1.234;4;5,5\n")
    assert found == {"a": ["1,5", "1.234"], "b": ["1,2,3", "4"], "c": ["a,b", "5,5"]}


def test_the_elements_of_an_array_have_one_type():
    assert from_csv("s[0],s[1]\n007,a\n") == {"s[0]": ["007"], "s[1]": ["a"]}


def test_names_that_are_missing_or_repeated():
    with pytest.warns(UserWarning, match="'x' becomes 'x_1'"):
        assert from_csv(",x,x\n0,1,2\n") == {"col0": [0], "x": [1], "x_1": [2]}


def test_a_repeated_name_takes_none_from_another_column():
    with pytest.warns(UserWarning, match="share a name: 'a' becomes 'a_2'$"):
        assert from_csv("a,a,a_1\n0,1,2\n") == {"a": [0], "a_2": [1], "a_1": [2]}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("ra,\n1,2\n", {"ra": [1], "col1": [2]}),
        ("a,b,\nx,y,\n", {"a": ["x"], "b": ["y"], "col2": [""]}),
        ("a,b,,\n1,2,,c\n", {"a": [1], "b": [2], "col2": [""], "col3": ["c"]}),
        ("\tflux\n0\t1.5\n", {"col0": [0], "flux": [1.5]}),
        ("by\nLee; Ray\nNg; Oh\n", {"by": ["Lee; Ray", "Ng; Oh"]}),
        ("ids\n1;2\n3;4\n", {"ids": ["1;2", "3;4"]}),
    ],
)
def test_a_header_with_few_names_is_no_title(text, expected):
    assert from_csv(text) == expected


def test_cells_of_many_lines_and_of_great_length():
    limit = csv.field_size_limit()
    cells = ['a "b"\n\n#c', "x" * (limit + 1)]
    csv.writer(text := io.StringIO()).writerows([["s"], *zip(cells)])
    assert from_csv(text.getvalue()) == {"s": cells}
    assert csv.field_size_limit() == limit


def test_a_lone_column_with_semicolons_comes_back():
    columns = {"authors": ["Lee; Ray", "Ng; Oh"]}
    convert(
        stream(written(Table(columns), format="sdds")), out := stream(""), format="csv"
    )
    assert from_csv(out.getvalue()) == columns


def test_a_compressed_file_is_known_by_its_name(saved, tmp_path):
    convert(saved(gzip.compress(b"n\n1\n"), "a.csv.gz"), tmp_path / "a.par")
    assert values(Table.read(tmp_path / "a.par")) == {"n": [1]}
