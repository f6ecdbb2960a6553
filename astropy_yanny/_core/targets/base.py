"""What a writer can ask of its target."""

import io
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import IO, Any, Literal, TypeAlias

from .. import limits
from ..files import journal, signatures
from ..files.compression import Chunk, decompressing
from .rescanning import Result, Scan, rescan

Mode: TypeAlias = Literal["create", "overwrite", "append", "update"]

_GATHERED_BYTES = 1 << 16


class Target(ABC):
    """Where a writer's bytes go, and what is there to be added to or updated."""

    is_text = False
    can_rewrite = False  # whether `write` replaces the old content

    def __init__(self, name: str, compression: str | None) -> None:
        self.name = name
        self.old_size = 0  # known only for an append or an update
        self._compression = compression
        self._old: IO[Any] = io.BytesIO()

    @abstractmethod
    def write(self, chunks: Iterable[Chunk]) -> None:
        """Write a whole file."""

    @abstractmethod
    def append(self, chunks: Iterable[Chunk]) -> None:
        """Write after the old content."""

    def scan(self, scan: Scan[Result]) -> Result:
        """Apply a format's scan to the old content."""
        return rescan(self._old, self.old_size, self.name, scan)

    def old_file(self) -> IO[Any]:
        """The file that has the old content, at its start."""
        self._old.seek(0)
        return self._old

    def old_content(self) -> Iterator[bytes]:
        """Yield the old content, decompressed. Scan it first, to find any damage."""
        self._old.seek(0)
        if self._compression is None:
            sizes = range(self.old_size, 0, -limits.MIB)
            return (self._old.read(min(size, limits.MIB)) for size in sizes)
        read = decompressing(
            io.BytesIO(self._old.read(self.old_size)), self._compression
        )
        return iter(lambda: read(limits.MIB), b"")

    def _look_at(self, old: IO[bytes]) -> None:
        self._old, (self.old_size, _) = old, journal.committed_size(old)
        if self.old_size:
            old.seek(0)
            self._compression = signatures.compression_of(old.read(16))


def mode_of(*, overwrite: bool, append: bool, update: bool = False) -> Mode:
    """Turn a writer's options into one choice."""
    if append and update:
        raise ValueError("pass append=True or update=True, but not both")
    if append or update:
        return "append" if append else "update"
    return "overwrite" if overwrite else "create"


def gathered(chunks: Iterable[Chunk]) -> Iterator[Chunk]:
    """Join small chunks, so that a small table that is refused leaves nothing."""
    held: list[Chunk] = []
    size = 0
    for chunk in chunks:
        if held and size + len(chunk) > _GATHERED_BYTES:
            yield held[0] if len(held) == 1 else b"".join(held)
            held, size = [], 0
        held.append(chunk)
        size += len(chunk)
    if held:
        yield held[0] if len(held) == 1 else b"".join(held)
