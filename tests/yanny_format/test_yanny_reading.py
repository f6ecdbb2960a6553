import numpy as np
import pytest
from astropy import units as u
from astropy.table import Table
from astropy.utils.exceptions import AstropyUserWarning
from helpers import (
    read_yanny,
    recorded_warnings,
    rewritten,
    stream,
    values,
    written,
    yanny,
)

from astropy_yanny import FormatError, FormatWarning, read_keywords, read_structs

NIGHT = """\
#%yanny
# Observing log
#
mjd 60123 # the night
filters g r i

typedef enum {
    CLEAR,
    OVERCAST
} SKY;

typedef struct {
    int number; # Exposure number
    float airmass[2]; # At start and end
    SKY sky;
    char target[12];
    double ra; # Right ascension (unit: deg)
} Exposure;

typedef struct {
    char text[];
} NOTE;

EXPOSURE 1 {1.1 1.2} CLEAR M31 10.68
note "wind rising"
exposure 2 {1.25 1.5} CLEAR "NGC 891" 35.64 # again
"""


def test_a_struct_becomes_a_table():
    table = read_yanny(NIGHT, struct="exposure")
    assert table["number"].tolist() == [1, 2]
    assert table["airmass"].shape == (2, 2)
    assert table["target"].tolist() == ["M31", "NGC 891"]
    assert table["number"].description == "Exposure number"
    assert (table["ra"].description, table["ra"].unit) == ("Right ascension", u.deg)
    assert table["sky"].meta == {
        "enum": {"name": "SKY", "values": ["CLEAR", "OVERCAST"]}
    }
    assert list(table.meta.items()) == [
        ("mjd", "60123"),
        ("filters", "g r i"),
        ("typedef", "EXPOSURE"),
        ("comments", ["Observing log", ""]),
    ]


def test_columns_belong_to_their_table():
    table = read_yanny(NIGHT, struct="exposure")
    table["number"].name = "n"
    table.add_index("n")
    table.add_row(table[0])
    assert table.colnames[0] == "n"
    assert table.loc[2]["target"] == "NGC 891"


@pytest.mark.parametrize(
    ("kind", "code"),
    [("short", "i2"), ("int", "i4"), ("long", "i8"), ("float", "f4"), ("double", "f8")],
)
def test_numbers_have_the_declared_type_and_are_writable(kind, code):
    column = read_yanny(yanny(f"{kind} x;", *range(20)))["x"]
    column[0] = 7
    assert column.dtype == np.dtype(code)
    assert column.dtype.isnative
    assert column[:2].tolist() == [7, 1]


def test_strings_have_room_for_any_legal_value():
    table = read_yanny(NIGHT, struct="exposure")
    table["sky"][0], table["target"][0] = "OVERCAST", "x" * 12
    assert (table["sky"][0], table["target"][0]) == ("OVERCAST", "x" * 12)
    wide = read_yanny(yanny("char a[256]; char b[999999];", "x y"))
    assert (wide["a"].dtype, wide["b"].dtype) == ("U256", "U1")


@pytest.mark.parametrize("quote", ["", "{}"])
def test_one_huge_string_gives_objects(quote):
    huge = "x" * 200_000
    word = f"{{{huge}}}" if quote else huge
    column = read_yanny(yanny("char s[];", word, *["é", "a"] * 5000))["s"]
    assert column.dtype == object
    assert column[:3].tolist() == [huge, "é", "a"]


def test_choosing_a_struct():
    assert Table.read(stream(NIGHT), "Note", format="yanny")["text"][0] == "wind rising"
    assert read_yanny(NIGHT, tablename="NOTE").meta["typedef"] == "NOTE"
    with pytest.warns(AstropyUserWarning, match="EXPOSURE, NOTE"):
        assert read_yanny(NIGHT).meta["typedef"] == "EXPOSURE"
    with pytest.raises(KeyError, match=r"GUIDER.*EXPOSURE, NOTE"):
        read_yanny(NIGHT, struct="GUIDER")
    with pytest.raises(TypeError, match="both"):
        read_yanny(NIGHT, struct="NOTE", tablename="NOTE")


