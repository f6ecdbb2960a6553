import numpy as np
import pytest
from helpers import (
    pages_of,
    read_sdds,
    recorded_warnings,
    rewritten,
    sdds,
    stream,
    values,
)

from astropy_yanny import FormatError, FormatWarning, info

N, S, X = "column n long", "column s string", "column x double"
STEP, LABEL = "parameter step long", "parameter label string"
UNCOUNTED = "mode=ascii, no_row_counts=1"


def all_values(text, **options):
    return [list(values(page).values()) for page in pages_of(text, **options)]


@pytest.mark.parametrize(
    ("data", "body", "expected"),
    [
        (
            "",
            "\n2 ! rows\n\n1 a\n  ! note\n\n2 b\n\n\n0\n",
            [[[1, 2], ["a", "b"]], [[], []]],
        ),
        ("lines_per_row=2", "2\n1\n! c\na\n\n2\nb\n", [[[1, 2], ["a", "b"]]]),
        (
            "lines_per_row=0",
            '3\n1 a 2\n"b c" 3 d\n0\n',
            [[[1, 2, 3], ["a", "b c", "d"]], [[], []]],
        ),
        (
            "no_row_counts=1",
            "1 a\n! c\n2 b\n \t\n3 c\n\n\n",
            [[[1, 2], ["a", "b"]], [[3], ["c"]]],
        ),
        (
            "no_row_counts=1",
            "\n1 a\n\n\n2 b",
            [[[], []], [[1], ["a"]], [[], []], [[2], ["b"]]],
        ),
        (
            "no_row_counts=1, lines_per_row=0",
            "1 a 2\nb\n\n3 c",
            [[[1, 2], ["a", "b"]], [[3], ["c"]]],
        ),
        (
            "additional_header_lines=2",
            "title\n\n1\n1 a\n1\n2 b\n",
            [[[1], ["a"]], [[2], ["b"]]],
        ),
        ("additional_header_lines=9", "title\n", []),
        ("", "1\n1, a,\n", [[[1], ["a,"]]]),
        ("column_major_order=1", "1\n1 a", [[[1], ["a"]]]),
    ],
)
def test_layouts(data, body, expected):
    text = sdds(N, S, data=f"mode=ascii, {data}", body=body)
    assert all_values(text) == expected
    assert info(stream(text))["rows"].tolist() == [len(page[0]) for page in expected]


def test_uncounted_pages_with_parameters():
    pages = pages_of(sdds(STEP, N, data=UNCOUNTED, body="1\n10\n\n\n2\n\n3\n30\n\n4\n"))
    found = [(page.meta["step"], page["n"].tolist()) for page in pages]
    assert found == [(1, [10]), (2, []), (3, [30]), (4, [])]


@pytest.mark.parametrize(
    ("lengths", "line", "expected"),
    [
        ((2, 4, 1), "12 a  3", [12, " a  ", 3]),
        ((2, -5, 2), " 1 a b 34 ! c", [1, "a b", 34]),
        ((0, -4, 0), '7 "a 8', [7, '"a', 8]),
        ((1, -3, 3), "1   2", [1, "", 2]),
    ],
)
def test_fields_of_fixed_length(lengths, line, expected):
    kinds = ("n long", "s string", "m long")
    columns = [
        f"column {k} field_length={n}" for k, n in zip(kinds, lengths, strict=True)
    ]
    assert all_values(sdds(*columns, body=f"1\n{line}\n")) == [[[v] for v in expected]]


@pytest.mark.parametrize(
    ("word", "expected"),
    [
        (r"\\\"\'\!\?", "\\\"'!?"),
        (r"\a\b\f\n\r\t\v", "\a\b\f\n\r\t\v"),
        (r"\101\60\7x\1011", "A0\7xA1"),
        (r"a\q\8", r"a\q\8"),
        (r'"a \" ! b"', 'a " ! b'),
        (r"\303\251", "é"),
        (r"\37777777703\37777777651", "é"),
        ('""', ""),
        ('5"', '5"'),
        ("a!b", "a"),
    ],
)
@pytest.mark.parametrize("repeats", [1, 30])
def test_strings(word, expected, repeats):
    table = read_sdds(sdds(N, S, body=f"{repeats}\n" + f"1 {word}\n" * repeats))
    assert table["s"].tolist() == [expected] * repeats


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (" two  words ", " two  words "),
        ('"a ! b" ! c', "a ! b"),
        ('a "!" \\! ! c', 'a "!" ! '),
        ("", ""),
        ("tab\\tbed", "tab\tbed"),
    ],
)
def test_string_parameters(line, expected):
    pages = pages_of(sdds(LABEL, N, body=f"{line}\n1\n5\n" * 2))
    assert [page.meta["label"] for page in pages] == [expected] * 2


