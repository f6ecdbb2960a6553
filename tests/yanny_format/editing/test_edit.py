"""`edit` holds a file's lock from the read to the update."""

import bz2
import gzip
import lzma
import os
import pkgutil
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest
from astropy.table import Table
from helpers import run_python, start_python, stream, yanny

from astropy_yanny import (
    FormatError,
    FormatWarning,
    edit,
    read_keywords,
    read_structs,
    write_structs,
)
from astropy_yanny._core.targets import locks, system_locks
from astropy_yanny._yanny import reader

TEXT = "# Counts\nmjd 1 # night\n" + yanny("int n;", "0 # counter", 5)


@pytest.fixture
def path(saved):
    return saved(TEXT, "a.par")


def test_an_edit_changes_only_what_was_changed(path):
    with edit(path, keyword_comments={"site": "Where"}) as structs:
        assert list(structs) == ["S"]
        structs["s"].remove_row(1)
        structs.keywords.update(mjd=2, site="APO")
        assert path.read_text("utf-8") == TEXT
    assert path.read_text("utf-8") == (
        "# Counts\nmjd 2 # night\nsite APO # Where\n" + yanny("int n;", "0 # counter")
    )


def test_without_a_change_nothing_is_written(path):
    before = path.stat()
    with edit(str(path)):
        pass
    assert os.path.samestat(path.stat(), before)


@pytest.mark.parametrize("error", [RuntimeError, KeyboardInterrupt, FileNotFoundError])
def test_after_an_exception_nothing_is_written_and_the_lock_is_free(path, error):
    def fail():
        with edit(path) as structs:
            structs["S"]["n"][0] = 7
            raise error("mine")

    with pytest.raises(error, match="mine"):
        fail()
    assert path.read_text("utf-8") == TEXT
    Table({"n": [6]}).write(path, append=True)
    assert os.listdir(path.parent) == ["a.par"]


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_a_compressed_file(saved, module):
    path = saved(module.compress(TEXT.encode()), "a.par")
    with edit(path) as structs:
        structs["S"]["n"][1] = 6
    assert module.decompress(path.read_bytes()).decode() == TEXT.replace("5", "6")


def test_the_options(saved):
    path = saved(yanny("char s[9];", "да").encode("koi8-r"))
    enums = {"e": ("E", ["ON"])}
    with edit(path, encoding="koi8-r", character_as_bytes=True, enums=enums) as structs:
        assert structs["S"]["s"].dtype.kind == "S"
        structs["S"]["s"][0] = "нет"
        structs["S"]["e"] = ["ON"]
    assert path.read_bytes().decode("koi8-r").endswith("E e; } S;\nS нет ON\n")
    with pytest.raises(FormatError, match="file, line 2"), ExitStack() as stack:
        stack.enter_context(edit(saved(yanny("int n;", "1 2")), strict=True))
    with pytest.raises(TypeError, match="rows"):
        edit(path, rows=slice(1))


@pytest.mark.parametrize(
    ("target", "error"),
    [
        ("absent.par", FileNotFoundError),
        (".", IsADirectoryError),
        (stream(TEXT), TypeError),
    ],
)
def test_what_cannot_be_edited(tmp_path, monkeypatch, target, error):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(error), edit(target):
        pytest.fail("the block ran")
    assert not os.listdir()


@pytest.mark.skipif(os.name == "nt", reason="a symlink needs a privilege there")
def test_a_link_is_followed_and_the_block_may_change_directory(path, monkeypatch):
    monkeypatch.chdir(path.parent)
    os.symlink("a.par", "link.par")
    with edit("link.par") as structs:
        structs.keywords["mjd"] = 2
        monkeypatch.chdir(path.parent.parent)
    assert read_keywords(path) == {"mjd": "2"}


def test_a_deletion_that_an_update_cannot_make_warns(path):
    with pytest.warns(FormatWarning, match="'mjd' stays.*None"), edit(path) as structs:
        del structs["S"].meta["mjd"]
    with pytest.warns(FormatWarning, match="struct S stays"), edit(path) as structs:
        del structs["S"]
    assert path.read_text("utf-8") == TEXT
    with edit(path) as structs:
        structs["S"].meta["mjd"] = None
        del structs.keywords["mjd"]
    assert read_keywords(path) == {}