def test_read_structs_keeps_file_order_and_shares_nothing():
    tables = read_structs(stream("run 1\nrun 2\n" + NIGHT))
    assert list(tables) == ["EXPOSURE", "NOTE"]
    tables["EXPOSURE"].meta["run"].append("3")
    tables["EXPOSURE"]["sky"].meta["enum"]["values"].clear()
    assert tables["NOTE"].meta["run"] == ["1", "2"]
    assert read_yanny(NIGHT, struct="exposure")["sky"].meta["enum"]["values"]


def test_a_remembered_typedef_is_never_that_of_another_file():
    def declared(text):
        table = read_yanny(text)
        return table.meta["typedef"], table["n"].dtype.str[1:], table["n"].description

    text = "typedef struct {\n int n; # Count\n} S;\n"
    for _ in range(2):
        assert declared(text) == ("S", "i4", "Count")
        assert declared(text.replace("int", "long")) == ("S", "i8", "Count")
        assert declared(text.replace("Count", "Index")) == ("S", "i4", "Index")
        assert declared(text.replace("S;", "T;")) == ("T", "i4", "Count")


def test_a_remembered_typedef_warns_again_at_its_new_line():
    for blank_lines in (0, 3, 0):
        with pytest.warns(FormatWarning, match="repeated") as caught:
            read_yanny("\n" * blank_lines + yanny("int n; int n;"))
        (warning,) = (found.message for found in caught)
        assert (warning.line, warning.count) == (blank_lines + 1, 1)


def test_read_keywords_converts_no_row():
    assert read_keywords(stream("# c\nk v\n" + yanny("int n;", "bad"))) == {"k": "v"}


def test_other_structs_are_not_converted():
    text = NIGHT + "EXPOSURE broken\n"
    assert len(read_yanny(text, struct="note")) == 1


def test_a_file_without_a_struct_gives_its_meta():
    table = read_yanny("# about\nplate 7\n")
    assert (table.colnames, table.meta) == ([], {"plate": "7", "comments": ["about"]})
    assert read_structs(stream("plate 7\n")) == {}
    with pytest.warns(FormatWarning, match="no bytes"):
        assert read_yanny("").meta == {}


@pytest.mark.parametrize(
    ("text", "keywords"),
    [
        ("k 1\nj\nk 2\nk 1\n", {"k": ["1", "2", "1"], "j": ""}),
        ('k "a # b" # c\n', {"k": '"a # b"'}),
        ('k 5" # wide\n', {"k": '5"'}),
        ("k\ta  b \t\n", {"k": "a  b"}),
        ("k#c\n", {"k": ""}),
        ("k a\\\nb \\ \n c\n", {"k": "a b   c"}),
        ('k "a #\\\nb #\\\nc"\nj 1\n', {"k": '"a # b # c"', "j": "1"}),
        ('k x="a # b" \\\nc\n', {"k": 'x="a # b"  c'}),
        ("k C:\\ # root\\\nj 1\n", {"k": "C:\\", "j": "1"}),
        ('k ("a # b") \\\nc\n', {"k": '("a # b")  c'}),
        ("k it's a;b {c\n", {"k": "it's a;b {c"}),
    ],
)
def test_keywords(text, keywords):
    assert read_keywords(stream(text)) == keywords


def test_a_keyword_named_comments_wins():
    assert read_yanny("# opening\ncomments none\n").meta == {"comments": "none"}


