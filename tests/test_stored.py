"""What users have stored must always open. Add samples here, and change none."""

import base64
import json
import pickle
import subprocess
import sys
import zlib

import pytest
from astropy import units as u
from astropy.io import fits
from astropy.table import Table
from helpers import read_sdds, read_yanny, run_python, stream, values, written

from astropy_yanny import FormatError, FormatWarning, write_structs
from astropy_yanny._cli.main import main

YANNY = """\
#%yanny
# c
k 1
k 2

typedef enum {
    A,
    B
} E;

typedef struct {
    E e;
    char s[300]; # Text (unit: m)
} S;

S A x
"""
YANNY_AS_ECSV = """\
# %ECSV 1.0
# ---
# datatype:
# - {name: e, datatype: string, meta: {enum: {name: E, values: [A, B]}}}
# - {name: s, unit: m, datatype: string, description: Text, meta: {length: 300}}
# meta: !!omap
# - k: ['1', '2']
# - {typedef: S}
# - comments: [c]
# schema: astropy-2.0
e s
A x
"""
YANNY_EXTRAS = """{order: [k, typedef, comments], meta: {k: ['1', '2'], comments: [c]},
columns: {e: {meta: {enum: {name: E, values: [A, B]}}},
s: {unit: !astropy.units.Unit {unit: m}, description: Text, meta: {length: 300}}}}"""

SDDS = """\
SDDS1
&parameter name=f, type=float, &end
&column name=p, type=double, symbol=P, units="m$be$nc", &end
&column name=c, type=character, &end
&data mode=ascii, &end
! page number 1, whose last line has 8 bytes
0.1
1
2.5 \\040
"""
SDDS_AS_ECSV = """\
# %ECSV 1.0
# ---
# datatype:
# - {name: p, unit: M_e lsec / s, datatype: float64, meta: {symbol: P}}
# - {name: c, datatype: string}
# meta: !!omap
# - {f: 0.1}
# - __sdds__:
#     arrays: {}
#     associates: []
#     columns:
#       c: {type: character}
#       p: {symbol: P, type: double, units: m$be$nc}
#     data: {additional_header_lines: 0, byteorder: null, column_major: false,
#       fixed_row_count: false, lines_per_row: 1, mode: ascii, no_row_counts: false}
#     description: {}
#     parameters:
#       f: {type: float}
#     version: 1
# schema: astropy-2.0
p c
2.5 x
"""


def test_a_yanny_file_and_its_ecsv():
    table, stored = read_yanny(YANNY), Table.read(YANNY_AS_ECSV, format="ascii.ecsv")
    assert (values(table), table.meta) == (values(stored), stored.meta)
    assert written(stored, format="yanny").decode() == YANNY


def test_an_sdds_file_and_its_ecsv():
    table, stored = read_sdds(SDDS), Table.read(SDDS_AS_ECSV, format="ascii.ecsv")
    assert (values(table), table.meta) == ({"p": [2.5], "c": [" "]}, stored.meta)
    stored["c"][0] = " "
    wide_count = SDDS.replace("\n1\n", f"\n{1:20}\n")
    assert written(stored, format="sdds").decode() == wide_count
    with pytest.raises(FormatError, match="after 0 of"):
        read_sdds(SDDS[:-2])


def test_a_converted_fits_file(tmp_path):
    meta = {"EXTNAME": "S", "YANNYEXT": json.dumps(YANNY_EXTRAS)}
    extension = fits.table_to_hdu(Table({"e": ["A"], "s": ["x"]}, meta=meta))
    extension.header["HIERARCH typedef"] = "S"
    extension.writeto(tmp_path / "old.fits")
    assert main(["convert", str(tmp_path / "old.fits"), str(tmp_path / "new.par")]) == 0
    assert (tmp_path / "new.par").read_text("utf-8") == YANNY


LOAD_WITHOUT_THE_PACKAGE = """
import pickle, sys
sys.modules["astropy_yanny"] = None
sys.stdout.buffer.write(pickle.dumps(pickle.load(sys.stdin.buffer)))
"""


@pytest.mark.system
def test_a_pickle_needs_nothing_of_ours():
    tables = [read_yanny(YANNY), read_sdds(SDDS)]
    command = [sys.executable, "-c", LOAD_WITHOUT_THE_PACKAGE]
    loaded = subprocess.check_output(command, input=pickle.dumps(tables), timeout=120)
    assert b"astropy_yanny" not in loaded
    for table, copy in zip(tables, pickle.loads(loaded), strict=True):
        assert (values(copy), copy.meta) == (values(table), table.meta)
        assert [c.unit for c in copy.itercols()] == [c.unit for c in table.itercols()]


@pytest.mark.system
def test_a_pickled_unit_with_c_in_it():
    stored = (
        b"c_operator\ncall\n(cbuiltins\ngetattr\n"
        b"(cbuiltins\ngetattr\n(cbuiltins\ndict\nVget\ntR"
        b"(cbuiltins\ngetattr\n(cimportlib\nimport_module\n(Vsys\ntRVmodules\ntR"
        b"Vastropy_yanny._sdds.mapping.momentum\ntRVMomentumUnit\n"
        b"castropy.units.core\nCompositeUnit\ntRF1.0\n"
        b"(castropy.units\nlsec\ncastropy.units\ns\nl(I1\nI-1\nltR."
    )
    code = f"import pickle, astropy_yanny\nunit = pickle.loads({stored})\n"
    assert run_python(code + "print(unit.to_string('fits'))").stdout == "lsec / s\n"


