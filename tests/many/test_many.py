import io
import logging
import os
import sys
import threading
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import redirect_stdout

import numpy as np
import pytest
from astropy import units as u
from astropy.table import Column, MaskedColumn, QTable, Table
from astropy.time import Time
from helpers import (
    recorded_warnings,
    rewritten,
    sdds,
    values,
    written,
    yanny,
)

from astropy_yanny import (
    FormatError,
    FormatWarning,
    read_headers,
    read_many,
    write_pages,
)


@pytest.fixture
def files(saved):
    def save(*contents):
        return [
            saved(content, f"{number:03}.par")
            for number, content in enumerate(contents)
        ]

    return save


def data_of(table):
    return {name: cells for name, cells in values(table).items() if name != "file"}


def test_rows_keep_the_order_of_the_sources(files, tmp_path):
    paths = files(
        *(f"site APO\nplate {n}\n" + yanny("int n;", *[n] * n) for n in range(3))
    )
    table = read_many(paths[::-1], keywords=["plate"])
    assert values(table) == {
        "file": [str(paths[n]) for n in (2, 2, 1)],
        "plate": ["2", "2", "1"],
        "n": [2, 2, 1],
    }
    assert table.meta == {"site": "APO", "typedef": "S"}
    for pattern in (tmp_path / "*.par", f"{tmp_path}/**/0*"):
        assert read_many(pattern)["n"].tolist() == [1, 2, 2]
    assert len(read_many(paths[2])) == 2


def test_nothing_to_read(tmp_path):
    assert values(read_many([], keywords="k")) == {"file": [], "k": []}
    with pytest.raises(FileNotFoundError, match="No file matches"):
        read_many(tmp_path / "*.par")
    with pytest.raises(ValueError, match="on_error"):
        read_many([], on_error="ignore")


def test_layouts_that_drift(files):
    paths = files(
        "typedef enum {A} E;\n"
        + yanny("short n; char s[3]; E e; int v[2];", "1 é A {1 2}"),
        "run 5\ntypedef enum {B} E;\n"
        + yanny("E e; long n; char s[9]; float x;", "B 2 long .5"),
        yanny("double n; char s[];", "2.5 a"),
    )
    table = read_many(paths, keywords=["run"])
    assert data_of(table) == {
        "run": [None, "5", None],
        "n": [1, 2, 2.5],
        "s": ["é", "long", "a"],
        "e": ["A", "B", None],
        "v": [[1, 2], [None, None], [None, None]],
        "x": [None, 0.5, None],
    }
    assert (table["s"].dtype, table["x"].dtype) == ("U9", "f4")
    assert table["e"].meta["enum"]["values"] == ["A", "B"]
    assert read_many(paths, character_as_bytes=True)["s"].dtype == "S9"


def column_file(kind, value, fields=""):
    return sdds(f"column x {kind} {fields}", body=f"1\n{value}\n")


def test_types_and_units_are_reconciled_without_loss(files):
    table = read_many(files(column_file("ulong64", 2**64 - 1), column_file("long", 1)))
    assert table["x"].tolist() == [2**64 - 1, 1]
    table = read_many(
        files(
            column_file("long", 2, "units=m format_string=%d"),
            column_file("long", 500, "units=mm"),
        )
    )
    assert (table["x"].tolist(), table["x"].unit, table["x"].format) == (
        [2, 0.5],
        u.m,
        None,
    )


@pytest.mark.parametrize(
    ("first", "second", "reason"),
    [
        (yanny("int x;", 1), yanny("char x[];", "a"), "numbers.*strings"),
        (
            yanny("int x[1];", "{1}"),
            yanny("int x[2];", "{1 2}"),
            r"shape \(1,\).*\(2,\)",
        ),
        (
            yanny("long x;", 2**53 + 1),
            yanny("double x;", 1),
            "9007199254740993.*float64",
        ),
        (column_file("ulong64", 2**63), column_file("long", -1), "uint64"),
        (
            column_file("long", 1, "units=m"),
            column_file("long", 1, "units=s"),
            "'m'.*'s'",
        ),
    ],
)
def test_a_true_conflict_names_both_files(files, first, second, reason):
    with pytest.raises(ValueError, match=r"'x'.*000\.par.*001\.par") as caught:
        read_many(files(first, second), on_error="skip")
    assert caught.match(reason)


