"""Small hostile files, read in a subprocess under a memory cap."""

import gzip
import json
import struct
import sys

import numpy as np
import pytest
from astropy.table import Table
from helpers import (
    packed,
    pages_of,
    read_yanny,
    run_python,
    sdds,
    stream,
    written_pages,
    yanny,
)

from astropy_yanny import FormatError, iter_pages

MIB = 1 << 20

UNDER_A_CAP = """
import json, resource, sys, warnings
import astropy_yanny
from astropy.table import Table

with open("/proc/self/statm") as status:
    cap = int(status.read().split()[0]) * resource.getpagesize() + (600 << 20)
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
resource.setrlimit(resource.RLIMIT_CPU, (240, 240))
warnings.simplefilter("ignore")
results = {}
for path in sys.argv[1:]:
    try:
        results[path] = f"read {len(Table.read(path, format=path.rpartition('.')[2]))}"
    except astropy_yanny.FormatError as error:
        results[path] = str(error)
print(json.dumps(results))
"""


def bomb(start, filler):
    return gzip.compress(start) + gzip.compress(filler * (16 * MIB)) * 256


def hostile_files():
    """Each file's name, its content, and what reading it must give."""
    include = 'SDDS1\n&include filename="{}" &end\n'.format
    yield "deep.sdds", include("deep0"), "limit of 32"
    yield "wide.sdds", include("wide0"), "with all that it includes"
    yield (
        "header.sdds",
        "SDDS1\n" + "! comment\n" * (8 * MIB),
        "header is past the limit",
    )
    yield (
        "quote.sdds",
        'SDDS1\n&column name="' + "x" * (70 * MIB),
        "header is past the limit",
    )
    yield "dimensions.sdds", sdds("array a long dimensions=99999999"), "limit of 32"
    yield (
        "rows.sdds",
        packed("column x double", layout="<i", values=[2**31 - 1]),
        "after 0 of",
    )
    yield (
        "text_rows.sdds",
        sdds("column x double", body="999999999999\n1\n"),
        "after 1 of",
    )
    yield (
        "cells.sdds",
        packed("array a string dimensions=2", layout="<3i", values=[0, 2**30, 2**30]),
        "after 0 of",
    )
    yield (
        "text_cells.sdds",
        sdds("array a double", body="99999999999\n1\n"),
        "within an array",
    )
    yield (
        "field.sdds",
        sdds("column s string field_length=999999999999", body="1\na\n"),
        "read 1",
    )
    yield (
        "string.sdds",
        gzip.compress(packed("column s string", layout="<2i", values=[1, 2**31 - 1])),
        "after 0 of",
    )
    start = sdds(
        "column x double",
        data="mode=binary, endian=little",
        body=struct.pack("<i", 2**29),
    )
    yield "bomb.sdds", bomb(start, b"\0"), "max_decompressed_size"
    yield "line.sdds", bomb(sdds("column x double"), b"1"), "max_decompressed_size"
    yield "bomb.yanny", bomb(b"k v\n", b"\n"), "max_decompressed_size"
    yield "array.yanny", yanny("double v[99999999999];", "{1}"), "limit of 10,000,000"
    yield (
        "masked.yanny",
        yanny("int n; char v[9999999][256];", *"12345"),
        "rows could hold",
    )
    yield "string.yanny", yanny("char s[99999999999];", "a"), "limit of 1,000,000,000"
    yield "members.yanny", yanny("int " + "a," * 200_000), "limit of 100,000"
    yield "roomy.yanny", yanny("char s[999999999];", *"abc" * 1000), "read 3000"
    yield (
        "label.yanny",
        f"typedef enum {{ A, {'B' * MIB} }} E;\n" + yanny("E e;", *"A" * 5000),
        "read 5000",
    )
    # Each of these would take hours if a pattern went back over its text.
    for number, text in enumerate(
        ['"', '"a', "{", "\\", "\\ ", " ", '="', "1", "1,", '" #']
    ):
        run = text * 200_000
        yield (
            f"row{number}.yanny",
            yanny("char s[]; float v[2]; char t[];", f"{run} {{{run}}} {run}x"),
            "",
        )
        yield f"last{number}.yanny", yanny("char s[];", f'"a"b{run}'), ""
        yield f"keyword{number}.yanny", f"k {run}\\\n{run}x\n", ""
        yield (
            f"typedef{number}.yanny",
            f"typedef struct {{ int {run} # (unit: {run})\n}} {run}",
            "",
        )
        yield (
            f"row{number}.sdds",
            sdds("parameter p string", "column x double", body=f"{run}\n1\n{run}x"),
            "",
        )
        yield f"command{number}.sdds", sdds(f"column x double units={run}x"), ""


@pytest.mark.system
@pytest.mark.both_codecs
@pytest.mark.skipif(sys.platform != "linux", reason="the cap needs Linux")
def test_hostile_files_end_soon_and_clearly(saved):
    for depth in range(40):
        saved(f"&include filename=deep{depth + 1} &end\n", f"deep{depth}")
        saved(
            f"&include filename=wide{depth + 1} &end\n" * 9 * (depth < 20),
            f"wide{depth}",
        )
    expected = {
        str(saved(content, name)): result for name, content, result in hostile_files()
    }
    done = run_python(UNDER_A_CAP, *expected)
    assert (done.returncode, done.stderr) == (0, "")
    results = json.loads(done.stdout)
    assert {
        path: results[path] for path in expected if expected[path] not in results[path]
    } == {}


def test_the_decompressed_size_can_be_set():
    data = gzip.compress(yanny("int n;", *range(1000)).encode())
    with pytest.raises(FormatError, match="limit of 2,000 bytes"):
        read_yanny(data, max_decompressed_size=2000)
    assert len(read_yanny(data, max_decompressed_size=9000)) == 1000
    assert len(read_yanny(gzip.decompress(data), max_decompressed_size=10)) == 1000


def test_the_limit_is_for_each_page_when_streaming():
    data = gzip.compress(written_pages([Table({"x": np.zeros(MIB // 8)})] * 12), 1)
    assert len(list(iter_pages(stream(data), max_decompressed_size=4 * MIB))) == 12
    with pytest.raises(FormatError, match="max_decompressed_size"):
        pages_of(data, max_decompressed_size=4 * MIB)


@pytest.mark.parametrize(
    "options",
    [{"format": "yanny"}, {"format": "sdds", "mode": "ascii"}, {"format": "sdds"}],
)
def test_ten_thousand_columns(options):
    table = Table(np.arange(30_000, dtype="i4").reshape(3, 10_000))
    file = stream(b"")
    table.write(file, **options)
    assert Table.read(stream(file.getvalue()))["col9999"].tolist() == [
        9999,
        19999,
        29999,
    ]
