"""An update warns before it removes data, or takes a typo for a label."""

import warnings

import numpy as np
import pytest
from astropy.table import Table
from edits import updated
from helpers import yanny

from astropy_yanny import FormatWarning, read_structs, write_structs

ROWS = yanny("int n;", 1, "2 # two", 3)
RUNS = "run 1\nrun 2\nrun 3\n"
STATES = "typedef enum { GOOD, BAD } STATE;\n" + yanny("STATE e;", "GOOD", "BAD")


@pytest.mark.parametrize(
    ("statement", "count", "line", "text"),
    [
        ("t = t[:1]", 2, 3, "S 2 # two"),
        ("t = t[t['n'] > 5]", 3, 2, "S 1"),
        ("t = t[[2, 0]]", 1, 3, "S 2 # two"),
        ("t.remove_row(0); t.add_row([9])", 1, 2, "S 1"),
    ],
)
def test_removed_rows(saved, statement, count, line, text):
    (warning,) = updated(saved(ROWS), statement)
    assert f"removes {count} of the rows of S" in warning.reason
    assert "remove_rows=True" in warning.advice
    assert (warning.line, warning.text) == (line, text)
    assert not updated(saved(ROWS), statement, remove_rows=True)


def test_as_an_error_the_warning_leaves_the_file(saved):
    path = saved(RUNS + ROWS, "a.par")
    part = Table.read(path, rows=slice(1))
    stale = Table.read(path)
    shortened = read_structs(path)
    shortened.keywords["run"].pop()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with pytest.raises(FormatWarning, match="removes 2 of the rows"):
            part.write(path, update=True)
        with pytest.raises(FormatWarning, match="removes 1 of the values"):
            write_structs(shortened, path, update=True)
        Table({"n": [4]}).write(path, append=True)
        with pytest.raises(FormatWarning, match="has changed since"):
            stale.write(path, update=True)
    assert path.read_text("utf-8") == RUNS + ROWS + "S 4\n"
    with pytest.warns(FormatWarning, match="has changed since"):
        write_structs(shortened, path, update=True, remove_rows=True)
    assert path.read_text("utf-8") == "run 1\nrun 2\n" + ROWS


def test_each_struct_is_announced(saved):
    path = saved(ROWS + ROWS.replace("S", "T"))
    structs = {name: table[:1] for name, table in read_structs(path).items()}
    with pytest.warns(FormatWarning) as caught:
        write_structs(structs, path, update=True)
    assert [warning.message.text for warning in caught] == ["S 2 # two", "T 2 # two"]


@pytest.mark.parametrize(
    ("value", "count", "text"),
    [(["1", "3"], 1, "run 2"), ("3", 2, "run 1"), ("other", 2, "run 2")],
)
def test_removed_values_of_a_keyword(saved, value, count, text):
    statement = f"t.meta['run'] = {value!r}"
    (warning,) = updated(saved(RUNS + ROWS), statement)
    assert f"removes {count} of the values of the keyword run" in warning.reason
    assert warning.text == text
    assert not updated(saved(RUNS + ROWS), statement, remove_rows=True)


@pytest.mark.parametrize(
    "statement",
    [
        "t['n'][1] = 7",
        "t['n'] += 10",
        "t.reverse()",
        "t.add_row([4])",
        "t.meta['run'][1] = 7",
        "t.meta['run'].reverse()",
        "t.meta['run'] = None",
    ],
)
def test_what_removes_nothing_by_mistake_is_silent(saved, statement):
    path = saved(RUNS + ROWS)
    assert not updated(path, statement)
    assert path.read_text("utf-8") != RUNS + ROWS


@pytest.mark.parametrize(
    "statement",
    [
        "t[1] = ('f101', 'FLAVOR', 'arc')",
        "t[1] = ('f200', 'QUALITY', 'good')",
        "t['key'][2] = 'MJD'; t['value'][2] = '5'",
    ],
)
def test_several_changed_cells_of_a_row_are_no_removal(saved, statement):
    rows = ["f101 EXPTIME 900", "f101 QUALITY test # why", "f101 QUALITY bad"]
    path = saved(yanny("char file[9]; char key[9]; char value[9];", *rows))
    assert not updated(path, statement)
    assert "# why" in path.read_text("utf-8").splitlines()[2]


def test_only_a_string_that_is_written_warns_of_the_idl_reader(saved):
    path = saved(yanny("int n; char s[9];", '1 "a  b"', "2 c"))
    assert not updated(path, "t['n'][0] = 3; t.reverse()")
    (warning,) = updated(path, "t['s'][0] = 'c  d'")
    assert "IDL reader" in warning.reason
    assert warning.text == "c  d"


def test_remove_rows_needs_an_update(saved):
    with pytest.raises(ValueError, match="remove_rows= is for update=True"):
        Table({"n": [1]}).write(saved(ROWS, "a.par"), overwrite=True, remove_rows=True)


@pytest.mark.parametrize(
    "statement",
    [
        "t['e'][1] = 'BDA'",
        "t.add_row(['BDA'])",
        "t['e'] = ['GOOD', 'BDA']",
        "t['f'] = t['e']; t['f'][1] = 'BDA'",
    ],
)
def test_a_typo_in_an_enum_column(saved, statement):
    path = saved(STATES)
    (warning,) = updated(path, statement)
    assert "enum STATE" in warning.reason
    assert warning.text == "BDA"
    assert "GOOD, BAD, BDA }" in path.read_text("utf-8")


def test_a_label_that_is_declared_is_no_typo(saved):
    statement = "t['e'][1] = 'NEW'"
    enums = {"e": ("STATE", ["GOOD", "BAD", "NEW"])}
    assert not updated(saved(STATES), statement, enums=enums)
    statement += "; t['e'].meta['enum']['values'].append('NEW')"
    assert not updated(saved(STATES), statement)


def test_a_stray_value_that_the_file_has_stays_undeclared(saved):
    path = saved(STATES + "S BDA\n")
    assert not updated(path, "t.reverse()")
    assert "GOOD, BAD }" in path.read_text("utf-8")


def test_a_masked_element_is_announced_when_its_array_comes_as_columns(saved):
    path = saved("typedef struct { int x[2]; } T;\nT {1 2}\nT {3 4}\n", "a.par")
    table = Table({"x[0]": np.ma.array([1, 3], mask=[False, True]), "x[1]": [2, 4]})
    with pytest.warns(FormatWarning, match="masked integers are written as 999999"):
        table.write(path, update=True)
    assert Table.read(path)["x"].tolist() == [[1, 2], [999999, 4]]


def test_an_update_announces_an_enum_that_becomes_strings(saved):
    path = saved("typedef struct { int n; } T;\nT 1\n", "a.par")
    table = Table.read(path)
    table["state"] = ["a b"]
    table["state"].meta["enum"] = {"name": "STATE", "values": ["a b"], "codes": [0]}
    with pytest.warns(FormatWarning, match="an enum is written as strings"):
        table.write(path, update=True)
    assert Table.read(path)["state"].tolist() == ["a b"]
