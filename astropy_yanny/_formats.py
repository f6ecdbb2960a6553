"""The front door of each format, for the code that works on files of either."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

from ._core.files import signatures
from ._core.files.stream import Stream
from ._core.options import ReadOptions
from ._core.tables.building import RawTable
from ._core.tables.summary import Summary
from ._sdds import reader as sdds
from ._yanny import reader as yanny


class Reader(Protocol):
    """What the `reader` module of each format offers."""

    NAME: str
    CHOICE: str  # the option that chooses a table: "struct" or "page"

    def read_raw(
        self, stream: Stream, choice: Any, options: ReadOptions, /
    ) -> RawTable:
        """Read the table of this choice, or with None the first.

        A selected name that the file lacks is no error, since another file may have it.
        """

    def read_keyword_rows(self, stream: Stream, /) -> RawTable:
        """Read the keywords as columns, with a row for the file or for each page."""

    def summarize(self, stream: Stream, /) -> Summary:
        """Describe the file without converting a row."""

    def keyword_attributes(
        self, meta: Mapping[Any, Any], key: str, /
    ) -> dict[str, Any]:
        """What a column that holds an entry of `meta` has as its unit and the like."""

    def common_meta(self, metas: Sequence[dict[str, Any]], /) -> dict[str, Any]:
        """The `meta` for a stack of tables."""


READERS: dict[str, Reader] = {"yanny": yanny, "sdds": sdds}


def reader_of(stream: Stream) -> Reader:
    """A file that does not start with ``SDDSn`` is taken for Yanny."""
    is_sdds = signatures.kind_of(stream.head) == signatures.SDDS
    return READERS["sdds" if is_sdds else "yanny"]
