"""Fitting, calibrating and combining detectors, and their thresholds."""