def test_parameters_are_python_values_of_the_declared_type():
    kinds = ["ulong64", "float", "double", "character", "longdouble"]
    body = "18446744073709551615\n0.123456789\n3\n\\040\n0.1\n"
    meta = read_sdds(sdds(*(f"parameter {k} {k}" for k in kinds), body=body)).meta
    assert [type(meta[k]) for k in kinds] == [int, float, float, str, np.longdouble]
    assert [meta[k] for k in kinds] == [
        2**64 - 1,
        0.12345679,
        3,
        " ",
        np.longdouble("0.1"),
    ]


def test_arrays():
    text = sdds(
        "parameter R long",
        "array R float dimensions=3",
        "array names string",
        "array none long",
        "array packed short field_length=2",
        body='7\n2 1 2\n1 2 ! c\n\n3\n4\n2\n"a b" é\n0\n3\n1020\n30\n',
    )
    meta = read_sdds(text).meta
    assert (meta["R"], meta["R[]"].dtype) == (7, "f4")
    assert meta["R[]"].tolist() == [[[1, 2]], [[3, 4]]]
    assert meta["names"].tolist() == ["a b", "é"]
    assert meta["none"].shape == (0,)
    assert meta["packed"].tolist() == [10, 20, 30]


@pytest.mark.parametrize(
    ("text", "expected", "line", "reason"),
    [
        (sdds(N, body="2\n1\n2 %\n"), [[[1, 2]]], 6, "after the last value"),
        (sdds(STEP, N, body="1 x\n1\n2\n"), [[[2]]], 5, "after the last value"),
        (sdds(N, body="1 row\n2\n"), [[[2]]], 4, "after the last value"),
        (
            sdds("array a long", N, body="1\n1 2\n1\n2\n"),
            [[[2]]],
            6,
            "after the last value",
        ),
        (sdds("column c character", body="1\nab\n"), [[["ab"]]], 5, "one character"),
        (sdds(X, body="1\n1.5\n2.5\n"), [[[1.5]]], 6, "more rows"),
        (sdds(N, X, body="1\n1 2\n1 3\n4 5\n"), [[[1], [2]]], 7, "more rows"),
        (sdds(LABEL, N, X, body="a\n1\n1 2\n3 4\n"), [[[1], [2]]], 9, "more rows"),
        (
            sdds(STEP, N, X, body="1\n1\n1 2\n3 4\n2\n1\n5 6\n"),
            [[[1], [2]]],
            9,
            "more rows",
        ),
    ],
)
def test_irregularities_warn_once_or_raise_if_strict(text, expected, line, reason):
    with recorded_warnings() as caught:
        assert all_values(text) == expected
    (warning,) = caught
    assert (type(warning), warning.line) == (FormatWarning, line)
    assert reason in warning.reason
    with pytest.raises(FormatError, match=reason):
        pages_of(text, strict=True)


def test_a_next_page_may_start_like_a_row():
    text = sdds(LABEL, S, body="a\n1\nb\nc\n1\nd\n")
    assert all_values(text) == [[["b"]], [["d"]]]
    assert read_sdds(text, page=1).meta["label"] == "c"


