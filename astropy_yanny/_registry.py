"""Enter both formats in astropy's I/O registry."""

from contextlib import suppress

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
            registry.register_identifier(name, Table, module.identify, force=True)
