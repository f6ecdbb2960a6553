"""From bytes to lines, typedefs and rows. Nothing here knows of `Table`."""
