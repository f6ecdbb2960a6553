"""Writers that take no lock keep what they add, and what they change is seen."""

import gzip
import io
import lzma
import os
import select
import struct
import sys
from collections import Counter
from unittest import mock

import pytest
from astropy.table import Table
from helpers import sdds, start_python, values, yanny

from astropy_yanny import FormatError, FormatWarning, read_structs, write_pages
from astropy_yanny._core.targets import regular_file
from astropy_yanny._core.targets.appending import rescanning, shared_file

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX")
linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells")

# Each file's start, and how the other writer adds a 7 to it.
FILES = {
    "log.par": (yanny("long n;", 1).encode(), b"S 7\n"),
    "text.sdds": (sdds("column n long64", body="1\n1\n"), b"1\n7\n"),
    "opal.sdds": (
        sdds("column n long64", data="mode=ascii, no_row_counts=1", body="1\n"),
        b"7\n",
    ),
    "binary.sdds": (
        sdds("column n long64", data="mode=binary, endian=little")
        + struct.pack("<iq", 1, 1),
        struct.pack("<iq", 1, 7),
    ),
}
for plain in ("log.par", "binary.sdds"):
    FILES[f"{plain}.gz"] = tuple(map(gzip.compress, FILES[plain]))

ADDS = """
import select, sys
path, row = sys.argv[1], bytes.fromhex(sys.argv[2])
count = 0
while not count or not select.select([sys.stdin], [], [], 0.003)[0]:
    with open(path, "ab") as file:
        file.write(row)
    count += 1
    if count in (1, 600):
        print(flush=True)
print(count)
"""


def numbers(path):
    if ".par" in path.name:
        return Table.read(path, format="yanny")["n"].tolist()
    return Table.read(path, format="sdds", page="all")["n"].tolist()


def add_to(path, data):
    with open(path, "ab") as file:
        file.write(data)


def rows_added_by(writer):
    writer.stdin.close()
    return int(writer.stdout.read())


@pytest.mark.system
@pytest.mark.parametrize(
    ("name", "by"), [*((name, "path") for name in FILES), ("log.par", "open file")]
)
def test_beside_a_writer_that_adds_a_row_every_3_ms(saved, name, by):
    start, row = FILES[name]
    path = saved(start, name)
    sizes = []
    format = "yanny" if ".par" in name else "sdds"
    with start_python(ADDS, path, row.hex()) as writer, open(path, "r+b") as file:
        writer.stdout.readline()
        # It prints again at 600 rows. Of fewer, two in the stated window exceed 1%.
        while not select.select([writer.stdout], [], [], 0.001)[0]:
            sizes.append([1, 3, 40, 700, 3000][len(sizes) % 5])
            table = Table({"n": range(1000, 1000 + sizes[-1])})
            table.write(path if by == "path" else file, format=format, append=True)
        theirs = rows_added_by(writer)
    found = Counter(numbers(path))
    assert found.pop(7) >= 0.99 * theirs
    assert found == Counter([1, *(1000 + n for size in sizes for n in range(size))])


@pytest.mark.system
@pytest.mark.parametrize("name", ["log.par", "log.par.xz"])
def test_beside_such_a_writer_when_the_file_is_written_anew(saved, name, recwarn):
    pack = lzma.compress if name.endswith(".xz") else bytes
    path = saved(pack(yanny("char s[2];", "a").encode()), name)
    with start_python(ADDS, path, pack(b"S b\n").hex()) as writer:
        writer.stdout.readline()
        for length in range(2, 12):
            Table({"s": ["x" * length]}).write(path, append=True)
        theirs = rows_added_by(writer)
    found = Counter(Table.read(path, format="yanny")["s"].tolist())
    assert found.pop("b") >= theirs - 1  # one may be caught between open and write
    assert found == Counter(["a", *("x" * length for length in range(2, 12))])


@linux
def test_a_file_that_is_held_open_to_add_to_is_not_written_anew(saved):
    path = saved(yanny("char s[2];", "a"), "log.par")
    with open(path, "a") as held:
        with pytest.warns(FormatWarning, match="pydl will cut it.*has it open"):
            Table({"s": ["long"]}).write(path, append=True)
        held.write("S b\n")
    assert path.read_text() == yanny("char s[2];", "a", "long", "b")


@linux
def test_an_update_warns_of_a_program_that_holds_the_file_open(saved):
    path = saved(yanny("int n;", 1), "log.par")
    with open(path, "a"):
        Table({"n": [1]}).write(path, update=True)  # which writes nothing
        with pytest.warns(FormatWarning, match="has the file open to add to it"):
            Table({"n": [2]}).write(path, update=True)
    assert numbers(path) == [2]


