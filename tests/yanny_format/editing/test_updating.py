"""update=True changes what differs, and no other byte."""

import gzip

import numpy as np
import pytest
from astropy.table import Table
from helpers import recorded_warnings, stream, yanny

from astropy_yanny import FormatError, FormatWarning, read_structs, write_structs

LIMITS = """\
#%yanny
# Limits
mjd   60000   # last edit
run 1
run 2 # second

typedef enum {
    RED,   # warm
    BLUE   # cool
} COLOR;

typedef struct {
  char name[6];  # What is tested
  COLOR color;
  int hi;
  float v[2];
} LIMIT;
typedef struct { int n; } OTHER;

# First
limit bias    RED    100  {1.0e0 2.50}  # a
OTHER 007
limit "dark"  BLUE     5  {.5 1.5D0}  # b
# Last
limit flat    RED     20  {0 \\
   nan}  # c
"""
A, B = LIMITS.splitlines(True)[20], LIMITS.splitlines(True)[22]
C = LIMITS[LIMITS.index("limit flat") :]
FIRST, LAST, NEW_FLAT = (
    "# First\n",
    "# Last\n",
    "limit flat    RED     20  {0.0   nan}\n",
)


@pytest.fixture
def edit(saved):
    """Run a statement on the table `t`, update the file with it, and give its text."""

    def run(statement, text=LIMITS, struct="LIMIT", **options):
        path = saved(text)
        with recorded_warnings():
            scope = {"t": Table.read(path, format="yanny", struct=struct), "np": np}
        exec(statement, scope)
        scope["t"].write(path, format="yanny", update=True, **options)
        return (
            path.read_bytes().decode() if isinstance(text, str) else path.read_bytes()
        )

    return run


@pytest.mark.parametrize(
    ("statement", "changes"),
    [
        ("t['hi'][1] = 1234", ["BLUE     5", "BLUE  1234"]),
        ("t['hi'][0] = 7", ["100", "  7"]),
        ("t['hi'][0] = 123456789", ["RED    100  {", "RED 123456789 {"]),
        ("t['name'][0] = 'a b'", ["bias ", '"a b"']),
        ("t['name'][1] = 'x'", ['"dark"', '"x"   ']),
        ("t['v'][0, 1] = 3.25", ["2.50", "3.25"]),
        ("t['v'][2, 0] = -0.0", ["{0 ", "{-0.0 "]),
        ("t['v'] = [[1, 2.5], [0.1, 1.5], [0, np.nan]]", [".5 1.5D0", "0.1 1.5D0"]),
        ("t.meta['mjd'] = 60310", ["60000", "60310"]),
        ("t.meta['mjd'] = 'a'", ["60000", "a    "]),
        ("t.meta['mjd'] = None", ["mjd   60000   # last edit\n", ""]),
        ("del t.meta['mjd']", []),
        ("t.meta['run'] = ['2', 3]", ["run 1\n", "", "second\n", "second\nrun 3\n"]),
        ("t.meta['run'][1] = 5", ["run 2", "run 5"]),
        ("t.meta['site'] = 'APO'", ["second\n", "second\nsite APO\n"]),
        ("t.meta['comments'].append('Edited')", ["# Limits\n", "# Limits\n# Edited\n"]),
        ("t.remove_row(1)", [B, ""]),
        ("t.remove_row(0); t['hi'][0] = 6", [A, "", "BLUE     5", "BLUE     6"]),
        (
            "t.insert_row(1, ['x', 'RED', 1, [1, 2]])",
            [A, A + "limit x       RED      1  {1.0   2.0}\n"],
        ),
        (
            "t['color'][0] = 'PINK'; t['color'].meta['enum']['values'].append('PINK')",
            [
                "RED    100",
                "PINK   100",
                "BLUE   # cool\n",
                "BLUE,   # cool\n    PINK\n",
            ],
        ),
        (
            "t['name'] = ['bias', 'dark', 'flatfield']",
            ["[6]", "[10]", "flat    RED", "flatfield RED"],
        ),
        ("t['name'].description = 'Item'", ["What is tested", "Item"]),
        ("t['hi'].unit = 'm'", ["int hi;", "int hi; # (unit: m)"]),
        (
            "t.add_column(np.int64([1, 2, 3]), 0, 'k')",
            [
                "v[2];\n",
                "v[2];\n  long k;\n",
                "50}",
                "50} 1",
                "D0}",
                "D0} 2",
                "nan}",
                "nan} 3",
            ],
        ),
    ],
)
def test_an_edit(edit, statement, changes):
    expected = LIMITS
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert expected.count(old) == 1
        expected = expected.replace(old, new)
    assert edit(statement, remove_rows=True) == expected


