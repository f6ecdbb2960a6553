"""Numbers in text. Each is read alone and among many, in both formats."""

import random
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from astropy.table import Table
from helpers import assert_same_bits, read_sdds, read_yanny, rewritten, sdds, yanny

from astropy_yanny import FormatError, FormatWarning

SDDS_TYPES = {"short": "short", "int": "long", "long": "long64"}


@pytest.fixture(params=["yanny", "sdds"])
def read(request):
    def read_column(kind, words):
        if request.param == "yanny":
            return read_yanny(yanny(f"{kind} x;", *words))["x"]
        body = "".join(f"{word}\n" for word in [len(words), *words])
        return read_sdds(sdds(f"column x {SDDS_TYPES.get(kind, kind)}", body=body))["x"]

    return read_column


among_many = pytest.mark.parametrize("others", [0, 40])


@among_many
@pytest.mark.parametrize(
    ("word", "value"),
    [
        *[("007", 7), ("+5", 5), (".5", 0.5), ("5.", 5), ("-0", -0.0), ('"2.5"', 2.5)],
        *[("nan", np.nan), ("-NaN", -np.nan), ("-nan(ind)", -np.nan)],
        *[("inf", np.inf), ("-Infinity", -np.inf), ("+INF", np.inf)],
        *[("1.5D+02", 150), ("1d-1", 0.1), ("1E3", 1000), ("1e-999", 0)],
        *[("0.0-105", 0), ("-.5-999", -0.0)],
        *[("0x1.8p+1", 3), ("-0X.8", -0.5), ("0x0p+0", 0), ("0" * 400 + "1.5", 1.5)],
    ],
)
@pytest.mark.parametrize(("kind", "code"), [("double", "f8"), ("float", "f4")])
def test_floats(read, kind, code, word, value, others):
    words = ["1"] * others + [word] + ["1"] * others
    assert_same_bits(read(kind, words)[others], np.array(value, code))


@among_many
@pytest.mark.parametrize(
    ("word", "value"),
    [
        *[("007", 7), ("+5", 5), ("-0", 0), ("0x1F", 31), ("-0x10", -16), ('" 5"', 5)],
        *[("3.0", 3), ("1e3", 1000), ("1.5D+02", 150), ("0" * 50 + "9", 9)],
        *[("9007199254740993.0", 2**53 + 1), (str(-(2**63)), -(2**63))],
    ],
)
def test_integers(read, word, value, others):
    assert_same_bits(read("long", [word] + ["1"] * others)[0], np.int64(value))


@among_many
@pytest.mark.parametrize(
    ("word", "value"),
    [
        ("2.50-105", 2.5e-105),
        ("-1.+300", -1e300),
        (".1234567890123457-100", 1.234567890123457e-101),
    ],
)
def test_an_exponent_that_fortran_prints_without_its_letter(read, word, value, others):
    assert_same_bits(read("double", [word] + ["1"] * others)[0], np.float64(value))


@among_many
@pytest.mark.parametrize("kind", ["int", "double"])
@pytest.mark.parametrize("word", ["10-120", "2.5-10", "2.5-1050", "2.5e1-105", ".-105"])
def test_what_only_resembles_such_an_exponent(read, kind, word, others):
    with pytest.raises(FormatError, match="not a number"):
        read(kind, [word] + ["1"] * others)


@among_many
@pytest.mark.parametrize(
    ("kind", "word", "reason"),
    [
        *[(kind, "1,5", "decimal comma") for kind in ("int", "double")],
        *[
            (kind, word, "not a number")
            for kind in ("int", "float")
            for word in (
                "1_000",
                "12abc",
                "+-1",
                "-",
                ".",
                "1e",
                "1e+",
                "1.2.3",
                "\u0661",
                '""',
            )
        ],
        *[
            ("int", word, "not a whole number")
            for word in ("nan", "inf", "1e-99999999", "9007199254740993.5")
        ],
        *[(kind, "1e99999999999", "too large") for kind in ("int", "double")],
        ("double", "0x1p99999", "too large"),
    ],
)
def test_what_is_not_a_number(read, kind, word, reason, others):
    with pytest.raises(FormatError, match=reason) as caught:
        read(kind, ["1"] * others + [word])
    assert (caught.value.column, caught.value.text) == ("x", word.strip('"'))


