"""Tables from plain arrays, and plain arrays from Tables."""
