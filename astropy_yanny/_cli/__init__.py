"""The `astropy-yanny` command, built on the public functions alone."""
