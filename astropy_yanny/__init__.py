"""Read and write Yanny and SDDS files with `astropy.table.Table`.

Importing the package registers the formats ``"yanny"`` and ``"sdds"``.
"""

from ._active import active_codec
from ._convert.connect import convert
from ._core.errors import FormatError, FormatWarning
from ._info import info
from ._many.connect import read_headers, read_many
from ._registry import register as _register
from ._sdds.connect import iter_pages, read_pages, read_parameters, write_pages
from ._yanny.connect import edit, read_keywords, read_structs, write_structs

__version__ = "0.3.0"

__all__ = [
    "FormatError",
    "FormatWarning",
    "active_codec",
    "convert",
    "edit",
    "info",
    "iter_pages",
    "read_headers",
    "read_keywords",
    "read_many",
    "read_pages",
    "read_parameters",
    "read_structs",
    "write_pages",
    "write_structs",
]

_register()
