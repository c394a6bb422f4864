"""A source's own noise, range and period, against which faults are sized."""

from dataclasses import dataclass

import numpy as np

from offbeat.periodicity.periods import Rhythm
from offbeat.quantiles import column_quantile
from offbeat.selection.grouping.features import couplings
from offbeat.series import Floats, Ints

_MOST_ROWS = 1 << 15
_SHORTEST_WINDOW = 8
_LEAST_NOISE = 0.004
"""As a share of the range. A signal with no noise still needs a weakest fault."""


@dataclass(frozen=True, eq=False)
class Scales:
    """Arrays have one value a channel."""

    noise: Floats
    low: Floats
    high: Floats
    step: Floats
    """The sensor's resolution, or 0 if its readings are not in steps."""
    window: int
    """The usual length of a fault in rows: the period, if there is one."""
    periodic: bool
    lively: Ints
    """The channels that move at all."""
    coupled: Ints
    """The channels that move with another."""

    def amplitudes(self, strength: float) -> Floats:
        """From twice the noise at strength 0 to well beyond the range at 1, in equal ratios."""
        largest = np.maximum(2 * (self.high - self.low), 24 * self.noise)
        return self.in_steps((2 * self.noise) ** (1 - strength) * largest**strength)

    def in_steps(self, changes: Floats) -> Floats:
        """Round changes to the resolution. A value between two steps would give a fault away."""
        step = np.where(self.step > 0, self.step, 1.0)
        return np.where(self.step > 0, np.rint(changes / step) * step, changes)


def measure_scales(values: Floats, rhythm: Rhythm, longest_window: int) -> Scales:
    """Measure `values` (rows x channels). A period above `longest_window` is too long to use."""
    values = values[-_MOST_ROWS:]
    low, high = column_quantile(values, 0.005, 0.0), column_quantile(values, 0.995, 0.0)
    rarely_moves = high - low < 1e-9
    low = np.where(rarely_moves, column_quantile(values, 0.0, 0.0), low)
    high = np.where(rarely_moves, column_quantile(values, 1.0, 0.0), high)
    # Each difference cancels another part of the signal. The smallest is nearest to the noise.
    residuals = [np.diff(values, axis=0) / 2**0.5, np.diff(values, 2, axis=0) / 6**0.5]
    if rhythm.periods and 2 * rhythm.window <= len(values):
        residuals.append((values[rhythm.window :] - values[: -rhythm.window]) / 2**0.5)
    noise = np.fmin.reduce([_deviation(residual) for residual in residuals])
    lively = np.flatnonzero(high - low >= 1e-9)
    step = np.array([_resolution(column) for column in values.T])
    return Scales(
        np.fmax(noise, np.maximum(_LEAST_NOISE * (high - low), step / 2)),
        low,
        high,
        step,
        min(max(rhythm.window, _SHORTEST_WINDOW), longest_window),
        bool(rhythm.periods) and rhythm.window <= longest_window,
        lively,
        lively[couplings(values[:, lively]) > 0.5],
    )


def _resolution(column: Floats) -> float:
    """The usual distance between neighbouring values, where most values come again and again."""
    known = column[np.isfinite(column)]
    levels = np.unique(known.round(9))
    return float(np.median(np.diff(levels))) if 1 < len(levels) < len(known) / 4 else 0.0


def _deviation(residuals: Floats) -> Floats:
    """A normal standard deviation, from a quantile that neither steps nor rounding upset."""
    return column_quantile(np.abs(residuals), 0.8) / 1.2816
