"""The list that `each=` gets for a keyword of a type such as `list[float]`."""

from collections.abc import Iterable
from typing import Any

from astropy.io.misc.yaml import AstropyDumper


class Items(list[Any]):
    """A keyword's items. A plain list would be written with a line for each."""

    def __init__(self, items: Iterable[Any], as_read: str | list[str]) -> None:
        super().__init__(items)
        self._first_items = list(self)
        self._as_read = as_read

    def as_keyword(self) -> str | list[str]:
        """The value as it was read, or if the items have changed one line of them."""
        if self == self._first_items:
            return self._as_read
        texts = map(str, self)
        return " ".join(t if len(t.split()) == 1 else f'"{t}"' for t in texts)


AstropyDumper.add_representer(Items, AstropyDumper.represent_list)  # for ECSV
