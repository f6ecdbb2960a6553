"""Units with the speed of light in them, which astropy's FITS writer would refuse.

astropy has no unit c, so it stands as `lsec / s`, which ECSV can hold.
"""

import importlib
import operator
from collections.abc import Callable
from typing import Any

import astropy.units as u


class MomentumUnit(u.CompositeUnit):  # type: ignore[misc]
    """A composite unit that gives FITS its ordinary text.

    FITS has no such unit, and astropy would refuse to write the whole table. This way
    it warns, and the header keeps the text.
    """

    def to_string(self, format: Any = None, **options: Any) -> str:
        if format in (None, "fits"):
            format = "generic"
        return str(super().to_string(format, **options))

    def __reduce__(self) -> tuple[Any, ...]:
        """Load as this class where the package is imported, else as a `CompositeUnit`.

        So a pickle neither needs the package nor imports it, which would register its
        readers in the place of pydl's.
        """
        sys_module = _CallOnLoad(importlib.import_module, "sys")
        imported_modules = _CallOnLoad(getattr, sys_module, "modules")
        module = _CallOnLoad(dict.get, imported_modules, __name__)
        unit_class = _CallOnLoad(getattr, module, "MomentumUnit", u.CompositeUnit)
        return operator.call, (unit_class, self.scale, self.bases, self.powers)


class _CallOnLoad:
    """Stands in a pickle for what a function returns when the pickle is loaded."""

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self._function = function
        self._arguments = arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return self._function, self._arguments


def writable_to_fits(unit: Any) -> Any:
    """Return an equal `MomentumUnit` for a unit with c in it, else the unit."""
    if isinstance(unit, u.CompositeUnit) and u.lsec in unit.bases:
        return MomentumUnit(unit.scale, unit.bases, unit.powers)
    return unit
