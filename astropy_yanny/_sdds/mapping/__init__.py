"""Between what an SDDS file holds and a Table's columns, `meta` and units."""
