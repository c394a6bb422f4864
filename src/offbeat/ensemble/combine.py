"""Spread each score over the rows that it describes, and merge the detectors' votes."""

import numpy as np

from offbeat.kernel import kernel
from offbeat.series import Bools, Floats

_KNEE = 5.0
_BOOST_FROM = 4.0
_BOOST = 0.5
_FLOOR = 1.0


def spread_back(scores: Floats, span: int) -> Floats:
    """For each row, the mean score of the windows of `span` rows that hold it, skipping NaN."""
    if span == 1:
        return scores
    known = np.isfinite(scores)
    padding = (1, span - 1), *((0, 0),) * (scores.ndim - 1)
    totals = np.cumsum(np.pad(np.where(known, scores, 0.0), padding), axis=0)
    counts = np.cumsum(np.pad(known, padding), axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        return (totals[span:] - totals[:-span]) / (counts[span:] - counts[:-span])


def combine(votes: Floats, is_pointwise: Bools) -> Floats:
    """One score for each row from detectors x rows, NaN if none spoke.

    It is the mean of the loudest. Detectors that judge single rows are `sharp`, and get a boost
    while the others are damped, so that a spike stands above the windows that merely hold one.
    """
    if len(votes) == 1:
        return votes[0].copy()
    scores = np.empty(votes.shape[1])
    mean_of_loudest(votes, is_pointwise, scores)
    return scores


@kernel
def mean_of_loudest(votes: Floats, is_pointwise: Bools, scores: Floats) -> None:
    for row in range(votes.shape[1]):
        first = second = third = boost = 0.0
        any_opinion = False
        for member in range(len(votes)):
            vote = votes[member, row]
            any_opinion |= vote == vote
            if is_pointwise[member] and vote > _BOOST_FROM:
                boost = max(boost, _BOOST * (vote - _BOOST_FROM))
            elif vote > _KNEE:
                vote = np.sqrt(vote * _KNEE)
            # Votes start from below zero so that calm rows keep their order.
            vote = vote + _FLOOR if vote > -_FLOOR else 0.0
            third = max(third, min(vote, second))
            second = max(second, min(vote, first))
            first = max(first, vote)
        scores[row] = (first + second + third) / 3 - _FLOOR + boost if any_opinion else np.nan
