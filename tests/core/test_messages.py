import pickle
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest
from astropy.table import QTable, Table
from astropy.utils.exceptions import AstropyUserWarning
from helpers import packed, read_yanny, recorded_warnings, sdds, stream, values, yanny

from astropy_yanny import (
    FormatError,
    FormatWarning,
    iter_pages,
    read_pages,
    read_parameters,
    read_structs,
)

STRAY = sdds("column a short", "column b short", body="2\n1 70000 %\n1 2 %\n" * 3)


def test_the_classes():
    assert issubclass(FormatError, ValueError)
    assert issubclass(FormatWarning, AstropyUserWarning)


@pytest.mark.parametrize("options", [{}, {"format": "yanny"}])
def test_an_error_says_where_what_and_what_to_do(saved, options):
    path = saved(yanny("int count;", 1, "many"), "log.par")
    with pytest.raises(FormatError) as caught:
        Table.read(path, **options)
    assert str(caught.value) == (
        f"{path}, line 3: column 'count': not a number: 'many'. Mend the file, or pass "
        "partial=True to get the whole rows before it."
    )


@pytest.mark.parametrize("kind", [FormatError, FormatWarning])
def test_pickling(kind):
    place = {"filename": "f", "line": 1, "page": 0, "offset": 9, "column": "c"}
    original = kind("why", text="x" * 500, advice="Do.", count=2, **place)
    copy = pickle.loads(pickle.dumps(original))
    assert (type(copy), vars(copy), str(copy)) == (kind, vars(original), str(original))
    assert len(str(copy)) < 200
    assert b"_core" not in pickle.dumps(original)


def test_one_warning_for_each_cause_and_column_with_a_count():
    with recorded_warnings() as caught:
        read_pages(stream(STRAY))
    assert [(w.line, w.column, w.count) for w in caught] == [(6, "b", 6), (6, "b", 3)]
    assert "(the first of 6)" in str(caught[0])


def test_streaming_warns_once_and_skipped_pages_not_at_all():
    with recorded_warnings() as caught:
        assert len(list(iter_pages(stream(STRAY)))) == 3
    assert len(caught) == 2
    text = sdds("parameter p short", body="70000 x\n1\n")
    assert read_pages(stream(text), [1])[0].meta["p"] == 1


@pytest.mark.parametrize(
    "call",
    [
        lambda: Table.read(stream(yanny("int n;", "1 2"))),
        lambda: QTable.read(stream(STRAY), format="sdds"),
        lambda: read_structs(stream(yanny("int n;", "1 2"))),
        lambda: next(iter_pages(stream(STRAY))),
        lambda: Table(meta={"a": None}).write(stream(b""), format="sdds"),
    ],
)
def test_warnings_point_at_the_users_line(call):
    with pytest.warns(AstropyUserWarning) as caught:
        call()
    places = {(warning.filename, warning.lineno) for warning in caught}
    assert places == {(__file__, call.__code__.co_firstlineno)}


def test_strict_overrules_partial():
    with pytest.raises(FormatError, match="not a number"):
        read_yanny(yanny("int n;", 1, "x"), strict=True, partial=True)


def test_reading_in_several_threads():
    def read(number):
        rows = [f"{number} {row}.5 w{number}" for row in range(500)]
        table = read_yanny(yanny("int n; double x; char s[];", *rows))
        copy = stream(b"")
        table["x"].unit = "m/s"
        table.write(copy, format="sdds", mode=("ascii", "binary")[number % 2])
        return values(read_pages(stream(copy.getvalue()))[0])

    with ThreadPoolExecutor(8) as pool:
        found = list(pool.map(read, range(48)))
    xs = [row + 0.5 for row in range(500)]
    assert found == [{"n": [n] * 500, "x": xs, "s": [f"w{n}"] * 500} for n in range(48)]


def test_a_large_file_keeps_its_order_and_finds_its_first_error():
    rows = [f"{n} {n}.25 a_long_enough_name_{n}" for n in range(150_000)]
    rows[70_000], rows[140_000] = "70000 7.000025D4 {odd}", "140000 bad x"
    body = "".join(f"{row}\n" for row in [len(rows), *rows])
    texts = {
        "yanny": yanny("int n; double x; char s[];", *rows),
        "sdds": sdds("column n long", "column x double", "column s string", body=body),
    }
    for format, text in texts.items():
        with pytest.warns(FormatWarning, match=r"line 14000\d.*'bad'"):
            table = Table.read(stream(text), format=format, partial=True)
        assert table["n"].tolist() == list(range(140_000))
        assert (table["x"] == table["n"] + 0.25).all()
        assert table["s"][-1] == "a_long_enough_name_139999"


def test_a_small_file_starts_no_thread(monkeypatch):
    monkeypatch.delattr("threading.Thread")
    text = sdds("column n long", body="9000\n" + "\n".join(map(str, range(9000))))
    assert read_pages(stream(text))[0]["n"].tolist() == list(range(9000))


def test_an_error_leaves_no_thread_for_the_garbage_collector_to_end():
    before = set(threading.enumerate())
    with pytest.raises(FormatError) as caught:  # which keeps the reader's frames alive
        read_yanny(yanny("int n;", "bad", *["1234567"] * 900_000))
    for thread in set(threading.enumerate()) - before:
        thread.join(60)
    assert (set(threading.enumerate()), caught.value.line) == (before, 2)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (sdds("parameter p long", body="x\n"), "parameter 'p': not a number"),
        (sdds("parameter p long fixed_value=x"), "parameter 'p': not a number"),
        (sdds("parameter p short", body="70000\n"), "parameter 'p': out of"),
        (sdds("parameter p quad"), "parameter 'p': an unknown type"),
        (sdds("parameter p long", "parameter p long"), "parameter 'p': a repeated"),
        (sdds("array a long", body="1\nx\n"), "array 'a': not a number"),
        (packed("parameter p long", layout="<ih", values=[0, 1]), "parameter 'p'"),
        (packed("array a long", layout="<2i", values=[0, 1]), "array 'a'"),
    ],
)
def test_a_parameter_is_not_called_a_column(text, words):
    with pytest.raises(FormatError, match=words) as caught:
        read_pages(stream(text), strict=True)
    assert "partial" not in str(caught.value)


TWO_PAGES = sdds("parameter p long", "column n long", body="1\n2\n3\n4\n" * 2)
TWO_STRUCTS = yanny("int n;", 1) + "typedef struct { int n; } T;\nT 2\nT 3\n"


@pytest.mark.parametrize(
    ("text", "read"),
    [
        *[
            (TWO_PAGES, partial(Table.read, format="sdds", page=page))
            for page in (None, 0, 1, -1, "all")
        ],
        (TWO_PAGES, read_parameters),
        (TWO_STRUCTS.encode(), partial(Table.read, format="yanny", struct="T")),
    ],
)
def test_partial_is_advised_only_where_it_gives_rows(text, read):
    advised = 0
    for at in range(len(text)):
        for broken in (text[:at], text[:at] + b'"' + text[at + 1 :]):
            with recorded_warnings():
                try:
                    read(stream(broken))
                except (FormatError, LookupError) as error:
                    if "partial=True" in str(error):
                        assert len(read(stream(broken), partial=True)), broken
                        advised += 1
    assert advised
