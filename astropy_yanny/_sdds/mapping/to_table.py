"""Make Tables of SDDS pages: one each, all stacked, or their parameters alone."""

from collections.abc import Container, Iterable, Sequence
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from ..._core import numbers, strings
from ..._core.names import unique_name
from ..._core.report import Report
from ..._core.tables import booleans
from ..._core.tables.blocks import join_and_free
from ..._core.tables.building import RawColumn, RawTable
from ..._core.tables.equality import same_value
from ..._core.text.reading import convert_word, refuse_rounding
from ..._kernel.fields import Array, pack_strings
from ..schema import META_KEY, TYPES, Definition, Header, PageRun
from .display_formats import python_format
from .meta import labels_of, record_as_column
from .units import READ_AS, aliased_readings, parse_unit

PAGE_COLUMN = "page"


def _is_unfinished(parameter: Definition) -> bool:
    """Whether a page reader gives its value otherwise than the user is to see it."""
    is_converted = parameter.type in ("string", "character", "float", "enum")
    return is_converted or parameter.is_boolean


def added_columns(header: Header) -> list[str]:
    """The names that a stack's `page` column and the parameters would get."""
    taken = {column.name for column in header.columns}
    names = [PAGE_COLUMN, *(parameter.name for parameter in header.parameters)]
    return [unique_name(name, taken) for name in names]


