"""Read a page that may still be growing.

A logger first raises the page's count, in place, and then adds rows. So whenever the
file has grown, the count is read again before any of the new bytes are: it tells
whether those are more rows or the next page.
"""

from collections.abc import Iterator
from contextlib import nullcontext

from ..._core.files.inputs import GrowingInput
from ..._core.tables.slices import is_forward
from ..interface import PageReader, PageStart, Request
from ..row_choice import RowChoice
from ..schema import PageRun


def new_rows(
    reader: PageReader, start: PageStart, request: Request, file: GrowingInput
) -> Iterator[PageRun]:
    """Yield the rows after a page's start as they come, until the page ends."""
    count = start.rows
    done = 0
    has_yielded = False
    # A page whose count is exact comes whole.
    comes_in_parts = count is None or reader.header.layout.fixed_row_count
    while True:
        missing = None
        if count is not None:
            count = reader.current_count(count, file)
            if done >= count and (done > 0 or has_yielded):
                break
            missing = count - done
        with file.taking_what_there_is() if comes_in_parts else nullcontext():
            run, found = _next_part(reader, start, request, missing, done)
        done += found
        awaits_rows = reader.awaits_rows(missing, found)
        if reader.damage or (awaits_rows and not comes_in_parts):
            reader.end_page(count, done)
            yield run
            return
        is_empty_page = not has_yielded and not awaits_rows
        if run.counts[0] > 0 or is_empty_page:
            has_yielded = True
            yield run
        if awaits_rows:
            has_news = file.wait()
        else:  # what follows a counted page may turn out to be more of its rows
            has_news = count is not None and reader.has_more()
        if not has_news:
            break
    reader.end_page(None if count is None else max(count, done), done)
    if not has_yielded:
        yield run


def _next_part(
    reader: PageReader,
    start: PageStart,
    request: Request,
    missing: int | None,
    done: int,
) -> tuple[PageRun, int]:
    """Return the chosen ones of a page's next rows, and the number of all of those."""
    rows = request.rows
    if rows and not is_forward(rows):  # it applies to each part
        columns, found = reader.read_rows(request, missing, None)
        chosen = [column[rows].copy() for column in columns]
        return start.with_rows(chosen, len(range(found)[rows]), None), found
    choice = RowChoice.of(rows, None).after(done) if rows else None
    columns, found = reader.read_rows(request, missing, choice)
    return start.with_rows(columns, found, choice), found
