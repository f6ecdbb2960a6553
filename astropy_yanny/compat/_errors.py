"""Errors and warnings that code written for pydl or sdsstools can catch."""

from __future__ import annotations

import sys
from typing import Any

from .._core.errors import printable

# Where pydl, and the copy of it in sdsstools, define their error and their warning.
_PEER_MODULES = ("pydl.pydlutils", "sdsstools._vendor.yanny")


def as_in_pydl(kind: type[Exception], name: str, message: str) -> Any:
    """Make an error or a warning that is also the class `name` of imported peers."""
    modules = [sys.modules.get(module) for module in _PEER_MODULES]
    theirs = [getattr(module, name) for module in modules if hasattr(module, name)]
    if not theirs:
        return kind(message)
    # Pickle could not find the class by its name, as a pool of processes needs it to.
    methods = {"__reduce__": lambda _: (as_in_pydl, (kind, name, message))}
    return type(name, (*theirs, kind), methods)(message)


def pydl_error(kind: type[Exception], message: str) -> Any:
    """Make an error of this kind that `except PydlutilsException` catches too."""
    return as_in_pydl(kind, "PydlutilsException", printable(message))
