"""The law of writing, as it is applied to each step of a route.

What is read back equals what was given; or a warning named the column or key that
changed; or there was a ValueError, and the target is as it was. A file that was written
without a warning reads without one. The manual lists what else may change.

A refusal counts only if the package itself has raised it, and it says what it is about.
A warning excuses only the kinds of change that `_EXCUSES` gives for its words.
"""

import ast
import dis
import re
from pathlib import Path

from helpers import recorded_warnings
from law.changes import table_changes

import astropy_yanny

MANUAL = Path(__file__).parents[2] / "docs" / "writing.rst"
PACKAGE = Path(astropy_yanny.__file__).parent
_EXCUSES = {
    "masked (integers|booleans)|TNULL is the stored integer": ("mask",),
    "does not keep|drops the spaces|as escapes|ends of a comment": ("text",),
    "rounds (it|the longdouble of the column)": ("value",),
    "lists of lists": ("shape", "type", "name"),
    "description": ("description", "Comments", "Wrapping"),
    "no spelling for the unit|a unit is written in a comment": ("unit",),
    "enum": ("enum",),
    r"meta\[.*\](:| is not written| is written in quotes)": ("keyword",),
    "no place for the keywords|longdouble of the keyword": ("keyword",),
}
# The rows of the manual that allow a whole loss.
_LOSSES = dict.fromkeys(["unit", "Units", "description", "Wrapping"], ("Labels",))
_LOSSES["Comments"] = ("Labels", "Wrapping")
_STRING = r"""(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
_RENAMING = re.compile(f"({_STRING}) becomes ({_STRING})")
_LOST_LINES = re.compile("ecsv does not keep .*line")
_ABOUT_THE_TABLE = re.compile("a table that has only keywords")


def _silent_changes():
    """Read the manual's table: the formats in which each change may be silent."""
    rows = re.findall(r"^   \* - (.+)\n     - (.+)\n", MANUAL.read_text("utf-8"), re.M)
    return {title: set(formats.lower().split(", ")) for title, formats in rows[1:]}


SILENT_CHANGES = _silent_changes()


class Refused(Exception):
    """A write has raised a ValueError, and left its folder as it was."""


class Trip:
    """One table's way through the files of a folder."""

    def __init__(self, folder, table):
        self.folder = folder
        self.names = {*table.colnames, *table.meta}  # of which a refusal must have one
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
            self._check_refusal(error)
            raise Refused(error) from error
        self.warnings += caught
        self.all_warnings += caught
        self.names |= {new for _, new in self._renamings()}

    def _check_refusal(self, error):
        assert is_meant(error), f"a crash passes for a refusal: {error!r}"
        is_named = any(_is_named_in(str(error), name) for name in self.names)
        assert is_named or _ABOUT_THE_TABLE.search(str(error)), f"unnamed: {error}"

    def _renamings(self):
        texts = [str(each) for each in self.warnings if "some columns" in str(each)]
        pairs = [pair for text in texts for pair in _RENAMING.findall(text)]
        return [tuple(map(ast.literal_eval, pair)) for pair in pairs]

    def as_renamed(self, given, found):
        """The table with the names that warnings have told of. FITS may undo those."""
        given = given.copy(copy_data=False)
        for old, new in self._renamings():
            if old in given.colnames and old not in found.colnames:
                given.rename_column(old, new)
        return given

    def read(self, function, *arguments, **options):
        try:
            with recorded_warnings() as caught:
                result = function(*arguments, **options)
        except ValueError as error:
            if any(_LOST_LINES.search(str(warning)) for warning in self.warnings):
                raise Refused(error) from error  # a cell has gone with that text
            raise
        assert self.all_warnings or not caught, f"only the reader warns: {caught}"
        return result

    def forget(self):
        """Go on from a table that was read: no warning so far excuses a change."""
        self.warnings = []

    def check(self, given, found, *formats, **options):
        """Compare two tables, between which lie files of these formats."""
        is_typed = "csv" not in formats
        given = self.as_renamed(given, found)
        for change in table_changes(given, found, is_typed=is_typed, **options):
            if titles := _titles(change.kind, formats):
                self.silent_changes |= titles
                continue
            is_announced = any(self._announces(each, change) for each in self.warnings)
            assert is_announced, f"{change} in silence, beside {self.warnings}"

    def _announces(self, warning, change):
        text = str(warning)
        reason = getattr(warning, "reason", text)
        if change.kind == "rows":  # the lines of a cell that it names have made rows
            return bool(_LOST_LINES.search(reason))
        kinds = [kinds for words, kinds in _EXCUSES.items() if re.search(words, reason)]
        if not any(change.kind in each for each in kinds):
            return False
        if change.kind == "enum" and f"enum {change.detail[0]['name']} lacks" in reason:
            return True  # the new label comes to every column of that enum
        if "no place for the keywords" in reason:
            return str(change.name) in reason.partition("keywords ")[2].split(", ")
        own_names = [old for old, new in self._renamings() if new == change.name]
        new_names = [new for old, new in self._renamings() if old == change.name]
        names = [change.name, *own_names, *new_names]
        return any(_is_named_in(text, name) for name in names)


def is_meant(error):
    """Whether a `raise` of the package has made an error, and not from another."""
    last = error.__traceback__
    while last.tb_next:
        last = last.tb_next
    code = last.tb_frame.f_code
    is_raise = dis.opname[code.co_code[last.tb_lasti]] == "RAISE_VARARGS"
    is_ours = Path(code.co_filename).is_relative_to(PACKAGE)
    return is_raise and is_ours and error.__cause__ is None


def _is_named_in(text, name):
    """Whether a message has a name, or that of its array, an element or a component."""
    if not isinstance(name, str):
        return repr(name) in text
    start = repr(name.split("[")[0])[:-1]
    return bool(re.search(re.escape(start) + r"""['"\[.]""", text))


def _titles(kind, formats):
    """The rows of the manual's table that allow a kind of change in these formats."""
    titles = [kind, *_LOSSES.get(kind, ())]
    return {t for t in titles if SILENT_CHANGES.get(t, set()) & {"all", *formats}}
