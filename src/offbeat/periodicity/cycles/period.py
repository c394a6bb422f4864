"""The base period of a signal whose period wanders (step 2 of the cycle detector)."""

import numpy as np
from scipy import fft
from scipy.ndimage import maximum_filter1d

from offbeat.periodicity.cycles.shape import cycle_misfit, prime_shape
from offbeat.periodicity.cycles.tracker import FEWEST_CYCLES, SHORTEST_PERIOD, excerpts, smoothed
from offbeat.series import Floats

_CANDIDATES = 6


def shape_period(values: Floats, low: float, high: float) -> float | None:
    """The period between `low` and `high` rows, or None if nothing repeats.

    Wander blurs the autocorrelation more at the period than at a strong harmonic, so its highest
    peak may be the wrong one. The peaks are only candidates, judged by the cycles that they give.
    """
    peaks = _correlation_peaks(values, max(low, SHORTEST_PERIOD), high)
    strongest = sorted(peaks, key=lambda lag: -round(peaks[lag], 3))[: _CANDIDATES - 2]
    # All multiples of a steady period are about as strong, so the shortest must get a hearing.
    shortest = [lag for lag in sorted(peaks) if peaks[lag] > 0.6 * peaks[strongest[0]]][:4]
    misfits = {}
    for lag in sorted({*strongest, *shortest}):
        sample = np.concatenate(excerpts([values], 60 * lag))
        if shape := prime_shape([sample], lag):
            misfits[lag] = cycle_misfit(shape, sample, shortest[0])
    if not misfits or min(misfits.values()) > 0.9:
        return None
    enough = 1.5 * min(misfits.values()) + 0.02
    return next(lag for lag, misfit in misfits.items() if misfit <= enough)


def _correlation_peaks(values: Floats, low: float, high: float) -> dict[float, float]:
    """Lags at which the autocorrelation peaks higher than chance explains, with its value there.

    Each octave of lags is searched with slower changes and faster noise taken out.
    """
    high = min(high, len(values) / FEWEST_CYCLES)
    peaks: dict[float, float] = {}
    first = int(low)
    while first <= high:
        sample = np.concatenate(excerpts([values], 400 * first))
        stride = max(1, first // 64)
        swings = (smoothed(sample, first // 32) - smoothed(sample, first))[first:-first:stride]
        curves = _autocorrelation(np.nan_to_num(swings), 2 * first // stride + 3)
        for lag in range(first // stride, int(min(2 * first, high) // stride) + 1):
            before, here, after = curves[lag - 1 : lag + 2, curves[lag].argmax()]
            if here < before or here <= after:
                continue
            curve = curves[:, curves[lag].argmax()]
            # Bartlett's standard error, from the lags at which a mere drift is still correlated.
            memory = 1 + 2 * np.square(curve[1 : 1 + int(np.argmax(curve[1:] < 0))]).sum()
            chance = min(5.5 * np.sqrt(memory / len(swings)), 0.85)
            is_top = here >= curve[int(0.85 * lag) : int(1.15 * lag) + 1].max()
            if is_top and here > max(0.15, chance) and curve[:lag].min() < 0:
                period = stride * (lag + 0.5 * (before - after) / (before - 2 * here + after))
                if all(abs(period / known - 1) > 0.05 for known in peaks):
                    peaks[max(round(float(period), 3), SHORTEST_PERIOD)] = float(here)
        first *= 2
    return peaks


def _autocorrelation(swings: Floats, lags: int) -> Floats:
    """Lags x channels. Loud stretches are turned down, since one would outweigh many cycles."""
    loudness = maximum_filter1d(np.abs(swings), lags, axis=0)
    bound = 1.5 * np.percentile(loudness, 75, axis=0)
    swings = swings * (bound > 1e-6) / np.maximum(loudness / (bound + 1e-18), 1)
    size = fft.next_fast_len(len(swings) + lags, real=True)
    power = np.abs(fft.rfft(swings - swings.mean(axis=0), size, axis=0)) ** 2
    sums = fft.irfft(power, size, axis=0)[:lags] / (len(swings) - np.arange(lags))[:, None]
    return sums / (sums[0] + 1e-18)
