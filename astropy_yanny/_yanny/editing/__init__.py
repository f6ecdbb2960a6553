"""Change a Yanny file that exists, and leave the rest of it as it is."""