@linux
def test_a_line_whose_rest_is_in_a_buffer_is_not_split(saved):
    path = saved(yanny("int n;", 1), "log.par")
    with open(path, "a") as held:
        print("S 12", end="", file=held, flush=True)
        print("34", file=held)
        with pytest.raises(OSError, match="parts of lines"):
            Table({"n": [2]}).write(path, append=True)
    assert numbers(path) == [1, 1234]


@pytest.mark.parametrize(("old", "new"), [("S a", "S b"), ("s[2]", "t[2]")])
def test_an_edit_while_the_file_is_written_anew_is_kept(saved, monkeypatch, old, new):
    def edit(*_):
        with open(path, "r+") as file:
            file.write(text.replace(old, new))

    text = yanny("char s[2];", "a")
    path = saved(text, "log.par")
    monkeypatch.setattr(regular_file, "copy_permissions", edit)
    with pytest.raises(OSError, match="changed meanwhile"):
        Table({"s": ["long"]}).write(path, append=True)
    assert path.read_text() == text.replace(old, new)


def test_what_is_added_during_a_rename_is_carried_over(saved, monkeypatch):
    def replace(old, new, replacing=os.replace):
        add_to(path, b"S b\n")
        replacing(old, new)

    path = saved(yanny("char s[2];", "a"), "log.par")
    monkeypatch.setattr(os, "replace", replace)
    Table({"s": ["long"]}).write(path, append=True)
    assert values(Table.read(path)) == {"s": ["a", "long", "b"]}


def append_page_after(path, action):
    def pages():
        action()
        yield Table({"n": [2]})

    write_pages(pages(), path, append=True)


@pytest.mark.parametrize("name", ["text.sdds", "opal.sdds", "binary.sdds.gz"])
def test_what_is_added_while_the_pages_are_made(saved, name):
    start, row = FILES[name]
    path = saved(start, name)
    append_page_after(path, lambda: add_to(path, row))
    assert numbers(path) == [1, 7, 2]


def test_an_empty_file_that_another_writer_starts_meanwhile(saved):
    def pages():
        yield Table({"n": [2]})
        add_to(path, start)

    start, _ = FILES["text.sdds"]
    path = saved(b"", "text.sdds")
    with pytest.raises(OSError, match="changed meanwhile"):
        write_pages(pages(), path, append=True)
    assert path.read_bytes() == start


@pytest.mark.parametrize("is_folder_writable", [True, False])
def test_an_addition_too_large_for_memory(saved, monkeypatch, is_folder_writable):
    path = saved(FILES["binary.sdds"][0], "log.sdds")
    monkeypatch.setattr(shared_file, "_MOST_IN_MEMORY", 100)
    monkeypatch.setattr(
        os, "access", lambda at, _: at == str(path) or is_folder_writable
    )
    write_pages([Table({"n": range(5000)})] * 2, path, append=True)
    assert numbers(path) == [1, *range(5000), *range(5000)]
    assert os.listdir(path.parent) == [path.name]


def test_a_failed_append_keeps_what_was_added_meanwhile(saved):
    def pages():
        yield Table({"n": range(50_000)})
        add_to(path, row)
        raise RuntimeError

    start, row = FILES["binary.sdds"]
    path = saved(start, "log.sdds")
    with open(path, "ab") as file:
        for target in (path, file):
            with pytest.raises(RuntimeError):
                write_pages(pages(), target, append=True)
    assert path.read_bytes() == start + row + row


@pytest.mark.parametrize("change", ["column", "emptied", "half a page", "renamed"])
def test_other_changes_while_the_pages_are_made_are_refused(saved, change):
    def act():
        if change == "renamed":
            path.rename(path.with_stem("backup"))
        path.write_bytes(changed)

    start, _ = FILES["text.sdds"]
    changed = {
        "column": start.replace(b"name=n", b"name=m"),
        "emptied": b"",
        "half a page": start + b"2\n7\n",
        "renamed": start,
    }[change]
    path = saved(start, "text.sdds")
    with pytest.raises((OSError, FormatError)):
        append_page_after(path, act)
    assert path.read_bytes() == changed


