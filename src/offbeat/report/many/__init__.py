"""One report for many series."""