@pytest.mark.parametrize(
    ("statement", "rows"),
    [
        ("t.insert_row(0, t[2])", [NEW_FLAT + FIRST + A, B, LAST + C]),
        ("t.reverse()", [LAST + C, B, FIRST + A]),
        ("t.reverse(); t['hi'][0] = 21", [LAST + C.replace("20", "21"), B, FIRST + A]),
    ],
)
def test_an_edit_at_the_first_row(edit, statement, rows):
    head = LIMITS[: LIMITS.index(FIRST)]
    with pytest.warns(FormatWarning, match="line 20: .*comment.*'# First'"):
        found = edit(statement, remove_rows=True)
    assert found == f"{head}{rows[0]}OTHER 007\n{rows[1]}{rows[2]}"


@pytest.mark.parametrize(
    "text",
    [
        LIMITS,
        yanny("short n; int m; char s[2]; E e;", "70000 2.5 long x y", "1"),
        yanny("int n; char s[];", '1 "open', '2 "a "b" c"'),
        "# c\ncomments a\ncomments b\nodd,name 1",
        "",
    ],
)
def test_without_an_edit_nothing_is_written(saved, text):
    path = saved(text)
    before = path.stat()
    with recorded_warnings():
        structs = read_structs(path)
    write_structs(structs, path, update=True)
    assert (path.stat().st_ino, path.stat().st_mtime_ns) == (
        before.st_ino,
        before.st_mtime_ns,
    )


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("del t['hi']", "lacks hi, whose data would be lost"),
        ("t['hi'] = [1, 2.5, 3]", "'hi', row 1.*int can't hold 2.5"),
        ("t['name'][2] = 'a\\nb'", "'name', row 2.*line break"),
        ("t['color'][2] = 'a b'", "label 'a b'"),
        ("t['v'] = t['hi']", r"declares float v\[2\]"),
        ("t.meta['other'] = 1", "would be read as a row"),
    ],
)
def test_a_refused_update_changes_nothing(edit, tmp_path, statement, words):
    with pytest.raises(ValueError, match=words):
        edit(statement)
    assert (tmp_path / "file").read_text("utf-8") == LIMITS


def test_a_float_that_has_become_a_double_is_refused_with_the_remedy(edit):
    old = yanny("float slope;", 0.7)
    statement = "t['slope'] = t['slope'] * np.float64([1.1])"
    with pytest.raises(ValueError, match=r"""'slope'.*\.astype\("f4"\)"""):
        edit(statement, old, "S")
    statement += "; t['slope'] = t['slope'].astype('f4')"
    assert edit(statement, old, "S") == yanny("float slope;", 0.77)


def test_what_cannot_be_updated(tmp_path, saved):
    table = Table({"n": [1]})
    with pytest.raises(FileNotFoundError):
        table.write(tmp_path / "absent.par", update=True)
    with pytest.raises(ValueError, match="needs the path"):
        table.write(stream(LIMITS), format="yanny", update=True)
    with pytest.raises(ValueError, match="not both"):
        table.write(saved(LIMITS, "a.par"), update=True, append=True)
    with pytest.raises(FormatError, match="line 2"):
        table.write(saved(yanny("int n;", "x"), "a.par"), update=True)


@pytest.mark.parametrize(
    ("old", "statement", "new"),
    [
        (["1 # a", "1 # b", "1 # c"], "t['n'][1] = 2", ["1 # a", "2 # b", "1 # c"]),
        (
            ["2 # a", "1 # b", "2 # c"],
            "t.sort('n', kind='stable')",
            ["1 # b", "2 # a", "2 # c"],
        ),
        (["1 # a", "2 # b", "3 # c"], "t['n'] *= 10", ["10 # a", "20 # b", "30 # c"]),
        (
            ["5", "1 # a", "2", "1 # b", "3", "6"],
            "t.remove_rows([0, 1, 5])",
            ["2", "1 # b", "3"],
        ),
        (["1"], "t.remove_row(0)", []),
        ([], "t.add_row([1])", ["1"]),
    ],
)
def test_rows_keep_their_own_comments(edit, old, statement, new):
    found = edit(statement, yanny("int n;", *old), "S", remove_rows=True)
    assert found == yanny("int n;", *new)


