"""What we rely on in astropy, though astropy does not promise it.

Each test uses astropy alone, so that its failure names what a release has changed. Its
docstring names the module of ours that must then be mended.
"""

import gzip
import io
import weakref
from types import SimpleNamespace

import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import FK5, SkyCoord
from astropy.io import fits, registry
from astropy.table import Column, QTable, Table, represent_mixins_as_columns, serialize
from astropy.utils import minversion
from astropy.utils.console import ProgressBar


def test_a_view_of_an_array_is_a_whole_column():
    """_core/tables/building.py"""
    data = np.arange(3.0)
    column = data.view(Column)
    column.name = "x"
    column.unit = "m"
    column.description = "Length"
    constructed = Column(data, "x", unit="m", description="Length")
    assert np.shares_memory(column, data)
    assert column.attrs_equal(constructed)
    assert set(vars(constructed)) <= set(dir(column))


def test_views_share_no_meta_and_no_indices():
    """_core/tables/building.py"""
    first = np.arange(3).view(Column)
    second = np.arange(3).view(Column)
    first.meta["symbol"] = "x"
    first.indices.append("an index")
    assert not second.meta
    assert not second.indices


def test_a_column_joins_a_table_by_its_columns_and_parent_table():
    """_core/tables/building.py"""
    table = Table()
    column = np.array([2, 1]).view(Column)
    column.name = "x"
    table.columns["x"] = column
    column.parent_table = table
    assert table["x"] is column
    assert len(table) == 2
    column.name = "y"
    assert table.colnames == ["y"]
    table.add_index("y")
    assert table.loc[1].index == 1


def identified_and_read(path):
    """What an identifier and then a reader are given, if no format is named."""
    given = {}

    def identify(origin, name, file, *args, **kwargs):
        given["name"] = name
        given["identified"] = file
        return True

    def read(source):
        given["read"] = source
        given["content"] = source.read()
        return Table()

    formats = registry.UnifiedInputRegistry()
    formats.register_identifier("probe", Table, identify)
    formats.register_reader("probe", Table, read)
    formats.read(Table, str(path))
    return given


@pytest.mark.parametrize("compress", [bytes, gzip.compress])
def test_the_identifier_and_the_reader_get_the_same_file_object(saved, compress):
    """_core/files/source.py, which notes the name under a weak key."""
    path = saved(compress(b"text"))
    given = identified_and_read(path)
    assert given["read"] is given["identified"]
    assert given["name"] == str(path)
    assert given["content"] == b"text"
    assert weakref.WeakKeyDictionary({given["identified"]: "noted"})[given["read"]]


def test_a_compressed_file_comes_in_the_standard_librarys_decompressor(saved):
    """_core/files/source.py, which then opens the file itself to see all damage."""
    given = identified_and_read(saved(gzip.compress(b"text")))
    assert type(given["read"]) is gzip.GzipFile


def test_fits_connect_names_the_keywords_that_a_table_reserves():
    """_convert/fits/keywords.py"""
    from astropy.io.fits.connect import REMOVE_KEYWORDS, is_column_keyword

    assert {"XTENSION", "BITPIX", "PCOUNT", "GCOUNT", "TFIELDS"} <= set(REMOVE_KEYWORDS)
    assert all(map(is_column_keyword, ["TTYPE1", "TFORM2", "TUNIT10", "TDIM1"]))
    assert not is_column_keyword("TELESCOP")


@pytest.mark.skipif(not minversion("astropy", "8.0"), reason="has no write_indices")
def test_table_indices_names_the_columns_that_write_indices_adds():
    """_core/tables/flatten.py"""
    table = Table({"n": [2, 1]})
    table.add_index("n")
    given = []
    registry.register_writer("probe", Table, lambda table, _: given.append(table))
    try:
        table.write(io.BytesIO(), format="probe", write_indices=True)
    finally:
        registry.unregister_writer("probe", Table)
    (index,) = given[0].meta["__table_indices__"]["indices"]
    assert given[0].colnames == ["n", index["index_colname"]]


def test_serialized_columns_has_what_defines_a_mixin():
    """_core/tables/flatten.py and mixins.py"""
    table = Table({"c": SkyCoord([1], [2], unit="deg", frame="fk5", equinox="J1990")})
    parts = represent_mixins_as_columns(table, exclude_classes=(u.Quantity,))
    definition = parts.meta["__serialized_columns__"]["c"]
    assert parts.colnames == ["c.ra", "c.dec"]
    assert definition["frame"] == "fk5"
    assert definition["equinox"].jyear == 1990
    assert isinstance(definition["ra"], dict)


@pytest.mark.skipif(not hasattr(FK5, "info"), reason="a frame can't be a column")
def test_serialized_columns_names_a_frame_by_its_class():
    """_core/tables/mixins.py"""
    parts = represent_mixins_as_columns(Table({"c": FK5([1] * u.deg, [2] * u.deg)}))
    class_path = parts.meta["__serialized_columns__"]["c"]["__class__"]
    assert "builtin_frames" in class_path
    assert class_path.endswith(".FK5")


def test_the_message_for_an_existing_file_is_a_template():
    """_core/targets/opening.py and _convert/writing.py"""
    from astropy.utils.misc import NOT_OVERWRITING_MSG

    message = NOT_OVERWRITING_MSG.format("a.par")
    assert "a.par" in message
    assert "overwrite=True" in message


def test_parquet_keeps_the_width_of_strings_under_table_len(tmp_path):
    """_convert/parquet.py"""
    pytest.importorskip("pandas")
    parquet = pytest.importorskip("pyarrow.parquet")
    Table({"s": ["abc"]}).write(tmp_path / "a.parquet")
    assert (
        parquet.read_schema(tmp_path / "a.parquet").metadata[b"table::len::s"] == b"3"
    )


def test_a_progress_bar_draws_on_whatever_says_it_is_a_terminal():
    """_many/progress.py"""
    written = []
    out = SimpleNamespace(write=written.append, flush=lambda: None, isatty=lambda: True)
    with ProgressBar(2, file=out) as bar:
        bar.update(1)
    assert "50.00%" in "".join(written)


def test_the_unit_registry_lists_the_enabled_aliases():
    """_sdds/mapping/units.py"""
    with u.add_enabled_aliases({"Metres": u.m}):
        assert u.get_current_unit_registry().aliases["Metres"] == u.m


def test_the_fits_writer_asks_a_subclass_of_a_unit_for_its_text():
    """_sdds/mapping/momentum.py"""

    class Spelled(u.CompositeUnit):
        def to_string(self, format=None, **options):
            return "km"

    table = Table({"x": [1.0]}, units={"x": Spelled(1, [u.lsec], [1])})
    assert fits.table_to_hdu(table).header["TUNIT1"] == "km"


def test_mixins_can_be_rebuilt_from_their_columns():
    """_convert/parquet.py"""
    table = QTable({"x": [1.5] * u.m})
    rebuilt = serialize._construct_mixins_from_columns(
        represent_mixins_as_columns(table)
    )
    assert rebuilt["x"] == table["x"]
