import io
import os
import subprocess
import sys

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from astropy.time import Time
from helpers import sdds, values, written_pages, yanny

import astropy_yanny
from astropy_yanny import read_pages, read_structs
from astropy_yanny._cli.main import main

PLATE = (
    "# A plate\nplateId 7\nrun a\nrun b\nnaxis 3\nMJD 60000\nmjd 1\nsite Pachón\n"
    "typedef enum { STAR, GALAXY } KIND;\n"
    "typedef struct {\n short id; # It's a number\n"
    " float mag[3]; # (unit: mag)\n KIND kind;\n"
    ' char name[4];\n} HOLE;\nHOLE 1 {1.5 2 nan} STAR ""\n'
    "typedef struct { double x; } GUIDE;\nGUIDE 0.1\nGUIDE 0.2\n"
)
RING = sdds(
    "&description text=Ring &end",
    "parameter step long",
    "parameter nux double units=1",
    "array R double",
    'column p double units="m$be$nc", symbol=P',
    "column n ushort units=Torr",
    body="1\n36.2\n1\n4\n1\n0.5 65535\n2\n36.2\n1\n4\n2\n1.5 1\n2.5 2\n",
)


@pytest.fixture
def run(capsys, saved, tmp_path, monkeypatch):
    saved(PLATE, "plate.par")
    saved(RING, "ring.twi")
    monkeypatch.chdir(tmp_path)

    def run_command(line, status=0):
        for path in tmp_path.iterdir():  # or a cut file's writer is waited for
            os.utime(path, (1e9, 1e9))
        assert main(line.split()) == status
        output = capsys.readouterr()
        return output.out + output.err

    return run_command


def test_info(run):
    lines = [" ".join(line.split()) for line in run("info plate.par").splitlines()]
    assert {"run = b", "Struct GUIDE: 2 rows", "mag float[3] mag"} <= set(lines)
    lines = [" ".join(line.split()) for line in run("info ring.twi").splitlines()]
    assert {"nux = 36.2 1", "R = float64[1]", "page 1: 2 rows", "n ushort Torr"} <= set(
        lines
    )


def test_info_of_many_pages(run, saved):
    saved(sdds("parameter p long", body="1\n" * 50), "long.sdds")
    assert "and 10 more\n\nNo columns" in run("info long.sdds")


def test_show(run, saved):
    assert run("show plate.par --struct hole --columns mag id").split()[-4:] == [
        "1.5",
        "2.0",
        "nan",
        "1",
    ]
    assert run("show ring.twi --page -1 --columns p").split()[-2:] == ["1.5", "2.5"]
    assert "warning: plate.par has several structs" in run("show plate.par")
    saved(yanny("int n;", *range(500), "x"), "long.par")
    assert len(run("show long.par --partial").splitlines()) == 503


def written_again(path):
    """What we would write of a file, which shows all that it holds."""
    if astropy_yanny.info(path).meta["format"] == "sdds":
        return written_pages(read_pages(path))
    return [
        (name, repr(values(t)), t.meta, str(t.info), [c.meta for c in t.itercols()])
        for name, t in read_structs(path).items()
    ]


@pytest.mark.parametrize("middle", ["middle.fits", "middle.fits.gz", "middle.hdf5"])
@pytest.mark.parametrize(
    ("source", "back"), [("plate.par", "back.par"), ("ring.twi", "back.sdds")]
)
def test_every_table_there_and_back_again(run, source, middle, back):
    if "hdf5" in middle:
        pytest.importorskip("h5py")
    assert run(f"convert {source} {middle}") + run(f"convert {middle} {back}") == ""
    assert written_again(back) == written_again(source)


def test_fits_is_plain_for_other_readers_and_edits_to_it_count(run):
    run("convert plate.par plate.fits")
    with fits.open("plate.fits", mode="update") as file:
        assert [extension.name for extension in file] == ["PRIMARY", "HOLE", "GUIDE"]
        assert (file[1].header["plateId"], file[1].columns["mag"].unit) == ("7", "mag")
        file[2].header["MJD"] = "1"
    run("convert plate.fits guide.par --struct guide")
    assert Table.read("guide.par").meta["MJD"] == "1"


