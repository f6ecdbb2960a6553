"""Read the example of each format."""

from pathlib import Path

from astropy.table import Table

import astropy_yanny

folder = Path(__file__).parent
holes = Table.read(folder / "plugmap.par", format="yanny", struct="PLUGMAPOBJ")
print(f"Plate {holes.meta['plateId']}\n{holes[:3]}\n")
twiss = Table.read(folder / "ring.twi", format="sdds", page=0)
print(f"Tune {twiss.meta['nux']}\n{twiss[:3]}\n")
print(f"Read with the {astropy_yanny.active_codec()} codec.")
