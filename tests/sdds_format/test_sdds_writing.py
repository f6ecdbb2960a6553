import gzip
import io

import numpy as np
import pytest
from astropy import units as u
from astropy.table import Column, Table, vstack
from astropy.time import Time
from helpers import (
    SDDS_MODES,
    assert_same_bits,
    form_id,
    packed,
    pages_of,
    read_sdds,
    rewritten,
    sdds,
    values,
    written,
    written_pages,
)

from astropy_yanny import FormatError, FormatWarning, read_pages, write_pages

every_mode = pytest.mark.parametrize("mode", SDDS_MODES, ids=form_id)


def header_of(table, **options):
    return rewritten(table, format="sdds", **options).meta["__sdds__"]


def test_the_whole_text():
    table = Table(meta={"step": 3, "note": "hi there!", "R": np.eye(1, 2)})
    table["x"] = Column([0.1, 1e22], unit="mm", description='The "x"', format=".2f")
    table["s"] = ["a\\b\n", ""]
    assert written(table, format="sdds", mode="ascii").decode() == (
        "SDDS1\n"
        "&parameter name=step, type=long, &end\n"
        "&parameter name=note, type=string, &end\n"
        "&array name=R, type=double, dimensions=2, &end\n"
        '&column name=x, type=double, units=mm, description="The \\"x\\"", '
        'format_string="%.2f", &end\n'
        "&column name=s, type=string, &end\n"
        "&data mode=ascii, &end\n"
        "! page number 1, whose last line has 8 bytes\n"
        '3\n"hi there\\041"\n1 2\n1.0\n0.0\n'
        f'{2:20}\n0.1 "a\\134b\\012"\n1e+22 ""\n'
    )


def test_the_whole_binary():
    table = Table({"n": np.array([1], "i2"), "s": ["é"]}, meta={"p": 0.5})
    assert written(table, format="sdds") == (
        b"SDDS1\n!# little-endian\n&parameter name=p, type=double, &end\n"
        b"&column name=n, type=short, &end\n&column name=s, type=string, &end\n"
        b"&data mode=binary, &end\n\1\0\0\0\0\0\0\0\0\0\xe0?\1\0\2\0\0\0\xc3\xa9"
    )


@pytest.mark.parametrize(
    ("dtype", "options", "version"),
    [
        ("i4", {"mode": "ascii", "column_major": True}, 1),
        ("u2", {}, 2),
        ("u4", {"column_major": True}, 3),
        ("g", {}, 4),
        ("i8", {}, 5),
        ("u8", {"mode": "ascii"}, 5),
    ],
)
def test_the_lowest_version_that_fits(dtype, options, version):
    text = written(Table({"x": np.ones(1, dtype)}), format="sdds", **options)
    assert text.startswith(b"SDDS%d\n" % version)
    if "mode" not in options:
        assert (b"!# little-endian" if version < 3 else b"endian=little") in text


@every_mode
def test_the_layout_defaults_to_what_was_read(mode):
    data = header_of(rewritten(Table({"x": [1]}), format="sdds", **mode))["data"]
    assert {key: data[key] for key in mode} == mode


def test_a_file_open_as_text_gets_text():
    file = io.StringIO()
    Table({"s": ["é"]}).write(file, format="sdds")
    assert file.getvalue().endswith("1\né\n")
    with pytest.raises(ValueError, match="binary mode"):
        Table({"x": [1]}).write(io.StringIO(), format="sdds", mode="binary")


@pytest.mark.parametrize("options", [{"mode": "text"}, {"byteorder": "<"}])
def test_bad_options(options):
    with pytest.raises(ValueError, match=f"{next(iter(options))} must be"):
        written(Table(), format="sdds", **options)


DEFINED = sdds(
    '&description text="A run" &end',
    "&associate filename=run.ele &end",
    "parameter f float units=Amps, symbol=F, description=Current, format_string=%g",
    "parameter h short",
    "parameter d double",
    "parameter c character",
    'parameter L string fixed_value="a \\"b\\" \\134"',
    "parameter R double fixed_value=0.1",
    "array R character group_name=G",
    "column n long format_string=%6ld, units=seconds",
    "column k character",
    body="0.1\n2\n3\n\\351\n2\n\\000 \\!\n3\n1 \\351\n2 \\040\n3 ,\n",
)


@every_mode
def test_definitions_are_kept(mode):
    table = read_sdds(DEFINED)
    copy = rewritten(table, format="sdds", **mode)
    for each in (table, copy):
        assert each.meta.pop("R[]").tolist() == ["", "!"]
        del each.meta["__sdds__"]["data"], each.meta["__sdds__"]["version"]
    assert (values(copy), copy.meta) == (values(table), table.meta)


