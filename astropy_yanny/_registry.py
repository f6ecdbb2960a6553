"""Enter both formats in astropy's I/O registry."""

import io
import os
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from astropy.io import registry
from astropy.table import Table
from astropy.utils.exceptions import AstropyUserWarning

from ._core import limits
from ._core.errors import warn
from ._core.files import signatures
from ._sdds import connect as sdds
from ._sdds.mapping import momentum  # noqa: F401  (pickled units look for it)
from ._yanny import connect as yanny

_HEAD_BYTES = 4096  # from which gzip and xz give the first line
# These mean SDDS for a new file. elegant's .out, .log, .mat and .mag are others' too.
_ELEGANTS = ".bun .cen .clo .fin .flr .fma .los .lost .mmap .param .sig .twi".split()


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
    is_claimed = identify(origin, path, file)
    if origin != "write":
        return is_claimed
    with suppress(TypeError, ValueError, OSError):
        name = os.fsdecode(path)
        is_elegants = not is_claimed and signatures.has_suffix(name, *_ELEGANTS)
        if is_elegants and not os.path.exists(name):
            return identify is sdds.identify
        if not os.path.isfile(name):
            return is_claimed
        # elegant names an SDDS file `run.par`.
        if yanny.identify("write", name, None) and _is_sdds(name):
            return identify is sdds.identify
        if is_elegants or not (is_claimed or _has_known_extension(name)):
            with open(name, "rb") as old_file:
                return identify("read", None, old_file)
    return is_claimed


def _is_sdds(name: str) -> bool:
    """Look at the start of a file alone, since every small append comes here."""
    from ._core.targets.locks import open_beside_lock  # the caller may hold a lock

    with open_beside_lock(name, os.O_RDWR, os.stat(name)) as file:
        file.seek(0)
        head = file.read(_HEAD_BYTES)
        compression = signatures.compression_of(head)
        if compression == "bz2":  # which gives nothing before its first block ends
            head += file.read(limits.MIB)
    if compression:
        return sdds.identify("read", None, io.BytesIO(head))
    return signatures.kind_of(head) == signatures.SDDS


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
