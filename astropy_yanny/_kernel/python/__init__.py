"""The codec that needs no compiler. It converts in bulk with numpy."""

from .binary import measure_rows, pack_rows, split_rows, unpack_rows, walk_pages
from .text import first_words, format_rows, index_lines, narrow_ascii, parse_rows

NAME = "python"
RELEASES_GIL = False

__all__ = [
    "NAME",
    "RELEASES_GIL",
    "first_words",
    "format_rows",
    "index_lines",
    "measure_rows",
    "narrow_ascii",
    "pack_rows",
    "parse_rows",
    "split_rows",
    "unpack_rows",
    "walk_pages",
]
