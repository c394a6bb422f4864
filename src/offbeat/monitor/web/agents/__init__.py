"""The formats in which metrics agents write: each gives points that name their own sources."""
