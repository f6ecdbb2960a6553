"""A write is whole, or leaves the target as it was."""

import bz2
import errno
import gzip
import io
import lzma
import os
import re
import stat
import subprocess
import sys
import tempfile
from contextlib import nullcontext

import numpy as np
import pytest
from astropy.table import Table
from helpers import run_python, stream, values, written, yanny

from astropy_yanny import iter_pages, read_pages, write_pages

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX")
TABLE = Table({"n": [1, 2], "s": ["a", "b"]})
HOW = pytest.mark.parametrize("how", ["overwrite", "append"])


@pytest.fixture(params=["old.par", "old.sdds"])
def old(request, tmp_path):
    path = tmp_path / request.param
    TABLE.write(path)
    return path


def snapshot(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_file_is_replaced_only_if_asked(old):
    with pytest.raises(OSError, match=r'already exists.*"overwrite=True"'):
        TABLE[:1].write(old)
    assert len(Table.read(old)) == 2
    TABLE[:1].write(old, overwrite=True)
    assert len(Table.read(old)) == 1


@pytest.mark.parametrize(
    ("suffix", "module"), [(".gz", gzip), (".bz2", bz2), (".XZ", lzma), (".lzma", lzma)]
)
@pytest.mark.parametrize(
    ("extension", "format"), [(".par", "yanny"), (".sdds", "sdds")]
)
def test_compression_by_name(tmp_path, extension, format, suffix, module):
    path = tmp_path / f"é{extension}{suffix}"
    TABLE.write(str(path))
    assert module.decompress(path.read_bytes()) == written(TABLE, format=format)


def test_writing_over_the_file_that_was_read(old):
    table = Table.read(old)
    table[::-1].write(old, overwrite=True)
    assert (table["n"].tolist(), Table.read(old)["n"].tolist()) == ([1, 2], [2, 1])


@HOW
def test_streaming_a_file_onto_itself(tmp_path, how):
    path = tmp_path / "long.sdds"
    write_pages([Table({"x": np.full(200_000, n)}) for n in range(3)], path)
    write_pages(iter_pages(path), path, **{how: True})
    assert [page["x"][-1] for page in read_pages(path)] == [0, 1, 2] * (
        1 + (how == "append")
    )


@posix
@HOW
def test_permissions_are_kept_and_a_link_is_followed(old, how):
    link = old.with_stem("link")
    link.symlink_to(old)
    old.chmod(0o640)
    before = old.read_bytes()
    TABLE[:1].write(link, **{how: True})
    assert link.is_symlink()
    assert old.read_bytes() != before
    assert stat.S_IMODE(old.stat().st_mode) == 0o640


@posix
def test_a_new_file_has_the_usual_permissions(old, saved):
    assert old.stat().st_mode == saved("").stat().st_mode


def test_a_read_only_file_is_not_replaced(old, monkeypatch):
    monkeypatch.setattr(
        os, "access", lambda path, mode: False
    )  # root may write anything
    with pytest.raises(PermissionError):
        TABLE.write(old, overwrite=True)


def test_what_is_no_target(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"no folder .*absent: .*new\.par"):
        TABLE.write(tmp_path / "absent" / "new.par")
    with pytest.raises(IsADirectoryError):
        TABLE.write(tmp_path, format="sdds", overwrite=True)
    with pytest.raises(TypeError, match="a path or an open file"):
        TABLE.write(3, format="yanny")


@posix
def test_a_pipe_is_written_and_not_replaced(tmp_path):
    path = tmp_path / "pipe.par"
    os.mkfifo(path)
    with open(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        TABLE.write(path, overwrite=True)
        assert reader.read() == written(TABLE, format="yanny")
    assert path.is_fifo()


@HOW
@pytest.mark.parametrize("error", [RuntimeError, KeyboardInterrupt])
def test_an_error_in_the_middle(tmp_path, how, error):
    def pages():
        yield TABLE
        raise error

    path = tmp_path / "old.sdds"
    TABLE.write(path)
    before = snapshot(tmp_path)
    with pytest.raises(error):
        write_pages(pages(), path, **{how: True})
    assert snapshot(tmp_path) == before


def test_a_rewrite_does_not_undo_a_change_that_took_no_lock(tmp_path):
    def pages():
        path.write_bytes(edited)
        yield TABLE

    path = tmp_path / "old.sdds.xz"
    edited = lzma.compress(b"edited")
    TABLE.write(path)
    with pytest.raises(OSError, match="changed meanwhile"):
        write_pages(pages(), path, append=True)
    assert path.read_bytes() == edited


PAST_A_SIZE = """
import resource, signal, sys
import astropy_yanny
from astropy.table import Table

path, how, handler = sys.argv[1:]
table = Table({"n": range(100_000), "s": ["a"] * 100_000})
sys.dont_write_bytecode = True
signal.signal(signal.SIGXFSZ, getattr(signal, handler))
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))
table.write(path, **{how: True})
"""


@posix
@HOW
@pytest.mark.system
def test_a_full_disk(old, how):
    before = snapshot(old.parent)
    assert "OSError" in run_python(PAST_A_SIZE, old, how, "SIG_IGN").stderr
    assert snapshot(old.parent) == before


@posix
@HOW
@pytest.mark.system
def test_a_limit_that_kills(old, how):
    before = old.read_bytes()
    assert run_python(PAST_A_SIZE, old, how, "SIG_DFL").returncode != 0
    assert old.read_bytes() == before


@pytest.mark.parametrize("mode", ["r+b", "ab", "a+b"])
@pytest.mark.parametrize("buffering", [-1, 0])
def test_append_to_an_open_file(old, mode, buffering):
    options = {"page": "all"} if old.suffix == ".sdds" else {}
    with open(old, mode, buffering) as file:
        TABLE.write(file, format="sdds" if options else "yanny", append=True)
    assert Table.read(old, **options)["n"].tolist() == [1, 2, 1, 2]


@pytest.mark.parametrize("make", [tempfile.TemporaryFile, tempfile.NamedTemporaryFile])
@pytest.mark.parametrize("format", ["yanny", "sdds"])
def test_append_to_a_temporary_file(make, format):
    options = {"page": "all"} if format == "sdds" else {}
    with make() as file:
        for _ in range(3):
            TABLE.write(file, format=format, append=True)
        file.seek(0)
        assert Table.read(file, format=format, **options)["n"].tolist() == [1, 2] * 3


@pytest.mark.parametrize("line_end", [b"\n", b"\r\n", b"\r"])
@pytest.mark.parametrize("by", ["path", "ab", "utf-8", "cp1252", "utf-8-sig"])
def test_an_append_keeps_a_yanny_files_line_ends(saved, line_end, by):
    def append_to(target):
        Table({"s": ["é"]}).write(target, format="yanny", append=True)
        Table({"n": [1]}, meta={"k": "v"}).write(
            target, format="yanny", struct="T", append=True
        )
        Table({"s": ["b"]}).write(target, format="yanny", append=True)

    text = yanny("char s[4];", "a").encode().rstrip()
    append_to(expected := io.BytesIO(text))
    path = saved(text.replace(b"\n", line_end), "log.par")
    if by == "path":
        append_to(path)
    else:
        options = {"mode": "ab"} if by == "ab" else {"mode": "a", "encoding": by}
        with open(path, **options) as file:
            append_to(file)
    found = path.read_bytes().decode("cp1252" if by == "cp1252" else "utf-8")
    assert found.encode() == expected.getvalue().replace(b"\n", line_end)


def test_an_append_that_raises_a_length_keeps_the_line_ends(saved):
    path = saved(yanny("char s[2];", "a").replace("\n", "\r\n"), "log.par")
    Table({"s": ["long"]}).write(path, append=True)
    expected = yanny("char s[5];", "a", "long").replace("\n", "\r\n")
    assert path.read_bytes() == expected.encode()


def test_a_failed_append_to_an_open_file_is_rolled_back():
    file = io.StringIO()
    TABLE.write(file, format="yanny", append=True)
    before = file.getvalue()
    with pytest.raises(ValueError, match="line break"):
        Table({"n": [3], "s": ["\n"]}, meta={"k": 1}).write(
            file, format="yanny", append=True
        )
    assert file.getvalue() == before


class Sink:
    data = b""

    def write(self, data):
        self.data += data


def test_a_target_that_can_only_be_written():
    sink = Sink()
    TABLE.write(sink, format="sdds")
    assert values(read_pages(io.BytesIO(sink.data))[0]) == values(TABLE)
    with pytest.raises(ValueError, match="read back"):
        TABLE.write(sink, format="sdds", append=True)


TO_STDOUT = """
import sys
import astropy_yanny
from astropy.table import Table

print("printed")
target = sys.stdout if sys.argv[1] == "open" else sys.argv[1]
for rows in (["a"] * 200_000 + ["\\n"], ["\\n"], ["b"]):
    try:
        Table({"s": rows}).write(target, format="yanny", overwrite=True)
    except ValueError:
        print("refused")
"""


@posix
@pytest.mark.system
@pytest.mark.parametrize("mode", ["a", "w"])
@pytest.mark.parametrize("target", ["open", "/dev/stdout", "/dev/fd/1"])
def test_a_log_that_is_standard_output_is_kept(saved, target, mode):
    log = saved("earlier\n")
    status = log.stat()
    with open(os.open(log, os.O_WRONLY | os.O_APPEND * (mode == "a")), "wb") as file:
        file.seek(0 if mode == "a" else 8)
        subprocess.run(
            [sys.executable, "-P", "-c", TO_STDOUT, target], stdout=file, check=True
        )
    table = written(Table({"s": ["b"]}), format="yanny")
    assert log.read_bytes() == b"earlier\nprinted\nrefused\nrefused\n" + table
    assert os.path.samestat(log.stat(), status)


def test_an_open_file_is_not_cut_below_its_size():
    file = stream("x" * 100)
    with pytest.raises(ValueError, match="line break"):
        Table({"s": ["\n"]}).write(file, format="yanny")
    assert file.getvalue() == b"x" * 100


def test_a_folder_that_forbids_a_new_file_is_named(old, monkeypatch):
    def refusing(path, flags, *rest, opening=os.open):  # root may write anywhere
        if flags & os.O_CREAT:
            raise PermissionError(errno.EACCES, "Permission denied", path)
        return opening(path, flags, *rest)

    monkeypatch.setattr(os, "open", refusing)
    with pytest.raises(
        PermissionError, match=f"the folder {re.escape(str(old.parent))}"
    ):
        TABLE.write(old, overwrite=True)
    TABLE.write(old, append=True)


@pytest.mark.parametrize("has_links", [True, False])
@pytest.mark.parametrize("overwrite", [True, False])
def test_a_file_that_appears_meanwhile(tmp_path, monkeypatch, overwrite, has_links):
    def pages():
        TABLE[:1].write(path)
        yield TABLE

    path = tmp_path / "new.sdds"
    if not has_links:
        monkeypatch.delattr(os, "link")
    with nullcontext() if overwrite else pytest.raises(FileExistsError):
        write_pages(pages(), path, overwrite=overwrite)
    assert (len(Table.read(path)), os.listdir(tmp_path)) == (1 + overwrite, [path.name])
