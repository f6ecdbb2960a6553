"""The grammar of a line of a text page.

    line := (word | quoted)* ["!" comment]

Functions here raise ValueError with the cause.
"""

import re
from collections.abc import Sequence

from ..header.escapes import spell, unescape

_QUOTED = rb'"(?>[^"\\]++|\\.)*+"'
_WORD = re.compile(rb'%s|"|![\s\S]*+|(?>[^\s!\\]++|\\\S?)++' % _QUOTED)
_BEFORE_COMMENT = re.compile(rb'(?>[^"!\\\n]++|\\.?|%s|")*+' % _QUOTED)
_SPECIAL = re.compile(rb'["!]')
_NEXT_WORD = re.compile(rb"\s*+(%s)" % _WORD.pattern)
_UNCLOSED = "a quote is not closed"


def split_words(line: bytes) -> list[bytes]:
    """Split a line into its words as they are written."""
    if not _SPECIAL.search(line):
        return line.split()
    words = []
    for match in _WORD.finditer(line):
        if match[0] == b'"':
            raise ValueError(_UNCLOSED)
        if not match[0].startswith(b"!"):
            words.append(match[0])
    return words


def value_of(word: bytes) -> bytes:
    """Take off a word's quotes and read its escapes."""
    return unescape(word[1:-1] if word.startswith(b'"') else word)


def _before_comment(line: bytes) -> bytes:
    match = _BEFORE_COMMENT.match(line)
    assert match
    return match[0]


def string_line(line: bytes) -> list[bytes]:
    """Split a string parameter's line into its value and any words after that."""
    if line.startswith(b'"'):
        first, *rest = split_words(line)
        return [value_of(first), *rest]
    return [unescape(_before_comment(line))]


def fixed_words(line: bytes, lengths: Sequence[int], done: int) -> list[bytes]:
    """Split a line into fields of these lengths, in turn from the index `done`.

    A length of 0 stands for a word, and a negative one trims the field.
    """
    line = _before_comment(line)
    words: list[bytes] = []
    position = 0
    end_of_text = len(line.rstrip())
    while position < len(line):
        index = (done + len(words)) % len(lengths)
        length = lengths[index]
        starts_another_row = index == 0 and len(words) > 0
        if position >= end_of_text and (length == 0 or starts_another_row):
            break  # spaces may be a field of this row, but not a word or a new row
        if length:
            field = line[position : position + abs(length)]
            words.append(spell(unescape(field.strip() if length < 0 else field)))
            position += abs(length)
        else:
            match = _NEXT_WORD.match(line, position)
            if not match or match[1] == b'"':
                raise ValueError(_UNCLOSED)
            words.append(match[1])
            position = match.end()
    return words


def is_whole(line: bytes) -> bool:
    """Whether a line without its line feed shows that its last word is complete."""
    if line[-1:].isspace() or _before_comment(line) != line:
        return True
    try:
        return split_words(line)[-1].startswith(b'"')
    except ValueError:
        return False
