"""Writers that take no lock keep what they add, and what they change is seen."""

import gzip
import io
import lzma
import os
import select
import struct
import sys
from collections import Counter

import pytest
from astropy.table import Table
from helpers import sdds, start_python, values, yanny

from astropy_yanny import FormatError, FormatWarning, read_structs, write_pages
from astropy_yanny._core.targets import regular_file
from astropy_yanny._core.targets.appending import shared_file

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX")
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


@posix  # only there does a write land after all others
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


@posix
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
    with open(path, "a", encoding="utf-8") as held:
        with pytest.warns(FormatWarning, match="pydl will cut it.*has it open"):
            Table({"s": ["long"]}).write(path, append=True)
        held.write("S b\n")
    assert path.read_text("utf-8") == yanny("char s[2];", "a", "long", "b")


@linux
def test_an_update_warns_of_a_program_that_holds_the_file_open(saved):
    path = saved(yanny("int n;", 1), "log.par")
    with open(path, "ab"):
        Table({"n": [1]}).write(path, update=True)  # which writes nothing
        with pytest.warns(FormatWarning, match="has the file open to add to it"):
            Table({"n": [2]}).write(path, update=True)
    assert numbers(path) == [2]


@linux
def test_a_line_whose_rest_is_in_a_buffer_is_not_split(saved):
    path = saved(yanny("int n;", 1), "log.par")
    with open(path, "a", encoding="utf-8") as held:
        print("S 12", end="", file=held, flush=True)
        print("34", file=held)
        with pytest.raises(OSError, match="parts of lines"):
            Table({"n": [2]}).write(path, append=True)
    assert numbers(path) == [1, 1234]


@pytest.mark.parametrize(("old", "new"), [("S a", "S b"), ("s[2]", "t[2]")])
def test_an_edit_while_the_file_is_written_anew_is_kept(saved, monkeypatch, old, new):
    def edit(*_):
        with open(path, "r+b") as file:
            file.write(text.replace(old, new).encode())

    text = yanny("char s[2];", "a")
    path = saved(text, "log.par")
    monkeypatch.setattr(regular_file, "copy_permissions", edit)
    with pytest.raises(OSError, match="changed meanwhile"):
        Table({"s": ["long"]}).write(path, append=True)
    assert path.read_text("utf-8") == text.replace(old, new)


@posix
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


@pytest.mark.parametrize(
    "change", ["column", "emptied", "half a page", pytest.param("renamed", marks=posix)]
)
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


ROWS = "".join(f"S 1 2{number}\n" for number in range(2000))
SWAPPED = (b"int a; int b;", b"int b; int a;")
FORMS = {
    "plain": lambda text: text,
    "CRLF": lambda text: text.replace(b"\n", b"\r\n"),
    "CR": lambda text: text.replace(b"\n", b"\r"),
    "marked": lambda text: b"\xef\xbb\xbf" + text,
    "continued": lambda text: text.replace(b"S 1 2", b"S 1 \\\n 2"),
}


def edit_in_place(path, old, new):
    """Leave the file its inode and its times."""
    status, data = path.stat(), path.read_bytes()
    assert data.count(old) == 1
    with open(path, "r+b") as file:
        file.write(data.replace(old, new))
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("where", ["first", "among rows", "added later"])
def test_a_typedef_that_is_edited_between_appends(saved, where, form):
    start, typedef = yanny("int x; int y;"), "typedef struct { int a; int b; } T;\n"
    text = {
        "first": typedef + start + ROWS,
        "among rows": start + ROWS + typedef + ROWS,
        "added later": start + ROWS,
    }[where]
    path = saved(FORMS[form](text.encode()), "log.par")
    for _ in range(2):
        Table({"x": [1], "y": [2]}).write(path, append=True)
    if where == "added later":
        add_to(path, (typedef + ROWS).encode())
    table = Table({"a": [1], "b": [2]})
    for _ in range(2):
        table.write(path, append=True)
    edit_in_place(path, *SWAPPED)
    table.write(path, append=True)
    assert values(read_structs(path)["T"]) == {"b": [1, 1, 2], "a": [2, 2, 1]}


def test_a_keyword_that_is_edited_between_appends(saved):
    path = saved(yanny("int a; int b;") + ROWS + "mjd 1\n" + ROWS, "log.par")
    table = Table({"a": [1], "b": [2]}, meta={"mjd": 1})
    for _ in range(2):
        table.write(path, append=True)
    edit_in_place(path, b"mjd 1", b"mjd 2")
    with pytest.warns(FormatWarning, match="the file has another value"):
        table.write(path, append=True)


def test_a_typedef_that_is_put_among_the_rows_between_appends(saved):
    path = saved(yanny("int a; int b;") + ROWS + "S 3 4\n" + ROWS, "log.par")
    table = Table({"a": [1], "b": [2]})
    for _ in range(2):
        table.write(path, append=True)
    edit_in_place(path, b"S 3 4", b"typedef struct { int b; int a; } T;")
    table.write(path, struct="T", append=True)
    assert path.read_bytes().endswith(b"S 1 2\nT 2 1\n")


def test_a_compressed_file_that_is_edited_between_appends(saved):
    text = (yanny("int a; int b;") + ROWS).encode()
    path = saved(gzip.compress(text), "log.par.gz")
    table = Table({"a": [1], "b": [2]})
    table.write(path, append=True)
    path.write_bytes(gzip.compress(text.replace(*SWAPPED)) + gzip.compress(b"S 3 4\n"))
    table.write(path, append=True)
    assert values(read_structs(path)["S"][-1:]) == {"b": [2], "a": [1]}


def test_damage_to_rows_that_were_checked_is_left_for_a_read(saved):
    path = saved(yanny("int a; int b;") + ROWS + "S 3 4\n" + ROWS, "log.par")
    Table({"a": [1], "b": [2]}).write(path, append=True)
    edit_in_place(path, b"S 3 4", b"S 3 \0")
    Table({"a": [1], "b": [2]}).write(path, append=True)
    with pytest.raises(FormatError, match=r"line 2002.*NUL"):
        read_structs(path)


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