def test_one_row_that_moves_leaves_the_others_under_their_headings(edit):
    text = yanny("int n;", 1, 2, "3\n# heading", 4, 5)
    moved = yanny("int n;", 2, "3\n# heading", 4, 5, 1)
    assert edit("t = t[[1, 2, 3, 4, 0]]", text, "S") == moved


@pytest.mark.parametrize(
    ("old", "statement", "new"),
    [
        (
            ("int a; int b", "1 2 spare"),
            "t['c'] = np.int64([3])",
            ("int a; int b; long c;", "1 2 3 spare"),
        ),
        (
            ("char s[];", '"a b'),
            "t['c'] = np.int64([3])",
            ("char s[]; long c;", '"a b" 3'),
        ),
        (
            ("int a; float b; int c;", "1 # x"),
            "t['c'][0] = 3",
            ("int a; float b; int c;", "1 nan 3 # x"),
        ),
        (
            ("int v[2]; char s[];", "{1,2}{a}"),
            "t['s'][0] = 'b'; t['v'][0, 0] = 5",
            ("int v[2]; char s[];", "{5 2}  b"),
        ),
        (("char[2] s, t;", "a b"), "t['t'] = ['long']", ("char[5] s, t;", "a long")),
    ],
)
def test_irregular_rows_and_typedefs(edit, old, statement, new):
    assert edit(statement, yanny(*old), "S") == yanny(*new)


def test_a_masked_integer_warns_only_if_it_is_written(edit):
    text = yanny("int a; int b; int c;", "1", "1 2 3")
    assert edit("t['c'][1] = 4", text, "S") == text.replace("3", "4")
    with pytest.warns(FormatWarning, match="masked integers"):
        assert "S 1 999999 4\n" in edit("t['c'][0] = 4", text, "S")


def test_new_structs_enums_and_keywords(saved):
    path = saved(LIMITS)
    structs = read_structs(path)
    structs["other"]["state"] = ["ON"]
    structs["lamp"] = np.array([(b"GREEN",)], [("c", "S5")])
    structs.keywords["mjd"] = 1
    enums = {"state": ("STATE", ["ON"]), "c": ("COLOR", ["GREEN"])}
    write_structs(
        structs, path, enums=enums, update=True, keyword_comments={"mjd": "Now"}
    )
    copy = read_structs(path)
    assert copy["LAMP"]["c"].meta["enum"]["values"] == ["RED", "BLUE", "GREEN"]
    assert copy["OTHER"]["state"].meta["enum"] == {"name": "STATE", "values": ["ON"]}
    assert "mjd   1       # Now\n" in path.read_text("utf-8")
    assert A in path.read_text("utf-8")


def test_a_table_without_a_name_finds_its_struct(saved):
    path = saved(LIMITS, "a.par")
    Table({"n": [8]}).write(path, update=True)
    Table({"n": [9]}).write(path, append=True)
    assert path.read_text("utf-8") == LIMITS.replace("007", "8") + "OTHER 9\n"
    path = saved(LIMITS + yanny("int n;"), "a.par")
    with pytest.raises(ValueError, match="fits OTHER, S"):
        Table({"n": [9]}).write(path, append=True)