@pytest.mark.parametrize(
    ("text", "line", "reason"),
    [
        (sdds(N, body="3\n1\n2\n"), 7, "after 2 of the page's 3 rows"),
        (sdds(N, body="1\n1\n3\n"), 7, "after 0 of the page's 3 rows"),
        (sdds(STEP, N, body="1\n1\n5\n2\n"), 9, "ends before the page's rows"),
        (sdds(N, X, body="2\n1 2\n3\n"), 7, "1 of its 2 values"),
        (sdds(N, X, data=UNCOUNTED, body="1 2\n3"), 6, "1 of its 2 values"),
        (sdds(N, X, body="1\n1,2\n"), 6, "commas"),
        (
            sdds(N, X, data=f"{UNCOUNTED}, lines_per_row=0", body="1 2\n3\n"),
            6,
            "1 of its 2",
        ),
        (
            sdds(
                N,
                X,
                X.replace("x", "y"),
                data="mode=ascii, lines_per_row=2",
                body="1\n1\n2\n3\n",
            ),
            7,
            "2 of its 3",
        ),
        (sdds(S, body='1\n"a\n'), 5, "quote"),
        (sdds(S, data="mode=ascii, lines_per_row=0", body='1\n"a\n'), 5, "quote"),
        (sdds("column c character field_length=1", S, body='1\nx "a\n'), 6, "quote"),
        (sdds(LABEL, body='"a\n'), 4, "quote"),
        (sdds(STEP, body="1\nx\n"), 5, "not a number"),
        (sdds(N, body="-1\n"), 4, "row count"),
        (sdds(N, body="many\n"), 4, "row count"),
        (sdds("array a long dimensions=2", body="3\n"), 4, "2 dimensions"),
        (sdds("array a long", body="3\n1 2\n"), 6, "within an array"),
        (sdds("array a long dimensions=3", body="0 9e17 9e17\n"), 4, "absurd"),
        (sdds("array a long dimensions=2", body="1e12 0\n"), 4, "absurd"),
    ],
)
def test_errors_give_the_line_and_the_cause(text, line, reason):
    with pytest.raises(FormatError, match=reason) as caught:
        pages_of(text)
    assert caught.value.line == line
    with pytest.warns(FormatWarning, match=reason):
        pages = pages_of(text, partial=True)
    has_rows = any(len(page) or not page.columns for page in pages)
    assert ("partial=True" in str(caught.value)) == has_rows


def test_an_error_names_its_page():
    with pytest.raises(FormatError, match=r"line 7: page 1, column 'n'"):
        pages_of(sdds(N, body="1\n1\n1\nx\n"))


@pytest.mark.parametrize(("end", "rows"), [("", 1), ("3", 1), ("3 4", 1), ("3 4 ", 2)])
def test_a_text_logger_ends_where_the_file_ends(end, rows):
    text = sdds("!# fixed-rowcount", N, X, body=f"500\n1 2\n{end}")
    assert read_sdds(text)["n"].tolist() == [1, 3][:rows]


def test_older_opal():
    text = sdds(STEP, LABEL, X, N, body="Cores used 4\nOPAL 1.1\n0.5 \t10\n1 9\n")
    with recorded_warnings() as caught:
        table = read_sdds(text, page=-1)
    assert [w.reason for w in caught] == [
        "words for a number",
        "a row where the row count is due",
    ]
    assert values(table) == {"x": [0.5, 1], "n": [10, 9]}
    assert rewritten(table, format="sdds").meta["step"] == "Cores used 4"
    with pytest.raises(FormatError, match="parameter 'step': words for a number"):
        read_sdds(text, strict=True)
    with pytest.raises(ValueError, match="does not describe its pages"):
        table.write(stream(text), format="sdds", append=True)


@pytest.mark.parametrize("body", ["1\n1\n1 2\nCores used 4\n0\n", "1,5 a\n0\n"])
def test_words_for_a_number_are_taken_only_where_opal_has_them(body):
    with pytest.raises(FormatError, match="parameter 'step'"):
        pages_of(sdds(STEP, X, N, body=body))


def test_a_fraction_on_one_page_of_a_stack():
    text = sdds(STEP, "column n long64", X, body="1\n1\n2 0\n1.5\n1\n0.5 0\n")
    with pytest.warns(FormatWarning, match="not a whole number"):
        table = read_sdds(text, page="all")
    assert values(table) == {
        "page": [0, 1],
        "step": [1, 1.5],
        "n": [2, 0.5],
        "x": [0, 0],
    }
    with pytest.raises(FormatError, match="would change"):
        read_sdds(text.replace(b"\n2 ", b"\n%d " % (2**53 + 1)), page="all")
