"""The options that every reader takes."""

import codecs
import inspect
import textwrap
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypedDict, TypeVar

from .errors import UnknownColumnError

Function = TypeVar("Function", bound=Callable[..., Any])

READ_OPTIONS = """\
    include_names, exclude_names : list of str, optional
        The columns to read, or to leave out. Others are skipped, not converted.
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
        256 MiB and 200 times the compressed size."""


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


class ReadOptions(NamedTuple):
    """The options with their defaults filled in."""

    include_names: tuple[str, ...] | None = None
    exclude_names: tuple[str, ...] = ()
    character_as_bytes: bool = False
    strict: bool = False
    partial: bool = False
    encoding: str | None = None
    max_decompressed_size: float | None = None
    # If given, a selected name need not be in the file; those that are get added here.
    found_names: set[str] | None = None

    @classmethod
    def of(cls, arguments: ReadArguments) -> "ReadOptions":
        """Check and normalise what the user passed."""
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
        )

    def select(
        self, available: Sequence[str], filename: str, kind: str = "column"
    ) -> set[str]:
        """Return the names to read, of those that the file has."""
        known = set(available)
        for name in (*(self.include_names or ()), *self.exclude_names):
            if self.found_names is not None:
                self.found_names.update(known & {name})
            elif name not in known:
                raise UnknownColumnError(
                    f"{filename} has no {kind} {name!r}; it has {listing(available)}"
                )
        included = (
            known
            if self.include_names is None
            else known.intersection(self.include_names)
        )
        return included.difference(self.exclude_names)


def _names(names: Iterable[str] | None) -> tuple[str, ...] | None:
    if names is None:
        return None
    return (names,) if isinstance(names, str) else tuple(names)


def listing(names: Iterable[str], most: int = 100) -> str:
    """Join names for a message."""
    shown = list(names)
    if len(shown) > most:
        shown[most:] = [f"and {len(shown) - most} more"]
    return ", ".join(shown) or "none"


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
