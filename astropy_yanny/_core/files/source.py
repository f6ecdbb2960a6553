"""Turn a path, URL or open file into a stream of plain bytes.

The stream is decompressed, and UTF-16 becomes UTF-8. Damage in either layer does not
raise: the stream ends there and says why, so that the rows before it can be kept.
"""

import codecs
import io
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import IO, Any, NamedTuple, TypeAlias
from weakref import WeakKeyDictionary

from astropy.utils.data import get_readable_fileobj, is_url

from .. import limits
from ..errors import FormatError
from ..options import ReadOptions, read_options
from ..report import MEND, Report
from . import signatures
from .compression import decompressing
from .inputs import (
    GrowingInput,
    Input,
    SeekableInput,
    input_of,
    is_seekable,
    wait_for_file,
)
from .writer_watch import WriterWatch

Source: TypeAlias = "str | os.PathLike[str] | IO[Any]"

_HEAD_BYTES = 1024
_SIGNATURE_BYTES = 16

# With no format given, astropy hands the reader an open file, at times a temporary
# copy. Only the identifiers are told what the user named, so they note it here.
_origins: "WeakKeyDictionary[Any, str]" = WeakKeyDictionary()


class Damage(NamedTuple):
    """Why a stream ended early."""

    reason: str
    advice: str = MEND
    spoils_earlier_data: bool = False
    is_truncation: bool = False

    def error(self, report: Report, **place: Any) -> FormatError:
        """Make the error for the caller to raise."""
        return report.error(
            self.reason, self.advice, is_truncation=self.is_truncation, **place
        )


