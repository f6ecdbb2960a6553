"""Measure astropy-yanny against its peers, on data that it makes itself."""

import argparse
import platform
import tempfile
import warnings
from importlib.metadata import version
from pathlib import Path

import changing
import converting
import cores
import floors
import growth
import large_jobs
import peers
import streaming
from measure import show

import astropy_yanny

COMPARED = {
    "yanny": peers.yanny_large,
    "small": peers.yanny_small,
    "small-sdds": peers.sdds_small,
    "text": peers.sdds_text,
    "binary": peers.sdds_binary,
}
OTHERS = {
    "survey": (peers.survey, peers.HEADER),
    "enums": (floors.enums, floors.HEADER),
    "numbers": (floors.numeric_pages, floors.HEADER),
    "tiny-pages": (floors.tiny_pages, floors.HEADER),
    "streaming": (streaming.streaming, streaming.HEADER),
    "appends": (changing.appends, changing.HEADER),
    "updates": (changing.updates, changing.HEADER),
    "converting": (converting.memory, converting.HEADER),
    "rows": (large_jobs.chosen_rows, large_jobs.HEADER),
    "cores": (cores.cores, cores.HEADER),
    "notebook": (large_jobs.notebook, large_jobs.HEADER),
    "dask": (large_jobs.dask, large_jobs.HEADER),
}
PARTS = [*COMPARED, *OTHERS, "growth"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts",
        nargs="*",
        help=f"of {', '.join(PARTS)}; by default all. Words after growth choose the "
        "jobs that have them all, as in: growth update columns",
    )
    parser.add_argument("--scales", type=int, nargs="+", default=[1, 10])
    parser.add_argument("--yanny-file", type=Path, help="to use as the large one")
    parser.add_argument("--small-files", type=Path, nargs="+", help="likewise")
    parser.add_argument("--small-sdds-files", type=Path, nargs="+", help="likewise")
    arguments = parser.parse_args()
    parts = arguments.parts or PARTS
    growth_jobs = []
    if "growth" in parts:
        words = parts[parts.index("growth") + 1 :]
        parts = parts[: parts.index("growth")]
        growth_jobs = growth.chosen(words)
        if not growth_jobs:
            parser.error(f"no job of growth has the words: {' '.join(words)}")
    if unknown := set(parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}")
    warnings.simplefilter("ignore")
    packages = ("astropy", "numpy", "pydl", "pysdds", "sdsstools", "soliday.sdds")
    print(
        f"The {astropy_yanny.active_codec()} codec, Python {platform.python_version()}"
    )
    print(", ".join(f"{name} {version(name)}" for name in packages))
    for scale in arguments.scales:
        rows = []
        for part in (part for part in parts if part in COMPARED):
            real = {
                "yanny": [arguments.yanny_file],
                "small": [arguments.small_files],
                "small-sdds": [arguments.small_sdds_files],
            }
            given = real.get(part, [])
            with tempfile.TemporaryDirectory() as folder:
                rows += COMPARED[part](Path(folder), scale, *given)
        if rows:
            show(f"At {scale} times the usual size", peers.HEADER, rows)
    for part, (measure, header) in OTHERS.items():
        if part in parts:
            with tempfile.TemporaryDirectory() as folder:
                show(part.capitalize(), header, list(measure(Path(folder))))
    if growth_jobs:
        growth.show_growth(growth_jobs)


if __name__ == "__main__":
    main()
