"""Forwards to `pages/file.py`."""

from .pages.file import PageFile

__all__ = ["PageFile"]