@pytest.mark.parametrize("others", [1, 400_000])
@pytest.mark.parametrize(
    ("kind", "word", "dtype"),
    [
        ("short", "40000", "i4"),
        ("short", "-3000000000", "i8"),
        ("long", str(2**64 - 1), "u8"),
        ("long", str(-(2**70)), "O"),
    ],
)
def test_an_integer_out_of_range_widens_the_column(read, kind, word, dtype, others):
    with pytest.warns(FormatWarning, match="out of the range"):
        column = read(kind, ["123456"[: 4 if kind == "short" else 6]] * others + [word])
    assert (column.dtype, column[-1], column[0] % 100 in (34, 56)) == (
        dtype,
        int(word),
        True,
    )


def test_a_float_out_of_range_widens_the_column(read):
    with pytest.warns(FormatWarning, match="out of the range of float32"):
        column = read("float", ["0.1", "1e39", "inf"] + ["0.3"] * 20)
    assert_same_bits(column[:4], [0.1, 1e39, np.inf, 0.3])


@pytest.mark.skipif(np.finfo(np.longdouble).maxexp == 1024, reason="no wider type")
def test_a_double_out_of_range_widens_the_column(read):
    with pytest.warns(FormatWarning, match="out of the range of float64"):
        column = read("double", ["0.1", "-1e400"])
    assert_same_bits(column, np.array(["0.1", "-1e400"], np.longdouble))


def test_a_negative_number_widens_an_unsigned_column():
    with pytest.warns(FormatWarning, match="out of the range of uint16"):
        column = read_sdds(sdds("column x ushort", body="2\n65535\n-1\n"))["x"]
    assert_same_bits(column, np.array([65535, -1], "i4"))


@among_many
@pytest.mark.parametrize(
    ("word", "value"),
    [
        ("1.00000005960464477539062500000001", 1 + 2**-23),
        ("1.000000059604644775390625", 1),
        ("1.00000017881393432617187499999999", 1 + 2**-23),
        ("7.00649232162408535461864791644959e-46", 2**-149),
        ("3.4028235677973366e38", float(np.finfo("f4").max)),
    ],
)
def test_a_float_is_rounded_only_once(read, word, value, others):
    assert_same_bits(read("float", [word] + ["1"] * others)[0], np.float32(value))


def nearest_single(word):
    exact, guess = Fraction(Decimal(word)), np.float32(float(word))
    around = [guess, *np.nextafter(guess, np.array([-np.inf, np.inf], "f4"))]
    return min(
        around, key=lambda x: (abs(Fraction(float(x)) - exact), x.view("u4") % 2)
    )


def test_decimals_of_every_length_are_correctly_rounded(read):
    chance = random.Random(1)
    words = []
    for _ in range(6000):
        digits = str(chance.randrange(1, 10 ** chance.randint(1, 20)))
        point = chance.randint(0, len(digits))
        exponent = chance.choice(["", f"e{chance.randint(-22, 15):+03}"])
        words.append(
            f"{chance.choice(['', '-'])}{digits[:point]}.{digits[point:]}{exponent}"
        )
        # Those next to the middle between two doubles are the hardest.
        low = chance.uniform(0.001, 1000)
        middle = (Decimal(low) + Decimal(float(np.nextafter(low, 2000)))) / 2
        words.append(f"{middle:.17e}".replace("e+", "e+0").replace("e-", "e-0"))
    assert_same_bits(read("double", words), list(map(float, words)))
    assert_same_bits(read("float", words), list(map(nearest_single, words)))


@pytest.mark.parametrize(
    "form", [{"format": "yanny"}, {"format": "sdds", "mode": "ascii"}]
)
@pytest.mark.parametrize("size", [4, 8])
def test_any_bits_read_back_whatever_numpy_prints(form, size):
    numbers = np.frombuffer(np.random.default_rng(0).bytes(20_000 * size), f"f{size}")
    table = Table({"x": numbers[np.isfinite(numbers)]})
    table["x"].format = ".1f"
    with np.printoptions(legacy="1.13", precision=2):
        assert_same_bits(rewritten(table, **form)["x"], table["x"])


@pytest.mark.parametrize("others", [1, 400_000])
def test_a_fraction_makes_an_integer_column_float(read, others):
    with pytest.warns(FormatWarning, match="not a whole number: '8.95'.*float64"):
        column = read("int", ["16777217"] * others + ["8.95", "3"])
    assert (column.dtype, column[-3:].tolist()) == ("f8", [16777217, 8.95, 3])


@pytest.mark.parametrize("others", [0, 400_000])
@pytest.mark.parametrize("order", [1, -1])
def test_a_fraction_may_not_change_another_value(read, others, order):
    words = ["0.5", *["1"] * others, str(2**53 + 1)][::order]
    with pytest.raises(FormatError, match=r"line \d+.*'x'.*would change.*740993"):
        read("long", words)
