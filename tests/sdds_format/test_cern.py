"""CERN's Python reader takes what `dialect="cern"` writes.

It has the import name of the official module, so it runs in a process of its own, from
the folder that CERN_SDDS_PATH names. `tox -e test` installs it there.
"""

import json
import os

import numpy as np
import pytest
from astropy import units as u
from astropy.table import Table
from helpers import packed, read_sdds, run_python, sdds, written, written_pages

from astropy_yanny import FormatWarning

READ = """if True:
    import json, os, sys
    sys.path.insert(0, os.environ["CERN_SDDS_PATH"])
    import numpy as np, sdds
    file = sdds.read(sys.argv[1])
    values = {key: np.asarray(value).tolist() for key, value in file.values.items()}
    units = {key: each.units for key, each in file.definitions.items() if each.units}
    print(json.dumps([values, units]))
"""


@pytest.fixture
def cern_reads(saved):
    if "CERN_SDDS_PATH" not in os.environ:
        pytest.skip("needs CERN's reader in the folder CERN_SDDS_PATH")

    def read(content):
        result = run_python(READ, saved(content, "a.sdds"))
        assert result.returncode == 0, result.stderr
        return json.loads(result.stdout)

    return read


def for_cern(table, **options):
    return written(table, format="sdds", dialect="cern", **options)


@pytest.mark.parametrize(
    "options",
    [{}, {"byteorder": "big", "column_major": True}, {"mode": "ascii"}],
    ids=str,
)
def test_every_type_and_shape(cern_reads, options):
    meta = {"stamp": 2**60 + 1, "gain": 0.1, "plane": "H", "is_good": True}
    meta["names"] = np.array(["BPM.1", "BPM.2"])
    for dtype in ["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8", "g"]:
        meta[dtype] = np.arange(6, dtype=dtype).reshape(2, 3)
    meta["none"] = np.zeros(0)
    wanted = {key: np.asarray(value).tolist() for key, value in meta.items()}
    content = for_cern(Table(meta=meta | {"area": 2.5 * u.m**2}), **options)
    assert content.startswith(b"SDDS1\n")
    assert cern_reads(content) == [wanted | {"area": 2.5}, {"area": "m$a2$n"}]
    ours = read_sdds(content).meta
    assert {key: np.asarray(ours[key]).tolist() for key in wanted} == wanted


def test_a_monitor_is_dropped_from_a_file_of_theirs(cern_reads):
    original = packed(
        "!# big-endian",
        "parameter stamp llong",
        "parameter flag boolean",
        "parameter letter char",
        "parameter turns long fixed_value=2,",
        "array names string",
        "array BPM.1 float",
        "array BPM.2 float",
        layout=">iqbcii3si2fi2f",
        values=[0, 2**60, 1, b"A", 1, 3, b"a b", 2, 0.1, 2, 2, 3, 4],
        data="mode=binary,",
    )
    before, _ = cern_reads(original)
    table = read_sdds(original)
    del table.meta["BPM.2"], before["BPM.2"]
    assert cern_reads(for_cern(table)) == [before, {}]


def test_a_text_file_of_theirs_gives_what_it_gave(cern_reads):
    definitions = ["parameter t float", "array names string", "array x float"]
    original = sdds(*definitions, data="mode=ascii,", body='0.1\n2\nA ""\n2\n0.3 4\n')
    assert cern_reads(for_cern(read_sdds(original))) == cern_reads(original)


@pytest.mark.parametrize(
    ("command", "reason"),
    [
        ('parameter q long description="a, b", fixed_value=1', "description is left"),
        ('&description text="x = 1" &end', "text is left out"),
        ("&associate filename=a &end", "&associate commands are left out"),
    ],
)
def test_what_would_stop_the_reader_is_left_out(cern_reads, command, reason):
    table = read_sdds(sdds(command, 'parameter p long symbol="a b"', body="1\n"))
    with pytest.warns(FormatWarning, match=reason):
        content = for_cern(table)
    assert cern_reads(content)[0]["p"] == 1


def test_an_enum_becomes_strings():
    enum = written(
        Table(meta={"valve": "OPEN"}), format="sdds", enums={"valve": ["OPEN"]}
    )
    assert b"type=string" in for_cern(read_sdds(enum))


@pytest.mark.parametrize(
    ("table", "options", "reason"),
    [
        (Table({"x": [1]}), {}, "no columns, and the table has x"),
        (Table({"k": [1, 2]}), {"split_by": "k"}, "just one page"),
        (Table(meta={"a": 1}), {"append": True}, "no second page"),
        (Table(meta={"a": "b"}), {"enums": {"a": ["b"]}}, "no enums"),
        (Table(meta={"a": 1, "a[]": [1]}), {}, "a parameter and an array are named a"),
        (Table(meta={"a": 2**63}), {}, "can't hold 9223372036854775808"),
        (Table(meta={"a": np.array([["b"]])}), {}, "'a': CERN's reader would flatten"),
        (Table(meta={"a": ["", "b"]}), {"mode": "ascii"}, 'pass mode="binary"'),
        (Table(meta={"a": "b c"}), {"mode": "ascii"}, 'pass mode="binary"'),
        (Table(meta={"a": 1 * u.def_unit("b,c")}), {}, "the units 'b,c'"),
    ],
)
def test_what_the_reader_would_misread_is_refused(tmp_path, table, options, reason):
    with pytest.raises(ValueError, match=reason):
        table.write(tmp_path / "a.sdds", dialect="cern", **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("count", [0, 2])
def test_any_other_number_of_pages_than_one_is_refused(count):
    with pytest.raises(ValueError, match="just one page"):
        written_pages([Table(meta={"a": 1})] * count, dialect="cern")


def test_an_unknown_dialect():
    with pytest.raises(ValueError, match='dialect must be "cern"'):
        written(Table(), format="sdds", dialect="CERN")
