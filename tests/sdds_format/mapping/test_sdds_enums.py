"""The enums of version 6. No peer reads them, so the bytes are spelled out here."""

import pickle
import struct

import numpy as np
import pytest
from astropy.table import QTable, Table, vstack
from helpers import (
    SDDS_MODES,
    form_id,
    pages_of,
    read_sdds,
    read_yanny,
    rewritten,
    sdds,
    stream,
    values,
    written,
    written_pages,
    yanny,
)
from hypothesis import given
from hypothesis import strategies as st
from strategies import ANY_TEXT

from astropy_yanny import (
    FormatError,
    FormatWarning,
    info,
    iter_pages,
    read_parameters,
)

LIST = 'enum_values="0:SHUT,5:OPEN,-3:STUCK"'
CODES = {"SHUT": 0, "OPEN": 5, "STUCK": -3}
ENUM = {"name": "VALVE", "values": ["SHUT", "OPEN", "STUCK"], "codes": [0, 5, -3]}
DEFINITIONS = (
    f"parameter fixed enum {LIST}, fixed_value=-3",
    f"parameter state enum {LIST}",
    f"array states enum {LIST}",
    f"column valve enum {LIST}",
    "column n long",
)
# Of each page: the parameter, the array, and the two columns.
CONTENT = [(5, [0, -3], [5, 0, 0], [1, 2, 3]), (0, [5, 5], [-3], [4])]
VALVES = [["OPEN", "SHUT", "SHUT"], ["STUCK"]]


def version_6(*definitions, **options):
    return sdds(*definitions, **options).replace(b"SDDS1", b"SDDS6")


def file_of(mode, content=CONTENT):
    """Make a file without our writer."""
    if mode["mode"] == "ascii":
        lines = []
        for state, states, valves, numbers in content:
            lines += [state, len(states), " ".join(map(str, states)), len(valves)]
            lines += [f"{valve} {n}" for valve, n in zip(valves, numbers, strict=True)]
        return version_6(*DEFINITIONS, body="".join(f"{line}\n" for line in lines))
    words = []
    for state, states, valves, numbers in content:
        table = np.array([valves, numbers])
        words += [len(valves), state, len(states), *states]
        words += table.ravel("C" if mode["column_major"] else "F").tolist()
    order = "<" if mode["byteorder"] == "little" else ">"
    data = f"endian={mode['byteorder']}, column_major_order={mode['column_major']:d}"
    body = struct.pack(f"{order}{len(words)}i", *words)
    return version_6(*DEFINITIONS, data=f"mode=binary, {data}", body=body)


TEXT = file_of(SDDS_MODES[0])
each_mode = pytest.mark.parametrize("mode", SDDS_MODES, ids=form_id)


def labels_in(page):
    meta = page.meta
    return meta["fixed"], meta["state"], meta["states"].tolist(), page["valve"].tolist()


LABELS = [
    ("STUCK", "OPEN", ["SHUT", "STUCK"], VALVES[0]),
    ("STUCK", "SHUT", ["OPEN", "OPEN"], VALVES[1]),
]


@each_mode
def test_reading(mode):
    first, second = pages = pages_of(file_of(mode))
    assert list(map(labels_in, pages)) == LABELS
    assert first["valve"].dtype == "U5"  # though STUCK is not in this page
    assert first["valve"].meta["enum"] == ENUM
    first["valve"].meta["enum"]["values"].append("NEW")
    assert second["valve"].meta["enum"] == ENUM
    as_bytes = read_sdds(file_of(mode), page=0, character_as_bytes=True)["valve"]
    assert (as_bytes.dtype, as_bytes[0]) == ("S5", "OPEN")


@each_mode
def test_writing_gives_the_same_codes(mode):
    copy = written_pages(pages_of(TEXT), **mode)
    assert copy.startswith(b"SDDS6\n")
    assert copy.count(LIST.encode()) == 4
    assert b"fixed_value=-3," in copy
    assert list(map(labels_in, pages_of(copy))) == LABELS
    if mode["mode"] == "binary":
        assert copy.rpartition(b"&end")[2] == file_of(mode).rpartition(b"&end")[2]
    else:
        assert b"\n5 1\n0 2\n0 3\n" in copy


@each_mode
@pytest.mark.parametrize("rows", [slice(1), slice(-2, None), slice(None, None, -2)])
def test_chosen_rows(mode, rows):
    found = pages_of(file_of(mode), rows=rows)
    assert [page["valve"].tolist() for page in found] == [v[rows] for v in VALVES]