class TableMaker:
    """Turns what was read from one file into raw tables."""

    def __init__(
        self,
        header: Header,
        report: Report,
        encoding: str | None,
        names: Container[str],
    ) -> None:
        self._header = header
        self._report = report
        self._encoding = encoding
        self._columns = [c for c in self._header.columns if c.name in names]
        self._column_names = [column.name for column in header.columns]
        self._attributes = [_attributes(c, c.name) for c in self._columns]
        self._aliased_readings = aliased_readings(
            definition.attributes.get("units", "")
            for definition in chain(header.columns, header.parameters)
        )
        self._array_keys = self._header.array_keys()
        self._fixed = {
            parameter.name: self._fixed_value(parameter)
            for parameter in self._header.parameters
            if parameter.is_fixed
        }

    def _fixed_value(self, parameter: Definition) -> Any:
        text = parameter.attributes["fixed_value"]
        if parameter.field().is_text:
            return text.rstrip("\0")
        field = parameter.field()
        report = self._report.about("parameter")
        value = convert_word(
            text.encode(), field, parameter.line, report, parameter.coding
        )
        return self._finished_value(value, parameter)

    def _described(self) -> dict[str, Any]:
        """The header for `meta`. A writer needs to know what aliases made of units."""
        described = self._header.as_meta()
        for text, reading in self._aliased_readings.items():
            for part in ("columns", "parameters"):
                for definition in described[part].values():
                    if definition.get("units") == text:
                        definition[READ_AS] = reading
        return described

    def page(self, page: PageRun | None) -> RawTable:
        """One page, or with None what the header alone tells."""
        raw = page.columns if page else [c.field().empty(0) for c in self._columns]
        meta = dict(self._fixed)
        if page:
            template, names, unfinished = self._page_plan
            meta = template | dict(zip(names, page.parameters[0], strict=True))
            for parameter in unfinished:
                meta[parameter.name] = self._finished_value(
                    meta[parameter.name], parameter
                )
            if page.arrays[0]:
                meta.update((key, values[0]) for _, key, values in self._arrays([page]))
        meta[META_KEY] = self._described()
        rows = page.counts[0] if page else 0
        return RawTable(self._file_columns(raw), meta, rows, self._column_names)

    @cached_property
    def _page_plan(self) -> tuple[dict[str, Any], list[str], list[Definition]]:
        """`meta` with the fixed values, the other names, and those to be finished."""
        varying = self._header.varying
        template = {p.name: self._fixed.get(p.name) for p in self._header.parameters}
        unfinished = [p for p in varying if _is_unfinished(p)]
        return template, [parameter.name for parameter in varying], unfinished

    def _finished_value(self, value: Any, parameter: Definition) -> Any:
        if parameter.coding:
            return parameter.coding.labels[value]
        if isinstance(value, bytes):
            return self._decode(value, parameter)
        if parameter.type == "float" and numbers.in_range(value, TYPES["float"].dtype):
            return numbers.shortest_double(value)
        if parameter.is_boolean and value in (0, 1):
            return bool(value)
        return value

    def stack(
        self, runs: list[PageRun], left_out: Container[str], named: Container[str] = ()
    ) -> RawTable:
        """All pages, with columns for the page and the parameters that vary.

        A parameter that is `named` gets its column even if it is constant.
        """
        counts = list(chain.from_iterable(run.counts for run in runs))
        if not self._header.columns:  # there would be no rows to hold the parameters
            counts = [1] * len(counts)
        page_name, *names = added_columns(self._header)
        described = self._described()
        meta = {}
        columns = {}
        varies = False
        # What it takes to undo this: the column that holds each part, if one does.
        stacked: dict[str, Any] = {
            "page": None,
            "parameters": dict.fromkeys(described["parameters"]),
            "arrays": {},
        }
        described["stacked"] = stacked
        if page_name not in left_out:
            stacked["page"] = page_name
            page_numbers = np.arange(len(counts), dtype=np.int64)
            columns[page_name] = RawColumn(page_numbers.repeat(counts))
        parameters = self._parameters(runs, least=1)
        for name, (parameter, values) in zip(names, parameters, strict=True):
            distinct = len(set(map(repr, values)))
            is_named = name in named or parameter.name in named
            if (distinct > 1 or is_named) and name not in left_out:
                of_pages = self._parameter_array(parameter, values[: len(counts)])
                data = np.repeat(of_pages, counts)
                columns[name] = _parameter_column(parameter, name, data)
                record_as_column(described, parameter.name, name)
                varies |= distinct > 1
            elif distinct == 1:
                meta[parameter.name] = values[0]
        if varies and 0 in counts:
            self._report.note(
                "a page has no rows, so its parameters that vary are not in the stack",
                "read_parameters() gives those of every page.",
                count=counts.count(0),
                page=counts.index(0),
            )
        varying_arrays = {}
        for array, key, values in self._arrays(runs):
            if any(not same_value(values[0], value) for value in values):
                meta[key] = values
                stacked["arrays"][key] = len(values)
                varying_arrays[key] = _array_column(array, values, counts)
            elif values:
                meta[key] = values[0]
        fields = [column.field() for column in self._columns]
        raw = join_and_free([run.columns for run in runs], fields)
        for column, field in zip(raw, fields, strict=True):
            refuse_rounding(column, field, self._report)
        columns |= self._file_columns(raw)
        available = [page_name, *names, *self._column_names]
        meta[META_KEY] = described
        return RawTable(columns, meta, sum(counts), available, (), varying_arrays)

    def parameters(
        self, runs: list[PageRun], names: Container[str], pages: slice | None
    ) -> RawTable:
        """A row for each of these pages, with a column for each name.

        The `runs` must have their arrays if one of those is named.
        """
        if pages is None:
            pages = slice(None)
        columns = {
            parameter.name: _parameter_column(
                parameter,
                parameter.name,
                self._parameter_array(parameter, values[pages]),
            )
            for parameter, values in self._parameters(runs, least=0)
            if parameter.name in names
        }
        if any(key in names for key in self._array_keys):
            for array, key, values in self._arrays(runs):
                columns[key] = _array_column(array, values[pages], 1)
        described = self._described()
        described |= {
            "columns": described["parameters"],
            "parameters": {},
            "arrays": {},
        }
        count = len(range(sum(len(run.counts) for run in runs))[pages])
        return RawTable(columns, {META_KEY: described}, count)

    def _parameters(
        self, runs: Sequence[PageRun], least: int
    ) -> Iterable[tuple[Definition, list[Any]]]:
        """Each parameter's value on every page. A fixed one is given `least` times."""
        pages = sum(len(run.counts) for run in runs)
        varying = zip(*chain.from_iterable(run.parameters for run in runs), strict=True)
        for parameter in self._header.parameters:
            if parameter.is_fixed:
                values = [self._fixed[parameter.name]] * max(pages, least)
            else:
                values = list(next(varying, ()))
                if _is_unfinished(parameter):
                    values = [self._finished_value(v, parameter) for v in values]
            yield parameter, values

    def _arrays(
        self, runs: Sequence[PageRun]
    ) -> Iterable[tuple[Definition, str, list[Any]]]:
        """Each array, its key in `meta`, and its value on every page."""
        for index, array in enumerate(self._header.arrays):
            raw = (arrays[index] for run in runs for arrays in run.arrays)
            values = [self._finished(part, array, as_bytes=False) for part in raw]
            if array.is_boolean:
                values = list(map(booleans.restored, values))
            key = self._array_keys[index]
            # astropy's writers need a list there.
            if key == "comments" and array.type == "string":
                values = [lines.tolist() for lines in values]
            yield array, key, values

    def _parameter_array(self, parameter: Definition, values: list[Any]) -> Array:
        if parameter.field().is_text or parameter.coding:
            return pack_strings([value.encode() for value in values])
        array = numbers.number_array(values, TYPES[parameter.type].dtype)
        return refuse_rounding(
            array, parameter.field(), self._report.about("parameter")
        )

    def _decode(self, raw: bytes, definition: Definition) -> str:
        try:
            return strings.decode(raw.rstrip(b"\0"), self._encoding)
        except UnicodeError:
            reason = f"not valid {self._encoding}"
            advice = "Pass the true encoding=."
            kinds = self._header.definitions().items()
            kind = next(kind for kind, listed in kinds if definition in listed)
            place = {"column": definition.name, "kind": kind, "text": raw}
            raise self._report.error(reason, advice, **place) from None

    def _finished(self, raw: Array, definition: Definition, *, as_bytes: bool) -> Array:
        if definition.coding:
            labels = definition.coding.encoded_labels
            return strings.pick(
                strings.decode_column(labels, None, as_bytes=False), raw
            )
        if definition.type not in ("string", "character"):
            return raw
        try:
            return strings.decode_column(raw, self._encoding, as_bytes=as_bytes)
        except UnicodeDecodeError as error:
            self._decode(error.object, definition)  # for an error that names the place
            raise

    def _file_columns(self, raw: list[Array]) -> dict[str, RawColumn]:
        columns = {}
        for definition, attributes, data in zip(
            self._columns, self._attributes, raw, strict=True
        ):
            if definition.coding:
                column = _enum_column(definition, definition.name, data)
                column.labels = definition.coding.encoded_labels
            else:
                if self._encoding:  # a raw table's strings are UTF-8 or cp1252
                    data = self._finished(data, definition, as_bytes=True)
                is_text = definition.type in ("string", "character")
                column = booleans.unmarked(
                    RawColumn(data, None, is_text, 0, attributes)
                )
            columns[definition.name] = column
        return columns


