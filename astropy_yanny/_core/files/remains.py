"""Keep the remains of a killed append from being read as data.

At a file's end, its input leaves them out. Once others have added after them, only a
search of the whole file finds them. That is too slow for every read, so it is made
after a sign of damage, or with `partial=True`, under which damage is no error.
"""

import io

from ..errors import FormatError
from ..report import Report
from .append_marks import last_unfinished
from .inputs import Input, SeekableInput
from .read_filters import Damage
from .stream import Stream


def note_remains(stored: Input, report: Report) -> None:
    """Before any byte is read: warn of the remains that the input is to end at."""
    if stored.has_unfinished_append:
        advice = "What it has written is ignored; the next append clears that."
        report.note("an append is still running, or was killed", advice)
    if report.partial and (error := _end_at_remains(stored, report)):
        report.stop_at(error, has_rows=True)


def refuse_remains(stream: Stream) -> None:
    """After a sign of damage: raise if its cause is a killed append."""
    if not stream.report.partial:  # or the input already ends before it
        if error := _end_at_remains(stream.input, stream.report):
            raise error from None


def _end_at_remains(stored: Input, report: Report) -> FormatError | None:
    if isinstance(stored, SeekableInput) and (buried := stored.end_at_buried_append()):
        return report.error(*buried.reason_and_advice())
    return None


def read_text(stream: Stream) -> bytes:
    """Read a whole text, which ends in damage where anything that is no text starts."""
    stream.input.stop_recording()
    data = stream.read()
    if stream.damage:
        refuse_remains(stream)
    if b"\0" in data:  # as in the mark of an append, which this finds in a pipe too
        if killed := last_unfinished(io.BytesIO(data), 0, len(data)):
            data = data[: killed.start]
            stream.damage = Damage(*killed.reason_and_advice())
        if b"\0" in data:
            refuse_remains(stream)
            data = data[: data.index(b"\0")]
            stream.damage = Damage("a NUL byte, which is not text")
    return data
