"""Split a Table into pages by the values of some columns, which undoes a stack.

A column that the source had only as a parameter is that parameter again, however the
table was read. `meta["__sdds__"]` says what the source had. Its entry "stacked" says
what `page="all"` added: the name of the `page` column, for each parameter the name of
its column or None, and the arrays that differ between pages. The user may have edited
the table since, so each entry is checked against the data, and a column that doesn't
fit it stays a column.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from astropy.table import Table

from ..._core import limits
from ..._core.errors import UnknownColumnError
from ..._core.fits_cards import without_added_cards
from ..._core.names import listing
from ..._core.report import Report
from ..._core.tables.flatten import skip_meta
from ..._core.tables.plain import PlainColumn, cast_column
from ..._kernel.fields import Array
from ..schema import META_KEY, TYPES, PlainPages
from .from_table import may_take_type, plain_columns, plain_meta, take_recorded_unit
from .meta import recorded

_RUN_BYTES = 4 * limits.MIB  # of small pages that are written at one go


class SplitTable:
    """The pages of a table, and the `meta` that they would have as Tables."""

    def __init__(self, table: Table, keys: Sequence[str], report: Report) -> None:
        self._report = report
        columns = {column.name: column for column in plain_columns(table, report)}
        for key in keys:
            if key not in columns:
                raise UnknownColumnError(
                    f"split_by= names {key!r}, which is no column of single values; "
                    f"there are {listing(columns)}"
                )
        self._groups = _Groups([columns[key].data for key in keys])
        stacked = recorded(table.meta, "stacked")
        self.meta = without_added_cards(table.meta)
        numbers = self._page_numbers(columns, stacked.get("page"), keys)
        self._arrays = self._varying_arrays(stacked.get("arrays", {}), numbers)
        in_columns = stacked.get("parameters", {})
        source = dict.fromkeys([*in_columns, *recorded(self.meta, "parameters")])
        self._order = {name: place for place, name in enumerate(source)}
        names = {key: key for key in keys if key in columns}  # by the column's name
        for name in source:
            column = in_columns.get(name)
            if column is None and name not in recorded(self.meta, "columns"):
                column = name  # which the user or `read_many` may have added
            if column in columns and self._groups.is_constant(columns[column].data):
                names[column] = name
                self._restore_parameter(
                    columns[column], is_added=not in_columns.get(name)
                )
        self._parameters = self._as_parameters(columns, names)
        self._columns = list(columns.values())
        if not len(table):
            report.note(
                "the table has no rows, so split_by= writes no page and no parameter",
                "For one empty page, leave split_by= out.",
            )

    def _page_numbers(
        self, columns: dict[str, PlainColumn], name: str | None, keys: Sequence[str]
    ) -> Array | None:
        """Take away the stack's `page` column, if the groups are its pages."""
        if name not in columns or not self._groups.is_constant(columns[name].data):
            return None
        numbers: Array = columns[name].data[self._groups.first_rows]
        if name not in keys and len(np.unique(numbers)) < len(numbers):
            return None
        del columns[name]
        return numbers

    def _varying_arrays(
        self, lengths: dict[str, int], numbers: Array | None
    ) -> dict[str, list[Any]]:
        """Find each group's own array, of those that `meta` lists for every page."""
        found = {}
        for key, length in lengths.items():
            listed = self.meta.get(key)
            if not isinstance(listed, list):
                continue
            if (
                numbers is not None
                and len(listed) == length
                and np.isin(numbers, range(length)).all()
            ):
                found[key] = [listed[int(number)] for number in numbers]
                self.meta[key] = listed[0]
            else:
                skip_meta(
                    key,
                    "nothing tells which page has which of its arrays",
                    self._report,
                )
                del self.meta[key]
        return found

    def _restore_parameter(self, column: PlainColumn, *, is_added: bool) -> None:
        """Give a column its parameter's unit and type. An added one has its value."""
        if is_added and not _is_array(self.meta.get(column.name)):
            self.meta.pop(column.name, None)
        old = recorded(self.meta, "parameters" if is_added else "columns")
        old = old.get(column.name, {})
        take_recorded_unit(column, old)
        if may_take_type(column.data.dtype, old.get("type")):
            with suppress(ValueError):  # if that can't hold the new values
                column.data = cast_column(column, TYPES[old["type"]].dtype, old["type"])

    def _as_parameters(
        self, columns: dict[str, PlainColumn], names: dict[str, str]
    ) -> list[PlainColumn]:
        """Take columns away to be parameters, and move their definitions along."""
        definitions = dict(recorded(self.meta, "parameters"))
        of_columns = dict(recorded(self.meta, "columns"))
        parameters = []
        for old_name, name in names.items():
            column = columns.pop(old_name)
            values = column.data[self._groups.first_rows]
            parameters.append(replace(column, name=name, data=values, kind="parameter"))
            definitions[name] = of_columns.pop(old_name, definitions.get(name, {}))
            if name in self.meta and not _is_array(self.meta[name]):
                skip_meta(
                    name, "a column of that name becomes the parameter", self._report
                )
                del self.meta[name]
        moved = {"parameters": definitions, "columns": of_columns}
        self.meta[META_KEY] = {**self.meta.get(META_KEY, {}), **moved}
        return parameters

    def runs(self) -> Iterator[PlainPages]:
        """Yield the pages, small ones together. Without rows, one run has no page."""
        edges = self._groups.edges
        page_count = len(edges) - 1
        if page_count == 0:
            yield self._run(0, 0)
        row_bytes = sum(column.data.itemsize for column in self._columns)
        rows_per_run = _RUN_BYTES // max(row_bytes, 1)
        first = 0
        while first < page_count:
            end = first + 1
            if not self._arrays:  # which the pages of a run must share
                last_edge = edges.searchsorted(edges[first] + rows_per_run, "right") - 1
                end = max(end, int(last_edge))
            yield self._run(first, end)
            first = end

    def _run(self, first: int, end: int) -> PlainPages:
        """The pages from the number `first` up to `end`."""
        edges = self._groups.edges
        own_arrays = {key: each[first] for key, each in self._arrays.items() if each}
        names = {parameter.name for parameter in self._parameters}
        constant, arrays = plain_meta(self.meta | own_arrays, self._report, names)
        parameters = [replace(p, data=p.data.repeat(end - first)) for p in constant]
        parameters += [replace(p, data=p.data[first:end]) for p in self._parameters]
        parameters.sort(key=lambda p: self._order.get(p.name, len(self._order)))
        rows = self._groups.order[edges[first] : edges[end]]
        columns = [
            replace(c, data=c.data[rows], row_numbers=rows) for c in self._columns
        ]
        counts = np.diff(edges[first : end + 1]).tolist()
        if not columns:
            counts = [0] * len(counts)
        return PlainPages(counts, parameters, arrays, columns)


