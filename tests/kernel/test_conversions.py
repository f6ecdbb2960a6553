"""Every build converts numbers of all kinds itself, with the Python codec's results."""

import locale
import os
from decimal import Decimal, localcontext

import numpy as np
import pytest
from helpers import assert_same_bits

from astropy_yanny._kernel import codec, python
from astropy_yanny._kernel.fields import Field
from astropy_yanny._yanny.schema import DIALECT

pytestmark = pytest.mark.skipif(codec is python, reason="needs the compiled codec")
both_types = pytest.mark.parametrize("dtype", [np.dtype("f4"), np.dtype("f8")], ids=str)


def samples(dtype):
    """Random bits, round numbers, and powers of two and ten with their neighbours."""
    info, random = np.finfo(dtype), np.random.default_rng(0)
    twos = 2.0 ** np.arange(info.minexp - info.nmant, info.maxexp)
    tens = 10.0 ** np.arange(np.ceil(np.log10(twos[0])), np.log10(twos[-1]))
    edges = np.concatenate([twos, tens, twos[0] * np.arange(1, 200)]).astype(dtype)
    bits = np.frombuffer(random.bytes(10_000 * dtype.itemsize), dtype)
    short = random.integers(10**6, size=5000) * 10.0 ** random.integers(-9, 20, 5000)
    around = [np.nextafter(edges, dtype.type(limit)) for limit in (0, np.inf)]
    others = np.array([*short, -0.0, info.max, 7.038531e-26], dtype)
    return np.concatenate([edges, *around, bits[np.isfinite(bits)], others])


def parsed(words, dtype):
    data = "".join(f"{word}\n" for word in words).encode()
    starts, _ = codec.index_lines(data)
    fields = [Field("x", dtype)]
    (column,), unsure = codec.parse_rows(data, starts[:-1], starts[1:], fields, DIALECT)
    return column, [words[row] for row in unsure]


def assert_read_in_bulk(words, expected):
    column, unsure = parsed(words, expected.dtype)
    assert unsure == []
    assert_same_bits(column, expected)


def test_the_build_has_the_conversions_that_tox_expects():
    if not (expected := os.environ.get("EXPECTED_CHARCONV")):
        pytest.skip("no particular build is expected")
    assert (" ".join(codec.CHARCONV) or "none") == expected
    assert codec.RELEASES_GIL


@both_types
def test_writing(dtype, monkeypatch):
    values = np.append(samples(dtype), np.array([np.nan, np.inf, -np.inf], dtype))
    expected = python.format_rows([values], [False], b"", DIALECT)
    monkeypatch.delattr(python, "format_rows")
    found = codec.format_rows([values], [False], b"", DIALECT)
    assert bytes(found).split() == expected.split()


@both_types
@pytest.mark.parametrize("form", ["{!r}", "{:.16e}", "{:+.18E}", "{:.30e}", "{:.345f}"])
def test_reading(dtype, form):
    values = samples(dtype)
    assert_read_in_bulk(list(map(form.format, values.tolist())), values)


@both_types
def test_reading_at_and_beside_the_middle_between_two_floats(dtype):
    lows = np.abs(samples(dtype))[::3]
    lows = lows[(lows > 0) & (lows < np.finfo(dtype).max)]
    highs = np.nextafter(lows, dtype.type(np.inf))
    evens = np.where(lows.view(f"u{dtype.itemsize}") % 2, highs, lows)
    with localcontext(prec=800) as context:
        pairs = zip(lows.tolist(), highs.tolist(), strict=True)
        middles = [((Decimal(a) + Decimal(b)) / 2).normalize() for a, b in pairs]
        assert_read_in_bulk(middles, evens)
        for context.prec in (18, 19, 20, 40, 800):
            assert_read_in_bulk([middle.next_minus() for middle in middles], lows)
            assert_read_in_bulk([middle.next_plus() for middle in middles], highs)


@both_types
def test_reading_other_spellings(dtype):
    words = [
        "nan",
        "-NaN",
        "+inf",
        "-Infinity",
        "0e999",
        "-0." + "0" * 30,
        "1.e5",
        ".5e1",
    ]
    assert_read_in_bulk(words, np.array(list(map(float, words)), dtype))


@both_types
def test_what_is_no_float_is_left_to_the_full_grammar(dtype):
    words = [".", "-", "--1", "e5", ".e5", "1e", "1e-", "1e5.", "infi", "na", "0x1p3"]
    words += ["1e309", "2e308", "9" * 19 + "e324", "1e" + "9" * 20, f"1e{2**64}"]
    assert parsed(words, dtype)[1] == words


@pytest.mark.parametrize("dtype", [np.dtype("i8"), np.dtype("u8")], ids=str)
def test_the_longest_integers(dtype):
    info = np.iinfo(dtype)
    edges = [10**18, 2**63, 10**19, 2**64, 2 * 10**19, 2**64 + 10**19, 10**20]
    numbers = [s * edge + d for edge in edges for s in (1, -1) for d in (-1, 0, 1)]
    fitting = [number for number in numbers if info.min <= number <= info.max]
    assert_read_in_bulk(fitting, np.array(fitting, dtype))
    assert parsed(numbers, dtype)[1] == [n for n in numbers if n not in fitting]


def test_the_locale_does_not_matter():
    before = locale.setlocale(locale.LC_NUMERIC)
    try:
        locale.setlocale(locale.LC_NUMERIC, "de_DE.UTF-8")
    except locale.Error:
        pytest.skip("needs a locale with a decimal comma")
    try:
        test_reading_at_and_beside_the_middle_between_two_floats(np.dtype("f8"))
    finally:
        locale.setlocale(locale.LC_NUMERIC, before)
