"""What is measured against ourselves: growth with size, skipping and streaming."""

import tracemalloc
from functools import partial

import data
import numpy as np
from astropy.table import Table
from measure import MB, import_time, ms, peak_memory, time_of

import astropy_yanny
from astropy_yanny._sdds.header import reading
from astropy_yanny._yanny.grammar.typedefs import _parse_known_body


def _struct(name, members):
    return (
        f"typedef struct {{\n{''.join(f' {m};{chr(10)}' for m in members)}}} {name};\n"
    )


def _sdds(commands, body):
    lines = [f"&{command} &end\n" for command in [*commands, "data mode=ascii"]]
    return "".join(["SDDS1\n", *lines, body])


def _columns(size):
    return [f"column name=c{n}, type=double" for n in range(size)]


_TEXTS = {  # the usual size, and the file of a size
    "Yanny rows": (
        100_000,
        lambda n: _struct("T", ["int a", "char s[]"]) + "T 1 ab\n" * n,
    ),
    "Yanny columns": (
        1000,
        lambda n: (
            _struct("T", [f"int c{i}" for i in range(n)]) + f"T{' 1' * n}\n" * 100
        ),
    ),
    "Yanny keywords": (
        10_000,
        lambda n: "".join(f"k{i % (n // 2)} {i}\n" for i in range(n)),
    ),
    "Yanny structs": (
        500,
        lambda n: "".join(_struct(f"T{i}", ["int a"]) + f"T{i} 1\n" for i in range(n)),
    ),
    "Yanny long line": (
        100_000,
        lambda n: _struct("T", [f"int a[{n}]"]) + f"T {{{'1 ' * n}}}\n",
    ),
    "Yanny continued line": (10_000, lambda n: "key " + '"a#" \\\n' * n + "end\n"),
    "SDDS rows": (100_000, lambda n: _sdds(_columns(3), f"{n}\n" + "1 2.5 3e4\n" * n)),
    "SDDS columns": (
        1000,
        lambda n: _sdds(_columns(n), "100\n" + f"{' 1.5' * n}\n" * 100),
    ),
    "SDDS pages": (500, lambda n: _sdds(_columns(3), "2\n1 2 3\n4 5 6\n" * n)),
    "SDDS parameters": (
        1000,
        lambda n: _sdds(
            [f"parameter name=p{i}, type=long" for i in range(n)], "1\n" * n
        ),
    ),
    "SDDS long line": (
        100_000,
        lambda n: _sdds(["array name=a, type=long"], f"{n}\n{'1 ' * n}\n"),
    ),
}
GROWTH_HEADER = ["what grows", "size", "ms", "ms at 10x", "ratio", "MB", "MB at 10x"]


def growth(folder):
    """Time and peak allocation, at a size and at ten times it."""

    def forget():  # these would help only the smaller size
        _parse_known_body.cache_clear()
        reading._known.clear()

    path = folder / "growing"
    for name, (size, text) in _TEXTS.items():
        is_yanny = name.startswith("Yanny")
        read = astropy_yanny.read_structs if is_yanny else astropy_yanny.read_pages
        times, peaks = [], []
        for count in (size, 10 * size):
            path.write_text(text(count), encoding="utf-8")
            times.append(time_of(partial(read, path), before=forget, seconds=2))
            tracemalloc.start()
            read(path)
            peaks.append(f"{tracemalloc.get_traced_memory()[1] / MB:.1f}")
            tracemalloc.stop()
        yield [name, size, *map(ms, times), f"{times[1] / times[0]:.1f}", *peaks]


def streaming(folder):
    """A 2 GB file of 10 MB pages."""
    path, copy = folder / "long.sdds", folder / "copy.sdds"
    page = data.particles(192_308)

    def pages():
        for number in range(200):
            page.meta["step"] = number
            yield page

    astropy_yanny.write_pages(pages(), path, column_major=True)
    reading = f"astropy_yanny.iter_pages({str(path)!r})"
    copying = f"astropy_yanny.write_pages({reading}, {str(copy)!r})"
    yield [
        "iter_pages into write_pages, peak MB",
        f"{peak_memory(copying)[2] / MB:.0f}",
    ]
    copy.unlink()
    calls = {
        "the first page, ms": lambda: Table.read(path, page=0),
        "the last page, ms": lambda: Table.read(path, page=-1),
        "read_parameters, ms": lambda: astropy_yanny.read_parameters(path),
        "one column of all pages, ms": lambda: Table.read(
            path, page="all", include_names=["id"], exclude_names=["page", "step"]
        ),
        "every page in turn, ms": lambda: np.sum(
            [len(table) for table in astropy_yanny.iter_pages(path)]
        ),
    }
    for name, call in calls.items():
        yield [name, ms(time_of(call))]
    path.unlink()
    yield ["import astropy_yanny, ms", ms(import_time())]
