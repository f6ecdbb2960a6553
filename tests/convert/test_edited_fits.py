"""What a FITS file itself says wins over our card, after another program's edits."""

import json

import numpy as np
import pytest
from astropy import units as u
from astropy.io import fits
from astropy.table import Table
from helpers import sdds, stream, values

from astropy_yanny import FormatError, convert, read_keywords, read_structs

PLATE = """\
# About
first 1
run a
run b
mjd 5
MJD 6
plateId 7
checksum none
typedef enum { ON, OFF } STATE;
typedef struct {
    double x; # Across (unit: m)
    double p; # Pressure (unit: Torr)
    double n; # Count
    STATE e;
} S;
S 1 2 3 ON
S 4 5 6 OFF
"""
KEYWORDS = read_keywords(stream(PLATE))
RING = sdds(
    "parameter step long",
    'column x double units=m, symbol=X, format_string="%.2f"',
    'column p double units="m$be$nc"',
    "column n short units=au",
    "column t double units=Tm",
    body="1\n2\n1 2 3 4\n5 6 7 8\n",
)


def as_released(path):
    """Take from the card what only later releases put there."""
    with fits.open(path, mode="update") as file:
        text = json.loads(file[1].header["YANNYEXT"])
        text = text[: text.rindex("struct:")].rstrip(", \n") + "}"
        file[1].header["YANNYEXT"] = json.dumps(text).replace(" ", "\\u0020")


@pytest.fixture
def path(tmp_path):
    convert(stream(PLATE), tmp_path / "a.fits")
    return tmp_path / "a.fits"


@pytest.fixture(params=["current", "released"])
def either(request, path):
    if request.param == "released":
        as_released(path)
    return path


def back(path, name="back.par"):
    convert(path, path.with_name(name))
    return Table.read(path.with_name(name))


def edited_table(path, edit, name="back.par"):
    table = Table.read(path)
    edit(table)
    table.write(path, overwrite=True)
    return back(path, name)


def edited_header(path, edit):
    with fits.open(path, mode="update") as file:
        edit(file[1].header)
    return back(path)


def attributes(table):
    return {c.name: (c.unit, c.description) for c in table.itercols()}


def test_a_trip_through_astropy_changes_nothing(either):
    table, original = edited_table(either, len), Table.read(stream(PLATE))
    assert list(table.meta.items()) == list(original.meta.items())
    assert attributes(table) == attributes(original)
    assert table["e"].meta == original["e"].meta


def test_a_converted_unit(either):
    def to_millimetres(table):
        table["x"] = table["x"].to(u.mm)

    column = edited_table(either, to_millimetres)["x"]
    assert (column.tolist(), column.unit) == ([1000, 4000], u.mm)
    assert column.description == "Across"


def test_units_that_were_deleted_or_added(either):
    def edit(header):
        del header["TUNIT1"]
        header["TUNIT2"] = "Pa"
        header["TUNIT3"] = "s"

    table = edited_header(either, edit)
    assert [column.unit for column in table.itercols()] == [None, u.Pa, u.s, None]


def test_other_attributes(either):
    def edit(table):
        table["x"].description = "Along"
        table["x"].format = "{:8.3f}"
        table["e"].meta["note"] = 1
        table["n"].meta["enum"] = "none"

    table = edited_table(either, edit, "back.ecsv")
    assert (table["x"].description, table["x"].format) == ("Along", "{:8.3f}")
    assert set(table["e"].meta) == {"enum", "note"}


def test_columns_that_were_deleted_or_reordered(either):
    Table.read(either)["n", "x"].write(either, overwrite=True)
    assert list(attributes(back(either)).items()) == [
        ("n", (None, "Count")),
        ("x", (u.m, "Across")),
    ]


def test_a_renamed_column_keeps_its_attributes(path):
    def edit(table):
        table.rename_columns(["p", "e"], ["pressure", "state"])
        table["p"] = [7.0, 8.0]

    table = edited_table(path, edit)
    assert attributes(table)["pressure"] == (u.Torr, "Pressure")
    assert attributes(table)["p"] == (None, None)
    assert table["state"].meta["enum"]["name"] == "STATE"


def test_names_that_were_swapped(path):
    table = edited_header(path, lambda header: header.update(TTYPE2="n", TTYPE3="p"))
    assert attributes(table)["n"] == (u.Torr, "Pressure")
    assert attributes(table)["p"] == (None, "Count")


