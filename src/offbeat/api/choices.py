"""The words that `direction` and `threshold` take, as types that an editor can check."""

from typing import Literal, TypeAlias

Direction: TypeAlias = Literal["both", "up", "down"]
"""Which events to report: all, or only those above or below the expected value."""

Rule: TypeAlias = Literal["pot", "3-sigma", "quantile"]
"""How the threshold is set from the scores of normal rows. "pot" is peaks over threshold."""
