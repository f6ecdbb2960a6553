"""The filters that turn a file's stored bytes into plain ones, which `Stream` chains.

Each takes a function that reads, and gives another. That returns no bytes only at the
end, and raises `Damaged` if it can't go on.
"""

import codecs
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple, TypeAlias

from .. import limits
from ..errors import FormatError
from ..report import MEND, Report

Read: TypeAlias = Callable[[int], bytes]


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


class Damaged(Exception):
    """Its argument is the `Damage`."""


def explained(read: Read, *, is_compressed: bool) -> Read:
    """Tell the errors that the data causes from those of the system."""

    def read_explained(size: int) -> bytes:
        try:
            return read(size)
        except UnicodeError as error:
            advice = "Open it in binary mode, or pass its name."
            damage = Damage(f"it is open as text, but {error}", advice)
        except EOFError:
            damage = Damage("the compressed data is cut short", is_truncation=True)
        except Exception as error:  # each decompressor has error classes of its own
            is_other = isinstance(error, MemoryError | FormatError)
            if is_other or getattr(error, "errno", None) or not is_compressed:
                raise
            reason = f"the compressed data is corrupt ({error})"
            advice = "Its rows may be wrong, so fetch it again."
            damage = Damage(reason, advice, spoils_earlier_data=True)
        raise Damaged(damage)

    return read_explained


class SizeLimit:
    """The limit on the decompressed bytes that a read holds at one time.

    The decompressor adds what it gives. A reader releases what it has skipped or handed
    on, so that a file of any size can be gone through.
    """

    def __init__(self, most: float | None, compressed_bytes: Callable[[], int]) -> None:
        self._held = 0
        self._most = most
        self._compressed_bytes = compressed_bytes

    @property
    def held(self) -> int:
        """The bytes that were decompressed and not released."""
        return self._held

    def add(self, size: int) -> None:
        """Count bytes that have just been decompressed."""
        self._held += size

    def release(self, size: int) -> None:
        """Stop counting bytes that have been dropped."""
        self._held -= size

    def release_all(self) -> None:
        """Start again, since nothing that was read so far is held any more."""
        self._held = 0

    @property
    def most(self) -> float:
        """The limit, which by default rises as more of the file is read."""
        if self._most is not None:
            return self._most
        plausible = limits.COMPRESSION_RATIO * self._compressed_bytes()
        return max(limits.DECOMPRESSED_BYTES, plausible)

    @property
    def is_exceeded(self) -> bool:
        """Whether more is held than is allowed. A plain file never asks for `most`."""
        return self._held > 0 and self._held > self.most


def limited(read: Read, limit: SizeLimit) -> Read:
    """Count what a decompressor gives, in small steps, and stop at the limit."""

    def read_limited(size: int) -> bytes:
        data = read(min(size, limits.MIB))
        limit.add(len(data))
        if limit.is_exceeded:
            reason = f"the data expands past the limit of {limit.most:,.0f} bytes"
            advice = "If you trust the file, pass a larger max_decompressed_size."
            raise Damaged(Damage(reason, advice))
        return data

    return read_limited


def transcoded(read: Read, encoding: str) -> Read:
    """Give UTF-8, which may be more bytes than were asked for."""
    decoder = codecs.getincrementaldecoder(encoding)()
    is_valid = True

    def read_transcoded(size: int) -> bytes:
        nonlocal is_valid
        while is_valid:
            data = read(size)
            state = decoder.getstate()
            try:
                text = decoder.decode(data, final=not data)
            except UnicodeError:  # give what comes before the fault first
                is_valid = False
                decoder.setstate(state)
                text = ""
                with suppress(UnicodeError):
                    for index in range(len(data)):
                        text += decoder.decode(data[index : index + 1])
            if text or (is_valid and not data):
                return text.encode("utf-8", "replace")
        advice = "If the file is whole, pass its true encoding as encoding=."
        raise Damaged(Damage(f"the text is not valid {encoding}", advice))

    return read_transcoded
