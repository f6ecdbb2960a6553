"""Work round the ways of Wine 8 and the embeddable Python, in every process."""

import _winapi
import errno
import msvcrt
import os
import sys

# The embeddable Python does not look for modules beside a script.
if sys.argv[0].endswith(".py"):
    sys.path.insert(0, os.path.dirname(os.path.abspath(sys.argv[0])))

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
