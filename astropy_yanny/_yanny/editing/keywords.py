"""Bring a file's keywords and opening comments in line with those that are given."""

from collections import defaultdict

import numpy as np

from ..._core.report import Report
from ..._core.tables.equality import same_value
from ..grammar.document import keyword_span, split_keyword
from ..mapping.keywords import Preamble
from ..writing import header
from .lines import NewValue, arrange, with_values
from .matching import NEW, origins
from .text import EditableText


def update_preamble(
    text: EditableText, preamble: Preamble, structs: set[str], report: Report
) -> None:
    """Change, add and remove keywords, and add the comments that the file lacks."""
    document, given, opening = (
        text.document,
        preamble.keywords,
        preamble.opening_comments,
    )
    if (
        opening
        and "comments" not in given
        and isinstance(document.keywords.get("comments"), list)
    ):
        given, opening = given | {"comments": opening}, []  # a repeated keyword, here
    for key in preamble.comments.keys() - given.keys() - document.keywords.keys():
        raise ValueError(f"keyword_comments= names {key!r}, which is no keyword")
    changed = {
        key: value
        for key, value in given.items()
        if value is not None and not same_value(document.keywords.get(key), value)
    }
    values = header.keyword_values(changed, structs, report)
    values |= {key: [] for key, value in given.items() if value is None}
    lines: dict[str, dict[int, str]] = defaultdict(dict)
    for index, _, line in document.lines.each(document.keyword_lines):
        key, value = split_keyword(line)
        lines[key][index] = value
    known = {comment.strip() for comment in document.comments}
    comments = [c for c in opening if str(c).strip() not in known]
    comments = [c for c in header.comment_texts(comments) if c.strip() not in known]
    if comments:
        text.insert(
            _after_comments(text), header.joined(header.comment_lines(comments))
        )
    if new := {key: texts for key, texts in values.items() if key not in lines}:
        text.insert(_home(text), header.joined(header.keyword_lines(new, preamble)))
    for key, old in lines.items():
        if key in values or key in preamble.comments:
            _update_keyword(
                text, key, old, values.get(key, list(old.values())), preamble
            )


def _after_comments(text: EditableText) -> int:
    """The offset after the comments that open the file."""
    end = 0
    for index in range(len(text.starts) - 1):
        if (line := text.blanked(text.line(index)).lstrip()).startswith(b"#"):
            end = index + 1
        elif line:
            break
    return int(text.starts[end])


def _home(text: EditableText) -> int:
    """Where new keywords go: after the others, and above the structs if some are."""
    lines, typedefs = text.document.keyword_lines, text.document.typedefs
    above = lines[lines < typedefs[0].lines.start] if typedefs else lines
    if not len(lines):
        return _after_comments(text)
    return int(text.starts[(above if len(above) else lines)[-1] + 1])


def _update_keyword(
    text: EditableText,
    key: str,
    old: dict[int, str],
    new: list[str],
    preamble: Preamble,
) -> None:
    indices, old_values = np.array(list(old)), list(old.values())
    before, after = (np.array(texts, object)[:, None] for texts in (old_values, new))
    found, fresh = origins([before], [after]), {}
    if len(new) and (found == NEW).all():  # then the first line keeps its comment
        found[0] = 0
    for row, (origin, value) in enumerate(zip(found.tolist(), new, strict=True)):
        if origin == NEW:
            fresh[row] = text.encoded(
                header.joined(header.keyword_lines({key: [value]}, preamble))
            )
            continue
        line = text.line(indices[origin])
        if value != old_values[origin]:
            line = _with_value(text, line, key, value)
        if key in preamble.comments:
            line = _with_comment(
                text, line, header.keyword_comment(key, value, preamble)
            )
        fresh[row] = line
    arrange(text, indices, found, fresh, home=0)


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
    end, line_end = keyword_span(blanked)[1], len(line.rstrip(b"\r\n"))
    if comment and b"#" in blanked[end:]:  # it starts where the old one did
        end, comment = blanked.index(b"#", end), comment.lstrip()
    return line[:end] + text.encoded(comment.encode()) + line[line_end:]
