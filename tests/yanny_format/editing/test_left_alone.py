"""However a table is loaded and saved, what its user left alone stays in the file."""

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
        # astropy itself fails at these two.
        has_arrays = any(column.ndim > 1 for column in table.itercols())
        if suffix == ".ecsv" and has_arrays and not len(table):
            reject()
        if suffix == ".fits" and isinstance(table.meta.get("comments"), str):
            reject()
        table.write(path.with_suffix(suffix), overwrite=True, **options)
        return read_from(path.with_suffix(suffix), table)

    return load


def read_from(path, original):
    """Older astropy loses the mask of an integer array in FITS, which is an edit."""
    table = Table.read(path)
    for column in original.itercols():
        is_integer_array = column.dtype.kind == "i" and column.ndim > 1
        if path.suffix == ".fits" and is_integer_array and np.ma.is_masked(column):
            if not np.ma.is_masked(table[column.name]):
                reject()
    return table


def by_convert(path):
    convert(path, path.with_suffix(".fits"), overwrite=True)
    return read_from(path.with_suffix(".fits"), Table.read(path))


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
    "FITS": by_way_of(".fits"),
    "FITS by convert": by_convert,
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
    path.write_text(text)
    before = path.stat()
    with recorded_warnings():
        loaded = WAYS[way](path)
        if isinstance(loaded, Table):
            loaded.write(path, update=True)
        else:
            write_structs(loaded, path, update=True)
    assert path.read_text() == text
    assert path.stat().st_ino == before.st_ino


@pytest.mark.parametrize(
    "row", ["1 1e400", "18446744073709551615 1", "2.5 1", "1 1e-400"]
)
def test_values_that_have_widened_their_type(saved, row):
    path = saved(yanny("long n; double x; int m;", f"{row} 1"))
    assert not updated(path, "t['m'][0] = 2")
    assert path.read_text() == yanny("long n; double x; int m;", f"{row} 2")


IDS = "long id; # (unit: m)\n long v[2]; # (unit: m)\n int n;"


def test_a_qtable_keeps_the_digits_that_it_cannot_hold(saved):
    rows = [f"{LONG_ID} {{{LONG_ID},1}} 2", f"{LONG_ID + 1} {{0 0}} 1"]
    path = saved(yanny(IDS, *rows), "a.par")
    table = QTable.read(path)
    table["v"][0, 1] *= 5
    table.sort("n")
    table.write(path, update=True)
    assert path.read_text() == yanny(IDS, rows[1], rows[0].replace(",1", " 5"))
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
    assert path.read_text() == yanny("double x; int n;", new)


def test_spaces_at_the_ends_of_a_string(saved):
    text = yanny("char s[9];", '" a "', "b")
    path = saved(text, "a.par")
    with recorded_warnings():
        table = WAYS["FITS"](path)
    table.write(path, update=True)
    assert path.read_text() == text
    table = Table.read(path)
    table["s"][0] = "a"
    with pytest.warns(FormatWarning, match="'s'.*spaces.*ECSV"):
        table.write(path, update=True)
    assert Table.read(path)["s"].tolist() == ["a", "b"]


@pytest.mark.parametrize(
    ("statement", "new"),
    [
        ("t.meta['MJD'] = 2", "mjd 2\n"),
        ("t.meta['mjd'] = 2", "mjd 2\n"),
        ("t.meta['MJD'] = None", ""),
        ("t.meta['mjd'] = None", ""),
        ("t.meta['NEW'] = 2", "mjd 1\nNEW 2\n"),
    ],
)
def test_a_keyword_after_a_trip_through_fits(saved, statement, new):
    path = saved("mjd 1\n" + yanny("int n;", 1), "a.par")
    table = WAYS["FITS"](path)
    exec(statement, {"t": table})
    table.write(path, update=True)
    assert path.read_text() == new + yanny("int n;", 1)


@pytest.mark.parametrize(
    "head", ["mjd 1\nmjd 1\nMJD 2\n", "comment a\ncomments b\ncomments c\n"]
)
def test_keywords_that_fits_mixes_stay_apart(saved, head):
    path = saved(head + yanny("int n;", 1), "a.par")
    WAYS["FITS"](path).write(path, update=True)
    assert path.read_text() == head + yanny("int n;", 1)


def test_an_append_after_a_trip_through_fits_adds_no_keyword(saved):
    path = saved("mjd 1\n" + yanny("int n;", 1), "a.par")
    table = WAYS["FITS"](path)
    table.write(path, append=True)
    table.meta["MJD"] = 2
    with pytest.warns(FormatWarning, match="'mjd'.*another value"):
        table.write(path, append=True)
    assert path.read_text() == "mjd 1\n" + yanny("int n;", 1, 1, 1)


def test_a_comment_for_a_keyword_as_fits_spells_it(saved):
    path = saved("mjd 1\n" + yanny("int n;", 1), "a.par")
    WAYS["FITS"](path).write(path, update=True, keyword_comments={"MJD": "Night"})
    assert path.read_text().startswith("mjd 1 # Night\ntypedef")


def test_keywords_may_still_differ_only_in_case(saved):
    path = saved("mjd 1\n" + yanny("int n;", 1))
    assert not updated(path, "t.meta['MJD'] = '1'")
    assert not updated(path, "t.meta['MJD'] = 3")
    assert read_keywords(path) == {"mjd": "1", "MJD": "3"}


RUNS = "run 1\nrun 2\n"
ENUM = "typedef enum { ON } E;\n"