@pytest.mark.parametrize(
    "typedef",
    [
        "typedef struct{int a;int b;}S;",
        "typedef struct tag {\n int a, b;\n} s ;",
        "typedef\tstruct\n{\n int a\n int\n b\n}\nS;",
        "typedef struct S { int a,\n b; };",
        "typedef struct { int a; int b; } S",
        'typedef struct { # }{;"\n int a; # {1, 2}; 3" \\\n int b;;\n} S; # end',
        "typedef enum {X} E; typedef struct { int a; int b; } S;",
    ],
)
def test_forms_of_a_typedef(typedef):
    tables = read_structs(stream(f"s 1 2\n{typedef}\nS 3 4\n"))
    assert {n: values(t) for n, t in tables.items()} == {
        "S": {"a": [1, 3], "b": [2, 4]}
    }


@pytest.mark.parametrize(
    ("lines", "description", "unit"),
    [
        (
            ["  int n; # One", "         # two", "          #three"],
            "One two three",
            None,
        ),
        (["  int n; # One", "         #", "         # two"], "One two", None),
        (["  int n; # One", "        # right"], "One right", None),
        (["  int n; # One", "       # not right", "         # after it"], "One", None),
        (["  int n; # One", "  # left"], "One", None),
        (["  int n; # One", "", "         # parted"], "One", None),
        (["  int n;", "         # Below"], "Below", None),
        (["\tint n;\t# One", "\t\t# two", "\t# left"], "One two", None),
        (["  int n; # One (unit:", "         # m / s)"], "One", "m / s"),
        (["  int n; # One (unit: m)", "         # two"], "One two", "m"),
    ],
)
def test_a_comment_that_wraps(lines, description, unit):
    table = read_yanny(yanny("\n".join(["", *lines, "  int m; # Other", ""])))
    for copy in (table, rewritten(table, format="yanny")):
        assert (copy["n"].description, copy["n"].unit) == (description, unit)
        assert copy["m"].description == "Other"


@pytest.mark.parametrize(("indent", "description"), [(22, "One"), (23, "One two")])
def test_a_comment_that_wraps_from_the_typedefs_first_line(indent, description):
    table = read_yanny(yanny(f"int n; # One\n{' ' * indent}# two\n"))
    assert table["n"].description == description


def test_a_comment_describes_the_members_before_it():
    table = read_yanny("typedef struct {\n int a; int b, c; # pair\n int d;\n} S;\n")
    assert [c.description for c in table.itercols()] == [None, "pair", "pair", None]


@pytest.mark.parametrize(
    ("comment", "description", "unit"),
    [
        ("(unit: km / s)", None, u.km / u.s),
        ("Flux (unit: erg / (s cm2))", "Flux", u.erg / u.s / u.cm**2),
        ("(unit: km/s/Mpc)", None, u.km / u.s / u.Mpc),
        ("(unit: m) or (feet)", "(unit: m) or (feet)", None),
        ("Odd (unit: furlong/day/x)", "Odd", u.UnrecognizedUnit("furlong/day/x")),
    ],
)
def test_units_in_comments(comment, description, unit):
    column = read_yanny(f"typedef struct {{\n float x; # {comment}\n}} S;\n")["x"]
    assert (column.description, column.unit) == (description, unit)


ROWS = [
    ("char s[2];", "longer", ["longer"]),
    ("char s;", "ab", ["ab"]),
    ("char[4] s;", "ab", ["ab"]),
    ("char s[2][];", '{a "b c"}', [["a", "b c"]]),
    ("char s[3][4];", '{{} {x y} "}"}', [["", "x y", "}"]]),
    ("char s[2][4];", "a b", [["a", "b"]]),
    ("float v<2>;", "{1 2}", [[1, 2]]),
    ("int v[0]; int n;", "{} 4", [[], 4]),
    ("char s[9]; char t[9];", "{{}} { { } }", ["", ""]),
    ("char s[9]; int n;", "{two words} 1", ["two words", 1]),
    ("char s[];", '"a "b" c" # "d"', ['a "b" c']),
    ("char s[];", '"a 5"x wide"', ['a 5"x wide']),
    ("char s[]; char t[]; char v[];", "5\" it's a\\b", ['5"', "it's", "a\\b"]),
    ("char s[]; int n;", '"a\\" 1', ["a\\", 1]),
    ("char s[]; char t[];", '"#1" a{b}#c', ["#1", "a{b}"]),
    ("char s[];", '"a \\\nb"', ["a  b"]),
    ("int v[3];", "{1,2 , 3,}", [[1, 2, 3]]),
    ("int v[2]; int n;", "1, 2 3", [[1, 2], 3]),
    ("int n; int v[2]; int w[1];", "1{2 3}{4}", [1, [2, 3], [4]]),
    ("int n; double x;", '"12" {1.5}', [12, 1.5]),
]


