"""The backslash escapes of strings in text pages, and the fewer ones of the header."""

import re

from ..._kernel.fields import Dialect

DIALECT = Dialect(
    comment=b"!",
    odd_bare=b'"\\',
    odd_quoted=b"\\",
    quoted=b" ,;",
    spelled=bytes(range(1, 32)) + b'\x7f!"\\',
)

_NAMED = dict(zip(b"\\\"'!?abfnrtv", b"\\\"'!?\a\b\f\n\r\t\v", strict=True))
# The official writer prints a byte above 127 as a negative int, in eleven digits.
_ESCAPE = re.compile(rb"\\(37777777[67][0-7]{2}|[0-7]{1,3}|[\\\"'!?abfnrtv])")
_TO_ESCAPE = re.compile(rb'[\x00-\x1f\x7f!"\\]')
# The official library also splits words at commas and semicolons.
_NEEDS_QUOTES = re.compile(rb"[\s,;]|^$")

# Other backslashes in a description are literal, as in "\theta" or "C:\new".
_HEADER_CODES = rb'["!]|0[0-3][0-7]|134|177'
_HEADER_ESCAPE = re.compile(rb"\\(%s)" % _HEADER_CODES)
_HEADER_TO_ESCAPE = re.compile(rb'[\x00-\x1f\x7f"]|\\(?=%s|\Z)' % _HEADER_CODES)
_HEADER_QUOTE = re.compile(rb'(?<!\\)\\++"')

# From version 6 on, each backslash in the header starts one of these few escapes.
_STRICT_ESCAPE = re.compile(rb'\\([0-7]{1,3}|[\\"!nrt])?')
_BACKSLASH_OR_QUOTE = re.compile(rb'\\[\\"]')
_QUOTED = re.compile(rb'"((?>[^"\\]++|\\.)*+)"(.*)', re.S)


def _unescaped(match: re.Match[bytes]) -> bytes:
    code = match[1]
    if code.isdigit():
        return bytes([int(code, 8) % 256])
    return bytes([_NAMED[code[0]]])


def _octal(match: re.Match[bytes]) -> bytes:
    return b"\\%03o" % ord(match[0])


def _escaped(match: re.Match[bytes]) -> bytes:
    # The official reader gets "\\" and "\!" wrong before a quote, and where its
    # buffer ends.
    return b'\\"' if match[0] == b'"' else _octal(match)


def unescape(text: bytes) -> bytes:
    """Read the escapes of a value."""
    return _ESCAPE.sub(_unescaped, text) if b"\\" in text else text


def spell(value: bytes) -> bytes:
    """Write a string as one word."""
    word = _TO_ESCAPE.sub(_escaped, value)
    return b'"%s"' % word if _NEEDS_QUOTES.search(value) else word


def spell_character(value: bytes) -> bytes:
    """Write a character as one word."""
    is_plain = b"!" <= value < b"\x7f" and value not in b",;"
    if is_plain:
        return _TO_ESCAPE.sub(_escaped, value)
    return b"\\%03o" % ord(value or b"\0")  # numpy gives a NUL as no bytes


def spell_fixed(value: bytes) -> bytes:
    """Write a `fixed_value`, to go between quotes. It has a page's escapes."""
    return _TO_ESCAPE.sub(_octal, value)


def spell_fixed_strictly(value: bytes) -> bytes:
    """Write a `fixed_value` in version 6: a page's escapes, and then the header's."""
    line = b"\\\\".join(map(spell_fixed, value.split(b"\\")))
    return escape_strictly(line)


def unescape_fixed_strictly(text: bytes) -> tuple[bytes, bytes]:
    """Read both layers of a fixed string in version 6, or raise a ValueError.

    Return the value, and what follows it if it is quoted.
    """
    line = unescape_strictly(text)
    # Without these there is no second layer. Files of earlier releases have only one,
    # with both characters in octal.
    if not _BACKSLASH_OR_QUOTE.search(text):
        return line, b""
    if not line.startswith(b'"'):
        return unescape(line), b""
    quoted = _QUOTED.match(line)
    if not quoted:
        raise ValueError("a quote is not closed")
    return unescape(quoted[1]), quoted[2].strip()


def unescape_header(text: bytes, *, is_value: bool) -> bytes:
    """Read the escapes of a field of a command. A `fixed_value` has those of a page."""
    text = _HEADER_QUOTE.sub(b'"', text)
    return (_ESCAPE if is_value else _HEADER_ESCAPE).sub(_unescaped, text)


def unescape_strictly(text: bytes) -> bytes:
    """Read the escapes of a field in version 6. Raises ValueError for any other."""

    def unescaped(match: re.Match[bytes]) -> bytes:
        code = match[1]
        if code is None or (code.isdigit() and int(code, 8) > 255):
            raise ValueError("a backslash that starts no escape of version 6")
        return _unescaped(match)

    return _STRICT_ESCAPE.sub(unescaped, text)


def escape_strictly(text: bytes) -> bytes:
    """Write a field of a command in version 6, to go between quotes."""

    def escaped(match: re.Match[bytes]) -> bytes:
        return b"\\" + match[0] if match[0] in b'\\"!' else _octal(match)

    return _TO_ESCAPE.sub(escaped, text)


def escape_header(text: bytes) -> bytes:
    """Write a field of a command, to go between quotes."""
    return _HEADER_TO_ESCAPE.sub(_escaped, text)
