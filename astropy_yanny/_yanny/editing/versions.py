"""Tell, as an editor does, whether a file has changed since this process knew it.

A file's size and time are recorded when it is read or replaced. An append leaves them,
since a table that was read before it lacks its rows.
"""

import os
import stat
from collections import OrderedDict
from typing import NamedTuple

_MOST_FILES = 4096  # after which the one that was recorded longest ago is forgotten


class Version(NamedTuple):
    """A file as it is at one moment."""

    # Its folder's device and inode, and its name. Its own inode changes when an editor
    # saves it, and finding its real path would add a tenth to a small file's read.
    place: tuple[int, int, str]
    size_and_time: tuple[int, int]


_known: OrderedDict[tuple[int, int, str], tuple[int, int]] = OrderedDict()


def current(name: str) -> Version | None:
    """Look at the file of this name, if there is one, unlike for a URL."""
    try:
        status = os.lstat(name)
        if stat.S_ISLNK(status.st_mode):
            name = os.path.realpath(name)
            status = os.stat(name)
        folder, base = os.path.split(name)
        parent = os.stat(folder or os.curdir)
    except (OSError, ValueError):
        return None
    return Version((parent.st_dev, parent.st_ino, base), _size_and_time(status))


def record(version: Version | None) -> None:
    """Note the version that a read has started from, once that has succeeded."""
    if version:
        _known.pop(version.place, None)
        _known[version.place] = version.size_and_time
        if len(_known) > _MOST_FILES:
            _known.popitem(last=False)


def record_written(name: str, status: os.stat_result | None) -> None:
    """Note the status that a file was written with, or forget it if that is unknown."""
    version = current(name)
    if version and status:
        record(version._replace(size_and_time=_size_and_time(status)))
    elif version:
        _known.pop(version.place, None)


def has_changed(name: str) -> bool:
    """Whether another version is recorded than the one that is there."""
    version = current(name)
    if version is None:
        return False
    return _known.get(version.place) not in (None, version.size_and_time)


def _size_and_time(status: os.stat_result) -> tuple[int, int]:
    return status.st_size, status.st_mtime_ns
