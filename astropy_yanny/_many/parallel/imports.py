"""Let a worker import the modules that its caller can, such as that of `each`.

In a notebook `sys.path` has "", the working folder, which loky takes for the one that
Python started in. And a module may have come from a folder that has been left since.
"""

import os
import sys
from importlib.machinery import ModuleSpec, PathFinder
from typing import Any


def _is_path(entry: object) -> bool:
    return isinstance(entry, str) and os.path.exists(entry or ".")


class CallersImports:
    """Made in the caller, and adopted in a worker, where it is a finder of modules."""

    def __init__(self) -> None:
        # Other entries are for import hooks, as that of an editable install is.
        self._path = [
            os.path.abspath(entry) if _is_path(entry) else entry for entry in sys.path
        ]
        self._folders: dict[str, str] = {}  # of the top-level modules that it has
        for name, module in sys.modules.copy().items():
            spec = None if "." in name else getattr(module, "__spec__", None)
            if isinstance(spec, ModuleSpec) and spec.has_location and spec.origin:
                folder = os.path.dirname(spec.origin)
                is_package = spec.submodule_search_locations is not None
                self._folders[name] = os.path.dirname(folder) if is_package else folder

    def adopt(self) -> None:
        """Import from the caller's places from now on."""
        sys.path[:] = self._path
        sys.meta_path.insert(0, self)

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        """Find a module where the caller did. None leaves it to the other finders."""
        if name not in self._folders:
            return None
        return PathFinder.find_spec(name, [self._folders[name]])
