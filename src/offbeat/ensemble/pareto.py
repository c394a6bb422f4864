"""The generalised Pareto tail of peaks over a threshold (Liu et al., 3.3)."""

import math

import numpy as np

from offbeat.series import Floats

_HEAVIEST_SHAPE = 0.3
_TRIALS = np.arange(1, 13) / 12 * _HEAVIEST_SHAPE / (1 - _HEAVIEST_SHAPE)


def fit_pareto(excesses: Floats, doubtful: int = 0) -> tuple[float, float]:
    """The likeliest shape and scale, searched on Grimshaw's profile.

    Of the `doubtful` highest excesses only this counts: they lie above all the others. The shape
    is kept from 0 up, since a bounded tail would put the threshold just above the highest score
    seen. It is capped, since faults among the peaks would pass for a very heavy tail.
    """
    sure = len(excesses) - doubtful
    ordered = np.sort(excesses)
    ordered[sure:] = ordered[sure - 1] if sure > 0 else 0.0
    mean = float(ordered.sum()) / max(sure, 1)
    if mean <= 0:
        return 0.0, 0.0
    ratios = _TRIALS / mean
    logs = np.log1p(ratios[:, None] * ordered)
    shapes = logs.sum(axis=1) / sure
    costs = np.log(shapes / ratios) + logs[:, :sure].mean(axis=1)
    best = int(costs.argmin())
    if costs[best] >= math.log(mean):
        return 0.0, mean
    return float(shapes[best]), float(shapes[best] / ratios[best])


def pareto_excess(shape: float, scale: float, rarity: float) -> float:
    """The excess that one peak in `rarity` passes: equation 11, with its limit at a shape of 0."""
    steps = math.log(max(rarity, 1.0))
    return scale * (math.expm1(shape * steps) / shape if shape else steps)
