"""Strings that a text format, or a spreadsheet, would take for something else."""

import csv
import io
import warnings
from contextlib import suppress

import numpy as np
import pytest
from astropy.table import Column, Table
from astropy.utils import minversion
from helpers import read_sdds, recorded_warnings, sdds, stream, values, written, yanny

from astropy_yanny import FormatError, convert

COLOURS = {"s": ["#ff0000", "blue", "# 2"], "n": [1, 2, 3]}
QUOTING = "ecsv basic fast_basic commented_header tab rdb csv fixed_width".split()


def converted(columns, format, **options):
    """A dict of columns goes by way of SDDS, which holds any string. A text is CSV."""
    if isinstance(columns, str):
        source, options["input_format"] = stream(columns), "ascii.csv"
    else:
        source = stream(written(Table(columns), format="sdds"))
    convert(source, target := stream(""), format=format, **options)
    return target.getvalue().decode()


@pytest.mark.parametrize("format", ["ascii", *(f"ascii.{name}" for name in QUOTING)])
def test_a_row_that_starts_like_a_comment_is_kept(format):
    assert values(Table.read(converted(COLOURS, format), format=format)) == COLOURS


@pytest.mark.parametrize(
    ("columns", "format"),
    [
        ({"col1": ["#a", "b"]}, "ascii.no_header"),
        ({"a": ["", "x"], "b": ["#a", "y"]}, "ascii.tab"),
        ({"n": [1, 2], "b": ["#a", "y"]}, "ascii.tab"),
    ],
)
def test_other_lines_that_start_like_a_comment(columns, format):
    table = Table.read(converted(columns, format), format=format, guess=False)
    assert values(table.filled("") if table.has_masked_values else table) == columns


@pytest.mark.parametrize("format", ["ascii.ecsv", "ascii.basic"])
def test_a_name_that_starts_like_a_comment(format):
    table = Table.read(converted("#,n\n1,2\n", format), format=format)
    assert values(table) == {"#": [1], "n": [2]}


def test_quoted_ecsv_keeps_all_else(tmp_path):
    text = yanny("char s[8]; float v[2];\n double x; # (unit: m)\n", '"#a" {1 2} 0.1')
    convert(stream("k v\n" + text), tmp_path / "a.ecsv")
    table = Table.read(tmp_path / "a.ecsv")
    assert values(table) == {"s": ["#a"], "v": [[1, 2]], "x": [0.1]}
    assert (table["x"].unit, table.meta["k"]) == ("m", "v")


ODD_STRINGS = [
    *[" a", "a\t", "", "a b", "a\nb", "a\rb", "a\n#b\nc", "a\n\nb", "a\u2028b"],
    *["a\x1bb", "#a", "\\a", "|a", "a&b", "a%b", "{a}", "a\\", "null", 'é,"b'],
]
FORMATS = """
    aastex basic commented_header csv ecsv fixed_width fixed_width_no_header
    fixed_width_two_line html ipac latex mrt no_header rdb rst tab tdat
""".split()


def read_back(text, format):
    """The first column, or None if astropy refuses the file."""
    options = {} if format == "votable" else {"guess": False, "encoding": "utf-8"}
    with recorded_warnings(), suppress(ValueError):
        table = Table.read(stream(text), format=format, **options)
        return [cell or "" for cell in table.columns[0].tolist()]
    return None


@pytest.mark.parametrize("format", ["votable", *(f"ascii.{name}" for name in FORMATS)])
def test_a_warning_is_given_for_just_the_strings_that_are_lost(format):
    if format == "ascii.html":
        pytest.importorskip("bs4")
    if format == "ascii.tdat" and not minversion("astropy", "7.1"):
        pytest.skip("astropy does not have it")
    lost, told = [], []
    for string in ODD_STRINGS:
        if (format, string) == ("votable", "a\x1bb"):  # which is refused
            continue
        cells = ["xyzzy", string, "plugh"]
        with recorded_warnings() as found:
            text = converted({"s": cells}, format)
        if read_back(text, format) != cells:
            lost.append(string)
        if any("does not keep" in str(warning) for warning in found):
            told.append(string)
    assert told == lost


@pytest.mark.parametrize("column", [["a\x1bb"], Column([1], description="a\x1bb")])
def test_what_would_spoil_xml_is_refused(column):
    with pytest.raises(ValueError, match="column 's': XML can't hold"):
        converted({"s": column}, "votable")


