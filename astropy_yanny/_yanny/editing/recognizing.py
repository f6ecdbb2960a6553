"""Recognise a file's own keywords and comments among those that it is to have."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ..._core.fits_cards import is_added_card
from ..._core.report import Report
from ..._core.tables.equality import same_value
from ..grammar.document import Document
from ..mapping.keywords import Preamble, repeats
from ..writing.header import comment_texts


def as_in_file(preamble: Preamble, document: Document) -> Preamble:
    """Spell keywords as the file does, and leave out the cards that FITS has added."""
    keywords = {
        key: value
        for key, value in preamble.keywords.items()
        if key in document.keywords or not is_added_card(key, value, document.structs)
    }
    for key in _stale_spellings(keywords, document):
        del keywords[key]
    spellings = _spellings(keywords, document)
    keywords = {spellings.get(key, key): value for key, value in keywords.items()}
    spellings = _spellings(preamble.comments, document)
    comments = {
        key if key in keywords else spellings.get(key, key): text
        for key, text in preamble.comments.items()
    }
    return replace(preamble, keywords=keywords, comments=comments)


def _stale_spellings(given: Mapping[Any, Any], document: Document) -> list[str]:
    """Find the second spellings that still have the file's value, as after FITS."""
    own = {
        k.upper(): v for k, v in document.keywords.items() if given.get(k) is not None
    }
    others = [k for k in given if k not in document.keywords and str(k).upper() in own]
    return [key for key in others if same_value(own[key.upper()], given[key])]


def _spellings(given: Mapping[Any, Any], document: Document) -> dict[str, str]:
    """Find the file's spelling of each name, unless that is given as well."""
    unknown = [k for k in given if isinstance(k, str) and k not in document.keywords]
    if not unknown:
        return {}
    free = {k.upper(): k for k in reversed(document.keywords) if k not in given}
    return {key: free.pop(key.upper()) for key in unknown if key.upper() in free}


def without_copies(
    meta: Mapping[Any, Any], document: Document, report: Report
) -> dict[Any, Any]:
    """Take each list once that is the file's own several times over."""
    spellings = _spellings(meta, document)
    single = dict(meta)
    for key, values in meta.items():
        original = document.keywords.get(spellings.get(key, key), [])
        if repeats(values, original):
            single[key] = list(original)
            copies = len(values) // len(original)
            report.note_once(
                f"meta[{key!r}] has the file's values {copies} times over, as after "
                "vstack, so they are taken once",
                "If they are all meant, pass the list in keywords= of write_structs().",
            )
    return single


def with_comments_keyword(preamble: Preamble, document: Document) -> Preamble:
    """Take `meta["comments"]` for the file's repeated keyword of that name, if any."""
    original = document.keywords.get("comments")
    values = preamble.opening_comments
    if not values or not isinstance(original, list) or "comments" in preamble.keywords:
        return preamble
    keywords = preamble.keywords | {"comments": values}
    return replace(preamble, keywords=keywords, opening_comments=[])


def new_comments(comments: list[str], document: Document) -> list[str]:
    """The lines of these opening comments that the file lacks."""
    known = {comment.strip() for comment in document.comments}
    # Writing may split or respell a comment, so both of its forms are looked for.
    new = [comment for comment in comments if comment.strip() not in known]
    return [line for line in comment_texts(new) if line.strip() not in known]
