import gzip
import io
import pickle

import numpy as np
import pytest
from astropy import units as u
from astropy.table import Column, MaskedColumn, Table, vstack
from astropy.time import Time
from helpers import (
    read_yanny,
    recorded_warnings,
    rewritten,
    stream,
    values,
    written,
    yanny,
)

from astropy_yanny import FormatWarning, read_keywords, read_structs, write_structs


def text_of(table, **options):
    return written(table, format="yanny", **options).decode()


def test_the_whole_text():
    table = Table(meta={"comments": ["Two stars"], "plate": 7, "run": ["a", "b c"]})
    table["id"] = Column([1, 2], dtype="i4", description="One of {1; 2}")
    table["mag"] = Column(
        [[1.5, 2], [0.1, np.nan]], dtype="f4", unit="mag", format=".0f"
    )
    table["name"] = ["Vega", "a b"]
    table["state"] = ["GOOD", "BAD"]
    enums = {"state": ("STATUS", ["GOOD", "BAD"])}
    assert text_of(table, struct="Star", enums=enums) == (
        "#%yanny\n# Two stars\nplate 7\nrun a\nrun b c\n\n"
        "typedef enum {\n    GOOD,\n    BAD\n} STATUS;\n\n"
        "typedef struct {\n"
        "    int id; # One of [1, 2]\n"
        "    float mag[2]; # (unit: mag)\n"
        "    char name[5];\n"
        "    STATUS state;\n"
        "} STAR;\n\n"
        "STAR 1 {1.5 2.0} Vega GOOD\n"
        'STAR 2 {0.1 nan} "a b" BAD\n'
    )


@pytest.mark.parametrize(
    ("meta", "options", "name"),
    [
        ({}, {}, "TABLE"),
        ({"EXTNAME": "sky lines"}, {}, "SKY_LINES"),
        ({"EXTNAME": "B", "typedef": "A"}, {}, "A"),
        ({"typedef": "A"}, {"struct": "c"}, "C"),
        ({"typedef": "A"}, {"tablename": "d"}, "D"),
    ],
)
def test_the_structs_name(meta, options, name):
    table = rewritten(Table({"a": [1]}, meta=meta), format="yanny", **options)
    assert table.meta["typedef"] == name


@pytest.mark.parametrize(
    ("members", "row", "declared"),
    [
        ("char s[20];", "ab", "s[20]"),
        ("char s[400];", "ab", "s[400]"),
        ("char s[2];", "abcd", "s[5]"),
        ("char s[];", "é", "s[3]"),
        ("char s[2][7];", "{a b}", "s[2][7]"),
    ],
)
def test_strings_are_declared_with_room_for_a_terminator(members, row, declared):
    assert f"char {declared};" in text_of(read_yanny(yanny(members, row)))


@pytest.mark.parametrize(
    "value", ["", "a b", "a\tb", "#", "{", "}", "a,b", "a;", "a\\"]
)
def test_strings_that_need_quotes(value):
    with recorded_warnings() as caught:
        assert text_of(Table({"s": [value]})).endswith(f'TABLE "{value}"\n')
    assert bool(caught) == ("\t" in value)  # of the IDL reader


@pytest.mark.parametrize("value", ['5"', 'a "b" c', '"a"', 'say "hi"'])
def test_strings_with_quotes_read_back(value):
    table = Table({"s": [value, "a b"], "v": [[value, ""]] * 2, "t": [value, ""]})
    with pytest.warns(FormatWarning, match="IDL reader"):
        assert values(rewritten(table, format="yanny")) == values(table)


def test_inner_quotes_that_only_the_last_column_can_hold():
    table = Table({"n": [1], "s": ['a "b" #c']})
    with pytest.warns(FormatWarning, match="IDL reader"):
        assert values(rewritten(table, format="yanny")) == values(table)
    with pytest.raises(ValueError, match=r"'s', row 0.*quotes"):
        text_of(table["s", "n"])


@pytest.mark.parametrize("value", ["a\nb", "a\rb", '" #', 'a" }\\'])
def test_strings_that_cannot_be_written(value):
    with pytest.raises(ValueError, match="column 's', row 2"):
        text_of(Table({"s": [["a", "b"], ["c", "d"], ["e", value]]}))


