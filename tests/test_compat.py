"""Each function and method of `compat`, side by side with pydl and sdsstools."""

import gzip
import os
import pickle
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from astropy.table import Table
from helpers import recorded_warnings, stream, yanny
from hypothesis import given
from hypothesis import strategies as st

from astropy_yanny import FormatWarning, compat, read_keywords
from astropy_yanny.compat import sdsstools as with_str

TEXT = """\
#%yanny
# About
mjd 5 # a comment
run 1
run 2
empty
note "a # b"  c
typedef enum {
  ON,  # lit
  OFF
} STATE;
typedef struct {
  char s[5];
  char u[];
  char c;
  char a[2][300];
  float f;
  double v<2>;
  STATE e[2];
  long n;
} obj;
typedef struct { int z; } NONE;
obj abcde long x {a "b c"} 1.23456789012 {1 2} {ON OFF} 7
OBJ "" b y {c d} -1 {3 4} {ON ON} 8
"""
ARRAY = np.array(
    [(1, b"a b", 1.1, [1, 2], b"ON", "wide")],
    [("n", "i2"), ("s", "S3"), ("f", "f4"), ("v", "f8", 2), ("e", "S2"), ("u", "U4")],
)
ENUMS = {"e": ("state", ["ON", "OFF"]), "absent": ("X", ["Y"])}


PEERS = {"pydl.pydlutils.yanny": compat, "sdsstools._vendor.yanny": with_str}


@pytest.fixture(params=PEERS)
def peer(request):
    return pytest.importorskip(request.param)


@pytest.fixture
def agree(peer, tmp_path, monkeypatch):
    """Run a function on each module, in its own folder, and compare the results."""

    def run(module, function):
        (folder := tmp_path / module.__name__).mkdir()
        (folder / "a.par").write_bytes(TEXT.encode())
        monkeypatch.chdir(folder)
        with np.printoptions(floatmode="unique", threshold=sys.maxsize):
            return repr(function(module))

    def compare(function):
        assert run(PEERS[peer.__name__], function) == run(peer, function)

    return compare


def content(par):
    return list(par.items()), par.filename, par.raw


@pytest.mark.parametrize("raw", [False, True])
@pytest.mark.parametrize(
    "call",
    [
        content,
        lambda y: (
            y.tables(),
            y.pairs(),
            y.new_dict_from_pairs(),
            str(y),
            repr(y),
            bool(y),
        ),
        lambda y: [
            (y.columns(t), y.size(t), y.dtype(t), y.list_of_dicts(t))
            for t in y.tables()
        ],
        lambda y: [y.row("OBJ", index) for index in (-1, 0, 1, 2)],
        lambda y: (
            y.type("obj", "n"),
            y.type("OBJ", "z"),
            y.columns("obj"),
            "obj" in y,
        ),
        lambda y: [
            getattr(y, method)("OBJ", name)
            for name in y.columns("OBJ")
            for method in [
                "type",
                "basetype",
                "isarray",
                "isenum",
                "array_length",
                "char_length",
            ]
        ],
        lambda y: (y == type(y)("a.par"), y != type(y)(), y == 1),
    ],
)
def test_reading(agree, call, raw):
    agree(lambda module: call(module.yanny("a.par", raw)))


@pytest.mark.parametrize(("mode", "encoding"), [("r", "utf-8"), ("rb", None)])
def test_open_and_absent_files(agree, mode, encoding):
    def read(module):
        with open("a.par", mode, encoding=encoding) as file:
            return [
                content(module.yanny(source)) for source in (file, None, "absent.par")
            ]

    agree(read)


@pytest.mark.parametrize("raw", [False, True])
def test_write_and_append(agree, raw):
    def write(module):
        text = TEXT.replace("  # lit", "")  # which we don't write
        Path("a.par").write_bytes(text.encode())
        par = module.yanny("a.par", raw)
        par["OBJ"]["n"][0], par["mjd"], par["manual"] = 9, 6, "T  # edited"
        par.write("b.par", comments=["One", "Two"])
        written, rows = repr(content(par)), module.yanny("a.par", raw=True)["OBJ"]
        par.append(
            {"obj": rows, "NONE": np.ones(1, [("z", "i8")]), "mjd": 7, "symbols": 0}
        )
        lines = Path("b.par").read_text("utf-8").splitlines()
        return (
            written,
            content(par),
            lines[:3],
            any(re.match("manual T +# edited", s) for s in lines),
        )

    agree(write)


