"""An open SDDS file: its header, and its pages by number, not yet as Tables."""

from collections.abc import Container, Iterator

from .._core.files.buffer import Window
from .._core.files.source import Stream
from .binary.pages import BinaryPages, guess_byteorder
from .header.reading import read_header
from .schema import Need, Pages
from .text.pages import TextPages


class PageFile:
    """Reads pages forwards, and can start again until `commit` is called."""

    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        self.report = stream.report
        self._window = Window(stream)
        self.header, self._first_line = read_header(self._window, self.report)
        self.header_size = self._start = self._window.offset
        layout = self.header.layout
        self.states_byteorder = layout.byteorder is not None
        if layout.mode == "binary" and self._window.available(1):
            if stream.is_text or stream.transcoded_from not in (None, "utf-8-sig"):
                raise self.report.error(
                    "binary pages can't be read from text",
                    "Open the original file in binary mode, or pass its name.",
                    line=self._first_line,
                )
            layout.byteorder = layout.byteorder or guess_byteorder(
                self._window, self.header
            )
        self._skipped = [column.field(wanted=False) for column in self.header.columns]
        self._fields = self._skipped
        self._has_rows = False  # whether any that were asked for have been read
        self._start_pages()

    def _start_pages(self) -> None:
        report = self.report
        self.number = 0  # of the next page
        self._pages: BinaryPages | TextPages
        layout = self.header.layout
        if layout.mode == "binary":
            byteorder = layout.byteorder or "little"
            self._pages = BinaryPages(self._window, self.header, byteorder, report)
        else:
            self._pages = TextPages(self._window, self.header, self._first_line, report)

    def separator(self) -> bytes:
        """What must come between the last page and a new one, once all are read.

        Raises a ValueError with the cause if no page can be added.
        """
        if self._pages.unfinished_count:
            raise ValueError("its last page is not finished, as in a logger's file")
        return self._pages.separator() if isinstance(self._pages, TextPages) else b""

    @property
    def is_damaged(self) -> bool:
        """Whether reading has met damage."""
        return self._pages.failure is not None

    def select(self, names: Container[str]) -> None:
        """Choose the columns to convert."""
        self._fields = [c.field(c.name in names) for c in self.header.columns]

    def count_ahead(self) -> int:
        """Count the pages, and go back to the first."""
        for run in self.read_rest(Need.NOTHING):
            self._has_rows = run.counts[-1] > 0 or not self.header.columns
        if not self.report.partial:
            self.check()
        count = self.number
        self._window.move_to(self._start)
        self._start_pages()
        return count

    def _next(self, need: Need, *, merge: bool) -> Pages | None:
        fields = self._fields if need is Need.ALL else self._skipped
        pages = self._pages.read(fields, need, merge=merge)
        self.number += len(pages.counts) if pages else 0
        if pages and need is not Need.NOTHING:
            is_tabular = need is Need.ALL and bool(self.header.columns)
            self._has_rows |= any(pages.counts) or not is_tabular
        if need is not Need.ALL:
            self.stream.release()
        return pages

    def read(self) -> Pages | None:
        """Read the next page. None if there is none."""
        return self._next(Need.ALL, merge=False)

    def skip(self) -> bool:
        """Pass over the next page. False if there is none."""
        return self._next(Need.NOTHING, merge=False) is not None

    def read_rest(self, need: Need) -> Iterator[Pages]:
        """Yield the pages that are left, in runs."""
        return iter(lambda: self._next(need, merge=True), None)

    def skip_rest(self) -> None:
        """Pass over the pages that are left."""
        for _ in self.read_rest(Need.NOTHING):
            pass

    def check(self, *, is_short: bool = False) -> None:
        """Raise any damage met so far, or with `partial=True` note it.

        That option does not help a read that `is_short` of a page that it must have.
        """
        has_rows = self._has_rows and not is_short
        damage = self.stream.damage
        if self._pages.failure:
            self.report.stop_at(self._pages.failure, has_rows=has_rows)
        elif damage and damage.spoils_earlier_data:
            offset = self.stream.position
            self.report.stop_at(
                self.report.error(damage.reason, damage.advice, offset=offset),
                has_rows=has_rows,
            )

    def note_later_damage(self) -> None:
        """Warn of damage that was met only in counting the pages."""
        if failure := self._pages.failure:
            place = {
                "line": failure.line,
                "page": failure.page,
                "offset": failure.offset,
            }
            advice = "This is after the page that was read; pass page= to stop there."
            self.report.note(failure.reason, advice, **place)
