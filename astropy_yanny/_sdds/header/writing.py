"""Write an SDDS header that the official library accepts, at the lowest version."""

import re
from collections.abc import Mapping
from typing import Any

from ..._core import limits
from ..._core.report import Report
from ..schema import TYPES, Header
from . import escapes
from .grammar import FIELDS, STRICT_VERSION

_BARE = re.compile(rb"[\w.:/+\-]+")
_BARE_FOR_CERN = re.compile(rb'[^\s"!\\,=&]+')  # whose reader keeps quotes as text
_LONGEST_COMMAND = 1000  # the official library refuses one of 1024 bytes
_LONGEST_STRICT_COMMAND = 16 * limits.MIB - 24  # with the same margin
# The fields that may be cut short, since no value depends on them.
_DISPENSABLE = ("description", "text", "contents", "symbol", "group_name", "path")


def version_for(header: Header) -> int:
    """The lowest version that has all that a header uses."""
    layout = header.layout
    versions = [TYPES[each.type].version for each in header.all_definitions()]
    if layout.mode == "binary" and layout.column_major:
        versions.append(3)
    return max(versions, default=1)


def format_header(
    header: Header, report: Report, *, is_for_cern: bool = False
) -> bytes:
    """Return the whole header. A `fixed_value` must be bytes that are ready."""
    layout = header.layout
    version = 1 if is_for_cern else version_for(header)
    lines = [b"SDDS%d" % version]
    data: dict[str, Any] = {"mode": layout.mode}
    if layout.mode == "binary":
        if version < 3:
            lines.append(f"!# {layout.byteorder}-endian".encode())
        else:
            data["endian"] = layout.byteorder
        if layout.column_major:
            data["column_major_order"] = 1
    commands: list[tuple[str, Mapping[str, Any]]] = []
    if header.description:
        commands.append(("description", header.description))
    commands += [("associate", fields) for fields in header.associates]
    for kind, listed in header.definitions().items():
        for each in listed:
            type_name = TYPES[each.type].cern_name if is_for_cern else each.type
            commands.append(
                (kind, {"name": each.name, **each.attributes, "type": type_name})
            )
    commands.append(("data", data))
    bare = _BARE_FOR_CERN if is_for_cern else _BARE
    lines += [
        _command(name, fields, version, bare, report) for name, fields in commands
    ]
    text = b"\n".join([*lines, b""])
    if len(text) > limits.HEADER_BYTES:
        raise ValueError(
            f"cannot write a header past the limit of {limits.HEADER_BYTES:,} bytes"
        )
    return text


def _line(
    command: str,
    fields: Mapping[str, Any],
    version: int,
    bare: re.Pattern[bytes] = _BARE,
) -> bytes:
    is_strict = version >= STRICT_VERSION
    escape = escapes.escape_strictly if is_strict else escapes.escape_header
    words = [f"&{command}".encode()]
    for key in FIELDS[command]:
        value = fields.get(key)
        if value is None:
            continue
        if not isinstance(value, bytes):
            value = escape(str(value).encode("utf-8", "replace"))
        if key == "enum_values" or not bare.fullmatch(value):
            value = b'"%s"' % value
        words.append(b"%s=%s," % (key.encode(), value))
    return b" ".join([*words, b"&end"])


def _most_bytes(version: int) -> int:
    return _LONGEST_STRICT_COMMAND if version >= STRICT_VERSION else _LONGEST_COMMAND


def is_short_enough(command: str, fields: Mapping[str, Any], version: int) -> bool:
    """Whether the official library can read a command."""
    return len(_line(command, fields, version)) <= _most_bytes(version)


def _command(
    command: str,
    fields: Mapping[str, Any],
    version: int,
    bare: re.Pattern[bytes],
    report: Report,
) -> bytes:
    """Write a command, with its longest texts cut until it is short enough."""
    fields = dict(fields)
    while True:
        line = _line(command, fields, version, bare)
        excess = len(line) - _most_bytes(version)
        if excess <= 0:
            return line
        key = max(_DISPENSABLE, key=lambda key: len(str(fields.get(key, ""))))
        text = str(fields.get(key, ""))
        if not text:
            name = fields.get("name", command)
            raise ValueError(f"cannot write {name!r}: its definition is too long")
        # A character may take four bytes, so this never cuts too much.
        fields[key] = text[: -max(excess // 4, 1)]
        report.note_once(
            f"a {key} is cut short, since the official library refuses a longer one",
            "Keep long text in a parameter.",
            column=fields.get("name"),
            kind=command,
        )
