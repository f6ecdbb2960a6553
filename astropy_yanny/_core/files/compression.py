"""Decompress a file of one or more streams, as an append leaves it."""

import importlib
from collections.abc import Callable
from typing import Any

_READ_BYTES = 1 << 16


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
                data = self._stream.unused_data
                while not (data := data.lstrip(b"\0")):  # zeros may pad a stream
                    if not (data := self._read(_READ_BYTES)):
                        return b""
                self._stream = self._start()
            elif self._stream.needs_input and not (data := self._read(_READ_BYTES)):
                raise EOFError
            if plain := bytes(self._stream.decompress(data, size)):
                return plain


def decompressing(file: Any, compression: str) -> Callable[[int], bytes]:
    """Return a function that reads up to so many bytes, and raises at any damage."""
    # Python can be built without one of these modules.
    module = importlib.import_module(compression)
    if compression == "gzip":
        read: Callable[[int], bytes] = module.open(file).read1
        return read
    start = module.BZ2Decompressor if compression == "bz2" else module.LZMADecompressor
    return _Streams(file.read, start).read
