import os
import struct

import pytest
from astropy.table import QTable, Table
from helpers import pages_of, read_sdds, rewritten, sdds, values

from astropy_yanny import FormatError, FormatWarning


def test_all_that_the_header_said_is_in_meta():
    text = sdds(
        '&description text="A ring", contents=twiss &end',
        '&associate filename="run.ele", path=/a, contents=input, sdds=0 &end',
        "parameter L double units=m, fixed_value=2.5",
        "array R short dimensions=2, group_name=matrices",
        'column s double symbol="$gs$r", description=Position, format_string=%10.3lf',
        data="mode=ascii, no_row_counts=1",
        body="1 1\n7\n0.25\n",
    )
    table = read_sdds(text)
    assert table.meta["__sdds__"] == {
        "version": 1,
        "description": {"text": "A ring", "contents": "twiss"},
        "parameters": {"L": {"type": "double", "units": "m", "fixed_value": "2.5"}},
        "arrays": {"R": {"type": "short", "dimensions": 2, "group_name": "matrices"}},
        "columns": {
            "s": {
                "type": "double",
                "symbol": "$gs$r",
                "description": "Position",
                "format_string": "%10.3lf",
            }
        },
        "associates": [
            {"filename": "run.ele", "path": "/a", "contents": "input", "sdds": 0}
        ],
        "data": {
            "mode": "ascii",
            "byteorder": None,
            "column_major": False,
            "lines_per_row": 1,
            "no_row_counts": True,
            "additional_header_lines": 0,
            "fixed_row_count": False,
        },
    }
    column = table["s"]
    assert (column.description, column.meta) == ("Position", {"symbol": "$gs$r"})
    assert column.pformat()[-1] == "     0.250"


@pytest.mark.parametrize(
    ("command", "description"),
    [
        ("&column name=x type=long &end", None),
        ("&column\n , name = x\n , type =\n long ,\n&end", None),
        ('&column name=x, type=long, description="a"&end', "a"),
        ("&COLUMN NAME=x, description=, TYPE=INT &END", None),
        ("&column name=x, description= type=long &end", None),
        ('&column name=x, ! a "comment &end\n type=long &end ! &more', None),
        (
            r'&column name=x, type=long, description="a \"b\" ! &end" &end',
            'a "b" ! &end',
        ),
        (r"&column name=x, type=long, description=hi\! &end", "hi!"),
        (r'&column name=x, type=long, description="\theta \nu" &end', r"\theta \nu"),
        ('&column name=x, type=long, description="a\nb" &end', "a b"),
        ("&column name=x, type=long &end\nsome words\n\n!# other", None),
    ],
)
def test_forms_of_a_command(command, description):
    table = read_sdds(sdds(command, body="1\n5\n"))
    assert (values(table), table["x"].dtype) == ({"x": [5]}, "i4")
    assert table["x"].description == description


@pytest.mark.parametrize(
    ("kind", "printf", "expected"),
    [
        ("long", "%6ld", None),
        ("ushort", "%hu", None),
        ("long", "%lx", None),
        ("string", "%s", None),
        ("double", "%+.2le m", "%+.2e m"),
        ("string", "%-10s", "%-10s"),
        ("character", "%c", None),
        ("double", "%d", None),
        ("double", "%a", None),
        ("double", "%f%f", None),
        ("long", "%99999999d", None),
    ],
)
def test_formats(kind, printf, expected):
    table = read_sdds(sdds(f'column x {kind} format_string="{printf}"', body="1\n5\n"))
    assert table["x"].format == expected
    assert "5" in table["x"].pformat()[-1]


def test_repeated_names_get_a_suffix():
    text = sdds(
        *["parameter p long"] * 2,
        *["column a[0] long"] * 3,
        "column a[0]_1 long",
        body="1\n2\n1\n3 4 5 6\n",
    )
    with pytest.warns(FormatWarning, match="repeated name"):
        table = read_sdds(text)
    assert values(table) == {"a[0]": [3], "a[0]_2": [4], "a[0]_3": [5], "a[0]_1": [6]}
    assert (table.meta["p"], table.meta["p_1"]) == (1, 2)


