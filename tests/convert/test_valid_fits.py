"""What `convert` writes conforms to the FITS standard, and still comes back whole."""

import json
import re
import shutil
import subprocess

import pytest
from astropy.io import fits
from astropy.table import Table
from astropy.utils import minversion
from helpers import read_sdds, recorded_warnings, stream, values, written, yanny

from astropy_yanny import convert, read_keywords

RESERVED = """
    AUTHOR BLANK BLOCKED BUNIT CD1_1 CDELT1 CRPIX1 CRVAL2A CTYPE1 DATAMAX DATE DATE_OBS
    EPOCH EQUINOX EXTLEVEL GROUPS HIERARCH LONGSTRN LONPOLE OBJECT PC1_1 PTYPE1 PV1_1
    RADECSYS RADESYS RESTFREQ RESTFRQ SPECSYS TBCOL1 TCROT1 TCTYP1 VELOSYS WCSAXES
""".split()
VALUES = ["J2000", "Tue Mar 3", "2026-02-30", "2026-03-03T12:00:00", "ICRS", 0, 2000.5]
NAMES = ["S1A:P1:x", "S1A_P1_x", "dI/dt", "s", "S", "u-g", "x" * 60]
STRINGS = ["a\r\n", "\\x41\x7f", ""]
TABLES = {
    **{
        f"keywords of {value}": Table({"n": [1]}, meta=dict.fromkeys(RESERVED, value))
        for value in VALUES
    },
    "long keywords": Table({"n": [1]}, meta={"K": "it's " * 50, "long_name": "x" * 99}),
    "quotes at a line's end": Table(
        {"n": [1]}, meta={f"K{n}": "x" * n + "'s " + "y" * 40 for n in range(60, 70)}
    ),
    "controls in keywords": Table({"n": [1]}, meta={"K": "a\tb", "L": "a\n\x7f"}),
    "only keywords": Table(meta={"k": "v"}),
    "no rows": Table({"n": [1], "s": ["a"]})[:0],
    "names": Table(rows=[range(len(NAMES))], names=NAMES, units=["m"] * len(NAMES)),
    "controls in strings": Table({"s": STRINGS, "t": ["\\x41"] * 3}),
    "controls in long strings": Table({"a:b": [*STRINGS * 20, "\t" + "x" * 9000]}),
}


@pytest.fixture(params=TABLES)
def source(request, monkeypatch):
    monkeypatch.setattr("astropy_yanny._core.limits.PADDED_BYTES", 1000)
    return written(TABLES[request.param], format="sdds")


@pytest.fixture
def path(source, tmp_path):
    with recorded_warnings() as found:
        convert(stream(source), tmp_path / "a.fits")
    has_controls = b"a\r\n" in source
    assert ["as escapes" in str(warning) for warning in found] == [True] * has_controls
    return tmp_path / "a.fits"


@pytest.mark.skipif(not shutil.which("fitsverify"), reason="needs fitsverify")
def test_fitsverify_finds_no_error(path):
    result = subprocess.run(["fitsverify", path], capture_output=True, check=False)
    assert b" and 0 error(s)" in result.stdout, result
    advice = [line for line in result.stdout.splitlines() if b"*** Warning" in line]
    assert all(b"Column" in line for line in advice), result  # on names alone


def test_it_converts_back_whole(source, path):
    convert(path, back := stream(""), format="sdds")
    assert back.getvalue() == source


def test_it_is_the_same_after_a_conversion_from_fits(path):
    with recorded_warnings():  # of the escapes
        convert(path, again := stream(""), format="fits")
    assert again.getvalue() == path.read_bytes()


def test_a_reserved_keyword_is_plain_only_with_a_value_that_is_allowed(tmp_path):
    text = "EPOCH J2000\nDATE Tue Mar 3\nDATE_OBS 2026-03-03\nOBJECT M31\n"
    convert(stream(text + yanny("int n;", 1)), tmp_path / "a.fits")
    header = fits.getheader(tmp_path / "a.fits", 1)
    keywords = read_keywords(stream(text))
    assert {key: header[key] for key in keywords} == keywords
    starts = [header.cards[key].image[:8].strip() for key in keywords]
    assert starts == ["HIERARCH", "HIERARCH", "DATE_OBS", "OBJECT"]


