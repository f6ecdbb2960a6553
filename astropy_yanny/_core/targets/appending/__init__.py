"""Add to a regular file in place, beside writers that take no lock."""
