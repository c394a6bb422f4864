"""Periods, cycle starts and seasonal terms."""
