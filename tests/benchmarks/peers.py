"""Each workload, for us and for the peers. Every peer must read the same values."""

import os
from functools import partial

import data
import numpy as np
import pysdds
import sdds
import sdsstools
from astropy.table import Table, vstack
from measure import MB, compare, ms, peak_memory, time_of
from pydl.pydlutils.yanny import read_table_yanny, write_table_yanny, yanny

import astropy_yanny
from astropy_yanny import compat
from astropy_yanny.compat.sdsstools import yanny as yanny_with_str

HEADER = ["workload", "ours, ms", "peers, ms", "ratio", "floor", "peak MB", "allowed"]


def require_same(ours, their_column, rtol=0):
    for column in ours.itercols():
        values = np.asarray(their_column(column.name))
        if column.dtype.kind == "f":
            np.testing.assert_allclose(values, column, rtol, err_msg=column.name)
        else:
            np.testing.assert_array_equal(
                values.astype(column.dtype), column, column.name
            )


def row(name, times, floor, memory=("", "")):
    ours = times.pop("ours")
    listed = ", ".join(f"{peer} {ms(seconds)}" for peer, seconds in times.items())
    return [name, ms(ours), listed, f"{min(times.values()) / ours:.1f}", floor, *memory]


def read_memory(path, **options):
    growth, result, _ = peak_memory(f"Table.read({str(path)!r}, **{options!r})")
    return f"{growth / MB:.0f}", f"{(result + 1.2 * os.path.getsize(path)) / MB:.0f}"


def write_times(writers, path):
    """Each write makes a new file."""
    calls = {name: partial(write, str(path)) for name, write in writers.items()}
    return compare(calls, partial(path.unlink, missing_ok=True))[0]


def yanny_large(folder, scale, path=None):
    if path is None:
        path = folder / "large.par"
        data.fiber_map(30_000 * scale).write(path)
    name = astropy_yanny.info(path)["struct"][0]
    times, read = compare(
        {
            "ours": partial(Table.read, path),
            "pydl": partial(read_table_yanny, str(path), name),
        }
    )
    require_same(read["ours"], read["pydl"].field)
    size = f"{path.stat().st_size / MB:.0f} MB"
    yield row(f"Yanny {size}, read", times, 100, read_memory(path))
    calls = {"ours": partial(compat.yanny, path), "pydl": partial(yanny, str(path))}
    yield row(f"Yanny {size}, compat.yanny", compare(calls)[0], 100)
    yield _against_sdsstools(path, name, f"Yanny {size}, compat.sdsstools.yanny")
    writers = {
        "ours": read["ours"].write,
        "pydl": partial(write_table_yanny, read["pydl"], tablename=name),
    }
    yield row(f"Yanny {size}, write", write_times(writers, folder / "copy.par"), 80)


def _against_sdsstools(path, struct, label):
    times, read = compare(
        {
            "ours": partial(yanny_with_str, path),
            "sdsstools": partial(sdsstools.yanny, str(path)),
        }
    )
    ours, theirs = read["ours"][struct], read["sdsstools"][struct]
    assert ours.dtype == theirs.dtype
    require_same(Table(ours, copy=False), theirs.field)
    return row(label, times, 80)


def yanny_small(folder, scale, paths=None):
    paths = paths or data.small_files(folder, 128 * scale)

    def with_pydl():
        files = (yanny(str(path)) for path in paths)
        return [{name: Table(file[name]) for name in file.tables()} for file in files]

    times, read = compare(
        {
            "ours": lambda: list(map(astropy_yanny.read_structs, paths)),
            "pydl": with_pydl,
        }
    )
    if paths[0].parent == folder:  # of real files, pydl cuts some strings
        for ours, theirs in zip(read["ours"], read["pydl"], strict=True):
            for name, table in ours.items():
                require_same(table, theirs[name].field)
    yield row(f"Yanny, {len(paths)} small files, read", times, 2)
    calls = {
        "ours": lambda: list(map(compat.yanny, paths)),
        "pydl": lambda: [yanny(str(path)) for path in paths],
    }
    yield row(f"Yanny, {len(paths)} small files, compat.yanny", compare(calls)[0], 3)


def _official(path):
    file = sdds.SDDS()
    file.load(str(path))
    return file


def sdds_small(folder, scale, paths=None):
    if paths:
        yield _sdds_small("small files", paths, are_ours=False)
        return
    for name, is_twiss in (("Twiss-like files", True), ("files of 20 pages", False)):
        yield _sdds_small(
            name, data.small_sdds_files(folder, 30 * scale, is_twiss=is_twiss)
        )


