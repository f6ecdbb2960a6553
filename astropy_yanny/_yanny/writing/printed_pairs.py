"""Write keywords in pydl's way: the key and the value as they print, on one line.

So a `#` starts a comment, even in the key, and a key's second word joins the value.
"""

from collections.abc import Collection, Iterable
from typing import Any

from ..._core.report import Report
from ..._core.tables.flatten import skip_meta
from ..grammar.document import keyword_span, resembles_row, split_keyword
from .header import can_open_line, comment_texts


def printed_lines(
    pairs: Iterable[tuple[Any, Any]], structs: Collection[str], report: Report
) -> list[str]:
    """A line for each pair. One that would damage the file is left out, and noted."""
    lines = []
    for key, value in pairs:
        code, comment = _split_comment(f"{key} {value}")
        word = split_keyword(code.encode())[0] if code else ""
        if resembles_row(word, structs):
            raise ValueError(
                f"cannot write the keyword {key!r}: it would be read as a row of the "
                "struct of that name. Rename one of them."
            )
        if _has_break(str(key)) or _has_break(code or comment):
            reason = "it has a line break, or another character that is not text"
            skip_meta(key, reason, report)
        elif word and not _can_be_keyword(word, structs):
            skip_meta(key, "a keyword can't have that name", report)
        else:
            line = code + " ".join(comment_texts([comment]))
            if line.endswith("\\"):  # which would join the next line to this one
                line += " #"
            lines.append(line)
    return lines


def _split_comment(text: str) -> tuple[str, str]:
    """Return a line's keyword with its value, and what follows. Either may be empty."""
    line = text.encode().strip()
    if not line or line.startswith(b"#"):
        return "", line.decode()
    _, end = keyword_span(line)
    return line[:end].decode(), line[end:].decode()


def _has_break(text: str) -> bool:
    return len(comment_texts([text])) > 1


def _can_be_keyword(word: str, structs: Collection[str]) -> bool:
    # Without a struct, a file that starts so is taken for a table of delimited values.
    looks_delimited = not structs and ("," in word or ";" in word)
    return can_open_line(word) and not looks_delimited
