"""What a writer can ask of its target.

`opening.open_target` gives a `Target` that is already locked. A writer first learns
what it needs of the old content (`old_size`, `scan`, `old_file`). Then it makes one
change: `write`, `write_with`, `append`, or `try_to_rewrite` and, if that declines,
`append`.

Each takes chunks that are made as they are consumed. So making one may raise, as for a
value that is refused or a warning that is an error, and the target must then be as it
was. Only a pipe or a device can't promise that, which is why writers use `gathered`.
"""

import io
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from typing import IO, Any, Literal, TypeAlias

from .. import limits
from ..errors import FormatWarning, warn
from ..files import append_marks, signatures
from ..files.compression import Chunk, decompressing
from ..files.source import open_source
from ..options import read_options
from .appending.rescanning import Result, Scan
from .appending.shared_file import SharedFile

Mode: TypeAlias = Literal["create", "overwrite", "append", "update"]

_GATHERED_BYTES = 1 << 16  # as much as a pipe takes in one write


class Target(ABC):
    """Where a writer's bytes go, and what is there to be added to or updated."""

    is_text = False

    def __init__(self, name: str, compression: str | None) -> None:
        self.name = name
        self.old_size = 0  # known only for an append or an update
        self.new_status: os.stat_result | None = None  # of a file written beside
        self._compression = compression
        self._old: IO[Any] = io.BytesIO()
        self._shared: SharedFile | None = None  # for an append to a regular file

    @abstractmethod
    def write(self, chunks: Iterable[Chunk]) -> None:
        """Write a whole file."""

    def write_with(self, fill: Callable[[IO[bytes]], object]) -> None:
        """Write a whole file by a function, which gets an empty one that can seek."""
        content = io.BytesIO()
        fill(content)
        self.write([content.getvalue()])

    @abstractmethod
    def append(self, chunks: Iterable[Chunk]) -> None:
        """Write after the old content."""

    @abstractmethod
    def try_to_rewrite(self, chunks: Iterable[Chunk]) -> str | None:
        """For an append: replace the old content, or else return why it can't be."""

    def scan(self, scan: Scan[Result]) -> Result:
        """Apply a format's scan to the old content."""
        if self._shared:
            result = self._shared.scan(scan)
            self.old_size = self._shared.scanned_size
            return result
        self._old.seek(0)
        with open_source(self._old, read_options(), self.name) as stream:
            result, _ = scan(stream, 0)
        return result

    def old_file(self) -> IO[bytes]:
        """The file that has the old content, at its start.

        For an append it is a copy, since others may go on adding to the file itself.
        """
        if self._shared:
            return io.BytesIO(self._shared.copy_of_scanned_bytes())
        self._old.seek(0)
        return self._old

    def old_content(self) -> Iterator[bytes]:
        """Yield the old content, decompressed. Scan it first, to find any damage."""
        old = self.old_file()
        if self._compression is None:
            bytes_left = range(self.old_size, 0, -limits.MIB)
            return (old.read(min(left, limits.MIB)) for left in bytes_left)
        read = decompressing(io.BytesIO(old.read(self.old_size)), self._compression)
        return iter(lambda: read(limits.MIB), b"")

    def _take_as_old(self, old: IO[bytes]) -> None:
        """Note which file has the old content, with its size and compression."""
        self._old = old
        self.old_size, _ = append_marks.committed_size(old)
        if self.old_size:
            old.seek(0)
            self._compression = signatures.compression_of(old.read(16))

    def _warn_of_missing_lock(self) -> None:
        reason = "the file system has no locks, so other writers are not kept out"
        advice = "Let one process at a time change it, or it may be corrupted."
        warn(FormatWarning(reason, filename=self.name, advice=advice))


def mode_of(*, overwrite: bool, append: bool, update: bool = False) -> Mode:
    """Turn a writer's options into one choice."""
    if append and update:
        raise ValueError("pass append=True or update=True, but not both")
    if append:
        return "append"
    if update:
        return "update"
    return "overwrite" if overwrite else "create"


def gathered(chunks: Iterable[Chunk]) -> Iterator[Chunk]:
    """Join small chunks, so that a small table that is refused leaves nothing."""
    held: list[Chunk] = []
    size = 0
    for chunk in chunks:
        if held and size + len(chunk) > _GATHERED_BYTES:
            yield _joined(held)
            held = []
            size = 0
        held.append(chunk)
        size += len(chunk)
    if held:
        yield _joined(held)


def _joined(chunks: list[Chunk]) -> Chunk:
    """Join chunks. A lone one, which may be large, is not copied."""
    return chunks[0] if len(chunks) == 1 else b"".join(chunks)
