"""The settings that a process holds, and that reading or `each` may depend on."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

import astropy
import astropy.units as u
import numpy as np
from astropy.config import ConfigItem, ConfigNamespace
from astropy.units import required_by_vounit
from astropy.utils.state import ScienceState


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
        known = u.get_current_unit_registry().registry
        missing = [unit for unit in self.added_units if unit.name not in known]
        with u.add_enabled_units(missing), u.set_enabled_aliases(self.aliases):
            yield


class Settings(NamedTuple):
    """All that a worker of our own takes over from the caller."""

    unit_names: UnitNames
    equivalencies: list[Any]
    configuration: list[tuple[Any, str, Any]]  # a class like `iers.Conf`, key and value
    science_states: dict[Any, Any]  # such as the ephemeris and the cosmology
    editions_of_constants: tuple[str, str]
    float_errors: Any
    warning_filters: list[Any]

    @classmethod
    def here(cls) -> "Settings":
        """Return those of this process and thread."""
        return cls(
            UnitNames.here(),
            list(u.get_current_unit_registry().equivalencies),
            _changed_configuration(),
            _science_states(),
            _editions_of_constants(),
            np.geterr(),
            list(warnings.filters),
        )

    @contextmanager
    def applied(self) -> Iterator[None]:
        """Make them those of this process."""
        if self.editions_of_constants != _editions_of_constants():
            raise RuntimeError("astropy's constants can't change after its import")
        with ExitStack() as stack:
            stack.enter_context(self.unit_names.enabled())
            stack.enter_context(u.set_enabled_equivalencies(self.equivalencies))
            for namespace, key, value in self.configuration:
                stack.enter_context(namespace().set_temp(key, value))
            for state, value in self.science_states.items():
                stack.enter_context(state.set(value))
            stack.enter_context(np.errstate(**self.float_errors))
            stack.enter_context(warnings.catch_warnings())
            warnings.filters[:] = self.warning_filters  # type: ignore[index]
            yield


def _changed_configuration() -> list[tuple[Any, str, Any]]:
    return [
        (namespace, key, item())
        for namespace in ConfigNamespace.__subclasses__()
        for key, item in vars(namespace).items()
        if isinstance(item, ConfigItem) and item() != item.defaultvalue
    ]


def _science_states() -> dict[Any, Any]:
    values = {}
    for state in ScienceState.__subclasses__():
        # The public `get` would load each default, such as the Earth's orientation.
        value = vars(state).get("_value")
        if value is not None and not issubclass(astropy.physical_constants, state):
            values[state] = value
    return values


def _editions_of_constants() -> tuple[str, str]:
    return astropy.physical_constants.get(), astropy.astronomical_constants.get()
