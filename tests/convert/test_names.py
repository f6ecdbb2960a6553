"""One rule changes the names that a target can't hold, and no others."""

import numpy as np
import pytest
from astropy.io import fits
from astropy.io.votable import tree
from astropy.table import Table
from helpers import read_sdds, recorded_warnings, sdds, stream, values, yanny

from astropy_yanny import convert, read_pages, read_structs
from astropy_yanny._cli.main import main


def votable(path, *names):
    file = tree.VOTableFile()
    file.resources.append(tree.Resource())
    for name in names:
        element = tree.TableElement.from_table(file, Table({"n": [1]}))
        element.name = name
        file.resources[0].tables.append(element)
    file.to_xml(str(path))
    return path


@pytest.mark.parametrize(
    ("name", "in_yanny", "in_sdds"),
    [
        ("_RAJ2000", "_RAJ2000", "col_RAJ2000"),
        ("__index_level_0__", "__index_level_0__", "col__index_level_0__"),
        ("Exposure time (s)", "Exposure_time_s", "Exposure_time_s"),
        ("[Fe/H]", "Fe_H", "Fe_H"),
        ("2MASS", "2MASS", "col2MASS"),
        ("λ é", "lambda_e", "lambda_e"),
        ("RAJ2000*", "RAJ2000_1", "RAJ2000_1"),
        ("v[1]", "v_1", "v[1]"),
        ("#", "col", "col"),
        ("g-r", "g-r", "g-r"),
    ],
)
def test_a_column(saved, tmp_path, name, in_yanny, in_sdds):
    source = saved(f"{name},RAJ2000\n1,2\n", "a.csv")
    for target, new in (("a.par", in_yanny), ("a.sdds", in_sdds)):
        with recorded_warnings() as said:
            convert(source, tmp_path / target)
        assert values(Table.read(tmp_path / target)) == {new: [1], "RAJ2000": [2]}
        told = [
            str(warning).endswith(f": {name!r} becomes {new!r}") for warning in said
        ]
        assert told == [True] * (new != name)


def test_every_old_name_is_listed(saved, tmp_path):
    names = [f"{number} m" for number in range(300)]
    with pytest.warns(UserWarning, match="'0 m' becomes .* '299 m' becomes 'col299_m'"):
        convert(saved(",".join(names) + "\n", "a.csv"), tmp_path / "a.sdds")


def test_elements_that_make_no_array_are_renamed(saved, tmp_path):
    source = saved(sdds("column v[0] long", "column v[1] string", body="1\n1 a\n"))
    with pytest.warns(UserWarning, match=r"'v\[1\]' becomes 'v_1'"):
        convert(source, tmp_path / "a.par")
    assert values(Table.read(tmp_path / "a.par")) == {"v_0": [1], "v_1": ["a"]}


def test_the_names_of_tables(tmp_path):
    source = votable(tmp_path / "a.xml", "I/355/gaiadr3", "a", "A", "2 deg", "typedef")
    with pytest.warns(
        UserWarning, match="'I/355/gaiadr3' becomes 'I_355_GAIADR3', 'A'"
    ):
        convert(source, tmp_path / "a.par")
    names = ["I_355_GAIADR3", "A", "A_1", "TABLE2_DEG", "TYPEDEF_1"]
    assert list(read_structs(tmp_path / "a.par")) == names


def test_tables_of_one_name(tmp_path):
    source = votable(tmp_path / "a.xml", "T", "T")
    with pytest.warns(UserWarning, match="share a name: 'T' becomes 'T_1'"):
        convert(source, tmp_path / "a.par")
    convert(source, tmp_path / "b.par", page=0)


def test_a_table_that_is_named_like_a_keyword(tmp_path):
    table = Table({"n": [1]}, meta={"EXTNAME": "FILTER", "FILTER": "g"})
    table.write(tmp_path / "a.fits")
    with pytest.warns(UserWarning, match="'FILTER' becomes 'FILTER_1'"):
        convert(tmp_path / "a.fits", tmp_path / "a.par")
    assert Table.read(tmp_path / "a.par").meta == {"FILTER": "g", "typedef": "FILTER_1"}


@pytest.mark.parametrize("suffix", ["par", "fits", "ecsv", "sdds"])
def test_a_chosen_name_comes_back(tmp_path, suffix):
    source = votable(tmp_path / "a.xml", "I/355/gaiadr3", "other")
    with pytest.raises(ValueError, match="name= is for one; choose with struct="):
        convert(source, tmp_path / "b.par", name="GAIA")
    target = tmp_path / f"a.{suffix}"
    command = f"convert {source} {target} --struct I/355/gaiadr3 --name GAIA"
    assert main(command.split()) == 0
    convert(target, tmp_path / "back.par")
    assert list(read_structs(tmp_path / "back.par")) == ["GAIA"]
    assert suffix != "fits" or fits.getval(target, "EXTNAME", 1) == "GAIA"


def test_a_refusal_has_the_sources_name_and_advice_that_works(tmp_path, capsys):
    table = Table({"a b": np.ones((1, 2, 2)), "z": [1j], "n": [1]})
    table.write(source := str(tmp_path / "a.fits"))
    command = ["convert", source, str(tmp_path / "a.par"), "--exclude", "z"]
    assert main(command) == 1
    advice = "pass exclude_names=['a b']. (on the command line: --exclude)\n"
    assert capsys.readouterr().err.endswith(advice)
    assert main([*command, "a b"]) == 0
    assert main([*command, "--exclude", "a b", "--overwrite"]) == 0
    with recorded_warnings(), pytest.raises(ValueError, match=r"exclude_names=\['z'\]"):
        convert(source, tmp_path / "a.sdds")


def test_a_refused_element_is_named_by_its_array(tmp_path):
    Table({"s": [["a", "b\0c"]]}).write(source := tmp_path / "a.ecsv")
    with pytest.raises(ValueError, match=r"row 0: a NUL .* exclude_names=\['s'\]"):
        convert(source, tmp_path / "a.sdds")


@pytest.mark.parametrize("middle", ["a.fits", "a.ecsv"])
def test_a_stack_gets_its_pages_back(saved, tmp_path, middle):
    text = sdds(
        "parameter Step short units=s", "column x long", body="1\n1\n5\n2\n1\n6\n"
    )
    convert(saved(text), tmp_path / middle, page="all")
    command = f"convert {tmp_path / middle} {tmp_path / 'back'} --split-by page"
    assert main(command.split()) == 0
    pages = read_pages(tmp_path / "back")
    assert [(p.meta["Step"], values(p)) for p in pages] == [
        (1, {"x": [5]}),
        (2, {"x": [6]}),
    ]
    assert pages[0].meta["__sdds__"]["parameters"]["Step"]["units"] == "s"


def test_split_by_takes_the_sources_names(saved):
    with pytest.warns(UserWarning, match="'run no' becomes 'run_no'"):
        convert(saved("run no,x\n7,1\n", "a.csv"), out := stream(""), split_by="run no")
    assert read_sdds(out.getvalue()).meta["run_no"] == 7
    with pytest.raises(ValueError, match="split_by= is for SDDS"):
        convert(stream(yanny("int n;", 1)), "a.par", split_by="n")
