"""Detectors that rest on simple statistics of the values."""
