"""Make a header as plain as CERN's Python reader needs (`sdds` on PyPI).

That reader takes one page of parameters and arrays, in version 1. It splits a command
at each "," and "=", keeps quotes as text, and knows no escapes. A label that it would
stumble over is left out with a warning. What would change a value is refused.
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ..._core.names import listing
from ..._core.report import Report
from ..schema import TYPE_NAMES, TYPES, Definition, Header, PlainPages, frozen

_SPLITS_COMMAND = re.compile(r"[,=]|&end")
# What a text page holds with neither quotes nor escapes, and any locale decodes alike.
_BARE_WORD = re.compile(rb'(?!.*[!"\\,;])[!-~]{1,900}')
_PREFIX = 'cannot write with dialect="cern"'


def plain_header(header: Header, page: PlainPages, report: Report) -> Header:
    """Adapt the header that was declared for a page. Its types may be widened."""
    if header.columns:
        names = listing(column.name for column in header.columns)
        raise ValueError(
            f"{_PREFIX}: its reader takes no columns, and the table has {names}. Put "
            "them in meta, as arrays."
        )
    shared = {p.name for p in header.parameters} & {a.name for a in header.arrays}
    if shared:
        raise ValueError(f"{_PREFIX}: a parameter and an array are named {min(shared)}")
    _check_strings(page, header.layout.mode)
    if header.associates:
        reason = "the &associate commands are left out, since CERN's reader has none"
        report.note(reason, "No value changes.")
    return Header(
        description=_plain_fields(header.description, None, "description", report),
        parameters=tuple(_plain(p, "parameter", report) for p in header.parameters),
        arrays=tuple(_plain(a, "array", report) for a in header.arrays),
        layout=replace(header.layout, column_major=False),
    )


def check_page_count(count: int) -> None:
    """Refuse a file of any other number of pages than one."""
    if count != 1:
        raise ValueError(f"{_PREFIX}: its reader takes just one page")


def _check_strings(page: PlainPages, mode: str) -> None:
    for plain in (*page.parameters, *page.arrays):
        if not plain.is_text:
            continue
        if mode == "binary" and plain.data.ndim > 1:
            raise plain.refusal("CERN's reader would flatten these strings")
        words = plain.data.ravel().tolist()
        # CERN's own text files pad the ends of their lists with "".
        while plain.kind == "array" and words and not words[-1]:
            words.pop()
        if mode == "ascii" and not all(map(_BARE_WORD.fullmatch, words)):
            reason = "CERN's reader takes only plain words from text"
            raise plain.refusal(f'{reason}; pass mode="binary"')


def _plain(definition: Definition, kind: str, report: Report) -> Definition:
    units = definition.attributes.get("units", "")
    if _SPLITS_COMMAND.search(units) or "&" in definition.name:
        raise ValueError(
            f"{_PREFIX}: its reader would misread the name or the units {units!r} of"
            f" the {kind} {definition.name!r}"
        )
    fields = dict(definition.attributes)
    fields.pop("fixed_value", None)  # the value goes in the page, where no quote is
    fields["type"] = TYPE_NAMES[TYPES[definition.type].cern_name]
    if fields["type"] != definition.type:
        fields.pop("format_string", None)  # which suits only the type that it had
    plain = _plain_fields(fields, definition.name, kind, report)
    return Definition(definition.name, plain)


def _plain_fields(
    fields: Mapping[str, Any], name: str | None, kind: str, report: Report
) -> Any:
    kept = dict(fields)
    for key, value in fields.items():
        if _SPLITS_COMMAND.search(str(value)):
            del kept[key]
            report.note(
                f"the {key} is left out, since CERN's reader would split it",
                "Write it without ',' and '='.",
                column=name,
                kind=kind,
                text=str(value),
            )
    return frozen(kept)
