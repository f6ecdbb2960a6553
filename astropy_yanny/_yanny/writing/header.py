"""Write a Yanny file's comments, keywords and typedefs, so that text stays text."""

import re
from collections.abc import Container, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from astropy.time import Time
from astropy.units import Quantity

from ..._core.files.signatures import conflict_offset
from ..._core.numbers import shortest_double
from ..._core.report import Report
from ..._core.tables.flatten import skip_meta
from ..._core.tables.items import Items
from ..._core.text.writing import format_number
from ..grammar.document import Document, resembles_row, split_keyword
from ..grammar.lost_rows import RowLikeness
from ..grammar.typedefs import UNIT_MARK, split_unit
from ..mapping.from_table import Declared, note_undeclared, undeclared_values
from ..mapping.keywords import Preamble
from ..mapping.units import format_unit
from ..schema import MAGIC, Enum, Member, Struct
from .other_readers import BACKSLASH_BEFORE_HASH, namings

_BREAK = re.compile(r"\r\n|[\n\r\0\ud800-\udfff]")
_KEY = re.compile(r"[^\s#}][^\s#]*")
_STARTS_TYPEDEF = re.compile(r'typedef(?:[{"]|$)')
# pydl finds typedefs in comments, and looks for these in a typedef's comments too.
_TYPEDEF_BRACE = re.compile(r"(typedef\s++(?:struct|enum)\s*+)\{")
_OPENING = "typedef struct {"
_PYDL_SAFE = str.maketrans("{};", "[],")


def comment_texts(comments: Iterable[Any]) -> list[str]:
    """Split comments into lines, and take out what pydl would read as a typedef."""
    texts = (_TYPEDEF_BRACE.sub(r"\1[", str(comment)) for comment in comments)
    return [part for text in texts for part in _BREAK.split(text)]


def comment_lines(comments: Iterable[Any]) -> list[str]:
    """Comments on lines of their own."""
    lines = [f"# {text}".rstrip() for text in comment_texts(comments)]
    # pydl would take the next line for a part of one that ends in a backslash.
    return [*lines, MAGIC] if lines and lines[-1].endswith("\\") else lines


def keyword_values(
    keywords: Mapping[Any, Any], structs: Container[str], report: Report
) -> dict[str, list[str]]:
    """Turn the keywords that the format can hold into text, and warn of the rest."""
    written = {}
    for key, value in keywords.items():
        if isinstance(key, str) and resembles_row(key, structs):
            raise ValueError(
                f"cannot write the keyword {key!r}: it would be read as a row of the "
                "struct of that name. Rename one of them."
            )
        try:
            if not _is_key(key):
                raise ValueError("a keyword can't have that name")
            written[key] = [_protected(key, text, report) for text in _texts(value)]
        except ValueError as error:
            skip_meta(key, str(error), report)
    return written


def note_keywords_like_rows(
    values: Mapping[str, list[str]], structs: Mapping[str, Struct], report: Report
) -> None:
    """Warn of the keywords that a read takes for rows, even above the typedefs."""
    likeness = RowLikeness(structs)
    for key, texts in values.items():
        for text in texts:
            line = f"{key} {text}".encode()
            if reason := likeness.reason(line, among=lambda _: False, line=0):
                report.note(
                    f"meta[{key!r}] looks like {reason}",
                    "It reads back as a keyword, with a warning; rename it.",
                )


def keyword_lines(values: Mapping[str, Iterable[str]], preamble: Preamble) -> list[str]:
    """A line for each value."""
    return [
        f"{key} {text}".rstrip(" ") + keyword_comment(key, text, preamble)
        for key, texts in values.items()
        for text in texts
    ]


def keyword_comment(key: str, value: str, preamble: Preamble) -> str:
    """What follows a keyword's value: any comment, which ends with any unit."""
    unit = preamble.units.get(key)
    parts = [preamble.comments.get(key, ""), f"{UNIT_MARK} {unit})" if unit else ""]
    comment = " ".join(comment_texts(parts)).strip()
    # A quote that is left open would make the comment a part of the value.
    if value.count('"') % 2 or comment.count('"') % 2:
        comment = comment.replace('"', "''")
    if comment.endswith("\\"):  # pydl would join the next line to it
        comment = f"({comment})"
    if comment:
        return f" # {comment}"
    # An empty comment keeps a backslash from continuing the line.
    return " #" if value.endswith("\\") else ""


def _is_key(key: Any) -> bool:
    if not isinstance(key, str) or "," in key or ";" in key:
        return False
    return can_open_line(key)


def can_open_line(word: str) -> bool:
    """Whether a line that starts with this word, and is no row, reads as a keyword."""
    if not word.isprintable() or not _KEY.fullmatch(word):
        return False
    return conflict_offset(word.encode()) is None and not _STARTS_TYPEDEF.match(word)


def _texts(value: Any) -> list[str]:
    """The values of a keyword, which is repeated if there are several."""
    if isinstance(value, Items):
        value = value.as_keyword()
    if isinstance(value, np.ndarray) and value.ndim == 1 and value.dtype.kind in "USO":
        value = value.tolist()
    values = value if isinstance(value, list | tuple) else [value]
    if not values:
        raise ValueError("it is empty")
    return [_text(item) for item in values]


