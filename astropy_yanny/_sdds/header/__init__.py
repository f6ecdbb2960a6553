"""The header: its grammar, reading it and writing it."""