def test_awkward_keywords(files):
    paths = files(
        "n 5\nrun a\nrun b\n" + yanny("int n; int file;", "1 2"),
        "run c\n" + yanny("int n;", 3),
    )
    with pytest.warns(FormatWarning, match="no file has the keyword 'absent'"):
        table = read_many(paths, keywords=["n", "run", "absent"])
    assert table.colnames == ["file_1", "n_1", "run", "absent", "n", "file"]
    assert table["run"].tolist() == [["a", "b"], "c"]
    assert table["absent"].mask.all()


def test_sdds_parameters(files):
    definitions = (
        "parameter E double units=GeV",
        "parameter step long",
        "array a long",
        "column x long",
    )
    paths = files(
        sdds(*definitions, body="7\n1\n1\n4\n1\n10\n7\n2\n1\n4\n1\n20\n"),
        sdds(*definitions, body="6\n3\n1\n4\n1\n30\n"),
    )
    table = read_many(paths, keywords=["E"], page=-1, units={"x": "m"})
    assert data_of(table) == {"E": [7, 6], "x": [20, 30]}
    assert (table["E"].unit, table["x"].unit, table.meta["a"].tolist()) == (
        u.GeV,
        u.m,
        [4],
    )
    table = read_many(paths, keywords=["E", "step"], page="all")
    assert data_of(table) == {
        "E": [7, 7, 6],
        "page": [0, 1, 0],
        "step": [1, 2, 3],
        "x": [10, 20, 30],
    }


def test_selected_columns_that_some_files_lack(files):
    paths = files(yanny("int a; int b;", "1 2"), yanny("int a;", 3))
    assert data_of(read_many(paths, include_names=["b"], struct="s")) == {
        "b": [2, None]
    }
    assert data_of(read_many(paths, exclude_names="b")) == {"a": [1, 3]}


@pytest.mark.parametrize("option", ["include_names", "exclude_names"])
@pytest.mark.parametrize("page", [None, 0, "all"])
def test_a_selected_name_must_be_in_some_file(files, option, page):
    if page is None:
        paths = files(yanny("int a;", 1), yanny("int a; int b;", "2 3"))
    else:
        both = sdds("column a long", "column b long", body="1\n2 3\n")
        paths = files(sdds("column a long", body="1\n1\n"), both)
    names = ["b", "page"] if page == "all" else ["b"]
    table = read_many(paths, page=page, each=lambda t: t[:0], **{option: names})
    assert set(table.colnames) - {"file"} == (
        set(names) if option == "include_names" else {"a"}
    )
    with pytest.raises(KeyError, match="none of the files has a column 'c'"):
        read_many(paths, page=page, **{option: [*names, "c"]})


def test_skipping(files, tmp_path):
    paths = [
        *files(yanny("int n;", "x"), yanny("int n;", 1), "k v\n"),
        tmp_path / "absent",
    ]
    with pytest.raises(FormatError, match=r"000\.par, line 2"):
        read_many(paths)
    with recorded_warnings() as caught:
        table = read_many(paths, on_error="skip", struct="S")
    skipped = table.meta["skipped"]
    assert table["n"].tolist() == [1]
    assert (
        list(skipped)
        == [w.filename for w in caught]
        == [str(paths[n]) for n in (0, 2, 3)]
    )
    reasons = ["not a number", "no struct S", "No such file"]
    assert all(
        part in text for part, text in zip(reasons, skipped.values(), strict=True)
    )


@pytest.fixture
def survey(files):
    return files(*(f"plate {n}\n" + yanny("int n;", n, n) for n in range(4)))


def test_by_default_each_runs_in_a_plain_loop(survey, caplog, capsys, monkeypatch):
    # However long the job seems, nothing may move elsewhere.
    clock = iter(range(0, 10**9, 1000))
    for name in ("perf_counter", "monotonic", "process_time"):
        monkeypatch.setattr(f"time.{name}", lambda: next(clock))
    places = set()

    def each(table):
        places.add((os.getpid(), threading.current_thread()))
        logging.getLogger("survey").warning("plate %s", table.meta["plate"])
        print(np.array([table["n"][0] / 3]))
        return table

    with np.printoptions(precision=2, floatmode="fixed"):
        read_many(survey * 30, each=each)
    assert places == {(os.getpid(), threading.current_thread())}
    assert caplog.messages == [f"plate {n}" for n in range(4)] * 30
    printed = capsys.readouterr().out.split()
    assert printed == ["[0.00]", "[0.33]", "[0.67]", "[1.00]"] * 30


