import copy
import io
import pickle
import warnings

import pytest
from astropy import constants
from astropy import units as u
from astropy.io import fits
from astropy.table import Column, QTable, Table, vstack
from helpers import read_sdds, rewritten, run_python, sdds, stream, written

from astropy_yanny import read_parameters, write_pages

MOMENTUM = u.M_e * u.lsec / u.s
KNOWN = {
    "m$a2$n": u.m**2,
    "m^a2$n": u.m**2,
    "m^2": u.m**2,
    "m2": u.m**2,
    "1/m2": u.m**-2,
    "kg/m3": u.kg / u.m**3,
    "W/(cm2 s)": u.W / u.cm**2 / u.s,
    "m**(-1/2)": u.m**-0.5,
    "1/m$a1/2$n": u.m**-0.5,
    "1/(m s)": 1 / (u.m * u.s),
    "m*s": u.m * u.s,
    "V/C/m": u.V / (u.C * u.m),
    "1/(m-rad)": 1 / (u.m * u.rad),
    "(m/s)$a2$n": u.m**2 / u.s**2,
    "m$be$nc": MOMENTUM,
    "m_ec": MOMENTUM,
    "$gW$r": u.Ohm,
    "Ohms": u.Ohm,
    "$gm$rm": u.um,
    "µA": u.uA,
    "seconds": u.s,
    "days": u.d,
    "radians": u.rad,
    "DEG": u.deg,
    "Amps": u.A,
    "MV/m": u.MV / u.m,
    "mbar": u.hPa,
    "%": u.percent,
    "degrees C": u.deg_C,
    "MeV/c": u.MeV * u.s / u.lsec,
    "deg K": u.K,
    "1": u.one,
    "m/1": u.m,
    "rad/1": u.rad,
    "1/1": u.one,
    "(m/1)/s": u.m / u.s,
    "m/(1)": u.m,
    "m/(1/M$a2$n)": u.m**3,
    "(m)$a2$n/(1/s)": u.m**2 * u.s,
    "(1/m)$a2$n": u.m**-2,
    "nTorr": 1e-9 * u.Torr,
    "uTorr/s": 1e-6 * u.Torr / u.s,
    "Coulomb/m$a2$n": u.C / u.m**2,
    "bytes": u.byte,
    "kB": u.kbyte,
    "MB/s": u.Mbyte / u.s,
    "GB": u.Gbyte,
    "M": u.m,
    "1/M$a2$n": u.m**-2,
    "m/M": u.one,
    "RAD": u.rad,
    "HZ": u.Hz,
    "1/(2$gp$r)": u.one,
    "$gp$rm": u.m,
    "$gp$r$gm$rm": u.um,
    "$gp$rmm-mrad": u.mm * u.mrad,
    "m$be$nc $gp$rm": MOMENTUM * u.m,
    "PeV/c": u.PeV * u.s / u.lsec,
    "AU": u.AU,
}
IN_DOUBT = [
    *"pages au au/s Tm S mR F MA m-1 (m m) m/ 0 sqrt /1 m/10 m/1.5 MM".split(),
    *"N2 s2 m22 m2.5".split(),
    *"$gp$r $gp$rrad 2$gp$r 2$gp$rm 1/$gp$r m/(2$gp$r) $gp$r/m M-Ohm keV/C/c".split(),
    *"m/1/M$a2$n m/1/s 1/1/s (m/1/s) m/(1/1/s) m/(10/s) m/(1s)".split(),
    "2 $gp$rm",
    "M Ohm",
    "V/m s",
    "deg F",
    "(m s 2",
]


def with_units(text):
    return sdds(f'column x double units="{text}"', body="1\n2\n")


def text_written(table, name="x"):
    columns = rewritten(table, format="sdds").meta["__sdds__"]["columns"]
    return columns[name].get("units")


def pickled(table):
    return pickle.loads(pickle.dumps(table))


@pytest.mark.parametrize(("text", "unit"), KNOWN.items())
def test_units_are_real_and_survive_ecsv_and_pickle(text, unit):
    table = read_sdds(with_units(text))
    copies = [
        table,
        rewritten(table, format="ascii.ecsv"),
        pickle.loads(pickle.dumps(table)),
    ]
    for each in copies:
        assert each["x"].quantity.to_value(u.Unit(unit)) == pytest.approx([2])
        assert text_written(each) == text


def test_momentum_converts():
    column = QTable.read(stream(with_units("m$be$nc")), format="sdds")["x"]
    assert column.to_value(u.MeV * u.s / u.lsec) == pytest.approx([1.022], rel=1e-4)


@pytest.mark.parametrize("text", IN_DOUBT)
def test_what_is_in_doubt_is_kept_as_text(text):
    table = read_sdds(with_units(text))
    table.rename_column("x", "y")
    for unit in (table["y"].unit, rewritten(table, format="sdds")["y"].unit):
        assert (type(unit), str(unit)) == (u.UnrecognizedUnit, text)


@pytest.mark.parametrize("text", ["", "NULL"])
def test_no_unit(text):
    assert read_sdds(with_units(text))["x"].unit is None