@pytest.mark.parametrize(
    "options",
    [
        {"datatables": ARRAY},
        {
            "datatables": [ARRAY, ARRAY],
            "structnames": ["one", "two"],
            "comments": "# a\n# b",
        },
        {"datatables": ARRAY, "structnames": "x9", "enums": {"e": ENUMS["e"]}},
        {
            "datatables": ARRAY,
            "hdr": {"k": "T  # edited", "list": [1, 2], "none": None, "x": 1.5},
        },
    ],
)
def test_write_ndarray_to_yanny(agree, options):
    agree(lambda module: content(module.write_ndarray_to_yanny("b.par", **options)))


def test_dtype_to_struct(agree):
    agree(
        lambda module: module.yanny.dtype_to_struct(
            ARRAY.dtype, enums={"e": ENUMS["e"]}
        )
    )


def test_tables(agree):
    def copy(module):
        table = module.read_table_yanny("a.par", "obj")
        module.write_table_yanny(table, "b.par")
        module.write_table_yanny(table, "a.par", "other", overwrite=True)
        back = module.read_table_yanny("a.par", "OTHER")
        return (
            table.as_array(),
            table.meta,
            back.as_array(),
            content(module.yanny("b.par")),
        )

    agree(copy)


def test_is_yanny(agree):
    cases = [
        ("a.par", None),
        ("a", None),
        ("a", stream(TEXT)),
        ("a.par", stream("k v")),
    ]
    agree(
        lambda m: [
            m.is_yanny("read", *case) for case in [*cases, (None, None, m.yanny())]
        ]
    )


@pytest.mark.parametrize(
    "call",
    [
        lambda m: m.yanny("a.par").write(),
        lambda m: m.yanny().write(),
        lambda m: m.yanny().append({"k": 1}),
        lambda m: m.yanny("a.par").append([]),
        lambda m: m.yanny("a.par").append({}),
        lambda m: (par := m.yanny("a.par"), os.remove("a.par"), par.append({"k": 1})),
        lambda m: m.write_ndarray_to_yanny("a.par", ARRAY),
        lambda m: m.write_ndarray_to_yanny("b.par", [ARRAY], ["A", "B"]),
        lambda m: m.write_table_yanny(Table(ARRAY), "a.par"),
        lambda m: m.read_table_yanny("a.par"),
        lambda m: m.read_table_yanny("a.par", "absent"),
        lambda m: m.read_table_yanny("absent.par", "obj"),
    ],
)
def test_what_catches_pydls_errors_catches_ours(agree, peer, call):
    kinds = peer.PydlutilsException, peer.PydlutilsUserWarning, KeyError, ValueError

    def caught(module):
        with pytest.raises(kinds) as error:
            call(module)
        return next(kind for kind in kinds if isinstance(error.value, kind))

    agree(caught)


def test_an_error_can_leave_a_worker_process(peer, saved):
    with pytest.raises(FileExistsError) as raised:
        compat.yanny(saved(TEXT)).write()
    copy = pickle.loads(pickle.dumps(raised.value))
    assert isinstance(copy, peer.PydlutilsException)
    assert str(copy) == str(raised.value)


def test_the_older_option():
    assert with_str.yanny(stream(TEXT), np=True)["OBJ"].s.tolist() == ["abcde", ""]
    assert with_str.yanny(stream(TEXT), np=False).copy()["OBJ"]["s"] == ["abcde", ""]


def test_the_older_option_warns_in_pydls_class():
    advice = r"dtype.*U \(str\).*compat\.sdsstools.*S \(bytes\).*raw=False"
    with pytest.warns(UserWarning, match=advice) as caught:
        assert compat.yanny(stream(TEXT), np=True)["OBJ"].s.tolist() == [b"abcde", b""]
    assert caught[0].filename == __file__
    with pytest.warns(UserWarning, match=advice):
        assert compat.yanny(stream(TEXT), np=False).copy()["OBJ"]["s"] == ["abcde", ""]