@pytest.mark.parametrize(
    ("lines", "reason"),
    [
        (["&column name=y, type=long, colour=red &end"], "unknown field"),
        (
            ["&description text=a &end", "&description text=b &end"],
            "second &description",
        ),
    ],
)
def test_what_is_ignored_warns(lines, reason):
    with pytest.warns(FormatWarning, match=reason):
        assert len(pages_of(sdds(*lines, "column x long", body="0\n"))) == 1


@pytest.mark.parametrize(
    ("text", "line", "reason"),
    [
        ("SDDS7\n", 1, "version"),
        (sdds("column x quad"), 2, "unknown type: 'quad'"),
        (sdds("&column name=x &end"), 2, "a name and a type"),
        (sdds("!", "&colunm name=x &end"), 3, "unknown command"),
        (sdds("column x long description=two words"), 2, "needs quotes"),
        (sdds("&column\u00a0name=x &end"), 2, "no-break space"),
        (sdds("column x long type=short"), 2, "twice"),
        (sdds("&column name=x, type=long,"), 3, "no &end"),
        (sdds('column x long units="m'), 2, "quote"),
        (sdds("column x long field_length=wide"), 2, "whole number"),
        (sdds("array a long dimensions=0"), 2, "dimensions"),
        (sdds("parameter p long fixed_value=x"), 2, "not a number"),
        (sdds(data="mode=text"), 2, "neither"),
        (sdds(data="mode=ascii, lines_per_row=-1"), 2, "negative"),
        (sdds(data="mode=ascii, compressed=1"), 2, "unknown field"),
        (sdds(data="mode=binary, endian=middle"), 2, "neither"),
        (
            sdds("!# big-endian", data="mode=binary, endian=little"),
            3,
            "both byte orders",
        ),
        ("SDDS1\n&column name=x, type=long &end\n1\n5\n", 5, "before its &data"),
        ("SDDS1\n1 2 3\n", 3, "before its &data"),
        ("SDDS1\n&data mode=ascii &end 1 2\n", 2, "text follows"),
    ],
)
def test_errors_give_the_line_and_the_cause(text, line, reason):
    with pytest.raises(FormatError, match=reason) as caught:
        read_sdds(text)
    assert caught.value.line == line


@pytest.mark.parametrize("mode", ["ascii", "binary"])
def test_a_header_with_no_page(mode):
    text = sdds("parameter L long fixed_value=3", "column x float", data=f"mode={mode}")
    table = read_sdds(text)
    assert (values(table), table["x"].dtype, table.meta["L"]) == ({"x": []}, "f4", 3)
    assert pages_of(text) == []
    assert values(read_sdds(text, page="all")) == {"page": [], "x": []}


def test_fixed_values_alone_need_no_data_command():
    text = 'SDDS1\n&parameter name=s, type=string, fixed_value="a\\tb" &end\n'
    assert [page.meta["s"] for page in pages_of(text)] == ["a\tb"]
    assert pages_of("SDDS1\n") == []


def including(name):
    return f'SDDS1\n&include filename="{name}" &end\n1\n5 6\n'


COLUMN_A = "&column name=a, type=long &end\n"
REST = "&column name=b, type=long &end\n&data mode=ascii &end\n"


@pytest.mark.parametrize("options", [{}, {"format": "sdds"}])
def test_includes_look_beside_the_file_and_then_in_the_working_directory(
    saved, monkeypatch, options
):
    path = saved(including("heads/outer"), "run/main")
    saved(COLUMN_A + "&include filename=inner &end\n", "run/heads/outer")
    saved("! nothing\n&include filename=last &end\n", "run/heads/inner")
    saved("&wrong &end\n", "cwd/inner")
    monkeypatch.chdir(saved(REST, "cwd/last").parent)
    assert values(Table.read(path, **options)) == {"a": [5], "b": [6]}


