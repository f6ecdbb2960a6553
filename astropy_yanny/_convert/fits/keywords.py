"""Make a valid card of each keyword that a card can hold exactly."""

import re
import warnings
from contextlib import suppress
from datetime import datetime
from typing import Any

from astropy.io import fits
from astropy.io.fits.connect import REMOVE_KEYWORDS, is_column_keyword

from ..._core import fits_cards

# These describe the FITS file itself, so a keyword of that name gets no card.
_STRUCTURAL = {
    *REMOVE_KEYWORDS,
    *"EXTNAME EXTVER COMMENT HISTORY CONTINUE END SIMPLE EXTEND".split(),
    *"BSCALE BZERO CHECKSUM DATASUM".split(),
    fits_cards.EXTRAS,
    fits_cards.LONG_STRINGS,
}
# The other keywords that the standard reserves, and the types that a table allows them.
_TYPES = {
    "AUTHOR|CREATOR|INSTRUME|OBJECT|OBSERVER|ORIGIN|REFERENC|TELESCOP": (str,),
    "(EQUINOX|L(AT|ON)POLE|REST(FRE?Q|WAV)|VEL(ANGL|OSYS)|ZSOURCE).?": (int, float),
    "EXTLEVEL": (int,),
    "BLANK|BLOCKED|BUNIT|DATAMAX|DATAMIN|EPOCH|GROUPS|HIERARCH|WCSAXES.?": (),
    r"(C(D|DELT|NAME|RDER|ROTA|RPIX|RVAL|SYER|TYPE|UNIT)|TCROT)\d.*": (),
    r"P(C|S|SCAL|TYPE|V|ZERO)\d.*": (),
}
# Those that must have one of a few values.
_CHOICES = {
    "RADEC?SYS.?": "ICRS FK5 FK4 FK4-NO-E GAPPT".split(),
    "(SPECSYS|SSYSOBS|SSYSSRC).?": (
        "TOPOCENT GEOCENTR BARYCENT HELIOCEN LSRK LSRD GALACTOC LOCALGRP CMBDIPOL "
        "SOURCE"
    ).split(),
}
_DATE = re.compile(r"\d{4}-\d\d-\d\d(T\d\d:\d\d:\d\d(\.\d+)?)?")


def is_structural(key: str) -> bool:
    """Whether a keyword would describe the FITS file itself."""
    upper = key.upper()
    return upper in _STRUCTURAL or is_column_keyword(upper) or "NAXIS" in upper


def is_users(key: str) -> bool:
    """Whether a card has a value that someone gave it. Comments have none."""
    return bool(key) and not is_structural(key)


def plain_meta(cards: dict[str, Any]) -> dict[str, Any]:
    """The keywords of astropy's `meta`. One without a value is "", as in Yanny."""
    meta = {}
    for key, value in cards.items():
        is_spacing = not key and not "".join(value).strip()
        if key != "EXTNAME" and not is_spacing:
            meta[key] = "" if isinstance(value, fits.card.Undefined) else value
    return meta


def cards_of(meta: dict[Any, Any]) -> tuple[list[Any], dict[Any, Any]]:
    """Return a card for each entry that can have one, and the other entries."""
    cards = {}  # by the key in upper case, since FITS programs ignore letter case
    without_card = {}
    for key, value in meta.items():
        card = _card(key, value)
        if card is None or key.upper() in cards:
            without_card[key] = value
        else:
            cards[key.upper()] = card
    return list(cards.values()), without_card


def _card(key: Any, value: Any) -> Any:
    """A card that reads back as this key and value, or None."""
    if not isinstance(key, str) or type(value) not in (str, int, float):
        return None
    if is_structural(key):
        return None
    if key == "comments" and not isinstance(value, str):  # astropy's reader would fail
        return None
    with warnings.catch_warnings(), suppress(ValueError, Warning, fits.VerifyError):
        warnings.simplefilter("error")
        card = fits.Card(key if _is_standard(key, value) else f"HIERARCH {key}", value)
        card = _with_whole_quotes(card)
        read = fits.Card.fromstring(card.image)
        is_text = card.image.isascii() and card.image.isprintable()
        if is_text and (read.keyword, repr(read.value)) == (key, repr(value)):
            return card
    return None


def _with_whole_quotes(card: Any) -> Any:
    """Break a long string anew, if astropy has broken it within a doubled quote."""
    if all(line.count("'") % 2 == 0 for line in re.findall(".{80}", card.image)):
        return card
    # Even if all are quotes, 33 characters fit a line.
    parts = [part.replace("'", "''") for part in re.findall(".{1,33}", card.value)]
    lines = [card.image.partition("'")[0] + "'&'"]
    lines += [f"CONTINUE  '{part}&'" for part in parts[:-1]]
    lines.append(f"CONTINUE  '{parts[-1]}'")
    return fits.Card.fromstring("".join(line.ljust(80) for line in lines))


def _is_standard(key: str, value: str | float) -> bool:
    """Whether the standard allows a plain card. If not, a HIERARCH card is valid."""
    if not (len(key) <= 8 and key.isupper() and key.isidentifier()):
        return False
    if key.startswith("DATE"):
        return _is_date(str(value))
    for pattern, types in _TYPES.items():
        if re.fullmatch(pattern, key):
            return type(value) in types
    for pattern, choices in _CHOICES.items():
        if re.fullmatch(pattern, key):
            return value in choices
    return True


def _is_date(text: str) -> bool:
    try:
        datetime.fromisoformat(text)
    except ValueError:
        return False
    return _DATE.fullmatch(text) is not None
