import shutil
from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def _among_the_examples(tmp_path, monkeypatch):
    """Run each page's examples in a copy of the folder that they read from."""
    shutil.copytree(Path(__file__).parent / "examples", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
