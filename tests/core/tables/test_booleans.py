"""What the law of writing does not say of booleans: how the files hold them."""

import numpy as np
import pytest
from astropy.table import Table
from helpers import ALL_FORMS, form_id, read_sdds, read_yanny, values, written, yanny

import astropy_yanny
from astropy_yanny import FormatWarning, compat

MARKED = "typedef struct {\n    short ok; # Good (type: bool)\n} S;\nS 1\nS 0\n"


def test_other_values_than_0_and_1_stay_numbers():
    column = read_yanny(MARKED + "S 2\n")["ok"]
    assert (column.dtype, column.tolist()) == ("i2", [1, 0, 2])
    assert column.description == "Good"


def test_only_a_short_can_be_marked():
    column = read_yanny(MARKED.replace("short", "int"))["ok"]
    assert (column.dtype, column.description) == ("i4", "Good (type: bool)")


def test_compat_gives_numbers_as_pydl_does(saved):
    path = saved(MARKED)
    assert compat.yanny(path)["S"]["ok"].dtype == "i2"
    assert compat.read_table_yanny(path, "S")["ok"].dtype == "i2"


@pytest.mark.parametrize("mode", ["append", "update"])
def test_an_existing_short_stays_as_it_is(saved, mode):
    path = saved(yanny("short ok;", "1"), "a.par")
    Table({"ok": [False]}).write(path, **{mode: True})
    rows = ["1", "0"] if mode == "append" else ["0"]
    assert path.read_text("utf-8") == yanny("short ok;", *rows)


def test_an_update_keeps_the_mark_after_a_new_description(saved):
    path = saved(MARKED, "a.par")
    table = Table.read(path)
    table["ok"].description = "Fine"
    table.write(path, update=True)
    assert path.read_text("utf-8") == MARKED.replace("Good", "Fine")


def test_appending_a_2_warns_since_the_earlier_rows_become_numbers(saved):
    path = saved(MARKED, "a.par")
    with pytest.warns(FormatWarning, match="other than 0 and 1"):
        Table({"ok": [2]}).write(path, append=True)
    assert values(Table.read(path)) == {"ok": [1, 0, 2]}


@pytest.mark.parametrize("form", ALL_FORMS[:3], ids=form_id)
def test_a_stack_of_files_has_booleans(saved, form):
    paths = [saved(written(Table({"ok": [n > 0]}), **form), f"{n}") for n in range(2)]
    stack = astropy_yanny.read_many(paths)
    assert stack[stack["ok"]]["file"].tolist() == [str(paths[1])]


def test_sdds_parameters_and_arrays(tmp_path):
    pages = [
        Table({"x": [1]}, meta={"on": on, "a": [on, True]}) for on in (True, False)
    ]
    astropy_yanny.write_pages(pages, path := tmp_path / "a.sdds")
    meta = Table.read(path, page=1).meta
    assert meta["on"] is False
    assert (meta["a"].dtype, meta["a"].tolist()) == (bool, [False, True])
    for table in (
        Table.read(path, page="all"),
        astropy_yanny.read_parameters(path),
        astropy_yanny.read_headers([path], keywords=["on"]),
    ):
        assert (table["on"].dtype, table["on"].description) == (bool, None)
    stack = astropy_yanny.read_many([path], page=0, keywords=["on"])
    assert stack["on"].dtype == bool


def test_a_parameter_that_becomes_a_number_loses_the_mark():
    table = read_sdds(written(Table(meta={"on": True}), format="sdds"))
    table.meta["on"] = np.int16(1)
    assert type(read_sdds(written(table, format="sdds")).meta["on"]) is int


def test_a_page_of_other_numbers_is_added_to_booleans_with_a_warning(tmp_path):
    Table({"ok": [True]}).write(tmp_path / "a.sdds")
    Table({"ok": [0]}).write(tmp_path / "a.sdds", append=True)
    with pytest.warns(FormatWarning, match="column 'ok': a number other than 0 and 1"):
        Table({"ok": [2]}).write(tmp_path / "a.sdds", append=True)