def test_fits_of_other_writers(run):
    first = fits.table_to_hdu(
        Table({"s": ["a", "bb"], "t": [1, 2]}, meta={"OBS": "APO"})
    )
    fits.HDUList([fits.PrimaryHDU(np.ones(3)), first, first.copy()]).writeto(
        "other.fits"
    )
    assert "HDU 0 is not a table" in run("convert other.fits other.par")
    tables = read_structs("other.par")
    assert [values(t) for t in tables.values()] == [{"s": ["a", "bb"], "t": [1, 2]}] * 2
    run("convert other.fits last.csv --page -1 --columns t")
    assert Table.read("last.csv").colnames == ["t"]


def test_mixins_and_masks_go_to_fits(run):
    table = Table(
        {"t": Time([59000, 59001], format="mjd"), "n": np.ma.array([1, 2], mask=[0, 1])}
    )
    table.write("table.ecsv")
    run("convert table.ecsv table.fits")
    copy = Table.read("table.fits", astropy_native=True)
    assert (copy["t"].mjd.tolist(), copy["n"].tolist()) == ([59000, 59001], [1, None])
    run("convert table.fits back.ecsv")
    copy = Table.read("back.ecsv")
    assert (copy["t"].mjd.tolist(), copy["n"].tolist()) == ([59000, 59001], [1, None])


def test_votable_holds_several(run):
    run("convert plate.par plate.xml --format votable")
    run("convert plate.xml back.par")
    assert [len(t) for t in read_structs("back.par").values()] == [1, 2]


def test_pages_by_way_of_yanny(run):
    run("convert ring.twi ring.par")
    assert astropy_yanny.read_keywords("ring.par") == {
        "PAGE0.step": "1",
        "PAGE1.step": "2",
        "nux": "36.2",
        "R": "4.0",
    }
    run("convert ring.par ring.out --mode ascii")
    assert [(p.meta["step"], len(p)) for p in read_pages("ring.out")] == [
        ("1", 1),
        ("2", 2),
    ]


def test_modes_and_keywords_alone(run, saved):
    run("convert ring.twi binary.sdds --mode binary")
    assert read_pages("binary.sdds")[1].meta["__sdds__"]["data"]["mode"] == "binary"
    saved("k v\n", "plan")
    run("convert plan plan.fits --input-format yanny")
    run("convert plan.fits plan.par")
    assert Table.read("plan.par").meta == {"k": "v"}


@pytest.mark.parametrize("suffix", ["ecsv", "csv", "parquet"])
def test_a_target_that_holds_one_table_needs_a_choice(run, suffix, tmp_path):
    if suffix == "parquet":
        pytest.importorskip("pyarrow")
        pytest.importorskip("pandas")
    assert "HOLE, GUIDE (on the command line: --struct)" in run(
        f"convert plate.par a.{suffix}", 2
    )
    assert "1 or 'all' (on the command line: --page)" in run(
        f"convert ring.twi a.{suffix}", 2
    )
    assert not (tmp_path / f"a.{suffix}").exists()
    run(f"convert ring.twi a.{suffix} --page all")
    run(f"convert a.{suffix} a.par")
    assert Table.read("a.par")["p"].tolist() == [0.5, 1.5, 2.5]


def test_a_file_is_replaced_only_if_asked_and_only_whole(run, saved):
    old = saved("old", "out.fits")
    assert "--overwrite" in run("convert plate.par out.fits", 1)
    saved(yanny("char s[];", "é"), "accent.par")
    assert "not ASCII" in run("convert accent.par out.fits --overwrite", 1)
    assert old.read_bytes() == b"old"
    saved(yanny("char s[];", '"a "'), "space.par")
    assert "drops the spaces" in run("convert space.par out.fits --overwrite")
    assert old.read_bytes().startswith(b"SIMPLE")


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("info absent", 1, "No such file"),
        ("show plate.par --struct X", 1, "error: plate.par has no struct X"),
        ("show plate.par --page 0", 2, "use struct= (on the command line: --struct)"),
        ("show ring.twi --page 5", 1, "no page 5"),
        ("show ring.twi --columns z", 1, "no column 'z'"),
        ("convert plate.par a.sdds", 2, "only one layout"),
        ("convert plate.par a.what", 2, "pass format= (on the command line: --format)"),
        ("convert plate.par a.fits --mode ascii", 2, "mode= is for SDDS"),
        ("convert plate.par a --struct hole --format what", 1, "No writer"),
        ("convert ring.twi absent/a.fits", 1, "no folder"),
        ("convert ring.twi a.csv.gz --page 0 --format csv", 2, "does not compress"),
        ("check plate.par absent", 2, "absent"),
    ],
)
def test_an_expected_error_is_one_line(run, line, status, words):
    (message,) = (m for m in run(line, status).splitlines() if ": warning: " not in m)
    assert message.startswith("astropy-yanny: error: ")
    assert words in message


