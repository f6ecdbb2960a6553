"""What a killed append leaves, and what happens if others then add to the file."""

import gzip
import io
import locale
import os
import re
import subprocess
import sys
import threading
from contextlib import suppress
from types import SimpleNamespace

import pytest
from astropy.table import Table
from helpers import sdds, yanny

from astropy_yanny import FormatError, FormatWarning, convert, iter_pages, read_structs
from astropy_yanny._core.files import append_marks
from astropy_yanny._core.targets import locks

NAMES = ["log.par", "log.par.gz", "text.sdds", "log.sdds", "log.sdds.gz"]

# It leaves a copy of the file as it is after each step, by a kill at that step.
DIES = """
import multiprocessing, os, shutil, sys
os.environ["OPENBLAS_NUM_THREADS"] = "1"  # numpy's threads make a fork warn
import astropy_yanny
from astropy.table import Table
from astropy_yanny._core.targets.appending import adding

def append(path, last_step):
    steps = []

    def or_die(function):
        def step(*arguments):
            if len(steps) == last_step:
                os.kill(os.getpid(), 9)
            steps.append(function(*arguments))
        return step

    adding.write_all = or_die(adding.write_all)
    adding.cut_out = or_die(adding.cut_out)
    with open(path, "ab") as file:
        format = "yanny" if ".par" in path else "sdds"
        table = Table({"n": range(100, 5000)})
        table.write(file if last_step == 1 else path, format=format, append=True)

if __name__ == "__main__":
    context = multiprocessing.get_context("fork" if hasattr(os, "fork") else "spawn")
    for name in os.listdir("whole"):
        for step in range(3):
            path = shutil.copy(f"whole/{name}", str(step))
            child = context.Process(target=append, args=(path, step))
            child.start()
            child.join()
            assert abs(child.exitcode) == 9
"""


def options_for(name):
    if ".par" in name:
        return {"format": "yanny"}
    return {"format": "sdds", "mode": "ascii" if "text" in name else "binary"}


def numbers(path, source=None, **options):
    if ".par" in path.name:
        return read_structs(source or path, **options)["TABLE"]["n"].tolist()
    return [n for page in iter_pages(source or path, **options) for n in page["n"]]


def addition(name, values):
    """The bytes by which a writer without a lock would add these values."""
    file = io.BytesIO()
    Table({"n": [0]}).write(file, **options_for(name))
    size = file.tell()
    Table({"n": values}).write(file, append=True, **options_for(name))
    data = file.getvalue()[size:]
    return gzip.compress(data) if name.endswith(".gz") else data


@pytest.fixture(scope="module")
def remains(tmp_path_factory):
    folder = tmp_path_factory.mktemp("killed")
    for name in ("whole", "0", "1", "2"):
        (folder / name).mkdir()
    for name in NAMES:
        Table({"n": [1]}).write(folder / "whole" / name, **options_for(name))
    (folder / "dies.py").write_text(DIES, "utf-8")
    subprocess.run([sys.executable, "dies.py"], cwd=folder, check=True)
    return folder


def with_one_mark(old, new):
    """What is left where the mark alone was written, past the end."""
    data = old + new
    data += bytes(-len(data) % 64)
    text = b"\xff\0\xfeAPPEND%016x: unfinished from that byte (in hex) on"
    return data + text % len(old)


@pytest.fixture(params=NAMES)
def name(request):
    return request.param


@pytest.fixture(params=["0", "1", "2", "empty room", "spoiled", "whole addition"])
def killed(request, name, remains, saved):
    if request.param.isdigit():
        data = (remains / request.param / name).read_bytes()
    else:
        new = addition(name, range(100, 5000))
        new = {
            "empty room": bytes(len(new)),
            "spoiled": b"\xff" * 4 + new[4:],
            "whole addition": new,
        }[request.param]
        data = with_one_mark((remains / "whole" / name).read_bytes(), new)
    path = saved(data, name)
    os.utime(path, (0, 0))
    return path


@pytest.mark.system
@pytest.mark.parametrize("by", ["path", "open file", "memory"])
def test_the_earlier_content_is_read_and_the_next_append_works(killed, by):
    with pytest.warns(FormatWarning, match="append is still running, or was killed"):
        assert numbers(killed) == [1]
    memory = io.BytesIO(killed.read_bytes())
    with open(killed, "ab") as file:
        target = {"path": killed, "open file": file, "memory": memory}[by]
        Table({"n": [3]}).write(target, append=True, **options_for(killed.name))
    memory.seek(0)
    assert numbers(killed, memory if by == "memory" else None) == [1, 3]