def add_a_line(path):
    with open(path, "ab") as file:
        file.write(b"S 6\n")


def change_a_byte_and_keep_the_time(path):
    before = path.stat()
    with open(path, "r+b") as file:
        file.write(TEXT.replace("5", "6").encode())
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def save_as_an_editor_does(path):
    path.with_name("new").write_bytes(TEXT.replace("5", "6").encode())
    path.with_name("new").replace(path)


unlinks_an_open_file = pytest.mark.skipif(os.name == "nt", reason="Windows forbids it")


@pytest.mark.parametrize("value", [0, 7])
@pytest.mark.parametrize(
    "change",
    [
        add_a_line,
        change_a_byte_and_keep_the_time,
        pytest.param(save_as_an_editor_does, marks=unlinks_an_open_file),
        lambda path: path.write_bytes(b"S { broken"),
        pytest.param(os.remove, marks=unlinks_an_open_file),
    ],
)
def test_a_writer_without_a_lock_keeps_its_change(path, change, value):
    def contents(pattern):
        return {each.name: each.read_bytes() for each in path.parent.glob(pattern)}

    with ExitStack() as stack:
        structs = stack.enter_context(edit(path))
        structs["S"]["n"][0] = value
        change(path)
        theirs = contents("a.par")
        with pytest.raises(OSError, match="changed meanwhile"):
            stack.close()
    assert contents("*") == theirs


@pytest.mark.parametrize("added", [b"S 6\n", b"S 6\nS {", b"\nk 1\n"])
@pytest.mark.parametrize(
    "step", ["reader.structs_of", "_note_deletions", "writer.plan_update"]
)
def test_a_writer_without_a_lock_outside_the_block(path, monkeypatch, step, added):
    name = f"astropy_yanny._yanny.locked_edit.{step}"
    function = pkgutil.resolve_name(name)

    def after_an_append(*args, **kwargs):
        with open(path, "ab") as file:
            file.write(added)
        return function(*args, **kwargs)

    monkeypatch.setattr(name, after_an_append)
    with pytest.raises(OSError, match="changed meanwhile"), edit(path) as structs:
        structs["S"].reverse()
    assert path.read_bytes() == TEXT.encode() + added


def test_a_row_that_is_half_written_when_the_edit_starts(saved, monkeypatch):
    path = saved(TEXT + 'S "')
    read = reader.structs_of

    def after_the_rest(*args):
        with open(path, "ab") as file:
            file.write(b'6"\n')
        return read(*args)

    monkeypatch.setattr(reader, "structs_of", after_the_rest)
    with pytest.raises(OSError, match="changed meanwhile"), edit(path):
        pytest.fail("the block ran")


def to_open_file(path):
    with open(path, "a+b") as file:
        Table({"n": [6]}).write(file, format="yanny", append=True)


@pytest.mark.parametrize(
    "write",
    [
        lambda path: edit(path).__enter__(),
        lambda path: write_structs(read_structs(path), path, update=True),
        lambda path: Table({"n": [6]}).write(path, append=True),
        lambda path: Table({"n": [6]}).write(path, overwrite=True),
        lambda path: Table({"n": [6]}).write(path, format="sdds", overwrite=True),
        to_open_file,
    ],
)
def test_a_write_from_within_the_block_is_an_error_at_once(path, write):
    with edit(path) as structs:
        with pytest.raises(OSError, match="this very thread") as caught:
            write(path)
        assert not isinstance(caught.value, TimeoutError)
        structs["S"]["n"][1] = 8
    assert path.read_text("utf-8") == TEXT.replace("5", "8")


def test_two_files_at_once(path, saved):
    other = saved(TEXT, "b.par")
    with edit(path) as first, edit(other) as second:
        second["S"].add_row(first["S"][1])
        first["S"].remove_row(1)
    assert (len(Table.read(path)), len(Table.read(other))) == (1, 3)


def test_threads_lose_no_increment(path):
    def increment(_):
        with edit(path) as structs:
            structs["S"]["n"][0] += 1

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(increment, range(40)))
    assert Table.read(path)["n"][0] == 40


