import re

import numpy as np
import pytest
from helpers import (
    ALL_FORMS,
    SDDS_MODES,
    assert_same_bits,
    assert_same_columns,
    pages_of,
    read_sdds,
    read_yanny,
    recorded_warnings,
    sdds,
    written,
    written_pages,
)
from hypothesis import assume, given
from hypothesis import strategies as st
from outcomes import outcome, python_codec
from strategies import mutated_files, sdds_tables, texts, yanny_tables

import astropy_yanny

compiled = pytest.mark.skipif(
    astropy_yanny.active_codec() != "compiled", reason="needs both codecs"
)


@given(yanny_tables())
def test_any_table_round_trips_in_yanny(table):
    with recorded_warnings() as caught:
        text = written(table, format="yanny")
    assert_same_columns(read_yanny(text), table)
    for warning in caught:  # each must be true of the table
        assert "the IDL reader" in warning.reason
        cells = table[warning.column].ravel().tolist()
        assert any(re.search(r"\t|  |\{\s*\{\s*\}\s*\}", cell) for cell in cells)


# Drawing a table takes longer than writing it, so each serves for all the modes.
@given(table=sdds_tables(), description=texts())
def test_any_table_round_trips_in_sdds(table, description):
    table["c0"].description = description or None
    for mode in SDDS_MODES:
        assert_round_trips(table, mode)


def assert_round_trips(table, mode):
    data = written_pages([table, table[:1], table], **mode)
    pages = pages_of(data)
    for copy, original in zip(pages, [table, table[:1], table], strict=True):
        assert_same_columns(copy, original)
        assert copy["c0"].description == table["c0"].description
        for key, value in table.meta.items():
            assert_same_bits(copy.meta[key], value)


@given(table=sdds_tables())
def test_a_stack_has_the_rows_of_its_pages(table):
    del table.meta["array"]
    for mode in SDDS_MODES:
        stack = read_sdds(written_pages([table, table[:1]], **mode), page="all")
        assert_same_columns(stack[table.colnames][: len(table)], table)
        assert stack["page"].tolist() == [0] * len(table) + [1] * len(table[:1])
        assert {key: stack.meta[key] for key in table.meta} == table.meta


@given(mutated_files(), st.booleans())
def test_a_mutated_file_raises_only_format_error(file, partial):
    result, _ = outcome(*file, partial=partial)
    assert isinstance(result, list) or result.startswith("<open file>")


@compiled
@given(mutated_files(), st.booleans())
def test_both_codecs_read_alike(file, partial):
    expected = outcome(*file, partial=partial)
    with python_codec():
        assert outcome(*file, partial=partial) == expected


@compiled
@given(yanny_tables(texts()), sdds_tables())
def test_both_codecs_write_alike(yanny_table, sdds_table):
    def bytes_or_error(form):
        table = yanny_table if form["format"] == "yanny" else sdds_table
        try:
            with recorded_warnings():
                return written(table, **form)
        except ValueError as error:
            return str(error)

    expected = list(map(bytes_or_error, ALL_FORMS))
    for result in expected:
        assert isinstance(result, bytes) or result.startswith("cannot write")
    with python_codec():
        assert list(map(bytes_or_error, ALL_FORMS)) == expected


@given(
    st.lists(st.text("0123456789+-.eE", min_size=1, max_size=5), min_size=2, max_size=2)
)
def test_any_word_is_read_as_python_reads_it_or_refused(words):
    rows = "1.5 -2e-03\n" * 9 + " ".join(words) + "\n"
    text = sdds("column a double", "column b double", body=f"10\n{rows}")
    try:
        expected = list(map(float, words))
    except ValueError:
        with (
            pytest.raises(astropy_yanny.FormatError, match="not a number"),
            recorded_warnings(),
        ):
            read_sdds(text)
        return
    assume(np.isfinite(expected).all())
    assert_same_bits(list(read_sdds(text)[-1]), expected)