@pytest.mark.parametrize("repeats", [1, 30])
@pytest.mark.parametrize(("members", "row", "expected"), ROWS)
def test_rows(members, row, expected, repeats):
    table = read_yanny(yanny(members, *[row] * repeats))
    assert list(values(table).values()) == [[cell] * repeats for cell in expected]


def test_names_within_names_and_a_struct_with_no_rows():
    text = "".join(
        f"typedef struct {{ int n; }} {name};\n" for name in ("A", "AB", "B")
    )
    with pytest.warns(FormatWarning, match="under another name: 'ABC 4'"):
        tables = read_structs(stream(text + "AB 1\na 2\nab{3}\nABC 4\n"))
    assert [t["n"].tolist() for t in tables.values()] == [[2], [1, 3], []]
    assert tables["B"].meta["ABC"] == "4"


def test_joined_files_give_one_table():
    enum = "\ufeff#%yanny\ntypedef enum { A, B, } E;\n"
    text = (
        enum + yanny("E e; char s[3];", "A x") + enum + yanny("E e; char s[9];", "B y")
    )
    table = read_yanny(text)
    assert values(table) == {"e": ["A", "B"], "s": ["x", "y"]}
    assert (table["s"].dtype, table.meta) == ("U9", {"typedef": "S"})


@pytest.mark.parametrize(
    ("text", "expected", "line", "reason"),
    [
        (yanny("int n;", 1, "2 x y"), {"n": [1, 2]}, 3, "after the last column"),
        (yanny("char s[];", '"a" b"'), {"s": ["a"]}, 2, "after the last column"),
        (yanny("char s[];", '"a";'), {"s": ["a"]}, 2, "after the last column"),
        (
            yanny("int a; char s[]; int v[2];", "1 x {2 3}", "4"),
            {"a": [1, 4], "s": ["x", None], "v": [[2, 3], [None, None]]},
            3,
            "ends early",
        ),
        (
            "typedef enum {A} E;\n" + yanny("int n; E e;", "1 A", "2"),
            {"n": [1, 2], "e": ["A", None]},
            4,
            "ends early",
        ),
        (
            "typedef enum {A} e;\n" + yanny("E e[2];", "{A A}", "{A LONGER}"),
            {"e": [["A", "A"], ["A", "LONGER"]]},
            4,
            "does not declare",
        ),
        (yanny("unsigned int n;", 5), {"n": ["5"]}, 1, "not defined"),
        (yanny("int n; int n;", "1 2"), {"n": [1], "n_1": [2]}, 1, "repeated"),
        ("typedef enum {A=4} E;\n" + yanny("E e;", "A"), {"e": ["A"]}, 1, "numbers"),
        ("Typedef struct {\nint n;\n} T;\n", {}, 3, "has no start"),
    ],
)
def test_irregularities_warn_once_or_raise_if_strict(text, expected, line, reason):
    with recorded_warnings() as caught:
        assert values(read_yanny(text)) == expected
    (warning,) = caught
    assert isinstance(warning, FormatWarning)
    assert warning.line == line
    assert reason in warning.reason
    with pytest.raises(FormatError, match=reason):
        read_yanny(text, strict=True)