def test_each_may_filter_its_own_warnings(survey, saved):
    stray = saved(yanny("int n;", "3 stray"), "stray.par")

    def each(_):
        with warnings.catch_warnings(action="ignore"):
            return Table.read(stray)

    assert read_many(survey, each=each)["n"].tolist() == [3] * 4


def test_piped_output_has_no_bar(survey, capsys):
    read_many(survey, progress=True)
    assert capsys.readouterr() == ("", "")


def test_progress_by_a_callable(survey):
    calls = []
    read_many(survey, progress=lambda *counts: calls.append(counts))
    assert calls == [(1, 4), (2, 4), (3, 4), (4, 4)]


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
@pytest.mark.parametrize(
    ("progress", "quiet", "shown"),
    [(True, 99, True), (None, 0, True), (None, 99, False), (False, 0, False)],
)
def test_a_terminal_gets_a_bar_for_long_work(
    survey, monkeypatch, progress, quiet, shown
):
    monkeypatch.setattr("astropy_yanny._many.progress._QUIET_SECONDS", quiet)
    ours, theirs = os.openpty()
    with (
        open(theirs, "w", encoding="utf-8") as terminal,
        monkeypatch.context() as patch,
    ):
        patch.setattr(sys, "stdout", terminal)
        read_many(survey, progress=progress)
        print("end", flush=True)
        output = b""
        while b"end" not in output:
            output += os.read(ours, 4096)
    os.close(ours)
    assert (b"100.00%" in output) == shown


def test_structs_of_different_names_are_not_mixed(files):
    paths = files(yanny("int n;", 1), "typedef struct { int n; } T;\n")
    with pytest.raises(ValueError, match=r"000\.par has S, but .*001\.par has T"):
        read_many(paths)


@pytest.mark.parametrize(
    ("contents", "reason"),
    [
        ([yanny("int x;", 1), "k v\n"], r"no struct.*001\.par.*read_headers"),
        (
            [column_file("long", 1), *[sdds("parameter Sx long", body="1\n")] * 2],
            "of 2.*read_headers",
        ),
        ([column_file("long", 1, "units=m"), column_file("long", 1)], "gives no unit"),
    ],
)
def test_what_would_pass_unseen_warns(files, contents, reason):
    with pytest.warns(FormatWarning, match=reason):
        assert read_many(files(*contents), page=None)["x"][0] == 1
    with pytest.raises(FormatError, match=reason):
        read_many(files(*contents), strict=True)


def test_converting_a_unit_does_not_overflow(files):
    paths = files(
        column_file("float", 1, "units=m"), column_file("float", 1e30, "units=pc")
    )
    assert read_many(paths)["x"][1] == pytest.approx(3.0857e46, rel=1e-4)


def test_a_bad_option_is_not_a_reason_to_skip(files):
    with pytest.raises(LookupError, match="nope"):
        read_many(files("k v\n"), encoding="nope", on_error="skip")


def test_a_notebook_gets_a_bar(survey):
    class OutStream(io.StringIO):  # which, like Jupyter's, says that it is no terminal
        __module__ = "ipykernel.iostream"

    with redirect_stdout(OutStream()) as output:
        read_many(survey, progress=True)
    assert "100.00%" in output.getvalue()


def test_a_parameter_is_common_only_in_the_same_unit(files):
    def file(energy, length, extra):
        definitions = (
            f"parameter E double units={energy}",
            f"parameter L double units={length}",
        )
        return sdds(*definitions, f"column {extra} long", body="1\n2\n1\n3\n")

    table = read_many(
        files(file("GeV", "m", "a"), file("MeV", "meters", "b")), keywords="E"
    )
    assert (table["E"].tolist(), "E" in table.meta, table.meta["L"]) == (
        [1, 0.001],
        False,
        2,
    )
    assert table.meta["__sdds__"]["parameters"]["L"]["units"] == "m"


