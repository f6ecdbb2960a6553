"""Go through the pages of an SDDS file in order, even while a program writes it.

A program that adds rows writes a page's new count first, so for a moment the file looks
cut. Once the file has grown, that page is started again. The writer may be further on
by then, and to chase it would have no end. So the page gets the rows that it first
promised, and is taken for the last.
"""

from contextlib import nullcontext

from ..._core.errors import FormatError
from ..._core.files.buffer import ReadBuffer
from ..._core.files.stream import Stream
from ..._core.files.writer_watch import WriterWatch
from ..binary.byteorder import guess_byteorder
from ..binary.reading import BinaryPageReader
from ..header.reading import read_header
from ..interface import PageReader, Request
from ..schema import Detail, Header, PageRun
from ..text.reading import TextPageReader

# Many a whole text lacks its last line feed, so that alone is not waited long for.
_UNENDED_LINE_SECONDS = 0.05
_UNFINISHED = "It changed a moment ago and may still be being written; try again later."


class PageSequence:
    """Reads and settles the header at once, and then a page at a time."""

    def __init__(self, stream: Stream, *, awaits_writer: bool) -> None:
        self._stream = stream
        self._report = stream.report
        self._awaits_writer = awaits_writer and not stream.is_followed
        self._watch = WriterWatch(stream.input, stream.name)
        self._last_page: int | None = None  # the one that was waited for
        notes = self._report.notes_so_far()
        while True:
            try:
                self._open()
                break
            except FormatError as error:
                if not (error.is_truncation and self._await_writer(error)):
                    raise
                self._report.go_back_to(notes)
        self.header = self.reader.header

    def _open(self) -> None:
        """Read the header, from a stream that is at its start."""
        self.buffer = ReadBuffer(self._stream)
        declared, self._first_line, _ = read_header(self.buffer, self._report)
        self.header_size = self.buffer.offset
        self.states_byteorder = declared.layout.byteorder is not None
        if declared.layout.mode == "binary" and self.buffer.available(1):
            self._check_is_not_text()
            if not self.states_byteorder:
                declared = declared.in_byteorder(self._guess_byteorder(declared))
        self._declared = declared
        self.reader = self._new_reader()

    def _check_is_not_text(self) -> None:
        stream = self._stream
        if stream.input.is_text or stream.transcoded_from not in (None, "utf-8-sig"):
            raise self._report.error(
                "binary pages can't be read from text",
                "Open the original file in binary mode, or pass its name.",
                line=self._first_line,
            )

    def _guess_byteorder(self, declared: Header) -> str:
        """Of a file that is followed, judge what there is once it has a count."""
        file = self._stream.growing_file
        self.buffer.available(4)
        with file.taking_what_there_is() if file else nullcontext():
            return guess_byteorder(self.buffer, declared)

    def _new_reader(self) -> PageReader:
        declared = self._declared
        if declared.layout.mode == "ascii":
            return TextPageReader(self.buffer, declared, self._first_line, self._report)
        return BinaryPageReader(self.buffer, declared, self._report)

    def rewind(self) -> None:
        """Go back to the first page."""
        self.buffer.move_to(self.header_size)
        self.reader = self._new_reader()

    def read(self, request: Request, *, merge: bool = False) -> PageRun | None:
        """Read the next page, or with `merge` as many as is quickest. None at the end.

        Damage is not raised, but left in `reader.damage`.
        """
        number = self.reader.page
        if self._last_page is not None and number > self._last_page:
            return None
        earlier_damage = self.reader.damage
        notes = self._report.notes_so_far()
        run = self._read(request, merge=merge)
        if run is None and self.reader.damage is earlier_damage:
            return None
        while self.reader.may_be_cut and self._await_writer(self.reader.damage):
            request = request._replace(most_rows=self.reader.promised_rows)
            self._last_page = number
            self._go_to(number)
            self._report.go_back_to(notes)
            run = self._read(request)
        return run

    def _read(self, request: Request, *, merge: bool = False) -> PageRun | None:
        reader = self.reader
        run = reader.read_run(request) if merge else reader.read_page(request)
        # A live stream would wait for the next page, and a writer may have added rows.
        if not self._stream.is_live and request.most_rows is None:
            reader.check_for_extra_rows()
        if request.detail is not Detail.EVERYTHING:
            self._stream.limit.release_all()  # no row of the page is held
        return run

    def _await_writer(self, damage: FormatError | None) -> bool:
        """Return whether the file has grown. The stream is then at its start again."""
        if not self._awaits_writer:
            return False
        if self._watch.wait(None if damage else _UNENDED_LINE_SECONDS):
            self._stream.reopen()
            return True
        if damage and self._watch.has_seen_change:
            damage.advice = _UNFINISHED
        return False

    def _go_to(self, number: int) -> None:
        """Go from the file's start to that of a page."""
        self._open()
        if self.reader.header != self.header:
            raise self._report.error(
                "the header has changed while the file was read", "Read it again."
            )
        skipping = Request.skipping(self.header)
        while self.reader.page < number and self._read(skipping):
            pass
