"""Bytes from a source and to a target: compression, encodings and safe writes."""
