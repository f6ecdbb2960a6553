"""Open a path, URL or open file as a stream of plain bytes.

`open_source` is the only way in for a reader. It puts together an input (`inputs.py`),
which gives the bytes as they are stored, and a `Stream`, which makes them plain. It
closes what it opened, and nothing that the caller did.
"""

import errno
import io
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import IO, Any, TypeAlias
from weakref import WeakKeyDictionary

from astropy.utils.data import get_readable_fileobj, is_url

from ..errors import FormatError
from ..options import ReadOptions, read_options
from ..report import Report
from . import signatures
from .inputs import input_of, is_seekable, wait_for_file
from .remains import note_remains, refuse_remains
from .stream import Stream

Source: TypeAlias = "str | os.PathLike[str] | IO[Any]"

# With no format given, astropy hands the reader an open file, at times a temporary
# copy. Only the identifiers are told what the user named, so they note it here.
_origins: "WeakKeyDictionary[Any, str]" = WeakKeyDictionary()


def _is_astropys_decompressor(file: Any, name: str) -> bool:
    """Whether the file behind it can be opened instead, to see all of its damage."""
    return signatures.is_compressing(file) and file in _origins and os.path.isfile(name)


def _check_is_source(source: Any) -> None:
    if not (isinstance(source, str | bytes | os.PathLike) or hasattr(source, "read")):
        raise TypeError(f"expected a path, URL or open file, not {type(source)}")


def name_of(file: Any) -> str:
    """Return the path or URL of a source or target, or else a name for messages."""
    if isinstance(file, str | bytes | os.PathLike):
        return os.path.expanduser(os.fsdecode(file))
    with suppress(TypeError, KeyError):
        return _origins[file]
    name = getattr(file, "url", None) or getattr(file, "name", None)
    return name if name and isinstance(name, str) else "<open file>"


def is_remote(name: str, options: ReadOptions | None = None) -> bool:
    """Whether a source's name is a URL."""
    uses_fsspec = bool(options and options["use_fsspec"])
    return "://" in name and (
        uses_fsspec or is_url(name) or name.startswith(("s3://", "gs://"))
    )


def _fetched(url: str, options: ReadOptions) -> Any:
    return get_readable_fileobj(
        url,
        "binary",
        cache=options["cache"],
        show_progress=False,
        use_fsspec=options["use_fsspec"],
        fsspec_kwargs=options["fsspec_kwargs"],
    )


@contextmanager
def open_source(
    source: Source,
    options: ReadOptions,
    name: str | None = None,
    *,
    avoids_read_ahead: bool = False,
    follow_seconds: float | None = None,
) -> Iterator[Stream]:
    """Open a source. A file that the caller opened is left open.

    With `avoids_read_ahead`, no read of a pipe waits for bytes that are not yet needed.
    With `follow_seconds`, a read at the end of a file waits so long for it to grow.
    """
    _check_is_source(source)
    name = name or name_of(source)
    with ExitStack() as stack:
        file: Any = source
        is_path = isinstance(source, os.PathLike) or not hasattr(source, "read")
        if is_path and is_remote(name, options):
            if follow_seconds is not None:
                raise ValueError(f"follow= needs a file on this machine, not {name}")
            file = stack.enter_context(_fetched(name, options))
        elif is_path or _is_astropys_decompressor(source, name):
            if follow_seconds is not None:
                wait_for_file(name, follow_seconds)
            file = stack.enter_context(open(name, "rb", buffering=0))
        stored = input_of(
            file,
            name,
            avoids_read_ahead=avoids_read_ahead,
            follow_seconds=follow_seconds,
        )
        stack.callback(stored.close)
        report = Report(name, strict=options["strict"], partial=options["partial"])
        note_remains(stored, report)
        stream = Stream(stored, report, options, avoids_read_ahead=avoids_read_ahead)
        try:
            yield stream
        except FormatError:
            refuse_remains(stream)
            raise


def head_to_identify(path: Any, file: Any, size: int) -> bytes:
    """Return the first plain bytes of what an identifier is given. Never raises."""
    if file is None:
        return b""
    with suppress(Exception):
        if path is not None:
            _origins[file] = os.fsdecode(path)
        with ExitStack() as stack:
            if is_seekable(file):
                stack.callback(file.seek, file.tell())
            else:
                file = io.BytesIO(file.peek(size))
            return stack.enter_context(open_source(file, read_options())).read(size)
    return b""


def rereadable(source: Source, options: ReadOptions) -> Source:
    """Return the source, or for a pipe or a URL a file that has its bytes."""
    _check_is_source(source)
    name = name_of(source)
    file: Any = source
    if not hasattr(file, "read"):
        if is_remote(name, options):
            with _fetched(name, options) as remote:
                return _copy(remote, name)
        if os.path.isfile(name) or not os.path.exists(name):
            return name
        if os.path.isdir(name):  # as for a Parquet dataset
            reason = "Is a directory; pass its files one at a time"
            raise IsADirectoryError(errno.EISDIR, reason, name)
        with open(name, "rb") as pipe:
            return _copy(pipe, name)
    is_plain = isinstance(file.read(0), bytes) and is_seekable(file) and not file.tell()
    return source if is_plain else _copy(file, name)


def _copy(file: IO[Any], name: str) -> IO[bytes]:
    data = file.read()
    copy = io.BytesIO(data if isinstance(data, bytes) else data.encode())
    copy.name = name
    return copy
