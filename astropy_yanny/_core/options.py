"""The options that the readers take. Each is declared once, in `ReadArguments`.

Its default, its check and its entry in the docstrings all come from there.
"""

import codecs
import inspect
import operator
import textwrap
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import (
    Annotated,
    Any,
    Literal,
    NamedTuple,
    TypedDict,
    TypeVar,
    cast,
    get_type_hints,
)

from astropy.utils.exceptions import AstropyUserWarning

from .errors import warn

Function = TypeVar("Function", bound=Callable[..., Any])


class Option(NamedTuple):
    """What there is to know of one option, besides its name and annotation."""

    kind: str  # the type, as a docstring gives it
    description: str
    default: Any = None
    # Given any value but None: raises if it is bad, and returns its normal form.
    check: Callable[[Any], Any] | None = None
    # Whether it says how a file is opened. `open_source` then serves every reader.
    is_about_the_file: bool = False
    format: str | None = None  # "yanny" or "sdds", if only that one has it


def _names(names: Iterable[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names)


def _slice(rows: Any) -> slice:
    if not isinstance(rows, slice):
        raise TypeError(
            f"rows must be a slice, such as slice(-100, None), not {rows!r}"
        )
    try:
        rows.indices(0)
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"rows={rows} needs whole numbers, and a step other than 0"
        ) from None
    bounds = (rows.start, rows.stop, rows.step)
    return slice(*(None if each is None else operator.index(each) for each in bounds))


def _codec_name(encoding: str) -> str:
    return codecs.lookup(encoding).name


def _one_of(name: str, *allowed: Any) -> Callable[[Any], Any]:
    def check(value: Any) -> Any:
        if value not in allowed:
            raise ValueError(f"{name} must be one of {allowed}, not {value!r}")
        return value

    return check


def _fsspec_arguments(arguments: Any) -> Mapping[str, Any]:
    if not isinstance(arguments, Mapping):
        raise TypeError(f"fsspec_kwargs must be a dict, not {arguments!r}")
    return arguments


class ReadArguments(TypedDict, total=False):
    """The options, as a user passes them."""

    include_names: Annotated[
        Iterable[str] | None,
        Option(
            "list of str",
            "The columns to read. Others are skipped, not converted. ``*`` and ``?`` "
            "are wildcards.",
            check=_names,
        ),
    ]
    exclude_names: Annotated[
        Iterable[str] | None,
        Option("list of str", "The columns to leave out, likewise.", check=_names),
    ]
    rows: Annotated[
        slice | None,
        Option(
            "slice",
            "The rows to read of each struct or page, such as ``slice(-100, None)``.",
            check=_slice,
        ),
    ]
    row_comments: Annotated[
        bool,
        Option(
            "bool",
            "Add a last column named ``#``, with the comment that ends each row.",
            default=False,
            format="yanny",
        ),
    ]
    parameters: Annotated[
        Iterable[str] | None,
        Option(
            "list of str",
            'With ``page="all"``, the parameters to make columns of, constant or not. '
            "The others that vary are left out.",
            check=_names,
            format="sdds",
        ),
    ]
    character_as_bytes: Annotated[
        bool,
        Option(
            "bool",
            "Give strings as UTF-8 bytes (dtype ``S``), in a quarter of the memory.",
            default=False,
        ),
    ]
    strict: Annotated[
        bool,
        Option(
            "bool",
            "Raise a `~astropy_yanny.FormatError` in the place of each "
            "`~astropy_yanny.FormatWarning`.",
            default=False,
            is_about_the_file=True,
        ),
    ]
    partial: Annotated[
        bool,
        Option(
            "bool",
            "Return the whole rows before a cut or damaged part, with a warning.",
            default=False,
            is_about_the_file=True,
        ),
    ]
    encoding: Annotated[
        str | None,
        Option(
            "str",
            "By default a byte-order mark decides, else UTF-8, else cp1252.",
            check=_codec_name,
            is_about_the_file=True,
        ),
    ]
    max_decompressed_size: Annotated[
        float | None,
        Option(
            "int",
            "How many bytes a compressed file may expand to. By default it is the "
            "larger of 256 MiB and 200 times the compressed size.",
            is_about_the_file=True,
        ),
    ]
    cache: Annotated[
        bool | Literal["update"],
        Option(
            'bool or "update"',
            "Whether a URL's content is kept, as in "
            "`astropy.utils.data.get_readable_fileobj`. ``Table.read`` keeps ``cache`` "
            "for itself, and ignores it if ``format`` is given. This package's own "
            "functions always follow it.",
            default=False,
            check=_one_of("cache", False, True, "update"),
            is_about_the_file=True,
        ),
    ]
    use_fsspec: Annotated[
        bool | None,
        Option(
            "bool",
            "Whether fsspec fetches a URL. By default it does for ``s3://`` and "
            "``gs://``.",
            check=_one_of("use_fsspec", False, True),
            is_about_the_file=True,
        ),
    ]
    fsspec_kwargs: Annotated[
        dict[str, Any] | None,
        Option(
            "dict",
            "The arguments of ``fsspec.open``.",
            check=_fsspec_arguments,
            is_about_the_file=True,
        ),
    ]


