"""The SDDS format: parameters, arrays and columns, in text or binary pages."""
