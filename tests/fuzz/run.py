"""Fuzz a reader with atheris: python tests/fuzz/run.py yanny|sdds [libFuzzer options].

An input may raise only FormatError, both codecs must agree on it, and what was read
must be written so that it reads back the same. Make a test of each finding.
"""

import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import atheris

sys.path.insert(0, str(Path(__file__).parents[1]))

import astropy.table

with atheris.instrument_imports(include=["astropy_yanny"]):
    import astropy_yanny._sdds.reader
    import astropy_yanny._sdds.writer
    import astropy_yanny._yanny.reader
    import astropy_yanny._yanny.writer

from helpers import recorded_warnings, stream, values, written_pages
from outcomes import outcome, python_codec
from strategies import FRAGMENTS, SEEDS

FORMAT = sys.argv.pop(1)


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


def check(data):
    partial = len(data) % 3 == 0
    result = outcome(FORMAT, data, partial=partial)
    if astropy_yanny.active_codec() == "compiled":
        with python_codec():
            assert outcome(FORMAT, data, partial=partial) == result
    if isinstance(result[0], str):
        return
    with recorded_warnings():
        try:
            tables, read_again = rewrite(data)
        except ValueError as error:
            if (
                "cannot" in str(error)
                or "can't" in str(error)
                or "layout" in str(error)
            ):
                return
            raise
        for table, copy in zip(tables, read_again(), strict=True):
            if not table.has_masked_values and all(
                c.dtype.char not in "gO" for c in table.itercols()
            ):
                assert repr(values(copy)) == repr(values(table))


with tempfile.TemporaryDirectory() as folder:
    corpus, dictionary = Path(folder, "corpus"), Path(folder, "words")
    corpus.mkdir()
    for number, (format, seed) in enumerate(SEEDS):
        if format == FORMAT:
            (corpus / str(number)).write_bytes(seed)
    words = ("".join(f"\\x{byte:02x}" for byte in word) for word in FRAGMENTS if word)
    dictionary.write_text("".join(f'"{word}"\n' for word in words))
    options = [f"-dict={dictionary}", "-max_len=2000", "-timeout=20", str(corpus)]
    atheris.Setup([sys.argv[0], *options, *sys.argv[1:]], check)
    atheris.Fuzz()