def test_typed_keywords(files):
    paths = files(
        'MJD 60480\nra 1.5D1\nok F\nid "007"\nw a b\n' + yanny("int n;", 1),
        yanny("int n;", 2),
    )
    types = {"MJD": int, "ra": float, "ok": bool, "id": np.int16, "w": str.split}
    table = read_many(paths, keywords=types)
    assert [table[key].dtype for key in types] == ["i8", "f8", "?", "i2", "O"]
    assert list(table[0])[1:] == [60480, 15, False, 7, ["a", "b"], 1]
    assert table["MJD"].mask.tolist() == [False, True]
    with pytest.warns(FormatWarning, match="no file has"):
        assert read_many(paths, keywords={"z": int})["z"].dtype == "i8"


@pytest.mark.parametrize("read", [read_many, read_headers])
def test_int_has_64_bits_on_every_system(files, read):
    paths = files(f"big {2**40}\nsmall 1\n" + yanny("int n;", 1))
    with pytest.warns(FormatWarning, match="no file has"):
        table = read(paths, keywords=dict.fromkeys(["big", "small", "absent"], int))
    assert table["big"].tolist() == [2**40]
    assert [table[key].dtype for key in ("big", "small", "absent")] == ["i8"] * 3


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("k x", int),
        ("k 1.5", int),
        ("k", float),
        ("k 1\nk 2", str),
        ("k 99999", np.int16),
        ("k 2", bool),
    ],
)
@pytest.mark.parametrize("read", [read_many, read_headers])
def test_a_keyword_that_does_not_convert(files, read, text, kind):
    paths = files(f"{text}\n" + yanny("int n;", 1))
    with pytest.raises(ValueError, match=r"000\.par.*'k' does not convert"):
        read(paths, keywords={"k": kind})


def test_headers_of_yanny_files(files):
    paths = files(
        "a 1\nrun x\nrun y\n" + yanny("int n;", "not converted"), "b 2\nrun z\n"
    )
    assert data_of(read_headers(paths)) == {
        "a": ["1", None],
        "run": [["x", "y"], "z"],
        "b": [None, "2"],
    }
    assert data_of(read_headers(paths, {"b": int, "a": None})) == {
        "b": [None, 2],
        "a": ["1", None],
    }
    assert read_headers(paths, ["b", "a"]).colnames == ["file", "b", "a"]


def test_headers_of_sdds_files(files):
    paths = files(
        sdds("parameter E float units=GeV", "column x long", body="1\n1\nbad\n2\n0\n"),
        sdds(
            "parameter E double units=MeV, fixed_value=500",
            "parameter s string",
            body="a\n",
        ),
    )
    table = read_headers(paths)
    assert data_of(table) == {
        "page": [0, 1, 0],
        "E": [1, 2, 0.5],
        "s": [None, None, "a"],
    }
    assert (table["E"].unit, table["page"].dtype) == (u.GeV, "i8")


def test_each_filters(survey):
    lock = threading.Lock()  # which can't be pickled

    def each(table):
        with lock:
            return table[table["n"] % 2 == 1][:1]

    table = read_many(survey, keywords={"plate": int}, each=each)
    assert data_of(table) == {"plate": [1, 3], "n": [1, 3]}


def test_each_may_make_any_table(files):
    def each(table):
        (n,) = table["n"]
        made = QTable(
            {"x": [n * u.m], "t": Time([60000 + n], format="mjd"), "s": ["é" * n]}
        )
        made["m"] = MaskedColumn([n], mask=[n == 1])
        return made

    table = read_many(
        files(yanny("int n;", 1), "k v\n" + yanny("int n;", 2)), each=each, keywords="k"
    )
    assert (table["x"].unit, table["t"].mjd.tolist()) == (u.m, [60001, 60002])
    assert data_of(table["k", "s", "m"]) == {
        "k": [None, "v"],
        "s": ["é", "éé"],
        "m": [None, 2],
    }


@pytest.mark.parametrize(
    ("each", "error"), [(lambda t: t["z"], KeyError), (len, TypeError)]
)
def test_a_fault_in_each_is_not_skipped(files, each, error):
    with pytest.raises(error, match=r"each=, on the table of .*000\.par"):
        read_many(files(yanny("int n;", 1)), each=each, on_error="skip")