@pytest.mark.parametrize("name", ["a b", "a;", "a[2]", "a#", "a\nint b", "}"])
def test_names_that_cannot_be_written(name):
    with pytest.raises(ValueError, match="rename"):
        text_of(Table({name: [1]}))
    with pytest.raises(ValueError, match="name of a struct"):
        text_of(Table({"a": [1]}), struct=name)


def test_other_refusals():
    with pytest.raises(ValueError, match=r"'n', row 1.*long can't hold"):
        text_of(Table({"n": np.array([1, 2**63], "u8")}))
    with pytest.raises(ValueError, match=r"'cube'.*one dimension"):
        text_of(Table({"cube": np.zeros((1, 2, 2))}))
    with pytest.raises(ValueError, match="keyword 'table'"):
        text_of(Table({"a": [1]}, meta={"table": "x"}))


@pytest.mark.parametrize(
    ("enums", "reason"),
    [
        ({"s": ("E", ["A"])}, "row 1: 'B' is not in the enum E"),
        ({"n": ("E", ["A"])}, "only a column of strings"),
        ({"s": ("int", ["A", "B"])}, "the name 'int'"),
        ({"s": ("E", ["A", "B", "} X;"])}, "the label"),
        ({"z": ("E", ["A"])}, "not there"),
        ({"s": ("E", ["A", "B"]), "t": ("E", ["A"])}, "another enum"),
    ],
)
def test_bad_enums(enums, reason):
    with pytest.raises(ValueError, match=reason):
        text_of(Table({"n": [1, 2], "s": ["A", "B"], "t": ["A", "A"]}), enums=enums)


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0.1 + 0.2, "0.30000000000000004"),
        (np.float32(0.1), "0.1"),
        (np.longdouble(1.5), "1.5e+00"),
        (np.int16(3), "3"),
        (True, "True"),
        (b"raw", "raw"),
        ("", ""),
        ("C:\\", "C:\\"),
        ('"a # b"', '"a # b"'),
        (2.5 * u.km / u.s, "2.5 km / s"),
        (np.arange(3), "0 1 2"),
        (np.array(["a b", "c"]), ["a b", "c"]),
        (Time("2020-01-02", scale="tai"), "2020-01-02T00:00:00.000000000 TAI"),
        (Time("2020-01-02"), "2020-01-02T00:00:00.000000000"),
    ],
)
def test_keyword_values(value, text):
    table = Table(meta={"key": value, "next": "1"})
    assert rewritten(table, format="yanny").meta == {"key": text, "next": "1"}


@pytest.mark.parametrize("value", ["a # b", " padded "])
def test_a_keyword_that_needs_quotes_warns(value):
    with pytest.warns(FormatWarning, match="'key'.*quotes"):
        assert rewritten(Table(meta={"key": value}), format="yanny").meta == {
            "key": f'"{value}"'
        }


@pytest.mark.parametrize(
    "meta",
    [
        {"key": {"a": 1}},
        {"key": None},
        {"key": []},
        {"key": np.eye(2)},
        {"key": "a\nTABLE 2"},
        {"key": '#"#'},
        {"key two": 1},
        {"typedef{key": 1},
        {("key",): 1},
    ],
)
def test_meta_that_cannot_be_held_is_skipped(meta):
    with pytest.warns(FormatWarning, match="key.*not written"):
        table = rewritten(Table({"n": [1]}, meta=meta), format="yanny")
    assert (values(table), table.meta) == ({"n": [1]}, {"typedef": "TABLE"})


@pytest.mark.parametrize("description", ["ends in \\", "not a (unit: m)", '# "x"', "é"])
@pytest.mark.parametrize(
    "unit", [None, "", "1.23456789e-17 erg / (s cm2)", "m(1/2) / s", "mag(AB)"]
)
def test_descriptions_and_units_read_back(description, unit):
    table = Table(
        [Column([1.0], "x", description=description, unit=unit), Column([2], "n")]
    )
    column = rewritten(table, format="yanny")["x"]
    assert (column.description, column.unit) == (description, table["x"].unit)


