"""However a table is loaded, what its user left alone stays in the file."""

import copy
import pickle

import numpy as np
import pytest
from astropy.table import QTable, Table, hstack, join, vstack
from edits import updated
from helpers import read_yanny, recorded_warnings, stream, written, yanny
from hypothesis import given, reject, settings
from hypothesis import strategies as st

from astropy_yanny import (
    FormatWarning,
    convert,
    edit,
    read_keywords,
    read_structs,
    write_structs,
)

LONG_ID = 1237645879551000764
CELLS = {
    "short a": ["1", "007", "-32768", "70000"],
    "int b": ["16777217", "0x1F", "999999", "+3"],
    "long c": [str(LONG_ID), str(LONG_ID + 1), "9223372036854775807", "0"],
    "float d": ["0.1", "1.5D0", "NaN", "-nan", "-0.0", "Inf", "1e-45"],
    "double e": ["0.10000000000000001", "NAN", "1e300", "-0"],
    "char f[4]": ["a", '"b c"', '""', "{{}}", "{x}", "longer", "007"],
    "E g": ["ON", "OFF", '"ON"', "STRAY"],
    "long h[2]": [f"{{{LONG_ID} 1}}", "{1, 02}"],
    "float i[2]": ["{.1 NaN}", "{ 1e0 2 }"],
    "char j[2][3]": ['{a ""}', '{"b" c}'],
}
NOTES = ["", "# About it", "# (unit: deg)", "# A size (unit: km/s)", "# (unit: mag)"]
NOTES += ["# (unit: nanomaggies)", "# (unit: %)", "# " + "long " * 20]
HEAD_LINES = ["mjd 060000", "raCen 1.50 # deg", "longerName 'a'", "empty", "MJD 2"]
HEAD_LINES += ["run 1", "run 1", "run 2", "history made", "comment said", "comments c"]
COMMENTS = ["#%yanny", "# Plan", "#", "#----", "#   " + "a long line " * 12]


@st.composite
def files(draw):
    members = draw(st.lists(st.sampled_from(list(CELLS)), min_size=1, unique=True))
    copies = draw(st.sampled_from([1, 1, 2]))  # as if stacked tables had been written
    lines = draw(st.lists(st.sampled_from(COMMENTS), max_size=4)) * copies
    lines += draw(st.lists(st.sampled_from(HEAD_LINES), max_size=6)) * copies
    lines += ["typedef enum { ON, OFF } E;", "typedef struct {"]
    lines += [f"  {member}; {draw(st.sampled_from(NOTES))}" for member in members]
    lines += ["} S;"]
    for _ in range(draw(st.integers(0, 4))):
        cells = [draw(st.sampled_from(CELLS[member])) for member in members]
        if len(cells) > 1 and draw(st.integers(0, 5)) == 0:  # a row that ends early
            cells.pop()
        lines.append("  ".join(["S", *cells]))
    return "\n".join([*lines, ""])


def by_way_of(suffix, needs=None, **options):
    def load(path):
        if needs:
            pytest.importorskip(needs)
        table = Table.read(path)
        has_arrays = any(column.ndim > 1 for column in table.itercols())
        if suffix == ".ecsv" and has_arrays and not len(table):
            reject()  # astropy itself fails at this
        table.write(path.with_suffix(suffix), overwrite=True, **options)
        return Table.read(path.with_suffix(suffix))

    return load


def by_pandas(path):
    pytest.importorskip("pandas")
    table = Table.read(path)
    flat = [name for name in table.colnames if table[name].ndim == 1]
    if flat:
        for name, column in Table.from_pandas(table[flat].to_pandas()).columns.items():
            table[name] = column
    return table


def by_stacking(path):
    table = Table.read(path)
    return vstack([table[:1], table[1:2], Table.read(path)[2:]])


def by_stacking_in_structs(path):
    structs = read_structs(path)
    structs["S"] = vstack([structs["S"][:1], structs["S"][1:]])
    return structs


def by_columns(path):
    table = Table.read(path)
    return hstack([table[[name]] for name in table.colnames])


def by_joining(path):
    table = Table.read(path)
    if not len(table):
        return table
    table["row"] = np.arange(len(table))
    joined = join(table, table[["row"]], "row")
    del joined["row"]
    return joined


WAYS = {
    "Table": Table.read,
    "QTable": QTable.read,
    "QTable and back": lambda path: Table(QTable.read(path)),
    "bytes": lambda path: Table.read(path, character_as_bytes=True),
    "masked": lambda path: Table(Table.read(path), masked=True),
    "read_structs": read_structs,
    "dict": lambda path: dict(read_structs(path)),
    "deepcopy": lambda path: copy.deepcopy(read_structs(path)),
    "copy": lambda path: Table.read(path).copy(),
    "pickle": lambda path: pickle.loads(pickle.dumps(Table.read(path))),
    "as_array": lambda path: {"S": Table.read(path).as_array()},
    "vstack": by_stacking,
    "vstack in read_structs": by_stacking_in_structs,
    "hstack": by_columns,
    "join": by_joining,
    "ECSV": by_way_of(".ecsv"),
    "Parquet": by_way_of(".parquet", needs="pyarrow"),
    "HDF5": by_way_of(".hdf5", needs="h5py", path="s", serialize_meta=True),
    "pandas": by_pandas,
}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("alone") / "file.par"


