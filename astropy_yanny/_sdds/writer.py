"""Write Tables as the pages of an SDDS file, or add them to one.

The first table defines a new file's header (`declare`). Every page, that one too, is
then given the header's types (`fit`), which refuses a value that would change. The
tables are taken one at a time, so memory holds one page.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from typing import Any

from astropy.table import Table

from .._core import strings
from .._core.files.compression import Chunk
from .._core.files.source import Source
from .._core.report import Report
from .._core.tables import booleans
from .._core.tables.equality import same_value
from .._core.tables.plain import PlainColumn
from .._core.targets.base import Target, gathered, mode_of
from .._core.targets.opening import open_target
from .._core.text.reading import convert_word
from .appending import append_pages
from .binary.writing import binary_pages
from .header import cern, escapes
from .header.grammar import STRICT_VERSION
from .header.writing import format_header, is_short_enough, version_for
from .mapping.enums import EnumChoice
from .mapping.from_table import Meta, declare, fit, plain_page
from .mapping.meta import recorded
from .mapping.splitting import SplitTable
from .schema import BYTE_ORDERS, Definition, Header, Layout, PlainPages
from .text.writing import page_break, text_pages, value_lines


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
    split_by: str | Iterable[str] | None,
    *,
    enums: object,
    dialect: str | None,
    overwrite: bool,
    append: bool,
) -> None:
    """Write each table as it comes."""
    if isinstance(tables, Table):
        raise TypeError("expected a list of tables; write one with Table.write")
    keys = split_keys(split_by)
    if dialect not in (None, "cern"):
        raise ValueError(f'dialect must be "cern" or None, not {dialect!r}')
    is_for_cern = dialect == "cern"
    if is_for_cern and (enums or append):
        raise ValueError('dialect="cern" has no enums, and no second page to append')
    enum_choice = EnumChoice(False if is_for_cern else enums)

    # A fixed value can stay in the header only if all the pages are at hand.
    others = None
    if isinstance(tables, list | tuple):
        others = [getattr(table, "meta", {}) for table in tables[1:]]
    with open_target(target, mode_of(overwrite=overwrite, append=append)) as output:
        report = Report(output.name)
        # Unlike a generator, `map` keeps no table once that is written.
        parts = map(partial(_taken_apart, keys=keys, report=report), tables)

        def added_pages(header: Header, start: int) -> Iterator[Chunk]:
            _check_mode(header.layout, output)
            enum_choice.check_old(header, output.name)
            runs = chain.from_iterable(runs for _, runs in parts)
            return _pages(runs, header, start, report, checks_fixed_values=True)

        if output.old_size:
            append_pages(output, chosen, added_pages)
        elif is_for_cern:
            output.write(_file_for_cern(parts, chosen, enum_choice, output, report))
        else:
            output.write(_new_file(parts, others, chosen, enum_choice, output, report))


def _taken_apart(
    table: Table, keys: list[str] | None, report: Report
) -> tuple[Meta, Iterator[PlainPages]]:
    """Return a table's `meta` and its pages: one, or one for each value of `keys`."""
    if keys is None:
        return getattr(table, "meta", {}), iter([plain_page(table, report)])
    split = SplitTable(table, keys, report)
    return split.meta, split.runs()


def split_keys(split_by: str | Iterable[str] | None) -> list[str] | None:
    """Check the user's `split_by`, and make a list of it."""
    if split_by is None:
        return None
    is_several = isinstance(split_by, Iterable) and not isinstance(split_by, str)
    keys: list[Any] = list(split_by) if is_several else [split_by]
    if not keys or not all(isinstance(key, str) for key in keys):
        kind = TypeError if keys else ValueError
        raise kind(f"split_by must name one or more columns, not {split_by!r}")
    return keys


def _new_file(
    parts: Iterator[tuple[Meta, Iterator[PlainPages]]],
    others: list[Meta] | None,
    chosen: dict[str, object],
    enums: EnumChoice,
    output: Target,
    report: Report,
) -> Iterator[Chunk]:
    meta, runs = next(parts, ({}, None))
    if runs is None:
        yield b"SDDS1\n&data mode=binary, &end\n"  # as text, it would stand for a page
        return
    first = next(runs)
    header = declare(meta, first, others, enums, report)
    header = replace(header, layout=_layout(meta, chosen, output))
    header = _with_fixed_values(header, fit(first, header, 0))
    text = format_header(header, report)
    every = chain(iter([first]), runs, chain.from_iterable(runs for _, runs in parts))
    del first, runs, meta  # so that a page is freed once it is written
    yield from _pages(every, header, 0, report, text)


