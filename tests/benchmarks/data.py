"""The benchmark's files, made from a fixed seed."""

import numpy as np
from astropy.table import Table

import astropy_yanny

FIBER_TYPES = ("FIBERTYPE", ["BOSS", "APOGEE", "METROLOGY", "NONE"])


def fiber_map(rows, seed=0):
    """A table with the mix of types, widths and blanks of an SDSS-V confSummary."""
    random = np.random.default_rng(seed)
    assigned = np.arange(rows) % 3 == 1
    table = Table(meta={f"keyword{n}": str(n * 7919) for n in range(24)})
    table.meta["typedef"] = "FIBERMAP"
    table["hole"] = np.array([f"R+{n % 13}C{n % 27}" for n in range(rows)], "U28")
    table["type"] = np.resize(FIBER_TYPES[1][:3], rows)
    table["type"].meta["enum"] = {"name": FIBER_TYPES[0], "values": FIBER_TYPES[1]}
    for n in range(7):
        table[f"flag{n}"] = random.integers(0, 500 if n < 2 else 2, rows).astype("i2")
    for n in range(11):
        values = random.uniform(-300, 300, rows)
        table[f"position{n}"] = values if n < 6 else np.where(assigned, values, -999)
    for n in range(12):
        values = random.uniform(0, 360, rows)
        values = values if n < 2 else np.where(assigned, values, -999)
        table[f"measure{n}"] = values.astype("f4")
    magnitudes = np.where(assigned[:, None], random.uniform(14, 22, (rows, 5)), -999)
    table["mag"] = magnitudes.astype("f4")
    for n in range(4):
        table[f"id{n}"] = np.where(
            assigned, random.integers(10 ** (17 - 5 * n), size=rows), 0
        )
    for n, width in enumerate((120, 400, 400, 400, 400)):
        labels = np.where(assigned, f"carton_of_kind_{n}", "")
        table[f"label{n}"] = labels
        table[f"label{n}"].meta["length"] = width
    return table


def plug_map(rows, seed=0):
    """A narrower table, as a plug map is."""
    table = fiber_map(rows, seed)
    names = ["hole", "type", "flag0", "flag1", "flag2", "id0", "id1", "mag"]
    return table[names + [f"position{n}" for n in range(6)] + ["measure0", "measure1"]]


def small_files(folder, count):
    """Files of a few kilobytes: a fifth with only keywords, the rest with a struct."""
    paths = [folder / f"small{number}.par" for number in range(count)]
    for number, path in enumerate(paths):
        table = plug_map(5 + number % 7 * 12, number)
        table = table[table.colnames[:8]]
        structs = {"PLUGMAP": table} if number % 5 else {}
        astropy_yanny.write_structs(structs, path, table.meta)
    return paths


def particles(rows, strings=False, seed=0):
    """Six random doubles and a `long`, and if asked two short strings."""
    random = np.random.default_rng(seed)
    table = Table({name: random.normal(size=rows) for name in "x xp y yp t p".split()})
    table["id"] = np.arange(rows, dtype="i4")
    if strings:
        table["element"] = np.char.add(
            "Q", random.integers(9999, size=rows).astype("U4")
        )
        table["kind"] = random.choice(["DRIF", "QUAD", "CSBEND", "SEXT"], rows)
    return table


def small_sdds_files(folder, count, *, is_twiss=True):
    """As elegant leaves them: Twiss tables with many parameters, or runs of pages."""
    random, paths = np.random.default_rng(0), []
    for number in range(count):
        rows, names = (
            (50 + number % 5 * 150, 16) if is_twiss else (25 + number % 5 * 25, 6)
        )
        page = Table(random.normal(size=(rows, names)))
        for column in page.itercols():
            column.unit, column.description = "m", f"The quantity {column.name}"
            column.meta["symbol"] = f"$gb$r$b{column.name}$n"
        page["ElementName"] = np.char.add(
            "Q", random.integers(99, size=rows).astype(str)
        )
        page.meta = {f"p{n}": random.normal() for n in range(60 if is_twiss else 3)}
        paths.append(folder / f"small{number}-{is_twiss}.sdds")
        mode = "ascii" if number % 3 == 0 else "binary"
        astropy_yanny.write_pages(
            [page] * (1 if is_twiss else 20), paths[-1], mode=mode
        )
    return paths


def particle_pages(count, rows):
    whole = particles(count * rows)
    for number in range(count):
        page = whole[number * rows : (number + 1) * rows]
        page.meta["step"] = number
        yield page
