"""LTI written as the paper's equations read: the twin of the kernel, for tests and timing."""

import numpy as np

from offbeat.detectors.lti.inconsistency import WEIGHT_FLOOR


def df_dist(actual, forecast):
    """Equation 1, over the channels that have a value."""
    seen = np.isfinite(actual)
    return np.mean((actual[seen] - forecast[seen]) ** 2)


def wls_dist(actual, forecast):
    """Equations 3 to 5, over the frames that have a value."""
    total = decays = 0.0
    for i, (frame, guess) in enumerate(zip(actual, forecast, strict=True), 1):
        if np.isfinite(frame).any():
            total += np.exp(i - len(actual)) * df_dist(frame, guess)
            decays += np.exp(i - len(actual))
    return total / decays


def naive_lti(values, forecasts, growth, midpoint):
    """Equations 6, 7, 10 and 11. `forecasts[i, 0]` is frame i's forecast of frame i + 1."""
    rows, horizon, _ = forecasts.shape
    lti, normal = np.full(rows, np.nan), np.ones(rows)
    for t in range(rows):
        makers = [i for i in range(max(t - horizon, 0), t) if np.isfinite(forecasts[i]).all()]
        if np.isnan(values[t]).all():
            normal[t] = WEIGHT_FLOOR
        elif makers:
            distances = [wls_dist(values[i + 1 : t + 1], forecasts[i, : t - i]) for i in makers]
            lti[t] = np.average(distances, weights=normal[makers])
            anomalous = 1 / (1 + np.exp(-growth * (lti[t] - midpoint)))
            normal[t] = max(1 - anomalous, WEIGHT_FLOOR)
    return lti
