"""What a user tries who knows astropy's FITS reader or the SDDS toolkit."""

import doctest
import gzip
import io
from pathlib import Path

import numpy as np
import pytest
from astropy import units as u
from astropy.io.registry import IORegistryError
from astropy.table import QTable, Table
from helpers import read_sdds, rewritten, sdds, stream, written, yanny

from astropy_yanny import FormatWarning, convert, edit, info, read_structs
from astropy_yanny._cli.main import main

TABLE = Table({"x": [1.5]})
FIN = sdds(
    "parameter ex double units=m", "parameter Step long", body="2.5\n1\n3.5\n2\n"
)


@pytest.mark.parametrize(
    ("format", "option"), [("yanny", "struct="), ("sdds", "page=")]
)
def test_an_option_of_fits_leads_to_ours(format, option):
    with pytest.raises(TypeError, match=f"'hdu'.* {option}"):
        Table.read(stream(written(TABLE, format=format)), format=format, hdu=2)
    with pytest.raises(TypeError, match=f"'name'.* {option}"):
        written(TABLE, format=format, name="OBJ")


@pytest.mark.parametrize("kind", [Table, QTable])
@pytest.mark.parametrize("name", "a.twi a.param a.bun.gz A.FIN a.cen.xz a.sig".split())
def test_an_extension_of_elegant_means_sdds(tmp_path, kind, name):
    kind(TABLE).write(path := tmp_path / name)
    kind(TABLE).write(path, append=True)
    assert (info(path).meta["format"], len(info(path))) == ("sdds", 2)
    convert(path, other := tmp_path / f"b{name}")
    assert info(other).meta["format"] == "sdds"


@pytest.mark.parametrize("name", "a.out a.log a.mat a.mag".split())
def test_an_extension_that_others_use_too_means_nothing(tmp_path, name):
    with pytest.raises(IORegistryError):
        TABLE.write(tmp_path / name)


def test_a_file_with_such_an_extension_keeps_its_format(saved):
    for name, encode in (("a.param", bytes), ("a.param.gz", gzip.compress)):
        TABLE.write(
            path := saved(encode(yanny("int n;").encode()), name), overwrite=True
        )
        assert info(path).meta["format"] == "yanny"
    with pytest.raises(IORegistryError):
        TABLE.write(saved("a,b\n", "b.param"), overwrite=True)


@pytest.mark.parametrize("as_bytes", [False, True])
def test_edit_gives_a_string_its_declared_room(saved, as_bytes):
    members = "char cadence[400]; char note[4097];"
    path = saved(yanny(members, "dark_174x8 a"), "a.par")
    assert Table.read(path)["cadence"].dtype == "U10"
    with edit(path, character_as_bytes=as_bytes) as structs:
        structs["S"]["cadence"][0] = "dark_174x8_v2"
        assert structs["S"]["note"].dtype.str[2:] == "1"
    assert path.read_text("utf-8") == yanny(members, "dark_174x8_v2 a")


def test_structs_print_as_a_summary():
    structs = read_structs(
        stream("k \x1b\n" + "r 1\n" * 99 + yanny("int a, b;", "1 2"))
    )
    structs["ARRAY"] = np.zeros(2, [("c", "i4")])
    assert str(structs).splitlines() == [
        "Structs",
        "  S (1 row): a, b",
        "  ARRAY (2 rows): c",
        "Keywords",
        "  k: '\\x1b'",
        "  r: ['1', '1', '1', '1', '1', '1', ...]",
    ]
    pretty = pytest.importorskip("IPython.lib.pretty").pretty  # as a notebook prints
    assert pretty(structs) == str(structs)


def test_a_file_that_has_only_parameters(saved, capsys):
    path = str(saved(FIN, "run.fin"))
    assert main(["show", path, "--page", "1"]) == 0
    assert capsys.readouterr().out.splitlines()[-2:] == ["  ex = 3.5 m", "  Step = 2"]
    with pytest.raises(ValueError, match='only keywords; page="all"'):
        convert(path, stream(""), format="csv", page=0)
    convert(path, file := stream(""), format="csv", page="all")
    assert file.getvalue().split() == [b"page,ex,Step", b"0,2.5,1", b"1,3.5,2"]


@pytest.mark.parametrize(
    ("header", "place"),
    [
        ({"parameters": {"Q": {"unit": "C"}}}, r"\['Q'\]\['unit'\]"),
        ({"parameter": {"Q": {"units": "C"}}}, r"\['parameter'\]"),
        ({"description": {"title": "A ring"}}, r"\['description'\]\['title'\]"),
    ],
)
def test_a_hand_made_header_with_a_wrong_name(header, place):
    with pytest.warns(FormatWarning, match=place + " is not written"):
        written(Table(TABLE, meta={"Q": 1, "__sdds__": header}), format="sdds")


@pytest.mark.parametrize("entry", ["C", {"units": u.C}])
def test_a_hand_made_entry_of_another_type(entry):
    table = Table(TABLE, meta={"Q": 1, "__sdds__": {"parameters": {"Q": entry}}})
    with pytest.raises(ValueError, match=r"parameter 'Q': .* no dict of strings"):
        written(table, format="sdds")


def test_a_hand_made_description_may_be_a_string():
    table = Table(TABLE, meta={"__sdds__": {"description": "A ring"}})
    header = rewritten(table, format="sdds").meta["__sdds__"]
    assert header["description"] == {"text": "A ring"}


def test_a_comment_within_a_keywords_value():
    with pytest.warns(FormatWarning, match="keyword_comments="):
        Table(meta={"mjd": "60429  # night"}).write(io.StringIO(), format="yanny")


@pytest.mark.parametrize(
    "bunch_numbers", [{"BunchId": 2}, {"horBunchId": 24, "verBunchIdFailsInTurn": 24}]
)
def test_the_recipe_that_drops_a_monitor(tmp_path, monkeypatch, bunch_numbers):
    monkeypatch.chdir(tmp_path)
    meta = {"nbOfCapBunches": 2, "nbOfCapTurns": 4}
    meta["bpmNames"] = np.array(["BPM.3", "BPM.1", "BPM.2"])
    meta["horPositionsConcentratedAndSorted"] = np.arange(24, dtype="f4")
    meta |= {key: np.arange(size, dtype="i4") for key, size in bunch_numbers.items()}
    Table(meta=meta).write("turns.sdds", dialect="cern")
    page = (Path(__file__).parents[1] / "docs" / "runs.rst").read_text("utf-8")
    recipe = page.partition("turn-by-turn data")[2].partition("In the SPS")[0]
    exec(doctest.script_from_examples(recipe), {"Table": Table})
    clean = read_sdds(Path("clean.sdds").read_bytes()).meta
    assert clean["horPositionsConcentratedAndSorted"].tolist() == list(range(8, 24))
    for key, size in bunch_numbers.items():
        assert len(clean[key]) == (2 if size == 2 else 16)
