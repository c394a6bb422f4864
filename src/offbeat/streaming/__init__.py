"""Scoring samples as they come, from the past alone."""
