"""Settle the header of a text file by the start of its first page.

Older OPAL writes words for a parameter that it declares as a number, and leaves out the
row counts without saying so. Both are accepted only if the first page has them.
"""

from dataclasses import replace
from typing import Any

from ..._core.report import Report
from ..._kernel.fields import STRING, Field
from ..schema import Header
from .line_cursor import LineCursor
from .starts import COUNT, StartParser, all_convert, whole_number


class FirstStartParser(StartParser):
    """Parses the start of the first page, and finds where it belies the header."""

    def __init__(self, lines: LineCursor, declared: Header, report: Report) -> None:
        super().__init__(lines, declared, report)
        self._worded_parameters: set[str] = set()
        self._lacks_counts = False

    def settled_header(self) -> Header:
        """After `parse`: the header that describes the pages."""
        declared = self._header
        if not (self._worded_parameters or self._lacks_counts):
            return declared
        parameters = tuple(
            each.with_attributes(type="string")
            if each.name in self._worded_parameters
            else each
            for each in declared.parameters
        )
        layout = declared.layout
        if self._lacks_counts:
            layout = replace(layout, no_row_counts=True)
        return replace(declared, parameters=parameters, layout=layout, is_amended=True)

    def _parameter_value(
        self, text: bytes, line: int, field: Field, report: Report
    ) -> Any:
        is_number = not field.is_text and field.name not in self._codings
        if is_number and _is_prose(text):
            self._worded_parameters.add(field.name)
            field = field._replace(dtype=STRING)
            place = {"line": line, "page": 0, "column": field.name, "text": text}
            advice = "The parameter is kept as text; declare it as a string."
            self._report.about("parameter").note_once(
                "words for a number", advice, **place
            )
        return super()._parameter_value(text, line, field, report)

    def _has_count(self) -> bool:
        if self._header.layout.no_row_counts:
            return False
        lines = self._lines
        lines.skip_blanks()
        text = lines.peek() or b""
        if not self._is_row_and_no_count(text):
            return True
        self._lacks_counts = True
        lines.passed_blanks.clear()
        advice = "The file is read as if its &data had no_row_counts=1."
        place = {"line": lines.number, "page": 0, "text": text}
        self._report.note_once("a row where the row count is due", advice, **place)
        return False

    def _is_row_and_no_count(self, text: bytes) -> bool:
        found = text.partition(b"!")[0].split()
        if not found or self._header.layout.lines_per_row != 1:
            return False
        is_as_long_as_a_row = len(found) > 1 and len(found) == len(self._header.columns)
        if whole_number(found[0]) is not None and not is_as_long_as_a_row:
            return False
        return self.resembles_row(text)


def _is_prose(line: bytes) -> bool:
    """Whether a line has several words, and starts with one that is no number."""
    found = line.partition(b"!")[0].split()
    if len(found) < 2:
        return False
    return found[0][:1].isalpha() and not all_convert(found, [COUNT])
