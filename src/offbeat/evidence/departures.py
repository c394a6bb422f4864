"""Evidence from how far rows depart from the usual value: alone, for a while, or for good."""

import numpy as np

from offbeat.baseline.forecast import forecast
from offbeat.baseline.robust import median, sample, spread
from offbeat.evidence.curves import (
    DRIFT,
    LASTING_CHANGE,
    NOISE,
    OUTLIER,
    SHIFT,
    Family,
    Views,
    both_ways,
    bounded,
    named,
    squashed,
    steps_of,
)
from offbeat.evidence.sliding import sliding_mean, sliding_median
from offbeat.series import Floats

_NOTABLE = 3.0
_CLIPPED = 6.0
"""Sigmas. In a mean over many rows, one outlier counts for no more."""


def outliers(views: Views) -> Family:
    parts, charted, sigmas = views.parts, views.charted, views.sigmas
    noise = parts.model.noise
    errors = sigmas - forecast(parts.departure, parts.sigma, noise)[0] / parts.sigma
    errors = bounded(errors / spread(errors[: parts.known], 0.01))
    local = sigmas - sliding_median(sigmas, 32)
    nearby = charted - sliding_median(charted, 3)
    expected = np.abs(parts.model.scale.inverse(parts.value - parts.departure))
    relative = 0.0 * sigmas
    if parts.model.scale.never_negative:
        least = parts.model.scale.least_noise + 0.01 * expected
        relative = np.log(np.abs(parts.reading) + least) - np.log(expected + least)
    curves = [
        *both_ways(OUTLIER, charted),
        *both_ways(OUTLIER, sigmas),
        *both_ways(OUTLIER, local),
        *both_ways(OUTLIER, views.charted_departure),
        (OUTLIER, np.abs(errors)),
        (OUTLIER, np.abs(nearby)),
        (OUTLIER, steps_of(charted)),
        (OUTLIER, np.abs(charted - sliding_mean(charted, 1))),
    ]
    sizes = (8 * charted, sigmas, local, 16 * views.charted_departure, errors, 16 * relative)
    facts = (*map(squashed, (*sizes, np.abs(sigmas))), *_company(local))
    return Family(curves, named(OUTLIER, *facts))


def _company(sigmas: Floats) -> list[Floats]:
    """How common it is to depart half as far, a quarter as far, and half as far the other way.

    They tell a few outliers that stand clear from the tip of a long tail. 0 for a small departure.
    """
    rows = np.flatnonzero(np.abs(sigmas) > _NOTABLE)
    ordered, shares = np.sort(sample(sigmas, 1 << 15)), np.zeros((3, len(sigmas)), np.float32)
    for share, part in zip(shares, (0.5, 0.25, -0.5), strict=True):
        bars = part * sigmas[rows]
        below = np.searchsorted(ordered, bars)
        beyond = np.where(bars > 0, len(ordered) - below, below)
        share[rows] = np.log((len(ordered) + 1) / (beyond + 1)) / 8
    return list(shares)


def shifts(views: Views) -> Family:
    parts, sigmas = views.parts, views.sigmas
    clipped = np.clip(sigmas, -_CLIPPED, _CLIPPED)
    brief, longer, long = (sliding_median(sigmas, reach) for reach in (2, 8, 40))
    about, wider = sliding_median(sigmas, 256), sliding_median(sigmas, 48)
    means = [sliding_mean(clipped, reach) for reach in (12, 100)]
    level = sliding_median((parts.departure + parts.trend) / median(parts.sigma), 16)
    level = bounded(level - median(level[: parts.known]))
    lasting = bounded(parts.lasting / median(parts.sigma))
    curves = [
        (SHIFT, np.abs(brief)),
        (SHIFT, np.abs(longer)),
        (SHIFT, np.abs(means[0])),
        (SHIFT, np.abs(brief - wider)),
        (SHIFT, np.abs(longer - about)),
        (SHIFT, np.abs(sliding_mean(views.charted_departure, 4))),
        (DRIFT, np.abs(long)),
        (DRIFT, np.abs(means[1])),
        (LASTING_CHANGE, np.abs(level)),
    ]
    sizes = [
        *named(SHIFT, 2 * brief, 4 * longer, 4 * means[0]),
        *named(DRIFT, 4 * long, 8 * means[1]),
        *named(LASTING_CHANGE, 4 * lasting, 2 * level, 4 * np.abs(lasting)),
    ]
    return Family(curves, [(name, squashed(size)) for name, size in sizes])


def loudness(views: Views) -> Family:
    steps = steps_of(views.sigmas)
    usual = float(np.minimum(steps, _CLIPPED)[: views.parts.known].mean()) + 0.01
    brief, long = (sliding_mean(np.minimum(steps / usual, 30), reach) for reach in (6, 48))
    typical = sliding_median(steps / usual, 16)
    curves = [(NOISE, size) for size in (brief, long, 1 / (brief + 0.05), 1 / (long + 0.05))]
    louder = (brief + 0.05, long + 0.05, typical + 0.05, views.parts.louder)
    return Family(curves, [(NOISE, np.log(size) / 4) for size in louder])
