"""The enums of SDDS version 6, to other formats and back, and in the command."""

import pytest
from astropy.table import Table
from helpers import values, written_pages

from astropy_yanny import convert, read_pages, read_structs
from astropy_yanny._cli.main import main

VALVES = """\
SDDS6
&parameter name=mode, type=enum, enum_values="7:RUN,-1:IDLE,2:OFF", &end
&parameter name=site, type=enum, enum_values="1:APS,2:ESRF", fixed_value=2, &end
&array name=slots, type=enum, enum_values="4:EMPTY,9:FULL", &end
&column name=valve, type=enum, enum_values="0:SHUT,5:OPEN,-3:STUCK", &end
&column name=note, type=enum, enum_values="1:x\\\\,y,2:two words,3:007,4:né", &end
&data mode=ascii, &end
7
2
9 4
2
5 3
0 2
-1
1
4
1
5 1
"""
NEEDS = {"hdf5": ["h5py"], "parquet": ["pandas", "pyarrow"]}


@pytest.fixture
def path(saved):
    return saved(VALVES, "valves.sdds")


def there_and_back(path, suffix, **options):
    for module in NEEDS.get(suffix, []):
        pytest.importorskip(module)
    convert(path, path.with_suffix(f".{suffix}"), **options)
    convert(path.with_suffix(f".{suffix}"), path.with_name("back.sdds"))
    return path.with_name("back.sdds")


@pytest.mark.parametrize("suffix", ["fits", "hdf5"])
def test_every_page_keeps_its_labels_and_codes(path, suffix):
    assert there_and_back(path, suffix).read_bytes() == written_pages(read_pages(path))


@pytest.mark.parametrize("suffix", ["fits", "hdf5", "ecsv", "parquet"])
@pytest.mark.parametrize("page", [0, "all"])
def test_one_table_keeps_its_labels_and_codes(path, suffix, page):
    path.write_text(VALVES.replace("\n1\n4\n", "\n2\n9 4\n"), "utf-8")  # one array
    expected = written_pages([Table.read(path, page=page)])
    assert there_and_back(path, suffix, page=page).read_bytes() == expected
    assert b"0:SHUT,5:OPEN,-3:STUCK" in expected


def test_yanny_keeps_the_labels(path):
    with pytest.warns(UserWarning, match="'note'.*written as strings"):
        back = there_and_back(path, "par", page=0)
    (struct,) = read_structs(path.with_suffix(".par")).values()
    assert struct["valve"].meta["enum"]["values"] == ["SHUT", "OPEN", "STUCK"]
    assert (struct.meta["mode"], struct.meta["slots"]) == ("RUN", ["FULL", "EMPTY"])
    assert values(Table.read(back)) == values(Table.read(path, page=0))
    assert back.read_bytes().startswith(b"SDDS1")


def test_several_pages_share_a_yanny_enum(path):
    convert(path, path.with_suffix(".par"), columns=["valve"])
    structs = read_structs(path.with_suffix(".par"))
    assert [page["valve"].tolist() for page in structs.values()] == [
        ["OPEN", "SHUT"],
        ["OPEN"],
    ]


def test_a_label_that_was_edited_in_fits(path):
    convert(path, middle := path.with_suffix(".fits"), page=0)
    table = Table.read(middle)
    table["valve"][0] = "STUCK"
    table.meta["mode"] = "OFF"
    table.write(middle, overwrite=True)
    convert(middle, back := path.with_name("back.sdds"))
    assert "\n-3 3\n" in back.read_text("utf-8")
    assert Table.read(back).meta["mode"] == "OFF"
    table["valve"][0] = "AJAR"
    table.write(middle, overwrite=True)
    with pytest.raises(ValueError, match="AJAR"):
        convert(middle, back, overwrite=True)


def test_the_commands(path, saved, capsys):
    def run(*arguments, status=0):
        assert main(list(map(str, arguments))) == status
        output = capsys.readouterr().out
        return [" ".join(line.split()) for line in output.splitlines()]

    assert {"mode = RUN", "site = ESRF", "slots = str[2]", "valve enum"} <= set(
        run("info", path)
    )
    assert run("show", path, "--page=all")[2:] == [
        "0 RUN OPEN 007",
        "0 RUN SHUT two words",
        "1 IDLE OPEN x,y",
    ]
    assert run("check", path) == []
    (line,) = run("check", saved(VALVES.replace("\n0 2", "\n6 2"), "b"), status=1)
    assert all(words in line for words in ("b:13:", "'valve'", "6"))
