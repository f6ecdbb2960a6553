"""Keep astropy from misreading columns that have TNULL, TSCAL or TZERO.

TNULL is the integer that is stored, or in an ASCII table the text, but astropy compares
it after scaling. It also scales only the first of some arrays of variable length,
overflows in scaling unsigned integers, and fails on a 64-bit column with any other
TZERO. Such cards are taken out of the header before the data are read.
"""

import re
from typing import Any

import numpy as np
from astropy.utils.exceptions import AstropyUserWarning

from ..._core.errors import warn

_FORM = re.compile(r"\s*\d*([PQ]?)([ABIJKEDCMF])")
_UNSIGNED_ZEROS = {"I": 2**15, "J": 2**31, "K": 2**63}
# astropy writes a masked unsigned column with its fill value as TNULL, unscaled. These
# are numpy's default, as 16 bits and as more.
_ASTROPYS_NULLS = (16959, 999999)


def take_cards(header: Any) -> tuple[dict[str, Any], list[str]]:
    """Return the TNULLs for `masked` by column, and the columns that can't be read."""
    nulls = {}
    unreadable = []
    for number in range(1, header["TFIELDS"] + 1):
        name = header.get(f"TTYPE{number}")
        keys = [f"{key}{number}" for key in ("TSCAL", "TZERO", "TNULL")]
        scale, zero, null = map(header.get, keys, (1, 0, None))
        is_scaled = (scale, zero) != (1, 0)
        form = _FORM.match(header[f"TFORM{number}"])
        if not form or (null is None and not is_scaled):
            continue
        is_variable, letter = form.groups()
        is_unsigned = zero == _UNSIGNED_ZEROS.get(letter)
        is_odd = scale != 1 if is_unsigned else (letter == "K" and zero != 0)
        if is_variable or is_odd:
            unreadable.append(name)
            for key in keys:
                header.remove(key, ignore_missing=True)
        elif null is not None and (is_scaled or header["XTENSION"] == "TABLE"):
            nulls[name] = header.pop(f"TNULL{number}")
    return nulls, unreadable


def take_mask(stored: np.ndarray, null: Any) -> Any:
    """Find a column's nulls. Words among an ASCII table's numbers are blanked."""
    if stored.dtype.kind != "S":
        return stored == null
    text = str(null).strip().encode()
    mask = np.char.strip(stored) == text
    if not text.lstrip(b"-").isdigit():
        stored[mask] = b" "
    return mask


def masked(name: str, values: Any, mask: Any, null: Any, *, is_ours: bool) -> Any:
    """Mask a column's true values. A stored file of ours has astropy's TNULL."""
    if values.dtype.kind == "u" and (is_ours or not mask.any()):
        is_past_stored = null > np.iinfo(values.dtype).max // 2
        if is_ours or is_past_stored or null in _ASTROPYS_NULLS:
            mask = values == null
        elif null in values:
            reason = f"TNULL is the stored integer, so the values {null} are kept"
            doubt = "If astropy wrote the file, they were masked."
            warn(AstropyUserWarning(f"column {name!r}: {reason}. {doubt}"))
    fill_value = values[mask][0] if mask.any() and values.dtype.kind != "f" else None
    return np.ma.array(values, mask=mask, fill_value=fill_value)
