"""Tell whether two paths or descriptors are one file. Every use of inodes is here.

Some network drives on Windows report the inode 0 for every file, and others a new one
at each call. There, a file that was replaced can't be told from the one that is open,
so it counts as the same. Little is lost by that: Windows replaces no open file.
"""

import os
from contextlib import suppress
from typing import TypeAlias

FileKey: TypeAlias = tuple[int, int | str]


def file_key(status: os.stat_result, path: str) -> FileKey:
    """A key that two files never share. One file may have several, on such a drive."""
    return status.st_dev, status.st_ino or os.path.realpath(path)


def is_status_of(status: os.stat_result, descriptor: int) -> bool:
    """Whether a status is that of an open file, as far as the drive tells."""
    own = os.fstat(descriptor)
    if os.path.samestat(status, own):
        return True
    has_steady_inodes = os.path.samestat(own, os.fstat(descriptor))
    return not has_steady_inodes


def leads_to(path: str, descriptor: int) -> bool:
    """Whether a path leads to an open file. A URL or a name for messages does not."""
    with suppress(OSError, ValueError):
        return is_status_of(os.stat(path), descriptor)
    return False
