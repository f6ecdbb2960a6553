"""The `astropy-yanny` command: the public functions, and a few helpers of `_core`."""
