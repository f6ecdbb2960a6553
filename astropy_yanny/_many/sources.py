"""Find the files, and group them into batches."""

import errno
import glob
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from .._core import limits
from .._core.files.signatures import compression_for
from .._core.files.source import is_remote
from .._core.options import ReadOptions

_BATCH_BYTES = 16 * limits.MIB
BATCH_FILES = 64
BATCHES_PER_WORKER = 4  # at least, so that the workers finish at about the same time
_COMPRESSED_COST = 10  # how many bytes of plain text take as long as a compressed one
_UNSEEN_SIZE = 2 * limits.MIB  # for a URL, or a file that only the workers can reach


class File(NamedTuple):
    """One of the files to read."""

    name: str  # as the user gave it
    path: str  # which holds in any working directory
    cost: int  # the bytes of plain text that would take as long to read

    @property
    def is_stream(self) -> bool:
        """Whether it is a pipe or a descriptor, which only the caller can read."""
        is_descriptor = self.path.startswith(("/dev/fd/", "/dev/std", "/proc/self/"))
        return is_descriptor or (self.cost == 0 and not os.path.isfile(self.path))


def find_files(sources: Any, options: ReadOptions) -> list[File]:
    """Return the files of a list, or those that match a pattern."""
    if isinstance(sources, str | bytes | os.PathLike):
        names = _matches(os.path.expanduser(os.fsdecode(sources)), options)
    else:
        names = [os.fsdecode(source) for source in sources]
    return [_describe(name, options) for name in names]


def _matches(pattern: str, options: ReadOptions) -> list[str]:
    if is_remote(pattern, options) or _counts_as_file(pattern):
        return [pattern]
    matches = sorted(filter(_counts_as_file, glob.glob(pattern, recursive=True)))
    if not matches:
        raise FileNotFoundError(errno.ENOENT, "No file matches the pattern", pattern)
    return matches


def _counts_as_file(path: str) -> bool:
    """A broken link counts, since it stands for rows that would be missing unseen."""
    is_broken_link = os.path.islink(path) and not os.path.exists(path)
    return is_broken_link or os.path.isfile(path)


def _describe(name: str, options: ReadOptions) -> File:
    if is_remote(name, options):
        return File(name, name, _UNSEEN_SIZE)
    path = os.path.expanduser(name)
    if not os.path.isabs(path):
        # Not `abspath`, which takes "link/.." for the folder that holds the link.
        path = str(Path(path).absolute())
    try:
        size = os.path.getsize(path)
    except (OSError, ValueError):
        return File(name, path, _UNSEEN_SIZE)
    if compression_for(name):
        size *= _COMPRESSED_COST
    return File(name, path, size)


def batch_from(
    files: Sequence[File],
    start: int,
    most_files: int = BATCH_FILES,
    most_bytes: int = _BATCH_BYTES,
) -> list[File]:
    """Return the file at `start`, and as many of the next as the limits allow."""
    batch = [files[start]]
    size = files[start].cost
    for file in files[start + 1 : start + most_files]:
        size += file.cost
        if size > most_bytes:
            break
        batch.append(file)
    return batch


def in_batches(
    files: Sequence[File], workers: int, most_files: int = BATCH_FILES
) -> list[list[File]]:
    """Group small files, but leave a few batches for each worker."""
    share = sum(file.cost for file in files) // (BATCHES_PER_WORKER * workers)
    most_bytes = min(_BATCH_BYTES, max(share, limits.MIB))
    batches = []
    start = 0
    while start < len(files):
        batches.append(batch_from(files, start, most_files, most_bytes))
        start += len(batches[-1])
    return batches
