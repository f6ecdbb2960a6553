"""Compress bytes, and decompress a file of one or more streams.

An append adds a stream of its own, so a file may have any number of them. A file that
ends within a stream raises EOFError, and other damage the module's own error;
`read_filters.explained` turns both into a `Damage`.
"""

import importlib
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeAlias

Chunk: TypeAlias = bytes | memoryview

_READ_BYTES = 1 << 16  # of compressed data, as much as a pipe holds


class _Streams:
    """Reads bzip2 or xz. Their own modules take a damaged later stream for the end."""

    def __init__(self, read: Callable[[int], bytes], start: Callable[[], Any]) -> None:
        self._read = read
        self._start = start
        self._stream = start()

    def read(self, size: int) -> bytes:
        while True:
            data = b""
            if self._stream.eof:
                data = self._after_padding(self._stream.unused_data)
                if not data:
                    return b""
                self._stream = self._start()
            elif self._stream.needs_input:
                data = self._read(_READ_BYTES)
                if not data:
                    raise EOFError
            if plain := bytes(self._stream.decompress(data, size)):
                return plain

    def _after_padding(self, data: bytes) -> bytes:
        """Skip the zeros that may follow a stream. No bytes come if the file ends."""
        while not data.lstrip(b"\0"):
            data = self._read(_READ_BYTES)
            if not data:
                break
        return data.lstrip(b"\0")


class _GzipMember:
    """zlib's decompressor, with the interface of bz2's and lzma's."""

    def __init__(self) -> None:
        self._zlib = importlib.import_module("zlib").decompressobj(wbits=31)
        self.eof = False
        self.needs_input = True
        self.unused_data = b""

    def decompress(self, data: bytes, size: int) -> bytes:
        plain: bytes = self._zlib.decompress(self._zlib.unconsumed_tail + data, size)
        self.eof = self._zlib.eof
        self.unused_data = self._zlib.unused_data
        self.needs_input = len(plain) < size
        return plain


def decompressing(
    file: Any, compression: str, *, is_live: bool = False
) -> Callable[[int], bytes]:
    """Return a function that reads up to so many bytes, and raises at any damage."""
    # Python can be built without one of these modules.
    module = importlib.import_module(compression)
    if compression == "gzip":
        # Its module saves more of a damaged file, but waits for input too soon.
        if is_live:
            return _Streams(file.read, _GzipMember).read
        read: Callable[[int], bytes] = module.open(file).read1
        return read
    start = module.BZ2Decompressor if compression == "bz2" else module.LZMADecompressor
    return _Streams(file.read, start).read


def compressed(chunks: Iterable[Chunk], compression: str | None) -> Iterator[Chunk]:
    """Yield one stream, or with None the chunks as they are."""
    if compression is None:
        yield from chunks
        return
    if compression == "gzip":  # with no name or time, so that bytes are repeatable
        compressor = importlib.import_module("zlib").compressobj(6, wbits=31)
    elif compression == "bz2":
        compressor = importlib.import_module("bz2").BZ2Compressor()
    else:
        compressor = importlib.import_module("lzma").LZMACompressor()
    yield from filter(None, map(compressor.compress, chunks))
    yield compressor.flush()
