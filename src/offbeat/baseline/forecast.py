"""Forecast each departure from those before it, and skip the rows that are not to be followed."""

import numpy as np

from offbeat.baseline.noise import HORIZONS, RATES, Noise
from offbeat.kernel import borrowing_kernel, inlined
from offbeat.series import Floats

HORIZON, LAST_STEP, STATE = range(len(RATES), len(RATES) + 3)
"""A state holds the averages, the rows since one was followed, and the last move. STATE is its
size."""
_FOLLOWED_SIGMAS = 3.0
"""A lone outlier moves the forecast no further than this."""


def forecast(departures: Floats, sigmas: Floats, noise: Noise) -> tuple[Floats, Floats]:
    """Each row's forecast, and how many times `sigmas` its error is. NaN rows are skipped."""
    known = departures[np.isfinite(departures)]
    state, out = np.zeros(STATE), np.empty((2, len(departures)))
    state[:HORIZON], state[HORIZON] = noise.first_level(known) if len(known) else 0.0, 1
    _follow(np.ascontiguousarray(departures), sigmas, noise.weights, noise.growth, state, out)
    return out[0], out[1]


@inlined
def foresee(state: Floats, weights: Floats, growths: Floats) -> tuple[float, float]:
    """The next departure, and how many times the usual its error is."""
    expected = 0.0
    for k in range(len(RATES)):
        expected += weights[k] * state[k]
    if not state[HORIZON] > 1:
        return expected, 1.0
    place = min(np.log2(state[HORIZON]), HORIZONS - 1.001)
    below = growths[int(place)]
    return expected, below + (place - int(place)) * (growths[int(place) + 1] - below)


@inlined
def take_in(state: Floats, expected: float, growth: float, error: float, sigma: float) -> None:
    """Move on by one row, which had this `error` from what `foresee` gave. NaN skips the row."""
    if error != error:
        state[HORIZON] += 1
        return
    # After skipped rows, the level takes up what a wander explains.
    moved = error * (1 - 1 / growth**2)
    reach = max(_FOLLOWED_SIGMAS * sigma, 2 * state[LAST_STEP] * np.sign(error))
    state[LAST_STEP], state[HORIZON] = min(max(error - moved, -reach), reach), 1.0
    # A forecast that fed on itself could run away, so what is followed stays near the values.
    last, now, near = np.float64(state[0]), expected + error - moved, _FOLLOWED_SIGMAS * sigma
    followed = min(max(expected + state[LAST_STEP], min(last, now) - near), max(last, now) + near)
    for k in range(len(RATES)):
        state[k] += moved + RATES[k] * (followed - state[k])


@borrowing_kernel
def _follow(
    departures: Floats, sigmas: Floats, weights: Floats, growths: Floats, state: Floats, out: Floats
) -> None:
    for row in range(len(departures)):
        expected, growth = foresee(state, weights, growths)
        out[0, row], out[1, row] = expected, growth
        take_in(state, expected, growth, departures[row] - expected, sigmas[row])