def test_line_breaks_in_descriptions_and_comments_add_nothing():
    table = Table({"n": [1]}, meta={"comments": ["a\nTABLE 2", "b\\"]})
    table["n"].description = "a\nint b;"
    with pytest.warns(FormatWarning, match="line breaks"):
        copy = rewritten(table, format="yanny")
    assert (values(copy), copy["n"].description) == ({"n": [1]}, "a int b,")
    assert copy.meta["comments"] == ["a", "TABLE 2", "b\\"]


def structs_text(tables, *arguments, **options):
    file = io.BytesIO()
    write_structs(tables, file, *arguments, **options)
    return file.getvalue()


def test_comments_in_an_array():
    assert text_of(Table(meta={"comments": np.array([b"a b"])})) == "#%yanny\n# a b\n"
    assert text_of(Table(meta={"comments": np.array("a")})) == "#%yanny\ncomments a\n"


def test_an_append_names_the_opening_comments_that_it_leaves_out(saved):
    path = saved("# old\n" + yanny("int n;", 1), "a.par")
    table = Table.read(path)
    for _ in range(2):  # the second append does not scan the whole file
        table.write(path, append=True)
    table.meta["comments"].append("new")
    with pytest.warns(FormatWarning, match=r"meta\['comments'\] is not written"):
        table.write(path, append=True)


def test_write_structs_merges_keywords():
    first = Table({"a": [1]}, meta={"x": "1", "y": 2.0, "comments": ["c"]})
    second = Table({"b": ["ON"]}, meta={"y": 2.0, "z": "3", "comments": ["c"]})
    text = structs_text({"one": first, "two": second}, enums={"b": ("E", ["ON"])})
    tables = read_structs(stream(text))
    assert [values(t) for t in tables.values()] == [{"a": [1]}, {"b": ["ON"]}]
    assert read_keywords(stream(text)) == {"x": "1", "y": "2.0", "z": "3"}
    assert tables["TWO"].meta["comments"] == ["c"]


@pytest.mark.parametrize("stacked", "ST")
def test_a_stack_does_not_disagree_with_a_table_of_the_same_file(stacked):
    text = "run 1\nrun 2\ntypedef struct { int n; } T;\n" + yanny("int n;", 1)
    tables = dict(read_structs(stream(text)))
    tables[stacked] = vstack([tables[stacked]] * 2)
    assert read_keywords(stream(structs_text(tables))) == {"run": list("1212")}
    tables[stacked].meta["run"].append("3")
    with pytest.raises(ValueError, match="disagree on the keyword 'run'"):
        structs_text(tables)


def test_write_structs_with_keywords_that_disagree():
    tables = {name: Table({"a": [1]}, meta={"x": name}) for name in "AB"}
    with pytest.raises(ValueError, match="disagree on the keyword 'x'"):
        structs_text(tables)
    keywords = {"x": "mine", "comments": ["1", "2"]}
    assert read_keywords(stream(structs_text(tables, keywords))) == keywords
    meta = read_yanny("# c\nk v\n" + yanny("int n;")).meta
    assert read_keywords(stream(structs_text(tables, meta))) == {"k": "v"}
    with pytest.raises(ValueError, match="same name"):
        structs_text({"a": tables["A"], "A": tables["A"]})


def test_write_structs_of_nothing():
    assert structs_text({}) == b"#%yanny\n"
    assert structs_text({}, {"k": "v"}) == b"#%yanny\nk v\n"


OLD = "k v\ntypedef enum { A } E;\n" + yanny(
    "short n; float x; char s[4]; E e;", "1 2 a A"
)
NEW = {"e": ["A"], "s": ["b"], "x": [0.5], "n": [3]}


@pytest.mark.parametrize(
    "old", [OLD, OLD.rstrip(), OLD.replace("\n", "\r\n"), OLD + "j \\"]
)
def test_append_rows(saved, old):
    path = saved(old, "log.par")
    Table(NEW, meta={"k": "v", "new": "1"}).write(path, struct="s", append=True)
    table = Table.read(path)
    assert values(table) == {
        "n": [1, 3],
        "x": [2, 0.5],
        "s": ["a", "b"],
        "e": ["A", "A"],
    }
    assert (table.meta["k"], table.meta["new"]) == ("v", "1")
    assert path.read_bytes().startswith(old.encode())


def test_append_a_struct_that_shares_an_enum(saved):
    path = saved(gzip.compress(OLD.encode()), "log.par.gz")
    Table.read(path)["e",].write(path, struct="other", append=True)
    assert values(read_structs(path)["OTHER"]) == {"e": ["A"]}
    assert gzip.decompress(path.read_bytes()).count(b"typedef enum") == 1


