"""Scoring a whole series, and finding its events."""
