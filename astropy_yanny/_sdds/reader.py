"""Read the pages of an SDDS file that the user has chosen."""

from collections.abc import Collection, Iterable, Iterator
from typing import Any

from astropy.table import Table
from astropy.utils.exceptions import AstropyUserWarning

from .._core.errors import warn
from .._core.files.source import Source, open_source
from .._core.files.stream import Stream
from .._core.names import check_names, excluded_names, selected_names
from .._core.options import SDDS_OPTIONS, ReadOptions, read_options, refuse_all_but
from .._core.tables.building import RawTable
from .._core.tables.summary import Summary, column_summary
from .mapping.meta import common_meta, keyword_cell
from .mapping.to_table import TableMaker, added_columns
from .pages.file import PageFile
from .schema import META_KEY, Detail, PageRun

__all__ = [
    "CHOICE",
    "NAME",
    "common_meta",
    "keyword_cell",
    "keyword_name",
    "read_keyword_rows",
    "read_raw",
    "summarize",
]

NAME = "sdds"
CHOICE = "page"


def keyword_name(names: Collection[str], key: str) -> str:
    """Names match exactly."""
    return key


def _check_options(options: ReadOptions, *, is_stack: bool = False) -> None:
    refuse_all_but(SDDS_OPTIONS, options, "an SDDS file")
    if options["parameters"] is not None and not is_stack:
        raise TypeError('parameters= needs page="all", whose columns it chooses')


def _maker(
    file: PageFile,
    options: ReadOptions,
    added: Iterable[str] = (),
    *,
    checks_names: bool = True,
) -> TableMaker:
    """Select the columns. Those that are added to the file's may be named too."""
    available = [*added, *(column.name for column in file.header.columns)]
    if checks_names:
        check_names(available, options, file.report.filename)
    names = selected_names(available, options)
    file.choose(names, options["rows"])
    return TableMaker(file.header, file.report, file.encoding, names)


def read_raw(stream: Stream, page: Any, options: ReadOptions) -> RawTable:
    """Read one page or a stack of all, in a form that can be stacked with others."""
    table = _read_choice(stream, page, options, checks_names=False)
    columns = {name: column.spelled_out() for name, column in table.columns.items()}
    return table._replace(columns=columns)


def _read_choice(
    stream: Stream, page: Any, options: ReadOptions, *, checks_names: bool
) -> RawTable:
    """Read one page, by default the first, or all of them stacked."""
    if isinstance(page, str) and page != "all":
        raise ValueError(f'page must be a number or "all", not {page!r}')
    _check_options(options, is_stack=isinstance(page, str))
    with PageFile(stream) as file:
        if isinstance(page, str):
            return _stack(file, options, checks_names=checks_names)
        maker = _maker(file, options, checks_names=checks_names)
        if page is not None:
            return file.chosen_pages([page], maker.page)[0]
        first, others = file.first_page()
        table = maker.page(first)
    if others:
        message = (
            f"{stream.name} has {len(others) + 1} pages, so the first is read. "
            f'Pass page= as a number from 0 to {len(others)} or as "all", or use '
            "read_pages()."
        )
        warn(AstropyUserWarning(message))
    return table


def _stack(file: PageFile, options: ReadOptions, *, checks_names: bool) -> RawTable:
    added = added_columns(file.header)
    maker = _maker(file, options, added, checks_names=checks_names)
    _, *of_parameters = added
    names = [parameter.name for parameter in file.header.parameters]
    left_out = excluded_names(set(added), options)
    named = set(options["include_names"] or ())
    if options["parameters"] is not None:
        choice = read_options(include_names=options["parameters"])
        if checks_names:
            check_names(names, choice, file.report.filename, "parameter")
        named |= selected_names(names, choice)
        pairs = zip(names, of_parameters, strict=True)
        left_out |= {column for name, column in pairs if not {name, column} & named}
    table = maker.stack(file.all_pages(Detail.EVERYTHING), left_out, named)
    return table._replace(available_parameters=names)


def read_table(source: Source, page: Any, options: ReadOptions) -> Table:
    """Read one page or a stack of all, as a Table."""
    with open_source(source, options) as stream:
        return _read_choice(stream, page, options, checks_names=True).as_table(options)


def read_pages(source: Source, pages: Any, options: ReadOptions) -> list[Table]:
    """Read the pages of a sequence or slice, or all."""
    _check_options(options)
    with open_source(source, options) as stream, PageFile(stream) as file:
        maker = _maker(file, options)
        choice = slice(None) if pages is None else pages
        return file.chosen_pages(
            choice, lambda page: maker.page(page).as_table(options)
        )


def iter_pages(
    source: Source, options: ReadOptions, follow_seconds: float | None
) -> Iterator[Table]:
    """Yield the pages, and keep none."""
    _check_options(options)
    opened = open_source(
        source, options, avoids_read_ahead=True, follow_seconds=follow_seconds
    )
    with opened as stream, PageFile(stream) as file:
        maker = _maker(file, options)

        def table_of(page: PageRun, number: int) -> Table:
            table = maker.page(page).as_table(options)
            if follow_seconds is not None:  # then a page may come as many Tables
                table.meta[META_KEY]["page"] = number
            return table

        yield from file.each_page(table_of)


def read_parameters(source: Source, options: ReadOptions) -> Table:
    """Read every page's parameters, and no rows."""
    _check_options(options)
    with open_source(source, options) as stream:
        return read_keyword_rows(stream, (), options).as_table(options)


def read_keyword_rows(
    stream: Stream, keys: Collection[str], options: ReadOptions | None = None
) -> RawTable:
    """Read a row for each page: its parameters, and its arrays if `keys` names one.

    The options choose among the pages and the parameters.
    """
    if options is None:
        options = read_options()
    with PageFile(stream) as file:
        available = [parameter.name for parameter in file.header.parameters]
        check_names(available, options, stream.name, "parameter")
        names = selected_names(available, options)
        maker = TableMaker(file.header, file.report, file.encoding, ())
        arrays = set(file.header.array_keys()).intersection(keys)
        file.choose((), None)
        runs = file.all_pages(Detail.EVERYTHING if arrays else Detail.PARAMETERS)
        return maker.parameters(runs, names | arrays, options["rows"])


def summarize(stream: Stream) -> Summary:
    """Describe the pages without converting a row."""
    with PageFile(stream) as file:
        maker = _maker(file, read_options(include_names=()))
        first, others = file.first_page(whole_file=True)
        keywords = maker.page(first).meta
    del keywords[META_KEY]
    columns = [
        column_summary(c.name, c.type, *map(c.attributes.get, ("units", "description")))
        for c in file.header.columns
    ]
    units = {
        parameter.name: parameter.attributes["units"]
        for parameter in file.header.parameters
        if parameter.attributes.get("units")
    }
    return Summary(
        keywords, units, first.counts + others if first else [], {"": columns}
    )
