import os
import re
import subprocess
import sys

import pytest
from hypothesis import HealthCheck, settings

import astropy_yanny

_common = {
    "deadline": None,
    "database": None,
    "suppress_health_check": list(HealthCheck),
}
settings.register_profile("quick", max_examples=120, derandomize=True, **_common)
settings.register_profile("brief", max_examples=48, derandomize=True, **_common)
settings.register_profile("thorough", max_examples=3000, derandomize=False, **_common)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


def pytest_addoption(parser):
    parser.addoption("--pure-python", action="store_true", help="test the Python codec")


def pytest_configure(config):
    if config.getoption("--pure-python"):
        os.environ["ASTROPY_YANNY_PURE_PYTHON"] = "1"
        assert astropy_yanny.active_codec() == "python"
    elif os.environ.get("CI") and astropy_yanny.active_codec() != "compiled":
        raise pytest.UsageError("the compiled codec was not built")


def pytest_make_parametrize_id(val):
    """A whole file is too long to name a test."""
    if isinstance(val, str | bytes) and len(val) > 40:
        return ascii(val[-30:])
    return None


def pytest_report_header():
    return f"astropy-yanny: the {astropy_yanny.active_codec()} codec"


@pytest.fixture
def saved(tmp_path):
    """Save text or bytes, and return the path."""

    def save(content, name="file"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def own_cache(tmp_path, monkeypatch):
    """Before version 8, astropy prefers a cache that it finds in the home folder."""
    for name in ("XDG_CACHE_HOME", "HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))


@pytest.fixture
def server(tmp_path):
    """The URL of a server on this machine for the test's folder."""
    command = ["-u", "-m", "http.server", "0", "-b", "127.0.0.1", "-d", tmp_path]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, *command], **pipes) as process:
        yield re.search(r"http://[\d.:]+", process.stdout.readline().decode())[0]
        process.kill()
