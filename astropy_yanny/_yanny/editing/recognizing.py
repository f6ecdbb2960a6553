"""Recognise a file's keywords and comments in what FITS or `vstack` made of them."""

from dataclasses import replace
from typing import Any

from ..._core.report import Report
from ..._core.tables.equality import same_value
from ..grammar.document import Document
from ..mapping.keywords import Preamble
from ..mapping.stacked import (
    note_shortened,
    starts_with,
    without_copies,
)

_CARD_TEXT = 72  # the characters of a comment that one FITS card holds


def for_update(preamble: Preamble, document: Document, report: Report) -> Preamble:
    """Put keywords and comments as the file has them, so that only changes differ."""
    preamble = _with_comments_keyword(preamble, document)
    preamble = _as_before_fits(preamble, document)
    return _as_before_stacking(preamble, document, report)


def for_append(preamble: Preamble, document: Document, report: Report) -> Preamble:
    """Spell keywords as the file does, so that none is added a second time."""
    if preamble.is_from_fits:
        preamble = _as_before_fits(preamble, document)
    new_keys = [key for key in preamble.full_lists if key not in document.keywords]
    note_shortened(new_keys, report)
    return preamble


def _as_before_fits(preamble: Preamble, document: Document) -> Preamble:
    """Spell keywords as the file does, and drop what FITS has made of its own."""
    spellings: dict[str, list[str]] = {}  # the file's keywords, by their upper case
    for key in document.keywords:
        spellings.setdefault(key.upper(), []).append(key)

    def key_in_file(key: Any) -> Any:
        found = spellings.get(key, [])
        if len(found) == 1 and found[0] not in preamble.keywords:
            return found[0]
        return key

    keywords = {}
    for key, value in preamble.keywords.items():
        if key not in document.keywords and _describes_fits_file(key, value, document):
            continue
        originals = [document.keywords[other] for other in spellings.get(key, [])]
        if preamble.is_from_fits and _is_fits_copy(value, originals):
            continue
        keywords[key_in_file(key)] = value
    opening = preamble.opening_comments
    if preamble.is_from_fits:
        cards = _comment_cards(document)
        opening = [comment for comment in opening if comment.strip() not in cards]
    return replace(
        preamble,
        keywords=keywords,
        opening_comments=opening,
        comments={key_in_file(key): text for key, text in preamble.comments.items()},
        full_lists={key_in_file(k): full for k, full in preamble.full_lists.items()},
    )


def _as_before_stacking(
    preamble: Preamble, document: Document, report: Report
) -> Preamble:
    """Keep one copy of each list that the file has for a repeated keyword."""
    if not preamble.may_be_stacked:
        return preamble
    # Stacking would have repeated the opening comments too.
    opening = preamble.opening_comments
    has_single_comments = bool(opening) and opening == document.comments
    keywords = {}
    for key, value in preamble.keywords.items():
        original = document.keywords.get(key)
        if key in preamble.full_lists and not starts_with(value, original):
            if starts_with(preamble.full_lists[key], original):
                value = preamble.full_lists[key]  # the file itself has those copies
            else:
                note_shortened([key], report)
        if not has_single_comments:
            value = without_copies(key, value, original, report)
        keywords[key] = value
    return replace(preamble, keywords=keywords)


def _with_comments_keyword(preamble: Preamble, document: Document) -> Preamble:
    """Take `meta["comments"]` for the file's repeated keyword of that name, if any."""
    if preamble.is_from_fits:  # which has mixed that keyword with other comments
        return preamble
    original = document.keywords.get("comments")
    values = preamble.opening_comments
    if not values or not isinstance(original, list) or "comments" in preamble.keywords:
        return preamble
    keywords = preamble.keywords | {"comments": values}
    return replace(preamble, keywords=keywords, opening_comments=[])


def _is_fits_copy(value: Any, originals: list[str | list[str]]) -> bool:
    """Whether FITS has made a value of keywords whose names it spells alike."""
    if len(originals) == 1:
        return same_value(originals[0], value)
    # It mixes the values of `mjd` and `MJD`, and may lose some.
    known = [text for original in originals for text in _as_list(original)]
    return bool(known) and all(
        isinstance(item, str) and item in known for item in _as_list(value)
    )


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _describes_fits_file(key: Any, value: Any, document: Document) -> bool:
    """Whether an entry of `meta` is one that `convert` adds to an extension."""
    return key == "YANNYEXT" or (key == "EXTNAME" and str(value) in document.structs)


def _comment_cards(document: Document) -> set[str]:
    """The texts of the COMMENT cards that astropy makes of a file's `meta`."""
    texts = list(document.comments)
    for key, value in document.keywords.items():
        if key.upper() in ("COMMENT", "COMMENTS"):
            texts += _as_list(value)
    return {
        text[start : start + _CARD_TEXT].strip()
        for text in texts
        for start in range(0, len(text) + 1, _CARD_TEXT)
    }
