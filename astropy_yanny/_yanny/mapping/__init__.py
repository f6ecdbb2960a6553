"""Between a Yanny file's structs and a Table's columns, `meta` and units."""
