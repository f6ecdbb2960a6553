"""Bring a file's keywords and opening comments in line with those that are given.

The names are already spelt as in the file (see `recognizing.py`). A keyword that is not
given stays, and None removes one. The values of a repeated keyword are matched to its
lines as rows are, so each keeps its comment.
"""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from ..._core.report import Report
from ..._core.tables.equality import same_value
from ..._kernel.fields import Array
from ..grammar.document import keyword_span, split_keyword
from ..mapping.keywords import Preamble
from ..schema import Struct
from ..writing import header
from .lines import (
    NewValue,
    note_removed,
    rearrange,
    slots_of,
    with_values,
)
from .matching import NEW, match_rows
from .recognizing import new_comments
from .text import EditableText


def update_preamble(
    text: EditableText,
    preamble: Preamble,
    structs: Mapping[str, Struct],
    report: Report,
    *,
    remove_rows: bool,
) -> bool:
    """Change, add and remove keywords, and add the comments that the file lacks.

    Returns whether a keyword that the file has is changed or removed.
    """
    document = text.document
    given = preamble.keywords
    for key in preamble.comments:
        if key not in given and key not in document.keywords:
            raise ValueError(f"keyword_comments= names {key!r}, which is no keyword")
    changed = {
        key: value
        for key, value in given.items()
        if value is not None and not same_value(document.keywords.get(key), value)
    }
    values = header.keyword_values(changed, structs, report)
    header.note_keywords_like_rows(values, structs, report)
    _add_comments(text, preamble.opening_comments)
    new = {key: texts for key, texts in values.items() if key not in document.keywords}
    if new:
        new_lines = header.joined(header.keyword_lines(new, preamble))
        text.insert(_offset_for_new_keywords(text), new_lines)
    has_changed = False
    for key, lines in _lines_by_keyword(text).items():
        if key in given and given[key] is None:
            has_changed = True
            for index in lines:
                text.replace_lines(index, index, b"")
        elif key in values or key in preamble.comments:
            old = [_value_in(text, index) for index in lines]
            texts = values.get(key, old)
            has_changed |= texts != old
            origins = _origins_of_values(old, texts)
            if not remove_rows:
                what = f"values of the keyword {key}"
                note_removed(text, np.array(lines), origins, what, report)
            _update_keyword(text, key, np.array(lines), origins, texts, preamble)
    return has_changed


def _lines_by_keyword(text: EditableText) -> dict[str, list[int]]:
    lines = defaultdict(list)
    for index in text.document.keyword_lines.tolist():
        key, _ = split_keyword(text.joined_line(index))
        lines[key].append(index)
    return lines


def _value_in(text: EditableText, index: int) -> str:
    _, value = split_keyword(text.joined_line(index))
    return value


def _add_comments(text: EditableText, comments: list[str]) -> None:
    """Add those that the file lacks after the comments that open it."""
    if new := new_comments(comments, text.document):
        offset = text.starts[text.opening_lines]
        text.insert(offset, header.joined(header.comment_lines(new)))


def _offset_for_new_keywords(text: EditableText) -> int:
    """They follow the last keyword above the typedefs, or else the last of all."""
    lines = text.document.keyword_lines
    if not len(lines):
        return int(text.starts[text.opening_lines])
    if typedefs := text.document.typedefs:
        above = lines[lines < typedefs[0].lines.start]
        if len(above):
            lines = above
    return int(text.starts[lines[-1] + 1])


def _origins_of_values(old: list[str], new: list[str]) -> Array:
    """For each new value of a keyword, find the index of an old one, or `NEW`."""
    old_table = [np.array(old, object)[:, None]]
    new_table = [np.array(new, object)[:, None]]
    origins = match_rows(old_table, new_table)
    if (origins == NEW).all():  # then the first line keeps its comment
        origins[0] = 0
    return origins


def _update_keyword(
    text: EditableText,
    key: str,
    lines: Array,
    origins: Array,
    values: list[str],
    preamble: Preamble,
) -> None:
    """Give new values to the keyword whose lines have these indices.

    For each value, `origins` has its place in `lines`, or NEW. A line that no value
    claims is removed.
    """
    fresh = {}
    for row, (origin, value) in enumerate(zip(origins.tolist(), values, strict=True)):
        if origin == NEW:
            line = header.joined(header.keyword_lines({key: [value]}, preamble))
            fresh[row] = text.encoded(line)
            continue
        line = text.line(lines[origin])
        if value != _value_in(text, lines[origin]):
            line = _with_value(text, line, key, value)
        if key in preamble.comments:
            comment = header.keyword_comment(key, value, preamble)
            line = _with_comment(text, line, comment)
        fresh[row] = line
    rearrange(text, lines, origins, slots_of(origins, len(lines)), fresh, tops={})


def _with_value(text: EditableText, line: bytes, key: str, value: str) -> bytes:
    start, end = keyword_span(text.blanked(line))
    word = text.encoded(value.encode())
    if start == end:
        word = b" " + word
    elif not word:
        start = len(line[:start].rstrip(b" \t"))
    if word.endswith(b"\\") and not text.blanked(line)[end:].strip():
        word += b" #"  # or it would continue the line
    line = with_values(line, [NewValue(start, end, word)])
    if split_keyword(text.blanked(line))[1] != value:
        raise ValueError(
            f"cannot write the keyword {key!r}: a quote in its value would pair with "
            "one in the line's comment. Change that comment in the file."
        )
    return line


def _with_comment(text: EditableText, line: bytes, comment: str) -> bytes:
    blanked = text.blanked(line)
    _, end = keyword_span(blanked)
    line_end = len(line.rstrip(b"\r\n"))
    if comment and b"#" in blanked[end:]:  # it starts where the old one did
        end = blanked.index(b"#", end)
        comment = comment.lstrip()
    return line[:end] + text.encoded(comment.encode()) + line[line_end:]
