"""A part of a stream in memory, which moves on as it is read.

The SDDS readers parse `data` in place, and move `position` themselves. Any method here
may replace `data`, so an index into it holds only until the next call; `offset` always
holds. At the stream's end a method gives less than it was asked for, and never raises.
"""

from .. import limits
from .stream import Stream

_LEAST_READ = 1 << 13  # a smaller read takes no less time
_SMALL_FILE = 1 << 18  # which is read at one go
_MOST_READ_AHEAD = limits.MIB  # a larger one saves no more calls


class ReadBuffer:
    """The bytes `data[position:]` come next."""

    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        self.data = b""
        self.position = 0
        # It grows while reading is sequential, so a seek reads little that it skips.
        self._read_ahead = _LEAST_READ
        size = stream.remaining
        if size is not None and size < _SMALL_FILE:
            self._read_ahead += size

    @property
    def offset(self) -> int:
        """The offset of the next byte in the stream."""
        return self.stream.position - self.held

    @property
    def held(self) -> int:
        """How many bytes are ready."""
        return len(self.data) - self.position

    def extend(self, size: int = 0) -> bool:
        """Read at least so much more, if it is there. False at the end."""
        most = max(size, self._read_ahead, self.held)
        # Doubling keeps a very long line linear, so even a live stream waits for it.
        is_hasty = self.stream.is_live and self.held < _MOST_READ_AHEAD
        more = self.stream.read(most, least=size if is_hasty else most)
        if more:
            self._read_ahead = min(4 * self._read_ahead, _MOST_READ_AHEAD)
            self.drop_passed()
            self.data += more
        return bool(more)

    def drop_passed(self) -> None:
        """Make the next byte the first of `data`."""
        self.data = self.data[self.position :]
        self.position = 0

    def _empty(self) -> None:
        self.data = b""
        self.position = 0

    def available(self, size: int) -> int:
        """How many of the next bytes exist. They are read only if need be."""
        if self.held >= size:
            return size
        remaining = self.stream.remaining
        if remaining is not None:
            return min(size, self.held + remaining)
        self.extend(size - self.held)
        return min(size, self.held)

    def take(self, size: int) -> bytes:
        """Return the next bytes, or those that are left."""
        if self.held < size:
            if size >= self._read_ahead:
                rest = self.data[self.position :]
                self._empty()
                return rest + self.stream.read(size - len(rest))
            self.extend(size - self.held)
        taken = self.data[self.position : self.position + size]
        self.position += len(taken)
        return taken

    def take_into(self, target: memoryview) -> int:
        """Fill memory with the next bytes, and return how many there were."""
        size = min(self.held, len(target))
        target[:size] = memoryview(self.data)[self.position : self.position + size]
        self.position += size
        return size + self.stream.read_into(target[size:])

    def skip(self, size: int) -> int:
        """Pass over bytes, and return how many there were."""
        held = self.held
        if held >= size:
            self.position += size
            return size
        self._empty()
        if size - held > _LEAST_READ:
            self._read_ahead = _LEAST_READ
        return held + self.stream.skip(size - held)

    def move_to(self, offset: int) -> None:
        """Go back to an earlier offset."""
        self.stream.rewind()
        self._empty()
        self._read_ahead = _LEAST_READ
        self.stream.skip(offset)
