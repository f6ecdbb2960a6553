"""Let a new file be used by the same people as the file that it replaces."""

import errno
import os
import stat
import struct
import sys
from contextlib import suppress

# Linux shows an access control list as one of these extended attributes.
_POSIX_LIST = "system.posix_acl_access"
_NFS_LIST = "system.nfs4_acl"

# A POSIX list is a version number, and then its entries in order.
_VERSION_BYTES = 4
_ENTRY = struct.Struct("<HHI")  # whom it is for, their rights, and their number
_OWNER = 1
_NAMED_USER = 2
_OWNING_GROUP = 4
_NAMED_GROUP = 8
_UNNAMED = 0xFFFFFFFF


def copy_permissions(old_path: str, old: os.stat_result, new_path: str) -> None:
    """Copy the mode, the access control list, and if allowed the owner and group."""
    for owner in (-1, old.st_uid):  # the group may be ours to set, but not the owner
        with suppress(OSError, AttributeError):
            os.chown(new_path, owner, old.st_gid)
    os.chmod(new_path, stat.S_IMODE(old.st_mode))
    if sys.platform == "linux":
        if entries := _attribute(old_path, _POSIX_LIST):
            entries = _naming_former_owners(entries, old, os.stat(new_path))
            os.setxattr(new_path, _POSIX_LIST, entries)
        elif _attribute(new_path, _POSIX_LIST):  # the folder's default for new files
            os.removexattr(new_path, _POSIX_LIST)
        elif entries := _attribute(old_path, _NFS_LIST):
            with suppress(OSError):  # some servers show a list, but take none
                os.setxattr(new_path, _NFS_LIST, entries)


def _attribute(path: str, name: str) -> bytes | None:
    if sys.platform == "linux":
        try:
            return os.getxattr(path, name)
        except OSError as error:
            if error.errno not in (errno.ENODATA, errno.ENOTSUP, errno.ENOENT):
                raise
    return None


def _naming_former_owners(
    entries: bytes, old: os.stat_result, new: os.stat_result
) -> bytes:
    """Add the old owner and group to a POSIX list, if the new file has others."""
    rights = {
        (kind, number): allowed
        for kind, allowed, number in _ENTRY.iter_unpack(entries[_VERSION_BYTES:])
    }
    if new.st_uid != old.st_uid:
        rights[_NAMED_USER, old.st_uid] = rights[_OWNER, _UNNAMED]
    if new.st_gid != old.st_gid:
        rights.setdefault((_NAMED_GROUP, old.st_gid), rights[_OWNING_GROUP, _UNNAMED])
    return entries[:_VERSION_BYTES] + b"".join(
        _ENTRY.pack(kind, allowed, number)
        for (kind, number), allowed in sorted(rights.items())
    )