@pytest.mark.parametrize(
    ("read", "options"),
    [
        (read_many, {"each": 3}),
        (read_many, {"keywords": {"k": "int"}}),
        (read_many, {"struct": "S", "page": 0}),
        (read_many, {"rows": 3}),
        (read_many, {"keywords": 5}),
        (read_many, {"executor": 3}),
        (read_many, {"progress": "bar"}),
        (read_headers, {"page": 0}),
        (read_headers, {"include_names": ["k"]}),
    ],
)
def test_bad_values(read, options):
    with pytest.raises(TypeError, match=list(options)[-1]):
        read([], **options)


def test_each_sees_the_keywords_in_their_types(files):
    paths = files(*(f"a {n}\nb {n}\nc {n}\nd T\n" + yanny("int n;", n) for n in (1, 2)))
    seen, types = [], {"a": int, "b": np.dtype("f4"), "c": None, "d": str.lower}

    def second(table):
        seen.append([table.meta[key] for key in types])
        return table[:1] if table.meta["a"] == 2 else table[:0]

    assert read_many(paths, keywords=types, each=second)["n"].tolist() == [2]
    assert repr(seen[0]) == repr([1, np.float32(1), "1", "t"])


def test_rows_and_wildcards(files):
    paths = files(yanny("int a1; int b;", "1 1", "2 2"), yanny("int a2;", 3))
    table = read_many(
        paths, rows=slice(-1, None), include_names="a?", exclude_names="z*"
    )
    assert data_of(table) == {"a1": [2, None], "a2": [None, 3]}


def test_typed_keywords_that_vary_between_pages(files):
    definitions = "parameter step double", "column x long"
    paths = files(
        sdds(*definitions, body="1\n1\n5\n"),
        sdds(*definitions, body="2\n1\n6\n2.5\n1\n7\n"),
    )
    table = read_many(paths, page="all", keywords={"step": str})
    assert table["step"].tolist() == ["1.0", "2.0", "2.5"]
    with pytest.raises(ValueError, match=r"001\.par.*does not convert"):
        read_many(paths, page="all", keywords={"step": int})
    with pytest.raises(ValueError, match="must keep 'step'"):
        read_many(paths, page="all", keywords=["step"], each=lambda t: t[["x"]])
    with pytest.raises(ValueError, match="page must be"):
        read_many(paths, page="al", on_error="skip")


def test_an_empty_result_of_each_does_not_decide_the_type(files):
    def each(table):
        return Table(
            {"s": [str(n) for n in table["n"] if n], "m": [n for n in table["n"] if n]}
        )

    table = read_many(
        files(yanny("int n;", 0), "k F\n" + yanny("int n;", 1)),
        each=each,
        keywords={"k": np.bool_},
    )
    assert (data_of(table), table["m"].dtype) == (
        {"k": [False], "s": ["1"], "m": [1]},
        "i4",
    )


def read_columns(files, *columns):
    """Stack the columns, as if `each` had made one of each file."""
    paths = files(*(yanny("int n;", n) for n in range(len(columns))))
    return read_many(paths, each=lambda t: Table({"x": columns[t["n"][0]]}))["x"]


def test_each_may_put_anything_into_a_columns_meta(files):
    metas = [
        {"w": np.arange(3) + n, "enum": np.ones(2), n: [np.ones(2)]} for n in (0, 1)
    ]
    column = read_columns(files, *(Column([1], meta=meta) for meta in metas))
    assert column.meta["w"].tolist() == [0, 1, 2]
    assert set(column.meta) == {"w", "enum", 0, 1}
    labelled = Column(["a"], meta={"enum": {"values": np.array(["a", "b"])}})
    assert read_columns(files, labelled, labelled).meta["enum"]["values"] == ["a", "b"]


def test_each_may_put_arrays_into_the_tables_meta(files):
    def each(table):
        table.meta |= {"same": [np.ones(2) * u.m], "other": np.ones(2 + table["n"][0])}
        return table

    table = read_many(files(yanny("int n;", 0), yanny("int n;", 1)), each=each)
    assert set(table.meta) == {"same", "typedef"}


