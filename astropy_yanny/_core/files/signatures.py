"""Tell from a file's first bytes how it is compressed and encoded, and what it is."""

import codecs
import os
import re

COMPRESSIONS = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma", ".lzma": "lzma"}

_MARKS = (  # UTF-32 first: its little-endian mark starts with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_SIGNATURES = {
    "an SDDS file": rb"\s*SDDS\d+(?!\w)",
    "a FITS file": rb"SIMPLE  = |XTENSION= ",
    "an HTML page": rb"(?i:\s*<(?:!doctype html|html|head|body)\b)",
    "an XML file": rb"\s*<[?!A-Za-z][^\n]*>",
    "a JSON file": rb'\s*(?:\{\s*["}]|\[\s*[{["\d])',
    "an ECSV file": rb"# %ECSV",
    "a Git LFS pointer, which stands in for a file not yet fetched": (
        rb"version https://git-lfs"
    ),
    "a PDF file": rb"%PDF-",
    "an RTF document": rb"\{\\rtf",
    "a ZIP archive or an Office document": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    "an HDF5 file": rb"\x89HDF",
    "a Parquet file": rb"PAR1\x15",
    "an image": rb"\x89PNG|\xff\xd8\xff|GIF8[79]a",
    "compressed in a way that is not supported": rb"\x28\xb5\x2f\xfd|\x1f\x9d",
}
_KINDS = re.compile(b"|".join(b"(%s)" % pattern for pattern in _SIGNATURES.values()))
SDDS = next(iter(_SIGNATURES))
# It has no mark, but a byte of settings, a round dictionary size, the data's size or
# -1, and a zero. No text has these bytes, in any encoding.
_OLDER_LZMA = re.compile(
    rb"[\0-\xe0]\0(?!\0\0\0)(?:\0..|.\0\0)(?:\xff{8}|.{5}\0\0\0)\0", re.S
)
# What a merge leaves where it can't choose.
_CONFLICT = re.compile(rb"^(?:<{7}|>{7})(?!\S)", re.M)
CONFLICT = "a merge conflict that is not resolved"


def compression_of(head: bytes) -> str | None:
    """Name the standard library's module that opens a compressed file."""
    if head.startswith(b"\x1f\x8b"):
        return "gzip"
    if head.startswith(b"\xfd7z") or _OLDER_LZMA.match(head):
        return "lzma"
    if head.startswith(b"BZh") and head[4:6] in (b"1A", b"\x17r", b"1", b""):
        return "bz2"
    return None


def compression_for(path: str) -> str | None:
    """Name the module that a path's extension asks for. `.lzma` holds xz."""
    return COMPRESSIONS.get(os.path.splitext(path)[1].lower())


def has_suffix(path: object, *suffixes: str) -> bool:
    """Whether a name ends in one of the suffixes, before any that compresses."""
    if not isinstance(path, str | bytes | os.PathLike):
        return False
    endings = tuple(
        suffix + ending for suffix in suffixes for ending in ("", *COMPRESSIONS)
    )
    return os.fsdecode(path).lower().endswith(endings)


def is_compressing(file: object) -> bool:
    """Whether an open file is one of `gzip`, `bz2` or `lzma`."""
    return type(getattr(file, "buffer", file)).__module__ in COMPRESSIONS.values()


def encoding_of(head: bytes) -> str | None:
    """Name the encoding that a byte-order mark, or UTF-16's zero bytes, give away."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even = head[0:8:2]
    odd = head[1:8:2]
    if len(odd) == 4:
        if all(even) and not any(odd):
            return "utf-16-le"
        if all(odd) and not any(even):
            return "utf-16-be"
    return None


def kind_of(head: bytes) -> str | None:
    """Describe a file that has a known signature, in words that follow "this is"."""
    match = _KINDS.match(head[:1024])
    if match is None or match.lastindex is None:
        return None
    return list(_SIGNATURES)[match.lastindex - 1]  # each has one group, counted from 1


def conflict_offset(text: bytes) -> int | None:
    """Find the first line that marks a merge conflict."""
    # Each of these searches is far quicker than the next.
    if b"<" not in text and b">" not in text:
        return None
    if b"<" * 7 not in text and b">" * 7 not in text:
        return None
    found = _CONFLICT.search(text)
    return found.start() if found else None