@pytest.mark.parametrize(
    ("text", "line", "reason"),
    [
        (yanny("int v[3];", "{1 2 3}", "{1 2}"), 3, "expected 3 values, found 2"),
        (yanny("int v[2];", "{1,,2}"), 2, "expected 2 values"),
        (yanny("float v[2];", "{1,5 2,5}"), 2, "decimal comma"),
        (yanny("int v[2];", "1"), 2, "expected 2 values"),
        (yanny("int v[2];", "1 2 3"), 2, "no braces"),
        (yanny("int v[2];", "{1 2 # }"), 2, "brace is not closed"),
        (yanny("char s[];", "{a # }"), 2, "brace is not closed"),
        (yanny("char s[];", "{a"), 2, "brace is not closed"),
        (yanny("int v[1]; char s[];", "{1}}"), 2, "not opened"),
        (yanny("char s[];", "a\\\nb", '"open').rstrip(), 4, "quote is not closed"),
        (yanny("char s[]; int n;", '"a"1 2'), 2, "directly followed"),
        (yanny("char s[]; char t[];", '"a "b"'), 2, "directly followed"),
        (yanny("char s[2][];", '{"a","b"}'), 2, "directly followed"),
        ("typedef struct { int n; } LONGER;\nLONG", 2, "ends within a row"),
        ("typedef struct {\n int n;\n} S:\nS 1\n", 3, "no name"),
        ("typedef struct tag {\n int n;\n}\nS\nS 1\n", 3, "no name"),
        ("typedef struct {\n int n; // count\n} S;\n", 2, "start with '#'"),
        (yanny("int a; int b;", "1 2") + "S 3", 3, "ends within a row"),
        (yanny("int a; int b;") + "S,1,2\n", 2, "comma"),
        (yanny("int a;") + "S\u00a01\n", 2, "special space"),
        ("plate\u00a07\n", 1, "special space"),
        (yanny("int a;", 1) + "S \0\0\0", 3, "NUL"),
        ("k v\ntypedef struct {\n int n;\nS {1}\n", 2, "brace is not closed"),
        ("typedef union { int n; } S;\n", 1, "expected 'typedef struct"),
        ("typedef struct {\n int n;\n};\n", 3, "no name"),
        ("typedef struct {\n int n;\n float;\n} S;\n", 3, "a type and a name"),
        ("typedef struct {\n int *n;\n} S;\n", 2, "a type and a name"),
        ("typedef struct { int n; = } S;\n", 1, "a type and a name"),
        ("typedef struct {\n int n;\n} S; S 1\n", 3, "text follows"),
        (yanny("int v[2][3];"), 1, "one dimension"),
        (yanny("int v[];"), 1, "not a whole number"),
        (yanny("int n;") + yanny("long n;"), 2, "S is defined again"),
        ("typedef enum {A} E;\ntypedef enum {B} E;\n", 2, "E is defined again"),
    ],
)
def test_errors_give_the_line_and_the_cause(text, line, reason):
    with pytest.raises(FormatError, match=reason) as caught, recorded_warnings():
        read_yanny(text)
    assert caught.value.line == line


def test_partial_keeps_what_precedes_the_damage_in_every_struct():
    text = yanny("int n;", 1) + "typedef struct {int m;} T;\nT 2\nS 3\nT x\nS 4\nT 5\n"
    with pytest.warns(FormatWarning, match="line 6.*whole rows"):
        tables = read_structs(stream(text), partial=True)
    assert [values(t) for t in tables.values()] == [{"n": [1, 3]}, {"m": [2]}]


@pytest.mark.parametrize("damage", ["typedef struct {\n", "S,2\n", "S 2\\\n\0"])
def test_partial_stops_at_damage_outside_the_rows(damage):
    with pytest.warns(FormatWarning, match="whole rows"):
        table = read_yanny(yanny("int n;", 1) + damage + "S 3\nk v\n", partial=True)
    assert (values(table), table.meta) == ({"n": [1]}, {"typedef": "S"})


def test_selected_names_may_be_in_any_struct():
    tables = read_structs(stream(NIGHT), include_names=["text", "ra"])
    assert [t.colnames for t in tables.values()] == [["ra"], ["text"]]


