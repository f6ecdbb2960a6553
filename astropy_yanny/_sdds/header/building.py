"""Put a header together from its commands, and from those of the files it includes."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..._core import limits
from ..._core.errors import FormatError
from ..._core.files.source import open_source
from ..._core.names import unique_name
from ..._core.options import read_options
from ..._core.report import Report
from ..._core.text.reading import unify_newlines
from ..schema import BYTE_ORDERS, META_KEY, Definition, Header, Layout, frozen
from .fields import read_fields
from .grammar import Command, MoreText, commands

MEND_HEADER = "Mend the header."
TOO_LARGE = f"the header is past the limit of {limits.HEADER_BYTES:,} bytes"


class HeaderBuilder:
    """Applies commands in turn. Its errors get their file and line in `read`."""

    def __init__(self, version: int, encoding: str | None, report: Report) -> None:
        self.included_bytes = 0
        self._version = version
        self._encoding = encoding
        self._report = report
        self._accepted_commands = 0
        self._description: dict[str, str] = {}
        self._associates: list[dict[str, Any]] = []
        self._definitions: dict[str, list[Definition]] = {
            "parameter": [],
            "array": [],
            "column": [],
        }
        self._layout: dict[str, Any] = {}  # the arguments of `Layout`

    def read(
        self, text: bytes, more: MoreText, filename: str, depth: int = 0
    ) -> int | None:
        """Apply one file's commands, and return the offset after the &data, if any."""
        line = None
        try:
            for command in commands(text, more, self._version):
                line = command.line
                is_last = self._apply(command, filename, depth)
                if is_last:
                    return command.end
        except FormatError as error:
            if error.filename is None:
                error.filename = filename
                error.advice = error.advice or MEND_HEADER
                error.line = error.line or line
            raise
        return None

    def header(self) -> Header:
        """Make the header of the commands so far, with a suffix on repeated names."""
        parameters = self._renamed("parameter", taken={META_KEY})
        # Without a &data, only a text page can hold the fixed values.
        default_layout = Layout(mode="ascii" if parameters else "binary")
        return Header(
            version=self._version,
            description=frozen(self._description),
            parameters=parameters,
            arrays=self._renamed("array", self._names_barred_to_arrays(parameters)),
            columns=self._renamed("column", taken=set()),
            associates=tuple(map(frozen, self._associates)),
            layout=replace(default_layout, **self._layout),
        )

    def _apply(self, command: Command, filename: str, depth: int) -> bool:
        """Return whether the header ends with this command."""
        if command.name == "!#":
            self._directive(command.body.strip().lower())
            return False
        try:
            fields, ignored, packed_as, coding = read_fields(
                command.name, command.body, self._encoding, self._version
            )
        except FormatError as error:
            lines_into_command = 0 if error.line is None else error.line
            error.line = command.line + lines_into_command
            raise
        for reason, text in ignored:
            self._report.note(reason, "It is ignored.", line=command.line, text=text)
        self._accepted_commands += 1
        if command.name == "include":
            return self._include(fields.get("filename", ""), filename, depth + 1)
        if command.name == "data":
            self._data(fields)
        elif command.name == "description":
            self._describe(fields, command.line)
        elif command.name == "associate":
            self._associates.append(fields)
        else:
            name = fields.pop("name")
            self._definitions[command.name].append(
                Definition(name, frozen(fields), command.line, packed_as, coding)
            )
        return command.name == "data"

    def _describe(self, fields: dict[str, Any], line: int) -> None:
        for key, text in fields.items():
            if key not in self._description:
                self._description[key] = text
            elif self._description[key] != text:
                advice = "Only the first is kept."
                self._report.note("a second &description", advice, line=line, text=text)

    def _directive(self, text: bytes) -> None:
        for word in text.decode("latin-1").split():
            if word == "fixed-rowcount":
                self._layout["fixed_row_count"] = True
            elif word in ("little-endian", "big-endian"):
                self._set_byteorder(word.removesuffix("-endian"))

    def _set_byteorder(self, byteorder: str) -> None:
        if byteorder not in BYTE_ORDERS:
            raise FormatError("endian is neither big nor little", text=byteorder)
        if self._layout.get("byteorder", byteorder) != byteorder:
            raise FormatError("the header gives both byte orders")
        self._layout["byteorder"] = byteorder

    def _data(self, fields: dict[str, Any]) -> None:
        mode = fields.get("mode", "binary").lower()
        if mode not in ("ascii", "binary"):
            raise FormatError("mode is neither ascii nor binary", text=mode)
        if "endian" in fields:
            self._set_byteorder(fields["endian"].lower())
        if fields.get("fixed_row_count"):
            self._layout["fixed_row_count"] = True
        self._layout.update(
            mode=mode,
            column_major=bool(fields.get("column_major_order")),
            no_row_counts=bool(fields.get("no_row_counts")),
            lines_per_row=fields.get("lines_per_row", 1),
            additional_header_lines=fields.get("additional_header_lines", 0),
        )

    def _include(self, name: str, parent: str, depth: int) -> bool:
        """Apply another file's commands. Return whether it has the &data."""
        path = _path_to_include(name, parent, depth)
        spare_bytes = limits.HEADER_BYTES - self.included_bytes
        try:
            with open_source(os.path.abspath(path), read_options()) as stream:
                text = stream.read(spare_bytes + 1)
        except OSError as error:
            reason = f"the file to include can't be read ({error.strerror})"
            raise FormatError(reason, text=name) from None
        self.included_bytes += max(len(text), limits.INCLUDE_COST)
        if self.included_bytes > limits.HEADER_BYTES:
            raise FormatError(f"with all that it includes, {TOO_LARGE}", text=name)
        text = unify_newlines(text)
        accepted_before = self._accepted_commands
        try:
            end = self.read(text, lambda: None, path, depth)
        except FormatError:
            if self._accepted_commands > accepted_before:
                raise
            end = None  # and say nothing of its text: it may be any private file
        has_commands = self._accepted_commands > accepted_before
        if stream.damage or (has_text(text) and not has_commands):
            raise FormatError("the file to include is not an SDDS header", text=name)
        return end is not None

    def _names_barred_to_arrays(self, parameters: Sequence[Definition]) -> set[str]:
        """An array `x` has the key `x[]` in `meta` if there is a parameter `x`."""
        arrays = self._definitions["array"]
        if not arrays:
            return set()
        names = {parameter.name for parameter in parameters}
        would_hide_parameter = {name for name in names if f"{name}[]" in names}
        marked_keys = {f"{array.name}[]" for array in arrays if array.name in names}
        return {META_KEY} | would_hide_parameter | marked_keys

    def _renamed(self, kind: str, taken: set[str]) -> tuple[Definition, ...]:
        """The definitions of one kind, with a suffix on each name that is taken."""
        definitions = self._definitions[kind]
        seen = set(taken)
        not_free = taken | {definition.name for definition in definitions}
        renamed = []
        for definition in definitions:
            name = definition.name
            if name in seen:
                place = {"line": definition.line, "column": name, "kind": kind}
                advice = "It gets a suffix; rename it."
                self._report.note("a repeated name", advice, **place)
                definition = definition._replace(name=unique_name(name, not_free))
            seen.add(definition.name)
            renamed.append(definition)
        return tuple(renamed)


def _path_to_include(name: str, parent: str, depth: int) -> str:
    if "://" in parent:
        advice = "Download it, with the files that it includes."
        raise FormatError("a URL may not include files", text=name, advice=advice)
    if depth > limits.INCLUDE_DEPTH:
        reason = f"&include loops, or nests past the limit of {limits.INCLUDE_DEPTH}"
        raise FormatError(reason, text=name)
    for path in (os.path.join(os.path.dirname(parent), name), name):
        if os.path.isfile(path):
            return path
    advice = "Put it beside this file, or in the working directory."
    raise FormatError("no regular file to include", text=name, advice=advice)


def has_text(data: bytes) -> bool:
    """Whether any line is more than a comment."""
    return re.search(rb"(?m)^[^\S\n]*+[^\s!]", data) is not None
