"""The clock behind a series' times, and the regular grid of its rows."""