def test_definitions_follow_a_renamed_column_and_a_join():
    table = read_sdds(DEFINED)
    table = vstack([table, table])
    table.rename_columns(["n", "k"], ["m", "j"])
    header = header_of(table)
    assert header["columns"] == {
        "m": {"type": "long", "units": "seconds", "format_string": "%6ld"},
        "j": {"type": "character"},
    }
    assert header["associates"] == [{"filename": "run.ele"}]


@pytest.mark.parametrize(
    ("key", "value", "kind"),
    [
        ("f", 0.25, "float"),
        ("f", 0.123456789012, "double"),
        ("f", 1e300, "double"),
        ("h", 70000, "long"),
        ("h", 2.5, "double"),
        ("d", 4, "double"),
        ("d", "text", "string"),
        ("c", "word", "string"),
        ("R", 0.2, "double"),
        ("new", 2**40, "long64"),
        ("new", 2**63, "ulong64"),
        ("new", True, "short"),
        ("new", np.uint16(3), "ushort"),
        ("new", np.longdouble(1) / 3, "longdouble"),
    ],
)
def test_changed_parameters_get_a_type_that_holds_them(key, value, kind):
    table = read_sdds(DEFINED)
    table.meta[key] = value
    meta = rewritten(table, format="sdds").meta
    assert (meta[key], meta["__sdds__"]["parameters"][key]["type"]) == (value, kind)


def test_other_kinds_of_meta():
    given = {
        "q": 3 * u.mm,
        "qs": [1 * u.m, 2 * u.km],
        "names": ["a", "é"],
        "t": Time("2020-01-02"),
        "grid": [[1, 2.5]],
    }
    meta = rewritten(Table(meta=given), format="sdds").meta
    assert (meta["q"], meta["__sdds__"]["parameters"]["q"]["units"]) == (3, "mm")
    assert (meta["qs"].tolist(), meta["__sdds__"]["arrays"]["qs"]["units"]) == (
        [1, 2000],
        "m",
    )
    assert (meta["names"].tolist(), meta["grid"].tolist()) == (["a", "é"], [[1, 2.5]])
    assert meta["t"] == "2020-01-02T00:00:00.000"


@pytest.mark.parametrize(
    "meta",
    [
        {"key": v}
        for v in (
            None,
            {},
            1j,
            2**70,
            [1, "a"],
            [[1], [1, 2]],
            "a\0b",
            [1 * u.m, 1 * u.s],
        )
    ]
    + [{"key two": 1}, {"_key": 1}, {("key",): 1}],
)
def test_meta_that_cannot_be_held_is_skipped(meta):
    with pytest.warns(FormatWarning, match="key.*not written"):
        assert list(rewritten(Table({"x": [1]}, meta=meta), format="sdds").meta) == [
            "__sdds__"
        ]


@pytest.mark.parametrize("name", ["a b", "1a", "é", 'a" &end', "a\n"])
def test_names_that_the_official_library_refuses(name):
    with pytest.raises(ValueError, match="rename"):
        written(Table({name: [1]}), format="sdds")


@pytest.mark.parametrize(
    "text",
    ['" &end\n&column name=y, type=long &end', "a\\", '\\"', "\\012 \\! !", " é\t"],
)
@every_mode
def test_hostile_text_stays_text(text, mode):
    table = Table({"s": [text]}, meta={"p": text, "a": [text]})
    table["s"].description, table["s"].meta["symbol"] = text, text
    table["s"].unit = u.UnrecognizedUnit(text)
    copy = rewritten(table, format="sdds", **mode)
    column = copy["s"]
    assert copy.colnames == ["s"]
    found = column[0], column.description, column.meta["symbol"], str(column.unit)
    assert {*found, copy.meta["p"], *copy.meta["a"]} == {text}


def test_a_description_too_long_for_the_official_library_is_cut():
    table = Table([Column([1], "x", description="word " * 400)])
    with pytest.warns(FormatWarning, match="'x'.*cut short"):
        description = rewritten(table, format="sdds")["x"].description
    assert 900 < len(description) < 1000
    table["x"].unit = u.UnrecognizedUnit("x" * 2000)
    with pytest.raises(ValueError, match="too long"):
        written(table, format="sdds")


@pytest.mark.parametrize(
    ("dtype", "format", "printf"),
    [
        ("i2", "%5d", "%5hd"),
        ("u8", "{:05d}", "%05lu"),
        ("f4", "%.2le", "%.2e"),
        ("i4", "%x", None),
        ("f8", "{:,.1%}", None),
        ("f8", str, None),
    ],
)
def test_formats_are_written_as_the_official_library_needs(dtype, format, printf):
    table = Table([Column([1], "x", dtype, format=format)])
    assert header_of(table)["columns"]["x"].get("format_string") == printf


