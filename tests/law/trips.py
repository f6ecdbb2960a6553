"""The law of writing, as it is applied to each step of a route.

What is read back equals what was given; or a warning named the column or key that
changed; or there was a ValueError, and the target is as it was. A file that was written
without a warning reads without one. The manual lists what else may change.
"""

import re
from pathlib import Path

from helpers import recorded_warnings
from law.changes import table_changes

MANUAL = Path(__file__).parents[2] / "docs" / "writing.rst"
# A warning of this sort excuses only these changes.
_NARROW_WARNINGS = {
    "the IDL reader|pydl": (),
    "masked (integers|booleans)": ("mask",),
    "description": ("description", "Comments"),
    "enum": ("enum",),
}


def _silent_changes():
    """Read the manual's table: the formats in which each change may be silent."""
    rows = re.findall(r"^   \* - (.+)\n     - (.+)\n", MANUAL.read_text("utf-8"), re.M)
    return {title: set(formats.lower().split(", ")) for title, formats in rows[1:]}


SILENT_CHANGES = _silent_changes()


class Refused(Exception):
    """A write has raised a ValueError, and left its folder as it was."""


class Trip:
    """One table's way through the files of a folder."""

    def __init__(self, folder):
        self.folder = folder
        self.warnings = []  # of the writes since `forget`
        self.all_warnings = []
        self.silent_changes = set()

    def _files(self):
        return {path.name: path.read_bytes() for path in self.folder.iterdir()}

    def write(self, function, *arguments, **options):
        before = self._files()
        try:
            with recorded_warnings() as caught:
                function(*arguments, **options)
        except ValueError as error:
            assert self._files() == before, "a refusal has changed a file"
            raise Refused(error) from error
        # tox turns these on, and astropy's readers give them.
        caught = [each for each in caught if not isinstance(each, EncodingWarning)]
        self.warnings += caught
        self.all_warnings += caught

    def read(self, function, *arguments, **options):
        try:
            with recorded_warnings() as caught:
                result = function(*arguments, **options)
        except ValueError as error:
            if any("ecsv does not keep" in str(warning) for warning in self.warnings):
                raise Refused(error) from error  # a cell has gone with that text
            raise
        assert self.all_warnings or not caught, f"only the reader warns: {caught}"
        return result

    def forget(self):
        """Go on from a table that was read: no warning so far excuses a change."""
        self.warnings = []

    def check(self, given, found, *formats, **options):
        """Compare two tables, between which lie files of these formats."""
        for change in table_changes(given, found, **options):
            if SILENT_CHANGES.get(change.kind, set()) & {"all", *formats}:
                self.silent_changes.add(change.kind)
                continue
            is_announced = any(_announces(each, change) for each in self.warnings)
            assert is_announced, f"{change} in silence, beside {self.warnings}"


def _announces(warning, change):
    reason = getattr(warning, "reason", str(warning))
    for pattern, kinds in _NARROW_WARNINGS.items():
        if re.search(pattern, reason) and change.kind not in kinds:
            return False
    if change.kind == "enum" and f"enum {change.detail[0]['name']} lacks" in reason:
        return True  # the new label comes to every column of that enum
    if change.kind == "rows" and re.search("ecsv does not keep .*line", reason):
        return True  # the lines of a cell in the column that it names have made rows
    if change.kind == "description" and repr(change.name.split("[")[0]) in str(warning):
        return True  # the elements of an array share one
    return change.kind != "true" and repr(change.name) in str(warning)
