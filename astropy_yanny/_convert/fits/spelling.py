"""Spell strings as the FITS standard wants them, without control characters."""

import re

import numpy as np

from ..._core import strings
from ..columns import texts_of

_TO_ESCAPE = re.compile(r"[\0-\x1f\x7f\\]")
_ESCAPE = re.compile(r"\\x([0-7][0-9a-f])")


def codes(data: np.ndarray) -> np.ndarray:
    """The characters of an array's strings as numbers, with zeros as padding."""
    if data.dtype.kind == "U":
        return data.ravel().view(data.dtype.byteorder + "u4")
    if data.dtype.kind == "S":
        return data.ravel().view(np.uint8)
    return np.frombuffer("".join(texts_of(data)).encode(), np.uint8)


def without_padding(data: np.ndarray) -> np.ndarray:
    """Strip byte strings of their final spaces, and of all that follows a NUL."""
    characters = strings.codes_of(data).copy()
    characters[np.logical_or.accumulate(characters == 0, axis=1)] = 0
    return np.char.rstrip(characters.view(data.dtype).reshape(data.shape), b" ")


def has_controls(data: np.ndarray) -> bool:
    """Whether some string of an array has a control character."""
    found = codes(data)
    has_others = ((found > 0) & (found < 32)).any() or (found == 127).any()
    return bool(has_others) or strings.has_inner_nul(data)


def escaped(texts: list[str]) -> list[str]:
    r"""Write each control character and backslash in the form ``\x1b``."""
    return [_TO_ESCAPE.sub(lambda found: f"\\x{ord(found[0]):02x}", t) for t in texts]


def unescaped(texts: list[str]) -> list[str]:
    """Undo `escaped`."""
    return [_ESCAPE.sub(lambda found: chr(int(found[1], 16)), t) for t in texts]