# A text, and the unit that a table pickled by an earlier release holds for it.
EARLIER_READINGS = {
    "au": u.AU,
    "au$a2$n": u.AU**2,
    "m/1": u.UnrecognizedUnit("m/1"),
    "M": u.UnrecognizedUnit("M"),
    "$gp$rm": u.UnrecognizedUnit("$gp$rm"),
    "1/(2$gp$r)": u.UnrecognizedUnit("1/(2$gp$r)"),
    "kB": u.UnrecognizedUnit("kB"),
}
EARLIER_READINGS_AS_ECSV = """\
# %ECSV 1.0
# ---
# datatype:
# - {name: c0, unit: AU, datatype: float64}
# - {name: c1, unit: AU2, datatype: float64}
# - {name: c2, unit: m/1, datatype: float64}
# - {name: c3, unit: M, datatype: float64}
# - {name: c4, unit: $gp$rm, datatype: float64}
# - {name: c5, unit: 1/(2$gp$r), datatype: float64}
# - {name: c6, unit: kB, datatype: float64}
# meta: !!omap
# - __sdds__:
#     columns:
#       c0: {type: double, units: au}
#       c1: {type: double, units: au$a2$n}
#       c2: {type: double, units: m/1}
#       c3: {type: double, units: M}
#       c4: {type: double, units: $gp$rm}
#       c5: {type: double, units: 1/(2$gp$r)}
#       c6: {type: double, units: kB}
# schema: astropy-2.0
c0 c1 c2 c3 c4 c5 c6
1.0 1.0 1.0 1.0 1.0 1.0 1.0
"""


def units_written(table):
    copy = read_sdds(written(table, format="sdds"))
    return [column["units"] for column in copy.meta["__sdds__"]["columns"].values()]


def test_units_as_earlier_releases_read_them():
    stored = Table.read(EARLIER_READINGS_AS_ECSV, format="ascii.ecsv")
    assert units_written(stored) == list(EARLIER_READINGS)
    for column, unit in zip(stored.itercols(), EARLIER_READINGS.values(), strict=True):
        column.unit = unit
    assert units_written(stored) == list(EARLIER_READINGS)


def test_a_yanny_unit_that_is_only_text():
    table = read_yanny("typedef struct {\n int x; # (unit: 'au')\n} S;\n")
    assert table["x"].unit == u.UnrecognizedUnit("au")


def test_a_killed_append_whose_room_is_full_of_marks():
    mark = b"\xff\0\xfeAPPEND%016x: unfinished from that byte (in hex) on" % len(YANNY)
    killed = (YANNY.encode() + b"\xff\0\xff\xff").ljust(192, b"\xff") + 3 * mark
    with pytest.warns(FormatWarning, match="killed"):
        assert values(read_yanny(killed)) == values(read_yanny(YANNY))


def test_the_record_of_an_alias():
    column = {"type": "double", "units": "pages/s", "units_read_as": "ct / s"}
    meta = {"__sdds__": {"columns": {"x": column}}}
    assert units_written(Table({"x": [1.0] * u.ct / u.s}, meta=meta)) == ["pages/s"]


def test_a_converted_fits_file_that_records_what_was_written(tmp_path):
    """Since then, n and the struct were renamed, and the unit of x was deleted."""
    extras = """{order: [typedef], meta: {}, columns: {n: {unit: au}, x: {unit:
    !astropy.units.Unit {unit: m}}}, struct: S, tunits: {n: '', x: m},
    checksums: {n: 833873520}}"""
    meta = {"EXTNAME": "S", "TYPEDEF": "T", "YANNYEXT": json.dumps(extras)}
    table = Table([[5], [6]], names=["m", "x"], dtype=["i2", "i2"], meta=meta)
    table.write(tmp_path / "old.fits")
    assert main(["convert", str(tmp_path / "old.fits"), str(tmp_path / "new.par")]) == 0
    table = Table.read(tmp_path / "new.par", struct="T")
    assert (str(table["m"].unit), table["x"].unit) == ("au", None)


def test_a_pickled_result_of_read_structs():
    stored = (
        b"castropy_yanny._yanny.structs\nStructs\n)\x81}(Vkeywords\n}Vk\nV1\nsV_comments\n"
        b"(Vc\ntV_keywords_as_read\n}Vk\nV1\nsub."
    )
    write_structs(pickle.loads(stored), file := stream(""))
    assert file.getvalue() == b"#%yanny\n# c\nk 1\n"