LINES = "typedef struct { int n; char s[]; float v[2]; } LINE;\n"
FIRST, LAST = "LINE 1 a {1 2}\n", "LINE 9 z {1 2}\n"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (LINES + FIRST + "LIEN 2 b {1 2}\n", "row of LINE under another name"),
        (LINES + 'lines 2 "b c" {1 2} # d\n', "row of LINE under another name"),
        ("LN 2 b {1 2}\n" + LINES, "row of LINE under another name"),
        (LINES + FIRST + "ARCLAMP 2 b {1 2}\n" + LAST, "row of LINE"),
        (LINES + "-2.5e3 b\n", "lost its struct's name"),
        (yanny("char s[]; int n;", "a 1") + "bright 2\nS c 3\n", "S that has lost"),
        (yanny("char s[]; int n;") + '"a b" 2\n', "S that has lost"),
    ],
)
def test_a_row_does_not_vanish_into_meta_unseen(text, words):
    for read in (read_structs, read_keywords):
        with pytest.warns(FormatWarning, match=words):
            read(stream(text))
    with pytest.raises(FormatError, match=words):
        read_yanny(text, strict=True)


@pytest.mark.parametrize(
    "text",
    [
        "indv 2 b {1 2}\n" + LINES + FIRST + LAST + "limits 2 b {1 2}\n",
        LINES + FIRST + "LINES 2\nnote two b {1 2}\nLIEN 2 b {1 2} 3\n" + LAST,
        "2mass 1\n" + LINES,
        "1 2 3\n",
        "id 1\n" + yanny("int n;"),
    ],
)
def test_keywords_that_are_no_rows_stay_silent(text):
    assert read_keywords(stream(text), strict=True)


@pytest.mark.parametrize(
    "text",
    [
        LINES + "{0}" + FIRST + "=======\n" + LAST + ">>>>>>> main\n",
        "typedef enum {{\n{0}A,\n=======\nB,\n>>>>>>> main\n}} E;\n",
        "typedef struct {{\n{0}int a;\n=======\n>>>>>>> main\n}} S;\n",
        "k 1\r\n{0}k 2\r\n",
    ],
)
def test_a_merge_conflict(text):
    text = text.replace("{0}", "<<<<<<< HEAD\n").replace("{{", "{").replace("}}", "}")
    with pytest.raises(FormatError, match="line 2: a merge conflict"):
        read_yanny(text)


def test_a_last_quote_left_open_is_closed_at_the_lines_end():
    with pytest.warns(FormatWarning, match="line 2.*quote is not closed"):
        table = read_yanny(yanny("int n; char s[];", '1 "Ne I  ', '2 "Ar"'))
    assert table["s"].tolist() == ["Ne I", "Ar"]


def test_a_name_alone_after_typedef_is_ignored():
    table = read_yanny("k 1\ntypedef OBJ\ntypedef struct\n{ int n; } S;\nS 1\n")
    assert (values(table), table.meta) == ({"n": [1]}, {"k": "1", "typedef": "S"})


@pytest.mark.parametrize("as_bytes", [False, True])
def test_one_long_string_leaves_a_column_that_fits_takes(as_bytes):
    text = yanny("char s[];", *["a"] * 100_000, "é" + "x" * 299)
    table = read_yanny(text, character_as_bytes=as_bytes)
    assert (table["s"].dtype, table["s"][-1][-2:]) == (
        "S301" if as_bytes else "U300",
        "xx",
    )
    assert len(Table.read(stream(written(table[:-1], format="fits")))) == 100_000


def test_an_alias_of_a_unit_holds_only_while_it_is_enabled():
    text = "typedef struct {\n double x; # (unit: pages/s)\n} S;\nS 1\n"
    with u.add_enabled_aliases({"pages": u.ct}):
        assert read_yanny(text)["x"].unit == u.ct / u.s
    assert read_yanny(text)["x"].unit == u.UnrecognizedUnit("pages/s")
