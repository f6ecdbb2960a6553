"""Comment lines above a row stay with it, and a parted heading is a warning."""

import pytest
from edits import updated

from astropy_yanny import edit

TYPEDEFS = "typedef struct { int n; } S;\ntypedef struct { int n; } T;\n"


def text_of(lines):
    """Lines are parted by commas, and a bare number is a row of S."""
    texts = (f"S {line}" if line.isdigit() else line for line in lines.split(","))
    return "".join(f"{text}\n" for text in texts)


SORT = "t.sort('n')"


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("old", "statement", "new", "doubted"),
    [
        # A comment above one row alone is that row's.
        ("3,2,# a,# b,1", SORT, "# a,# b,1,2,3", []),
        ("3,# a,1,,2", SORT, "# a,1,2,,3", []),
        ("# c,3,# a,1,# b,2", SORT, "# a,1,# b,2,# c,3", []),
        ("3,# a,1", "t.reverse(); t['n'][0] = 1", "# a,1,3", []),
        # A blank line, or another line, parts a comment from the rows.
        ("# all,,2,1", SORT, "# all,,1,2", []),
        ("# of k,k v,2,1,# end", SORT, "# of k,k v,1,2,# end", []),
        # New rows.
        ("1,# a,3", "t.insert_row(1, [2])", "1,2,# a,3", []),
        ("# a,1,3", "t.insert_row(1, [2])", "# a,1,2,3", []),
        ("# a,1,# b,T 1", "t.add_row([2])", "# a,1,2,# b,T 1", []),
        ("# a,1,2", "t.insert_row(0, [0])", "0,# a,1,2", ["# a"]),
        ("# a,1", "t.insert_row(0, [0])", "0,# a,1", ["# a"]),
        # A heading is right as long as its group stays below it.
        ("# a,1,3,2,# b,4,6,5", SORT, "# a,1,2,3,# b,4,5,6", []),
        ("5,# a,1,2", SORT, "# a,1,2,5", []),
        ("0,# a,2,1", SORT, "0,1,# a,2", ["# a"]),
        ("# a,1,3,# b,2,4", SORT, "# a,1,# b,2,3,4", ["# a"]),
        ("# all,2,,1", SORT, "1,,# all,2", ["# all"]),
        # A group may have the rows of several structs.
        ("# a,T 1,2,# b,T 2,1", SORT, "# a,T 1,1,# b,T 2,2", ["# a", "# b"]),
        ("# a,2,T 2,# b,1,T 1", SORT, "# b,1,T 2,# a,2,T 1", ["# a", "# b"]),
        # No comment goes with its row.
        ("1,# a,# b,2,3", "t.remove_row(1)", "1,# a,# b,3", []),
        ("# a,1,# b,2", "t = t[:0]", "# a,# b", []),
        ("# a,1,2,3", "t.remove_row(1)", "# a,1,3", []),
        ("# a,1,2", "t['n'][0] = 7", "# a,7,2", []),
    ],
)
def test_comments_above_rows(saved, end, old, statement, new, doubted):
    before = TYPEDEFS + text_of(old)
    path = saved(before.replace("\n", end))
    caught = updated(path, statement, remove_rows=True)
    assert path.read_bytes().decode() == (TYPEDEFS + text_of(new)).replace("\n", end)
    if not doubted:
        assert not caught
        return
    (warning,) = caught
    assert "comment" in warning.reason
    assert (warning.text, warning.count) == (doubted[0], len(doubted))
    assert before.splitlines()[warning.line - 1] == warning.text


def test_the_one_warning_of_a_removal_mentions_a_comment_above(saved):
    text = TYPEDEFS + text_of("1,# a,2")
    (warning,) = updated(saved(text), "t.remove_row(1)")
    assert "comment above" in warning.advice
    (warning,) = updated(saved(text), "t.remove_row(0)")
    assert "comment" not in warning.advice
    with edit(path := saved(text)) as structs:
        structs["S"].remove_row(1)
    assert path.read_text("utf-8") == TYPEDEFS + text_of("1,# a")


def test_a_last_row_without_a_line_end_moves_with_its_comment(saved):
    path = saved(TYPEDEFS + "S 2\n# a\nS \\\n 1")
    assert not updated(path, SORT)
    assert path.read_text("utf-8") == TYPEDEFS + "# a\nS \\\n 1\nS 2\n"


def test_the_comments_that_open_a_file_stay_there(saved):
    path = saved(text_of("#%yanny,# About,2,1") + TYPEDEFS)
    (warning,) = updated(path, SORT)
    assert "comment that opens the file" in warning.reason
    assert path.read_text("utf-8") == text_of("#%yanny,# About,1,2") + TYPEDEFS


def test_a_new_enum_leaves_a_typedef_below_its_comment(saved):
    path = saved(f"k v\n# About S\n{TYPEDEFS}S 1\n")
    assert not updated(path, "t['e'] = ['ON']", enums={"e": ("E", ["ON"])})
    assert "} E;\n\n# About S\ntypedef struct" in path.read_text("utf-8")
