"""Check the arguments that say what is to be read of each file."""

from collections.abc import Callable, Mapping
from numbers import Integral
from typing import Any, NamedTuple

from astropy.table import Table

from .._core.options import FILE_OPTIONS, ReadOptions, read_options, refuse_all_but
from .._formats import READERS
from .keywords import KeywordTypes, keyword_types

_FORMAT_OF_CHOICE = {"struct": "yanny", "tablename": "yanny", "page": "sdds"}
_NOT_FOR_HEADERS = ("struct", "page", "include_names", "exclude_names", "rows")


class ReadRequest(NamedTuple):
    """What is to be read of each file."""

    format: str | None  # None if each file is to tell
    choice: Any  # the struct or page
    options: ReadOptions
    keywords: KeywordTypes | None  # None for all
    skips_bad_files: bool
    each: Callable[[Table], Table] | None = None
    only_headers: bool = False

    @property
    def stacks_pages(self) -> bool:
        """Whether each file's table has all its pages."""
        return (self.format, self.choice) == ("sdds", "all")


def make_request(
    options: Mapping[str, Any],
    keywords: Any,
    on_error: str,
    each: Callable[[Table], Table] | None = None,
    *,
    only_headers: bool = False,
) -> ReadRequest:
    """Check the options here, or every file would fail over a bad one."""
    if on_error not in ("raise", "skip"):
        raise ValueError(f'on_error must be "raise" or "skip", not {on_error!r}')
    if each is not None and not callable(each):
        raise TypeError(f"each must be a function from Table to Table, not {each!r}")
    reader_options: Any = dict(options)
    format = reader_options.pop("format", None)
    if format is not None and format not in READERS:
        raise ValueError(f'format must be "yanny" or "sdds", not {format!r}')
    choice = None
    if only_headers:
        _check_header_options(reader_options)
    else:
        choices = {
            option: reader_options.pop(option, None) for option in _FORMAT_OF_CHOICE
        }
        format, choice = _format_and_choice(format, choices)
    checked = read_options(**reader_options)
    if only_headers:
        refuse_all_but([*FILE_OPTIONS, "character_as_bytes"], checked, "read_headers")
    return ReadRequest(
        format,
        choice,
        checked,
        keywords=None if keywords is None else keyword_types(keywords),
        skips_bad_files=on_error == "skip",
        each=each,
        only_headers=only_headers,
    )


def _check_header_options(options: Mapping[str, Any]) -> None:
    for option in _NOT_FOR_HEADERS:
        if option in options:
            raise TypeError(f"read_headers takes no {option}=; choose with keywords=")


def _format_and_choice(
    format: str | None, choices: Mapping[str, Any]
) -> tuple[str | None, Any]:
    """Return the format, which a choice implies, and the chosen struct or page."""
    choice = None
    for option, given in choices.items():
        if given is None:
            continue
        if choice is not None or format not in (None, _FORMAT_OF_CHOICE[option]):
            raise TypeError(f"{option}= does not go with the other options")
        format = _FORMAT_OF_CHOICE[option]
        choice = given
    if format == "sdds" and not isinstance(choice, Integral | None) and choice != "all":
        raise ValueError(f'page must be a number or "all", not {choice!r}')
    return format, choice
