import gzip
import io
import os
import struct
from itertools import chain
from types import SimpleNamespace

import numpy as np
import pytest
from astropy.table import Table
from helpers import (
    assert_same_bits,
    assert_same_columns,
    packed,
    pages_of,
    read_sdds,
    rewritten,
    sdds,
    stream,
    values,
    written_pages,
)

from astropy_yanny import FormatError, FormatWarning, iter_pages, read_pages
from astropy_yanny._sdds.binary import x87

TYPES = {
    "short": ("h", -(2**15)),
    "ushort": ("H", 2**16 - 1),
    "long": ("i", -(2**31)),
    "ulong": ("I", 2**32 - 1),
    "long64": ("q", -(2**63)),
    "ulong64": ("Q", 2**64 - 1),
    "float": ("f", 0.25),
    "double": ("d", 0.1),
}
ORDERS = [("<", "little"), (">", "big")]
N, S = "column n short", "column s string"


@pytest.mark.parametrize(("order", "endian"), ORDERS)
@pytest.mark.parametrize("kind", TYPES)
def test_numbers(kind, order, endian):
    code, value = TYPES[kind]
    text = packed(
        f"parameter p {kind}",
        f"array a {kind} dimensions=2",
        f"column c {kind}",
        layout=f"{order}i{code}2i2{code}2{code}",
        values=(2, value, 1, 2, 1, value, value, 2),
        data=f"mode=binary, endian={endian}",
    )
    table = read_sdds(text)
    table["c"][1] += 1
    table.meta["a"][0, 0] += 1
    assert (table.meta["p"], type(table.meta["p"])) == (value, type(value))
    assert_same_bits(table.meta["a"], np.array([[2, value]], code))
    assert_same_bits(table["c"], np.array([value, 3], code))


def test_floats_keep_every_bit():
    value = float(np.nextafter(np.float32(0.3), np.float32(1)))
    table = read_sdds(
        packed(
            "parameter p float",
            "column c float",
            layout="<iff",
            values=(1, value, value),
        )
    )
    assert float(table["c"][0]) == value
    assert (table.meta["p"], float(np.float32(table.meta["p"]))) == (0.30000004, value)


@pytest.mark.parametrize(("order", "endian"), ORDERS)
@pytest.mark.parametrize("page", [0, "all"])
def test_strings_and_characters_in_both_majors(order, endian, page):
    columns = ("parameter p string", S, "column c character", N)
    data = f"mode=binary, endian={endian}"
    head = (2, 2, "é".encode())
    by_row = packed(
        *columns,
        data=data,
        layout=f"{order}ii2si2schich",
        values=(*head, 2, b"ab", b"\xe9", 1, 0, b"\0", 2),
    )
    by_column = packed(
        *columns,
        data=f"{data}, column_major_order=1",
        layout=f"{order}ii2si2sicchh",
        values=(*head, 2, b"ab", 0, b"\xe9", b"\0", 1, 2),
    )
    for text in (by_row, by_column):
        table = read_sdds(text, page=page)
        assert values(table["s", "c", "n"]) == {
            "s": ["ab", ""],
            "c": ["é", ""],
            "n": [1, 2],
        }
        assert table.meta["p"] == "é"


def large_page():
    """Its columns are too large to go by way of the buffer."""
    numbers = np.arange(150_000)
    types = ["f8", "i2", "longdouble", "u4"]
    return Table([(numbers % 30_011).astype(kind) for kind in types])


@pytest.mark.parametrize("byteorder", ["little", "big"])
def test_large_columns_from_each_kind_of_source(saved, byteorder):
    pages = [large_page(), large_page()[::-1]]
    data = written_pages(pages, column_major=True, byteorder=byteorder)
    file = stream(data)
    only_reads = SimpleNamespace(
        read=file.read, seek=file.seek, tell=file.tell, seekable=file.seekable
    )
    for source in (saved(data), only_reads, stream(gzip.compress(data, 0))):
        for found, page in zip(read_pages(source), pages, strict=True):
            assert_same_columns(found, page)
            assert all(column.flags.writeable for column in found.itercols())