@pytest.mark.parametrize("codec", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_the_encoding_and_the_line_ends_are_kept(edit, codec):
    text = "site Pachón\n" + yanny("char s[9];", "é", "b")[:-1]
    new = edit(
        "t['s'][0] = 'ñ'; t.meta['k'] = 1",
        text.replace("\n", "\r\n").encode(codec),
        "S",
    )
    assert new == text.replace("é", "ñ").replace("n\n", "n\nk 1\n").replace(
        "\n", "\r\n"
    ).encode(codec)


def test_an_encoding_that_must_be_named_and_compression(saved):
    path = saved(
        gzip.compress(yanny("char s[9];", "да", "a").encode("koi8-r")), "a.par"
    )
    table = Table.read(path, encoding="koi8-r")
    table["s"][1] = "нет"
    table.write(path, update=True, encoding="koi8-r")
    assert gzip.decompress(path.read_bytes()).decode("koi8-r") == yanny(
        "char s[9];", "да", "нет"
    )


@pytest.mark.parametrize(
    ("old", "value", "new"),
    [
        ("k", "1", "k 1"),
        ("k 1 # c", "", "k # c"),
        ("k 1", "C:\\", "k C:\\ #"),
        ("k a\\\n b", "c", "k c"),
    ],
)
def test_keywords_in_odd_lines(edit, old, value, new):
    assert edit(f"t.meta['k'] = {value!r}", f"{old}\n", None) == f"{new}\n"


def test_a_quote_that_would_swallow_a_comment_is_refused(edit):
    with pytest.raises(ValueError, match="would pair"):
        edit("t.meta['k'] = '5\"'", 'k 1 # a " b\n', None)


def test_a_quote_that_would_pair_with_a_new_one_is_refused(edit):
    with pytest.raises(ValueError, match="column 's', row 0: a quote"):
        edit("t['t'][0] = 'c d'", yanny("char s[]; char t[9];", '{a "b} x'), "S")


def test_a_new_row_does_not_inherit_the_comment_of_one_that_is_removed(edit):
    old, new = (yanny("int a; int b;", "1 2", last) for last in ("3 4 # bad", "5 6"))
    assert edit("t.remove_row(1); t.add_row([5, 6])", old, "S", remove_rows=True) == new
    assert "S 0 -1\nS 2 1 # bad" in edit("t['a'] -= 1; t['b'] -= 3", old, "S")


def test_a_fraction_is_mended_with_an_integer(edit):
    assert edit("t['n'][0] = 3", yanny("int n;", 2.5), "S") == yanny("int n;", 3)
    with pytest.raises(ValueError, match=r"'n', row 1.*can't hold nan"):
        edit("t['n'][1] = np.nan", yanny("int n;", 2.5, 1), "S")


def test_a_repeated_keyword_named_comments(edit):
    text = "comments a\ncomments b\n"
    assert edit("", text, None) == text
    assert edit("t.meta['comments'][1] = 'c'", text, None) == text.replace("b", "c")


@pytest.mark.parametrize("row", ['1 "ab', "1"])
def test_an_append_does_not_hide_a_cut_row(saved, row):
    path = saved(yanny("int n; char s[];", row)[:-1], "a.par")
    with pytest.raises(FormatError, match="line 2"):
        Table({"n": [2], "s": ["b"]}).write(path, append=True)


@pytest.mark.parametrize("returns", range(7))
def test_any_run_of_carriage_returns(edit, returns):
    text = yanny("int n;", 1, 2, 3).replace("\n", "\r" * returns + "\n")
    assert edit("t['n'][2] = 4", text, "S") == text.replace("3", "4")


def test_text_that_the_files_encoding_lacks(edit, tmp_path):
    old = ("# é\n" + yanny("char s[9];", "a", "b")).encode("cp1252")
    with pytest.warns(FormatWarning, match="written as UTF-8.*λ"):
        new = edit("t['s'][1] = 'λ'", old, "S")
    assert read_structs(stream(new))["S"]["s"].tolist() == ["a", "λ"]
    with pytest.raises(ValueError, match="cp1252 has no 'λ' for line 4, 'S λ'"):
        edit("t['s'][1] = 'λ'", old, "S", encoding="cp1252")
    assert (tmp_path / "file").read_bytes() == old


def test_an_enum_that_is_not_made(edit):
    old = yanny("char s[9];", "ON")
    with pytest.warns(FormatWarning, match="'s'.*char into an enum"):
        assert edit("", old, "S", enums={"s": ("E", ["ON"])}) == old


@pytest.mark.parametrize("comments", ["text", {"mjd": None}])
def test_bad_keyword_comments(edit, comments):
    with pytest.raises(TypeError, match="keyword_comments must map"):
        edit("", keyword_comments=comments)


@pytest.mark.parametrize("unit", ["m2 / foo / s", "m/s/foo", "foo/m/s", "m / foo"])
def test_a_unit_with_an_unknown_part_stays_as_it_is(edit, unit):
    text = yanny(f"float x; # (unit: {unit})\n", 1)
    assert str(read_structs(stream(text))["S"]["x"].unit) == unit
    assert edit("", text, "S") == text
