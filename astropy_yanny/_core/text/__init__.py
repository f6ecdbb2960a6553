"""Rows of either format, from lines of text and to them."""