def test_append_widens_the_declaration_for_a_longer_string(saved):
    path = saved(OLD, "log.par")
    Table(NEW | {"s": ["much longer"]}).write(path, struct="s", append=True)
    assert path.read_text("utf-8").startswith(OLD.replace("s[4]", "s[12]"))


def test_append_keeps_the_files_own_keyword(saved):
    path = saved(OLD, "log.par")
    with pytest.warns(FormatWarning, match="'k'.*another value"):
        Table(NEW, meta={"k": "w"}).write(path, struct="s", append=True)
    assert read_keywords(path) == {"k": "v"}


@pytest.mark.parametrize(
    ("change", "struct", "reason"),
    [
        ({"more": [1]}, "s", "has the columns n, x, s, e"),
        ({"n": [40000]}, "s", "'n', row 0"),
        ({"x": [0.123456789]}, "s", "float can't hold 0.123456789 exactly"),
        ({"x": ["a"]}, "s", "holds strings"),
        ({"x": [[1, 2]]}, "s", "declares float x"),
        ({"x": [1] * u.m}, "s", "its unit"),
        ({"e": ["B"]}, "s", "not in the enum"),
        ({"s": ["a\nb"]}, "s", "line break"),
        ({}, "k", "like the keyword 'k'"),
    ],
)
def test_a_refused_append_changes_nothing(saved, change, struct, reason):
    path = saved(OLD, "log.par")
    with pytest.raises(ValueError, match=reason):
        Table(NEW | change).write(path, struct=struct, append=True)
    assert path.read_text("utf-8") == OLD
    assert list(path.parent.iterdir()) == [path]


def test_append_to_utf16_is_refused(saved):
    with pytest.raises(ValueError, match="UTF-8"):
        Table(NEW).write(saved(OLD.encode("utf-16"), "a.par"), struct="s", append=True)


def test_a_unit_that_a_comment_cannot_hold_warns():
    table = Table([Column([1], "n", unit=u.UnrecognizedUnit("a)b"))])
    with pytest.warns(FormatWarning, match="'n'.*not read back"):
        assert rewritten(table, format="yanny")["n"].description == "(unit: a)b)"


def test_enums_after_vstack_and_with_masked_cells():
    table = read_yanny(OLD)
    both = read_structs(stream(structs_text({"a": table, "b": vstack([table, table])})))
    assert both["B"]["e"].meta["enum"]["values"] == ["A"]
    masked = Table({"e": MaskedColumn(["A", "A"], mask=[False, True])})
    with pytest.warns(FormatWarning, match="the enum E does not declare: ''"):
        text = text_of(masked, enums={"e": ("E", ["A"])})
    assert text.endswith('TABLE A\nTABLE ""\n')


def test_a_typedef_in_a_comment_is_hidden_from_pydl():
    table = Table(meta={"comments": ["typedef struct { int n; } S;"]})
    assert text_of(table) == "#%yanny\n# typedef struct [ int n; } S;\n"


def test_a_longer_string_appended_to_an_open_file_warns():
    file = stream(OLD)
    with pytest.warns(FormatWarning, match="pydl will cut"):
        Table(NEW | {"s": ["longer"]}).write(file, "s", format="yanny", append=True)
    assert read_yanny(file.getvalue())["s"].tolist() == ["a", "longer"]


def test_write_structs_needs_names():
    with pytest.raises(TypeError, match="a dict"):
        structs_text([Table()])


@pytest.mark.parametrize(
    "cell", ["{{}}", "a { { } } b", ["a", "{{}}"], "a  b", "a\tb", ["a", "b   "]]
)
def test_a_string_that_other_readers_misread_warns(cell):
    table = Table({"s": [np.full_like(cell, "x"), cell]})
    with pytest.warns(FormatWarning, match=r"'s'.*misread.*row 1"):
        assert values(rewritten(table, format="yanny")) == values(table)


def test_single_spaces_in_neighbouring_strings_do_not_warn():
    table = Table({"s": ["a b ", " c d"]})
    assert values(rewritten(table, format="yanny")) == values(table)