@each_mode
def test_a_stack_and_its_undoing(mode):
    stack = read_sdds(file_of(mode), page="all")
    assert stack["valve"].tolist() == VALVES[0] + VALVES[1]
    assert stack["state"].tolist() == ["OPEN", "OPEN", "OPEN", "SHUT"]
    assert stack["state"].meta["enum"] == ENUM | {"name": "STATE"}
    copy = written(stack, format="sdds", split_by="page")
    assert copy.count(LIST.encode()) == 4
    assert list(map(labels_in, pages_of(copy))) == LABELS


@each_mode
def test_splitting_by_an_enum_and_stacking_small_pages(mode):
    table = Table({"valve": ["OPEN", "SHUT", "OPEN"], "next": ["STUCK"] * 3})
    enums = {"valve": CODES, "next": CODES}
    copy = written(table, format="sdds", split_by="valve", enums=enums, **mode)
    assert b"&parameter name=valve, type=enum" in copy
    assert values(read_sdds(copy, page="all")) == {
        "page": [0, 0, 1],
        "valve": ["OPEN", "OPEN", "SHUT"],
        "next": ["STUCK"] * 3,
    }


@each_mode
def test_parameters_and_info(mode):
    table = read_parameters(stream(file_of(mode)))
    assert values(table) == {"fixed": ["STUCK"] * 2, "state": ["OPEN", "SHUT"]}
    assert rewritten(table, format="sdds")["state"].meta["enum"]["codes"] == [0, 5, -3]
    assert info(stream(file_of(mode))).meta["columns"][0]["type"] == "enum"


@each_mode
def test_appending_and_following(mode, saved):
    pages = iter_pages(path := saved(file_of(mode, CONTENT[:1])), follow=0.01)
    assert labels_in(next(pages)) == LABELS[0]
    # Plain strings are given the file's codes.
    meta = {"fixed": "STUCK", "state": "SHUT", "states": ["OPEN", "OPEN"]}
    plain = Table({"valve": ["STUCK"], "n": [4]}, meta=meta)
    plain.write(path, format="sdds", append=True)
    assert list(map(labels_in, pages)) == LABELS[1:]


@pytest.mark.parametrize(
    ("change", "options", "reason"),
    [
        ({"state": "AJAR"}, {}, "'AJAR' is no label"),
        ({"state": 5}, {}, "holds numbers"),
        ({"fixed": "OPEN"}, {}, "fixes 'fixed'"),
        ({}, {"enums": False}, "is an enum there"),
        ({}, {"enums": {"valve": ["OPEN", "SHUT"]}}, "these labels and codes"),
    ],
)
def test_an_append_that_does_not_fit(saved, change, options, reason):
    page = read_sdds(TEXT, page=0)
    page.meta.update(change)
    with pytest.raises(ValueError, match=reason):
        page.write(path := saved(TEXT), format="sdds", append=True, **options)
    assert path.read_bytes() == TEXT


def test_an_append_with_other_codes_takes_those_of_the_file(saved):
    path = saved(version_6(f"column valve enum {LIST}"))
    other = version_6('column valve enum enum_values="0:OPEN"', body="1\n0\n")
    read_sdds(other).write(path, format="sdds", append=True)
    assert path.read_bytes().endswith(b"\n5\n")


@pytest.mark.parametrize(
    "travel",
    [
        lambda table: pickle.loads(pickle.dumps(table)),
        lambda table: rewritten(table, format="ascii.ecsv"),
        lambda table: vstack([table, table])[:3],
        lambda table: table[["n", "valve"]],
        QTable,
    ],
)
def test_an_enum_survives(travel):
    table = read_sdds(TEXT, page=0)
    copy = rewritten(travel(table), format="sdds")
    assert copy["valve"].tolist() == VALVES[0]
    assert copy["valve"].meta["enum"] == ENUM
    described = copy.meta["__sdds__"]
    assert described["parameters"]["state"]["type"] == "enum"
    assert described["arrays"]["states"]["type"] == "enum"


def test_a_renamed_column_stays_an_enum():
    table = read_sdds(TEXT, page=0)
    table.rename_column("valve", "gate")
    assert rewritten(table, format="sdds")["gate"].meta["enum"] == ENUM | {
        "name": "GATE"
    }