TRY_LOCK = """
import fcntl, sys
try:
    fcntl.lockf(open(sys.argv[1], "ab"), fcntl.LOCK_EX | fcntl.LOCK_NB)
except OSError:
    print("locked")
"""


@pytest.mark.system
@pytest.mark.skipif(sys.platform not in ("linux", "darwin"), reason="needs their locks")
def test_a_read_within_the_block_keeps_the_lock(path):
    with edit(path):
        assert len(Table.read(path)) == 2
        path.read_bytes()
        assert run_python(TRY_LOCK, path).stdout == "locked\n"
    assert run_python(TRY_LOCK, path).stdout == ""


APPEND = """
import sys, astropy_yanny
astropy_yanny.write_structs({"S": astropy_yanny.read_structs(sys.argv[1])["S"][1:]},
                            sys.argv[1], append=True)
"""


@pytest.mark.system
@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX locks")
def test_where_a_read_drops_the_lock_no_change_is_lost(path, monkeypatch):
    monkeypatch.setattr(locks, "kinds_of_lock", lambda: [system_locks._posix_lock])
    with ExitStack() as stack:
        stack.enter_context(edit(path))["S"]["n"][0] = 7
        path.read_bytes()
        assert run_python(APPEND, path).returncode == 0
        with pytest.raises(OSError, match="changed meanwhile"):
            stack.close()
    assert path.read_text("utf-8") == TEXT + "S 5\n"


WORKER = """
import sys, warnings, astropy_yanny
from astropy.table import Table
warnings.simplefilter("error")
path, job = sys.argv[1:]
print("ready", flush=True)
input()
for number in range(25):
    if job == "count":
        with astropy_yanny.edit(path) as structs:
            structs["S"]["n"][0] += 1
    else:
        Table({"n": [int(job) + number]}).write(path, format="yanny", append=True)
"""


@pytest.mark.system
@pytest.mark.parametrize("name", ["a.par", "a.par.gz"])
def test_processes_lose_no_increment_and_no_append(saved, name):
    content = TEXT.encode()
    path = saved(gzip.compress(content) if name.endswith("gz") else content, name)
    jobs = ["count"] * 4 + [1000, 2000]
    with ExitStack() as stack:
        workers = [stack.enter_context(start_python(WORKER, path, job)) for job in jobs]
        assert [worker.stdout.readline() for worker in workers] == ["ready\n"] * 6
        for worker in workers:
            print(file=worker.stdin, flush=True)
        assert [worker.wait(120) for worker in workers] == [0] * 6
    counter, *others = Table.read(path, format="yanny")["n"].tolist()
    assert counter == 100
    assert sorted(others) == [5, *range(1000, 1025), *range(2000, 2025)]


KILLED = """
import sys, astropy_yanny
with astropy_yanny.edit(sys.argv[1]) as structs:
    structs["S"]["n"][0] = 7
    print("editing", flush=True)
    input()
"""


@pytest.mark.system
def test_a_kill_within_the_block_leaves_the_file_and_frees_it(path):
    with start_python(KILLED, path) as process:
        assert process.stdout.readline() == "editing\n"
    with edit(path) as structs:
        assert structs["S"]["n"].tolist() == [0, 5]


@pytest.mark.parametrize("place", ["structs.keywords", "structs['S'].meta"])
def test_a_deleted_keyword_is_told_of_by_every_update(saved, place):
    path = saved("k 1\n" + yanny("int n;", 1))
    structs = read_structs(path)
    exec(f"del {place}['k']")
    with pytest.warns(FormatWarning, match="keyword 'k' stays in the file"):
        write_structs(structs, path, update=True)
    write_structs(structs, path, {"k": None}, update=True)
    write_structs(structs, path, update=True)  # of a file that no longer has it


def test_a_keyword_that_is_given_or_was_never_in_a_struct_is_not_deleted(saved):
    path = saved("k 1\n" + yanny("int n;", 1))
    structs = read_structs(path)
    structs["OTHER"] = Table({"x": [1]}, meta={"typedef": "OTHER"})
    write_structs(structs, path, update=True)
    del structs.keywords["k"]
    write_structs(structs, path, {"k": 5}, update=True)
    assert read_structs(path).keywords == {"k": "5"}