@pytest.mark.parametrize(
    ("first", "second", "dtype"),
    [
        (np.array(["2024-06-01", "NaT"], "M8[D]"), np.array([1], "M8[s]"), "M8[s]"),
        (np.array([1], "m8[h]"), np.array([1], "m8[ms]"), "m8[ms]"),
        (np.array([1j]), np.array([2]), "c16"),
        (np.array([True]), np.array([2], "i2"), "i2"),
    ],
)
def test_each_may_mix_types_of_one_kind(files, first, second, dtype):
    column = read_columns(files, first, second)
    assert column.dtype == dtype
    np.testing.assert_array_equal(column, np.concatenate([first, second]))


@pytest.mark.parametrize(
    ("first", "second", "reason"),
    [
        (np.array(["3000"], "M8[D]"), np.array([1], "M8[ns]"), "3000-01-01"),
        (np.array([1], "M8[D]"), np.array([1]), "dates.*numbers"),
        (np.array([1], "m8[s]"), np.array([1]), "time spans.*numbers"),
        (np.array([1], "m8[M]"), np.array([1], "m8[s]"), r"\[M\].*\[s\]"),
        (np.array([2**53 + 1]), np.array([1j]), "complex128"),
    ],
)
def test_types_from_each_that_conflict(files, first, second, reason):
    with pytest.raises(ValueError, match=r"'x'.*000\.par.*001\.par") as caught:
        read_columns(files, first, second)
    assert caught.match(reason)


def test_a_mixin_that_does_not_stack_is_named(files):
    with pytest.raises(ValueError, match="stacking the column 'x'"):
        read_columns(files, Time([60000], format="mjd"), [1])


def test_a_conflict_names_the_very_file_among_those_joined_early(files):
    columns = [np.array([1], "i8")] * 70
    columns[1] = np.array([2**53 + 1])
    with pytest.raises(ValueError, match=r"9007199254740993 in \S*001\.par"):
        read_columns(files, *columns, [0.5])


def peak_bytes(paths):
    read_many(paths[:1])  # so that no import is counted
    tracemalloc.start()
    try:
        read_many(paths)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_a_small_file_takes_little_memory_until_the_end(files):
    members = "".join(f"int n{number};" for number in range(20))
    paths = files(yanny(members, "1 " * 20))
    assert peak_bytes(paths * 600) - peak_bytes(paths * 200) < 400 * 6000


@pytest.mark.skipif(sys.platform == "win32", reason="needs symbolic links")
def test_a_broken_link_is_a_bad_file(files, tmp_path):
    files(yanny("int n;", 1))
    (tmp_path / "folder.par").mkdir()
    (link := tmp_path / "link.par").symlink_to("gone")
    with pytest.raises(FileNotFoundError, match=r"link\.par"):
        read_many(tmp_path / "*.par")
    with pytest.warns(FormatWarning, match="skipped"):
        table = read_many(tmp_path / "*.par", on_error="skip")
    assert (len(table), list(table.meta["skipped"])) == (1, [str(link)])


def enum_file(codes):
    """An SDDS file with each label in a column, and the first in a parameter."""
    table = Table({"v": list(codes)}, meta={"p": next(iter(codes))})
    return written(table, format="sdds", enums={"v": codes, "p": codes})


VALVES = [{"SHUT": 0, "OPEN": 5}, {"OPEN": 0, "AJAR": 5}, {"STUCK": 1, "SHUT": 7}]


@pytest.mark.parametrize("page", [0, "all"])
@pytest.mark.parametrize("format", ["sdds", "yanny"])
def test_enums_whose_codes_differ(files, format, page):
    table = read_many(files(*map(enum_file, VALVES)), keywords="p", page=page)
    labels = ["SHUT", "OPEN", "OPEN", "AJAR", "STUCK", "SHUT"]
    assert table["v"].tolist() == labels
    assert table["p"].tolist() == ["SHUT"] * 2 + ["OPEN"] * 2 + ["STUCK"] * 2
    enum = table["v"].meta["enum"]
    assert enum["values"] == ["SHUT", "OPEN", "AJAR", "STUCK"]
    assert enum["codes"] == table["p"].meta["enum"]["codes"] == [0, 5, 2, 1]
    copy = rewritten(table, format=format)
    assert values(copy) == values(table)
    assert copy["v"].meta["enum"]["values"] == enum["values"]