def test_a_unit_that_cannot_follow_its_column_is_named(either):
    def edit(table):
        table.rename_columns(["p", "x"], ["pressure", "y"])
        table.reverse()

    with pytest.warns(UserWarning, match="'Torr' for a column 'p'"):
        table = edited_table(either, edit)
    assert (table["pressure"].unit, table["y"].unit) == (None, u.m)


def test_keywords_that_were_changed_deleted_renamed_or_reordered(either):
    def edit(header):
        header["RUN"] = "c"
        header["mjd"] = "8"
        header["HIERARCH plate"] = header.pop("plateId")
        header.append(("HIERARCH first", header.pop("first")), end=True)

    edited_header(either, edit)
    assert list(read_keywords(either.with_name("back.par")).items()) == [
        ("mjd", "8"),
        ("MJD", "6"),
        ("checksum", "none"),
        ("run", "c"),
        ("plate", "7"),
        ("first", "1"),
    ]


def test_cards_that_fits_programs_add_replace_nothing(either):
    with fits.open(either, mode="update") as file:
        file[1].header.add_comment("Edited")
        file[1].add_checksum()
    table = back(either)
    assert table.meta["comments"] == ["About", "Edited"]
    assert {key: table.meta[key] for key in KEYWORDS} == KEYWORDS


@pytest.mark.parametrize(
    ("edit", "name"),
    [
        (lambda header: header.update(EXTNAME="T"), "T"),
        (lambda header: header.update(typedef="T"), "T"),
        (lambda header: header.remove("EXTNAME"), "S"),
        (lambda header: header.remove("typedef"), "S"),
    ],
)
def test_a_structs_name(path, edit, name):
    edited_header(path, edit)
    assert list(read_structs(path.with_name("back.par"))) == [name]
    assert back(path, "back.sdds").meta.get("typedef", name) == name


def test_units_of_sdds(tmp_path):
    convert(stream(RING), path := tmp_path / "a.fits")
    assert [column.unit for column in Table.read(path).itercols()] == [u.m, *[None] * 3]
    assert attributes(back(path, "a.sdds")) == attributes(Table.read(stream(RING)))
    assert str(back(path, "a.par")["n"].unit) == "au"


def test_the_header_of_sdds_does_not_bring_back_what_was_edited(tmp_path):
    def edit(table):
        table["x"] = ["a", "b"]
        table["p"].unit = u.eV
        table["n"] = table["n"] / 2
        table.meta["step"] = 0.5

    convert(stream(RING), tmp_path / "a.fits")
    table = edited_table(tmp_path / "a.fits", edit, "a.sdds")
    assert values(table["x", "n"]) == {"x": ["a", "b"], "n": [1.5, 3.5]}
    assert (table["x"].unit, table["x"].format, table["p"].unit) == (None, None, u.eV)
    assert table.meta["step"] == 0.5


def card(**entries):
    whole = {"order": "[]", "meta": "{}", "columns": "{}"} | entries
    return json.dumps("\n".join(f"{key}: {text}" for key, text in whole.items()))


@pytest.mark.parametrize(
    "text",
    [
        5,
        "",
        '"{order: [',
        '"{order: ["',
        "[1]",
        '"[1]"',
        '"{}"',
        '"!!python/name:os.getcwd"',
        card(order="5"),
        card(order="[[a]]"),
        card(meta="[]"),
        card(meta="{__sdds__: 5}"),
        card(meta="{__sdds__: {parameters: {a: 5}}}"),
        card(columns="{x: 5}"),
        card(columns="{x: {name: y}}"),
        card(columns="{x: {unit: [m]}}"),
        card(columns="{x: {meta: 5}}"),
        card(tunits="[]"),
        card(checksums="5"),
        card(struct="[]"),
        card(names="{x: 5}"),
        card(escaped="5"),
    ],
)
def test_a_malformed_card(tmp_path, text):
    extension = fits.table_to_hdu(Table({"x": np.ones(1)}, meta={"YANNYEXT": text}))
    extension.writeto(tmp_path / "a.fits")
    with pytest.raises(FormatError, match=r"a.fits: .*YANNYEXT of HDU 1 is malformed"):
        convert(tmp_path / "a.fits", tmp_path / "a.par")
    assert not (tmp_path / "a.par").exists()
