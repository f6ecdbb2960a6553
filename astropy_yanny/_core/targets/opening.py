"""Tell a regular file from one that must be written in place, and open it.

A path to a regular file, or to none, gets a `RegularFile`, which can be replaced by a
rename. All else gets an `OpenFile`: a rename would put a plain file in the place of a
pipe or a device, and would leave the holder of a descriptor with the old file.
"""

import errno
import io
import os
import re
import stat
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import IO, Any

from astropy.utils.misc import NOT_OVERWRITING_MSG

from ..files import signatures
from ..files.source import Source
from .base import Mode, Target
from .open_file import OpenFile
from .regular_file import RegularFile

_DESCRIPTOR = re.compile(
    r"(?:/dev|/proc/(?P<process>\d+)(?:/task/\d+)?)/fd/(?P<number>\d+)"
)


@contextmanager
def open_target(target: Source, mode: Mode) -> Iterator[Target]:
    """Check that a target may be written, and lock it. Nothing is changed yet."""
    with ExitStack() as stack:
        file: Any = target
        if isinstance(target, str | bytes | os.PathLike):
            name = os.path.expanduser(os.fsdecode(target))
            compression = signatures.compression_for(name)
            file = _open_special(name, mode)
            if file is None:
                yield RegularFile(name, mode, stack)
                return
            stack.enter_context(file)
        elif not hasattr(file, "write"):
            raise TypeError(f"expected a path or an open file, not {type(target)}")
        else:
            compression = None
            own_name = getattr(file, "name", None)
            name = own_name if isinstance(own_name, str) else "<open file>"
        if mode == "update":
            raise ValueError("update=True needs the path of a regular file")
        output = OpenFile(file, name, compression, stack)
        output.refuse_if_replaced(may_be_renamed=mode != "append")
        # A pipe or device that is given by its name just gets a whole file.
        if mode == "append" and (file is target or os.path.isfile(name)):
            output.find_old_content()
        yield output


def _open_special(path: str, mode: Mode) -> IO[bytes] | None:
    """Check a path, and open it if it is one that must never be replaced."""
    try:
        status = os.stat(path)
    except FileNotFoundError:
        return None
    if stat.S_ISDIR(status.st_mode):
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), path)
    if mode == "create":
        raise OSError(NOT_OVERWRITING_MSG.format(path))
    descriptor = _descriptor_behind(path)
    if descriptor and descriptor["process"] in (None, str(os.getpid())):
        for stream in (sys.stdout, sys.stderr):  # so that what was printed comes first
            with suppress(AttributeError, ValueError):
                stream.flush()
        number = int(descriptor["number"])
        return open(path, "wb", buffering=0, opener=lambda *_: os.dup(number))
    if not os.access(path, os.W_OK):  # a rename would not ask
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), path)
    if stat.S_ISREG(status.st_mode):
        if descriptor:  # of another process
            return open(path, "ab", buffering=0)
        return None
    if mode == "update":  # which is refused, so must not wait for a pipe's reader
        return io.BytesIO()
    return open(path, "wb", buffering=0)


def _descriptor_behind(path: str) -> re.Match[str] | None:
    """Follow links, such as /dev/stdout, to one that names an open descriptor."""
    while True:
        folder, name = os.path.split(path)
        is_link = os.path.islink(path)
        if is_link or name.isdigit():
            folder = os.path.realpath(folder)
        found = _DESCRIPTOR.fullmatch(f"{folder}/{name}")
        if found or not is_link:
            return found
        path = os.path.join(folder, os.readlink(path))
