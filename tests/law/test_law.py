"""One law holds for every table on every route. `trips.py` states it."""

import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from astropy import units as u
from astropy.table import Column, MaskedColumn, QTable, Table
from astropy.time import Time
from hypothesis import example, given, settings
from law.routes import ROUTES, WITHOUT_KEYWORDS
from law.trips import SILENT_CHANGES, Refused, Trip
from law.user_tables import PLAIN_COMMENTS, user_tables

every_route = pytest.mark.parametrize("route", ROUTES)


def travel(route, table):
    with tempfile.TemporaryDirectory() as folder:
        trip = Trip(Path(folder), table)
        ROUTES[route](trip, table.copy())
    return trip


def enum_column(*values):
    return Column(values, meta={"enum": {"name": "STATE", "values": ["GOOD", "BAD"]}})


# Tables that a short run may not draw.
QUOTES_THAT_PAIR = Table({"seeing": ['1.2 "'], "note": ["thin cloud"], "n": [1]})
MISTYPED_LABEL = Table({"state": enum_column("GOOD", "GODO")})
FILL_VALUES = Table(
    {
        "n": MaskedColumn([1, 999999], mask=[True, False], fill_value=-999),
        "id": MaskedColumn([1, 2**53 + 1], mask=[True, False]),
        "pair": MaskedColumn([[1, 999999]] * 2, mask=[[True, False]] * 2),
        "flag": MaskedColumn([True, True], mask=[True, False]),
    }
)
KEYWORDS_LIKE_ROWS = Table({"n": [1, 2]}, meta={"229.6": 1, "TABLES": 2})
ODD_BREAKS = Table({"s": ["", "a\x85b"]}, meta={"comments": ["c\0d", "e\udcfff"]})
HASH_LINE = Table({"s": ["\n#", ""]}, meta={"comments": np.array([])})
TWO_LINES = Table({"v": Column([[1, 2], [3, 4]], description="one\ntwo")})
NUMBERS_AS_COMMENTS = Table({"n": [1, 2]}, meta={"comments": [[1], [2]]})
INNER_NUL = Table({"s": ["a\0b", "c"]})
LONG_KEYWORD = Table({"n": [1, 2]}, meta={"third": np.longdouble(1) / 3})
NO_VECTORS = QTable({"v": np.zeros((0, 3)) * u.m})
MATRICES = Table({"m": np.arange(12).reshape(2, 2, 3)})
SINGLES = Table({"x": np.float32([0.1, 8.189113e7]), "v[0]": ["a", "b"]})
EVERYDAY = Table(
    {
        "S1A:P1:x": [1.5, 2] * u.kg / u.m**3,
        "bright": [True, False],
        "words": [["a", "b c"]] * 2,
        "state": enum_column("GOOD", "BAD"),
    },
    meta={"nSKY": 5, "comments": PLAIN_COMMENTS},
)


@every_route
@settings(max_examples=settings.default.max_examples // 6)
@given(table=user_tables(is_plain=False))
@example(table=QUOTES_THAT_PAIR)
@example(table=MISTYPED_LABEL)
@example(table=FILL_VALUES)
@example(table=KEYWORDS_LIKE_ROWS)
@example(table=ODD_BREAKS)
@example(table=NUMBERS_AS_COMMENTS)
@example(table=HASH_LINE)
@example(table=TWO_LINES)
@example(table=INNER_NUL)
@example(table=LONG_KEYWORD)
@example(table=NO_VECTORS)
@example(table=MATRICES)
@example(table=SINGLES)
def test_any_table_is_kept_or_warned_of_or_refused(route, table):
    with suppress(Refused):
        travel(route, table)


# Lists of unequal length are not plain.
@pytest.mark.parametrize("route", [name for name in ROUTES if "lists" not in name])
@settings(max_examples=settings.default.max_examples // 12)
@given(table=user_tables(is_plain=True))
@example(table=EVERYDAY)
def test_a_plain_table_is_kept_without_a_word(route, table):
    if route.endswith(tuple(WITHOUT_KEYWORDS)):
        table = table.copy()
        table.meta.clear()
    said = list(map(str, travel(route, table).all_warnings))
    if route.endswith("csv"):  # where "" beside "007" is a missing number
        said = [text for text in said if "masked integers" not in text]
    assert said == []


@pytest.mark.parametrize("crash", [lambda *_: 1 / 0, lambda *_: int("no number")])
@pytest.mark.parametrize(
    ("route", "function"),
    [
        ("from-astropy-ecsv", "_convert.parquet._take_masks_of_nested"),
        ("convert-sdds-fits", "_convert.fits.extensions._refuse_cut"),
        ("sdds-ascii", "_sdds.writer.declare"),
    ],
)
def test_a_crash_is_no_refusal(monkeypatch, route, function, crash):
    monkeypatch.setattr(f"astropy_yanny.{function}", crash)
    with pytest.raises((AssertionError, ZeroDivisionError)):
        travel(route, MATRICES)


def test_a_warning_excuses_only_the_change_that_it_speaks_of(tmp_path):
    given = Table({"n": MaskedColumn([1, 2], mask=[True, False])})
    trip = Trip(tmp_path, given)
    trip.write(given.write, tmp_path / "a.par")
    trip.check(given, Table({"n": [999999, 2]}), "yanny")
    with pytest.raises(AssertionError, match="in silence"):
        trip.check(given, Table({"n": [999999, 3]}), "yanny")


def test_the_manual_lists_no_change_that_never_comes():
    table = EVERYDAY.copy()
    table["n"] = Column(
        [1, 2], dtype="u1", unit=u.one, description="a; b", format="03d"
    )
    table["x"] = MaskedColumn([1.5, 2], mask=[True, False])
    table["t"] = Time(["2020-01-02"] * 2)
    table.meta["list"] = [1, 2]
    table["w"] = Column([1, 2], description="many words " * 20 + "in all")
    routes = ("yanny", "sdds-ascii", "convert-yanny-csv", "convert-yanny-votable")
    seen = {title for route in routes for title in travel(route, table).silent_changes}
    assert seen == set(SILENT_CHANGES)
