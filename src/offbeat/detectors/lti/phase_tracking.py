"""Keeps a season in step with data whose cycle is not tied to the calendar.

A machine's cycle drifts, a fitted period is never exact, and a file without times may begin
anywhere in the cycle. So each possible shift of the season keeps a fading sum of its squared
errors about its own mean error, and the shift in use gives way to one that is clearly better.
"""

from math import ceil

import numpy as np

from offbeat.detectors.contract import State
from offbeat.kernel import kernel
from offbeat.periodicity.seasons import Seasons
from offbeat.series import Floats, Ints
from offbeat.stored import require

_MOST_SHIFTS = 512
_LOOKS_A_PERIOD = 64
_MEMORY_PERIODS = 2.0
CLEARLY_BETTER = 0.85
USUAL_MISSES, LEAST_MISS, LARGEST_MISS = 2.0, 0.2, 8.0
GRADUAL_SHIFTS = 1.5


class PhaseLock:
    """Follows one of the periods of `seasons`."""

    def __init__(self, seasons: Seasons, season: int) -> None:
        self.period = period = seasons.periods[season]
        shifts = min(_MOST_SHIFTS, ceil(period) * ceil(64 / period))
        shape = seasons.term(season, np.linspace(0, period, shifts, endpoint=False)).T
        # Twice over, so that every shift is a plain slice.
        self.shape = np.ascontiguousarray(np.tile(shape, 2))
        self.stride = max(1, int(period / _LOOKS_A_PERIOD))
        self.fading = 1 - 1 / max(_MEMORY_PERIODS * period / self.stride, 48)

    def start(self) -> State:
        channels, shifts = len(self.shape), self.shape.shape[1] // 2
        return {
            "costs": np.zeros(shifts),
            "offsets": np.zeros((channels, shifts)),
            "weights": np.zeros(channels),
            "shift": 0,
            "lag": 0.0,
        }

    def places(self, values: Floats, positions: Ints, state: State) -> Floats:
        """Each row's position, moved by the shift that fits the rows up to it."""
        costs, offsets, weights = state["costs"], state["offsets"], state["weights"]
        require(self.shape.shape == (values.shape[1], 2 * len(costs)), "state")
        require(offsets.shape == (values.shape[1], len(costs)), "state")
        require(weights.shape == (values.shape[1],) and 0 <= state["shift"] < len(costs), "state")
        shifts, state["shift"], state["lag"] = _best_shifts(
            values,
            positions,
            self.period,
            self.shape,
            self.stride,
            self.fading,
            costs,
            offsets,
            weights,
            state["shift"],
            state["lag"],
        )
        return positions + shifts * (self.period / len(costs))


@kernel
def _best_shifts(
    values: Floats,
    positions: Ints,
    period: float,
    shape: Floats,
    stride: int,
    fading: float,
    costs: Floats,
    offsets: Floats,
    weights: Floats,
    shift: int,
    lag: float,
) -> tuple[Floats, int, float]:
    """Each row's shift, and the new `shift` and `lag`.

    `offsets` holds each channel's fading mean error at each shift, and `weights` the rows behind
    it. One mean for all would favour the shift in use, however wrong. A small move is made
    gradually, trailing by `lag`, or a very clean signal would seem to jump.
    """
    count = len(costs)
    shifts = np.empty(len(values))
    for row in range(len(values)):
        if positions[row] % stride == 0:
            at = int(positions[row] % period * (count / period) + 0.5) % count
            limit = LARGEST_MISS
            if weights.max() * (1 - fading) > 0.5:
                # Once locked, a short fault counts for little. A true slip soon widens the limit.
                usual_miss = np.sqrt(costs[shift] / weights.sum())
                limit = min(USUAL_MISSES * usual_miss + LEAST_MISS, limit)
            for c in range(values.shape[1]):
                if not np.isfinite(values[row, c]):
                    continue
                season, means, value = shape[c, at : at + count], offsets[c], values[row, c]
                if weights[c]:
                    usual = means[shift] + season[shift]
                    value = min(max(value, usual - limit), usual + limit)
                weights[c] = fading * weights[c] + 1
                share = 1 / weights[c]
                for other in range(count):
                    miss = value - season[other] - means[other]
                    means[other] += share * miss
                    costs[other] += (1 - share) * miss * miss
            bar, better = CLEARLY_BETTER * fading * costs[shift], 0
            for other in range(count):
                costs[other] *= fading
                better += costs[other] < bar
            if better:
                best = int(np.argmin(costs))
                lag = (best - shift + lag + count / 2) % count - count / 2
                shift, lag = best, lag if abs(lag) <= GRADUAL_SHIFTS else 0.0
        lag *= 1 - 1 / max(period / 2, 16)
        shifts[row] = shift - lag
    return shifts, shift, lag
