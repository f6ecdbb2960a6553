"""The options that every reader takes."""

import codecs
import inspect
import operator
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from fnmatch import fnmatchcase
from typing import Any, Literal, NamedTuple, TypedDict, TypeVar

from .errors import UnknownColumnError, printable

Function = TypeVar("Function", bound=Callable[..., Any])

READ_OPTIONS = """\
    include_names, exclude_names : list of str, optional
        The columns to read, or to leave out. Others are skipped, not converted.
        ``*`` and ``?`` are wildcards.
    rows : slice, optional
        The rows to read of each struct or page, such as ``slice(-100, None)``.
    character_as_bytes : bool, optional
        Give strings as UTF-8 bytes (dtype ``S``), in a quarter of the memory.
    strict : bool, optional
        Raise a `~astropy_yanny.FormatError` in the place of each
        `~astropy_yanny.FormatWarning`.
    partial : bool, optional
        Return the whole rows before a cut or damaged part, with a warning.
    encoding : str, optional
        By default a byte-order mark decides, else UTF-8, else cp1252.
    max_decompressed_size : int, optional
        How many bytes a compressed file may expand to. By default it is the larger of
        256 MiB and 200 times the compressed size.
    cache, use_fsspec, fsspec_kwargs : optional
        How a URL is fetched, as in `astropy.utils.data.get_readable_fileobj`.
        ``Table.read`` keeps ``cache`` for itself, and ignores it if ``format`` is
        given. This package's own functions always follow it."""


def documents(*, options: str) -> Callable[[Function], Function]:
    """Put shared text in the place of ``{options}`` in a docstring."""

    def fill(function: Function) -> Function:
        if function.__doc__:  # python -OO drops them
            docstring = inspect.cleandoc(function.__doc__)
            function.__doc__ = docstring.replace("{options}", textwrap.dedent(options))
        return function

    return fill


class ReadArguments(TypedDict, total=False):
    """The options as keyword arguments, for type checkers."""

    include_names: Iterable[str] | None
    exclude_names: Iterable[str] | None
    character_as_bytes: bool
    strict: bool
    partial: bool
    encoding: str | None
    max_decompressed_size: float | None
    rows: slice | None
    cache: bool | Literal["update"]
    use_fsspec: bool | None
    fsspec_kwargs: dict[str, Any] | None


class ReadOptions(NamedTuple):
    """The options with their defaults filled in."""

    include_names: tuple[str, ...] | None = None
    exclude_names: tuple[str, ...] = ()
    character_as_bytes: bool = False
    strict: bool = False
    partial: bool = False
    encoding: str | None = None
    max_decompressed_size: float | None = None
    rows: slice | None = None
    url_options: Mapping[str, Any] = {}
    is_prompt: bool = False  # whether each page is due as soon as it is whole
    patience: float | None = None  # the seconds to wait for a file to grow
    # If given, a selected name need not be in the file; those that are get added here.
    found_names: set[str] | None = None

    @classmethod
    def of(cls, arguments: ReadArguments) -> "ReadOptions":
        """Check and normalise what the user passed."""
        if not arguments:
            return cls()
        if unknown := arguments.keys() - ReadArguments.__optional_keys__:
            raise TypeError(
                f"unexpected keyword argument {min(unknown)!r}; "
                f"the general options are {', '.join(ReadArguments.__annotations__)}"
            )
        encoding = arguments.get("encoding")
        return cls(
            _names(arguments.get("include_names")),
            _names(arguments.get("exclude_names")) or (),
            arguments.get("character_as_bytes", False),
            arguments.get("strict", False),
            arguments.get("partial", False),
            None if encoding is None else codecs.lookup(encoding).name,
            arguments.get("max_decompressed_size"),
            _checked_rows(arguments.get("rows")),
            _url_options(arguments),
        )

    def select(
        self, available: Sequence[str], filename: str, kind: str = "column"
    ) -> set[str]:
        """Return the names to read, of those that the file has."""
        known, wanted = set(available), set(self.include_names or ())
        if self.include_names is None and not self.exclude_names:
            return known
        included = set(known if self.include_names is None else ())
        for name in (*(self.include_names or ()), *self.exclude_names):
            matches, is_included = _matching(name, known), name in wanted
            if self.found_names is not None:
                self.found_names.update([name] if matches else [])
            elif not matches and (is_included or not is_pattern(name)):
                raise UnknownColumnError(
                    f"{filename} has no {kind} {name!r}; it has {listing(available)}"
                )
            included.update(matches if is_included else ())
        return included - self.excluded(known)

    def excluded(self, available: set[str]) -> set[str]:
        """Return the names that `exclude_names` takes away."""
        return {
            each for name in self.exclude_names for each in _matching(name, available)
        }


def is_pattern(name: object) -> bool:
    """Whether a name has wildcards."""
    return isinstance(name, str) and ("*" in name or "?" in name)


def _matching(name: str, available: set[str]) -> list[str]:
    if name in available or not is_pattern(name):
        return [name] * (name in available)
    pattern = name.replace("[", "[[]")  # brackets are parts of names
    return [each for each in available if fnmatchcase(each, pattern)]


def _checked_rows(rows: Any) -> slice | None:
    if rows is None:
        return None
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
    return slice(
        *(
            b if b is None else operator.index(b)
            for b in (rows.start, rows.stop, rows.step)
        )
    )


def is_forward(rows: slice) -> bool:
    """Whether a slice can be applied without knowing the length."""
    return all(
        bound is None or bound >= 0 for bound in (rows.start, rows.stop, rows.step)
    )


def ascending(rows: slice, count: int) -> tuple[range, int]:
    """Return the rows of a slice in file order, and the step back to its order."""
    chosen = range(count)[rows]
    step = 1 if chosen.step > 0 else -1
    return chosen[::step], step


def _url_options(arguments: Mapping[str, Any]) -> dict[str, Any]:
    allowed = {"cache": (False, True, "update"), "use_fsspec": (False, True)}
    given = {
        k: v for k in (*allowed, "fsspec_kwargs") if (v := arguments.get(k)) is not None
    }
    for key in given.keys() & allowed:
        if given[key] not in allowed[key]:
            raise ValueError(f"{key} must be one of {allowed[key]}, not {given[key]!r}")
    if not isinstance(given.get("fsspec_kwargs", {}), Mapping):
        raise TypeError(f"fsspec_kwargs must be a dict, not {given['fsspec_kwargs']!r}")
    return given


def _names(names: Iterable[str] | None) -> tuple[str, ...] | None:
    if names is None:
        return None
    return (names,) if isinstance(names, str) else tuple(names)


def listing(names: Iterable[str], most: int = 100) -> str:
    """Join names for a message."""
    shown = list(names)
    if len(shown) > most:
        shown[most:] = [f"and {len(shown) - most} more"]
    return printable(", ".join(shown)) if shown else "none"


def unique_name(name: str, taken: set[str]) -> str:
    """Take a name, with astropy's suffix `_1`, `_2`... if it is not free."""
    unique = name
    if name in taken:
        # Doubling, then bisection: thousands of equal names must not take n**2 steps.
        used, free = 0, 1
        while f"{name}_{free}" in taken:
            used, free = free, 2 * free
        while free - used > 1:
            middle = (used + free) // 2
            used, free = (
                (middle, free) if f"{name}_{middle}" in taken else (used, middle)
            )
        unique = f"{name}_{free}"
    taken.add(unique)
    return unique
