"""The front door of each format, for the code that works on files of either."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, Protocol

from ._core.files import signatures
from ._core.files.stream import Stream
from ._core.options import ReadOptions
from ._core.tables.building import RawColumn, RawTable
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

    def read_keyword_rows(self, stream: Stream, keys: Collection[str], /) -> RawTable:
        """Read the keywords as columns, with a row for the file or for each page.

        An SDDS array is among them only if it is one of the `keys`.
        """

    def summarize(self, stream: Stream, /) -> Summary:
        """Describe the file without converting a row."""

    def keyword_name(self, names: Collection[str], key: str, /) -> str:
        """The one of a file's `names` that the user's key means, or else that key."""

    def keyword_cell(self, meta: Mapping[Any, Any], key: str, /) -> RawColumn:
        """One row that has an entry of `meta`, with its unit and the like."""

    def common_meta(self, metas: Sequence[dict[str, Any]], /) -> dict[str, Any]:
        """The `meta` for a stack of tables."""


READERS: dict[str, Reader] = {"yanny": yanny, "sdds": sdds}


def reader_of(stream: Stream) -> Reader:
    """A file that does not start with ``SDDSn`` is taken for Yanny."""
    is_sdds = signatures.kind_of(stream.head) == signatures.SDDS
    return READERS["sdds" if is_sdds else "yanny"]