@pytest.mark.parametrize("module", PEERS.values())
def test_symbols_are_no_keyword(module, tmp_path):
    par = module.yanny()
    par["symbols"] = par.dtype_to_struct(ARRAY.dtype, "obj")
    par["OBJ"] = ARRAY
    par["mjd"] = 5
    par.write(tmp_path / "a.par")
    assert read_keywords(tmp_path / "a.par") == {"mjd": "5"}
    assert (par.pairs(), par.size("OBJ")) == (["mjd"], 1)


def test_a_keyword_named_symbols_is_kept(saved, tmp_path):
    compat.yanny(saved("symbols +x\n")).write(tmp_path / "a.par")
    assert read_keywords(tmp_path / "a.par") == {"symbols": "+x"}


def test_a_table_is_never_printed_as_a_keyword(saved, tmp_path):
    par = compat.yanny(path := saved(yanny("int n;", 1)))
    for table in ({"n": [1, 2]}, ARRAY):
        with pytest.raises(ValueError, match=r"'NEW'.*write_ndarray_to_yanny"):
            par.append({"NEW": table})
    par["NEW"] = {"n": [1, 2]}
    with pytest.raises(ValueError, match=r"'NEW'.*write_ndarray_to_yanny"):
        par.write(tmp_path / "b.par")
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text("utf-8") == yanny("int n;", 1)


def test_widths_count_characters_as_in_sdsstools(saved):
    theirs = pytest.importorskip("sdsstools").yanny
    text = "typedef enum {\n ÁÉ,\n B\n} E;\n"
    text += yanny("char s[3];\n char u[];\n E e;", "éé éééé ÁÉ", "abc a B")
    ours = with_str.yanny(saved(text))
    assert repr(ours["S"]) == repr(theirs(str(saved(text)))["S"])
    assert ours.char_length("S", "u") == 4


@pytest.mark.parametrize("is_too_wide", [False, True])
def test_no_str_is_cut(monkeypatch, is_too_wide):
    if is_too_wide:
        monkeypatch.setattr("astropy_yanny._core.limits.PADDED_BYTES", 1000)
    cells = ["é" * 5000, *["ab"] * 200]
    text = yanny("char s[2];", *cells)
    assert with_str.yanny(stream(text))["S"]["s"].tolist() == cells
    assert with_str.yanny(stream(text), raw=True)["S"]["s"] == cells
    assert with_str.read_table_yanny(stream(text), "s")["s"].tolist() == cells


@pytest.mark.parametrize("module", PEERS.values())
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_pickle_names_nothing_private(module, encoding, saved):
    par = module.yanny(saved(gzip.compress(TEXT.encode(encoding))))
    assert b"astropy_yanny._" not in pickle.dumps(par)
    copy = pickle.loads(pickle.dumps(par))
    assert (type(copy), repr(content(copy))) == (module.yanny, repr(content(par)))
    assert copy.type("OBJ", "a") == "char[2][300]"
    assert pickle.loads(pickle.dumps(module.yanny())).tables() == []


def test_a_key_that_became_a_comment_is_not_doubled(tmp_path):
    par = compat.yanny()
    par["# Last updated"] = "today"
    par.write(tmp_path / "a.par")
    par.write(tmp_path / "b.par")
    assert str(par) == "#%yanny\n# Last updated today\n"


def test_nothing_is_lost_where_pydl_loses_it(saved, tmp_path):
    path = saved(
        "run 1\nrun 2\n" + yanny("char s[2]; short n;\nint m # {}\n", "long 70000 1")
    )
    with pytest.warns(FormatWarning, match="out of the range"):
        par = compat.yanny(path)
    assert par["S"].tolist() == [(b"long", 70000, 1)]
    par.write(tmp_path / "copy.par")
    assert read_keywords(tmp_path / "copy.par") == {"run": ["1", "2"]}
    before = path.read_bytes()
    with pytest.raises(ValueError, match="line break"):
        compat.write_table_yanny(Table({"s": ["\n"]}), path, overwrite=True)
    assert path.read_bytes() == before


