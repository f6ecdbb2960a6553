"""Decide what is written as an enum, and turn its labels into codes.

Older programs refuse a file that has an enum. So only what was read as one is written
as one, unless the user asks.
"""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..._core import strings
from ..._core.enums import UNKNOWN, Coding, without_clashes
from ..._core.names import listing
from ..._core.report import Report
from ..._core.tables.plain import PlainColumn
from ..._kernel.fields import Array
from ..header.enum_values import parse_enum_values
from ..schema import TYPES, Header

# All control characters but the tab, the line feed and the carriage return.
_FORBIDDEN_IN_LABEL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]")


class EnumChoice:
    """What the option `enums=` asks for."""

    def __init__(self, option: Any) -> None:
        if not (option is None or option is False or isinstance(option, Mapping)):
            raise TypeError(
                f"enums must map names to their labels, or be False, not {option!r}"
            )
        self._keeps_enums = option is not False
        self._asked: dict[str, Coding] = {}
        if isinstance(option, Mapping):
            self._asked = {name: _asked(name, option[name]) for name in option}

    def coding_of(
        self, plain: PlainColumn, old: Mapping[str, Any], report: Report
    ) -> Coding | None:
        """The labels for a column or an entry of `meta`, if it is to be an enum.

        `old` is the definition that it was read with.
        """
        if plain.name in self._asked and plain.is_text:
            return self._asked[plain.name]
        if not (self._keeps_enums and plain.is_text):
            return None
        try:
            enum = plain.meta.get("enum")
            if isinstance(enum, Mapping) and "codes" in enum:
                return _of_column_meta(enum, plain, report)
            if plain.kind != "column" and "enum_values" in old:
                return parse_enum_values(old["enum_values"])
        except (TypeError, ValueError) as error:
            raise plain.refusal(f"in its enum, {error}; pass enums=") from None
        return None

    def check_new(self, header: Header) -> None:
        """Refuse an unmet request in a new file, or a label that spoils it."""
        for definition in header.all_definitions():
            labels = definition.coding.labels if definition.coding else ()
            for label in filter(_FORBIDDEN_IN_LABEL.search, labels):
                raise ValueError(
                    f"cannot write {definition.name!r}: the label {label!r} has a "
                    "control character, which the official library refuses. Change "
                    "it, or write plain strings with enums=False"
                )
        enums = {d.name for d in header.all_definitions() if d.coding}
        self._check_are_defined(header)
        for name in self._asked:
            if name not in enums:
                raise ValueError(
                    f"enums= names {name!r}, which holds numbers and not its labels"
                )

    def check_old(self, header: Header, filename: str) -> None:
        """Refuse to append to a file whose enums are not those that were asked for."""
        codings = [(d.name, d.coding) for d in header.all_definitions() if d.coding]
        if codings and not self._keeps_enums:
            name = codings[0][0]
            raise ValueError(f"cannot append to {filename}: {name!r} is an enum there")
        self._check_are_defined(header)
        fitting = {
            name
            for name, coding in codings
            if name in self._asked
            and set(coding.pairs()) >= set(self._asked[name].pairs())
        }
        for name in self._asked:
            if name not in fitting:
                raise ValueError(
                    f"cannot append to {filename}: {name!r} is not an enum with these "
                    "labels and codes there"
                )

    def _check_are_defined(self, header: Header) -> None:
        names = dict.fromkeys(each.name for each in header.all_definitions())
        for name in self._asked:
            if name not in names:
                raise ValueError(
                    f"enums= names {name!r}, which is not there; "
                    f"there are {listing(names)}"
                )


def _asked(name: str, labels: Any) -> Coding:
    """Take a dict of codes, a list of labels, or the Yanny writer's name and list."""
    if isinstance(labels, tuple | list) and len(labels) == 2:
        if isinstance(labels[0], str) and isinstance(labels[1], tuple | list):
            labels = labels[1]
    is_ordered = not isinstance(labels, set | frozenset)
    if isinstance(labels, str) or not (isinstance(labels, Iterable) and is_ordered):
        raise TypeError(f"enums[{name!r}] must be a list of labels, or a dict of codes")
    try:
        if isinstance(labels, Mapping):
            return Coding(labels.items())
        return Coding((label, code) for code, label in enumerate(labels))
    except ValueError as error:
        raise ValueError(f"in enums[{name!r}], {error}") from None


def _of_column_meta(
    enum: Mapping[str, Any], plain: PlainColumn, report: Report
) -> Coding:
    """The labels in a column's `meta`, where `vstack` may have joined several lists."""
    labels = list(enum.get("values", ()))
    codes = list(enum["codes"])
    if len(labels) != len(codes):
        raise ValueError(f"there are {len(labels)} labels but {len(codes)} codes")
    pairs = list(zip(labels, codes, strict=True))
    code_of = without_clashes(pairs)
    coding = Coding(code_of.items())
    changed = [label for label, code in pairs if code_of[label] != code]
    if changed:
        report.note(
            "the codes of an enum clash, as after joining tables, so a label gets "
            "another code",
            "No value changes. To choose the codes, pass enums=.",
            column=plain.name,
            kind=plain.kind,
            text=changed[0],
        )
    return coding


def codes_of(plain: PlainColumn, coding: Coding) -> Array:
    """Turn labels into codes, and refuse any other value."""
    if not plain.is_text:
        raise plain.refusal("it holds numbers, but an enum is written from its labels")
    positions = coding.label_positions(plain.data)
    unknown = np.argwhere(positions == UNKNOWN)
    if len(unknown):
        value = strings.decode(bytes(plain.data[tuple(unknown[0])]))
        reason = (
            f"{value!r} is no label of its enum, which has "
            f"{listing(map(repr, coding.labels))}. A new file takes other labels as "
            "enums=, or plain strings with enums=False"
        )
        raise plain.refusal(reason, int(unknown[0, 0]))
    codes: Array = np.array(coding.codes, TYPES["enum"].dtype)[positions]
    return codes
