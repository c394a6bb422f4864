"""A small statistical model of each channel: its expected value, its range and its surprises."""
