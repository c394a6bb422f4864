"""Approximate search for the most similar windows."""