@pytest.mark.parametrize("way", WAYS)
@settings(max_examples=settings.default.max_examples // 4)
@given(text=files())
def test_an_unchanged_save_writes_nothing(path, way, text):
    path.write_bytes(text.encode())
    before = path.stat()
    with recorded_warnings():
        loaded = WAYS[way](path)
        if isinstance(loaded, Table):
            loaded.write(path, update=True)
        else:
            write_structs(loaded, path, update=True)
    assert path.read_text("utf-8") == text
    assert path.stat().st_ino == before.st_ino


no_wider_float = pytest.mark.skipif(
    np.finfo(np.longdouble).max == np.finfo(float).max, reason="longdouble is a double"
)


@pytest.mark.parametrize(
    "row",
    [
        pytest.param("1 1e400", marks=no_wider_float),
        "18446744073709551615 1",
        "2.5 1",
        "1 1e-400",
    ],
)
def test_values_that_have_widened_their_type(saved, row):
    path = saved(yanny("long n; double x; int m;", f"{row} 1"))
    assert not updated(path, "t['m'][0] = 2")
    assert path.read_text("utf-8") == yanny("long n; double x; int m;", f"{row} 2")


IDS = "long id; # (unit: m)\n long v[2]; # (unit: m)\n int n;"


def test_a_qtable_keeps_the_digits_that_it_cannot_hold(saved):
    rows = [f"{LONG_ID} {{{LONG_ID},1}} 2", f"{LONG_ID + 1} {{0 0}} 1"]
    path = saved(yanny(IDS, *rows), "a.par")
    table = QTable.read(path)
    table["v"][0, 1] *= 5
    table.sort("n")
    table.write(path, update=True)
    assert path.read_text("utf-8") == yanny(IDS, rows[1], rows[0].replace(",1", " 5"))
    table.add_row(table[0])
    with pytest.warns(FormatWarning, match="'id'.*lost its last digits"):
        table.write(path, update=True)


@pytest.mark.parametrize(
    ("statement", "new"),
    [
        ("t['x'] = t['x'].astype('f4')", "1.10 1"),
        ("t['x'] = t['x'].astype(int)", "1.0 1"),
        ("t['x'] = np.float32([1.5])", "1.5 1"),
        ("t['n'] = [True]", "1.10 1"),
        ("t['n'] = [2.0]", "1.10 2"),
    ],
)
def test_a_column_of_another_type(saved, statement, new):
    path = saved(yanny("double x; int n;", "1.10 1"))
    assert not updated(path, statement)
    assert path.read_text("utf-8") == yanny("double x; int n;", new)


def by_fits(path):
    Table.read(path).write(path.with_suffix(".fits"))
    return Table.read(path.with_suffix(".fits"))


def by_convert(path):
    convert(path, path.with_suffix(".fits"))
    return Table.read(path.with_suffix(".fits"))


@pytest.mark.parametrize("load", [by_fits, by_convert])
def test_the_cards_that_fits_adds_are_left_out(saved, load):
    head = "# Plan\nmjd 060000\nraCen 1.50\nrun 1\nrun 2\n"
    path = saved(head + yanny("int n; char s[4];", "007 a"), "a.par")
    table = load(path)
    table.meta["LONGSTRN"] = "OGIP 1.0"
    table.write(path, update=True)
    table.write(path, append=True)
    assert path.read_bytes().decode() == head + yanny(
        "int n; char s[4];", "007 a", "7 a"
    )


def test_an_extname_that_names_no_struct_is_a_keyword(saved):
    path = saved(yanny("int n;", 1))
    assert not updated(path, "t.meta['EXTNAME'] = 'SKY'")
    assert read_keywords(path) == {"EXTNAME": "SKY"}


def test_what_another_format_has_changed_is_an_edit(saved):
    path = saved(yanny("char s[9];", '" a "', "b"), "a.par")
    WAYS["ECSV"](path).write(path, update=True)
    assert Table.read(path)["s"].tolist() == ["a", "b"]


@pytest.mark.parametrize("key", ["racen", "RACEN", "RaCen"])
def test_a_keyword_matches_in_any_letter_case(saved, key):
    path = saved("raCen 1 # deg\n")
    write_structs({}, path, {key: 2}, update=True)
    assert path.read_bytes() == b"raCen 2 # deg\n"
    write_structs({}, path, {key: 3, "rAcEn": 4}, update=True)
    assert read_keywords(path) == {"raCen": "3", "rAcEn": "4"}


@pytest.mark.parametrize(
    ("statement", "new"),
    [
        ("t.meta['MJD'] = 2", "mjd 2\n"),
        ("t.meta['mjd'] = 2", "mjd 2\n"),  # `meta` has both
        ("t.meta['MJD'] = None", ""),
        ("t.meta['mjd'] = None", "MJD 1\n"),
        ("t.meta['NEW'] = 2", "mjd 1\nNEW 2\n"),
    ],
)
def test_a_keyword_after_a_trip_through_fits(saved, statement, new):
    path = saved("mjd 1\n" + yanny("int n;", 1), "a.par")
    table = by_fits(path)
    exec(statement, {"t": table})
    table.write(path, update=True)
    assert path.read_text("utf-8") == new + yanny("int n;", 1)


def test_a_keyword_gets_another_letter_case(saved):
    path = saved("nSKY 5\n" + yanny("int n;", 1), "a.par")
    table = Table.read(path)
    table.meta.update(nSKY=None, nSky="5")
    table.write(path, update=True)
    assert path.read_text("utf-8") == "nSky 5\n" + yanny("int n;", 1)


def test_an_append_after_a_trip_through_fits_adds_no_keyword(saved):
    path = saved("mjd 1\n" + yanny("int n;", 1), "a.par")
    table = by_fits(path)
    table.write(path, append=True)
    table.meta["MJD"] = 2
    with pytest.warns(FormatWarning, match="'mjd'.*another value"):
        table.write(path, append=True)
    assert path.read_text("utf-8") == "mjd 1\n" + yanny("int n;", 1, 1, 1)


@pytest.mark.parametrize("key", ["MJD", "mjd"])
def test_a_comment_for_a_keyword_as_fits_spells_it(saved, key):
    path = saved("mjd 1\n" + yanny("int n;", 1), "a.par")
    by_fits(path).write(path, update=True, keyword_comments={key: "Night"})
    assert path.read_text("utf-8").startswith("mjd 1 # Night\ntypedef")


def test_keywords_may_still_differ_only_in_case(saved):
    path = saved("mjd 1\n" + yanny("int n;", 1))
    assert not updated(path, "t.meta['MJD'] = 3")
    assert read_keywords(path) == {"mjd": "1", "MJD": "3"}


RUNS = "run 1\nrun 2\n"


@pytest.mark.parametrize("head", ["", "# Plan\n", "#\n# Plan\n# Plan\n"])
@pytest.mark.parametrize("runs", [RUNS, RUNS * 2, "run 1\nrun 1\n"])
def test_an_update_takes_copies_of_the_files_list_once(saved, head, runs):
    path = saved(head + runs + yanny("int n;", 1))
    (warning,) = updated(path, "t = vstack([t, t, t])")
    assert "meta['run'] has the file's values 3 times over" in warning.reason
    assert path.read_text("utf-8") == head + runs + yanny("int n;", 1, 1, 1)
    with pytest.warns(FormatWarning, match="taken once"), edit(path) as structs:
        structs["S"] = vstack([structs["S"][:1], structs["S"][:1]])
    assert path.read_text("utf-8") == head + runs + yanny("int n;", 1, 1)


def test_values_that_look_stacked_are_never_dropped_in_silence(saved):
    path = saved("# Plan\n" + RUNS + yanny("int n;", 1))
    (warning,) = updated(path, "t.meta['run'] += ['1', '2']")
    assert "keywords=" in warning.advice
    assert read_keywords(path)["run"] == list("12")
    assert not updated(path, "t.meta['run'] += ['1', '2', '3']")
    assert read_keywords(path)["run"] == list("12123")


def test_a_list_that_is_repeated_on_purpose(saved):
    path = saved(RUNS + yanny("int n;", 1))
    write_structs(read_structs(path), path, {"run": list("1212")}, update=True)
    with edit(path) as structs:
        structs.keywords["run"] *= 2
    assert read_keywords(path)["run"] == list("12121212")


def test_a_stacked_table_does_not_disagree_with_the_others_in_an_update(saved):
    text = RUNS + "typedef struct { int n; } T;\n" + yanny("int n;", 1)
    tables = dict(read_structs(path := saved(text)))
    tables["S"] = vstack([tables["S"]] * 2)
    with pytest.warns(FormatWarning, match="taken once"):
        write_structs(tables, path, update=True)
    assert path.read_text("utf-8") == text + "S 1\n"


@pytest.mark.parametrize("copies", [1, 2, 3])
def test_a_new_file_gets_what_meta_holds(copies):
    text = "# Plan\n" + RUNS + "typedef enum { ON } E;\n" + yanny("E e;", "ON")
    table = vstack([read_yanny(text)] * copies)
    copy = read_yanny(written(table, format="yanny"))
    assert copy.meta["comments"] == ["Plan"] * copies
    assert copy.meta["run"] == ["1", "2"] * copies
    assert copy["e"].meta["enum"]["values"] == ["ON"]


def test_comments_that_are_changed_in_one_table_win():
    text = "# Plan\ntypedef struct { int n; } T;\n" + yanny("int n;")
    structs = read_structs(stream(text))
    structs["S"].meta["comments"].append("Changed")
    write_structs(structs, file := stream(""))
    assert file.getvalue().startswith(b"#%yanny\n# Plan\n# Changed\n\n")