@pytest.mark.filterwarnings("ignore::astropy.utils.metadata.MergeConflictWarning")
def test_a_join_of_tables_whose_codes_differ():
    one = read_sdds(version_6(f"column valve enum {LIST}", body="1\n5\n"))
    other = version_6('column valve enum enum_values="5:AJAR,0:SHUT"', body="1\n5\n")
    with pytest.warns(FormatWarning, match="codes of an enum clash.*AJAR"):
        copy = rewritten(vstack([one, read_sdds(other)]), format="sdds")
    assert copy["valve"].tolist() == ["OPEN", "AJAR"]
    assert copy["valve"].meta["enum"]["codes"] == [0, 5, -3, 1]


def test_a_file_is_version_6_only_if_it_has_an_enum():
    as_strings = written(read_sdds(TEXT, page=0), format="sdds", enums=False)
    assert as_strings.startswith(b"SDDS1\n")
    assert b"enum" not in as_strings
    assert labels_in(read_sdds(as_strings)) == LABELS[0]
    table = read_yanny("typedef enum { A, B } E;\n" + yanny("E e;", "B"))
    assert written(table, format="sdds").startswith(b"SDDS1\n")
    for labels in (["A", "B"], iter("AB"), ("E", ["A", "B"]), {"A": 0, "B": 1}):
        copy = rewritten(table, format="sdds", enums={"e": labels})
        assert copy["e"].meta["enum"]["codes"] == [0, 1]


def test_as_a_yanny_enum():
    table = read_sdds(version_6(f"column valve enum {LIST}", body="1\n5\n"))
    copy = rewritten(table, format="yanny")
    assert copy["valve"].meta["enum"] == {"name": "VALVE", "values": ENUM["values"]}
    table = read_sdds(
        version_6('column v enum enum_values="1:half open"', body="1\n1\n")
    )
    with pytest.warns(FormatWarning, match="written as strings.*half open"):
        copy = rewritten(table, format="yanny")
    assert (copy["v"].tolist(), "enum" in copy["v"].meta) == (["half open"], False)


LABEL = st.text(
    st.characters(exclude_categories=["Cs", "Cc"]) | st.sampled_from('\t\n\r\\",:! '),
    min_size=1,
    max_size=8,
)


@given(
    st.lists(LABEL, min_size=1, max_size=5, unique=True),
    st.lists(st.integers(-(2**31), 2**31 - 1), min_size=5, max_size=5, unique=True),
    st.sampled_from(SDDS_MODES),
    ANY_TEXT,
)
def test_any_labels_and_codes(labels, codes, mode, description):
    table = Table({"e": labels[::-1]}, meta={"p": labels[0]})
    table["e"].description = description or None
    code_of = dict(zip(labels, codes, strict=False))
    copy = rewritten(table, format="sdds", enums={"e": code_of, "p": code_of}, **mode)
    assert (values(copy), copy.meta["p"]) == (values(table), labels[0])
    assert copy["e"].description == table["e"].description
    enum = copy["e"].meta["enum"]
    assert list(zip(enum["values"], enum["codes"], strict=True)) == list(
        code_of.items()
    )


def test_the_list_is_escaped_twice():
    escaped = r'enum_values="1:x\\,y,2:a\\:b,3:\\\\,4:\\\"q\\\",5: \\t"'
    table = read_sdds(version_6(f"column e enum {escaped}", body="1\n1\n"))
    assert table["e"].meta["enum"]["values"] == ["x,y", "a:b", "\\", '"q"', " \t"]
    assert escaped.encode() in written(table, format="sdds")


@pytest.mark.parametrize("control", "\x01\x0b\x1b\x7f")
def test_a_label_with_a_control_character_is_read_but_not_written(control):
    """Earlier releases wrote such files, which the official library refuses."""
    label = f"a{control}"
    listed = f'enum_values="1:a\\{ord(control):03o}"'
    for kind, body in (("column", "1\n1\n"), ("parameter", "1\n"), ("array", "1\n1\n")):
        table = read_sdds(version_6(f"{kind} e enum {listed}", body=body))
        with pytest.raises(ValueError, match=r"'e'.*control character.*enums=False"):
            written(table, format="sdds")
        copy = rewritten(table, format="sdds", enums=False)
        assert np.ravel({**copy.meta, **copy.columns}["e"]).tolist() == [label]
    with pytest.raises(ValueError, match="control character"):
        written(Table({"e": ["b"]}), format="sdds", enums={"e": ["b", label]})


def fixed(text, kind="string"):
    return version_6(f'parameter p {kind} fixed_value="{text}"', DEFINITIONS[3])


