"""Seeded series of many kinds with planted faults, on which the scorer is trained."""
