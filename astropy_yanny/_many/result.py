"""Make the Table of the parts that were read."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
from astropy.table import Table

from .._core import strings
from .._core.errors import FormatWarning, warn
from .._core.options import unique_name
from .._core.tables import finish_strings, make_column, make_table
from .._kernel.fields import Array
from .._sdds.schema import META_KEY
from .parts import Part, Piece, stack
from .worker import keyword_piece


def make_result(
    parts: list[Part], keywords: Sequence[str], options: dict[str, Any]
) -> Table:
    """Stack the parts, with the file and the keywords in the first columns."""
    if options.get("page") == "all":
        keywords = _spread_parameters(parts, keywords)
    whole = stack(parts)
    rows, as_bytes = sum(whole.counts), options.get("character_as_bytes", False)
    taken = set(whole.columns)
    file_column, pieces = unique_name("file", taken), {}
    for key in dict.fromkeys(keywords):
        if key not in whole.keywords:
            if parts:
                advice = "Its column is masked; check its spelling and letter case."
                warn(FormatWarning("no file has the keyword", text=key, advice=advice))
            whole.keywords[key] = Piece(
                np.zeros(rows, "S1"), "", np.ones(rows, bool), True
            )
        pieces[unique_name(key, taken)] = whole.keywords[key]
    pieces |= whole.columns
    ordered = list(pieces.values())

    def decoded(index: int) -> Array:
        raw, width = ordered[index].data, ordered[index].width
        return strings.decode_column(raw, None, as_bytes=as_bytes, width=width)

    widths = {n: piece.width for n, piece in enumerate(ordered) if piece.is_text}
    data = finish_strings([piece.data for piece in ordered], widths, decoded)
    names = list(map(os.fsencode, whole.files)) if as_bytes else whole.files
    files = np.array(names, "S" if as_bytes else "U").repeat(whole.counts)
    columns = [
        make_column(name, values, piece.mask, **piece.attributes)
        for (name, piece), values in zip(pieces.items(), data, strict=True)
    ]
    return make_table([make_column(file_column, files), *columns], _common(whole.metas))


def _spread_parameters(parts: list[Part], keywords: Sequence[str]) -> list[str]:
    """Give a parameter that varies in some files its constant value in the others.

    Return the keywords that are not now among the columns.
    """
    names = dict.fromkeys(name for part in parts for name in part.columns)
    spread = set()
    for part in parts:
        (meta,), (file,), (count,) = part.metas, part.files, part.counts
        for name in meta[META_KEY]["parameters"].keys() & names - part.columns.keys():
            if name in meta:
                part.columns[name] = keyword_piece(meta, name, count, file)
                spread.add(name)
    in_meta = {key for part in parts for key in part.keywords} - spread
    return [key for key in keywords if key in in_meta or key not in names]


def _common(metas: list[dict[str, Any]]) -> dict[str, Any]:
    common = dict(metas[0]) if metas else {}
    for meta in metas:
        for key in [
            k for k, v in common.items() if k not in meta or not _same(v, meta[k])
        ]:
            del common[key]
    return common


def _same(first: Any, second: Any) -> bool:
    if isinstance(first, str | dict):
        return type(first) is type(second) and first == second
    if isinstance(first, list):
        is_alike = isinstance(second, list) and len(first) == len(second)
        return is_alike and all(map(_same, first, second))
    return bool(np.array_equal(first, second))
