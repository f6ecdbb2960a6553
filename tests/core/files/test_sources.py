"""Files as people really have them."""

import bz2
import gzip
import io
import lzma
import os
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest
from astropy.table import Table
from helpers import packed, run_python, sdds, stream, values, yanny

import astropy_yanny
from astropy_yanny import FormatError

TEXTS = {
    "yanny": "# Año\nsite Pachón €\n"
    + yanny("double x; char s[9];", '1.5 "é ü"', "2 \\\n b"),
    "sdds": sdds(
        "parameter site string",
        'column x double description="Año"',
        "column s string",
        body='Pachón €\n2\n1.5 "é ü"\n2 b\n',
    ).decode(),
}
COMPRESSORS = [bytes, gzip.compress, bz2.compress, lzma.compress]
both_formats = pytest.mark.parametrize("format", TEXTS)


def assert_is_clean(table, format):
    clean = Table.read(stream(TEXTS[format]), format=format)
    assert values(table) == {"x": [1.5, 2], "s": ["é ü", "b"]}
    assert table.meta["site"] == "Pachón €"
    assert (table.meta, table.dtype) == (clean.meta, clean.dtype)
    assert table["x"].description == clean["x"].description


class Pipe(io.RawIOBase):
    """It can't seek, and gives a few bytes at a time."""

    def __init__(self, data):
        self.data = io.BytesIO(data)

    def readable(self):
        return True

    def readinto(self, buffer):
        return self.data.readinto(memoryview(buffer)[:5])


@both_formats
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"],
)
def test_encodings_and_line_ends(saved, format, encoding, newline):
    path = saved(TEXTS[format].replace("\n", newline).encode(encoding), "día único")
    assert_is_clean(Table.read(path), format)


@both_formats
@pytest.mark.parametrize(
    "retype",
    [
        str.rstrip,
        lambda text: text + "\n \n\n",
        lambda text: text + "\x1a",
        lambda text: "\n" + text,
        lambda text: text.replace("1.5 ", "\t1.5\t\t"),
        lambda text: text.replace('ü"\n', 'ü" \n\n'),
    ],
)
def test_ways_of_typing(format, retype):
    assert_is_clean(Table.read(stream(retype(TEXTS[format])), format=format), format)


@both_formats
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_line_ends_across_windows(format, newline):
    text = (
        TEXTS[format].replace("€\n2\n", "€\n30002\n")
        + ("S " * (format == "yanny") + "3 c\n") * 30000
    )
    table = Table.read(stream(text.replace("\n", newline)), format=format)
    assert table["x"].tolist() == [1.5, 2] + [3] * 30000


@both_formats
def test_a_named_encoding(format):
    text = TEXTS[format].translate(str.maketrans("ñó€éü", "ЖЖЖЯЮ")).encode("koi8-r")
    table = Table.read(stream(text), format=format, encoding="KOI8_R")
    assert (table.meta["site"], table["s"][0]) == ("PachЖn Ж", "Я Ю")
    unnamed = Table.read(stream(text), format=format)
    assert unnamed["s"][0] == "Я Ю".encode("koi8-r").decode("cp1252")


@both_formats
@pytest.mark.parametrize("kept", ["ñ", "ó", "é"])
def test_a_wrong_named_encoding(format, kept):
    text = "".join(c for c in TEXTS[format] if c.isascii() or c == kept).encode(
        "cp1252"
    )
    with pytest.raises(FormatError, match=r"not valid utf-8.*encoding="):
        Table.read(stream(text), format=format, encoding="utf-8")


@both_formats
def test_bytes_are_utf8_whatever_the_file_was(format):
    file = stream(TEXTS[format].encode("cp1252"))
    column = Table.read(file, format=format, character_as_bytes=True)["s"]
    assert (column.dtype.kind, column.data[0]) == ("S", "é ü".encode())


@both_formats
def test_any_locale(saved, format):
    code = (
        "import sys, locale, astropy_yanny; from astropy.table import Table;"
        "locale.setlocale(locale.LC_ALL, ''); table = Table.read(sys.argv[1]);"
        "table.write(sys.argv[2], format=sys.argv[3])"
    )
    path = saved(TEXTS[format])
    plain = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = run_python(code, path, f"{path}2", format, env=os.environ | plain)
    assert done.stderr == ""
    assert Table.read(f"{path}2")["s"].tolist() == ["é ü", "b"]


@both_formats
@pytest.mark.parametrize("compress", COMPRESSORS)
def test_kinds_of_source(saved, format, compress):
    data = compress(TEXTS[format].encode())
    path = saved(data)
    shifted = io.BytesIO(b"junk" + data)
    shifted.seek(4)
    with open(path, "rb") as file:
        for source in (path, str(path), path.as_uri(), file, shifted, Pipe(data)):
            assert_is_clean(Table.read(source, format=format), format)
        file.seek(0)
        for source in (path, path.as_uri(), file):
            assert_is_clean(Table.read(source), format)


