"""Curves that are high where something is odd, each beside the levels that it usually reaches."""
