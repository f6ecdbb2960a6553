"""Fuzz with atheris: python tests/fuzz/run.py yanny|sdds|update [libFuzzer options].

An input may raise only FormatError, both codecs must agree on it, and what was read
must be written so that it reads back the same. An update without an edit must write
nothing, and one with random edits must read back and keep every comment line. Make a
test of each finding.
"""

import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from random import Random

import atheris

sys.path.insert(0, str(Path(__file__).parents[1]))

import astropy.table

with atheris.instrument_imports(include=["astropy_yanny"]):
    import astropy_yanny._sdds.reader
    import astropy_yanny._sdds.writer
    import astropy_yanny._yanny.reader
    import astropy_yanny._yanny.writer

from edits import apply_edits, assert_updates
from helpers import recorded_warnings, stream, values, written_pages
from outcomes import outcome, python_codec
from strategies import FRAGMENTS, SEEDS

TARGET = sys.argv.pop(1)
FORMAT = "sdds" if TARGET == "sdds" else "yanny"
HAND_KEPT = b"""# About\r\nk0 a \\\r\n b # c\r\nk1 1\r\nk1 "2"\r
typedef enum { ON, } E;
typedef struct { int a, v<2>; E e # m\n char s[3]; } S; typedef struct {char t[2][]} T;
s 1  {1, 2} ON   "a b" # r\nT {a {}}\n# alone\nS 02 3 4 ON \\\n {\xe9}\nS 3"""
COMMENTS_ABOVE_ROWS = b"""#%yanny\n# opens the file\nS 9 z\n# above a keyword\nk0 v0
typedef struct { int n; char s[4]; } S;\ntypedef struct { int n; } T;
# heads the struct\nS 3 a\nS 1 b # beside\n#\n  # two lines \\\nS 2 \\\n c\nT 1
# parted\n\nS 2 c\n# above another struct's row\nT 2\n# S 7 old\nS 0 ""\n# last"""


def rewrite(data):
    """Return the tables, and the same after they are written and read again."""
    if FORMAT == "sdds":
        tables = astropy_yanny.read_pages(stream(data), slice(3), partial=True)
        with suppress(astropy_yanny.FormatError):
            astropy.table.Table.read(stream(data), "all", format="sdds", partial=True)
        copy = written_pages(tables, mode=("ascii", "binary")[len(data) % 2])
        return tables, lambda: astropy_yanny.read_pages(stream(copy))
    structs, file = astropy_yanny.read_structs(stream(data), partial=True), stream(b"")
    astropy_yanny.write_structs(structs, file)
    return structs.values(), lambda: astropy_yanny.read_structs(
        stream(file.getvalue())
    ).values()


def is_refusal(error):
    words = ("cannot", "can't", "layout")
    is_read = isinstance(error, astropy_yanny.FormatError)
    return not is_read and any(word in str(error) for word in words)


def check_update(data):
    path.write_bytes(data)
    with recorded_warnings():
        try:
            structs = astropy_yanny.read_structs(path)
        except astropy_yanny.FormatError:
            return
        if any(
            c.dtype.char in "gO" or not c.size
            for t in structs.values()
            for c in t.itercols()
            if len(t)
        ):
            return
        try:
            astropy_yanny.write_structs(structs, path, update=True)
            assert path.read_bytes() == data
            for table in list(structs.values())[len(data) % 2 :][:1]:
                apply_edits(table, Random(data))
            assert_updates(structs, path)
        except ValueError as error:
            if not is_refusal(error):
                raise


def check(data):
    partial = len(data) % 3 == 0
    result = outcome(FORMAT, data, partial=partial)
    if astropy_yanny.active_codec() == "compiled":
        with python_codec():
            assert outcome(FORMAT, data, partial=partial) == result
    if isinstance(result[0], str):
        return
    if FORMAT == "sdds" and not partial:
        rows = slice(*Random(data).choices([None, 1, 3, -1, -2], k=3))
        with recorded_warnings() as caught:
            whole = astropy_yanny.read_pages(stream(data))
            chosen = astropy_yanny.read_pages(stream(data), rows=rows)
        if not caught:  # a value that is not read can't widen its column
            for page, part in zip(whole, chosen, strict=True):
                assert repr(values(page[rows] if page.columns else page)) == repr(
                    values(part)
                )
    with recorded_warnings():
        try:
            tables, read_again = rewrite(data)
        except ValueError as error:
            if is_refusal(error):
                return
            raise
        for table, copy in zip(tables, read_again(), strict=True):
            if not table.has_masked_values and all(
                c.dtype.char not in "gO" for c in table.itercols()
            ):
                assert repr(values(copy)) == repr(values(table))


with tempfile.TemporaryDirectory() as folder:
    corpus, dictionary = Path(folder, "corpus"), Path(folder, "words")
    path = Path(folder, "file.par")
    corpus.mkdir()
    if FORMAT == "yanny":
        (corpus / "kept").write_bytes(HAND_KEPT + b"\n")
        (corpus / "comments").write_bytes(COMMENTS_ABOVE_ROWS)
    for number, (format, seed) in enumerate(SEEDS):
        if format == FORMAT:
            (corpus / str(number)).write_bytes(seed)
    words = ("".join(f"\\x{byte:02x}" for byte in word) for word in FRAGMENTS if word)
    dictionary.write_text("".join(f'"{word}"\n' for word in words), "utf-8")
    options = [f"-dict={dictionary}", "-max_len=2000", "-timeout=20", str(corpus)]
    atheris.Setup(
        [sys.argv[0], *options, *sys.argv[1:]],
        check_update if TARGET == "update" else check,
    )
    atheris.Fuzz()
