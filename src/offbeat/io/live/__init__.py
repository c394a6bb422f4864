"""Samples that arrive one at a time."""