def _file_for_cern(
    parts: Iterator[tuple[Meta, Iterator[PlainPages]]],
    chosen: dict[str, object],
    enums: EnumChoice,
    output: Target,
    report: Report,
) -> Iterator[Chunk]:
    every = ((meta, run) for meta, runs in parts for run in runs)
    first_two = list(islice(every, 2))
    cern.check_page_count(sum(len(run.counts) for _, run in first_two))
    meta, page = first_two[0]
    header = declare(meta, page, None, enums, report)
    header = replace(header, layout=_layout(meta, chosen, output))
    header = cern.plain_header(header, page, report)
    text = format_header(header, report, is_for_cern=True)
    yield from _pages([page], header, 0, report, text)


def _layout(meta: Meta, chosen: dict[str, object], output: Target) -> Layout:
    given = dict(recorded(meta, "data"))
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


def _with_fixed_values(header: Header, page: PlainPages) -> Header:
    """Fill in the fixed values, and unfix those that the header can't hold."""
    # As text, a header alone stands for a page, so a page needs something of its own.
    can_fix = bool(page.counts) and (
        header.has_page_data or header.layout.mode == "binary"
    )
    version = version_for(header)
    parameters = []
    for definition, parameter in zip(header.parameters, page.parameters, strict=True):
        fixed = None
        if definition.is_fixed and can_fix:
            fixed = _fixed(definition, parameter, version)
        parameters.append(fixed or definition.without("fixed_value"))
    return replace(header, parameters=tuple(parameters))


def _fixed(
    definition: Definition, parameter: PlainColumn, version: int
) -> Definition | None:
    """The definition with its value, unless the official library would misread that."""
    if not parameter.is_text:
        text = value_lines([parameter])[0].removesuffix(b"\n")
    elif version >= STRICT_VERSION:
        text = escapes.spell_fixed_strictly(bytes(parameter.data[0]))
    else:
        text = escapes.spell_fixed(bytes(parameter.data[0]))
    if definition.type == "character" and not text.isalnum():
        return None
    fixed = definition.with_attributes(fixed_value=text)
    fields = {"name": fixed.name, **fixed.attributes}
    return fixed if is_short_enough("parameter", fields, version) else None


def _pages(
    runs: Iterable[PlainPages],
    header: Header,
    number: int,
    report: Report,
    lead: bytes = b"",
    *,
    checks_fixed_values: bool = False,
) -> Iterator[Chunk]:
    """Yield pages from this number on. `lead` is written only once one is accepted.

    An append `checks_fixed_values`. A new header has taken them from its pages.
    """
    layout = header.layout
    marked = [n for n, each in enumerate(header.all_definitions()) if each.is_boolean]
    for run in runs:
        run = fit(run, header, number)
        plains = [*run.parameters, *run.arrays, *run.columns]
        for index in marked:
            booleans.note_other_numbers(plains[index], report)
        pairs = list(zip(header.parameters, run.parameters, strict=True))
        for definition, parameter in pairs:
            if checks_fixed_values and definition.is_fixed:
                _check_fixed(definition, parameter, report)
        run = run._replace(parameters=[p for d, p in pairs if not d.is_fixed])
        report.flush()
        if not run.counts:
            continue
        if layout.mode == "binary":
            chunks = binary_pages(run, layout)
        elif number + len(run.counts) > 1 and not header.has_page_data:
            raise ValueError('text can\'t tell empty pages apart; use mode="binary"')
        else:
            chunks = text_pages(run, number, layout)
        yield from gathered(chain([lead], chunks))
        lead = page_break(run, layout)
        number += len(run.counts)
    if lead.strip():  # a header that no page follows
        yield lead


def _check_fixed(
    definition: Definition, parameter: PlainColumn, report: Report
) -> None:
    """Refuse a value other than the one in the header of the file appended to."""
    fixed = definition.attributes["fixed_value"]
    values = parameter.data
    if parameter.is_text:
        agrees = all(fixed == strings.decode(bytes(value)) for value in values)
    else:
        report = report.about("parameter")
        number = convert_word(
            fixed.encode(), definition.field(), definition.line, report
        )
        agrees = all(same_value(number, value) for value in values)
    if not agrees:
        raise ValueError(
            f"cannot append: the file's header fixes {definition.name!r} at {fixed!r}"
        )