def test_names_and_strings_as_other_programs_see_and_edit_them(tmp_path):
    table = Table({"a:b": ["x\n", "y"], "a_b": [1, 2], "c/d": ["z\t", ""]})
    with pytest.warns(UserWarning, match=r"as escapes, such as \\x0a"):
        convert(stream(written(table, format="sdds")), path := tmp_path / "a.fits")
    with fits.open(path, mode="update") as file:
        assert file[1].columns.names == ["a:b", "a_b", "c/d"]
        assert file[1].data["a:b"][0] == "x\\x0a"
    fits.setval(path, "TTYPE3", value="new", ext=1)
    convert(path, back := stream(""), format="sdds")
    table.rename_column("c/d", "new")
    assert values(read_sdds(back.getvalue())) == values(table)


def test_astropy_sees_the_names_as_they_are(tmp_path):
    convert(stream(written(TABLES["names"], format="sdds")), tmp_path / "a.fits")
    assert values(Table.read(tmp_path / "a.fits")) == values(TABLES["names"])


@pytest.mark.parametrize(
    ("name", "ttype"),
    [("βx", "betax"), ("a\tb", "a_b"), ("x" * 69, "x" * 60), ("'" * 35, "col")],
)
def test_a_name_that_no_card_can_hold_is_changed_and_comes_back(tmp_path, name, ttype):
    source = f'n,"{name}"\n1,2\n'
    with pytest.warns(UserWarning, match=re.escape(f"{name!r} becomes {ttype!r}")):
        convert(stream(source), path := tmp_path / "a.fits", input_format="ascii.csv")
    assert Table.read(path).colnames == ["n", ttype]
    convert(path, back := stream(""), format="ascii.ecsv")
    assert Table.read(back.getvalue().decode(), format="ascii.ecsv").colnames[1] == name


@pytest.mark.parametrize("name", ["x" * 68, "'" * 34])
def test_the_longest_name_that_a_card_holds_stays(tmp_path, name):
    convert(stream(f"{name}\n1\n"), tmp_path / "a.fits", input_format="csv")
    assert fits.getval(tmp_path / "a.fits", "TTYPE1", 1) == name


@pytest.mark.parametrize("key", ["K", "long_name"])
def test_a_long_keyword_is_not_broken_within_a_doubled_quote(tmp_path, key):
    if len(key) > 8 and not minversion("astropy", "7.1"):
        pytest.skip("astropy gives no long value to a HIERARCH card")
    meta = {f"{key}{n}": "x" * n + "'s " + "y" * 40 for n in range(50, 70)}
    source = written(Table({"n": [1]}, meta=meta), format="sdds")
    convert(stream(source), path := tmp_path / "a.fits")
    header = fits.getheader(path, 1)
    assert {key: header[key] for key in meta} == meta
    lines = re.findall(".{80}", "".join(header.cards[key].image for key in meta))
    assert all(line.count("'") % 2 == 0 for line in lines)


def test_a_name_that_astropy_advises_against_gives_no_warning():
    convert(
        stream("#,n\nhot,1\n"), file := stream(""), input_format="csv", format="fits"
    )
    convert(stream(file.getvalue()), back := stream(""), format="csv")
    assert back.getvalue().replace(b'"', b"").split() == [b"#,n", b"hot,1"]


def test_a_stored_card_with_names_and_escapes(tmp_path):
    """This sample must open in every later release."""
    extras = "{order: [], meta: {}, columns: {}, names: {a_b: 'a:b'}, escaped: [a_b]}"
    meta = {"LONGSTRN": "OGIP 1.0", "YANNYEXT": json.dumps(extras)}
    Table({"a_b": ["x\\x0a\\x5cx41"]}, meta=meta).write(tmp_path / "a.fits")
    convert(tmp_path / "a.fits", back := stream(""), format="sdds")
    table = read_sdds(back.getvalue())
    assert (values(table), list(table.meta)) == ({"a:b": ["x\n\\x41"]}, ["__sdds__"])
