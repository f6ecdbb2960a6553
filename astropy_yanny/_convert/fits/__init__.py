"""FITS files that conform to the standard, and come back as they went in."""
