"""Read many files into one Table."""
