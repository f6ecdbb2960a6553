"""The row codecs, and the one place that picks the compiled one or Python's.

Both have the interface of the `python` package, and lead to the same tables and bytes.
"""

import os
from typing import TYPE_CHECKING

_IS_PYTHON_FORCED = os.environ.get("ASTROPY_YANNY_PURE_PYTHON", "") not in ("", "0")

if TYPE_CHECKING or _IS_PYTHON_FORCED:
    from . import python as codec
else:
    try:
        from . import compiled as codec
    except ImportError:
        from . import python as codec

__all__ = ["codec"]
