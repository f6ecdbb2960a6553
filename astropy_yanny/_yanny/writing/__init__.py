"""From declarations and columns to the text of a Yanny file."""