class Stream:
    """The plain bytes of a source."""

    def __init__(self, raw: Input, name: str, options: ReadOptions) -> None:
        self.name = name
        self.is_text = raw.is_text
        # Then a read must not wait for bytes that are not yet needed.
        self.is_live = options["is_prompt"] and raw.remaining is None
        self.is_followed = raw.may_grow
        self.report = Report(name, strict=options["strict"], partial=options["partial"])
        if raw.has_unfinished_append:
            advice = "What it has written is ignored; the next append clears that."
            self.report.note("an append is still running, or was killed", advice)
        self._raw = raw
        self._most_bytes = options["max_decompressed_size"]
        self._given_encoding = None if self.is_text else options["encoding"]
        self._watch = WriterWatch(raw, name)
        self._open()

    def _open(self) -> None:
        """Find the compression and the encoding, and stand at the first plain byte."""
        self.damage: Damage | None = None
        self._compression: str | None = None
        self.transcoded_from: str | None = None
        self._restart()
        if self.report.partial:
            if error := self._end_at_buried_append():
                self.report.stop_at(error, has_rows=True)
        self.head = self._peek()  # the first plain bytes
        self._compression = signatures.compression_of(self.head)
        if self._compression:
            self._restart()
            self.head = self._peek()
        marked_encoding = signatures.encoding_of(self.head)
        self.encoding = marked_encoding or self._given_encoding
        extends_ascii = "a".encode(self.encoding or "ascii") == b"a"
        if marked_encoding or not extends_ascii:
            self.transcode()

    def _end_at_buried_append(self) -> FormatError | None:
        """Search the whole file for a killed append that others have added after.

        If there is one, end the stream where it starts, and return the error.
        """
        if isinstance(self._raw, SeekableInput):
            if buried := self._raw.end_at_buried_append():
                return self.report.error(*buried.reason_and_advice())
        return None

    def refuse_buried_append(self) -> None:
        """After a sign of damage: raise if its cause is a killed append."""
        if not self.report.partial:  # or the stream already ends before it
            if error := self._end_at_buried_append():
                raise error from None

    def transcode(self) -> None:
        """Give UTF-8 from the start, leaving no `encoding` to be applied later."""
        if self.encoding:
            self.transcoded_from = self.encoding
            self.encoding = None
            self.rewind()
            self.head = self._peek()

    def _restart(self) -> None:
        self._raw.seek(0)
        self.position = 0
        self._expanded = 0  # how many bytes decompression has given
        self._released = 0  # how many of those are no longer held
        self._left_over = b""
        self._ended = False
        self._is_refused = False
        self._read: Callable[[int], bytes] = self._raw.read
        if self._compression:
            self._read = decompressing(
                self._raw, self._compression, is_live=self.is_live
            )
        # A file with UTF-8's mark may go on in another encoding, or in binary.
        self._decoder = None
        if self.transcoded_from == "utf-8-sig":
            self.read(len(codecs.BOM_UTF8))
            self.position = 0
        elif self.transcoded_from:
            self._decoder = codecs.getincrementaldecoder(self.transcoded_from)()

    def rewind(self) -> None:
        """Go back to the start, unless a `part` that is not reread has been read."""
        self.damage = None  # it will be met again
        self._restart()

    @contextmanager
    def part(self, *, is_kept: bool, will_be_reread: bool = False) -> Iterator[None]:
        """Read a part of the data, such as a page, within this block.

        Only what `is_kept` goes on counting against the limit on decompressed bytes.
        A pipe is recorded until the first part that will not be reread.
        """
        if not will_be_reread:
            self._raw.stop_recording()
        yield
        if not is_kept:
            self._released = self._expanded

    def discount(self, size: int) -> None:
        """Within a part that is kept: say that so many of its bytes are not."""
        self._released += size

    def await_writer(self, seconds: float | None = None) -> bool:
        """Wait a moment for a file that is being written. If it grows, start again."""
        has_grown = self._watch.wait(seconds)
        if has_grown:
            self._open()
        return has_grown

    @property
    def may_be_unfinished(self) -> bool:
        """After `await_writer`: whether the file had changed a moment before."""
        return self._watch.has_seen_change

    def _peek(self) -> bytes:
        head = self.read(_SIGNATURE_BYTES if self.is_live else _HEAD_BYTES)
        if self._compression:  # a decompressor is slow to start again
            self._put_back(head)
        else:
            self.rewind()
        return head

    def _put_back(self, data: bytes) -> None:
        self._left_over = data + self._left_over
        self.position -= len(data)

    def peek_rest(self) -> bytes:
        """Return all that is left. The next `read` of it all gives the same object."""
        data = self.read()
        self._put_back(data)
        return data

    @property
    def remaining(self) -> int | None:
        """The number of bytes to come, if that is known without reading them."""
        return None if self._compression or self._decoder else self._raw.remaining

    @property
    def growing_file(self) -> GrowingInput | None:
        """The file that is followed, if its bytes and offsets are the stream's."""
        is_plain = not (self._compression or self.transcoded_from)
        return self._raw if is_plain and isinstance(self._raw, GrowingInput) else None

    def read(self, size: int = 1 << 62, *, least: int | None = None) -> bytes:
        """Read so many bytes, or all that is left. With `least`, that many will do."""
        least = size if least is None else least
        data = self._next_piece(size)
        more = self._next_piece(size - len(data)) if len(data) < least else b""
        if more:
            gathered = io.BytesIO()
            gathered.write(data)
            while more:
                gathered.write(more)
                if gathered.tell() >= least:
                    break
                more = self._next_piece(size - gathered.tell())
            data = b"" if self._is_refused else gathered.getvalue()
        self.position += len(data)
        return data

    def skip(self, size: int) -> int:
        """Pass over bytes, and return how many were there."""
        start = self.position
        remaining = self.remaining
        if remaining is not None:
            self._raw.seek(self._raw.position + min(size, remaining))
            self.position += min(size, remaining)
        else:
            while data := self.read(min(start + size - self.position, limits.MIB)):
                self.discount(len(data))
        return self.position - start

    def _next_piece(self, size: int) -> bytes:
        while size and not self._left_over and not self._ended:
            data = self._expand(size)
            if not data and self.growing_file:  # which may have more later
                break
            self._ended = not data
            self._left_over = self._to_utf8(data) if self._decoder else data
        piece = self._left_over[:size]
        self._left_over = self._left_over[size:]
        return piece

    def _expand(self, size: int) -> bytes:
        compressed = self._compression or self._raw.decompresses
        try:
            data = self._read(min(size, limits.MIB) if compressed else size)
        except UnicodeError as error:
            advice = "Open it in binary mode, or pass its name."
            return self._fail(Damage(f"it is open as text, but {error}", advice))
        except EOFError:
            reason = "the compressed data is cut short"
            return self._fail(Damage(reason, is_truncation=True))
        except Exception as error:  # each decompressor has error classes of its own
            is_other = isinstance(error, MemoryError | FormatError)
            if is_other or getattr(error, "errno", None) or not compressed:
                raise
            reason = f"the compressed data is corrupt ({error})"
            advice = "Its rows may be wrong, so fetch it again."
            return self._fail(Damage(reason, advice, spoils_earlier_data=True))
        self._expanded += len(data)
        limit = self._exceeded_limit() if compressed else None
        if limit is not None:
            self._is_refused = True  # so that no work is spent on what was gathered
            reason = f"the data expands past the limit of {limit:,.0f} bytes"
            advice = "If you trust the file, pass a larger max_decompressed_size."
            return self._fail(Damage(reason, advice))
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
            self._fail(Damage(f"the text is not valid {self.transcoded_from}", advice))
        return text.encode("utf-8", "replace")

    def _fail(self, damage: Damage) -> bytes:
        """End the stream here."""
        self.damage = self.damage or damage
        self._ended = True
        return b""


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
    source: Source, options: ReadOptions, name: str | None = None
) -> Iterator[Stream]:
    """Open a source. A file that the caller opened is left open."""
    _check_is_source(source)
    name = name or name_of(source)
    with ExitStack() as stack:
        file: Any = source
        is_path = isinstance(source, os.PathLike) or not hasattr(source, "read")
        if is_path and is_remote(name, options):
            if options["patience"] is not None:
                raise ValueError(f"follow= needs a file on this machine, not {name}")
            file = stack.enter_context(_fetched(name, options))
        elif is_path or _is_astropys_decompressor(source, name):
            if options["patience"] is not None:
                wait_for_file(name, options["patience"])
            file = stack.enter_context(open(name, "rb", buffering=0))
        raw = input_of(
            file, name, is_prompt=options["is_prompt"], patience=options["patience"]
        )
        stack.callback(raw.close)
        stream = Stream(raw, name, options)
        try:
            yield stream
        except FormatError:
            stream.refuse_buried_append()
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
        with open(name, "rb") as pipe:
            return _copy(pipe, name)
    is_plain = isinstance(file.read(0), bytes) and is_seekable(file) and not file.tell()
    return source if is_plain else _copy(file, name)


def _copy(file: IO[Any], name: str) -> IO[bytes]:
    data = file.read()
    copy = io.BytesIO(data if isinstance(data, bytes) else data.encode())
    copy.name = name
    return copy
