"""Run a conformance checker on public files: python tests/conformance.py FOLDER.

Its expected SDDS values were taken through the official library's Python module, which
rounds 32-bit floats to seven digits. We keep every bit. So a check that fails is given
one more chance, on two conditions: our floats are rounded in just that way, and before
the rounding they are, bit for bit, the ones that pysdds reads.
"""

import gzip
import json
import sys
from unittest import mock

import numpy as np
import pysdds

sys.path.insert(0, sys.argv[1])

import cases
import check
import fingerprint

of_values = fingerprint.of_values


def of_rounded_values(values):
    if np.asarray(values).dtype == "f4":
        rounded = [float(f"{value:.6e}") for value in values.ravel().tolist()]
        values = np.array(rounded, "f4").reshape(values.shape)
    return of_values(values)


def require_exact_floats(path):
    theirs = pysdds.read(path)
    for number, page in enumerate(check.product.read_pages(path)):
        ours = page.meta | dict(page.columns)
        for item in (*theirs.arrays, *theirs.columns):
            if item.type == "float":
                np.testing.assert_array_equal(ours[item.name], item.data[number])


def with_second_chance(label, job):
    def run(folder):
        try:
            job(folder)
        except AssertionError as error:
            if "float32" not in str(error) or job.func not in (
                check.check_read,
                check.check_roundtrip,
            ):
                raise
            require_exact_floats(job.args[0])
            (folder / "again").mkdir()
            with mock.patch.object(fingerprint, "of_values", of_rounded_values):
                job(folder / "again")
            print(f"Expected floats have only seven digits: {label}")

    return label, run


index = json.loads(gzip.decompress((check.CORPUS / "expected.json.gz").read_bytes()))
files = {check.CORPUS / name: entry for name, entry in index.items()}
jobs = check.jobs(check.CHECKS, files, {"yanny": cases.YANNY, "sdds": cases.SDDS})
sys.exit(check.run(with_second_chance(*job) for job in jobs))
