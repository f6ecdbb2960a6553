"""Turn a path, URL or open file into a stream of plain bytes.

The stream is decompressed, and UTF-16 becomes UTF-8. Damage in either layer does not
raise: the stream ends there and says why, so that the rows before it can be kept.
"""

import codecs
import io
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import IO, Any, NamedTuple, TypeAlias
from weakref import WeakKeyDictionary

from astropy.utils.data import get_readable_fileobj, is_url

from .. import limits
from ..options import ReadOptions
from ..report import MEND, Report
from . import signatures
from .compression import decompressing
from .journal import committed_size

Source: TypeAlias = "str | os.PathLike[str] | IO[Any]"

_HEAD_BYTES = 1024

# With no format given, astropy hands the reader an open file, at times a temporary
# copy. Only the identifiers are told what the user named, so they note it here.
_origins: "WeakKeyDictionary[Any, str]" = WeakKeyDictionary()


class Damage(NamedTuple):
    """Why a stream ended early."""

    reason: str
    advice: str = MEND
    spoils_earlier_data: bool = False


class _Input:
    """The bytes of an open file, which can be read again even if it can't seek."""

    def __init__(self, file: IO[Any]) -> None:
        self._file = file
        self.position = 0
        self.size: int | None = None
        self.is_text = isinstance(file.read(0), str)
        self.decompresses = signatures.is_compressing(file)
        self.recording = self.has_unfinished_append = False
        self._failure: Exception | None = None
        self._record: IO[bytes] | None = None
        if not self.is_text and not self.decompresses and _is_seekable(file):
            self._start = file.tell()
            end, self.has_unfinished_append = committed_size(file)
            self.size = max(end - self._start, 0)
            file.seek(self._start)
        else:
            self.recording = True
            self._record = tempfile.SpooledTemporaryFile(4 * limits.MIB)  # noqa: SIM115

    def read(self, size: int) -> bytes:
        if self.size is not None:
            # A logger's file grows; what it held when opened is what is read.
            data: bytes = self._file.read(min(size, self.size - self.position))
        else:
            data = self._read_unseekable(min(size, limits.MIB))
        self.position += len(data)
        return data

    def _read_unseekable(self, size: int) -> bytes:
        assert self._record is not None
        if data := self._record.read(size):
            return data
        # read() of a decompressor drops what it has when it meets damage.
        method = "read1" if self.decompresses and not self.is_text else "read"
        if self._failure:
            raise self._failure
        try:
            piece = getattr(self._file, method)(size)
        except Exception as error:
            self._failure = error  # a second try would go on after the gap
            raise
        data = (
            bytes(piece, "utf-8", "surrogateescape") if self.is_text else bytes(piece)
        )
        if self.recording:
            self._record.write(data)
        return data

    def seek(self, position: int) -> None:
        if self._record is None:
            self._file.seek(self._start + position)
        else:
            self._record.seek(position)
        self.position = position

    def compressed_bytes(self) -> int:
        """How many compressed bytes the data so far came from."""
        if self.decompresses:
            with suppress(OSError, AttributeError):
                return os.fstat(self._file.fileno()).st_size
            return 0
        return self.position

    def close(self) -> None:
        if self._record is not None:
            self._record.close()


