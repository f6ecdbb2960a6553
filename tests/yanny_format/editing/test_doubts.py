"""Where the update has to guess which row is which, and that matters, it warns."""

import pytest
from astropy.table import QTable, Table
from edits import updated
from helpers import recorded_warnings, values, yanny

LOG = "int exposure; char flavor[10]; float seconds;"
NIGHT = yanny(LOG, "101 science 900", "102 science 900", "103 arc 5")
FIRST_ID = 1237645879551000764


def test_a_stale_tables_new_row_does_not_erase_an_appended_one_in_silence(saved):
    path = saved(NIGHT, "log.par")
    table = Table.read(path)
    path.write_text(NIGHT + "S 104 science 900\n")
    table.add_row([105, "science", 600])
    with pytest.warns(UserWarning, match="removes 1 .*'S 104 science 900'"):
        table.write(path, update=True)


@pytest.mark.parametrize(
    ("statement", "is_replaced"),
    [
        ("t[1] = (200, 'science', 30)", True),
        ("t[1] = (200, 'science', 30); t['seconds'][2] = 6", True),
        ("t[1] = (102, 'flat', 30)", False),  # it has its identifier
        ("t[1] = (200, 'science', 900)", False),
        ("t['exposure'] += 100; t['seconds'] *= 2", False),
    ],
)
def test_a_row_with_nothing_of_its_own_left_counts_as_removed(
    saved, statement, is_replaced
):
    warnings = updated(saved(NIGHT), statement)
    assert ["removes 1" in each.reason for each in warnings] == [True] * is_replaced
    assert not updated(saved(NIGHT), statement, remove_rows=True)


@pytest.mark.parametrize(
    ("row", "line"),
    [("# broken\nS 2 20.5", 3), ("S 2 20.5 # broken", 3), ("S 2 20.5", None)],
)
def test_a_comment_on_a_row_that_two_identifiers_disagree_on(saved, row, line):
    path = saved(yanny("int fiber; float x;", "1 10.5") + f"{row}\nS 3 30.5\n")
    warnings = updated(path, "t.insert_row(0, [0, 5.5]); t['fiber'] += 1")
    lines = [each.line for each in warnings if "comment may now be" in each.reason]
    assert lines == ([line] if line else [])
    assert Table.read(path, format="yanny")["x"].tolist() == [5.5, 10.5, 20.5, 30.5]


def after_rounding(saved, ids, numbers, statement):
    """Edit a QTable of ids after `FIRST_ID`. Return the rows, and if it warned."""
    rows = [f"{FIRST_ID + id} {n}" for id, n in zip(ids, numbers, strict=True)]
    path = saved(yanny("\nlong id; # (unit: ns)\nint n;\n", *rows), "ids.par")
    scope = {"t": QTable.read(path)}
    exec(statement, scope)
    with recorded_warnings() as warnings:
        scope["t"].write(path, update=True, remove_rows=True)
    has_warned = any("which row has which" in each.reason for each in warnings)
    found = values(Table.read(path))
    return [id - FIRST_ID for id in found["id"]], found["n"], has_warned


@pytest.mark.parametrize(
    ("ids", "numbers", "statement", "expected"),
    [
        ([0, 1, 2], [1, 2, 3], "t['n'] += 1", ([0, 1, 2], [2, 3, 4], True)),
        ([0, 1, 2], [1, 2, 3], "t['n'] *= 10", ([0, 1, 2], [10, 20, 30], False)),
        ([0, 1, 2], [1, 2, 3], "t['n'][0] = 2", ([0, 1, 2], [2, 2, 3], False)),
        ([0, 1, 2], [1, 2, 3], "t = t[1:]", ([1, 2], [2, 3], False)),
        ([0, 1, 2], [3, 2, 1], "t.sort('n')", ([2, 1, 0], [1, 2, 3], True)),
        ([0, 1, 9000], [3, 2, 1], "t.sort('n')", ([9000, 1, 0], [1, 2, 3], False)),
        ([0, 9000], [2, 1], "t.reverse(); t['n'] *= 9", ([9000, 0], [9, 18], False)),
    ],
)
def test_ids_that_a_qtable_has_rounded_together(
    saved, ids, numbers, statement, expected
):
    assert after_rounding(saved, ids, numbers, statement) == expected


@pytest.mark.parametrize(
    ("numbers", "statement"),
    [([1, 1, 1], "t = t[1:]"), ([3, 2, 1], "t.sort('n'); t['n'] *= 10")],
)
def test_rounded_ids_with_nothing_else_to_go_by(saved, numbers, statement):
    _, _, has_warned = after_rounding(saved, [0, 1, 9000], numbers, statement)
    assert has_warned
