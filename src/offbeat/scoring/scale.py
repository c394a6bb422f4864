"""From a network's outputs to the scores that users see."""

from typing import Any

import numpy as np

from offbeat.kernel import inlined
from offbeat.series import Floats, Singles

THRESHOLD = 5.0
"""The score at even odds of a fault."""
EDGE = 0.8
"""An event is followed down to this share of the threshold, which no ordinary score reaches."""
_HIGHEST_ORDINARY = 3.9
_HALF_WAY = 3.0
"""Deviations at which an ordinary row has half the highest score that it can have."""
DOUBT_UNIT = 3.0
"""Log-odds over which a row's doubt fades, below even odds."""
_NEAR_EVEN = 0.4
"""Log-odds below even, over which the score climbs from an ordinary one to the threshold."""


@inlined
def score_of(log_odds: Any, unusual: Any) -> Any:
    """Ordinary rows are ordered by how `unusual` their surroundings are, in deviations, and by
    their own doubt. That ranks them better than small odds do. Near even odds, the odds take over.
    """
    below = np.minimum(log_odds, 0.0)
    unusual = unusual + DOUBT_UNIT * np.log1p(np.exp(below / DOUBT_UNIT))
    ordinary = _HIGHEST_ORDINARY * unusual / (unusual + _HALF_WAY)
    nearness = np.exp(-((below / _NEAR_EVEN) ** 2))
    return ordinary + (THRESHOLD - ordinary) * nearness + np.maximum(log_odds, 0.0)


def scores_of(log_odds: Singles, unusual: Singles) -> Floats:
    return score_of(log_odds.astype(float), unusual.astype(float))