def _parameter_column(parameter: Definition, name: str, data: Array) -> RawColumn:
    if parameter.coding:
        return _enum_column(parameter, name, data)
    is_text = parameter.field().is_text
    attributes = _attributes(parameter, name)
    return booleans.unmarked(RawColumn(data, is_text=is_text, attributes=attributes))


def _array_column(array: Definition, values: list[Any], counts: Any) -> RawColumn:
    """Make a column of objects, with each page's array in so many rows."""
    cells = np.fromiter(values, object, len(values)).repeat(counts)
    return RawColumn(cells, attributes=labels_of(array.attributes))


def _enum_column(definition: Definition, name: str, data: Array) -> RawColumn:
    """Make an enum's column, wide enough for any label, with lists of its own."""
    assert definition.coding
    width = max(map(len, definition.coding.labels))
    attributes = _attributes(definition, name)
    return RawColumn(data, is_text=True, width=width, attributes=attributes)


def _attributes(definition: Definition, name: str) -> dict[str, Any]:
    """The attributes of the column of this name that holds a definition's values."""
    given = definition.attributes
    attributes = {}
    meta = {}
    unit = parse_unit(given["units"]) if "units" in given else None
    if unit is not None:
        attributes["unit"] = unit
    if description := given.get("description"):
        attributes["description"] = description
    if symbol := given.get("symbol"):
        meta["symbol"] = symbol
    if definition.coding:
        meta["enum"] = definition.coding.as_meta(name)
    elif "format_string" in given:
        if format := python_format(given["format_string"], definition.type):
            attributes["format"] = format
    if meta:
        attributes["meta"] = meta
    return attributes