def _sdds_small(name, paths, are_ours=True):
    def each(read):
        return lambda: [read(path) and None for path in paths]

    calls = {"ours": each(astropy_yanny.read_pages), "official": each(_official)}
    if are_ours:  # pysdds can't read every real file
        calls["pysdds"] = each(lambda path: pysdds.read(str(path)))
        for path in paths:
            theirs = _official(path)
            last = dict(
                zip(theirs.columnName, (c[-1] for c in theirs.columnData), strict=True)
            )
            require_same(Table.read(path, page=-1), last.get)
    return row(f"SDDS, {len(paths)} {name}, read", compare(calls)[0], 1)


def _sdds_read(name, path, floor, with_pysdds=True, **options):
    calls = {
        "ours": partial(Table.read, path, **options),
        "official": partial(_official, path),
    }
    if with_pysdds:
        calls["pysdds"] = partial(pysdds.read, str(path))
    times, read = compare(calls)
    official, pure = read["official"], read.get("pysdds")
    ours, index = read["ours"][official.columnName], official.columnName.index
    require_same(ours, lambda name: np.concatenate(official.columnData[index(name)]))
    if with_pysdds:  # it does not round text correctly, so last digits may differ
        require_same(ours, lambda n: np.concatenate(pure.columns[index(n)].data), 1e-11)
    return row(f"{name}, read", times, floor, read_memory(path, **options)), read


def _sdds_table(folder, scale, mode, strings, floors):
    """At the larger sizes, pysdds is left out where it is far the slower peer."""
    path = folder / "table.sdds"
    data.particles(300_000 * scale, strings).write(path, mode=mode, overwrite=True)
    name = f"SDDS {'text' if mode == 'ascii' else mode}{' with strings' * strings}"
    result, read = _sdds_read(name, path, floors[0], scale == 1 or not strings)
    yield result
    if mode == "binary" and not strings:  # which is bound by memory traffic
        times = compare(
            {"ours": partial(Table.read, path), "its bytes": path.read_bytes}
        )[0]
        yield row(f"{name}, read", times, "")
    official = read["official"]
    official.mode = official.SDDS_ASCII if mode == "ascii" else official.SDDS_BINARY
    writers = {"ours": read["ours"].write, "official": official.save}
    if scale == 1:
        writers["pysdds"] = partial(pysdds.write, read["pysdds"])
    yield row(f"{name}, write", write_times(writers, folder / "copy.sdds"), floors[1])


def sdds_text(folder, scale):
    yield from _sdds_table(folder, scale, "ascii", False, (5, 4))
    yield from _sdds_table(folder, scale, "ascii", True, (5, 4))


def sdds_binary(folder, scale):
    yield from _sdds_table(folder, scale, "binary", False, ("", 1.5))
    yield from _sdds_table(folder, scale, "binary", True, (5, 3))
    path = folder / "pages.sdds"
    astropy_yanny.write_pages(data.particle_pages(3000 * scale, 20), path)
    name = f"SDDS binary, {3000 * scale} pages"
    result, read = _sdds_read(name, path, 3, page="all")
    yield result
    read["official"].mode = read["official"].SDDS_BINARY
    writers = {
        "ours": partial(read["ours"].write, split_by="page"),
        "official": read["official"].save,
    }
    yield row(f"{name}, split_by", write_times(writers, folder / "copy.sdds"), 1)


def survey(folder):
    """pydl reads all 2,000 files; for the other sizes only our time is taken."""
    paths = [folder / f"plate{number:05}.par" for number in range(2000)]
    for seed in range(20):
        data.plug_map(1000, seed).write(paths[seed])
    for number, path in enumerate(paths[20:]):
        path.write_bytes(paths[number % 20].read_bytes())
    read_many = partial(astropy_yanny.read_many, progress=False)
    for count in (200, 500, 1000):
        yield [
            f"{count} files",
            ms(time_of(partial(read_many, paths[:count]))),
            *[""] * 5,
        ]

    def with_pydl():
        return vstack([read_table_yanny(str(path), "FIBERMAP") for path in paths])

    times, read = compare({"ours": partial(read_many, paths), "pydl": with_pydl})
    require_same(read["ours"][read["pydl"].colnames], read["pydl"].field)
    yield row("2000 files", times, 50)
