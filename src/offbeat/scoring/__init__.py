"""The trained networks that turn evidence into scores, and their weights."""