def test_check(run, saved):
    assert run("check plate.par ring.twi") == ""
    saved(yanny("short n;", "1 x", 70000, "bad"), "odd.par")
    saved(RING[:-7], "cut.sdds")
    saved("<html>", "page.par")
    lines = run("check odd.par plate.par cut.sdds page.par", 1).splitlines()
    places = ["odd.par:2", "odd.par:3", "odd.par:4", "cut.sdds:20", "page.par:1"]
    assert [line.split(": ")[0] for line in lines] == places
    assert lines[0].startswith(
        "odd.par:2: column 'n': words after the last column: 'x'"
    )


@pytest.mark.parametrize(
    "line", ["", "check", "show a --page x", "show a --page 1 --struct b"]
)
def test_bad_usage(line):
    with pytest.raises(SystemExit) as caught:
        main(line.split())
    assert caught.value.code == 2


def test_the_version_and_the_help(capsys):
    for option in ("--version", "--help"):
        with pytest.raises(SystemExit, match=r"^0$"):
            main([option])
    version, *help = capsys.readouterr().out.splitlines()
    assert version == f"astropy-yanny {astropy_yanny.__version__}"
    assert any("convert" in line for line in help)


# Where the tests ask for EncodingWarning, importing astropy gives one.
COMMAND = [sys.executable, "-P", "-Wignore::EncodingWarning", "-m", "astropy_yanny"]


@pytest.mark.system
def test_a_closed_pipe_is_quiet(saved):
    path = saved(yanny("char s[];", *["x" * 1000] * 500))
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*COMMAND, "show", path], **pipes) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_integers_of_every_type_come_through_fits(run):
    codes = ["i1", "u1", "u2", "u4", "u8", "i8"]
    table = Table(
        {c: np.array([np.iinfo(c).min, 6, np.iinfo(c).max], c) for c in codes}
    )
    table.write("whole.ecsv")
    run("convert whole.ecsv whole.fits")
    run("convert whole.fits whole.sdds")
    assert (
        values(Table.read("whole.fits"))
        == values(Table.read("whole.sdds"))
        == values(table)
    )


def test_csv_is_not_rounded_and_its_lost_keywords_are_named(run, saved):
    saved(
        sdds(
            "parameter p long",
            "column x double format_string=%.2f",
            body="1\n1\n0.001\n",
        ),
        "a.sdds",
    )
    assert "no place for the keywords p" in run("convert a.sdds a.csv")
    assert Table.read("a.csv")["x"][0] == 0.001
    saved("k v\n", "plan.par")
    assert "only keywords" in run("convert plan.par plan.csv", 1)


def test_formulas(run, saved):
    saved(yanny("char s[];", "=A1"), "a.par")
    assert "would run '=A1'" in run("convert a.par a.csv")
    assert run("convert a.par b.csv --escape-formulas") == ""
    assert Table.read("b.csv")["s"][0] == "'=A1"
    assert "is for CSV" in run("convert a.par a.fits --escape-formulas", 2)


def test_structs_keep_their_names_by_way_of_sdds(run, saved):
    saved(yanny("int n;", 1) + "typedef struct { int n; } T;\nT 2\n", "two.par")
    run("convert two.par two.sdds")
    run("convert two.sdds back.par")
    assert list(read_structs("back.par")) == ["S", "T"]


def test_the_encoding_of_another_format(run, saved):
    saved("s,n\né,1\n".encode("cp1252"), "old.csv")
    run("convert old.csv new.par --encoding cp1252")
    assert Table.read("new.par")["s"][0] == "é"


@pytest.mark.parametrize(("content", "name"), [("", "a.sdds"), (RING[6:], "a.twi")])
def test_check_finds_sdds_without_its_first_line(run, saved, content, name):
    saved(content, name)
    assert "SDDS" in run(f"check {name}", 1)


@pytest.mark.system
@pytest.mark.skipif(sys.platform == "win32", reason="needs /dev/stdin")
def test_reading_a_pipe():
    output = subprocess.check_output(
        [*COMMAND, "show", "/dev/stdin", "--page=0"], input=RING
    )
    assert output.split()[-2:] == [b"0.5", b"65535"]


