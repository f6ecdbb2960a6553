"""CSV, and the other text formats of astropy."""
