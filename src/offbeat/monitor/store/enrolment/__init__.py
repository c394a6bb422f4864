"""Bringing the stored sources into line with a configuration."""
