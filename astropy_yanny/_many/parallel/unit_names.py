"""The caller's enabled units and aliases, which a worker needs to read units alike."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import astropy.units as u
from astropy.units import required_by_vounit


class UnitNames(NamedTuple):
    """What decides how the name of a unit is read."""

    added_units: list[Any]  # enabled, beyond those in `astropy.units`
    aliases: dict[str, Any]

    @classmethod
    def here(cls) -> "UnitNames":
        """Return those of this process."""
        registry = u.get_current_unit_registry()
        standard = set(map(id, [*vars(u).values(), *vars(required_by_vounit).values()]))
        added = [unit for unit in registry.all_units if id(unit) not in standard]
        return cls(added, dict(registry.aliases))

    def are_enabled(self) -> bool:
        """Whether this process reads these names in this way already."""
        registry = u.get_current_unit_registry()
        has_units = all(unit.name in registry.registry for unit in self.added_units)
        return has_units and registry.aliases == self.aliases

    @contextmanager
    def enabled(self) -> Iterator[None]:
        """Enable them, which astropy does for all the threads of this process."""
        here = u.get_current_unit_registry()
        missing = [unit for unit in self.added_units if unit.name not in here.registry]
        # astropy refuses an alias such as T for torr while it has a unit of that name.
        kept = [
            unit
            for unit in here.all_units
            if self.aliases.keys().isdisjoint(unit.names)
        ]
        with u.set_enabled_units(kept + missing), u.set_enabled_aliases(self.aliases):
            yield
