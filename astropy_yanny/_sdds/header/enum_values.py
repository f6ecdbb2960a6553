"""The list of an enum's labels, once the escapes of a header's value are taken off.

    list := code ":" label ("," code ":" label)*

Functions here raise ValueError with the cause.
"""

import re

from ..._core.enums import Coding

_ENTRY = re.compile(r"(?>[^,\\]++|\\.?)*+", re.S)
_CODE = re.compile(r"\s*+[+-]?[0-9]{1,40}\s*+")
_ESCAPE = re.compile(r"\\.?", re.S)
_ESCAPE_OF = {
    ",": r"\,",
    ":": r"\:",
    "\\": r"\\",
    '"': r"\"",
    "\n": r"\n",
    "\r": r"\r",
    "\t": r"\t",
}
_CHARACTER_OF = {escape: character for character, escape in _ESCAPE_OF.items()}
_ESCAPING = str.maketrans(_ESCAPE_OF)


def parse_enum_values(text: str) -> Coding:
    """Read a list such as "0:SHUT,5:OPEN"."""
    pairs = []
    position = 0
    while text and position <= len(text):
        entry = _ENTRY.match(text, position)
        assert entry
        pairs.append(_pair(entry[0]))
        position = entry.end() + len(",")
    return Coding(pairs)


def _pair(entry: str) -> tuple[str, int]:
    code, colon, label = entry.partition(":")
    if not colon or not _CODE.fullmatch(code):
        raise ValueError(f"the entry {entry[:80]!r} is not of the form code:label")
    return _ESCAPE.sub(_unescaped, label), int(code)


def _unescaped(escape: re.Match[str]) -> str:
    if escape[0] not in _CHARACTER_OF:
        label = escape.string[:80]
        raise ValueError(f"the label {label!r} has a backslash that starts no escape")
    return _CHARACTER_OF[escape[0]]


def format_enum_values(coding: Coding) -> str:
    """Write a list so that `parse_enum_values` gives it back."""
    return ",".join(
        f"{code}:{label.translate(_ESCAPING)}" for label, code in coding.pairs()
    )
