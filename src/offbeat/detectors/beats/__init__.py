"""Cutting a signal into beats and judging each one whole, with or without a network."""