def test_the_codes_do_not_depend_on_the_batches(files):
    paths = files(*map(enum_file, VALVES))
    with ThreadPoolExecutor(1) as executor:
        table = read_many(paths * 40, executor=executor)
    assert table["v"].meta == read_many(paths)["v"].meta


@pytest.mark.parametrize("format", ["sdds", "yanny"])
@pytest.mark.parametrize(
    ("other", "expected"),
    [
        (sdds("column v string", body="1\nOPEN\n"), "OPEN"),
        (sdds("column v string", body="1\nodd\n"), "odd"),
        (sdds("column w double", body="1\n1\n"), ""),
    ],
)
def test_an_enum_that_only_some_files_have(files, other, expected, format):
    table = read_many(files(enum_file(VALVES[0]), other))
    with recorded_warnings():
        assert rewritten(table, format=format)["v"].tolist() == [
            "SHUT",
            "OPEN",
            expected,
        ]


def test_an_enum_parameter_that_is_common_but_for_its_code(files):
    table = read_many(files(enum_file({"A": 1, "B": 2}), enum_file({"A": 2, "C": 3})))
    assert rewritten(table, format="sdds").meta["p"] == "A"


@pytest.mark.parametrize("kind", ["float", "double", "longdouble"])
def test_a_keywords_type_keeps_the_sign_of_zero(saved, kind):
    path = saved(sdds(f"parameter p {kind}", body="0.0\n-0.0\n0.0\n"))
    table = read_headers([path], keywords={"p": float})
    assert np.signbit(table["p"]).tolist() == [False, True, False]


def test_a_yanny_keyword_matches_in_another_letter_case(saved):
    heads = ["gfibertype a\n", "gfiberType b\n", "GFIBERTYPE c\ngfiberType d\n"]
    paths = [saved(head + yanny("int n;", 1), str(n)) for n, head in enumerate(heads)]
    assert read_headers(paths, ["gfiberType"])["gfiberType"].tolist() == list("abd")

    def copied(table):
        table["seen"] = table.meta["gfiberType"]
        return table

    stack = read_many(paths, keywords=["gfiberType"], each=copied)
    assert stack["gfiberType"].tolist() == stack["seen"].tolist() == list("abd")


def test_an_sdds_parameter_matches_exactly(saved):
    with pytest.warns(FormatWarning, match="no file has the keyword 'step'"):
        read_headers([saved(sdds("parameter Step long", body="1\n"))], ["step"])


@pytest.mark.parametrize("values", [[True, True], [True, False]])
def test_a_boolean_parameter_as_an_integer(tmp_path, values):
    pages = [Table({"n": [1]}, meta={"on": value}) for value in values]
    write_pages(pages, path := tmp_path / "a.sdds")
    for table in (
        read_many([path], page="all", keywords={"on": int}),
        read_headers([path], {"on": int}),
    ):
        assert (table["on"].dtype, table["on"].tolist()) == ("i8", values)


def test_a_float_parameter_that_each_has_changed_keeps_its_digits(tmp_path):
    def changed(table):
        if "q" in table.meta:
            table.meta["q"] = 1 / 3
        return table

    paths = [tmp_path / "a.sdds", tmp_path / "b.sdds"]
    for path, by_page in zip(paths, np.float32([[1, 2], [3, 3]]), strict=True):
        write_pages([Table({"n": [1]}, meta={"q": value}) for value in by_page], path)
    stack = read_many(paths, page="all", each=changed)
    assert stack["q"].tolist() == [1, 2, 1 / 3, 1 / 3]


def test_a_parameter_that_has_a_columns_name_and_varies_in_one_file(tmp_path):
    paths = [tmp_path / "a.sdds", tmp_path / "b.sdds"]
    for path, by_page in zip(paths, [[1, 2], [3, 3]], strict=True):
        write_pages([Table({"x": [0]}, meta={"x": value}) for value in by_page], path)
    stack = read_many(paths, page="all")
    assert stack["x_1"].tolist() == [1, 2, 3, 3]
    stack.write(tmp_path / "both.sdds", split_by=["file", "page"])
    assert read_headers(tmp_path / "both.sdds")["x"].tolist() == [1, 2, 3, 3]