class ReadOptions(ReadArguments):
    """Every option, checked or at its default. Only `read_options` makes one."""


OPTIONS: dict[str, Option] = {
    name: annotation.__metadata__[0]
    for name, annotation in get_type_hints(ReadArguments, include_extras=True).items()
}
FILE_OPTIONS = [name for name, option in OPTIONS.items() if option.is_about_the_file]
YANNY_OPTIONS = [name for name, option in OPTIONS.items() if option.format != "sdds"]
SDDS_OPTIONS = [name for name, option in OPTIONS.items() if option.format != "yanny"]
_DEFAULTS = {name: option.default for name, option in OPTIONS.items()}


def read_options(**arguments: Any) -> ReadOptions:
    """Check what the user passed, and fill in the rest."""
    options = dict(_DEFAULTS)
    for name, value in arguments.items():
        if name not in OPTIONS:
            raise TypeError(
                f"unexpected keyword argument {name!r}. Table.read takes struct= for "
                f"Yanny, page= for SDDS. The general options are {', '.join(OPTIONS)}"
            )
        if value is not None:
            check = OPTIONS[name].check
            options[name] = value if check is None else check(value)
    return cast(ReadOptions, options)


def refuse_unknown(options: Mapping[str, Any]) -> None:
    """Refuse what a writer has no option for, such as FITS's `name=`."""
    if options:
        raise TypeError(
            f"unexpected keyword argument {next(iter(options))!r}. A Yanny table is "
            "named with struct=. SDDS has no names, and page= is only for reading"
        )


# Every reader has always taken these, so a program may pass them where they do nothing.
_NEVER_REFUSED = (
    "include_names",
    "exclude_names",
    "rows",
    "character_as_bytes",
    "strict",
    "partial",
    "encoding",
    "max_decompressed_size",
)


def refuse_all_but(usable: Collection[str], options: ReadOptions, reader: str) -> None:
    """Let no option pass in silence that this reader has no use for."""
    for name, value in options.items():
        if value == OPTIONS[name].default or name in usable:
            continue
        if name not in _NEVER_REFUSED:
            raise TypeError(f"{name}= has no meaning for {reader}")
        warn(AstropyUserWarning(f"{name}= has no effect on {reader}; leave it out"))


def described(names: Iterable[str]) -> str:
    """Return the entries of these options for a docstring's list of parameters."""
    lines = []
    for name in names:
        lines.append(f"{name} : {OPTIONS[name].kind}, optional")
        lines += textwrap.wrap(
            OPTIONS[name].description,
            width=84,
            initial_indent="    ",
            subsequent_indent="    ",
            break_on_hyphens=False,
        )
    return "\n".join(lines)


def documents(*, options: str) -> Callable[[Function], Function]:
    """Put shared text in the place of ``{options}`` in a docstring."""

    def fill(function: Function) -> Function:
        if function.__doc__:  # python -OO drops them
            docstring = inspect.cleandoc(function.__doc__)
            function.__doc__ = docstring.replace("{options}", textwrap.dedent(options))
        return function

    return fill
