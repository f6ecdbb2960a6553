"""Tell, as an editor does, whether a table in memory may be older than its file.

For each struct that this process has read, or written in a new file, the file's size
and time at that moment are recorded. Only such a read or write makes a record. An
update renews the records of the tables that it has not made stale. An append and `edit`
renew none, so they count as changes, like anyone's.
"""

import os
from collections import OrderedDict
from collections.abc import Collection, Iterable
from typing import NamedTuple, TypeAlias

_MOST_FILES = 4096  # after which the one that was recorded longest ago is forgotten
# Stands for the keywords alone, which every read and update has beside its structs.
_KEYWORDS = ""

Stamp: TypeAlias = tuple[int, int]  # a size and a time


class Version(NamedTuple):
    """A file as it is at one moment."""

    path: str  # the real one. An inode would change when an editor saves the file
    stamp: Stamp


_records: OrderedDict[str, dict[str, Stamp]] = OrderedDict()  # each by struct


def current(name: str) -> Version | None:
    """Look at the file of this name, if there is one, unlike for a URL."""
    try:
        return Version(os.path.realpath(name), _stamp(os.stat(name)))
    except (OSError, ValueError):
        return None


def record_read(version: Version | None, structs: Iterable[str]) -> None:
    """Note the version that a read has started from, once that has succeeded."""
    if version:
        stamps = _records.pop(version.path, {})
        stamps.update(dict.fromkeys([_KEYWORDS, *structs], version.stamp))
        _records[version.path] = stamps
        if len(_records) > _MOST_FILES:
            _records.popitem(last=False)


def record_new_file(
    name: str, status: os.stat_result | None, structs: Iterable[str]
) -> None:
    """Start a file's records afresh. It has none if its new status is unknown."""
    if version := current(name):
        _records.pop(version.path, None)
        if status:
            record_read(version._replace(stamp=_stamp(status)), structs)


def record_update(
    before: Version | None,
    status: os.stat_result | None,
    structs: Iterable[str],
    *,
    has_changed_keyword: bool,
) -> None:
    """Move on the records of the structs that were written, and of those not touched.

    Each table has a copy of the keywords, so a change to one touches every struct.
    """
    if before is None or status is None:
        return
    written = {_KEYWORDS, *structs}
    stamps = _records.get(before.path, {})
    for struct, stamp in list(stamps.items()):
        if struct in written or (stamp == before.stamp and not has_changed_keyword):
            stamps[struct] = _stamp(status)


def is_stale(
    version: Version | None, structs: Collection[str], *, has_changed_keyword: bool
) -> bool:
    """Whether an update of these structs may undo a change since they were read.

    A struct that was never read, or none at all, can undo only that of a keyword.
    """
    if version is None:
        return False
    stamps = _records.get(version.path, {})
    of_unread = stamps.get(_KEYWORDS) if has_changed_keyword else None
    recorded = [stamps.get(struct, of_unread) for struct in structs] or [of_unread]
    return any(stamp not in (None, version.stamp) for stamp in recorded)


def _stamp(status: os.stat_result) -> Stamp:
    return status.st_size, status.st_mtime_ns
