"""The same families of evidence from the past alone, row by row, for streams."""
