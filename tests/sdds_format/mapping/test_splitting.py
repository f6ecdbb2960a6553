"""split_by= writes a page for each value, and undoes page="all"."""

import pickle

import numpy as np
import pytest
from astropy import units as u
from astropy.table import QTable, Table
from helpers import (
    SDDS_MODES,
    form_id,
    pages_of,
    read_sdds,
    rewritten,
    sdds,
    values,
    written,
    written_pages,
)

from astropy_yanny import FormatWarning, read_many, read_pages, write_pages

RUN = sdds(
    "&description text=Run &end",
    "parameter Step long description=Number",
    "parameter L double units=m, fixed_value=2.5",
    'parameter x float units="m$be$nc", symbol=X, format_string=%.3f',
    "parameter same string",
    "parameter page character",
    "array R short",
    "array x string",
    "array fixed double",
    "column x double units=m",
    "column name string",
    body="".join(
        f"{n}\n0.{n}\nhere\n{'abc'[n]}\n{n}\n{'7 ' * n}\n1\nv{n}\n1\n9\n"
        f"2\n{n}.5 A\n-0.0 B{n}\n"
        for n in range(3)
    ),
)


def split(table, keys="page", **options):
    return pages_of(written(table, format="sdds", split_by=keys, **options))


@pytest.mark.parametrize("mode", SDDS_MODES, ids=form_id)
@pytest.mark.parametrize(
    "text", [RUN, sdds("parameter p long", "parameter q string", body="1\na\n1\nb\n")]
)
@pytest.mark.parametrize("by_way_of", [None, "ecsv", "pickle"])
def test_a_stack_is_undone(text, mode, by_way_of):
    stack = read_sdds(text, page="all")
    if by_way_of == "pickle":
        stack = pickle.loads(pickle.dumps(stack))
    found = split(
        rewritten(stack, format="ascii.ecsv") if by_way_of == "ecsv" else stack, **mode
    )
    for page, expected in zip(
        found, pages_of(written_pages(pages_of(text), **mode)), strict=True
    ):
        assert values(page) == values(expected)
        np.testing.assert_equal(page.meta, expected.meta)
        assert by_way_of == "ecsv" or list(page.meta) == list(expected.meta)


@pytest.mark.parametrize("key", ["page", "Step"])
def test_a_run_that_is_filtered_and_reordered(key):
    stack = read_sdds(RUN, page="all")
    pages = split(stack[(stack["page"] != 1) & (stack["name"] != "A")][::-1], key)
    assert [
        (p.meta["Step"], p.meta["R"].tolist(), values(p)["name"]) for p in pages
    ] == [
        (2, [7, 7], ["B2"]),
        (0, [], ["B0"]),
    ]
    with pytest.warns(FormatWarning, match="no rows, so split_by= writes no page"):
        assert split(stack[:0], key) == []


def test_a_former_parameter_that_varies_stays_a_column():
    stack = read_sdds(RUN, page="all")
    stack["Step"][0] = 9
    assert [page["Step"].tolist() for page in split(stack)] == [[9, 0], [1, 1], [2, 2]]


def test_other_groups_than_the_pages():
    with pytest.warns(FormatWarning, match="which page has which"):
        pages = split(read_sdds(RUN, page="all"), "name")
    assert (pages[0].meta["name"], pages[0]["page"].tolist()) == ("A", [0, 1, 2])


@pytest.mark.parametrize("mode", SDDS_MODES, ids=form_id)
def test_any_table_in_order_of_first_appearance(mode):
    table = QTable({"e": [2.0, np.nan, 2.0, np.nan, 2.0] * u.GeV, "k": list("aaaab")})
    table["s"], table.meta["m"] = ["x", "yy", "", "é", "z"], 1
    pages = split(table, ["e", "k"], **mode)
    assert [
        (repr(p.meta["e"]), p.meta["k"], p.meta["m"], values(p)) for p in pages
    ] == [
        ("2.0", "a", 1, {"s": ["x", ""]}),
        ("nan", "a", 1, {"s": ["yy", "é"]}),
        ("2.0", "b", 1, {"s": ["z"]}),
    ]
    assert pages[0].meta["__sdds__"]["parameters"]["e"]["units"] == "GeV"


@pytest.mark.parametrize("mode", SDDS_MODES[:2], ids=form_id)
def test_many_pages_are_the_bytes_of_one_by_one(mode):
    counts = [3] * 50 + [600_000] + [1] * 50
    table = Table({"k": np.arange(101, dtype="i4").repeat(counts)})
    table["x"] = np.arange(len(table)) / 4
    pages = [
        Table([g["x"]], meta={"k": int(g["k"][0])}) for g in table.group_by("k").groups
    ]
    assert written(table, format="sdds", split_by="k", **mode) == written_pages(
        pages, **mode
    )


def test_appending_to_a_file_without_row_counts(saved):
    path = saved(
        sdds("parameter k long", "column x long", data="mode=ascii, no_row_counts=1")
    )
    write_pages(
        [Table({"k": [1, 2], "x": [3, 4]})] * 2, path, split_by="k", append=True
    )
    assert [page["x"].tolist() for page in read_pages(path)] == [[3], [4]] * 2