@pytest.mark.parametrize(
    ("kind", "text", "value"),
    [
        ("string", r"C:\\\\new", r"C:\new"),
        ("string", r"a\\nb\nc", "a\nb\nc"),
        ("string", r"C:\\Data", r"C:\Data"),
        ("string", r"\" a \\\"b\\\" \"", ' a "b" '),
        ("string", r"\"\"", ""),
        ("string", r"5\" \\041 \\\! \!", '5" ! ! !'),
        ("string", r"a\\\042b\\134", 'a"b\\'),
        ("character", r"\\\\", "\\"),
        ("character", r"\\040", " "),
        ("character", r"\"x\"", "x"),
    ],
)
def test_a_fixed_text_is_escaped_twice(kind, text, value):
    table = read_sdds(fixed(text, kind))
    assert table.meta["p"] == rewritten(table, format="sdds").meta["p"] == value


def test_a_fixed_string_that_starts_with_a_quote_ends_at_the_next():
    with pytest.warns(FormatWarning, match="line 2.*words after.*'c d'"):
        assert read_sdds(fixed(r"\"a b\" c d")).meta["p"] == "a b"
    with pytest.raises(FormatError, match=r"line 2.*not closed"):
        read_sdds(fixed(r"\"a b"))


@pytest.mark.parametrize(
    ("value", "text", "earlier"),
    [
        (r"C:\new", r"C:\\\\new", r"C:\134new"),
        ("\\\\host\\", r"\\\\\\\\host\\\\", r"\134\134host\134"),
        (r"\101", r"\\\\101", r"\134101"),
        ('"a" b!', r"\\042a\\042 b\\041", r"\042a\042 b\041"),
        ('"', r"\\042", r"\042"),
        (" a\nb ", r" a\\012b ", r" a\012b "),
    ],
)
def test_a_fixed_string_as_written_and_as_earlier_releases_wrote_it(
    saved, value, text, earlier
):
    table = read_sdds(fixed(earlier))
    assert table.meta["p"] == value
    assert f'fixed_value="{text}",'.encode() in written(table, format="sdds")
    for spelling in (text, earlier):
        table.write(path := saved(fixed(spelling)), format="sdds", append=True)
        assert [page.meta["p"] for page in iter_pages(path)] == [value]


@given(ANY_TEXT)
def test_any_fixed_string(value):
    table = read_sdds(fixed(""))
    table.meta["p"] = value
    meta = rewritten(table, format="sdds").meta
    assert meta["p"] == meta["__sdds__"]["parameters"]["p"]["fixed_value"] == value


def test_in_version_6_two_backslashes_do_not_hide_a_closing_quote():
    table = read_sdds(version_6(r'column x long description="C:\\", units=m'))
    assert (table["x"].description, table["x"].unit) == ("C:\\", "m")


def test_a_list_past_the_older_limit_of_a_command_and_one_huge_label():
    labels = [f"label {n}" for n in range(5000)] + ["x" * 300_000]
    table = Table({"e": ["label 7"] * 5000})
    copy = rewritten(table, format="sdds", enums={"e": labels})
    assert copy["e"].meta["enum"]["values"] == labels
    assert copy["e"].tolist() == table["e"].tolist()
    assert copy["e"].nbytes < 10**6


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ("", "list of labels is empty"),
        ('enum_values=""', "list of labels is empty"),
        ('enum_values="A,B"', "'A' is not of the form code:label"),
        ('enum_values="0:A,"', "not of the form"),
        ('enum_values="1.5:A"', "not of the form"),
        ('enum_values="0:"', "is empty"),
        ('enum_values="0:A,0:B"', "the code 0 is listed twice"),
        ('enum_values="0:A,1:A"', "the label 'A' is listed twice"),
        ('enum_values="2147483648:A"', "not a 32-bit integer"),
        (r'enum_values="0:a\\qb"', "starts no escape"),
        (r'enum_values="0:a\000b"', "not all text"),
        (r'enum_values="0:A", description="a\qb"', "escape"),
    ],
)
def test_a_bad_list_in_a_header(fields, reason):
    with pytest.raises(FormatError, match=reason) as caught:
        read_sdds(version_6(f"column valve enum {fields}"))
    assert caught.value.line == 2


