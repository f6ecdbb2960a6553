"""The Yanny format: keywords, enums and C-like structs."""
