"""How much a signal differs from itself at each lag. A period shows as a dip."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from offbeat.series import Floats

SHORTEST_PERIOD = 4
_LEAST_DEPTH = 0.08
_LEAST_SIGNIFICANCE = 5.5


class Dip(NamedTuple):
    lag: float
    depth: float
    """1 for an exact repeat, 0 for none. For a steady signal it is the autocorrelation."""


def _lagged_products(left: Floats, right: Floats, lags: int) -> Floats:
    size = 1 << int(len(left) + lags).bit_length()
    spectrum = np.fft.rfft(left, size)
    other = spectrum if right is left else np.fft.rfft(right, size)
    return np.fft.irfft((spectrum * other.conj()).real, size)[:lags]


def variogram(signals: Sequence[Floats]) -> Floats:
    """The mean squared difference at each lag up to half the longest signal, skipping NaN."""
    lags = max(len(signal) for signal in signals) // 2 + 2
    total, pairs = np.zeros(lags), np.zeros(lags)
    for signal in signals:
        seen = np.isfinite(signal)
        filled = np.where(seen, signal, 0.0)
        reach = min(lags, len(signal))
        if seen.all():
            energy = np.concatenate(([0.0], np.cumsum(filled**2)))
            squares = energy[::-1][:reach] + energy[-1] - energy[:reach]
            pairs[:reach] += len(signal) - np.arange(reach)
        else:
            mask = seen.astype(float)
            squares = 2 * _lagged_products(filled**2, mask, reach)
            pairs[:reach] += np.rint(_lagged_products(mask, mask, reach))
        total[:reach] += squares - 2 * _lagged_products(filled, filled, reach)
    known = np.flatnonzero(pairs >= max(1, 0.02 * pairs[0]))
    return np.maximum(np.interp(np.arange(lags), known, total[known] / pairs[known]), 0.0)


def significant_dips(signals: Sequence[Floats], curve: Floats) -> list[Dip]:
    """The dips of `curve`, the variogram of `signals`, that chance does not explain."""
    squares = np.concatenate([signal[np.isfinite(signal)] ** 2 for signal in signals])
    # A few large values make chance coincidences likely, so they count as few samples.
    samples = min(len(squares), 3 * squares.sum() ** 2 / max(float(np.sum(squares**2)), 1e-300))
    longest = min(int(max(len(signal) for signal in signals) / 3 + 1), len(curve) - 2)
    floor = 1e-6 * curve.mean()
    dips, tried, lifted = [], set(), curve + floor
    for edge in np.unique(np.geomspace(SHORTEST_PERIOD, max(longest, 5), 80).astype(int)).tolist():
        low = max(SHORTEST_PERIOD, int(edge / 1.1))
        near = curve[low : min(int(edge * 1.1), longest) + 1]
        if not len(near):
            continue
        lag = low + int(np.argmax(near <= near.min() + floor))
        reach = max(1, lag // 5)
        if lag in tried or curve[lag] > curve[lag - reach : lag + reach + 1].min() + floor:
            continue
        tried.add(lag)
        around = curve[(lag + 1) // 2 : lag + (lag + 1) // 2].mean()
        before, at, after = curve[lag - 1 : lag + 2]
        ratio = (at + floor) / (around + floor + 1e-300)
        if not ratio < 1 - _LEAST_DEPTH:
            continue
        independent = samples / _correlation_time(lifted, lag)
        if -np.log(ratio) * independent**0.5 > _LEAST_SIGNIFICANCE:
            bend = before - 2 * at + after
            shift = 0.5 * (before - after) / bend if bend > 0 else 0.0
            dips.append(Dip(lag + float(np.clip(shift, -1, 1)), float(1 - ratio)))
    return dips


def _correlation_time(curve: Floats, lag: int) -> float:
    """The rows for each independent sample of x[t] - x[t - lag]."""
    steps = min(lag // 2, len(curve) - lag - 1)
    later, earlier = curve[lag + 1 : lag + steps + 1], curve[lag - steps : lag][::-1]
    covariance = (later + earlier) / 2 - curve[1 : steps + 1]
    correlation = (covariance / curve[lag]).clip(0.0, 1.0)
    # Past its first zero the estimate is mostly noise.
    faded = np.flatnonzero(correlation == 0)
    return float(1 + 2 * np.sum(correlation[: faded[0] if len(faded) else None] ** 2))
