"""Enter both formats in astropy's I/O registry."""

import os
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from astropy.io import registry
from astropy.table import Table
from astropy.utils.exceptions import AstropyUserWarning

from ._core.errors import warn
from ._sdds import connect as sdds
from ._sdds.mapping import momentum  # noqa: F401  (pickled units look for it)
from ._yanny import connect as yanny


def register() -> None:
    """Register for Table, in the place of any earlier entries.

    QTable and other subclasses inherit these. An entry for QTable itself would hide
    from it every format that astropy has registered for Table.
    """
    with suppress(registry.IORegistryError):
        earlier = getattr(registry.get_reader("yanny", Table), "__module__", None)
        if earlier != yanny.__name__:
            message = (
                f'astropy_yanny replaces the "yanny" reader of {earlier}, so strings '
                "will now be str. Pass character_as_bytes=True to keep bytes."
            )
            warn(AstropyUserWarning(message))
    with registry.delay_doc_updates(Table):
        # An SDDS file's first line is sure, so it wins over what the extension says.
        for name, module, priority in (("yanny", yanny, 0), ("sdds", sdds, 1)):
            registry.register_reader(name, Table, module.read_table, True, priority)
            registry.register_writer(name, Table, module.write_table, force=True)
            identifier = partial(_identify, module.identify)
            registry.register_identifier(name, Table, identifier, force=True)


def _identify(
    identify: Callable[..., bool],
    origin: str,
    path: Any,
    file: Any,
    /,
    *args: Any,
    **kwargs: Any,
) -> bool:
    """Ask a format's identifier. A file that is written over may keep its format."""
    if identify(origin, path, file):
        return True
    if origin == "write":
        with suppress(TypeError, ValueError, OSError):
            name = os.fsdecode(path)
            if os.path.isfile(name) and not _has_known_extension(name):
                with open(name, "rb") as old_file:
                    return identify("read", None, old_file)
    return False


def _has_known_extension(regular_file: str) -> bool:
    """Whether any format, ours included, would claim a new file of this name.

    A low priority for our writers would not do: astropy ignores it for a QTable.
    """
    # Asking every format would add a tenth to the time of a small append.
    if any(module.identify("write", regular_file, None) for module in (yanny, sdds)):
        return True
    # Nothing can exist below a regular file, so only the name can count.
    absent = os.path.join(regular_file, os.path.basename(regular_file))
    return bool(registry.identify_format("write", Table, absent, None, [absent], {}))