@pytest.mark.parametrize("start", [b"S 7", b"S "])
def test_a_row_that_is_being_written_is_not_split(saved, monkeypatch, start):
    path = saved(yanny("int n;", 1).encode() + start, "log.par")
    monkeypatch.setattr(shared_file, "_IDLE_SECONDS", 60)
    monkeypatch.setattr(shared_file.time, "sleep", lambda _: add_to(path, b"7\n"))
    Table({"n": [2]}).write(path, append=True)
    assert numbers(path) == [1, int(start[2:] + b"7"), 2]


def test_a_writer_that_never_ends_its_line(saved, monkeypatch):
    path = saved(yanny("int n;", 1) + "# ", "log.par")
    monkeypatch.setattr(shared_file, "_IDLE_SECONDS", 60)
    monkeypatch.setattr(shared_file, "_ROW_END_SECONDS", 0)
    monkeypatch.setattr(shared_file.time, "sleep", lambda _: add_to(path, b"."))
    with pytest.raises(OSError, match="parts of lines"):
        Table({"n": [2]}).write(path, append=True)
    assert numbers(path) == [1]


PADDING = "# a long comment\n" * 5000


@pytest.mark.parametrize("clock", ["fine", "set back", "stopped", "not ours"])
@pytest.mark.parametrize("where", ["typedef", "comment"])
@pytest.mark.parametrize("writers", [1, 2])  # a second one brings in the checksum
def test_an_edit_of_equal_size_in_the_middle(saved, monkeypatch, clock, where, writers):
    if clock == "stopped":  # as within one tick: only `utime` changes the file's time
        times = mock.Mock(st_atime_ns=0, st_mtime_ns=12345678, st_ctime_ns=0)

        def fstat(descriptor):
            status = os.fstat(descriptor)
            times.configure_mock(
                st_dev=status.st_dev, st_ino=status.st_ino, st_size=status.st_size
            )
            return times

        def utime(_, ns):
            times.st_mtime_ns = ns[1]

        fake = mock.Mock(wraps=os, fstat=fstat, utime=utime, supports_fd={utime})
        fake.SEEK_END = os.SEEK_END
        monkeypatch.setattr(rescanning, "os", fake)
    elif clock == "not ours":
        monkeypatch.setattr(os, "supports_fd", set())
    spare = "#" + " " * 40
    text = f"{PADDING}{spare}\n{yanny('int a; int b;')}{PADDING}"
    path = saved(text, "log.par")
    table = Table({"a": [1], "b": [2]})
    for _ in range(2):
        if writers == 2:
            add_to(path, b"S 1 2\n")
        table.write(path, append=True)
    status = path.stat()
    if where == "typedef":
        old, new, struct = "int a; int b;", "int b; int a;", "S"
    else:
        old, new, struct = spare, "typedef struct { long b; long a; } T;", "T"
    with open(path, "r+") as file:
        file.write(text.replace(old, new.ljust(len(old))))
    if clock == "set back":
        os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    elif clock == "stopped":
        times.st_mtime_ns = 12345678
    table.write(path, struct=struct, append=True)
    assert values(read_structs(path)[struct][-1:]) == {"a": [1], "b": [2]}


@pytest.mark.parametrize("rows", [1, 300_000])
def test_an_edit_of_an_sdds_header_between_appends(tmp_path, rows):
    path = tmp_path / "log.sdds"
    table = Table({"a": [1] * rows, "b": [2] * rows})
    for _ in range(3):
        table.write(path, append=True)
    data = path.read_bytes().replace(b"name=a", b"name=c")
    with open(path, "r+b") as file:
        file.write(data.replace(b"name=b", b"name=a").replace(b"name=c", b"name=b"))
    table.write(path, append=True)
    assert values(Table.read(path, page=-1)[-1:]) == {"a": [1], "b": [2]}


def test_plain_text_that_was_added_to_a_gzipped_file_is_seen(saved):
    path = saved(FILES["log.par.gz"][0], "log.par.gz")
    Table({"n": [2]}).write(path, append=True)
    Table({"n": [2]}).write(path, append=True)
    add_to(path, b"S 7\n")
    with pytest.raises(FormatError, match="compressed data is corrupt"):
        Table({"n": [3]}).write(path, append=True)


@pytest.mark.parametrize("mode", ["a", "a+"])
def test_an_open_file_in_another_encoding(saved, mode):
    path = saved(yanny("char s[9];", "a"), "log.par")
    with open(path, mode, encoding="latin-1") as file:
        Table({"s": ["é"]}).write(file, format="yanny", append=True)
    assert Table.read(io.BytesIO(path.read_bytes()), format="yanny")["s"][-1] == "é"
    assert b"\xc3" not in path.read_bytes()