def _text(value: Any) -> str:
    if isinstance(value, Quantity):
        return f"{_text(value.value)} {format_unit(value.unit)}"
    if isinstance(value, Time) and value.isscalar:
        text = str(Time(value, precision=9).isot)
        return text if value.scale == "utc" else f"{text} {value.scale.upper()}"
    if isinstance(value, np.ndarray) and not np.ma.is_masked(value):
        if value.ndim == 0 or (value.ndim == 1 and value.dtype.kind in "biuf"):
            return " ".join(map(_text, value.flat))
    if isinstance(value, bytes):
        return value.decode()
    if isinstance(value, np.floating) and not isinstance(value, float):
        if value.dtype.char == "g":  # a longdouble
            return format_number(value).decode()
        return repr(shortest_double(float(value)))
    if isinstance(value, float):
        return repr(float(value))
    if isinstance(value, str | int | np.integer | np.bool_):
        return str(value)
    raise ValueError(f"a keyword can't hold this {type(value).__name__}")


def _protected(key: str, text: str, report: Report) -> str:
    """The value as it stands if that reads back, or else in quotes."""
    if _BREAK.search(text):
        raise ValueError("it has a line break, or another character that is not text")
    is_plain = _read_back(text) == text
    if is_plain and text.endswith("\\"):  # which an empty comment will follow
        is_plain = _read_back(f"{text} #") == text
    if is_plain:
        return text
    quoted = f'"{text}"'
    if _read_back(quoted) != quoted:
        raise ValueError("a '#' in it would start a comment, even in quotes")
    report.note(
        f"meta[{key!r}] is written in quotes, to keep a '#' or the spaces at its ends",
        "The quotes will be read back as a part of it. For a comment, use "
        "keyword_comments=.",
    )
    return quoted


def _read_back(text: str) -> str:
    """The value of a keyword that this text follows."""
    _, value = split_keyword(f"key {text}".encode())
    return value


def typedef_lines(
    declared: Sequence[Declared],
    document: Document | None,
    report: Report,
    amendments: Mapping[str, list[str]] | None = None,
) -> tuple[list[str], dict[str, str]]:
    """Define new structs and their enums, in a new file or after a document's text.

    Also return the comments that the document's own structs need from now on, for pydl.
    `amendments` has the lines that are being added to those.
    """
    lines = enums_lines(declared, document.enums if document else {}, report)
    old = document.struct_texts() if document and (declared or amendments) else {}
    before = namings({}, old)
    if amendments:
        old = {
            name: " ".join([text, *amendments.get(name, [])])
            for name, text in old.items()
        }
    bodies = {
        table.struct.name: [
            f"    {member_line(member, report)}" for member in table.struct.members
        ]
        for table in declared
    }
    texts = {name: "\n".join([_OPENING, *body]) for name, body in bodies.items()}
    after = namings(texts, old)
    for name, body in bodies.items():
        lines += ["", _OPENING]
        if after[name].hint:
            lines.append(f"    # {after[name].hint}")
        lines += [*body, f"}} {after[name].spelling};"]
    if lines:
        lines.append("")
    hints = {
        name: after[name].hint
        for name in old
        if name not in bodies and after[name].hint and not before[name].hint
    }
    return lines, hints


def enums_lines(
    declared: Sequence[Declared], known: Mapping[str, Enum], report: Report
) -> list[str]:
    """Define the enums that tables use, apart from those that are known."""
    enums = dict(known)
    longest: dict[str, str] = {}  # of the values that each enum lacks
    for table in declared:
        for column in table.columns:
            if enum := table.enums.get(column.name):
                if enums.setdefault(enum.name, enum) != enum:
                    reason = f"another enum is named {enum.name}, with other labels"
                    raise column.refusal(reason)
                strays = undeclared_values(column, enum)
                note_undeclared(column.name, enum, strays, report)
                longest[enum.name] = max([longest.get(enum.name, ""), *strays], key=len)
    new = (name for name in longest if name not in known)
    return [line for name in new for line in _enum_lines(enums[name], longest[name])]


def _enum_lines(enum: Enum, longest_value: str) -> list[str]:
    """The typedef of an enum."""
    labels = [f"    {label}," for label in enum.labels]
    if labels:
        labels[-1] = labels[-1].removesuffix(",")
    if len(longest_value) > max(map(len, enum.labels), default=0):
        # pydl cuts values to the longest entry here, and takes a comment for a part
        # of the entry below it.
        word = re.sub(r"\W", "_", longest_value)
        labels.insert(0, f"    # In use, but not declared: {word}")
    return ["", "typedef enum {", *labels, f"}} {enum.name};"]


def joined(lines: Iterable[str]) -> bytes:
    """End each line, and encode them."""
    return "".join(f"{line}\n" for line in lines).encode()


def member_line(member: Member, report: Report) -> str:
    """A member, to go on a line of its own as the IDL reader needs."""
    return f"{member.declaration()};{member_comment(member, report)}"


def member_comment(member: Member, report: Report) -> str:
    """What follows a member's semicolon: its description and unit."""
    comment = (member.description or "").strip()
    # An empty unit keeps the description's own end from being read as one.
    if member.unit or split_unit(comment)[1] is not None or comment.endswith("\\"):
        comment = f"{comment} {UNIT_MARK} {member.unit or ''})".lstrip()
    if _BREAK.search(comment):
        reason = "line breaks in a description are written as spaces"
        report.note(reason, "A comment has only one line.", column=member.name)
    comment = _BREAK.sub(" ", comment).translate(_PYDL_SAFE)
    if comment.count('"') % 2:  # the IDL reader would drop the member
        comment = comment.replace('"', "''")
    if BACKSLASH_BEFORE_HASH.search(comment.encode(errors="replace")):
        reason = "the IDL reader drops a member whose comment has a \\ before a #"
        report.note(reason, "Leave one of them out.", column=member.name)
    if member.unit and split_unit(comment)[1] != member.unit.strip():
        reason = "a unit is written in a comment that will not read back as that unit"
        report.note(reason, "Give the column a real unit.", column=member.name)
    return f" # {comment}" if comment else ""
