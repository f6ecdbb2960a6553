"""The column `#` holds the comment that ends each row."""

import numpy as np
import pytest
from astropy.table import Table, vstack
from helpers import read_yanny, recorded_warnings, stream, values, written, yanny
from hypothesis import given
from hypothesis import strategies as st

from astropy_yanny import FormatWarning, convert, edit, read_many, read_structs

MEMBERS = "int n; char s[9];"
ROWS = ["1   a      # a trap", '20  "b#c"', '300 "d#"   #  hot # since 5"  ', "4   e #"]
TEXT = yanny(MEMBERS, *ROWS)
COMMENTS = ["a trap", "", 'hot # since 5"', ""]


def with_comments(text, **options):
    return read_yanny(text, row_comments=True, **options)


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_reading(line_end):
    text = (TEXT + "S 5 \\\n f # é \\\n").replace("\n", line_end)
    table = with_comments(text)
    assert table.colnames == ["n", "s", "#"]
    assert table["#"].tolist() == [*COMMENTS, "é \\"]
    assert read_yanny(text).colnames == ["n", "s"]


def test_with_the_other_options():
    backwards = with_comments(TEXT, rows=slice(2, None, -2), include_names=["n"])
    assert values(backwards) == {"n": [300, 1], "#": COMMENTS[2::-2]}
    assert with_comments(TEXT, include_names=["#"]).colnames == ["#"]
    assert with_comments(TEXT, exclude_names=["#"]).colnames == ["n", "s"]
    with pytest.warns(FormatWarning, match="not a number"):
        assert (
            with_comments(TEXT + "S x y # z\n", partial=True)["#"].tolist() == COMMENTS
        )
    with pytest.raises(KeyError, match="no column '#'"):
        read_yanny(TEXT, include_names=["#"])


def test_every_struct_and_many_files(saved):
    path = saved(TEXT + "typedef struct { int k; } T;\nT 1 # one\n", "a.par")
    assert read_structs(path, row_comments=True)["T"]["#"].tolist() == ["one"]
    stack = read_many([path] * 2, struct="S", row_comments=True)
    assert stack["#"].tolist() == COMMENTS * 2


@pytest.mark.parametrize(
    ("statement", "rows"),
    [
        ("pass", ROWS),
        ("del t['#']; t['n'][0] = 7", ["7   a      # a trap", *ROWS[1:]]),
        ("t['#'][0] = 'a longer text'", ["1   a      # a longer text", *ROWS[1:]]),
        ("t['#'][0] = ''", ["1   a", *ROWS[1:]]),
        ("t['#'][1] = 'é'; t['n'][1] = 2", [ROWS[0], '2   "b#c" # é', *ROWS[2:]]),
        ("t.insert_row(1, [9, 'z', 'new'])", [ROWS[0], "9   z      # new", *ROWS[1:]]),
        ("t.add_row([9, 'z', 'new'])", [*ROWS, "9   z # new"]),
        ("t.reverse()", ROWS[::-1]),
    ],
)
def test_an_update_changes_only_what_differs(saved, statement, rows):
    path = saved(TEXT, "a.par")
    with edit(path, row_comments=True) as structs:
        exec(statement, {"t": structs["S"]})
    assert path.read_text("utf-8") == yanny(MEMBERS, *rows)


@pytest.mark.filterwarnings("ignore::astropy_yanny.FormatWarning")
@pytest.mark.parametrize("row", ["1", "1 a more", '1 "open', "1 \\\n a", '1 "a"b"'])
def test_a_comment_is_added_to_an_irregular_row(saved, row):
    path = saved(yanny(MEMBERS, row), "a.par")
    table = Table.read(path, row_comments=True)
    table["#"][0] = "new"
    table.write(path, update=True)
    assert values(Table.read(path, row_comments=True)) == values(table)


