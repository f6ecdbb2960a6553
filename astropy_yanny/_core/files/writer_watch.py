"""Wait a moment for a file that looks cut, since a program may still be writing it.

Only a file that has just changed is waited for, and for less than a second in all. So a
file that really is cut gives its error at once, or nearly.
"""

import time

from .inputs import Input, SeekableInput

_RECENT_SECONDS = 2.0  # some file systems round the time of a change to that
_MOST_SECONDS = 0.9  # of all the waits for one file
_POLL_SECONDS = 0.005  # short, since a caller is held up meanwhile


class WriterWatch:
    """Tells whether a file on a disk is being written, and waits for it to grow."""

    def __init__(self, raw: Input, name: str) -> None:
        self.has_seen_change = False
        self._raw = raw
        self._name = name
        self._deadline: float | None = None

    def wait(self, seconds: float | None = None) -> bool:
        """Return whether the file has grown. One that is at rest is not waited for."""
        raw = self._raw
        if not isinstance(raw, SeekableInput) or raw.is_final:
            return False
        status = raw.status_if_named(self._name)
        if status is None:
            return False
        is_recent = abs(time.time() - status.st_mtime) < _RECENT_SECONDS
        if not is_recent and raw.growth() == 0:
            return False
        self.has_seen_change = True
        now = time.monotonic()
        if self._deadline is None:
            self._deadline = now + _MOST_SECONDS
        deadline = self._deadline
        if seconds is not None:
            deadline = min(deadline, now + seconds)
        while time.monotonic() < deadline:
            growth = raw.growth()
            if growth < 0:  # another run has begun
                return False
            if growth > 0:
                raw.take_in(growth)
                return True
            time.sleep(_POLL_SECONDS)
        return False