@pytest.fixture
def piped(monkeypatch):
    """Run a command with standard input and output as a Latin-1 locale has them."""

    def run_command(line, data):
        for name, content in (("stdin", data), ("stdout", b"")):
            file = io.TextIOWrapper(io.BytesIO(content), "latin-1")
            monkeypatch.setattr(sys, name, file)
        assert main(line.split()) == 0
        return sys.stdout.buffer.getvalue()

    return run_command


def test_a_dash_is_standard_input_or_output(piped):
    text = piped("convert - - --format fits", RING)
    text = piped("convert - - --mode ascii", text)
    assert piped("check -", text) == b""
    assert b"  page 0: 1 row" in piped("info -", text).splitlines()
    shown = piped("show - --page 0 --columns n *", text)
    assert shown.split()[-2:] == [b"65535", b"0.5"]


def test_what_is_piped_is_utf8(piped):
    text = piped("convert - - --input-format csv --format yanny", "s\néΩ\n".encode())
    assert piped("show -", text).decode().split()[-1] == "éΩ"
    assert piped("convert - - --format csv", text).decode().split() == ["s", "éΩ"]


def test_a_terminal_keeps_its_encoding(monkeypatch, saved):
    class Terminal(io.BytesIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(Terminal(), "latin-1"))
    assert main(["show", str(saved(yanny("char s[];", "éΩ")))]) == 0
    assert sys.stdout.buffer.getvalue().split()[-1] == b"\xe9\\u03a9"


@pytest.mark.system
def test_a_locale_that_is_not_utf8(saved):
    """That of C here, and on Windows its code page."""
    locale = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    path = saved("s,né\néΩ,1\n", "a.csv")
    command = [*COMMAND, "convert", path, "-", "--format", "ascii.ecsv"]
    output = subprocess.check_output(command, env=os.environ | locale)
    assert output.decode().splitlines()[-2:] == ["s né", "éΩ 1"]


def test_wildcards_are_expanded(run, saved):
    for name in ("odd[1].par", "odd[2].par"):
        saved(yanny("int n;", "1 x"), name)
    lines = run("check *.twi odd[?].par", 1).splitlines()
    assert [line.split(":")[0] for line in lines] == ["odd[1].par", "odd[2].par"]
    assert run("info *.twi").startswith("ring.twi: sdds")
    assert "*.none is not a file" in run("check *.none", 2)
    with pytest.raises(SystemExit, match=r"^2$"):
        run("convert *.par a.fits")


def test_control_characters_are_printed_escaped(run, saved):
    saved(
        sdds(
            "parameter p string units=\x1b",
            'column "s\x07" string description="a\\012b", units=\x1b',
            body="\\033[2J\\012x\n1\n\\033c\u202e 1\n",
        ),
        "odd.sdds",
    )
    for line, status in (
        ("info odd.sdds", 0),
        ("show odd.sdds", 0),
        ("check odd.sdds", 1),
    ):
        assert run(line, status).replace("\n", "").isprintable()
    assert "p = \\x1b[2J\\nx \\x1b\n" in run("info odd.sdds")


@pytest.mark.parametrize(
    ("line", "status", "flag"),
    [
        ("show plate.par", 0, "--struct"),
        ("show ring.twi", 0, "--page"),
        ("info cut.twi", 1, "--partial"),
        ("convert formula.par out.csv", 0, "--escape-formulas"),
        ("convert table.csv out.par --partial", 0, "--partial"),
        ("convert table.csv plate.par", 1, "--overwrite"),
        ("convert table.csv out.par --encoding ascii", 1, "--encoding"),
        ("convert table out.par", 2, "--input-format"),
        ("convert ring.twi out.par --input-format yanny", 1, "--input-format"),
    ],
)
def test_advice_is_followed_by_the_commands_flag(run, saved, line, status, flag):
    saved(RING[:-7], "cut.twi")
    saved(yanny("char s[];", "=SUM(A1)"), "formula.par")
    saved("a\né\n", "table.csv")
    saved("a\n1\n", "table")
    assert run(line, status).endswith(f" (on the command line: {flag})\n")


def test_the_users_own_text_is_no_advice(run, saved):
    assert "command line" not in run("show run_partial=True.par", 1)
    saved(yanny("int n;", '"a  page= b"'), "bad.par")
    message = run("show bad.par", 1)
    assert "a  page= b" in message
    assert "--page" not in message
