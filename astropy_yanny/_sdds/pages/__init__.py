"""Find, choose and follow the pages of an open file."""
