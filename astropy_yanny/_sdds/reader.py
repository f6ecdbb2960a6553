"""Choose the pages of an SDDS file to read, and say when a choice can't be met."""

import operator
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from astropy.table import Table
from astropy.utils.exceptions import AstropyUserWarning

from .._core.errors import warn
from .._core.files.source import Source, Stream, open_source
from .._core.options import ReadOptions, unique_name
from .._core.tables.summary import Summary, column_summary
from .mapping.to_table import PAGE_COLUMN, TableMaker
from .page_file import PageFile
from .schema import META_KEY, Need


@contextmanager
def _opened(source: Source, options: ReadOptions) -> Iterator[PageFile]:
    with open_source(source, options) as stream:
        yield PageFile(stream)


def _maker(
    file: PageFile, options: ReadOptions, added: Iterable[str] = ()
) -> TableMaker:
    """Select the columns. Those that are added to the file's may be named too."""
    available = [*added, *(column.name for column in file.header.columns)]
    names = options.select(available, file.report.filename)
    file.select(names)
    return TableMaker(file, options, names)


def _finish(file: PageFile) -> None:
    file.check()
    file.report.flush()


def read_table(source: Source, page: Any, options: ReadOptions) -> Table:
    """Read one page, by default the first, or all of them stacked."""
    if isinstance(page, str):
        if page != "all":
            raise ValueError(f'page must be a number or "all", not {page!r}')
        return _read_stacked(source, options)
    if page is not None:
        return read_pages(source, [page], options)[0]
    with _opened(source, options) as file:
        file.stream.commit()
        table = _maker(file, options).page(file.read())
        file.check()
        if not file.is_damaged:
            file.skip_rest()
            if file.stream.damage and file.stream.damage.spoils_earlier_data:
                file.check()
            else:
                file.note_later_damage()
        file.report.flush()
    if file.number > 1:
        message = (
            f"{file.report.filename} has {file.number} pages, so the first is read. "
            f'Pass page= as a number from 0 to {file.number - 1} or as "all", or use '
            "read_pages()."
        )
        warn(AstropyUserWarning(message))
    return table


def _read_stacked(source: Source, options: ReadOptions) -> Table:
    with _opened(source, options) as file:
        file.stream.commit()
        taken = {column.name for column in file.header.columns}
        names = [PAGE_COLUMN, *(parameter.name for parameter in file.header.varying)]
        maker = _maker(file, options, [unique_name(name, taken) for name in names])
        runs = list(file.read_rest(Need.ALL))
        file.check()
    table = maker.stack(runs, options.exclude_names)
    file.report.flush()
    return table


def read_pages(source: Source, pages: Any, options: ReadOptions) -> list[Table]:
    """Read the pages of a sequence or slice, or all."""
    if pages is None:
        return list(iter_pages(source, options, holds_all=True))
    with _opened(source, options) as file:
        maker = _maker(file, options)
        numbers = _page_numbers(file, pages)
        file.stream.commit()
        is_range = isinstance(numbers, range)  # which may be far too long to list
        wanted = numbers if is_range else set(numbers)
        last = max([*numbers[:1], *numbers[-1:]] if is_range else numbers, default=-1)
        tables = {}
        while (number := file.number) <= last:
            if number not in wanted:
                if not file.skip():
                    break
            elif page := file.read():
                tables[number] = maker.page(page)
            else:
                break
        file.check(is_short=not is_range and last >= file.number)
        file.report.flush()
    if isinstance(numbers, range):
        return [tables[n] for n in sorted(tables, reverse=numbers.step < 0)]
    if last >= file.number:
        raise _no_such_page(file, last, file.number)
    seen: set[int] = set()
    chosen = []
    for number in numbers:
        chosen.append(tables[number].copy() if number in seen else tables[number])
        seen.add(number)
    return chosen


def _page_numbers(file: PageFile, pages: Any) -> range | list[int]:
    """Count from the start. Only a number from the end needs a pass over the file."""
    if isinstance(pages, slice):
        bounds = (pages.start, pages.stop, pages.step)
        is_forward = all(bound is None or bound >= 0 for bound in bounds)
        return range(2**62 if is_forward else file.count_ahead())[pages]
    if not isinstance(pages, Iterable) or isinstance(pages, str):
        raise TypeError(
            f"pages must be a sequence of numbers or a slice, not {pages!r}"
        )
    numbers = [operator.index(number) for number in pages]
    if min(numbers, default=0) >= 0:
        return numbers
    count = file.count_ahead()
    if min(numbers) < -count:
        raise _no_such_page(file, min(numbers), count)
    return [number + count if number < 0 else number for number in numbers]


def _no_such_page(file: PageFile, number: int, count: int) -> IndexError:
    has = {0: "no pages", 1: "1 page, numbered 0"}.get(count)
    has = has or f"{count} pages, numbered 0 to {count - 1}"
    return IndexError(f"{file.report.filename} has no page {number}; it has {has}")


def iter_pages(
    source: Source, options: ReadOptions, *, holds_all: bool = False
) -> Iterator[Table]:
    """Yield the pages. If the caller holds them all, warn and count over them all."""
    with _opened(source, options) as file:
        file.stream.commit()
        maker = _maker(file, options)
        while page := file.read():
            tables = [maker.page(page)]
            del page
            file.check()
            if not holds_all:
                file.report.flush()
                file.stream.release()
            yield tables.pop()  # so that no name here keeps it alive
        _finish(file)


def read_parameters(source: Source, options: ReadOptions) -> Table:
    """Read every page's parameters, and no rows."""
    with _opened(source, options) as file:
        file.stream.commit()
        available = [parameter.name for parameter in file.header.parameters]
        names = options.select(available, file.report.filename, "parameter")
        runs = [run._replace(arrays=[]) for run in file.read_rest(Need.PARAMETERS)]
        table = TableMaker(file, options, ()).parameters(runs, names)
        _finish(file)
    return table


def summarize(stream: Stream, options: ReadOptions) -> Summary:
    """Describe the pages without converting a row."""
    file = PageFile(stream)
    stream.commit()
    first = file.read()
    keywords = TableMaker(file, options, ()).page(first).meta
    del keywords[META_KEY]
    counts = first.counts if first else []
    for run in file.read_rest(Need.NOTHING):
        counts += run.counts
    _finish(file)
    columns = [
        column_summary(c.name, c.type, *map(c.attributes.get, ("units", "description")))
        for c in file.header.columns
    ]
    units = {
        parameter.name: parameter.attributes["units"]
        for parameter in file.header.parameters
        if parameter.attributes.get("units")
    }
    return Summary(keywords, units, counts, {"": columns})
