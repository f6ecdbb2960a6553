import gzip

import pytest
from helpers import sdds, stream, values, yanny

from astropy_yanny import FormatError, info


def test_yanny():
    text = "format mine\n" + yanny("int n; char s[2][9];", "bad", "rows")
    text += "typedef struct {\n float x; # Length (unit: m)\n} EMPTY;\n"
    table = info(stream(gzip.compress(text.encode())))
    assert values(table) == {
        "struct": ["S", "EMPTY"],
        "rows": [2, 0],
        "columns": ["n, s", "x"],
    }
    assert (table.meta["format"], table.meta["keywords"]) == (
        "yanny",
        {"format": "mine"},
    )
    assert table.meta["columns"][1:] == [
        {
            "name": "s",
            "type": "char[2][9]",
            "unit": "",
            "description": "",
            "struct": "S",
        },
        {
            "name": "x",
            "type": "float",
            "unit": "m",
            "description": "Length",
            "struct": "EMPTY",
        },
    ]
    assert "<td>n, s</td>" in table._repr_html_()


def test_sdds():
    text = sdds(
        "parameter p long units=s", "column x double units=mm", body="7\n1\nbad\n8\n0\n"
    )
    table = info(stream(text))
    assert values(table) == {"page": [0, 1], "rows": [1, 0], "columns": ["x", "x"]}
    assert table.meta == {
        "format": "sdds",
        "keywords": {"p": 7},
        "units": {"p": "s"},
        "columns": [{"name": "x", "type": "double", "unit": "mm", "description": ""}],
    }


@pytest.mark.parametrize("text", ["k v\n", sdds("column x double")])
def test_a_file_with_no_table(text):
    assert len(info(stream(text))) == 0
    assert "rows" in repr(info(stream(text)))


def test_a_file_of_another_kind():
    with pytest.raises(FormatError, match="HTML"):
        info(stream("<html>"))


def test_a_wide_struct_is_printed_with_its_rows_and_first_columns():
    table = info(stream(yanny("".join(f"int member{n};" for n in range(99)), "1")))
    assert str(table).splitlines()[-1].split()[:3] == ["S", "1", "member0,"]
    assert str(table).endswith("...")
    assert table["columns"][0].endswith("member98")
