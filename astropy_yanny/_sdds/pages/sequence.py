"""Go through the pages of an SDDS file in order, even while a program writes it.

A program that adds rows writes a page's new count first, so for a moment the file looks
cut. Then that page is read again once the file has grown. What is returned is always a
state that the file has had: the rows that were first promised, or more.
"""

from ..._core.errors import FormatError
from ..._core.files.buffer import ReadBuffer
from ..._core.files.source import Stream
from ..._core.report import NoteCounts
from ..binary.byteorder import guess_byteorder
from ..binary.reading import BinaryPageReader
from ..header.reading import read_header
from ..interface import PageReader, Request, State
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
        self._completed_page: int | None = None  # that was cut, but has been waited for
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
        if stream.is_text or stream.transcoded_from not in (None, "utf-8-sig"):
            raise self._report.error(
                "binary pages can't be read from text",
                "Open the original file in binary mode, or pass its name.",
                line=self._first_line,
            )

    def _guess_byteorder(self, declared: Header) -> str:
        """Of a file that is followed, judge what there is once it has a count."""
        file = self._stream.growing_file
        self.buffer.available(4)
        if file:
            file.waits = False
        byteorder = guess_byteorder(self.buffer, declared)
        if file:
            file.waits = True
        return byteorder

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
        reader = self.reader
        earlier_damage = reader.damage
        number = reader.page
        notes = self._report.notes_so_far()
        run = reader.read_run(request) if merge else reader.read_page(request)
        if not self._stream.is_live:  # or it would wait for the next page
            reader.check_for_extra_rows()
        has_read_nothing = run is None and reader.damage is earlier_damage
        if has_read_nothing or not reader.may_be_cut:
            return run
        completed = self._completed_page
        if reader.damage and completed is not None and number > completed:
            # It was begun after this read, and to chase the writer would have no end.
            self._report.go_back_to(notes)
            reader.stop_without_damage()
            return None
        return self._read_when_whole(run, number, request, notes)

    def _read_when_whole(
        self, run: PageRun | None, number: int, request: Request, notes: NoteCounts
    ) -> PageRun | None:
        """Given a page that may be cut, read it again whenever the file has grown."""
        promised = None
        while self.reader.may_be_cut and self._await_writer(self.reader.damage):
            promised = promised or self.reader.promised_rows()
            run = self._read_again(number, request, notes)
            has_promised = promised is not None and self.reader.found_rows >= promised
            if self.reader.may_be_cut and has_promised:  # it has promised more since
                pinned = request._replace(most_rows=promised)
                run = self._read_again(number, pinned, notes)
            self._completed_page = number
        return run

    def _await_writer(self, damage: FormatError | None) -> bool:
        """Return whether the file has grown. The stream is then at its start again."""
        if not self._awaits_writer:
            return False
        if damage is None:
            return self._stream.await_writer(_UNENDED_LINE_SECONDS)
        if self._stream.await_writer():
            return True
        if self._stream.may_be_unfinished:
            damage.advice = _UNFINISHED
        return False

    def _read_again(
        self, number: int, request: Request, notes: NoteCounts
    ) -> PageRun | None:
        self._stream.rewind()
        self._open()
        if self.reader.header != self.header:
            raise self._report.error(
                "the header has changed while the file was read", "Read it again."
            )
        fields = [column.field(wanted=False) for column in self.header.columns]
        skipping = Request(Detail.ROW_COUNTS, fields)
        while self.reader.page < number:
            with self._stream.part(is_kept=False):
                if self.reader.read_page(skipping) is None:
                    return None
        self._report.go_back_to(notes)
        run = self.reader.read_page(request)
        if request.most_rows is None:
            self.reader.check_for_extra_rows()
        elif self.reader.damage is None:
            self.reader.state = State.AT_END
        return run