@every_mode
def test_longdouble_keeps_every_bit(mode):
    one = np.longdouble(1)
    tiny = np.finfo(one).smallest_subnormal
    column = np.array(
        [one / 3, -tiny, tiny * 0x8000_0000_0001, np.finfo(one).max, -np.nan, -0.0]
    )
    if np.finfo(one).nmant > 63 and mode["mode"] == "binary":
        pytest.skip("this machine's type has more bits than the file's")
    copy = rewritten(Table({"x": column}, meta={"a": column}), format="sdds", **mode)
    assert_same_bits(copy["x"], column)
    assert_same_bits(copy.meta["a"], column)


@every_mode
def test_a_longdouble_stays_one_also_where_it_is_no_wider(mode):
    kinds = ("parameter", "array", "column")
    definitions = [f"{kind} {kind[0]} longdouble" for kind in kinds]
    text = sdds(*definitions, body="0.5\n1\n0.5\n1\n0.5\n" + "1.5\n1\n0.5\n1\n0.5\n")
    first = written_pages(pages_of(text), **mode)
    stack = read_sdds(first, page="all")
    for copy in (
        written_pages(pages_of(first)),
        written(stack, format="sdds", split_by="page"),
    ):
        assert copy.count(b"type=longdouble") == 3


def test_pythons_integers_in_a_list_have_64_bits_on_any_platform():
    table = Table({"x": np.array([1, 2], object)}, meta={"a": [1, 2]})
    copy = rewritten(table, format="sdds")
    assert copy["x"].dtype == copy.meta["a"].dtype == "i8"
    assert read_sdds(written_pages([table] * 2), page="all")["page"].dtype == "i8"


def test_arrays_in_cells_become_columns():
    table = rewritten(Table({"m": [[[1, 2]], [[3, 4]]]}), format="sdds")
    assert values(table) == {"m[0][0]": [1, 3], "m[0][1]": [2, 4]}
    with pytest.raises(ValueError, match="same name"):
        written(Table({"m": [[1]], "m[0]": [1]}), format="sdds")
    with pytest.raises(ValueError, match="its arrays are empty"):
        written(Table({"m": np.zeros((1, 0))}), format="sdds")


def test_write_pages_writes_as_it_consumes():
    file, sizes = io.BytesIO(), []

    def pages():
        for number in range(3):
            yield Table({"x": [number]})
            sizes.append(file.tell())

    write_pages(pages(), file)
    assert 0 < sizes[0] < sizes[1] < sizes[2]
    assert [page["x"][0] for page in pages_of(file.getvalue())] == [0, 1, 2]


@pytest.mark.parametrize("mode", ["ascii", "binary"])
def test_no_pages_and_pages_with_nothing(mode):
    assert pages_of(written_pages([], mode=mode)) == []
    assert len(pages_of(written_pages([Table()], mode=mode))) == 1
    fixed = read_sdds(sdds("parameter L long fixed_value=1"))
    assert [p.meta["L"] for p in pages_of(written_pages([fixed] * 2, mode=mode))] == [
        1,
        1,
    ]


def test_what_write_pages_refuses():
    with pytest.raises(ValueError, match="empty pages"):
        written_pages([Table(), Table()], mode="ascii")
    with pytest.raises(TypeError, match="list of tables"):
        written_pages(Table({"x": [1]}))
    with pytest.raises(TypeError, match="expected a Table"):
        written_pages([{"x": [1]}])


@pytest.mark.parametrize("wrap", [list, iter])
def test_a_fixed_value_that_varies_is_unfixed(wrap):
    pages = [read_sdds(DEFINED), read_sdds(DEFINED)]
    pages[1].meta["R"] = 0.2
    assert [p.meta["R"] for p in pages_of(written_pages(wrap(pages)))] == [0.1, 0.2]


def test_pages_at_hand_share_a_type_for_a_parameter():
    pages = [Table(meta={"p": value}) for value in (1, 2.5)]
    assert [page.meta["p"] for page in pages_of(written_pages(pages))] == [1, 2.5]


@pytest.mark.parametrize(
    ("columns", "meta", "reason"),
    [
        ({"y": [1]}, {}, "columns are y"),
        ({"x": [1]}, {"extra": 1}, "parameters are extra"),
        ({"x": [1.5]}, {}, "'x', row 0"),
        ({"x": ["a"]}, {}, "holds strings"),
        ({"x": [1] * u.m}, {}, "unit is m"),
        ({"x": [1]}, {"a": [[1]]}, "dimensions"),
    ],
)
def test_pages_of_another_layout(columns, meta, reason):
    pages = [Table({"x": [1]}, meta={"a": [1]}), Table(columns, meta={"a": [1]} | meta)]
    with pytest.raises(ValueError, match=f"page 1 has another layout.*{reason}"):
        written_pages(pages)