def test_a_masked_cell_removes_no_comment_in_silence(saved):
    path = saved(TEXT, "a.par")
    stack = vstack([Table.read(path, row_comments=True)[:2], Table.read(path)[2:]])
    with pytest.warns(
        FormatWarning, match="column '#': a masked cell removes"
    ) as caught:
        stack.write(path, update=True)
    assert caught[0].message.count == 1


def test_a_file_in_cp1252_stays_so(saved):
    path = saved(yanny(MEMBERS, "1 a # é", "2 b").encode("cp1252"), "a.par")
    with edit(path, row_comments=True) as structs:
        structs["S"]["#"][1] = "ü"
    assert path.read_bytes() == yanny(MEMBERS, "1 a # é", "2 b # ü").encode("cp1252")


@pytest.mark.parametrize("format", ["fits", "ascii.ecsv"])
def test_convert_carries_them(format):
    text = yanny(MEMBERS, *ROWS[:2])
    convert(stream(text), middle := stream(""), format=format, row_comments=True)
    convert(
        stream(middle.getvalue()),
        back := stream(""),
        input_format=format,
        format="yanny",
    )
    assert with_comments(back.getvalue())["#"].tolist() == COMMENTS[:2]


@pytest.mark.parametrize("mode", ["overwrite", "append", "update"])
@pytest.mark.parametrize(
    ("comments", "reason"),
    [(["a\nS 2 b"], "row 0: .*line break"), (["a\r"], "line break"), ([5], "a string")],
)
def test_what_cannot_be_a_comment(saved, mode, comments, reason):
    path = saved(TEXT, "a.par")
    with pytest.raises(ValueError, match=f"column '#'.*{reason}"):
        Table({"n": [1], "s": ["a"], "#": comments}).write(path, **{mode: True})
    assert path.read_text("utf-8") == TEXT


def test_sdds_refuses_the_name():
    with pytest.raises(ValueError, match="column '#'"):
        written(with_comments(TEXT), format="sdds")


def test_a_comment_for_which_the_idl_reader_drops_its_row():
    written(Table({"n": [1], "#": ['the "blue" one']}), format="yanny")
    with pytest.warns(FormatWarning, match="column '#': the IDL reader.*row 1"):
        written(Table({"n": [1, 2], "#": ["", '5"']}), format="yanny")


PIECES = [*'"#\\{}; a', "{{}}", "typedef struct { int k; } K;", "typedef enum {A} E;"]


@given(st.lists(st.sampled_from(PIECES), max_size=4).map("".join).map(str.strip))
def test_pydl_reads_the_rows_or_the_writer_warns(tmp_path_factory, comment):
    pydl = pytest.importorskip("pydl.pydlutils.yanny")
    path = tmp_path_factory.mktemp("pydl") / "a.par"
    table = Table({"v": [[1, 2]] * 2, "s": ["a#b", "c"], "#": [comment] * 2})
    with recorded_warnings() as caught:
        table.write(path)
    assert values(Table.read(path, row_comments=True)) == values(table)
    if not any("pydl" in warning.reason for warning in caught):
        theirs = pydl.yanny(str(path))
        assert (theirs.tables(), theirs.pairs()) == (["TABLE"], [])
        assert theirs["TABLE"]["s"].tolist() == [b"a#b", b"c"]
        assert np.array_equal(theirs["TABLE"]["v"], table["v"])


@pytest.mark.parametrize(
    ("comment", "is_lost"), [(r"H\alpha, see #12", True), (r"#12 is H\alpha", False)]
)
def test_a_backslash_before_a_hash_is_told_of(comment, is_lost):
    table = Table({"n": [1], "#": [comment]}, descriptions={"n": comment})
    with recorded_warnings() as said:
        content = written(table, format="yanny")
    lost = sorted(warning.reason.split()[5] for warning in said)
    assert lost == ["member", "row"] * is_lost
    found = with_comments(content)
    assert found["#"][0] == found["n"].description == comment
