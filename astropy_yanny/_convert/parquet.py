"""Write Parquet in astropy's layout.

astropy's own writer takes only a path, so a pipe would need a temporary file. It also
refuses strings that are objects, and splits an array column row by row, which is slow.
"""

from typing import IO, Any

import numpy as np
from astropy.table import Table, meta, represent_mixins_as_columns
from astropy.utils.data_info import serialize_context_as

from .columns import holds_strings


def write(table: Table, file: IO[bytes]) -> None:
    """Write a table, with its `meta` and the attributes of its columns."""
    import pyarrow.parquet

    with serialize_context_as("parquet"):  # which makes a column of each mask
        plain = represent_mixins_as_columns(table)
    metadata = {"table_meta_yaml": "\n".join(meta.get_yaml_from_table(plain))}
    arrays = {}
    for name, column in plain.columns.items():
        data = np.asarray(column)
        if data.dtype == object and not holds_strings(data):  # arrays of any length
            elements = np.concatenate(data)
            offsets = np.cumsum([0, *map(len, data)], dtype=np.int32)
            arrays[name] = pyarrow.ListArray.from_arrays(offsets, _arrow(elements))
        elif data.ndim > 1:
            elements = data.ravel()
            size = np.prod(data.shape[1:])
            arrays[name] = pyarrow.FixedSizeListArray.from_arrays(
                _arrow(elements), int(size)
            )
        else:
            elements = data
            arrays[name] = _arrow(elements)
        if elements.dtype.kind in "USO":
            metadata[f"table::len::{name}"] = str(_width(elements))
    whole = pyarrow.table(arrays, metadata=metadata)
    pyarrow.parquet.write_table(whole, file, version="2.4")


def _arrow(elements: np.ndarray) -> Any:
    """Make one Arrow array, in the machine's byte order."""
    import pyarrow

    array = pyarrow.array(elements.astype(elements.dtype.newbyteorder("="), copy=False))
    return array.combine_chunks() if isinstance(array, pyarrow.ChunkedArray) else array


def _width(strings: np.ndarray) -> int:
    if strings.dtype == object:
        return max(map(len, strings), default=1)
    return strings.itemsize // (4 if strings.dtype.kind == "U" else 1)