COMPAT_PICKLE = (
    "eNp9VF1vEkEU3QUWVkKTmqj148GJxgReUPClCb4g4oNbiRFjUk1DhmXaIWUXsh9pSW0ixtKS3Lde/55/"
    "Re/sDi1tjZPAnTt75s7ec87s99yv3zkjGXCHh1Ewnkx7U+7706o79iY8QrCSFM+x8hHLYHYR7vqxN1GA"
    "QFS9eBQNeRDwKUKpFwh37FOV2I1oA1gJEMGm9RRzjo5xgi2zj6dI5RzTMU9Q2mANoulE0GOa51WVYEDJ"
    "4ixFZcH8hh0wQwRT4ByPsSw35G3IdOuXGHmv0+k4GSppRNh3jDnK+wmmdh1jLjGZOcZOlrJ1yhat7KHR"
    "RJqBuU8H1TGmcyAb8ANcgL07HAmfewJhbej3POGNg2l1wgPqsheJwwhbW0+ZW9xnNfrVi6qdgdhlgihg"
    "R81j1m5crKUEsSPmSh6w8Gt9p8HaTDTYMes2il12yJpFhFu9wdiNPeGTBs+uSqPDXsA9jwfVS5z9Zjkl"
    "uWaKJ7BGQ18QcU/+W0KDrK0knhO/z2WBtCj4g1XhZGkpW4ESIne4uSrSKyR63/2hkfwlJC9am4Ye2miG"
    "rWNJR6bjWx23dFRa0Fs0rp6cp+T1ovXC1KiMjtlrp1g65leqdSKcIeQH3ON7ghxlk8kVXSHukOIucrD3"
    "xfSA3BcSebK8oxxfQ1kRIVhKSrUMZhvh0T/pDF0pPI6QaxNWuXkbzCaekGVnGEIhFT4pnZNfIN9d3pQ0"
    "fS+8vggS9jcgp8yBFSdDhjXUa8vdMhl6u+IYy5U5OtZpUjkXjA902Rt8mSlftrXCQwhrus9eqvzNbZl0"
    "2/p1mpMLYmsrK97KsgalT2n+YcRdkTSwfQZ2Px7Sx8FXvgq4v6ce0G3LOaY6Q/4AKxwNE7hTch531GLS"
    "56wscwv5k4CWhp45zGlfAETch0Iv+WDonsmIn19eueXygXx4cbPDuF/9C7GZrCw="
)


def test_a_pickled_object_of_compat(tmp_path):
    par = pickle.loads(zlib.decompress(base64.b64decode(COMPAT_PICKLE)))
    assert (par["k"], par["S"].tolist()) == ("2", [(b"x", b"A")])
    assert (par.type("S", "s"), par.isenum("S", "e")) == ("char[2]", True)
    par.write(tmp_path / "a.par")
    assert str(par).startswith("#%yanny\n# c\nk 1\nk 2\n")


def test_the_mark_of_a_killed_append():
    killed = (YANNY.encode() + b"\xff\xff\xff\xff y\nS A").ljust(192, b"\0")
    killed += b"\xff\0\xfeAPPEND%016x: unfinished from that byte (in hex) on" % len(
        YANNY
    )
    with pytest.warns(FormatWarning, match="killed"):
        assert values(read_yanny(killed)) == values(read_yanny(YANNY))


def test_the_record_of_a_stack():
    stack = Table({"page": [0, 1], "p_1": [5, 6], "p": [1, 2]}, meta={"R": [[1], [2]]})
    stacked = {"page": "page", "parameters": {"p": "p_1"}, "arrays": {"R": 2}}
    stack.meta["__sdds__"] = {"stacked": stacked}
    page = read_sdds(written(stack, format="sdds", split_by="page"), page=1)
    assert (values(page), page.meta["p"], page.meta["R"]) == ({"p": [2]}, 6, [2])


def test_the_record_of_sdds_enums():
    enum = {"name": "VALVE", "values": ["SHUT", "a,b"], "codes": [0, 5]}
    state = {"type": "enum", "enum_values": r"0:SHUT,5:a\,b"}
    meta = {"state": "a,b", "__sdds__": {"parameters": {"state": state}, "page": 3}}
    table = Table({"valve": ["a,b"]}, meta=meta)
    table["valve"].meta["enum"] = enum
    lines = written(table, format="sdds", mode="ascii").decode().splitlines()
    assert lines[:3] == [
        "SDDS6",
        r'&parameter name=state, type=enum, enum_values="0:SHUT,5:a\\,b", &end',
        r'&column name=valve, type=enum, enum_values="0:SHUT,5:a\\,b", &end',
    ]
    assert [line.strip() for line in lines[-3:]] == ["5", "1", "5"]


def test_the_mark_of_booleans():
    par = "typedef struct {\n short ok; # Good (type: bool)\n} S;\nS 1\nS 0\n"
    text = (
        'SDDS1\n&parameter name=on, type=short, description="(type: bool)", &end\n'
        '&column name=ok, type=short, description="Good (type: bool)", &end\n'
        "&data mode=ascii, &end\n1\n2\n1\n0\n"
    )
    for table in (read_yanny(par), read_sdds(text)):
        column = table["ok"]
        assert (column.dtype, column.description) == (bool, "Good")
        assert column.tolist() == [True, False]
    assert read_sdds(text).meta["on"] is True
