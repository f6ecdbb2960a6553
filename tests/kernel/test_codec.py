"""Ordinary rows must be converted in bulk: the results alone would not show it."""

import numpy as np
import pytest
from helpers import read_sdds, rewritten, sdds

from astropy_yanny._kernel import codec
from astropy_yanny._kernel.fields import STRING, Field
from astropy_yanny._sdds.schema import TYPES
from astropy_yanny._yanny.schema import DIALECT

FIELDS = [
    Field("name", STRING, wanted=False),
    Field("n", np.dtype("i2")),
    Field("v", np.dtype("f4"), (2,)),
    Field("s", STRING),
]


@pytest.mark.parametrize(
    ("row", "text"),
    [
        ("S 1 {2 3} a", b"a"),
        ('S 1 {2 3} ""', b""),
        ('\tS  +1 { 2.0 3e0 } "a # b" # note', b"a # b"),
    ],
)
def test_only_the_odd_row_is_left_to_the_full_grammar(row, text):
    rows = [row] * 99
    rows[40] = "S 1 2 3 {odd}"
    data = "".join(f"{row}\n" for row in rows).encode()
    starts, _ = codec.index_lines(data)
    columns, unsure = codec.parse_rows(data, starts[:-1], starts[1:], FIELDS, DIALECT)
    assert unsure.tolist() == [40]
    assert [column[-1].tolist() for column in columns] == [1, [2, 3], text]


@pytest.mark.parametrize("mode", ["ascii", "binary"])
@pytest.mark.parametrize(
    "name", [n for n in TYPES if TYPES[n].dtype.kind != "S" and n != "enum"]
)
def test_the_codec_knows_every_type_of_number(name, mode):
    """A type that is added to the table may need its size in `text.hpp`."""
    table = read_sdds(sdds(f"column x {name}", body="9\n" + "1\n2\n3\n" * 3))
    column = rewritten(table, format="sdds", mode=mode)["x"]
    assert (column.dtype, column.tolist()) == (TYPES[name].dtype, [1, 2, 3] * 3)
