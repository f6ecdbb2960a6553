"""Skip through and copy a file that is too large to be read at once."""

import data
import numpy as np
from astropy.table import Table
from measure import MB, import_time, ms, peak_memory, time_of

import astropy_yanny

HEADER = ["of a 2 GB file", "result"]


def streaming(folder):
    """A 2 GB file of 10 MB pages."""
    path, copy = folder / "long.sdds", folder / "copy.sdds"
    page = data.particles(192_308)

    def pages():
        for number in range(200):
            page.meta["step"] = number
            yield page

    astropy_yanny.write_pages(pages(), path, column_major=True)
    reading = f"astropy_yanny.iter_pages({str(path)!r})"
    copying = f"astropy_yanny.write_pages({reading}, {str(copy)!r})"
    yield [
        "iter_pages into write_pages, peak MB",
        f"{peak_memory(copying)[2] / MB:.0f}",
    ]
    copy.unlink()
    calls = {
        "the first page, ms": lambda: Table.read(path, page=0),
        "the last page, ms": lambda: Table.read(path, page=-1),
        "read_parameters, ms": lambda: astropy_yanny.read_parameters(path),
        "one column of all pages, ms": lambda: Table.read(
            path, page="all", include_names=["id"], exclude_names=["page", "step"]
        ),
        "every page in turn, ms": lambda: np.sum(
            [len(table) for table in astropy_yanny.iter_pages(path)]
        ),
    }
    for name, call in calls.items():
        yield [name, ms(time_of(call))]
    path.unlink()
    yield ["import astropy_yanny, ms", ms(import_time())]
