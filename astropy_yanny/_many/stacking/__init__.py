"""Join the files' rows, and make the Table of them."""
