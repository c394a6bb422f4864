"""Trying methods on injected faults."""