def test_a_warning_names_the_column_and_counts_the_strings():
    words = "column 's.xa0': ascii.csv does not keep .*: 's.xa0' .the first of 2."
    with pytest.warns(UserWarning, match=words):
        converted('"s\xa0",n\nx\xa0,1\n', "ascii.csv")


@pytest.mark.parametrize("format", ["ascii.fixed_width_two_line", "ascii.rst"])
def test_a_row_is_like_a_comment_only_if_its_first_word_is(format):
    for columns in ({"a": ["", "x"], "n": [1, 2]}, {"n": [1, 2], "a": ["#b", "x"]}):
        assert len(Table.read(converted(columns, format), format=format)) == 2
    with pytest.warns(UserWarning, match="a row that starts with #: '#b'"):
        text = converted({"a": ["x", ""], "b": ["y", "#b"]}, format)
    assert len(Table.read(text, format=format)) == 1


@pytest.mark.parametrize(
    "format", ["ascii.csv", "ascii.mrt", "pandas.csv", "pandas.html", "pandas.json"]
)
def test_a_warning_is_given_for_just_the_formats_that_round(format):
    if format.startswith("pandas"):
        pytest.importorskip("pandas")
    with recorded_warnings() as found:
        text = converted({"t": [1.234e-12, 1 / 3], "n": [1, 2]}, format)
    told = ["round the floats of t." in str(warning) for warning in found]
    assert told == ([] if repr(1 / 3) in text else [True])


def test_a_page_for_a_browser_has_every_row():
    assert "<td>5000</td>" in converted({"n": range(5001)}, "jsviewer")


@pytest.mark.parametrize("format", ["ascii.ecsv", "ascii.csv", "ascii.ipac", "votable"])
@pytest.mark.parametrize("cell", [" a", "a ", "  ", " 12"])
def test_lost_spaces_are_told(format, cell):
    with pytest.warns(UserWarning, match="column 's'.* spaces at the ends"):
        converted({"n": [1, 2], "s": [cell, "3"]}, format)


@pytest.mark.parametrize("format", ["hdf5", "parquet"])
def test_the_formats_that_the_warning_names_keep_every_string(tmp_path, format):
    for module in ["h5py"] if format == "hdf5" else ["pandas", "pyarrow"]:
        pytest.importorskip(module)
    columns = {"s": ["#a", " b ", "", "c\n\n#d", "é"]}
    convert(stream(written(Table(columns), format="sdds")), tmp_path / f"a.{format}")
    convert(tmp_path / f"a.{format}", back := stream(""), format="sdds")
    assert values(read_sdds(back.getvalue())) == columns


@pytest.mark.parametrize("name", ["a.ecsv", "a.fits"])
def test_nothing_is_written_if_the_warning_is_an_error(tmp_path, name):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with pytest.raises(UserWarning, match="spaces"):
            convert(stream(yanny("char s[];", '"a "')), tmp_path / name)
    assert not (tmp_path / name).exists()


def from_text(content, format="ascii.csv", **options):
    target = stream("")
    convert(stream(content), target, input_format=format, format="sdds", **options)
    return read_sdds(target.getvalue())


@pytest.mark.parametrize("format", ["ascii.csv", "ascii.tab", "ascii.ecsv"])
def test_a_column_of_empty_strings_comes_back(format):
    columns = {"n": [1, 2], "s": ["", ""], "t": ["", "a"]}
    assert values(from_text(converted(columns, format), format)) == columns


def test_an_empty_column_keeps_the_type_of_its_header_or_of_its_array():
    table = Table({"x": np.ma.array([1.0], mask=True), "n": [1]})
    table.write(text := io.StringIO(), format="ascii.ecsv")
    assert from_text(text.getvalue(), "ascii.ecsv")["x"].dtype == float
    assert from_text("v[0],v[1]\n1.5,\n")["v[1]"].dtype == float