@pytest.mark.parametrize(
    ("unit", "text"),
    [
        (u.m**2 / u.s, "m$a2$n/s"),
        (u.m**-0.5, "1/m$a1/2$n"),
        (u.km / u.s / u.Mpc, "km/Mpc/s"),
        (u.V / (u.m * u.C), "V/C/m"),
        ((u.m * u.T) ** 2, "(T*m)$a2$n"),
        (u.T * u.m**2, "m$a2$n*T"),
        (u.Unit(constants.m_e * constants.c), "m$be$nc"),
        (MOMENTUM, "m$be$nc"),
        (MOMENTUM.si, "m$be$nc"),
        ((1 * u.V / u.pC).si.unit, "V/C"),
        ((1 * u.V / u.pC / u.mm).si.unit, "V/C/m"),
        ((1 * u.T**2 * u.mm**2).si.unit, "(T*m)$a2$n"),
        (u.kV / u.kC, "V/C"),
        (u.V / u.pC, "V/pC"),
        (u.Unit(u.MeV / constants.c), "MeV/c"),
        (u.Unit(u.eV / constants.c), "eV/c"),
        (u.Unit(u.PeV / constants.c).si, "PeV/c"),
        (u.AU, "AU"),
        (u.S, "Siemens"),
        (u.solMass, "solMass"),
        (u.Unit("1e-17 erg"), "1e-17 erg"),
        (u.mag(u.ct / u.s), "mag(ct / s)"),
        (u.ABmag, "mag(AB)"),
    ],
)
def test_changed_units_are_written_in_the_notation(unit, text):
    table = read_sdds(with_units("Amps"))
    table["x"].unit = unit
    assert text_written(table) == text
    assert rewritten(table, format="sdds")["x"].unit == unit


def test_a_ratio_has_no_units_field():
    text = sdds("column px double units=1", "column pz double units=1", body="1\n1 4\n")
    beam = QTable(read_sdds(text))
    beam["xp"] = beam["px"] / beam["pz"]
    columns = rewritten(beam["xp", "pz"], format="sdds").meta["__sdds__"]["columns"]
    assert columns == {"xp": {"type": "double"}, "pz": {"type": "double", "units": "1"}}


def test_every_named_unit_of_astropy_reads_back():
    named = {unit for unit in vars(u).values() if isinstance(unit, u.NamedUnit)}
    units = sorted(named, key=str)
    table = Table([Column([1.0], f"c{n}", unit=unit) for n, unit in enumerate(units)])
    found = [column.unit for column in rewritten(table, format="sdds").itercols()]
    wrong = [(a, b) for a, b in zip(units, found, strict=True) if a != b]
    assert all(isinstance(b, u.UnrecognizedUnit) and str(a) == str(b) for a, b in wrong)
    assert len(wrong) < len(units) / 10


def test_enabled_equivalencies_choose_no_spelling():
    with u.add_enabled_equivalencies(u.dimensionless_angles()):
        assert text_written(QTable({"x": [1] * u.rad})) == "rad"
        assert text_written(QTable({"x": [1] * u.V / u.C / u.rad})) == "V/C/rad"


@pytest.mark.parametrize("text", ["au", "au/s/s", "Tm", "S", "m-1", "pages"])
@pytest.mark.filterwarnings("ignore::astropy.units.UnitsWarning")
def test_what_is_in_doubt_keeps_its_text_by_way_of_ecsv(text):
    stored = rewritten(read_sdds(with_units(text)), format="ascii.ecsv")
    assert text_written(stored) == text


@pytest.mark.parametrize("text", ["$gp$rm", "m/1", "1/(2$gp$r)", "m/M"])
def test_a_renamed_column_keeps_its_text_and_a_new_one_does_not_take_it(text):
    table = read_sdds(sdds(f'column x double units="{text}" symbol=X', body="1\n2\n"))
    unit = table["x"].unit
    table.rename_column("x", "y")
    assert text_written(table, "y") == text
    table["y"] = [3.0] * unit
    assert text_written(table, "y") == ("m" if unit == u.m else None)


@pytest.mark.parametrize("text", ["m$be$nc", "m$be$nc $gp$rm", "1/m$be$nc", "MeV/c"])
@pytest.mark.parametrize("kind", [Table, QTable])
@pytest.mark.parametrize(
    "change",
    [
        lambda table: table,
        pickled,
        copy.deepcopy,
        lambda table: pickled(pickled(table)),
        lambda table: vstack([pickled(table), table]),
    ],
)
def test_a_momentum_can_be_written_to_fits(text, kind, change):
    table = change(kind(read_sdds(with_units(text))))
    file = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):  # FITS has no such unit
        table.write(file, format="fits")
    extension = fits.HDUList.fromstring(file.getvalue())[1]
    assert extension.data["x"][0] == 2
    assert u.Unit(extension.header["TUNIT1"]) == table["x"].unit


