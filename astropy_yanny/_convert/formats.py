"""The record of each format. One that is not listed is taken for plain text."""

from functools import partial
from typing import Any

from astropy.io import ascii

from .._sdds.mapping.from_table import NAME as SDDS_NAME
from .._yanny.mapping.from_table import is_struct_name
from . import containers, losses, ours, parquet
from .columns import COMPLEX, LISTS, LONGDOUBLES, MAPS, SPANS, kind_of
from .fits import extensions
from .losses import ANY_BREAK, END_SPACES, HASH_LINE, ODD_BREAK, QUOTED_BREAK
from .record import Format
from .text import delimited, formulas
from .text import tables as text

_TEXT = Format(text.read, text.write, lacks=(LISTS, MAPS))
_TYPED_TEXT = _TEXT._replace(has_types=True)
_ONE_LINE = _TEXT._replace(lost_text=(END_SPACES, ANY_BREAK))
_UNFRAMED = _ONE_LINE._replace(checks=(losses.comment_rows, losses.blank_rows))
_TEX = _TEXT._replace(lost_text=(END_SPACES, ANY_BREAK, losses.TEX_MARKUP))
_HTML = _TEXT._replace(lost_text=(END_SPACES, ODD_BREAK))
_CSV = _TEXT._replace(options=("escape_formulas",), checks=(formulas.check,))
_BINARY = Format(
    text.read_other,
    text.write,
    has_meta=True,
    has_types=True,
    holds_array=lambda column: True,
    joins_elements=False,
)
_CONTAINER = _BINARY._replace(takes_encoding=False, holds_several=True)
_OURS = _CONTAINER._replace(
    is_ours=True, compresses=True, holds_only_keywords=True, lacks=(MAPS,)
)


def _quoting(writer: Any, needs_quotes: Any = text.starts_with_comment) -> Format:
    """A format that has comment lines, and quotes to tell a row from those."""
    write = partial(text.write_with_quotes, writer, needs_quotes)
    return _TEXT._replace(write=write, lost_text=(END_SPACES, QUOTED_BREAK, HASH_LINE))


_FORMATS = {
    "yanny": _OURS._replace(
        read=ours.read_yanny,
        write=ours.write_yanny,
        can_name_column=ours.can_name_member,
        can_name_table=is_struct_name,
        names_its_rows=True,
    ),
    "sdds": _OURS._replace(
        read=ours.read_sdds,
        write=ours.write_sdds,
        options=("mode", "split_by"),
        can_name_column=lambda name, column: bool(SDDS_NAME.fullmatch(name)),
    ),
    "fits": _CONTAINER._replace(
        read=extensions.read,
        write=extensions.write,
        compresses=True,
        holds_only_keywords=True,
        lacks=(SPANS, LONGDOUBLES, MAPS),
        can_name_column=lambda name, column: extensions.fits_a_card(name),
        can_name_table=extensions.fits_a_card,
    ),
    "hdf5": _CONTAINER._replace(
        read=containers.read_hdf5,
        write=containers.write_hdf5,
        lacks=(SPANS, LISTS, MAPS),
        can_name_table=lambda name: "/" not in name and name != ".",
    ),
    "votable": _CONTAINER._replace(
        read=containers.read_votable,
        write=containers.write_votable,
        has_meta=False,
        lacks=(SPANS, LONGDOUBLES, MAPS),
        holds_array=containers.is_votable_array,
        joins_elements=True,
        lost_text=(END_SPACES, losses.RETURN),
        checks=(containers.check_votable,),
    ),
    "parquet": _BINARY._replace(
        read=parquet.read,
        write=parquet.write,
        takes_encoding=False,
        has_dates=True,
        lacks=(LONGDOUBLES, COMPLEX, MAPS),
    ),
    "ecsv": _quoting(ascii.Ecsv)._replace(
        holds_only_keywords=True,
        has_meta=True,
        has_types=True,
        has_objects=True,
        lacks=(SPANS,),
        # They are JSON, and astropy can't read one without rows.
        holds_array=lambda column: len(column) > 0 and not kind_of(column),
        joins_elements=False,
        checks=(losses.breaks_in_header,),
    ),
    "csv": _CSV._replace(
        read=delimited.read,
        write=partial(text.write_with_quotes, ascii.Csv, delimited.needs_quotes),
        lost_text=(END_SPACES, QUOTED_BREAK),
    ),
    "ascii": _quoting(ascii.Basic),
    "basic": _quoting(ascii.Basic),
    "commented_header": _quoting(ascii.CommentedHeader),
    "no_header": _quoting(ascii.NoHeader),
    "tab": _quoting(ascii.Tab, text.has_comment),
    "rdb": _quoting(ascii.Rdb, text.has_comment)._replace(has_types=True),
    "mrt": _ONE_LINE._replace(has_types=True, checks=(losses.rounded_floats,)),
    "ipac": _TYPED_TEXT._replace(
        lost_text=(END_SPACES, ANY_BREAK, losses.NULL), checks=(losses.blank_rows,)
    ),
    "tdat": _TYPED_TEXT._replace(
        lost_text=(END_SPACES, ANY_BREAK, losses.FINAL_BACKSLASH),
        checks=(losses.comment_rows,),
    ),
    "html": _HTML,
    "jsviewer": _HTML._replace(read=text.read_other, write=text.write_for_browser),
    "pandas.csv": _CSV._replace(lacks=(), lost_text=(ODD_BREAK,)),
}
for _names, _format in (
    ("fixed_width fixed_width_no_header", _ONE_LINE),
    ("fixed_width_two_line rst", _UNFRAMED),
    ("aastex latex", _TEX),
    ("cds daophot", _TYPED_TEXT),
    ("mesa qdp sextractor pandas.fwf pyarrow.csv", _TEXT),
    (
        "pandas.html pandas.json",
        _TEXT._replace(lacks=(), checks=(losses.rounded_floats,)),
    ),
    ("parquet.votable votable.parquet", _BINARY),
    ("asdf", _BINARY._replace(has_meta=False)),
):
    _FORMATS |= dict.fromkeys(_names.split(), _format)


def format_named(name: str) -> Format:
    """The record of a format, such as "csv", "ascii.csv" or "ascii.fast_csv"."""
    short_name = name.removeprefix("ascii.").removeprefix("fast_")
    unlisted = Format(text.read_other, text.write)
    return _FORMATS.get(short_name, unlisted)._replace(name=name)
