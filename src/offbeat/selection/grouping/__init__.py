"""Groups of similar sources."""
