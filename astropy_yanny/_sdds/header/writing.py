"""Write an SDDS header that the official library accepts, at the lowest version."""

import re
from collections.abc import Mapping
from typing import Any

from ..._core.report import Report
from ..schema import Header
from . import escapes
from .grammar import FIELDS

_VERSIONS = {"ushort": 2, "ulong": 2, "longdouble": 4, "long64": 5, "ulong64": 5}
_BARE = re.compile(rb"[\w.:/+\-]+")
_LONGEST_COMMAND = 1000  # the official library refuses one of 1024 bytes
_DISPENSABLE = ("description", "text", "contents", "symbol", "group_name", "path")


def format_header(header: Header, report: Report) -> bytes:
    """Return the whole header. A `fixed_value` must be bytes that are ready."""
    layout = header.layout
    is_binary = layout.mode == "binary"
    column_major = is_binary and layout.column_major
    definitions = header.definitions()
    versions = [_VERSIONS.get(d.type, 1) for kind in definitions.values() for d in kind]
    version = max([3 if column_major else 1, *versions])
    lines = [b"SDDS%d" % version]
    data: dict[str, Any] = {"mode": layout.mode}
    if is_binary and version < 3:
        lines.append(f"!# {layout.byteorder}-endian".encode())
    elif is_binary:
        data["endian"] = layout.byteorder
    if column_major:
        data["column_major_order"] = 1
    if header.description:
        lines.append(_command("description", header.description, report))
    lines += [_command("associate", fields, report) for fields in header.associates]
    for kind, listed in definitions.items():
        lines += [
            _command(kind, {"name": d.name} | d.attributes, report) for d in listed
        ]
    return b"\n".join([*lines, _command("data", data, report), b""])


def _line(command: str, fields: Mapping[str, Any]) -> bytes:
    words = [f"&{command}".encode()]
    for key in FIELDS[command]:
        if (value := fields.get(key)) is not None:
            if not isinstance(value, bytes):
                value = escapes.escape_header(str(value).encode("utf-8", "replace"))
            value = value if _BARE.fullmatch(value) else b'"%s"' % value
            words.append(b"%s=%s," % (key.encode(), value))
    return b" ".join([*words, b"&end"])


def is_short_enough(command: str, fields: Mapping[str, Any]) -> bool:
    """Whether the official library can read a command."""
    return len(_line(command, fields)) <= _LONGEST_COMMAND


def _command(command: str, fields: Mapping[str, Any], report: Report) -> bytes:
    fields = dict(fields)
    while (excess := len(line := _line(command, fields)) - _LONGEST_COMMAND) > 0:
        key = max(_DISPENSABLE, key=lambda key: len(str(fields.get(key, ""))))
        if not (text := str(fields.get(key, ""))):
            name = fields.get("name", command)
            raise ValueError(f"cannot write {name!r}: its definition is too long")
        fields[key] = text[: max(len(text) - max(excess // 4, 1), 0)]
        report.note(
            f"a {key} is cut short, since the official library refuses a longer one",
            "Keep long text in a parameter.",
            count=0,
            column=fields.get("name"),
            kind=command,
        )
    return line
