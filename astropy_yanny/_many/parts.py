"""The rows of one or more files as plain arrays, and how such parts are stacked.

Arrays pickle and stack many times as fast as Tables do. Strings are kept as bytes of
the least width until the end.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from astropy.units import UnitsError

from .._core import strings
from .._core.numbers import cast_exactly
from .._core.tables.building import RawColumn
from .._kernel.fields import Array, DType


@dataclass
class Piece(RawColumn):
    """One column of a part."""

    file: str = ""  # where it was first seen

    def layout(self) -> tuple[Any, ...]:
        """What must be equal for pieces to be stacked with nothing converted."""
        kind = "text" if self.is_text else self.data.dtype
        return kind, self.data.shape[1:], self.attributes.get("unit")


class Part(NamedTuple):
    """The rows of some consecutive files."""

    files: list[str]
    counts: list[int]
    metas: list[dict[str, Any]]
    keywords: dict[str, Piece]
    columns: dict[str, Piece]

    def layout(self) -> list[tuple[Any, ...]]:
        """What must be equal for parts to be stacked with nothing converted."""
        groups = enumerate((self.keywords, self.columns))
        return [
            (n, name, group[name].layout()) for n, group in groups for name in group
        ]


def stack(parts: Sequence[Part]) -> Part:
    """Join parts, which are emptied as it goes."""
    sizes = [sum(part.counts) for part in parts]

    def joined(groups: list[dict[str, Piece]]) -> dict[str, Piece]:
        names = dict.fromkeys(name for group in groups for name in group)
        return {
            name: _join(name, [group.pop(name, None) for group in groups], sizes)
            for name in names
        }

    return Part(
        [file for part in parts for file in part.files],
        [count for part in parts for count in part.counts],
        [meta for part in parts for meta in part.metas],
        joined([part.keywords for part in parts]),
        joined([part.columns for part in parts]),
    )


def _conflict(
    name: str, first: Piece, other: Piece, held: str, found: str
) -> ValueError:
    return ValueError(
        f"cannot stack the column {name!r}: it has {held} in {first.file}, but {found} "
        f"in {other.file}. Read those apart, or leave the column out."
    )


def _join(name: str, pieces: list[Piece | None], sizes: list[int]) -> Piece:
    present = [piece for piece in pieces if piece]
    if len(pieces) == 1:
        return present[0]
    if any("unit" in piece.attributes for piece in present):
        present = _in_one_unit(name, present)
    first = present[0]
    shape = first.data.shape[1:]
    if other := next((p for p in present if p.data.shape[1:] != shape), None):
        shapes = (f"the shape {p.data.shape[1:]}" for p in (first, other))
        raise _conflict(name, first, other, *shapes)
    arrays = _in_one_type(name, present)
    data, mask = np.concatenate(arrays), None
    if len(present) < len(pieces) or any(p.mask is not None for p in present):
        rows = np.repeat([piece is not None for piece in pieces], sizes)
        mask = np.ones((len(rows), *data.shape[1:]), bool)
        mask[rows] = np.concatenate(
            [
                np.zeros(p.data.shape, bool) if p.mask is None else p.mask
                for p in present
            ]
        )
        blank = b"" if first.is_text else 0
        data, held = np.full(mask.shape, blank, data.dtype), data
        data[rows] = held
    is_text = all(piece.is_text for piece in present)
    width = max(piece.width for piece in present)
    return Piece(data, mask, is_text, width, _merged_attributes(present), first.file)


def _in_one_unit(name: str, pieces: list[Piece]) -> list[Piece]:
    first, converted = None, []
    for piece in pieces:
        if (unit := piece.attributes.get("unit")) is not None:
            first = first or piece
            if unit != first.attributes["unit"]:
                piece = _converted(name, piece, first)
        converted.append(piece)
    return converted


def _converted(name: str, piece: Piece, first: Piece) -> Piece:
    """Give a piece the unit of the first, in doubles so that nothing overflows."""
    unit, target = piece.attributes["unit"], first.attributes["unit"]
    with suppress(UnitsError, TypeError, ValueError):
        doubles, inexact = cast_exactly(piece.data, np.dtype("f8"))
        if inexact is None and not piece.is_text:
            return replace(piece, data=unit.to(target, doubles))
    units = (f"the unit {str(each)!r}" for each in (target, unit))
    raise _conflict(name, first, piece, *units)


def _in_one_type(name: str, pieces: list[Piece]) -> list[Array]:
    if all(piece.is_text for piece in pieces):
        return strings.to_common_width([piece.data for piece in pieces])
    if len({(piece.data.dtype, piece.is_text) for piece in pieces}) == 1:
        return [piece.data for piece in pieces]
    if any(piece.data.dtype == object and not piece.is_text for piece in pieces):
        return [_as_objects(piece) for piece in pieces]
    first = pieces[0]
    for piece in pieces:
        if piece.is_text != first.is_text:
            kinds = ("strings" if p.is_text else "numbers" for p in (first, piece))
            raise _conflict(name, first, piece, *kinds)
    dtype, arrays = _common_type(pieces), []
    for piece in pieces:
        array, row = cast_exactly(piece.data, dtype)
        if row is not None:
            other = next(
                p for p in pieces if p.data.dtype.kind != piece.data.dtype.kind
            )
            value = f"the {piece.data.dtype} {piece.data[row]}"
            raise _conflict(name, piece, other, value, f"the type {other.data.dtype}")
        arrays.append(array)
    return arrays


def _as_objects(piece: Piece) -> Array:
    if piece.is_text:
        return strings.decode_column(piece.data, None, as_bytes=False).astype(object)
    return piece.data.astype(object)


def _common_type(pieces: list[Piece]) -> DType:
    dtypes = {piece.data.dtype for piece in pieces}
    common = np.result_type(*sorted(dtypes, key=str))
    if common.kind == "f" and all(dtype.kind in "iu" for dtype in dtypes):
        has_negative = any(piece.data.min(initial=0) < 0 for piece in pieces)
        return np.dtype(np.int64 if has_negative else np.uint64)
    return common


def _merged_attributes(pieces: list[Piece]) -> dict[str, Any]:
    """Take each attribute from the first file that has it, and the labels of all."""
    merged: dict[str, Any] = {}
    labels: dict[str, None] = {}
    previous = None
    for piece in pieces:
        if piece.attributes == previous:
            continue
        previous = piece.attributes
        meta = piece.attributes.get("meta", {})
        labels |= dict.fromkeys(meta.get("enum", {}).get("values", ()))
        merged = piece.attributes | merged | {"meta": meta | merged.get("meta", {})}
    if "enum" in merged["meta"]:
        merged["meta"]["enum"] = merged["meta"]["enum"] | {"values": list(labels)}
    if len({piece.data.dtype.kind for piece in pieces}) > 1:
        merged.pop("format", None)  # one for integers would hide the floats' decimals
    return merged