@each_mode
@pytest.mark.parametrize("page", [1, "all"])
@pytest.mark.parametrize(
    ("content", "name"),
    [
        ((7, [5], [0], [4]), "parameter 'state'"),
        ((0, [5, 7], [0], [4]), "array 'states'"),
        ((0, [5], [0, 7, 0], [4, 5, 6]), "column 'valve'"),
    ],
)
def test_a_code_without_a_label(mode, page, content, name):
    with pytest.raises(FormatError, match=f"page 1.*{name}.*code 7 has no label"):
        read_sdds(file_of(mode, [CONTENT[0], content]), page=page)


@each_mode
@pytest.mark.parametrize("largest", [9, 2**31 - 1])
def test_the_rows_before_a_code_without_a_label(mode, largest):
    """Codes that lie far apart are searched for, and others looked up."""
    pages = [Table({"e": np.array(codes, "i4")}) for codes in ([1], [largest, 0, 1])]
    declared = f'type=enum, enum_values="1:A,{largest}:B"'.encode()
    data = written_pages(pages, **mode).replace(b"type=long", declared)
    with pytest.warns(FormatWarning, match="code 0 has no label"):
        assert read_sdds(data, page="all", partial=True)["e"].tolist() == ["A", "B"]
    assert read_sdds(data, page=1, rows=slice(None, None, 2))["e"].tolist() == [
        "B",
        "A",
    ]


@pytest.mark.parametrize("word", ["OPEN", "5.5", "4294967301"])
def test_a_word_that_is_no_code(word):
    with pytest.raises(FormatError, match=f"line 5.*valve.*{word}"):
        read_sdds(version_6(f"column valve enum {LIST}", body=f"1\n{word}\n"))
    with pytest.raises(FormatError, match=f"line 2.*valve.*{word}"):
        read_sdds(version_6(f"parameter valve enum {LIST}, fixed_value={word}"))


@pytest.mark.parametrize(
    ("enums", "error", "reason"),
    [
        ({"valve": ["OPEN"]}, ValueError, "'valve', row 1.*'SHUT' is no label"),
        ({"valve": ["OPEN", "SHUT", "OPEN"]}, ValueError, "'OPEN' is listed twice"),
        ({"valve": {"OPEN": 1, "SHUT": 1}}, ValueError, "code 1 is listed twice"),
        ({"valve": {"OPEN": 2**31}}, ValueError, "not a 32-bit integer"),
        ({"valve": {"OPEN": True}}, ValueError, "not a 32-bit integer"),
        ({"valve": {1: "OPEN"}}, ValueError, "label 1 is not a string"),
        ({"valve": ["OPEN", "SHUT", ""]}, ValueError, "is empty"),
        ({"valve": []}, ValueError, "list of labels is empty"),
        ({"valve": {"OPEN", "SHUT"}}, TypeError, "list of labels"),
        ({"valve": "OPEN"}, TypeError, "list of labels"),
        ({"vlave": ["OPEN"]}, ValueError, "'vlave', which is not there"),
        ({"n": ["OPEN"]}, ValueError, "'n', which holds numbers"),
        (True, TypeError, "enums must map"),
    ],
)
def test_nothing_is_written_with_a_bad_enum(tmp_path, enums, error, reason):
    table = Table({"valve": ["OPEN", "SHUT"], "n": [0, 1]})
    with pytest.raises(error, match=reason):
        table.write(tmp_path / "a.sdds", enums=enums)
    assert not list(tmp_path.iterdir())


def test_a_list_in_meta_that_was_edited():
    table = read_sdds(TEXT, page=0)
    table["valve"][0] = "AJAR"
    with pytest.raises(ValueError, match=r"row 0.*'AJAR' is no label"):
        written(table, format="sdds")
    table["valve"].meta["enum"]["values"].append("AJAR")
    with pytest.raises(ValueError, match="4 labels but 3 codes"):
        written(table, format="sdds")
    table["valve"].meta["enum"]["codes"].append(9)
    assert rewritten(table, format="sdds")["valve"][0] == "AJAR"


@pytest.mark.parametrize("count", [2, 32, 33, 300])
def test_any_number_of_codes_that_are_far_apart(count):
    codes = np.linspace(2**31 - 1, -(2**31), count).astype("i4").tolist()
    code_of = {f"L{index}": code for index, code in enumerate(codes)}
    labels = list(code_of)[::-1] * 2
    data = written(Table({"e": labels}), format="sdds", enums={"e": code_of})
    assert read_sdds(data)["e"].tolist() == labels
    with pytest.raises(FormatError, match="12345"):
        read_sdds(data[:-4] + np.array(12345, "<i4").tobytes())