def test_an_odd_quote_in_a_description_is_spelt_for_the_idl_reader():
    assert "# A 5'' hole\n" in text_of(
        Table([Column([1], "n", description='A 5" hole')])
    )


def test_the_structs_name_comes_through_plain_fits():
    copy = rewritten(read_yanny("mjd 5\n" + yanny("int n;", 1)), format="fits")
    assert rewritten(copy, format="yanny").meta == {"MJD": "5", "typedef": "S"}


@pytest.mark.parametrize(
    "text", ["# Plan\nk 1\nk 2\n", "# Plan\ncomments a\ncomments b\n"]
)
@pytest.mark.parametrize("struct", ["", yanny("int n;", 1)])
def test_read_structs_is_the_whole_file(saved, text, struct):
    path = saved(text + struct)
    keywords = read_keywords(path)
    for structs in (
        read_structs(path).copy(),
        pickle.loads(pickle.dumps(read_structs(path))),
    ):
        write_structs(structs | {}, path, overwrite=True)
        assert read_keywords(path) == keywords
        assert path.read_text("utf-8").startswith("#%yanny\n" + text)


def test_lookups_ignore_letter_case():
    structs = read_structs(stream(yanny("int n;", 1)))
    table = structs["s"]
    assert "s" in structs
    assert structs.get("s") is structs.setdefault("s") is table
    structs["s"] = table
    structs.update(s=table, t=table)
    del structs["T"]
    assert (list(structs), structs.pop("s") is table, structs.get(3)) == (
        ["S"],
        True,
        None,
    )


def test_a_keyword_that_is_changed_in_one_place_wins():
    text = (
        "a 1\nb 1\nc 1\nd 1\nd 2\n" + yanny("int n;") + "typedef struct { int n; } T;\n"
    )
    structs, file = read_structs(stream(text)), stream("")
    structs["T"].meta["a"] = structs.keywords["b"] = 2
    structs["S"].meta["d"].append("3")
    del structs.keywords["c"]
    write_structs(structs, file)
    assert read_keywords(stream(file.getvalue())) == {
        "a": "2",
        "b": "2",
        "d": list("123"),
    }
    structs["S"].meta["a"] = 3
    with pytest.raises(ValueError, match="disagree on the keyword 'a'"):
        write_structs(structs, file)


def test_keyword_comments():
    table = Table(meta={"manual": "T", "size": '5"', "run": [1, 2]})
    comments = {"manual": "By\nhand", "size": 'or 6"', "run": "D:\\"}
    assert text_of(table, keyword_comments=comments).splitlines()[1:] == [
        "manual T # By hand",
        "size 5\" # or 6''",
        "run 1 # (D:\\)",
        "run 2 # (D:\\)",
    ]
    with pytest.warns(FormatWarning, match="pydl takes"):
        assert "manual T # See #2\n" in text_of(
            table, keyword_comments={"manual": "See #2"}
        )
    with pytest.raises(ValueError, match="'absent', which is no keyword"):
        text_of(table, keyword_comments={"absent": "x"})


def test_an_appended_value_need_only_read_back_as_it_prints(saved):
    path = saved(yanny("float x;"), "a.par")
    Table({"x": [1.1, np.nan]}).write(path, append=True)
    assert path.read_text("utf-8") == yanny("float x;", 1.1, "nan")


def test_a_keyword_that_is_deleted_from_every_table_is_left_out():
    structs = read_structs(stream("first a\nsecond b\n" + yanny("int n;")))
    del structs["S"].meta["first"]
    write_structs(structs, file := stream(""))
    assert read_keywords(stream(file.getvalue())) == {"second": "b"}
    structs["S"] = Table({"n": [1]})
    write_structs(structs, file := stream(""))
    assert list(read_keywords(stream(file.getvalue()))) == ["first", "second"]


def test_a_warning_of_spaces_shows_them():
    with pytest.warns(FormatWarning, match="several spaces.*'   a'"):
        written(Table({"s": ["   a"]}), format="yanny")


def test_an_append_names_a_unit_that_the_file_lacks(saved):
    path = saved("typedef struct { double x; } T;\nT 1\n", "a.par")
    with pytest.raises(ValueError, match="its unit is m, but the file has none"):
        Table({"x": [2.0]}, units={"x": "m"}).write(path, append=True)