@pytest.mark.system
@pytest.mark.parametrize("rows", [1, 20_000])
def test_others_add_after_the_kill(killed, rows):
    with open(killed, "ab") as file:
        file.write(addition(killed.name, range(-rows, 0)))
    os.utime(killed, (0, 0))
    data = killed.read_bytes()
    with pytest.raises(FormatError, match="an append was killed") as in_read:
        numbers(killed)
    with pytest.raises(FormatError, match="an append was killed") as in_append:
        Table({"n": [3]}).write(killed, append=True, **options_for(killed.name))
    with pytest.warns(FormatWarning, match="an append was killed"):
        assert numbers(killed, partial=True) == [1]
    assert killed.read_bytes() == data
    for caught in (in_read, in_append):
        span = re.search(r"from offset (\d+) up to offset (\d+)", str(caught.value))
        killed.write_bytes(data[: int(span[1])] + data[int(span[2]) :])
        assert numbers(killed) == [1, *range(-rows, 0)]


@pytest.mark.parametrize("rows", [1, 500_000])
@pytest.mark.parametrize("has_counts", [True, False])
def test_remains_that_would_pass_for_strings(saved, rows, has_counts):
    data = f"mode=ascii, no_row_counts={int(not has_counts)}"
    old = sdds("column n string", data=data, body="1\na\n" if has_counts else "a\n")
    killed = with_one_mark(old, b"\xff" * 4 + b"word\n" * rows)
    path = saved(killed + b"b\n" * rows, "log.sdds")
    os.utime(path, (0, 0))
    with pytest.raises(FormatError, match=f"from offset {len(old)} up to offset"):
        numbers(path)
    with pytest.warns(FormatWarning, match="an append was killed"):
        assert numbers(path, partial=True) == ["a"]


@pytest.mark.parametrize("later", [b"", b"S 7\n"])
def test_a_yanny_file_that_cannot_seek(later):
    def pipe():
        return SimpleNamespace(read=io.BytesIO(killed + later).read)

    killed = with_one_mark(yanny("int n;", 1).encode(), b"\xff" * 4 + b"S 3\nS 4\n")
    with pytest.raises(FormatError, match="an append was killed"):
        read_structs(pipe())
    with pytest.warns(FormatWarning, match="an append was killed"):
        assert read_structs(pipe(), partial=True)["S"]["n"].tolist() == [1]


@pytest.mark.system
def test_a_reader_waits_for_an_append_that_others_have_added_after(remains, saved):
    running = (remains / "2" / "log.par").read_bytes()
    finished = (remains / "whole" / "log.par").read_bytes()
    finished += addition("log.par", range(100, 5000)) + b"TABLE 7\n"
    finished = finished.ljust(len(running) + 8, b"\n")  # so that it takes one step
    path = saved(running + b"TABLE 7\n", "log.par")
    with open(path, "r+b", buffering=0) as file, pytest.MonkeyPatch.context() as patch:
        patch.setattr(append_marks, "_RUNNING_SECONDS", 60)
        commit = threading.Timer(0.1, file.write, [finished])
        commit.start()
        assert numbers(path) == [1, *range(100, 5000), 7]
        commit.join()


@pytest.mark.system
def test_without_locks_a_running_append_is_not_cleared(remains, saved, monkeypatch):
    def commit(_):
        path.write_bytes(finished)

    finished = (remains / "whole" / "log.par").read_bytes() + addition("log.par", [2])
    path = saved((remains / "2" / "log.par").read_bytes(), "log.par")
    monkeypatch.setattr(locks, "kinds_of_lock", list)
    monkeypatch.setattr(append_marks, "_RUNNING_SECONDS", 60)
    monkeypatch.setattr(append_marks.time, "sleep", commit)
    with pytest.warns(FormatWarning, match="has no locks"):
        Table({"n": [3]}).write(path, append=True)
    assert numbers(path) == [1, 2, 3]


@pytest.mark.system
def test_convert_makes_a_clean_copy(remains, name, tmp_path):
    clean = tmp_path / name.removesuffix(".gz")
    with pytest.warns(FormatWarning, match="was killed"):
        convert(remains / "2" / name, clean)
    assert numbers(clean) == [1]


@pytest.mark.system
@pytest.mark.skipif(locale.getencoding() != "UTF-8", reason="needs a UTF-8 locale")
@pytest.mark.parametrize("step", "012")
def test_pydl_refuses_the_file(remains, step):
    pydl = pytest.importorskip("pydl.pydlutils.yanny")
    with pytest.raises(UnicodeDecodeError):
        pydl.yanny(str(remains / step / "log.par"))


@pytest.mark.system
@pytest.mark.parametrize("step", "01")
@pytest.mark.parametrize("name", ["text.sdds", "log.sdds"])
def test_the_official_library_gives_the_earlier_pages(remains, step, name):
    theirs = pytest.importorskip("sdds").SDDS()
    with suppress(Exception):
        theirs.load(str(remains / step / name))
    assert theirs.columnData == [[[1]]]
