"""Phase classification with a network."""
