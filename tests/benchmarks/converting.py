"""The memory that a conversion takes, against a read and astropy's own write."""

import numpy as np
from astropy.table import Table
from measure import peak_memory

import astropy_yanny  # noqa: F401

HEADER = ["SDDS to", "convert, times the data", "read and write", "ratio"]


def memory(folder):
    doubles = np.random.default_rng(0).random((3_000_000, 6))
    Table(doubles).write(source := folder / "large.sdds")
    for suffix in ("fits", "hdf5"):
        paths = (str(source), str(folder / f"large.{suffix}"))
        ours, astropys = (
            peak_memory(call.format(*paths))[0] / doubles.nbytes
            for call in (
                "astropy_yanny.convert({!r}, {!r}, overwrite=True)",
                "Table.read({!r}).write({!r}, overwrite=True)",
            )
        )
        yield [suffix, f"{ours:.2f}", f"{astropys:.2f}", f"{ours / astropys:.2f}"]