def test_a_large_column_that_is_cut_while_it_is_read(saved):
    page = large_page()[["col0"]]
    path = saved(written_pages([page, page], column_major=True))
    pages = iter_pages(path, partial=True)
    next(pages)
    with path.open("r+b") as file:
        file.truncate(path.stat().st_size - 12)
    os.utime(path, (0, 0))  # or its writer would be waited for
    with pytest.warns(FormatWarning, match="after 149998 of the page's 150000 rows"):
        (found,) = pages
    assert_same_columns(found, page[:-2])


def test_pages_without_columns_still_have_a_count():
    text = packed("parameter p short", layout="<ihih", values=(0, 1, 5, 2))
    assert [(len(page), page.meta["p"]) for page in pages_of(text)] == [(0, 1), (0, 2)]


def test_a_count_of_64_bits():
    text = packed(N, layout="<iqhih", values=(-(2**31), 1, 7, 1, 8))
    assert read_sdds(text, page="all")["n"].tolist() == [7, 8]


@pytest.mark.parametrize(("order", "endian"), ORDERS)
@pytest.mark.parametrize("stated", [True, False])
def test_byte_order_by_comment_or_by_fit(order, endian, stated):
    comment = [f"!# {endian}-endian"] if stated else []
    text = packed(
        *comment, N, data="mode=binary", layout=f"{order}ii2h", values=(0, 2, 1, 2)
    )
    pages = pages_of(text)
    assert [page["n"].tolist() for page in pages] == [[], [1, 2]]
    assert pages[0].meta["__sdds__"]["data"]["byteorder"] == endian


@pytest.mark.parametrize("order", "<>")
def test_the_byte_order_of_a_cut_file_is_still_found(order):
    text = packed(N, data="mode=binary", layout=f"{order}i2h", values=(5, 1, 2))
    with pytest.warns(FormatWarning, match="2 of the page's 5 rows"):
        assert read_sdds(text, partial=True)["n"].tolist() == [1, 2]


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(
    ("marks", "data"), [(["!# fixed-rowcount"], ""), ([], "fixed_row_count=1")]
)
def test_a_loggers_last_page_ends_with_the_file(order, marks, data):
    text = packed(
        *marks,
        N,
        S,
        data=f"mode=binary, {data}",
        layout=f"{order}ihicihichi",
        values=(1, 1, 1, b"a", 500, 2, 1, b"b", 3, 9),
    )
    assert [values(page) for page in pages_of(text)] == [
        {"n": [1], "s": ["a"]},
        {"n": [2], "s": ["b"]},
    ]


@pytest.mark.parametrize(
    ("definitions", "layout", "numbers", "reason"),
    [
        ([N], "<i", [-5], "row count is negative"),
        ([N], "<ih", [2**31 - 1, 1], "after 1 of the page's 2147483647 rows"),
        ([N], "<iqh", [-(2**31), 2**63 - 1, 1], "after 1 of the page's"),
        ([N], "<ihh", [1, 1, 1], "before the page's rows"),
        (["!# fixed-rowcount", S], "<ii", [9, -1], "length is negative"),
        ([S], "<ii", [1, 2**31 - 1], "after 0 of"),
        (["parameter p string"], "<ii", [0, 2**31 - 1], "within a string"),
        (["array a long"], "<ii", [0, -1], "dimension is negative"),
        (["array a long dimensions=3"], "<4i", [0, *[2**31 - 1] * 3], "array's"),
        (["array a long dimensions=4"], "<5i", [0, 0, *[2**31 - 1] * 3], "absurd"),
    ],
)
def test_errors_give_the_page_the_byte_and_the_cause(
    definitions, layout, numbers, reason
):
    text = packed(*definitions, layout=layout, values=numbers)
    with pytest.raises(FormatError, match=rf"page \d, byte \d+.*{reason}") as caught:
        pages_of(text)
    assert len(text) - struct.calcsize(layout) < caught.value.offset <= len(text)


def test_binary_pages_are_not_read_from_text():
    file = io.StringIO(packed(N, layout="<ih", values=(1, 1)).decode())
    with pytest.raises(FormatError, match="binary mode"):
        Table.read(file, format="sdds")


def eighty_bits(mantissa, exponent):
    return struct.pack("<QH", mantissa, exponent) + b"\xaa" * 6