@every_mode
@pytest.mark.parametrize(
    "name", ["log.sdds", "log.sdds.gz", "log.sdds.xz", "log.sdds.bz2"]
)
def test_append(tmp_path, mode, name):
    path, table = tmp_path / name, read_sdds(DEFINED)
    table.write(path, append=True, **mode)
    table.meta["h"] = 5
    table["k", "n"][:1].write(path, append=True)
    write_pages([table[:0], table], path, append=True, **mode)
    found = [(page.meta["h"], page["n"].tolist()) for page in read_pages(path)]
    assert found == [(2, [1, 2, 3]), (5, [1]), (5, []), (5, [1, 2, 3])]


X = "column x long"
UNCOUNTED = "mode=ascii, no_row_counts=1"


@pytest.mark.parametrize(
    ("old", "before"),
    [
        (sdds(X, body="1\n1"), [[1]]),
        (sdds(X).rstrip(), []),
        (sdds(X, data="mode=binary").rstrip(), []),
        (sdds(X, data=UNCOUNTED), []),
        (sdds(X, data=UNCOUNTED, body="1"), [[1]]),
        (sdds(X, data=UNCOUNTED, body="1\n! c\n"), [[1]]),
        (sdds(X, data=UNCOUNTED, body="1\r\n\r\n"), [[1]]),
        (sdds(X, data=UNCOUNTED, body="1\n\n! c\n"), [[1]]),
        (sdds(X, data="mode=ascii, lines_per_row=0", body="2\n1 2\n"), [[1, 2]]),
        (packed(X, data="mode=binary", layout=">ii", values=(1, 1)), [[1]]),
        (gzip.compress(sdds(X, body="1\n1\n"), mtime=0), [[1]]),
    ],
)
def test_append_to_files_of_other_writers(saved, old, before):
    path = saved(old)
    write_pages([Table({"x": [8]}), Table({"x": [9]})], path, append=True)
    assert [page["x"].tolist() for page in read_pages(path)] == [*before, [8], [9]]


@pytest.mark.parametrize(
    ("old", "options", "reason"),
    [
        (sdds("column y long"), {}, "another layout"),
        (sdds("column x character"), {}, "holds numbers"),
        (sdds(X), {"mode": "binary"}, "mode='ascii'"),
        (sdds(X, data="mode=binary, endian=big"), {"byteorder": "little"}, "'big'"),
        (sdds(X, body="2\n1\n"), {}, "1 of the page's 2 rows"),
        (sdds("column x double", body="1\n1.5\n2.5\n"), {}, "more rows"),
        (sdds(X, data="mode=ascii, lines_per_row=2"), {}, "one a line"),
        (sdds(X, data="mode=ascii, additional_header_lines=2"), {}, "header lines"),
        (sdds(X, data=UNCOUNTED, body="1\n\n\n"), {}, "empty lines"),
        (
            packed("!# fixed-rowcount", X, layout="<ii", values=(9, 1)),
            {},
            "not finished",
        ),
        (sdds(X).decode().encode("utf-16"), {}, "utf-16"),
        (sdds(), {}, "nothing"),
    ],
)
def test_a_refused_append_changes_nothing(saved, old, options, reason):
    path = saved(old)
    with pytest.raises((ValueError, FormatError), match=reason):
        Table({"x": [1]}).write(path, format="sdds", append=True, **options)
    assert path.read_bytes() == old
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize(("key", "value"), [("R", 0.2), ("L", "other")])
def test_append_cannot_change_a_fixed_value(saved, key, value):
    table = read_sdds(DEFINED)
    table.meta[key] = value
    with pytest.raises(ValueError, match=f"fixes '{key}'"):
        table.write(saved(DEFINED), format="sdds", append=True)


def test_a_later_pages_parameter_keeps_its_own_unit():
    pages = [
        read_sdds(sdds(f"parameter L long units={unit}", body="1\n"))
        for unit in ("m", "mm")
    ]
    with pytest.raises(ValueError, match=r"page 1.*'L'.*unit is mm, not m"):
        written_pages(pages)


def test_the_groups_of_a_table_as_pages():
    groups = Table({"k": [0, 1, 1, 2]}).group_by("k").groups
    assert [p["k"].tolist() for p in pages_of(written_pages(groups))] == [
        [0],
        [1, 1],
        [2],
    ]
