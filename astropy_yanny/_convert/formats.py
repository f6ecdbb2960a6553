"""The record of each format, by astropy's names for it."""

import sys
from functools import partial
from typing import Any

from astropy.io import ascii

from .._sdds.mapping.from_table import NAME as SDDS_NAME
from .._yanny.mapping.from_table import is_struct_name
from . import containers, losses, ours, parquet
from .columns import COMPLEX, LISTS, LONGDOUBLES, SPANS, kind_of
from .fits import extensions
from .losses import ANY_BREAK, HASH_LINE, ODD_BREAK, QUOTED_BREAK, SPACES
from .record import Format
from .text import delimited, formulas
from .text import tables as text

_UNKNOWN = Format(text.read_other, text.write)  # such as one of another plugin
_BINARY = _UNKNOWN._replace(has_meta=True, has_types=True, holds_array=lambda _: True)
_CONTAINER = _BINARY._replace(takes_encoding=False, holds_several=True)
_OURS = _CONTAINER._replace(is_ours=True, compresses=True, holds_only_keywords=True)


def _text(*lost_text: tuple[str, str], **fields: Any) -> Format:
    """A format of astropy's for text, which loses these of a string."""
    plain = Format(text.read, text.write, lacks=(LISTS,), lost_text=lost_text)
    return plain._replace(**fields)


def _quoting(
    writer: Any, needs_quotes: Any = text.has_comment, **fields: Any
) -> Format:
    """One that has comment lines, and quotes to tell a row from those."""
    write = partial(text.write_with_quotes, writer, needs_quotes)
    return _text(SPACES, QUOTED_BREAK, HASH_LINE, write=write, **fields)


_line = partial(_text, SPACES, ANY_BREAK)  # one that has a line for each row
_csv = partial(_text, options=("escape_formulas",), checks=[formulas.check])
_write_all_rows = partial(text.write, max_lines=sys.maxsize)  # and not only 5000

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
        lacks=(SPANS, LONGDOUBLES),
        can_name_column=extensions.can_name_column,
        can_name_table=lambda name: name.isascii() and name.isprintable(),
    ),
    "hdf5": _CONTAINER._replace(
        read=containers.read_hdf5,
        write=containers.write_hdf5,
        lacks=(SPANS, LISTS),
    ),
    "votable": _CONTAINER._replace(
        read=containers.read_votable,
        write=containers.write_votable,
        has_meta=False,
        lacks=(SPANS, LONGDOUBLES),
        holds_array=lambda column: column.dtype.kind not in "USO",
        lost_text=(SPACES, losses.RETURN),
        checks=[containers.check_votable],
    ),
    "parquet": _BINARY._replace(
        read=parquet.read,
        write=parquet.write,
        takes_encoding=False,
        has_dates=True,
        lacks=(LONGDOUBLES, COMPLEX),
    ),
    "ecsv": _quoting(
        ascii.Ecsv,
        holds_only_keywords=True,
        has_meta=True,
        has_types=True,
        has_objects=True,
        lacks=(SPANS,),
        # They are JSON, and astropy can't read one without rows.
        holds_array=lambda column: len(column) > 0 and not kind_of(column),
        checks=[losses.breaks_in_header],
    ),
    "csv": _csv(SPACES, QUOTED_BREAK, read=delimited.read, write=delimited.write),
    "ascii basic": _quoting(ascii.Basic),
    "commented_header": _quoting(ascii.CommentedHeader),
    "no_header": _quoting(ascii.NoHeader),
    "tab": _quoting(ascii.Tab, text.has_indented_comment),
    "rdb": _quoting(ascii.Rdb, text.has_indented_comment, has_types=True),
    "fixed_width fixed_width_no_header": _line(),
    "fixed_width_two_line rst": _line(checks=[losses.comment_rows, losses.blank_rows]),
    "aastex latex": _line(losses.TEX_MARKUP),
    "mrt": _line(has_types=True, checks=[losses.rounded_floats]),
    "ipac": _line(losses.NULL, has_types=True, checks=[losses.blank_rows]),
    "tdat": _line(losses.BACKSLASH, has_types=True, checks=[losses.comment_rows]),
    "html": _text(SPACES, ODD_BREAK),
    "jsviewer": _text(SPACES, ODD_BREAK, write=_write_all_rows),
    "cds daophot": _text(has_types=True),
    "mesa qdp sextractor pandas.fwf pyarrow.csv": _text(),
    "pandas.csv": _csv(ODD_BREAK, lacks=()),
    "pandas.html pandas.json": _text(lacks=(), checks=[losses.rounded_floats]),
    "asdf parquet.votable votable.parquet": _BINARY,
}


def format_named(name: str) -> Format:
    """The record of a format, such as "csv", "ascii.csv" or "ascii.fast_csv"."""
    short_name = name.removeprefix("ascii.").removeprefix("fast_")
    records = (each for names, each in _FORMATS.items() if short_name in names.split())
    return next(records, _UNKNOWN)._replace(name=name)