@both_formats
def test_files_open_as_text_or_by_a_decompressor(saved, format):
    path = saved(gzip.compress(TEXTS[format].encode()))
    with gzip.open(path) as binary, gzip.open(path, "rt", encoding="utf-8") as text:
        for source in (binary, text, io.StringIO("\ufeff" + TEXTS[format])):
            assert_is_clean(Table.read(source, format=format), format)
    wrong = io.TextIOWrapper(stream(TEXTS[format].encode("cp1252")), "utf-8")
    with pytest.raises(FormatError, match="open as text"):
        Table.read(wrong, format=format)


@pytest.mark.parametrize("compress", COMPRESSORS)
def test_a_pipe_can_be_read_from_its_end_and_in_an_unstated_order(compress):
    text = packed(
        "column n short", data="mode=binary", layout=">ihih", values=(1, 5, 1, 6)
    )
    assert Table.read(Pipe(compress(text)), format="sdds", page=-1)["n"].tolist() == [6]


@both_formats
def test_http(saved, tmp_path, format):
    saved(TEXTS[format])
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with HTTPServer(("127.0.0.1", 0), handler) as server:
        thread = threading.Thread(target=server.handle_request)
        thread.start()
        table = Table.read(f"http://127.0.0.1:{server.server_port}/file", format=format)
        thread.join()
    assert_is_clean(table, format)


def test_home_folder(saved, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(saved("k v\n").parent))
    astropy_yanny.write_structs({}, "~/copy", astropy_yanny.read_keywords("~/file"))
    assert astropy_yanny.read_keywords("~/copy") == {"k": "v"}


@both_formats
def test_what_is_no_source(tmp_path, format):
    with pytest.raises(FileNotFoundError):
        Table.read(tmp_path / "absent", format=format)
    with pytest.raises(TypeError, match="a path, URL or open file"):
        Table.read(3, format=format)
    with pytest.raises(TypeError, match="unexpected keyword argument 'colums'"):
        Table.read(stream(TEXTS[format]), format=format, colums=["x"])


@both_formats
@pytest.mark.parametrize(
    ("content", "kind"),
    [
        ("SIMPLE  =                    T".ljust(2880), "FITS"),
        ("\n<!DOCTYPE html>\n<title>404</title>\n", "HTML"),
        ('<?xml version="1.0"?>\n<VOTABLE/>', "XML"),
        ("# %ECSV 1.0\n# ---\n", "ECSV"),
        ('{\n "a": 1}', "JSON"),
        ("version https://git-lfs.github.com/spec/v1\noid sha256:0\n", "Git LFS"),
        (b"PK\3\4\0", "ZIP"),
    ],
)
def test_a_file_of_another_kind_is_named(format, content, kind):
    with pytest.raises(FormatError, match=f"this is an? {kind}"):
        Table.read(stream(content), format=format, partial=True)


@pytest.mark.parametrize(
    ("content", "format", "reason"),
    [
        (TEXTS["sdds"], "yanny", 'an SDDS file.*format="sdds"'),
        (TEXTS["yanny"], "sdds", 'a Yanny file.*format="yanny"'),
        (b"\x7fELF\2\1", "yanny", "a binary file"),
        ("ra,dec\n1,2\n", "yanny", "delimited"),
        ("", "sdds", "an empty file"),
        ("1 2 3\n", "sdds", "starts with a line such as SDDS1"),
    ],
)
def test_a_file_of_the_wrong_format_is_named(content, format, reason):
    with pytest.raises(FormatError, match=reason):
        Table.read(stream(content), format=format)


@both_formats
def test_other_columns_are_not_converted(format):
    text = TEXTS[format].replace("1.5", "bad")
    for choice in ({"include_names": ["s"]}, {"exclude_names": "x"}):
        assert values(Table.read(stream(text), format=format, **choice)) == {
            "s": ["é ü", "b"]
        }


@both_formats
@pytest.mark.parametrize("option", ["include_names", "exclude_names"])
def test_an_unknown_name_is_an_error(format, option):
    with pytest.raises(KeyError, match="no column 'X'; it has x, s"):
        Table.read(stream(TEXTS[format]), format=format, **{option: ["X"]})


@pytest.mark.parametrize("preset", [0, 6])
@pytest.mark.parametrize(
    "text", [yanny("int n;", 5).encode(), sdds("column n long", body="1\n5\n")]
)
def test_the_older_lzma(saved, text, preset):
    data = lzma.compress(text, lzma.FORMAT_ALONE, preset=preset)
    assert Table.read(saved(data))["n"].tolist() == [5]