def test_values_are_written_as_they_print(agree):
    def write(module):
        par = module.yanny("a.par", raw=True)
        par["OBJ"]["f"][0], par["OBJ"]["n"][0], par["OBJ"]["s"] = "3.00", "5", [1, 2]
        par.write("b.par")
        par.append({"NONE": {"z": ["8"]}})
        with pytest.raises(KeyError):
            par.size("obj")
        return content(par)

    agree(write)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize(("module", "kind"), [(compat, "S"), (with_str, "U")])
def test_a_file_whose_records_are_filled_in_blocks(saved, pack, module, kind):
    rows = [(n, b"x" * (n % 7), [n, 0.5]) for n in range(1000)]
    lines = (f'{n} "{s.decode()}" {{{n} 0.5}}' for n, s, _ in rows)
    text = yanny("short n; char s[5001]; float v[2];", *lines)
    par = module.yanny(saved(pack(text.encode())))
    expected = np.array(rows, [("n", "i2"), ("s", f"{kind}5001"), ("v", "f4", 2)])
    assert (par["S"].tobytes(), str(par)) == (expected.tobytes(), text)


ODD_KEYS = {
    "first": 1,
    "# Last updated today": "",
    "swapped fibers": "[26, 27]",
    "#x": "y # z",
    "swapped plates": "1 # one",
    "a#b": 2,
    "Dec, deg": 3.5,
    "t\tb": "c",
    "last": 2,
}


def lines_of_pairs(path):
    lines = [line.rstrip() for line in Path(path).read_text("utf-8").splitlines()]
    return lines[lines.index("first 1") : lines.index("last 2") + 1]


@pytest.mark.parametrize(
    "write",
    [
        lambda m: m.write_ndarray_to_yanny("b.par", ARRAY, hdr=ODD_KEYS),
        lambda m: m.write_table_yanny(Table(ARRAY, meta=ODD_KEYS), "b.par"),
        lambda m: m.write_ndarray_to_yanny("b.par", ARRAY).append(ODD_KEYS),
        lambda m: (par := m.yanny("a.par"), par.update(ODD_KEYS), par.write("b.par")),
    ],
)
def test_keys_that_are_no_single_word(agree, write):
    def lines_and_keywords(module):
        write(module)
        return lines_of_pairs("b.par"), module.yanny("b.par").new_dict_from_pairs()

    agree(lines_and_keywords)


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("# a\nS 9", "", "line break"),
        ("# a", "b\rS 9", "line break"),
        ("a b", "c\nS 9", "line break"),
        ("a # b\nS", "9", "line break"),
        ("\na", "b", "line break"),
        ("a b", "\0", "not text"),
        ("typedef struct {", "", "that name"),
        ("<<<<<<< a", "", "that name"),
        ("\x1b a", "", "that name"),
    ],
)
def test_a_pair_that_would_damage_the_file_is_refused(saved, key, value, words):
    par = compat.yanny(path := saved(yanny("int n;", 1)))
    with pytest.warns(FormatWarning, match=words):
        par.append({key: value})
    assert path.read_text("utf-8") == yanny("int n;", 1)


def test_a_pair_never_becomes_a_row_or_a_table_of_another_format(saved, tmp_path):
    with pytest.raises(ValueError, match="read as a row"):
        compat.yanny(saved(yanny("int n;", 1))).append({"s 9": ""})
    with pytest.warns(FormatWarning, match="that name"):
        compat.write_ndarray_to_yanny(tmp_path / "a.par", [], hdr={"a,b": 1})


WORDS = st.lists(st.sampled_from([*' \t#"\\\n{};,a', "typedef", "struct", "é"]))


@given(WORDS.map("".join), WORDS.map("".join))
def test_a_pair_changes_nothing_but_its_own_line(tmp_path, key, value):
    (path := tmp_path / "a.par").unlink(missing_ok=True)
    with recorded_warnings():
        par = compat.write_ndarray_to_yanny(path, ARRAY, hdr={key: value, "next": 1})
    assert (par.tables(), par.size("MYSTRUCT0"), par["next"]) == (["MYSTRUCT0"], 1, "1")
    assert len(par.pairs()) <= 2
