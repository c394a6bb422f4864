"""Faults to inject into a source."""
