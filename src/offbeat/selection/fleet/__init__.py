"""A model for each of many sources."""
