"""Builds the weights of the scorer from the simulator and from public data."""
