"""Install the package in every way, each in a new environment outside the checkout.

It is the last commit that is installed. The sdist's quick tests are run from it too.
"""

import os
import subprocess
import sys
import tarfile
import tempfile
import venv
from pathlib import Path

ABI3 = "-C--build-option=--py-limited-api=cp311"
USE = """
import sys
from importlib.resources import files
from astropy.table import Table
import astropy_yanny

assert astropy_yanny.active_codec() == sys.argv[1], astropy_yanny.active_codec()
assert files("astropy_yanny").joinpath("py.typed").is_file()
table = Table({"x": [0.1, 2.0] * 10, "s": ["a b", "é"] * 10})
forms = {"a.par": {}, "a.sdds": {}, "b.sdds": {"mode": "ascii"}}
for name, options in forms.items():
    table.write(name, **options)
    assert (Table.read(name) == table).all(), name
"""


def run(*command, **options):
    subprocess.run(list(map(str, command)), check=True, **options)


def scripts_in(folder):
    return folder / "env" / ("Scripts" if os.name == "nt" else "bin")


def install_and_use(folder, requirement, codec, **environment):
    venv.create(folder / "env", with_pip=True)
    scripts = scripts_in(folder)
    options = {"cwd": folder, "env": os.environ | environment}
    # Without a cache, so that no earlier build can stand in for this one.
    run(
        scripts / "pip",
        "install",
        "-q",
        "--no-cache-dir",
        "--no-compile",
        requirement,
        **options,
    )
    run(scripts / "python", "-c", USE, codec, **options)
    run(scripts / "astropy-yanny", "check", "a.par", "a.sdds", "b.sdds", **options)
    print(f"{folder.name}: reads and writes with the {codec} codec", flush=True)


def run_tests_of(sdist, checkout, folder):
    """Run the tests as a packager does, on the package that is installed there."""
    with tarfile.open(sdist) as archive:
        archive.extractall(folder, filter="data")
    (source,) = folder.glob("astropy_yanny-*")
    tracked = subprocess.check_output(["git", "-C", checkout, "ls-files", "tests"])
    missing = [
        name for name in tracked.decode().split() if not (source / name).exists()
    ]
    assert not missing, missing
    run(
        scripts_in(folder) / "pip",
        "install",
        "-q",
        "--no-compile",
        "hypothesis",
        "pytest-astropy",
    )
    run(
        scripts_in(folder) / "pytest",
        "-q",
        "-m",
        "not system and not hypothesis",
        cwd=source,
    )


def main():
    with tempfile.TemporaryDirectory() as name:
        top, checkout = Path(name), Path(__file__).resolve().parents[1]
        run("git", "clone", "-q", checkout, top / "clone")
        run(sys.executable, "-m", "build", "-q", "-s", "-o", top, top / "clone")
        (sdist,) = top.glob("*.tar.gz")
        run(sys.executable, "-m", "build", "-q", ABI3, "-o", top, sdist)
        (wheel,) = top.glob("*-cp311-abi3-*.whl")
        run(sys.executable, "-m", "abi3audit", "--strict", wheel)
        install_and_use(top / "sdist", sdist, "compiled")
        run_tests_of(sdist, top / "clone", top / "sdist")
        install_and_use(top / "wheel", wheel, "compiled")
        install_and_use(top / "git", f"git+{checkout.as_uri()}", "compiled")
        install_and_use(top / "no compiler", sdist, "python", CC="absent", CXX="absent")


if __name__ == "__main__":
    main()