@pytest.mark.parametrize(
    "content", ["secret words\n", "secret &secret word=secret &end\n"]
)
def test_an_include_that_is_no_header_is_not_quoted(saved, content):
    saved(content, "private")
    with pytest.raises(FormatError, match="not an SDDS header") as caught:
        Table.read(saved(including("private")), format="sdds")
    assert "secret" not in str(caught.value) + repr(vars(caught.value))


def test_an_error_in_an_included_header_names_that_file(saved):
    head = saved(COLUMN_A + "&column name=b, type=huge &end\n", "head")
    with pytest.raises(FormatError, match="huge") as caught:
        Table.read(saved(including("head")), format="sdds")
    assert (caught.value.filename, caught.value.line) == (str(head), 2)


@pytest.mark.parametrize("name", ["absent", ".", "pipe"])
def test_only_regular_files_are_included(saved, tmp_path, name):
    if hasattr(os, "mkfifo"):
        os.mkfifo(tmp_path / "pipe")
    with pytest.raises(FormatError, match="no regular file"):
        Table.read(saved(including(name)), format="sdds")


@pytest.mark.parametrize("options", [{}, {"format": "sdds"}])
def test_a_url_includes_nothing(saved, options):
    head = saved(COLUMN_A + REST, "head")
    url = saved(including(head.as_posix())).as_uri()
    with pytest.raises(FormatError, match="URL may not include"):
        Table.read(url, **options)


@pytest.mark.parametrize("printf", ["%ld", "%lx", "%05d"])
def test_an_integers_format_cannot_hide_a_fraction_or_fail(printf):
    text = sdds(f'column n long units=m, format_string="{printf}"', body="1\n3\n")
    assert (read_sdds(text)["n"] / 2).pformat()[-1].strip() == "1.5"
    assert "3.0" in repr(QTable(read_sdds(text)))


@pytest.mark.parametrize(
    ("fields", "value", "units"),
    [
        ("fixed_value=K1=0.5,", "K1=0.5", None),
        ("fixed_value=type=x", "type=x", None),
        ("fixed_value = K1=0.5=a units=m=s", "K1=0.5=a", "m=s"),
        ("fixed_value= units=m", "", "m"),
        (r'fixed_value="a 5\\" b", units="\\\""', 'a 5" b', '"'),
        (r'fixed_value=5\\", units=a\b', '5"', "a\\b"),
    ],
)
def test_values_as_the_toolkit_writes_them(fields, value, units):
    meta = read_sdds(sdds(f"parameter p string {fields}")).meta
    assert (meta["p"], meta["__sdds__"]["parameters"]["p"].get("units")) == (
        value,
        units,
    )


@pytest.mark.parametrize(("text", "kept"), [("1", 1), ("yes", "yes")])
def test_an_associate_is_kept_whatever_sdds_holds(text, kept):
    table = read_sdds(sdds(f"&associate filename=a, sdds={text} &end"))
    associates = rewritten(table, format="sdds").meta["__sdds__"]["associates"]
    assert associates == [{"filename": "a", "sdds": kept}]


def test_a_merge_conflict_in_the_header():
    text = sdds("!", "column a long", "!", "column b long", body="1\n1 2\n")
    text = text.replace(b"!", b"<<<<<<< HEAD", 1).replace(b"!", b">>>>>>> main")
    with pytest.raises(FormatError, match="line 2: a merge conflict"):
        read_sdds(text)


def test_files_with_one_header_do_not_affect_each_other():
    header = sdds("parameter p long", "column a double", "column b double")
    with pytest.warns(FormatWarning):
        odd = read_sdds(header + b"Cores used 4\n0.5 1\n")
    odd.meta["__sdds__"]["columns"]["a"]["units"] = "m"
    table = read_sdds(header + b"4\n1\n0.5 1\n")
    assert (table.meta["p"], table["a"].unit, len(table)) == (4, None, 1)
    header = sdds("column n long", data="mode=binary")
    for order in "<>":
        assert read_sdds(header + struct.pack(f"{order}2i", 1, 5))["n"][0] == 5
