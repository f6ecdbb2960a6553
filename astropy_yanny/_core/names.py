"""Choose among names, list them in a message, and keep them apart."""

from collections.abc import Collection, Iterable, Sequence
from fnmatch import fnmatchcase

from .errors import UnknownColumnError, printable
from .options import ReadOptions


def check_names(
    available: Sequence[str], options: ReadOptions, filename: str, kind: str = "column"
) -> None:
    """Refuse a selected name that the file does not have."""
    if absent := absent_names(set(available), options):
        raise UnknownColumnError(
            f"{filename} has no {kind} {absent[0]!r}; it has {listing(available)}"
        )


def selected_names(available: Iterable[str], options: ReadOptions) -> set[str]:
    """Return the names to read, of those that the file has."""
    known = set(available)
    included = known
    if options["include_names"] is not None:
        included = _all_matching(options["include_names"], known)
    return included - excluded_names(known, options)


def excluded_names(available: set[str], options: ReadOptions) -> set[str]:
    """Return the names that `exclude_names` takes away."""
    return _all_matching(options["exclude_names"] or (), available)


def absent_names(available: set[str], options: ReadOptions) -> list[str]:
    """Return the selected names that match nothing. A pattern to exclude need not."""
    included = options["include_names"] or ()
    excluded = options["exclude_names"] or ()
    required = [*included, *(name for name in excluded if not _is_pattern(name))]
    return [name for name in required if not _matching(name, available)]


def _is_pattern(name: object) -> bool:
    return isinstance(name, str) and ("*" in name or "?" in name)


def _all_matching(names: Iterable[str], available: Collection[str]) -> set[str]:
    return {match for name in names for match in _matching(name, available)}


def _matching(name: str, available: Collection[str]) -> list[str]:
    if name in available:
        return [name]
    if not _is_pattern(name):
        return []
    pattern = name.replace("[", "[[]")  # brackets are parts of names
    return [each for each in available if fnmatchcase(each, pattern)]


def listing(names: Iterable[str], most: int = 100) -> str:
    """Join names for a message."""
    shown = list(names)
    if len(shown) > most:
        shown[most:] = [f"and {len(shown) - most} more"]
    return printable(", ".join(shown)) if shown else "none"


def unique_name(name: str, taken: set[str]) -> str:
    """Add a name to those `taken`, with astropy's suffix `_1`, `_2`... if need be."""
    if name in taken:
        name = f"{name}_{_free_suffix(name, taken)}"
    taken.add(name)
    return name


def _free_suffix(name: str, taken: set[str]) -> int:
    # Doubling, then bisection: thousands of equal names must not take n**2 steps.
    used = 0
    free = 1
    while f"{name}_{free}" in taken:
        used = free
        free *= 2
    while free - used > 1:
        middle = (used + free) // 2
        if f"{name}_{middle}" in taken:
            used = middle
        else:
            free = middle
    return free
