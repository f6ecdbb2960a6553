"""Make Tables of SDDS pages: one each, all stacked, or their parameters alone."""

from collections.abc import Container, Iterable, Sequence
from itertools import chain
from typing import Any

import numpy as np
from astropy.table import Column, Table

from ..._core import numbers, strings
from ..._core.options import ReadOptions, unique_name
from ..._core.report import Report
from ..._core.tables.blocks import join_blocks
from ..._core.tables.building import finish_strings, make_column, make_table
from ..._core.tables.equality import same_value
from ..._core.text.reading import convert_word, refuse_rounding
from ..._kernel.fields import Array, pack_strings
from ..page_file import PageFile
from ..schema import META_KEY, TYPES, Definition, Pages
from .display_formats import python_format
from .units import parse_unit

PAGE_COLUMN = "page"


class TableMaker:
    """Turns what was read from one file into Tables."""

    def __init__(
        self, file: PageFile, options: ReadOptions, names: Container[str]
    ) -> None:
        self._header = file.header
        self._report: Report = file.report
        self._encoding = file.stream.encoding
        self._as_bytes = options.character_as_bytes
        self._columns = [c for c in self._header.columns if c.name in names]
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
        return convert_word(
            text.encode(),
            parameter.field(),
            parameter.line,
            self._report.about("parameter"),
        )

    def page(self, page: Pages | None) -> Table:
        """One page, or with None what the header alone tells."""
        raw = page.columns if page else [c.field().empty(0) for c in self._columns]
        meta = {
            parameter.name: values[0]
            for parameter, values in self._parameters([page] if page else [], least=1)
            if values
        }
        if page:
            meta.update((key, values[0]) for key, values in self._arrays([page]))
        meta[META_KEY] = self._header.as_meta()
        return make_table(self._make_columns(self._columns, raw), meta)

    def stack(self, runs: list[Pages], left_out: Container[str]) -> Table:
        """All pages, with a column for the page and each parameter that varies."""
        counts = list(chain.from_iterable(run.counts for run in runs))
        if not self._header.columns:  # there would be no rows to hold the parameters
            counts = [1] * len(counts)
        taken = {column.name for column in self._header.columns}
        meta, described = {}, self._header.as_meta()
        columns, varies = [], False
        if (name := unique_name(PAGE_COLUMN, taken)) not in left_out:
            columns.append(make_column(name, np.repeat(np.arange(len(counts)), counts)))
        for parameter, values in self._parameters(runs, least=1):
            if len(set(map(repr, values))) == 1:
                meta[parameter.name] = values[0]
            elif (
                values and (name := unique_name(parameter.name, taken)) not in left_out
            ):
                data = np.repeat(self._parameter_array(parameter, values), counts)
                columns.append(_column(parameter._replace(name=name), data))
                described["columns"][name] = described["parameters"].pop(parameter.name)
                varies = True
        if varies and 0 in counts:
            self._report.note(
                "a page has no rows, so its parameters that vary are not in the stack",
                "read_parameters() gives those of every page.",
                count=counts.count(0),
                page=counts.index(0),
            )
        for key, arrays in self._arrays(runs):
            if arrays:
                is_constant = all(same_value(arrays[0], array) for array in arrays)
                meta[key] = arrays[0] if is_constant else arrays
        fields = [column.field() for column in self._columns]
        raw = join_blocks([run.columns for run in runs], fields)
        for column, field in zip(raw, fields, strict=True):
            refuse_rounding(column, field, self._report)
        columns += self._make_columns(self._columns, raw)
        return make_table(columns, meta | {META_KEY: described})

    def parameters(self, runs: list[Pages], names: Container[str]) -> Table:
        """A row for each page, with a column for each parameter."""
        columns = [
            _column(parameter, self._parameter_array(parameter, values))
            for parameter, values in self._parameters(runs, least=0)
            if parameter.name in names
        ]
        described = self._header.as_meta()
        described |= {
            "columns": described["parameters"],
            "parameters": {},
            "arrays": {},
        }
        return make_table(columns, {META_KEY: described})

    def _parameters(
        self, runs: Sequence[Pages], least: int
    ) -> Iterable[tuple[Definition, list[Any]]]:
        """Each parameter's value on every page. A fixed one is given `least` times."""
        pages, index = sum(len(run.counts) for run in runs), 0
        for parameter in self._header.parameters:
            if parameter.is_fixed:
                values = [self._fixed[parameter.name]] * max(pages, least)
            else:
                values = list(
                    chain.from_iterable(run.parameters[index] for run in runs)
                )
                index += 1
            if values and isinstance(values[0], bytes):
                values = [self._decode(value, parameter) for value in values]
            elif parameter.type == "float":
                single = TYPES["float"]
                values = [
                    numbers.shortest_double(v) if numbers.in_range(v, single) else v
                    for v in values
                ]
            yield parameter, values

    def _arrays(self, runs: Sequence[Pages]) -> Iterable[tuple[str, list[Array]]]:
        for index, array in enumerate(self._header.arrays):
            raw = chain.from_iterable(run.arrays[index] for run in runs)
            values = [self._finished(part, array, as_bytes=False) for part in raw]
            yield self._array_keys[index], values

    def _parameter_array(self, parameter: Definition, values: list[Any]) -> Array:
        if parameter.field().is_text:
            raw = pack_strings([value.encode() for value in values])
            return strings.decode_column(raw, None, as_bytes=self._as_bytes)
        array = numbers.number_array(values, TYPES[parameter.type])
        return refuse_rounding(
            array, parameter.field(), self._report.about("parameter")
        )

    def _decode(self, raw: bytes, definition: Definition) -> str:
        try:
            return strings.decode(raw.rstrip(b"\0"), self._encoding)
        except UnicodeError:
            reason, advice = f"not valid {self._encoding}", "Pass the true encoding=."
            kinds = self._header.definitions().items()
            kind = next(kind for kind, listed in kinds if definition in listed)
            place = {"column": definition.name, "kind": kind, "text": raw}
            raise self._report.error(reason, advice, **place) from None

    def _finished(self, raw: Array, definition: Definition, *, as_bytes: bool) -> Array:
        if definition.type not in ("string", "character"):
            return raw
        try:
            return strings.decode_column(raw, self._encoding, as_bytes=as_bytes)
        except UnicodeDecodeError as error:
            self._decode(error.object, definition)
            raise

    def _make_columns(
        self, definitions: list[Definition], raw: list[Array]
    ) -> list[Column]:
        def finished(index: int) -> Array:
            return self._finished(
                raw[index], definitions[index], as_bytes=self._as_bytes
            )

        widths = {n: 0 for n, each in enumerate(definitions) if each.field().is_text}
        return list(map(_column, definitions, finish_strings(raw, widths, finished)))


def _column(definition: Definition, data: Array) -> Column:
    attributes = definition.attributes
    symbol, printf = attributes.get("symbol"), attributes.get("format_string")
    return make_column(
        definition.name,
        data,
        unit=parse_unit(attributes.get("units", "")),
        description=attributes.get("description") or None,
        format=python_format(printf, definition.type) if printf else None,
        meta={"symbol": symbol} if symbol else None,
    )
