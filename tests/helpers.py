"""Small inputs, and comparisons that let no bit slip."""

import io
import struct
import subprocess
import sys
import time
import warnings
from contextlib import contextmanager

import numpy as np
from astropy.table import Table

import astropy_yanny

SDDS_MODES = [
    {"mode": "ascii"},
    {"mode": "binary", "column_major": False, "byteorder": "little"},
    {"mode": "binary", "column_major": False, "byteorder": "big"},
    {"mode": "binary", "column_major": True, "byteorder": "little"},
    {"mode": "binary", "column_major": True, "byteorder": "big"},
]
ALL_FORMS = [{"format": "yanny"}] + [{"format": "sdds"} | mode for mode in SDDS_MODES]


def form_id(form):
    return "-".join(map(str, form.values()))


def stream(content):
    return io.BytesIO(content.encode() if isinstance(content, str) else content)


def yanny(members, *rows):
    """A struct S that is declared on line 1, with its rows from line 2."""
    return "".join(
        [f"typedef struct {{ {members} }} S;\n", *(f"S {r}\n" for r in rows)]
    )


def sdds(*definitions, data="mode=ascii", body=""):
    """A file with a line for each definition, written as "column x double [fields]"."""
    lines = ["SDDS1"]
    for definition in definitions:
        if definition[0] in "&!":
            lines.append(definition)
        else:
            command, name, kind, *fields = definition.split(" ", 3)
            lines.append(f"&{command} name={name}, type={kind}, {''.join(fields)} &end")
    header = "\n".join([*lines, f"&data {data} &end\n"]).encode()
    return header + (body.encode() if isinstance(body, str) else body)


def packed(*definitions, layout, values, data="mode=binary, endian=little"):
    return sdds(*definitions, data=data, body=struct.pack(layout, *values))


def read_yanny(content, **options):
    return Table.read(stream(content), format="yanny", **options)


def read_sdds(content, **options):
    return Table.read(stream(content), format="sdds", **options)


def pages_of(content, **options):
    return astropy_yanny.read_pages(stream(content), **options)


def written(table, **options):
    file = io.BytesIO()
    table.write(file, **options)
    return file.getvalue()


def written_pages(tables, **options):
    file = io.BytesIO()
    astropy_yanny.write_pages(tables, file, **options)
    return file.getvalue()


def rewritten(table, **options):
    if options["format"] == "ascii.ecsv":
        file = io.StringIO()
        table.write(file, **options)
        return Table.read(file.getvalue(), format="ascii.ecsv")
    return Table.read(stream(written(table, **options)), format=options["format"])


def values(table):
    return {name: table[name].tolist() for name in table.colnames}


def assert_same_bits(found, expected):
    found, expected = np.asarray(found), np.asarray(expected)
    assert found.shape == expected.shape
    if expected.dtype.kind in "USO":
        assert found.tolist() == expected.tolist()
        return
    assert found.dtype == expected.dtype
    np.testing.assert_array_equal(found, expected)
    np.testing.assert_array_equal(np.signbit(found), np.signbit(expected))


def assert_same_columns(found, expected):
    assert found.colnames == expected.colnames
    for name in expected.colnames:
        assert_same_bits(found[name], expected[name])


@contextmanager
def recorded_warnings():
    """Yield a list that has the warnings themselves once the block has ended."""
    messages = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        # tox turns these on, and astropy's readers give them.
        warnings.filterwarnings("ignore", "", EncodingWarning, "(?!astropy_yanny)")
        try:
            yield messages
        finally:
            messages += [warning.message for warning in caught]


def run_python(code, *arguments, **options):
    """-P keeps the working directory, which may be the checkout, off the path."""
    command = [sys.executable, "-P", "-c", code, *map(str, arguments)]
    options = {"encoding": "locale"} | options
    return subprocess.run(command, capture_output=True, check=False, **options)


@contextmanager
def start_python(code, *arguments, text=True, **options):
    """Run a script beside the test, with pipes to it, and end it afterwards."""
    command = [sys.executable, "-P", "-c", code, *map(str, arguments)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    encoding = "locale" if text else None
    with subprocess.Popen(command, encoding=encoding, **pipes | options) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_until(condition):
    """The limit only keeps a failure from hanging."""
    for _ in range(6000):
        if condition():
            return
        time.sleep(0.01)
    raise AssertionError("it did not happen")
