"""Where the lines of a file's own bytes end, and how."""

import re

import numpy as np

from ..._core.text.reading import LINE_END
from ..._kernel import codec
from ..._kernel.fields import Array
from ..grammar.document import Document

_LINE_END = re.compile(LINE_END)


def first_line_end(text: bytes) -> bytes:
    """The end of the first line, which new lines get too."""
    found = _LINE_END.search(text)
    return found[0] if found else b"\n"


def line_starts(document: Document, text: bytes) -> Array:
    """The offset in a document's own text of each of its lines, and then the end."""
    if len(text) == len(document.lines.data):  # no line end was shortened or joined
        return document.lines.starts
    if _has_lone_carriage_return(text):
        ends = (found.end() for found in _LINE_END.finditer(text))
        physical = np.array([0, *ends])
    else:
        physical = codec.index_lines(text)[0]
    # A line that is continued starts where its first part does.
    return np.append(physical[document.lines.numbers - 1], len(text))


def _has_lone_carriage_return(text: bytes) -> bool:
    if b"\r" not in text:  # which is quicker than counting
        return False
    return text.count(b"\r") != text.count(b"\r\n")
