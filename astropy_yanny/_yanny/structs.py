"""The result of `read_structs`. Pickles name this module, so the class stays in it."""

import reprlib
from collections.abc import Mapping
from copy import deepcopy
from typing import Any, Self

from astropy.table import Table

from .._core.errors import printable
from .._core.names import listing

_BRIEF = reprlib.Repr()  # a keyword may be repeated hundreds of times
_BRIEF.maxstring = 200


class Structs(dict[str, Table]):
    """
    The tables of a Yanny file by name. Lookups ignore letter case.

    It prints as a summary of the structs and the keywords.

    Attributes
    ----------
    keywords : dict
        The file's keywords, which `write_structs` writes too.
    """

    def __init__(
        self,
        tables: Any = (),
        keywords: Mapping[str, Any] | None = None,
        comments: tuple[str, ...] = (),
    ) -> None:
        super().__init__(tables)
        self.keywords: dict[str, Any] = {} if keywords is None else dict(keywords)
        self._comments = comments
        self._keywords_as_read = {
            key: list(value) if isinstance(value, list) else value
            for key, value in self.keywords.items()
        }

    def __repr__(self) -> str:
        lines = ["Structs"]
        for name, table in self.items():
            rows = "1 row" if len(table) == 1 else f"{len(table)} rows"
            lines.append(f"  {name} ({rows}): {listing(table.dtype.names or ())}")
        lines.append("Keywords")
        lines += [f"  {k}: {_BRIEF.repr(value)}" for k, value in self.keywords.items()]
        return "\n".join(map(printable, lines))

    def _key(self, name: Any) -> Any:
        """The key that has this name in any letter case, or else the name itself."""
        if not isinstance(name, str) or super().__contains__(name):
            return name
        upper = name.upper()
        return next((key for key in self if str(key).upper() == upper), name)

    def __getitem__(self, name: str) -> Table:
        return super().__getitem__(self._key(name))

    def __setitem__(self, name: str, table: Table) -> None:
        super().__setitem__(self._key(name), table)

    def __delitem__(self, name: str) -> None:
        super().__delitem__(self._key(name))

    def __contains__(self, name: object) -> bool:
        return super().__contains__(self._key(name))

    def __or__(self, other: Any) -> Self:  # type: ignore[override]
        merged = self.copy()
        merged.update(other)
        return merged

    def __ior__(self, other: Any) -> Self:  # type: ignore[override]
        self.update(other)
        return self

    def get(self, name: str, default: Any = None) -> Any:
        """Return the table of this name, or else the default."""
        return super().get(self._key(name), default)

    def pop(self, name: str, *default: Any) -> Any:
        """Remove the table of this name, and return it."""
        return super().pop(self._key(name), *default)

    def setdefault(self, name: str, default: Any = None) -> Any:
        """Return the table of this name, after adding the default if there is none."""
        return super().setdefault(self._key(name), default)

    def update(self, *others: Any, **tables: Table) -> None:
        """Add or replace tables."""
        for name, table in dict(*others, **tables).items():
            self[name] = table

    def copy(self) -> Self:
        """Return a copy that shares the tables, and has keywords of its own."""
        other = type(self)(self)
        vars(other).update(deepcopy(vars(self)))
        return other
