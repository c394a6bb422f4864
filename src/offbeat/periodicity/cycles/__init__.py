"""Where each cycle starts."""
