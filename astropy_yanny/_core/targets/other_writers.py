"""Find out whether a program keeps a file open to add to it. Only Linux tells."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress

_FLAGS = re.compile(rb"^flags:\s*(?P<octal>[0-7]+)", re.MULTILINE)


def is_open_for_appending(real_path: str) -> bool:
    """Whether any process that we may look into has the file open as `>>` does."""
    for process, descriptor in _descriptors():
        with suppress(OSError):  # it may have been closed since
            # Unlike `stat`, this asks no file system, so a dead mount can't hold it up.
            if os.readlink(f"/proc/{process}/fd/{descriptor}") == real_path:
                with open(f"/proc/{process}/fdinfo/{descriptor}", "rb") as details:
                    flags = _FLAGS.search(details.read())
                if flags and int(flags["octal"], 8) & os.O_APPEND:
                    return True
    return False


def _descriptors() -> Iterator[tuple[str, str]]:
    for process in filter(str.isdigit, _listing("/proc")):
        for descriptor in _listing(f"/proc/{process}/fd"):
            yield process, descriptor


def _listing(folder: str) -> list[str]:
    try:
        return os.listdir(folder)
    except OSError:
        return []
