"""Spread each score over the rows that it describes, and merge the detectors' scores."""

import numpy as np

from offbeat.series import Floats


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


def combine(scores: Floats) -> Floats:
    """From detectors x rows, the highest score of each row. NaN where none has an opinion."""
    return np.fmax.reduce(scores, axis=0, initial=np.nan)
