"""Append to a regular file, to which writers that take no lock may be adding too.

The caller holds our lock, which keeps out only those who take it. The steps are:

    1. `scan` clears what a killed append has left, waits for the end of a row that
       another writer has begun, and gives the format's view of the file.
    2. The caller makes the addition to fit that view. This may take long.
    3. `append` gathers the whole addition, scans what has come meanwhile, and adds it
       with `adding.add`. If it no longer fits, that is an OSError and nothing is added.
"""

import os
import tempfile
import time
from collections.abc import Iterable
from typing import IO, Any

from ... import limits
from ...errors import FormatError
from ...files import append_marks
from ...files.compression import Chunk
from ...files.identity import leads_to
from ..other_writers import is_open_for_appending
from . import adding
from .rescanning import Result, Scan, Scanner, StandIn

# A file that ends within a row and stays so for this long is taken as it is.
_IDLE_SECONDS = 0.2
# How long to wait for the end of a row, while another writer goes on writing.
_ROW_END_SECONDS = 2.0
# A busy writer never pauses for long enough that all its rows could be checked.
_MOST_CATCH_UPS = 3
# A larger addition waits in a temporary file until it is whole.
_MOST_IN_MEMORY = 16 * limits.MIB


class SharedFile:
    """One append: a scan of what is there, and then the addition."""

    def __init__(
        self, file: IO[bytes], name: str, *, path: str | None, is_locked: bool
    ) -> None:
        self.scanned_size = 0
        self._file = file
        self._name = name
        self._path = path  # that must still lead to the file, if it had one
        self._is_locked = is_locked
        self._scanner: Scanner[Any] | None = None
        self._stand_in: StandIn | None = None  # of the scan that the addition fits
        self._copy: bytes | None = None

    def scan(self, scan: Scan[Result]) -> Result:
        """Apply a format's scan to the content."""
        scanner = Scanner(self._file, self._name, scan)
        self._scanner = scanner
        result, self._stand_in = self._scan_whole_rows(scanner)
        return result

    def copy_of_scanned_bytes(self) -> bytes:
        """The stored bytes to write the file anew from, without any added since."""
        if self._copy is None:
            self._file.seek(0)
            self._copy = self._file.read()[: self.scanned_size]
        return self._copy

    def has_only_grown(self) -> bool:
        """Whether the file still starts with `copy_of_scanned_bytes`."""
        copy = self.copy_of_scanned_bytes()
        self._file.seek(0)
        if not self._file.read().startswith(copy):
            return False
        try:
            self._catch_up()  # for a change between the scan and the copy
        except FormatError:
            return False
        return True

    def append(self, chunks: Iterable[Chunk]) -> None:
        """Add the chunks in one piece, after all that is there by the time they end."""
        with tempfile.SpooledTemporaryFile(
            _MOST_IN_MEMORY, dir=self._writable_folder()
        ) as addition:
            for chunk in chunks:
                addition.write(chunk)
            self._catch_up()
            if self._path and not leads_to(self._path, self._file.fileno()):
                raise changed_meanwhile(self._name)
            try:
                adding.add(self._file, addition)
            except OSError as error:
                raise OSError(error.errno, error.strerror, self._name) from None

    def _writable_folder(self) -> str | None:
        """The file's own, if possible, since the system's folder may be small."""
        if self._path is None:
            return None
        folder = os.path.dirname(self._path)
        return folder if os.access(folder, os.W_OK) else None

    def _catch_up(self) -> None:
        """Check that the addition still fits, after what others have done meanwhile."""
        scanner = self._scanner
        planned = self._stand_in
        if scanner is None or planned is None:  # the file was empty
            if self._size_without_killed_append() > 0:
                raise changed_meanwhile(self._name)
            return
        for _ in range(_MOST_CATCH_UPS):
            is_the_same = scanner.is_known_part_the_same()
            if is_the_same and self._status().st_size == self.scanned_size:
                return
            _, current = self._scan_whole_rows(scanner)
            if current.definitions != planned.definitions:
                raise changed_meanwhile(self._name)
            if current.separator != planned.separator:
                raise changed_meanwhile(self._name)

    def _scan_whole_rows(self, scanner: Scanner[Result]) -> tuple[Result, StandIn]:
        """Scan to the end, at a moment when no other writer is halfway in a row."""
        deadline = None
        while True:
            self.scanned_size = self._size_without_killed_append()
            is_last_try = deadline is not None and time.monotonic() > deadline
            try:
                result, stand_in = scanner.scan_to(self.scanned_size)
            except FormatError:
                if buried := append_marks.buried_append(self._file):
                    raise self._error_about(buried) from None
                if is_last_try or not self._grows_soon():
                    raise
            else:
                if not stand_in.ends_within_line:
                    return result, stand_in
                if not self._grows_soon():
                    # The rest of the line may be in that program's buffer.
                    if self._path and is_open_for_appending(self._path):
                        raise self._would_split_a_line()
                    return result, stand_in
                if is_last_try:
                    raise self._would_split_a_line()
            if deadline is None:
                deadline = time.monotonic() + _ROW_END_SECONDS

    def _grows_soon(self) -> bool:
        """Wait until the file's size changes, or it has been idle for long enough."""
        patience = _IDLE_SECONDS - max(append_marks.seconds_idle(self._file), 0)
        deadline = time.monotonic() + patience
        while self._status().st_size == self.scanned_size:
            if time.monotonic() > deadline:
                return False
            time.sleep(0.001)
        return True

    def _size_without_killed_append(self) -> int:
        """Clear what a killed append has left, and return the size after that."""
        # Without the lock, the append may be another's that is still running.
        size, killed = append_marks.look_at_end(
            self._file, always_wait=not self._is_locked
        )
        if killed is None:
            return size
        if killed.end < size:
            raise self._error_about(killed)
        adding.cut_out(self._file, killed.start, killed.end)
        return killed.start

    def _status(self) -> os.stat_result:
        return os.fstat(self._file.fileno())

    def _error_about(self, buried: append_marks.UnfinishedAppend) -> FormatError:
        reason, advice = buried.reason_and_advice()
        return FormatError(reason, filename=self._name, advice=advice)

    def _would_split_a_line(self) -> OSError:
        return OSError(
            f"another program is writing parts of lines to {self._name}, and an append "
            "would split one; nothing was written. Have it write whole lines."
        )


def changed_meanwhile(name: str) -> OSError:
    """Make the error for a change by a writer that takes no lock."""
    return OSError(f"{name} was changed meanwhile; nothing was written")
