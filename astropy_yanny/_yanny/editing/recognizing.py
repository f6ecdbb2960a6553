"""Recognise a file's keywords and comments in what FITS or `vstack` made of them."""

from dataclasses import replace
from typing import Any

from ..._core.report import Report
from ..._core.tables.equality import same_value
from ..grammar.document import Document
from ..mapping.keywords import Preamble
from ..mapping.stacked import single_comments, without_copies

_CARD_TEXT = 72  # the characters of a comment that one FITS card holds


def in_terms_of(document: Document, preamble: Preamble, report: Report) -> Preamble:
    """Spell the keywords as the file does, and drop what is only a copy of its own."""
    spellings: dict[str, list[str]] = {}  # the file's keywords, by their upper case
    for key in document.keywords:
        spellings.setdefault(key.upper(), []).append(key)

    def key_in_file(key: Any) -> Any:
        found = spellings.get(key, [])
        if len(found) == 1 and found[0] not in preamble.keywords:
            return found[0]
        return key

    given = dict(preamble.keywords)
    opening = preamble.opening_comments
    held = document.keywords.get("comments")
    if opening and isinstance(held, list) and "comments" not in given:
        # A repeated keyword of this name takes the place of the comments in `meta`.
        given["comments"] = held if opening == single_comments(held) else opening
        opening = []
    # Stacking would have repeated the opening comments too.
    is_single = bool(opening) and opening == document.comments
    keywords = {}
    for key, value in given.items():
        if key not in document.keywords and _describes_fits_file(key, value, document):
            continue
        originals = [document.keywords[other] for other in spellings.get(key, [])]
        if preamble.is_from_fits and any(same_value(o, value) for o in originals):
            continue
        key = key_in_file(key)
        if preamble.may_be_stacked and not is_single:
            value = without_copies(key, value, document.keywords.get(key), report)
        keywords[key] = value
    if preamble.is_from_fits:
        cards = _comment_cards(document)
        opening = [comment for comment in opening if comment.strip() not in cards]
    comments = {key_in_file(key): text for key, text in preamble.comments.items()}
    return replace(
        preamble, keywords=keywords, opening_comments=opening, comments=comments
    )


def _describes_fits_file(key: Any, value: Any, document: Document) -> bool:
    """Whether an entry of `meta` is one that `convert` adds to an extension."""
    return key == "YANNYEXT" or (key == "EXTNAME" and str(value) in document.structs)


def _comment_cards(document: Document) -> set[str]:
    """The texts of the COMMENT cards that astropy makes of a file's `meta`."""
    texts = list(document.comments)
    for key, value in document.keywords.items():
        if key.upper() in ("COMMENT", "COMMENTS"):
            texts += [value] if isinstance(value, str) else value
    return {
        text[start : start + _CARD_TEXT].strip()
        for text in texts
        for start in range(0, len(text) + 1, _CARD_TEXT)
    }