EXTENDED = [
    (eighty_bits(3 << 62, 16383), 1.5),
    (eighty_bits(5 << 61, 16383 + 1024 - 1 | 0x8000), -1.25 * 2.0**1023),
    (eighty_bits(1 << 63, 16383 - 1074), 5e-324),
    (eighty_bits(0, 0x8000), -0.0),
    (eighty_bits(1 << 63, 0x7FFF), np.inf),
    (eighty_bits(3 << 62, 0x7FFF), np.nan),
]


@pytest.mark.parametrize(("raw", "value"), EXTENDED)
def test_longdouble_in_every_byte_order(raw, value):
    forms = [
        ("little", b"\1\0\0\0", raw),
        ("big", b"\0\0\0\1", raw[11::-1] + raw[12:]),  # as the official library has it
        ("big", b"\0\0\0\1", bytes(6) + raw[9::-1]),
    ]
    for endian, count, cell in forms:
        definitions = ("parameter p longdouble", "column c longdouble")
        text = sdds(
            *definitions, data=f"mode=binary, endian={endian}", body=count + cell * 2
        )
        for table in (read_sdds(text), read_sdds(text, page="all")):
            assert_same_bits(table["c"], np.array([value], np.longdouble))
            assert_same_bits(table.meta["p"], np.longdouble(value))


@pytest.mark.parametrize(("raw", "value"), EXTENDED)
def test_longdouble_where_it_is_only_a_double(raw, value):
    found, is_exact = x87.decode(np.frombuffer(raw, x87.RAW), "<", np.dtype("f8"))
    assert_same_bits(found, [value])
    assert is_exact
    assert x87.encode(found, "<").tobytes()[:10] == raw[:10]


@pytest.mark.parametrize(
    "raw", [eighty_bits(2**64 - 1, 16383), eighty_bits(1 << 63, 30000)]
)
def test_a_longdouble_that_this_machine_cannot_hold_warns(raw, monkeypatch):
    decode = x87.decode
    monkeypatch.setattr(
        x87, "decode", lambda *given: decode(*given[:2], np.dtype("f8"))
    )
    text = sdds("column c longdouble", data="mode=binary", body=b"\1\0\0\0" + raw)
    with pytest.warns(FormatWarning, match="longdouble is rounded"):
        assert read_sdds(text)["c"][0] >= 2


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("by_column", [0, 1])
def test_cerns_types(order, by_column):
    head = struct.pack(f"{order}iqbcH2s", 2, 2**60, 1, b"H", 2, b"ab")
    head += struct.pack(f"{order}i2biB200sB", 2, 0, 1, 2, 200, b"x" * 200, 0)
    cells = [[b"\1", b"\0"], [b"\1a", b"\2bc"], [struct.pack(f"{order}f", 0.5)] * 2]
    cells.append([struct.pack(f"{order}i1s", 1, b"z")] * 2)
    body = b"".join(chain(*(cells if by_column else zip(*cells, strict=True))))
    endian = "big" if order == ">" else "little"
    data = sdds(
        "parameter time llong",
        "parameter on boolean",
        "parameter plane char",
        "parameter name string modifier=i2",
        "array good boolean",
        "array bpm string modifier=u1",
        "column ok boolean",
        'column s string modifier="u1"',
        "column x float modifier=u1",
        "column t string",
        data=f"mode=binary, endian={endian}, column_major_order={by_column}",
        body=(head + body) * 2,
    )
    for table in (
        read_sdds(data, page=1),
        rewritten(read_sdds(data, page=0), format="sdds"),
    ):
        found = [np.asarray(value).tolist() for value in table.meta.values()]
        assert found[:-1] == [2**60, 1, "H", "ab", [0, 1], ["x" * 200, ""]]
        assert values(table) == {
            "ok": [1, 0],
            "s": ["a", "bc"],
            "x": [0.5] * 2,
            "t": ["z"] * 2,
        }
        assert table["ok"].dtype == table.meta["good"].dtype == "i2"
    assert (
        read_sdds(data, page="all", include_names=["s"])["s"].tolist()
        == ["a", "bc"] * 2
    )
    for cut in range(1, len(head + body)):
        with pytest.raises(FormatError, match="file ends"):
            pages_of(data[:-cut])
    with pytest.raises(ValueError, match="CERN"):
        table.write(stream(data), format="sdds", append=True)
