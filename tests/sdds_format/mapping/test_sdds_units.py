import pickle

import pytest
from astropy import constants
from astropy import units as u
from astropy.table import Column, QTable, Table
from helpers import read_sdds, rewritten, sdds, stream, written

MOMENTUM = u.M_e * u.lsec / u.s
KNOWN = {
    "m$a2$n": u.m**2,
    "m^a2$n": u.m**2,
    "m^2": u.m**2,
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
}
IN_DOUBT = [
    *"pages $gp$rm 1/(2$gp$r) 1/M$a2$n Tm S mR F MA m2 m-1 (m m) m/ 0 sqrt".split(),
    "m$be$nc $gp$rm",
    "V/m s",
    "deg F",
    "(m s 2",
]


def with_units(text):
    return sdds(f'column x double units="{text}"', body="1\n2\n")


@pytest.mark.parametrize(("text", "unit"), KNOWN.items())
def test_units_are_real_and_survive_ecsv_and_pickle(text, unit):
    table = read_sdds(with_units(text))
    copies = [
        table,
        rewritten(table, format="ascii.ecsv"),
        pickle.loads(pickle.dumps(table)),
    ]
    for copy in copies:
        assert copy["x"].quantity.to_value(u.Unit(unit)) == pytest.approx([2])
        assert (
            read_sdds(written(copy, format="sdds")).meta["__sdds__"]["columns"]["x"][
                "units"
            ]
            == text
        )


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
    copy = rewritten(table, format="sdds")
    assert (copy["x"].unit, copy.meta["__sdds__"]["columns"]["x"]["units"]) == (
        unit,
        text,
    )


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
