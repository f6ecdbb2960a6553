"""Text pages, in both directions. Nothing here knows of `Table`."""
