"""Write Tables as the pages of an SDDS file, or add them to one."""

from collections.abc import Iterable, Iterator
from itertools import chain

from astropy.table import Table

from .._core import strings
from .._core.files.compression import Chunk
from .._core.files.source import Source
from .._core.report import Report
from .._core.tables.flatten import PlainColumn
from .._core.targets.base import Target, gathered, mode_of
from .._core.targets.opening import open_target
from .._core.text.reading import convert_word
from . import escapes
from .appending import append_pages
from .header.writing import format_header, is_short_enough
from .mapping.from_table import PlainPage, declare, fit, plain_page
from .mapping.meta import recorded
from .page_writer import binary_page, text_page, value_text
from .schema import BYTE_ORDERS, Definition, Header, Layout


def chosen_layout(
    mode: str | None, column_major: bool | None, byteorder: str | None
) -> dict[str, object]:
    """Check the user's choices, and return those that were made."""
    if mode not in (None, "binary", "ascii"):
        raise ValueError(f'mode must be "binary" or "ascii", not {mode!r}')
    if byteorder not in (None, *BYTE_ORDERS):
        raise ValueError(f'byteorder must be "little" or "big", not {byteorder!r}')
    given = {"mode": mode, "column_major": column_major, "byteorder": byteorder}
    return {key: value for key, value in given.items() if value is not None}


def write_pages(
    tables: Iterable[Table],
    target: Source,
    chosen: dict[str, object],
    *,
    overwrite: bool,
    append: bool,
) -> None:
    """Write each table as it comes."""
    if isinstance(tables, Table):
        raise TypeError("expected a list of tables; write one with Table.write")

    def added_pages(header: Header, start: int) -> Iterator[Chunk]:
        _check_mode(header.layout, output)
        return _pages((plain_page(t, report) for t in tables), header, start, report)

    with open_target(target, mode_of(overwrite=overwrite, append=append)) as output:
        report = Report(output.name)
        if output.old_size:
            append_pages(output, chosen, added_pages)
        else:
            output.write(_new_file(tables, chosen, output, report))


def _new_file(
    tables: Iterable[Table], chosen: dict[str, object], output: Target, report: Report
) -> Iterator[Chunk]:
    # A fixed value can stay in the header only if all the pages are at hand.
    others = list(tables[1:]) if isinstance(tables, list | tuple) else None
    rest = (table for table in tables)  # iter() of a table's groups starts them anew
    first = next(rest, None)
    if first is None:
        yield b"SDDS1\n&data mode=binary, &end\n"  # as text, it would stand for a page
        return
    page = plain_page(first, report)
    header = declare(first, page, others)
    header.layout = _layout(first, chosen, output)
    _fix_values(header, fit(page, header, 0))
    text = format_header(header, report)
    pages = chain([page], (plain_page(table, report) for table in rest))
    del first, page
    yield from _pages(pages, header, 0, report, text)


def _layout(table: Table, chosen: dict[str, object], output: Target) -> Layout:
    given = dict(recorded(table.meta, "data"))
    if output.is_text:
        given["mode"] = "ascii"
    given |= chosen
    layout = Layout(
        mode="ascii" if given.get("mode") == "ascii" else "binary",
        byteorder="big" if given.get("byteorder") == "big" else "little",
        column_major=bool(given.get("column_major")),
    )
    _check_mode(layout, output)
    return layout


def _check_mode(layout: Layout, output: Target) -> None:
    if output.is_text and layout.mode == "binary":
        raise ValueError('binary pages need a file that is open in binary mode ("wb")')


def _fix_values(header: Header, page: PlainPage) -> None:
    """Fill in the fixed values, and unfix those that the header can't hold."""
    has_page_data = header.has_page_data or header.layout.mode == "binary"
    for definition, parameter in zip(header.parameters, page.parameters, strict=True):
        if definition.is_fixed:
            text = value_text(parameter)
            if parameter.is_text:
                text = escapes.spell_fixed(bytes(parameter.data[0]))
            attributes = definition.attributes
            attributes["fixed_value"] = text
            fits = is_short_enough("parameter", {"name": definition.name} | attributes)
            is_odd = definition.type == "character" and not text.isalnum()
            if is_odd or not fits or not has_page_data:
                del attributes["fixed_value"]


def _pages(
    pages: Iterable[PlainPage],
    header: Header,
    start: int,
    report: Report,
    lead: bytes = b"",
) -> Iterator[Chunk]:
    layout = header.layout
    for number, page in enumerate(pages, start):
        page = fit(page, header, number)
        pairs = list(zip(header.parameters, page.parameters, strict=True))
        for definition, parameter in pairs:
            if isinstance(definition.attributes.get("fixed_value"), str):
                _check_fixed(definition, parameter, report)
        page = page._replace(parameters=[p for d, p in pairs if not d.is_fixed])
        report.flush()
        if layout.mode == "binary":
            chunks = binary_page(page, layout)
        elif number and not header.has_page_data:
            raise ValueError('text can\'t tell empty pages apart; use mode="binary"')
        else:
            chunks = text_page(page, number, layout)
        yield from gathered(chain([lead], chunks))
        # Only between pages: the official library adds its own before it appends.
        is_uncounted = (
            layout.mode == "ascii" and layout.no_row_counts and header.columns
        )
        lead = b"\n" if is_uncounted else b""


def _check_fixed(
    definition: Definition, parameter: PlainColumn, report: Report
) -> None:
    """Refuse a value other than the one in the header of the file appended to."""
    fixed, value = definition.attributes["fixed_value"], parameter.data[0]
    if parameter.is_text:
        agrees = fixed == strings.decode(bytes(value))
    else:
        number = convert_word(
            fixed.encode(),
            definition.field(),
            definition.line,
            report.about("parameter"),
        )
        agrees = number == value or (number != number and value != value)
    if not agrees:
        raise ValueError(
            f"cannot append: the file's header fixes {definition.name!r} at {fixed!r}"
        )
