"""Write a file whole or not at all.

A path is written beside the target and then renamed. An append copies the old content
first, because only a rename survives a killed process.
"""

import errno
import importlib
import io
import os
import shutil
import stat
from collections.abc import Iterable
from contextlib import suppress
from typing import IO, Any, TypeAlias

from astropy.utils.misc import NOT_OVERWRITING_MSG

from . import signatures
from .source import Source

Chunk: TypeAlias = bytes | memoryview


class FileTarget:
    """A file that the caller opened."""

    can_rewrite = False

    def __init__(self, file: IO[Any], *, append: bool) -> None:
        name = getattr(file, "name", None)
        self.name = name if isinstance(name, str) else "<open file>"
        try:
            file.write(b"")
            self.is_text = False
        except TypeError:
            self.is_text = True
        self._file = file
        self._append = append

    def _can(self, ability: str) -> bool:
        return bool(getattr(self._file, ability, bool)())

    def existing(self) -> "Source | None":
        """What there is to append to."""
        if not self._append:
            return None
        if self._can("seekable") and not signatures.is_compressing(self._file):
            if not self._file.seek(0, os.SEEK_END):
                return None
            if self._can("readable"):
                self._file.seek(0)
                return self._file
            if os.path.isfile(self.name):
                return self.name
        raise ValueError("append=True needs a path, or a file that can be read back")

    def write(self, chunks: Iterable[Chunk], *, keep: bool = False) -> None:
        """Write the chunks, after what is there if `keep`."""
        if keep:
            self._file.seek(0, os.SEEK_END)
        start = self._file.tell() if self._can("seekable") else None
        try:
            for chunk in chunks:
                self._write_chunk(chunk)
            getattr(self._file, "flush", bool)()
        except BaseException:
            if start is not None:
                with suppress(OSError):
                    self._file.seek(start)
                    self._file.truncate()
            raise

    def _write_chunk(self, chunk: Chunk) -> None:
        if self.is_text:
            self._file.write(str(chunk, "utf-8", "surrogateescape"))
        elif isinstance(self._file, io.RawIOBase):  # which may take only a part
            rest = memoryview(chunk)
            while rest:
                rest = rest[self._file.write(rest) :]
        else:
            self._file.write(bytes(chunk))


class PathTarget:
    """A file given by its name."""

    can_rewrite = True
    is_text = False

    def __init__(self, path: str, *, overwrite: bool, append: bool) -> None:
        self.name = path
        self._path = os.path.realpath(path)
        self._append = append
        self._overwrite = overwrite and not append
        self._before = _status(path)
        if self._before is None:
            return
        if stat.S_ISDIR(self._before.st_mode):
            raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), path)
        if not (overwrite or append):
            raise OSError(NOT_OVERWRITING_MSG.format(path))
        if not os.access(path, os.W_OK):  # a rename would not ask
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), path)

    def existing(self) -> "Source | None":
        """What there is to append to."""
        has_content = self._before is not None and self._before.st_size > 0
        return self.name if self._append and has_content else None

    def write(self, chunks: Iterable[Chunk], *, keep: bool = False) -> None:
        """Write the chunks, after what is there if `keep`."""
        if self._before is not None and not stat.S_ISREG(self._before.st_mode):
            with open(self.name, "wb") as device:  # never replace a pipe or /dev/null
                self._fill(device, chunks)
            return
        temporary = self._create_temporary()
        try:
            if keep:
                shutil.copyfile(self._path, temporary)
            with open(temporary, "ab") as file:
                self._fill(file, chunks)
            self._copy_permissions(temporary)
            self._check_untouched()
            os.replace(temporary, self._path)
        except BaseException:
            with suppress(OSError):
                os.remove(temporary)
            raise

    def _create_temporary(self) -> str:
        folder, name = os.path.split(self._path)
        temporary = os.path.join(folder, f".{name[:40]}.{os.urandom(6).hex()}.tmp")
        mode = 0o666 if self._before is None else 0o600
        try:
            os.close(os.open(temporary, os.O_CREAT | os.O_EXCL | os.O_WRONLY, mode))
        except OSError as error:
            raise OSError(error.errno, error.strerror, self.name) from None
        return temporary

    def _fill(self, file: IO[bytes], chunks: Iterable[Chunk]) -> None:
        suffix = os.path.splitext(self.name)[1].lower()
        compression = signatures.COMPRESSIONS.get(suffix)
        if self.existing():
            with open(self._path, "rb") as old:
                compression = signatures.compression_of(old.read(8))
        if compression is None:
            file.writelines(chunks)
            return
        module = importlib.import_module(compression)
        if compression == "gzip":  # with no name or time, so that bytes are repeatable
            compressor = module.GzipFile("", "wb", 6, file, mtime=0)
        else:
            compressor = module.open(file, "wb")
        with compressor:
            compressor.writelines(chunks)

    def _copy_permissions(self, temporary: str) -> None:
        if self._before is None:
            return
        for owner in (-1, self._before.st_uid):  # anyone may be able to set the group
            with suppress(OSError, AttributeError):
                os.chown(temporary, owner, self._before.st_gid)
        os.chmod(temporary, stat.S_IMODE(self._before.st_mode))

    def _check_untouched(self) -> None:
        before, now = (
            status and (status.st_ino, status.st_size, status.st_mtime_ns)
            for status in (self._before, _status(self._path))
        )
        if before != now and not self._overwrite:
            raise OSError(f"{self.name} was changed meanwhile; nothing was written")


Target: TypeAlias = FileTarget | PathTarget


def _status(path: str) -> os.stat_result | None:
    try:
        return os.stat(path)
    except FileNotFoundError:
        return None


def open_target(target: Source, *, overwrite: bool, append: bool) -> Target:
    """Check that a target may be written. Nothing is changed yet."""
    if isinstance(target, str | bytes | os.PathLike):
        path = os.path.expanduser(os.fsdecode(target))
        return PathTarget(path, overwrite=overwrite, append=append)
    if not hasattr(target, "write"):
        raise TypeError(f"expected a path or an open file, not {type(target)}")
    return FileTarget(target, append=append)


def has_suffix(path: Any, suffix: str) -> bool:
    """Whether a name ends in the suffix, before any that compresses."""
    if not isinstance(path, str | bytes | os.PathLike):
        return False
    endings = tuple(suffix + ending for ending in ("", *signatures.COMPRESSIONS))
    return os.fsdecode(path).lower().endswith(endings)