@pytest.mark.parametrize("value", [5, 5 * u.m])
def test_a_column_takes_the_place_of_a_parameter_with_a_warning(value):
    with pytest.warns(FormatWarning, match=r"meta\['k'\] is not written"):
        assert split(Table({"k": [1]}, meta={"k": value}), "k")[0].meta["k"] == 1


@pytest.mark.parametrize(
    ("keys", "error"),
    [("z", ValueError), ("v", KeyError), ([], ValueError), (3, TypeError)],
)
def test_bad_values(keys, error):
    with pytest.raises(error, match="split_by"):
        split(Table({"v": [[1, 2]]}), keys)


def watched(*passes):
    return sdds(
        "parameter Pass long",
        "parameter L double units=m, fixed_value=2.5",
        "parameter note string",
        "column x double",
        body="".join(f"{number}\nsame\n2\n1\n2\n" for number in passes),
    )


NAMED = {"page": "all", "include_names": ["x", "Pass", "L"]}


@pytest.mark.parametrize("passes", [(), (7,), (7, 7), (7, 8)])
def test_a_named_parameter_is_a_column_however_long_the_run(passes):
    stack = read_sdds(watched(*passes), **NAMED)
    assert stack.colnames == ["page", "Pass", "L", "x"]
    assert (stack["Pass"].dtype, stack["L"].unit) == ("i4", u.m)
    assert stack["Pass"].tolist() == np.repeat(passes, 2).tolist()
    assert stack["L"].tolist() == [2.5] * len(stack)
    assert not {"Pass", "L"} & stack.meta.keys()


@pytest.mark.parametrize("passes", [(7,), (7, 7), (7, 8)])
def test_a_named_parameter_becomes_one_again(passes):
    pages = split(read_sdds(watched(*passes), **NAMED))
    assert [(p.meta["Pass"], p.meta["L"], values(p)) for p in pages] == [
        (number, 2.5, {"x": [1, 2]}) for number in passes
    ]
    assert pages[0].meta["__sdds__"]["parameters"] == {
        "Pass": {"type": "long"},
        "L": {"type": "double", "units": "m"},
        "note": {"type": "string"},
    }


@pytest.mark.parametrize(
    ("options", "names"),
    [
        ({"include_names": ["*"]}, ["page", "x"]),
        ({"include_names": ["x", "Pas?"]}, ["page", "x"]),
        ({"include_names": ["*", "note"]}, ["page", "note", "x"]),
        ({"include_names": ["Pass"]}, ["page", "Pass"]),
        ({"include_names": ["x", "Pass"], "exclude_names": ["P*"]}, ["page", "x"]),
    ],
)
def test_only_its_exact_name_makes_a_constant_a_column(options, names):
    stack = read_sdds(watched(7), page="all", **options)
    assert (stack.colnames, len(stack)) == (names, 2)
    assert ("Pass" in stack.meta) == ("Pass" not in names)


@pytest.mark.parametrize("name", ["s", "s_1"])
def test_a_named_parameter_that_has_the_name_of_a_column(name):
    text = sdds("parameter s long", "column s long", body="7\n1\n1\n")
    stack = read_sdds(text, page="all", include_names=["s", name])
    assert values(stack) == {"page": [0], "s_1": [7], "s": [1]}
    assert split(stack)[0].meta["s"] == 7


@pytest.mark.parametrize("keywords", [None, ["Pass"]])
@pytest.mark.parametrize("runs", [[(7,), (7,)], [(), (7,), (8, 9)], [()]])
def test_a_named_parameter_of_many_files(saved, runs, keywords):
    paths = [saved(watched(*run), f"{n}.sdds") for n, run in enumerate(runs)]
    stack = read_many(paths, keywords=keywords, **NAMED)
    assert stack.colnames == ["file", "page", "Pass", "L", "x"]
    assert stack["Pass"].tolist() == [n for run in runs for n in run for _ in "ab"]


def test_a_column_that_is_added_for_a_constant_parameter_takes_its_place():
    text = sdds(
        "parameter Charge long units=C, description=Total",
        "parameter Gain double",
        "column x double",
        body="5\n1.5\n2\n1\n2\n" * 2,
    )
    run = read_sdds(text, page="all")
    run["Charge"] = run["page"] + 7
    run["Gain"] = run["x"]  # which varies within a page
    pages = split(run)
    assert [page.meta["Charge"] for page in pages] == [7, 8]
    assert (pages[0].colnames, pages[0].meta["Gain"]) == (["x", "Gain"], 1.5)
    definitions = read_sdds(text, page=0).meta["__sdds__"]["parameters"]
    assert pages[0].meta["__sdds__"]["parameters"] == definitions


@pytest.mark.parametrize("keys", ["Bunch", ["Bunch", "Charge"]])
def test_an_assigned_column_of_one_page_replaces_its_parameter(keys):
    text = sdds("parameter Charge double units=C", "column x long", body="5\n2\n1\n2\n")
    table = read_sdds(text)
    table["Bunch"] = [1, 2]
    table["Charge"] = 1e-9
    for page in pages_of(written(table, format="sdds", split_by=keys)):
        assert (page.colnames, page.meta["Charge"]) == (["x"], 1e-9)
        assert page.meta["__sdds__"]["parameters"]["Charge"]["units"] == "C"