class Stream:
    """The plain bytes of a source."""

    def __init__(self, raw: _Input, name: str, options: ReadOptions) -> None:
        self.name = name
        self.is_text = raw.is_text
        self.damage: Damage | None = None
        self.report = Report(name, strict=options.strict, partial=options.partial)
        if raw.has_unfinished_append:
            advice = "What it has written is ignored; the next append clears that."
            self.report.note("an append is still running, or was killed", advice)
        self._raw = raw
        self._most_bytes = options.max_decompressed_size
        self._compression: str | None = None
        self.transcoded_from: str | None = None
        self._restart()
        self.head = self._peek()  # the first plain bytes
        self._compression = signatures.compression_of(self.head)
        if self._compression:
            self._restart()
            self.head = self._peek()
        self.encoding = None if self.is_text else options.encoding
        if marked := signatures.encoding_of(self.head):
            self.encoding = marked
        if marked or "a".encode(self.encoding or "ascii") != b"a":
            self.transcode()

    def transcode(self) -> None:
        """Give UTF-8 from the start, leaving no `encoding` to be applied later."""
        if self.encoding:
            self.transcoded_from, self.encoding = self.encoding, None
            self.rewind()
            self.head = self._peek()

    def _restart(self) -> None:
        self._raw.seek(0)
        self.position = 0
        self._expanded = self._released = 0
        self._left_over = b""
        self._ended = self._is_refused = False
        self._read: Callable[[int], bytes] = self._raw.read
        if self._compression:
            self._read = decompressing(self._raw, self._compression)
        # A file with UTF-8's mark may go on in another encoding, or in binary.
        self._decoder = None
        if self.transcoded_from == "utf-8-sig":
            self.read(len(codecs.BOM_UTF8))
            self.position = 0
        elif self.transcoded_from:
            self._decoder = codecs.getincrementaldecoder(self.transcoded_from)()

    def rewind(self) -> None:
        """Go back to the start. Not possible after `stop_recording`."""
        self.damage = None  # it will be met again
        self._restart()

    def stop_recording(self) -> None:
        """Promise not to rewind, so that an unseekable file need not be recorded."""
        self._raw.recording = False

    def restart_size_limit(self) -> None:
        """Say that what was read is no longer held, so counts against no limit."""
        self._released = self._expanded

    def _peek(self) -> bytes:
        head = self.read(_HEAD_BYTES)
        self.rewind()
        return head

    @property
    def remaining(self) -> int | None:
        """The number of bytes to come, if that is known without reading them."""
        if self._raw.size is None or self._compression or self._decoder:
            return None
        return self._raw.size - self._raw.position

    def read(self, size: int = 1 << 62) -> bytes:
        """Read as many bytes as asked for, or all that is left."""
        data = self._next_piece(size)
        if len(data) < size and (more := self._next_piece(size - len(data))):
            gathered = io.BytesIO()
            gathered.write(data)
            while more:
                gathered.write(more)
                more = self._next_piece(size - gathered.tell())
            data = b"" if self._is_refused else gathered.getvalue()
        self.position += len(data)
        return data

    def skip(self, size: int) -> int:
        """Pass over bytes, and return how many were there."""
        start = self.position
        if (remaining := self.remaining) is not None:
            self._raw.seek(self._raw.position + min(size, remaining))
            self.position += min(size, remaining)
        else:
            while self.read(min(start + size - self.position, limits.MIB)):
                pass
        return self.position - start

    def _next_piece(self, size: int) -> bytes:
        while size and not self._left_over and not self._ended:
            data = self._expand(size)
            self._ended = not data
            self._left_over = self._to_utf8(data) if self._decoder else data
        piece, self._left_over = self._left_over[:size], self._left_over[size:]
        return piece

    def _expand(self, size: int) -> bytes:
        compressed = self._compression or self._raw.decompresses
        try:
            data = self._read(min(size, limits.MIB) if compressed else size)
        except UnicodeError as error:
            advice = "Open it in binary mode, or pass its name."
            return self._fail(f"it is open as text, but {error}", advice)
        except EOFError:
            return self._fail("the compressed data is cut short")
        except Exception as error:  # each decompressor has error classes of its own
            from_system = isinstance(error, MemoryError) or getattr(
                error, "errno", None
            )
            if from_system or not compressed:
                raise
            advice = "Its rows may be wrong, so fetch it again."
            return self._fail(f"the compressed data is corrupt ({error})", advice, True)
        self._expanded += len(data)
        if compressed and (limit := self._exceeded_limit()) is not None:
            self._is_refused = True  # so that no work is spent on what was gathered
            return self._fail(
                f"the data expands past the limit of {limit:,.0f} bytes",
                "If you trust the file, pass a larger max_decompressed_size.",
            )
        return data

    def _exceeded_limit(self) -> float | None:
        limit = self._most_bytes
        if limit is None:
            plausible = limits.COMPRESSION_RATIO * self._raw.compressed_bytes()
            limit = max(limits.DECOMPRESSED_BYTES, plausible)
        return limit if self._expanded - self._released > limit else None

    def _to_utf8(self, data: bytes) -> bytes:
        assert self._decoder is not None
        state = self._decoder.getstate()
        try:
            text = self._decoder.decode(data, final=not data)
        except UnicodeError:
            self._decoder.setstate(state)
            text = ""
            with suppress(UnicodeError):
                for index in range(len(data)):
                    text += self._decoder.decode(data[index : index + 1])
            advice = "If the file is whole, pass its true encoding as encoding=."
            self._fail(f"the text is not valid {self.transcoded_from}", advice)
        return text.encode("utf-8", "replace")

    def _fail(self, reason: str, advice: str = MEND, spoils: bool = False) -> bytes:
        self.damage = self.damage or Damage(reason, advice, spoils)
        self._ended = True
        return b""


def _is_seekable(file: IO[Any]) -> bool:
    try:
        return file.seekable()
    except AttributeError:
        return False


def _is_astropys_decompressor(file: Any, name: str) -> bool:
    """Whether the file behind it can be opened instead, to see all of its damage."""
    return signatures.is_compressing(file) and file in _origins and os.path.isfile(name)


def _name_of(source: Any) -> str:
    if isinstance(source, str | bytes | os.PathLike):
        return os.path.expanduser(os.fsdecode(source))
    with suppress(TypeError, KeyError):
        return _origins[source]
    if not hasattr(source, "read"):
        raise TypeError(f"expected a path, URL or open file, not {type(source)}")
    name = getattr(source, "url", None) or getattr(source, "name", None)
    return name if name and isinstance(name, str) else "<open file>"


def is_remote(name: str) -> bool:
    """Whether a source's name is a URL."""
    return "://" in name and (is_url(name) or name.startswith(("s3://", "gs://")))


@contextmanager
def open_source(
    source: Source, options: ReadOptions, name: str | None = None
) -> Iterator[Stream]:
    """Open a source. A file that the caller opened is left open."""
    name = name or _name_of(source)
    with ExitStack() as stack:
        file: Any = source
        is_path = isinstance(source, os.PathLike) or not hasattr(source, "read")
        if is_path and is_remote(name):
            opened = get_readable_fileobj(name, "binary", show_progress=False)
            file = stack.enter_context(opened)
        elif is_path or _is_astropys_decompressor(source, name):
            file = stack.enter_context(open(name, "rb", buffering=0))
        raw = _Input(file)
        stack.callback(raw.close)
        yield Stream(raw, name, options)


def head_to_identify(path: Any, file: Any, size: int) -> bytes:
    """Return the first plain bytes of what an identifier is given. Never raises."""
    if file is None:
        return b""
    with suppress(Exception):
        if path is not None:
            _origins[file] = os.fsdecode(path)
        with ExitStack() as stack:
            if _is_seekable(file):
                stack.callback(file.seek, file.tell())
            else:
                file = io.BytesIO(file.peek(size))
            return stack.enter_context(open_source(file, ReadOptions())).read(size)
    return b""
