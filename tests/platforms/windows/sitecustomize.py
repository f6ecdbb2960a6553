"""Work round what Wine 8 does unlike Windows, in every Python that runs under it."""

import _winapi
import errno
import msvcrt
import os
import sys

# Wine crashes in both. `platform` and `shutil` have other ways.
sys.modules["_wmi"] = None
del _winapi.CopyFile2

_locking = msvcrt.locking


def locking(descriptor, mode, size):
    """Wine sets no errno for a busy lock, where Microsoft documents EACCES."""
    try:
        _locking(descriptor, mode, size)
    except OSError:
        raise OSError(errno.EACCES, os.strerror(errno.EACCES)) from None


msvcrt.locking = locking