@pytest.mark.parametrize("head", ["", "# Plan\n", "#\n"])
def test_stacked_lists_in_an_update(saved, head):
    path = saved(head + RUNS + yanny("int n;", 1))
    assert not updated(path, "t = vstack([t, t, t]); t.meta['run'].append(3)")
    assert path.read_text() == head + RUNS + "run 3\n" + yanny("int n;", 1, 1, 1)
    with edit(path) as structs:
        structs["S"] = vstack([structs["S"][:1], structs["S"][:1]])
    assert path.read_text() == head + RUNS + "run 3\n" + yanny("int n;", 1, 1)


def test_a_list_that_is_repeated_on_purpose(saved):
    path = saved("# Plan\n" + RUNS + yanny("int n;", 1))
    assert not updated(path, "t.meta['run'] *= 2")
    assert read_keywords(path)["run"] == list("1212")
    path = saved("run 1\nrun 1\n" + yanny("int n;", 1))
    (warning,) = updated(path, "t.meta['run'] += ['1', '1']")
    assert "keywords=" in warning.advice
    write_structs({}, path, {"run": ["1"] * 4}, update=True)
    with edit(path) as structs:
        structs.keywords["run"] *= 2
    assert read_keywords(path)["run"] == ["1"] * 8


@pytest.mark.parametrize("copies", [2, 3, 4])
@pytest.mark.parametrize("keywords", [RUNS, RUNS * 2, "run 1\nrun 1\n"])
@pytest.mark.parametrize("head", ["# Plan\n", "#\n#\n# Plan\n#\n", ""])
def test_stacked_lists_in_a_new_file(head, keywords, copies):
    body = yanny("int n;", 1) if head else ENUM + yanny("E e;", "ON")
    table = read_yanny(head + keywords + body)
    with recorded_warnings():
        text = written(vstack([table] * copies), format="yanny").decode()
    assert text.startswith(f"#%yanny\n{head}{keywords}\ntypedef")


def test_what_is_added_to_stacked_lists_is_written():
    table = vstack([read_yanny("# Plan\n" + RUNS + yanny("int n;", 1))] * 2)
    table.meta["comments"].append("Stacked")
    table.meta["run"].append(3)
    with pytest.warns(FormatWarning, match=r"meta\['run'\].*taken once"):
        text = written(table, format="yanny").decode()
    assert text.startswith(f"#%yanny\n# Plan\n# Stacked\n{RUNS}run 3\n\n")


def test_stacked_comments_alone_are_written_once_without_a_warning():
    table = vstack([read_yanny("# Plan\nmjd 1\n" + yanny("int n;", 1))] * 2)
    assert written(table, format="yanny").startswith(b"#%yanny\n# Plan\nmjd 1\n\n")


@pytest.mark.parametrize("comments", ["# Plan\n", "# ---\n# Plan\n", "# a\n", ""])
def test_a_file_that_only_looks_stacked_is_copied_whole(saved, comments):
    head = comments * 2 + RUNS * 2
    path = saved(head + yanny("int n;", 1))
    assert not updated(path, "t = vstack([t, t]); t.meta['run'].append(3)")
    assert path.read_text() == head + "run 3\n" + yanny("int n;", 1, 1)
    table = Table.read(path, format="yanny")
    for copied in (table, table.copy(), pickle.loads(pickle.dumps(table))):
        assert written(copied, format="yanny").decode().startswith(f"#%yanny\n{head}")
    write_structs(read_structs(path), file := stream(""))
    assert file.getvalue().decode().startswith(f"#%yanny\n{head}")


@pytest.mark.parametrize("comments", ["# Plan\n", "# Plan\n" * 2])
def test_the_comments_of_separate_reads_are_stacked_once(comments):
    tables = [read_yanny(comments + yanny("int n;", row)) for row in (1, 2, 3)]
    text = written(vstack(tables), format="yanny").decode()
    assert text.startswith(f"#%yanny\n{comments}\ntypedef")


def test_an_append_warns_only_of_a_stacked_list_that_it_writes(saved):
    table = vstack([read_yanny("# Plan\n" + RUNS + yanny("int n;", 1))] * 2)
    path = saved(yanny("int n;"), "a.par")
    with pytest.warns(FormatWarning, match=r"meta\['run'\].*taken once"):
        table.write(path, append=True)
    table.write(path, append=True)
    assert read_keywords(path) == {"run": ["1", "2"]}


def test_a_list_that_was_changed_before_stacking(saved):
    path = saved("# Plan\n" + RUNS + yanny("int n;", 1))
    (warning,) = updated(path, "t.meta['run'][1] = 3; t = vstack([t, t])")
    assert "taken once" in warning.reason
    assert read_keywords(path)["run"] == ["1", "3"]


def test_lists_that_no_yanny_file_gave_are_written_whole():
    meta = {"comments": ["Plan"] * 2, "run": ["1", "2"] * 2}
    text = written(Table({"n": [1]}, meta=meta), format="yanny")
    assert read_yanny(text).meta == meta | {"typedef": "TABLE"}


def test_a_stacked_table_among_the_structs_that_were_read():
    structs = read_structs(stream(RUNS + yanny("int n;", 1)))
    structs["S"] = vstack([structs["S"]] * 2)
    write_structs(structs, file := stream(""))
    assert read_keywords(stream(file.getvalue())) == {"run": ["1", "2"]}


def test_a_new_file_loses_no_value_where_nothing_shows_the_stacking():
    table = vstack([read_yanny(RUNS + yanny("int n;", 1))] * 2)
    assert RUNS * 2 in written(table, format="yanny").decode()
    for text in ("run 1\n" * 4, "# Plan\n" + RUNS * 2, "#--\n#--\n"):
        table = read_yanny(text + yanny("int n;", 1))
        assert read_yanny(written(table, format="yanny")).meta == table.meta
