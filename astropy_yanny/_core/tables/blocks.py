"""Join the blocks in which a table's rows were converted."""

from collections.abc import Sequence

import numpy as np

from ..._kernel.fields import Array, Field
from .. import numbers, strings


def to_one_type(blocks: Sequence[Array], field: Field) -> list[Array]:
    """Give the parts of a column a type that holds them all."""
    if field.is_text:
        return strings.to_common_width(blocks)
    return numbers.to_common_type(blocks, field.dtype)


def join_and_free(blocks: list[list[Array]], fields: Sequence[Field]) -> list[Array]:
    """Make whole columns of the wanted fields.

    The blocks are used up: each column's parts are freed as soon as they are joined,
    so that the table is never in memory twice.
    """
    if len(blocks) == 1:
        return blocks.pop()
    wanted = [field for field in fields if field.wanted]
    if not blocks:
        return [field.empty(0) for field in wanted]
    columns = [
        np.concatenate(to_one_type([block.pop() for block in blocks], field))
        for field in reversed(wanted)  # since `pop` takes the last
    ]
    blocks.clear()
    return columns[::-1]
