"""Two habits of machines that leave no dip in a variogram: switching, and brief scheduled jobs."""

from collections.abc import Sequence

import numpy as np

from offbeat.series import Floats

_FEWEST_FLIPS = 5
_FEWEST_SPIKES = 5


def usual_stay(signal: Floats) -> int:
    """For a signal that switches between two levels, the rows in which it usually does. Else 0."""
    known = signal[np.isfinite(signal)]
    if len(known) < 100:
        return 0
    low, high = np.quantile(known[:: 1 + len(known) // 4096], (0.1, 0.9))
    if high <= low or (np.abs(known - (low + high) / 2) < 0.3 * (high - low)).mean() > 0.02:
        return 0
    flips = np.count_nonzero(np.diff(known > (low + high) / 2))
    return round(2 * len(known) / flips) if flips >= _FEWEST_FLIPS else 0


@np.errstate(over="ignore")
def spike_period(signal: Floats, hints: Sequence[float]) -> float | None:
    """The rows from one spike to the next, if they come on a schedule."""
    jumps = np.abs(np.diff(signal))
    known = jumps[np.isfinite(jumps)]
    if len(known) < 100:
        return None
    high = np.flatnonzero(jumps > max(3.5 * np.quantile(known, 0.9), 0.2 * np.sort(known)[-6]))
    rows = high[np.diff(high, prepend=-99) > 8]
    if len(rows) < 3:
        return None
    step = float(np.median(np.diff(rows)))
    step = next((hint for hint in hints if abs(hint - step) <= 1), step)
    lags = (rows[:5000, None] - rows[None, :16] + 2) % step
    on_time = int((lags <= 4).sum(axis=0).max())
    # A few faults may be evenly spaced by chance. A schedule keeps nearly all its dates.
    fewest = 3 if step in hints else _FEWEST_SPIKES
    if step < 24 or on_time < max(fewest, 0.8 * len(signal) / step, 0.6 * len(rows)):
        return None
    return step
