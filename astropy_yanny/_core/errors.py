"""The error and the warning, and how a warning reaches the user's own line."""

import sys
import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

from astropy.utils.exceptions import AstropyUserWarning

_QUOTED_LENGTH = 80
_LIBRARY_PACKAGES = frozenset({"astropy", "astropy_yanny", "contextlib", "importlib"})
_collected: ContextVar[list[Warning] | None] = ContextVar("collected", default=None)


def printable(text: str) -> str:
    """Spell out control characters, so that a file can't steer the terminal."""
    if text.isprintable():
        return text
    return "".join(char if _is_shown(char) else ascii(char).strip("'") for char in text)


def _is_shown(char: str) -> bool:
    return char.isprintable() or unicodedata.category(char) == "Zs"  # a kind of space


class _Finding(Exception):
    """Where, what and why: the part that the error and the warning share."""

    # An instance that was pickled without these attributes finds them here.
    kind = "column"
    is_truncation = False

    def __init__(
        self,
        reason: str,
        *,
        filename: str | None = None,
        line: int | None = None,
        page: int | None = None,
        offset: int | None = None,
        column: str | None = None,
        text: str | bytes | None = None,
        advice: str | None = None,
        count: int = 1,
        kind: str = "column",
        is_truncation: bool = False,
    ) -> None:
        super().__init__(reason)
        if isinstance(text, bytes):
            start = text[: 8 * _QUOTED_LENGTH]  # so that a huge line is not decoded
            text = start.decode("utf-8", "replace").strip()
        if text is not None and len(text) > _QUOTED_LENGTH:
            text = text[:_QUOTED_LENGTH] + "..."
        self.reason = reason
        self.filename = filename
        self.line = line
        self.page = page
        self.offset = offset
        self.column = column
        self.text = text
        self.advice = advice
        self.count = count
        self.kind = kind
        self.is_truncation = is_truncation  # whether more bytes might mend an SDDS file

    @property
    def message(self) -> str:
        """All that is printed after the file name and the line."""
        places = (("page", self.page), ("byte", self.offset), (self.kind, self.column))
        place = ", ".join(
            f"{label} {value!r}" for label, value in places if value is not None
        )
        message = f"{place}: {self.reason}" if place else self.reason
        if self.text is not None:
            message += f": {self.text!r}"
        if self.count > 1:
            message += f" (the first of {self.count})"
        return f"{message}. {self.advice}" if self.advice else message

    def __str__(self) -> str:
        line = None if self.line is None else f"line {self.line}"
        place = ", ".join(filter(None, (self.filename, line)))
        return printable(f"{place}: {self.message}" if place else self.message)


class FormatError(_Finding, ValueError):
    """
    A file is damaged, ambiguous, past a limit or not of the format asked for.

    Attributes
    ----------
    reason : str
        What is wrong.
    filename : str or None
        The file's name.
    line : int or None
        The line of a text file, counted from 1.
    page, offset : int or None
        The SDDS page, and the byte of a binary file, both counted from 0.
    column : str or None
        The name of the column, parameter or array.
    kind : {"column", "parameter", "array"}
        Which of these it is.
    text : str or None
        The start of the text at fault.
    advice : str or None
        What to do about it.
    count : int
        How often it was met. The place is that of the first time.
    """

    __module__ = "astropy_yanny"


class FormatWarning(_Finding, AstropyUserWarning):  # type: ignore[misc]
    """
    Something in a file was dropped or guessed, or could not be written.

    It has the attributes of `FormatError`, which ``strict=True`` raises in its
    place.
    """

    __module__ = "astropy_yanny"


class UnknownColumnError(KeyError, ValueError):
    """A column was asked for by a name that the file does not have."""

    __str__ = ValueError.__str__  # KeyError's would put the message in quotes


class RefusedColumnError(ValueError):
    """A column can't be written. Its parts let `convert` give advice of its own."""

    def __init__(
        self, message: str, column: str = "", reason: str = "", row: int | None = None
    ) -> None:
        super().__init__(message)
        self.column = column
        self.reason = reason or message
        self.row = row


class UsageError(ValueError):
    """The options ask for what can't be done, or leave a choice open."""


def warn(warning: Warning) -> None:
    """Issue a warning from the nearest caller outside this package and astropy."""
    collected = _collected.get()
    if collected is not None:
        collected.append(warning)
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None:
        package = frame.f_globals.get("__name__", "").partition(".")[0]
        if package not in _LIBRARY_PACKAGES:
            break
        frame = frame.f_back
        level += 1
    warnings.warn(warning, stacklevel=level)


@contextmanager
def collecting_warnings() -> Iterator[list[Warning]]:
    """Gather this thread's warnings; `warnings.catch_warnings` is not thread-safe."""
    collected: list[Warning] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)
