"""Find the files."""

import errno
import glob
import os
from pathlib import Path
from typing import Any, NamedTuple

from .._core.files.source import is_remote
from .._core.options import ReadOptions


class File(NamedTuple):
    """One of the files to read."""

    name: str  # as the user gave it
    path: str  # which holds in any working directory

    @property
    def is_descriptor(self) -> bool:
        """Whether the path would mean something else in another process."""
        return self.path.startswith(("/dev/fd/", "/dev/std", "/proc/self/"))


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
        return File(name, name)
    path = os.path.expanduser(name)
    if not os.path.isabs(path):
        # Not `abspath`, which takes "link/.." for the folder that holds the link.
        path = str(Path(path).absolute())
    return File(name, path)
