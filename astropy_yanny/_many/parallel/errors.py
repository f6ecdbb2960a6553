"""Bring an error back from another process, with its class, text and traceback.

A pickle drops the traceback. It also fails for many errors, urllib's HTTPError among
them, since it calls the class with other arguments than the class takes.
"""

import traceback
from contextlib import suppress
from copy import deepcopy
from typing import Any


class WorkerTraceback(Exception):
    """Shows where an error was raised, as its cause."""


class SentError:
    """What unpickles as an error."""

    def __init__(self, error: Exception) -> None:
        self._error = _sendable(error)
        self._traceback = "".join(traceback.format_exception(error))

    def __reduce__(self) -> tuple[Any, ...]:
        return _with_traceback, (self._error, self._traceback)


def _with_traceback(error: Exception, text: str) -> Exception:
    error.__cause__ = WorkerTraceback(f"\n{text.rstrip()}")
    return error


def _sendable(error: Exception) -> object:
    # `deepcopy` takes the steps of a pickle, but leaves classes to the executor.
    for candidate in (error, _WithoutInit(error)):
        with suppress(Exception):
            if str(deepcopy(candidate)) == str(error):
                return candidate
    kind = OSError if isinstance(error, OSError) else RuntimeError
    stand_in = kind(f"{type(error).__name__}: {error}")
    for note in getattr(error, "__notes__", ()):
        stand_in.add_note(note)
    return stand_in


class _WithoutInit:
    """Unpickles as the error, less what can't be copied, such as a connection."""

    def __init__(self, error: Exception) -> None:
        self._error = error

    def __reduce__(self) -> tuple[Any, ...]:
        attributes = {}
        for name, value in vars(self._error).items():
            with suppress(Exception):
                attributes[name] = deepcopy(value)
        return _rebuilt, (type(self._error), self._error.args, attributes)


def _rebuilt(
    kind: type[Exception], arguments: tuple[Any, ...], attributes: dict[str, Any]
) -> Exception:
    error = kind.__new__(kind)
    error.args = arguments
    vars(error).update(attributes)
    return error
