"""Random edits to random files: the result is the table, and other lines are intact."""

import re

import pytest
from edits import apply_edits, assert_updates
from helpers import recorded_warnings, values
from hypothesis import given, settings
from hypothesis import strategies as st

from astropy_yanny import read_structs

COMMENTS = st.sampled_from(["", "", " # note", '  #é "q', "\t# {a; b} \\"])
ABOVE = st.sampled_from(["", "", "# above\n", "#\n  # S 1 \\\n"])
GAPS = st.sampled_from([" ", " ", "   ", "\t", " \\\n  "])
ROW = re.compile(r"(?: *#.*\n)* ?[Ss]\s")
CELLS = {
    "int n": ["1", "007", "0x1F", "-3"],
    "float x": ["1.5", "1.5D0", "nan", ".1"],
    "char s[4]": ["a", '"b c"', '""', "{{}}", "é", "longer"],
    "double v[2]": ["{1 2}", "{ 1e0, 2 }", "{3 \\\n 4}"],
    "E e": ["ON", "OFF"],
}


@st.composite
def files(draw):
    """The logical lines of a file. A row of S comes with the comments above it."""
    members = draw(st.lists(st.sampled_from(list(CELLS)), min_size=1, unique=True))
    part = draw(st.sampled_from([" ", "\n  ", " # m\n"]))
    lines = [f"k{n % 2} v{n}{draw(COMMENTS)}" for n in range(draw(st.integers(0, 3)))]
    lines += ["# alone", "", "T 1", "t 2 # other"][: draw(st.integers(0, 4))]
    for _ in range(draw(st.integers(0, 6))):
        cells = (draw(GAPS) + draw(st.sampled_from(CELLS[m])) for m in members)
        name = draw(st.sampled_from(["S", " s"]))
        lines.append(draw(ABOVE) + name + "".join(cells) + draw(COMMENTS))
    lines = draw(st.permutations(lines))
    typedefs = f"typedef enum {{{part}ON,{part}OFF{part}}} E;\n"
    typedefs += f"typedef struct {{{part}{''.join(f'{m};{part}' for m in members)}}} S;"
    typedefs += draw(st.sampled_from(" \n")) + "typedef struct { int a; } T;"
    lines.insert(draw(st.integers(0, len(lines))), typedefs)
    if ROW.match(lines[0]) or lines[0] in ("", "# alone"):
        lines.insert(0, "first 1")  # the comments that open a file do not move
    return lines


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("edits") / "file.par"


@settings(max_examples=4 * settings.default.max_examples)
@given(
    lines=files(),
    codec=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "latin-1"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    is_ended=st.booleans(),
    random=st.randoms(),
)
def test_random_edits(path, lines, codec, end, is_ended, random):
    text = "\n".join(lines) + "\n" * is_ended
    path.write_bytes(text.replace("\n", end).encode(codec))
    with recorded_warnings():
        structs = read_structs(path)
        before = structs["S"].copy()
        touched = apply_edits(structs["S"], random)
        assert_updates(structs, path)
    new = path.read_bytes().decode(codec)
    assert set(re.findall("\r\n|\r|\n", new)) == {end}
    new = f"\n{new.replace(end, chr(10))}\n"
    rows = [line for line in lines if ROW.match(line)]
    # Of equal rows, nothing tells which is which.
    keys = [repr(row) for row in zip(*values(before).values(), strict=True)]
    spared = [row for n, row in enumerate(rows) if not {keys[n], "all"} & touched]
    others = [line for line in lines if line not in rows and "typedef" not in line]
    for line in spared + [line for line in others if line[:2] not in touched]:
        assert new.count(f"\n{line}\n") > 0
