"""Exact search for the most similar windows."""
