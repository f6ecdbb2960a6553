"""The plain bytes of an input, after any decompression and transcoding.

Every reader takes its bytes from a `Stream`, and may rewind it until it tells the input
to stop recording. Damage does not raise, so that the rows before it can be kept: the
stream ends there, and a reader that meets the end must look at `damage`.
"""

import codecs
import io

from .. import limits
from ..options import ReadOptions
from ..report import Report
from . import signatures
from .compression import decompressing
from .inputs import GrowingInput, Input, SeekableInput
from .read_filters import (
    Damage,
    Damaged,
    Read,
    SizeLimit,
    explained,
    limited,
    transcoded,
)

_HEAD_BYTES = 1024  # as many as `signatures.kind_of` looks at
_SIGNATURE_BYTES = 16  # enough to tell a compression or an encoding


class Stream:
    """Reads an input through the filters that its first bytes call for."""

    def __init__(
        self,
        stored: Input,
        report: Report,
        options: ReadOptions,
        *,
        avoids_read_ahead: bool,
    ) -> None:
        self.input = stored
        self.report = report
        self.name = report.filename
        # Then a read must not wait for bytes that are not yet needed.
        self.is_live = avoids_read_ahead and stored.remaining is None
        self.is_followed = isinstance(stored, GrowingInput)
        self.limit = SizeLimit(
            options["max_decompressed_size"], stored.compressed_bytes
        )
        self._given_encoding = None if stored.is_text else options["encoding"]
        self.reopen()

    def reopen(self) -> None:
        """Find the compression and the encoding, and stand at the first plain byte."""
        self._compression: str | None = None
        self.transcoded_from: str | None = None
        self._read_head()
        self._compression = signatures.compression_of(self.head)
        if self._compression:
            self._read_head()
        marked_encoding = signatures.encoding_of(self.head)
        self.encoding = marked_encoding or self._given_encoding
        extends_ascii = "a".encode(self.encoding or "ascii") == b"a"
        if marked_encoding or not extends_ascii:
            self.transcode()

    def transcode(self) -> None:
        """Give UTF-8 from the start, leaving no `encoding` to be applied later."""
        if self.encoding:
            self.transcoded_from = self.encoding
            self.encoding = None
            self._read_head()

    def _read_head(self) -> None:
        self.rewind()
        self.head = self.read(_SIGNATURE_BYTES if self.is_live else _HEAD_BYTES)
        if self._compression:  # a decompressor is slow to start again
            self._put_back(self.head)
        else:
            self.rewind()

    def rewind(self) -> None:
        """Go back to the start. A pipe can, until its input stops recording."""
        self.input.seek(0)
        self.position = 0
        self.damage: Damage | None = None
        self.limit.release_all()
        self._left_over = b""
        self._read = self._chain()
        if self.transcoded_from == "utf-8-sig":
            self.read(len(codecs.BOM_UTF8))
            self.position = 0

    def _chain(self) -> Read:
        read: Read = self.input.read
        if self._compression:
            read = decompressing(self.input, self._compression, is_live=self.is_live)
        is_compressed = bool(self._compression or self.input.decompresses)
        read = explained(read, is_compressed=is_compressed)
        if is_compressed:
            read = limited(read, self.limit)
        # A file with UTF-8's mark may go on in another encoding, or in binary.
        if self.transcoded_from and self.transcoded_from != "utf-8-sig":
            read = transcoded(read, self.transcoded_from)
        return read

    @property
    def remaining(self) -> int | None:
        """The number of bytes to come, if that is known without reading them."""
        if self._compression or self.transcoded_from not in (None, "utf-8-sig"):
            return None
        return self.input.remaining

    @property
    def growing_file(self) -> GrowingInput | None:
        """The file that is followed, if its bytes and offsets are the stream's."""
        if self._compression or self.transcoded_from:
            return None
        return self.input if isinstance(self.input, GrowingInput) else None

    def read(self, size: int = 1 << 62, *, least: int | None = None) -> bytes:
        """Read so many bytes, or all that is left. With `least`, that many will do."""
        least = size if least is None else least
        data = self._piece(size)
        if 0 < len(data) < least and (more := self._piece(size - len(data))):
            gathered = io.BytesIO()
            gathered.writelines((data, more))
            while more and gathered.tell() < least:
                more = self._piece(size - gathered.tell())
                gathered.write(more)
            # No work is spent on what a bomb has given.
            data = b"" if self.limit.is_exceeded else gathered.getvalue()
        self.position += len(data)
        return data

    def read_into(self, target: memoryview) -> int:
        """Fill memory with the next bytes, and return how many there were."""
        done = 0
        is_plain = self.remaining is not None and not self._left_over
        if is_plain and type(self.input) is SeekableInput:
            done = self.input.read_into(target)
            self.position += done
        while data := self.read(min(len(target) - done, limits.MIB)):
            target[done : done + len(data)] = data
            done += len(data)
        return done

    def _piece(self, size: int) -> bytes:
        if size and not self._left_over and not self.damage:
            try:
                self._left_over = self._read(size)
            except Damaged as damaged:
                (self.damage,) = damaged.args
        piece = self._left_over[:size]
        self._left_over = self._left_over[size:]
        return piece

    def skip(self, size: int) -> int:
        """Pass over bytes, and return how many were there."""
        start = self.position
        remaining = self.remaining
        if remaining is not None:
            self.input.seek(self.input.position + min(size, remaining))
            self.position += min(size, remaining)
        else:
            held = self.limit.held
            while self.read(min(start + size - self.position, limits.MIB)):
                self.limit.release(self.limit.held - held)
        return self.position - start

    def peek_rest(self) -> bytes:
        """Return all that is left. The next `read` of it all gives the same object."""
        data = self.read()
        self._put_back(data)
        return data

    def _put_back(self, data: bytes) -> None:
        self._left_over = data + self._left_over
        self.position -= len(data)