class _Groups:
    """The rows that have equal keys, in the order of their first appearance."""

    def __init__(self, keys: Sequence[Array]) -> None:
        count = len(keys[0])
        # Equal keys mostly stand together, so only the first row of each run is sorted.
        is_start = np.ones(count, bool)
        is_start[1:] = np.any([_differ(key[1:], key[:-1]) for key in keys], axis=0)
        starts = np.flatnonzero(is_start)
        parts = [key[starts] for key in keys]
        parts += [np.signbit(part) for part in parts if part.dtype.kind == "f"]
        codes = np.stack(
            [np.unique(part, return_inverse=True)[1] for part in parts], axis=1
        )
        _, firsts, found = np.unique(
            codes, axis=0, return_index=True, return_inverse=True
        )
        ranks = firsts.argsort().argsort()  # of each key, by its first appearance
        run_lengths = np.diff(starts, append=count)
        self._of_row = ranks[found.ravel()].repeat(run_lengths)  # the group of each row
        self.first_rows = starts[np.sort(firsts)]  # of each group
        self.order = self._of_row.argsort(kind="stable")  # the rows, group by group
        # Where in that order each group starts, and where the last ends.
        self.edges = np.append(0, np.bincount(self._of_row).cumsum())

    def is_constant(self, values: Array) -> bool:
        """Whether a column has one value in each group."""
        return not _differ(values, values[self.first_rows][self._of_row]).any()


def _is_array(value: Any) -> bool:
    """An array in `meta` may share its name with a parameter."""
    return isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0


def _differ(first: Array, second: Array) -> Array:
    differ: Array = first != second
    if first.dtype.kind == "f":
        differ &= ~(np.isnan(first) & np.isnan(second))
        differ |= np.signbit(first) != np.signbit(second)
    return differ
