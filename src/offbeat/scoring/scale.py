"""From a network's outputs to the scores that users see."""

import numpy as np

from offbeat.kernel import kernel
from offbeat.series import Floats, Singles

THRESHOLD = 5.0
"""The score at even odds of a fault."""
EDGE = 0.55
"""An event is followed down to this share of the threshold, which no ordinary score reaches."""
_HIGHEST_ORDINARY = 2.7
_HALF_WAY = 2.5
"""Deviations at which an ordinary row has half the highest score that it can have."""
_ODDS_UNIT = 8.0
_NEAR_EVEN = 0.8
"""Log-odds below even, over which the score climbs from an ordinary one to the threshold."""


@kernel
def score_of(log_odds: float, shape: float) -> float:
    """Ordinary rows are ordered by how unusual the windows about them are, in deviations, which
    ranks them better than small odds do. Near even odds, and beyond, the odds take over.
    """
    unusual = shape + np.exp(min(log_odds, 0.0) / _ODDS_UNIT)
    ordinary = _HIGHEST_ORDINARY * unusual / (unusual + _HALF_WAY)
    nearness = np.exp(-((min(log_odds, 0.0) / _NEAR_EVEN) ** 2))
    return ordinary + (THRESHOLD - ordinary) * nearness + max(log_odds, 0.0)


@kernel
def scores_of(log_odds: Singles, shapes: Singles) -> Floats:
    scores = np.empty(len(log_odds))
    for row in range(len(scores)):
        scores[row] = score_of(np.float64(log_odds[row]), np.float64(shapes[row]))
    return scores
