"""Convert a file to another format."""
