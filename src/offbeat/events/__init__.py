"""An event, its bounds and its explanation."""