ALIASES = {"pages": u.ct, "M": u.solMass, "Amps": u.mA, "e-/pix": u.adu, "Åx": u.AA}
ALIASED = {
    "pages": u.ct,
    "pages/s": u.ct / u.s,
    "1/(M pages$a2$n)": u.solMass**-1 * u.ct**-2,
    "M": u.solMass,
    "Amps": u.mA,
    "e-/pix": u.adu,
    "Åx/s": u.AA / u.s,
    "mag(pages)": u.mag(u.ct),
}


@pytest.mark.parametrize(("text", "unit"), ALIASED.items())
def test_an_alias_holds_only_while_it_is_enabled(text, unit):
    def read():
        return read_sdds(with_units(text))["x"].unit

    before = read()
    with u.add_enabled_aliases(ALIASES):
        assert read() == unit != before
    assert read() == before


def test_a_text_first_seen_under_an_alias_is_not_remembered_so():
    for unit in (u.ct, u.m):
        with u.add_enabled_aliases({"blips": unit}):
            assert read_sdds(with_units("blips/s"))["x"].unit == unit / u.s
    assert isinstance(read_sdds(with_units("blips/s"))["x"].unit, u.UnrecognizedUnit)


@pytest.mark.parametrize("text", ALIASED)
def test_a_unit_read_under_an_alias_is_written_back_as_read(text, tmp_path):
    with u.add_enabled_aliases(ALIASES):
        table = read_sdds(with_units(text))
        assert text_written(table) == text
    for each in (table, pickled(table), rewritten(table, format="ascii.ecsv")):
        assert text_written(each) == text
    path = tmp_path / "a.sdds"
    write_pages([table, table], path)
    table.write(path, append=True)
    assert len(Table.read(path, page="all")) == 3
    assert b"units_read_as" not in path.read_bytes()


def test_a_parameter_read_under_an_alias_is_written_back_as_read():
    text = sdds(
        "parameter n double units=M", "column x double", body="1\n1\n2\n3\n1\n4\n"
    )
    with u.add_enabled_aliases(ALIASES):
        parameters = read_parameters(stream(text))
        stack = read_sdds(text, page="all")
    assert parameters["n"].unit == stack["n"].unit == u.solMass
    assert text_written(parameters, "n") == "M"
    assert written(stack, format="sdds", split_by="page").count(b"units=M,") == 1


def test_a_changed_unit_is_spelt_without_aliases():
    plain = read_sdds(with_units("pages"))
    with u.add_enabled_aliases(ALIASES):
        aliased = read_sdds(with_units("M"))
        plain["x"].unit = u.ct
        assert text_written(plain) == "ct"
    aliased["x"].unit = u.m  # which "M" means without the alias
    assert text_written(aliased) == "m"


def test_only_an_alias_that_mattered_is_recorded():
    with u.add_enabled_aliases(ALIASES):
        found = [read_sdds(with_units(text)).meta for text in ("MeV", "pages")]
    assert [meta["__sdds__"]["columns"]["x"] for meta in found] == [
        {"type": "double", "units": "MeV"},
        {"type": "double", "units": "pages", "units_read_as": "ct"},
    ]


def test_an_append_takes_the_units_of_the_file_as_the_aliases_have_them(tmp_path):
    path = tmp_path / "a.sdds"
    read_sdds(with_units("M")).write(path)
    with u.add_enabled_aliases(ALIASES):
        QTable({"x": [1.0] * u.solMass}).write(path, append=True)
        with pytest.raises(ValueError, match="its unit is m, not M"):
            QTable({"x": [1.0] * u.m}).write(path, append=True)


@pytest.mark.parametrize("text", ["au", "au/s/s", "Tm", "pages", "'pages'", "''"])
def test_what_is_in_doubt_stays_so_by_way_of_yanny(text):
    table = rewritten(read_sdds(with_units(text)), format="yanny")
    assert (type(table["x"].unit), str(table["x"].unit)) == (u.UnrecognizedUnit, text)


def test_a_slope_that_an_earlier_release_misread_keeps_its_text():
    table = read_sdds(with_units("m/1/M$a2$n"))
    table["x"].unit = u.m**-1  # as in a pickle of that release
    assert text_written(table) == "m/1/M$a2$n"
    table["x"].unit = u.m**3
    assert text_written(table) == "m$a3$n"


TORR = """
import sys
import astropy_yanny
from astropy import units as u
from astropy.table import QTable
torr = {"T": u.Torr, "nT": u.Unit(1e-9 * u.Torr)}
with u.set_enabled_units([]), u.add_enabled_aliases(torr):
    table = QTable.read(sys.argv[1])
print([f"{table[name][0].to_value('Torr'):.1e}" for name in "ab"], table["s"].unit)
table.write(sys.argv[1], overwrite=True)
print(QTable.read(sys.argv[1])["b"].unit)
"""


@pytest.mark.system
def test_the_manuals_alias_for_torr_in_the_first_read_of_a_process(saved):
    """Our modules are then imported while astropy knows no unit by name."""
    columns = ["column a double units=T", "column b double units=nT"]
    path = saved(sdds(*columns, "column s double units=m", body="1\n2 3 4\n"))
    result = run_python(TORR, path)
    assert result.stdout == "['2.0e+00', '3.0e-09'] m\nnT\n", result.stderr
