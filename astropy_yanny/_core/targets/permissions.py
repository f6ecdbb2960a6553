"""Let a new file be used by the same people as the file that it replaces.

No step may fail a write, since many file systems refuse one or another of them.
"""

import os
import stat
import struct
import sys
from contextlib import suppress
from typing import TypeAlias

# Linux shows an access control list as one of these extended attributes.
_POSIX_LIST = "system.posix_acl_access"
_NFS_LIST = "system.nfs4_acl"

# A POSIX list is a version number, and then its entries in order.
_VERSION = struct.pack("<I", 2)
_ENTRY = struct.Struct("<HHI")  # whom it is for, their rights, and their number
_OWNER = 1
_NAMED_USER = 2
_OWNING_GROUP = 4
_NAMED_GROUP = 8
_UNNAMED = 0xFFFFFFFF  # the number in an entry that names nobody

# By whom they are for, and their number.
_Rights: TypeAlias = dict[tuple[int, int], int]


def copy_permissions(old_path: str, old: os.stat_result, new_path: str) -> None:
    """Copy the owner, group, mode and access control list, as far as is allowed."""
    for owner in (-1, old.st_uid):  # the group may be ours to set, but not the owner
        with suppress(OSError, AttributeError):
            os.chown(new_path, owner, old.st_gid)
    mode = stat.S_IMODE(old.st_mode)
    rights = _rights_in(_attribute(old_path, _POSIX_LIST))
    if rights:
        # The group's bits are then the most that any entry may grant. If the list is
        # refused, the group must not get all of that.
        mode &= ~stat.S_IRWXG | rights[_OWNING_GROUP, _UNNAMED] << 3
    _set_attribute(new_path, _POSIX_LIST, None)  # the folder's default for new files
    with suppress(OSError):
        os.chmod(new_path, mode)
    if rights:
        rights = _naming_former_owners(rights, old, os.stat(new_path))
        _set_attribute(new_path, _POSIX_LIST, _as_list(rights))
    elif entries := _attribute(old_path, _NFS_LIST):
        _set_attribute(new_path, _NFS_LIST, entries)


def _attribute(path: str, name: str) -> bytes:
    if sys.platform == "linux":
        with suppress(OSError):
            return os.getxattr(path, name)
    return b""


def _set_attribute(path: str, name: str, value: bytes | None) -> None:
    if sys.platform == "linux":
        with suppress(OSError):
            if value is None:
                os.removexattr(path, name)
            else:
                os.setxattr(path, name, value)


def _rights_in(posix_list: bytes) -> _Rights:
    entries = _ENTRY.iter_unpack(posix_list[len(_VERSION) :])
    return {(kind, number): allowed for kind, allowed, number in entries}


def _as_list(rights: _Rights) -> bytes:
    return _VERSION + b"".join(
        _ENTRY.pack(kind, allowed, number)
        for (kind, number), allowed in sorted(rights.items())
    )


def _naming_former_owners(
    rights: _Rights, old: os.stat_result, new: os.stat_result
) -> _Rights:
    """Add the old owner and group to a POSIX list, if the new file has others."""
    rights = dict(rights)
    if new.st_uid != old.st_uid:
        rights[_NAMED_USER, old.st_uid] = rights[_OWNER, _UNNAMED]
    if new.st_gid != old.st_gid:
        rights.setdefault((_NAMED_GROUP, old.st_gid), rights[_OWNING_GROUP, _UNNAMED])
    return rights
