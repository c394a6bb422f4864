"""Local Trend Inconsistency."""
