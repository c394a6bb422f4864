"""The scorer may be a row or two off at a fault's edges, where the departures are exact."""

import numpy as np

from offbeat.baseline.robust import median
from offbeat.series import Floats

_MOST_ROWS = 12
_CLEAR, _SLIGHT = 3.0, 0.3
"""A fault is clear at so many times the steps of the noise, and a row is not in it at such a share
of its size."""
_SHORTEST_FREEZE = 8


@np.errstate(over="ignore")
def calm_edges(errors: Floats, lead: int) -> tuple[int, int]:
    """How many rows at the start and the end of a clear fault are not in it.

    The first `lead` of the departures come before the event.
    """
    sizes, steps = np.abs(errors[lead:]), np.abs(np.diff(errors))
    seen, steps = sizes[np.isfinite(sizes)], steps[np.isfinite(steps)]
    if len(seen) < 2 or not len(steps):
        return 0, 0
    size, noise = float(np.quantile(seen, 0.7, method="higher")), median(steps)
    calm = sizes <= min(_SLIGHT * size, _CLEAR * noise)
    if size <= _CLEAR * noise:
        return 0, 0
    before, after = (int(np.argmin(own)) for own in (calm, calm[::-1]))
    return before * (before <= _MOST_ROWS), after * (after <= _MOST_ROWS)


def still_frozen(readings: Floats, stop: int) -> int:
    """How many rows from `stop` on hold the reading at which those before it were stuck."""
    held = readings[stop - 1]
    if stop < _SHORTEST_FREEZE or not (readings[stop - _SHORTEST_FREEZE : stop] == held).all():
        return 0
    return int(np.argmin(np.append(readings[stop:] == held, False)))
