"""What the README and the manual say of the project holds."""

import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from astropy.table import Table

import astropy_yanny
from astropy_yanny._cli.main import main

ROOT = Path(__file__).parents[1]


@pytest.fixture
def copy_of_docs(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "docs" / "examples", tmp_path / "docs" / "examples")
    monkeypatch.chdir(tmp_path)


@pytest.mark.usefixtures("copy_of_docs")
def test_the_readmes_examples(capsys, monkeypatch):
    monkeypatch.chdir("docs/examples")
    readme = (ROOT / "README.md").read_text("utf-8")
    exec(re.search(r"```python\n(.*?)```", readme, re.S)[1], {})
    assert len(Table.read("guides.par")) == 8
    runpy.run_path("read.py")
    assert "Plate 7001" in capsys.readouterr().out


@pytest.mark.usefixtures("copy_of_docs")
def test_the_manuals_commands(monkeypatch):
    monkeypatch.chdir("docs/examples")
    page = (ROOT / "docs" / "command-line.rst").read_text("utf-8")
    commands = re.findall(r"\$ astropy-yanny (.*)", page)
    assert [main(shlex.split(command)) for command in commands] == [0] * 7


def test_the_files_that_contributors_are_sent_to_exist():
    page = (ROOT / "docs" / "contributing.rst").read_text("utf-8")
    folders = [Path(astropy_yanny.__file__).parent, ROOT / "tests"]
    paths = [path.as_posix() for folder in folders for path in folder.rglob("*.py")]
    named = re.findall(r"``([\w/]+\.py)``", page)
    assert named
    for name in named:
        assert any(path.endswith(f"/{name}") for path in paths), name


def test_each_memoized_function_is_listed_as_state():
    page = (ROOT / "docs" / "contributing.rst").read_text("utf-8")
    listed = page.partition("State that outlives a call")[2].partition("Stored")[0]
    package = Path(astropy_yanny.__file__).parent
    for path in package.rglob("*.py"):
        if re.search(r"@cache\b|lru_cache\(", path.read_text("utf-8")):
            assert path.relative_to(package).as_posix() in listed


def test_possessive_groups_are_atomic():
    """Before Python 3.11.5, a group `(?:...)*+` could end in the wrong place."""
    for path in Path(astropy_yanny.__file__).parent.rglob("*.py"):
        for line in path.read_text("utf-8").splitlines():
            repeats = len(re.findall(r"(?<!\\)\)[*+]\+", line))
            assert repeats <= line.count("(?>"), line


@pytest.mark.system
@pytest.mark.usefixtures("copy_of_docs")
def test_the_recipe_for_a_parquet_dataset(saved):
    pytest.importorskip("distributed")
    dataset = pytest.importorskip("pyarrow.parquet")
    text = Path("docs/examples/plugmap.par").read_text("utf-8")
    for number in range(150):
        saved(text.replace("7001", str(number)), f"plates/{number}.par")
    command = [
        "docs/examples/survey_to_parquet.py",
        "plates/*.par",
        "plugmapobj",
        "out",
    ]
    assert subprocess.check_output([sys.executable, *command]).split() == [
        b"11400",
        b"rows",
    ]
    table = dataset.read_table("out", filters=[("plateId", "==", 149)])
    assert (len(table), len(table["mag"][0]), len(os.listdir("out"))) == (76, 3, 2)