@pytest.mark.parametrize("format", ["ascii.csv", "ascii.ecsv", "ascii.fixed_width"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_text_is_decoded_as_by_our_own_readers(format, encoding):
    columns = {"s": ["né", "5 €"], "n": [1, 2]}
    text = "\r\n".join(converted(columns, format).splitlines())
    assert values(from_text(text.encode(encoding), format)) == columns


def test_an_extension_in_capitals(saved, tmp_path):
    convert(saved("n\n1\n", "A.CSV"), tmp_path / "B.ECSV")
    assert values(Table.read(tmp_path / "B.ECSV", format="ascii.ecsv")) == {"n": [1]}


def test_each_line_is_decoded_alone():
    content = "\ufeffs\nΩ\n".encode() + "é\n".encode("cp1252")
    assert values(from_text(content)) == {"s": ["Ω", "é"]}


def test_an_encoding_that_is_named_yields_only_to_a_mark():
    for encoding in ("cp1253", "utf-8-sig"):
        assert from_text("s\nΩ\n".encode(encoding), encoding="cp1253")["s"][0] == "Ω"
    with pytest.raises(FormatError, match="byte 2: the text is not valid utf-8"):
        from_text(b"s\n\xe9\n", encoding="utf-8")


FORMULAS = ["=SUM(A1)", "+A1", "-A1", "@SUM(A1)", "-1+2", "-2+3+cmd|x", "=1", "-e"]
HARMLESS = ["-12:30:00", "+05 30 00.5", "-12d30m", "-5", "+.5e-3", "-", "--", "a=b"]


def rows_of(text):
    return list(csv.reader(io.StringIO(text)))


@pytest.mark.parametrize("cell", FORMULAS)
def test_a_formula(cell):
    columns = {"s": ["a", cell], "n": [-1, -2]}
    with pytest.warns(UserWarning, match="column 's'.*formula.*escape_formulas=True"):
        assert rows_of(converted(columns, "ascii.csv"))[2] == [cell, "-2"]
    escaped = converted(columns, "ascii.csv", escape_formulas=True)
    assert rows_of(escaped)[1:] == [["a", "-1"], [f"'{cell}", "-2"]]


@pytest.mark.parametrize("escapes", [False, True])
def test_signed_values_are_no_formulas(escapes):
    text = converted({"s": HARMLESS}, "ascii.csv", escape_formulas=escapes)
    assert text.splitlines()[1:] == HARMLESS


def test_a_formula_in_a_name_or_in_an_array():
    columns = "=A1,v[0],v[1]\n1,a,@C1\n"
    with recorded_warnings() as found:
        converted(columns, "ascii.csv")
    assert sum("formula" in str(warning) for warning in found) == 2
    assert rows_of(converted(columns, "ascii.csv", escape_formulas=True)) == [
        ["'=A1", "v[0]", "v[1]"],
        ["1", "a", "'@C1"],
    ]


def test_a_formula_after_spaces():
    text = converted({"s": ["\t=B1"]}, "ascii.csv", escape_formulas=True)
    assert rows_of(text)[1] == ["'\t=B1"]


def test_formulas_in_bytes_and_beside_masks(tmp_path):
    column = np.ma.array([b"=A1", b"", b"a"], mask=[False, True, False])
    Table({"s": column, "n": [1, 2, 3]}).write(tmp_path / "a.fits")
    convert(tmp_path / "a.fits", tmp_path / "a.csv", escape_formulas=True)
    assert (tmp_path / "a.csv").read_text("utf-8").split() == [
        "s,n",
        "'=A1,1",
        ",2",
        "a,3",
    ]


def test_only_csv_has_formulas():
    assert "=A1" in converted({"s": ["=A1"]}, "ascii.ecsv")
    with pytest.raises(ValueError, match="is for CSV"):
        converted({"s": ["=A1"]}, "ascii.ecsv", escape_formulas=True)


ESC = "\x1b[2J"
ODD = sdds(
    f'parameter "p{ESC}" string',
    "parameter typedef string",
    f'column "={ESC}" string',
    body=f'v\na{ESC}\n1\n" é{ESC} "\nv\nb{ESC}\n1\nx\n',
)


@pytest.mark.parametrize(
    "options",
    [
        {"format": "ascii.csv", "page": 0},
        {"format": "ascii.csv"},
        {"format": "ascii.ecsv", "page": 0},
        {"format": "ascii.ipac", "page": 0},
        {"format": "fits"},
        {"format": "votable"},
        {"format": "yanny"},
        {"format": "sdds", "columns": ["absent"]},
    ],
)
def test_no_message_has_a_control_character(options):
    errors = []
    with recorded_warnings() as found:
        try:
            convert(stream(ODD), stream(""), **options)
        except ValueError as error:
            errors.append(error)
    assert any("\\x1b" in str(message) for message in found + errors)
    assert all(str(message).isprintable() for message in found + errors)
