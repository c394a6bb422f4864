"""How long a reading may stay exactly the same before the sensor counts as stuck."""

from dataclasses import dataclass

import numpy as np

from offbeat.baseline.robust import longest_stay, run_lengths
from offbeat.series import Bools, Floats
from offbeat.stored import Stored

NEVER = 1e18
_FEWEST_CHANGES = 12
_FEWEST_ZERO_RUNS = 6
_MARGIN = 4


@dataclass(frozen=True)
class Repeats(Stored, tag="baseline.repeats"):
    longest_repeat: float = NEVER
    """The run of equal readings that is a fault."""
    longest_zero: float = NEVER
    """The same for zeros, at which many sources rest by nature."""
    rest: float = 0.0
    """Another such reading, as at a limit. It is never a fault."""

    def frozen(self, readings: Floats) -> Bools:
        """The rows in runs that are too long."""
        starts, lengths = run_lengths(readings)
        held = readings[starts]
        limits = np.where(held == self.rest, NEVER, self.longest_repeat)
        return np.repeat(lengths >= np.where(held == 0, self.longest_zero, limits), lengths)


def learn_repeats(readings: Floats, least: int) -> Repeats:
    """Each run counts once, so that a sensor that often freezes does not make it usual."""
    starts, lengths = run_lengths(readings)
    held = readings[starts]
    zeros = lengths[held == 0]
    longest_zero = (
        max(longest_stay(zeros), 1.5 * least) if len(zeros) >= _FEWEST_ZERO_RUNS else NEVER
    )
    runs = np.flatnonzero((lengths >= least // 2) & (held != 0))
    # One freeze with a few stray readings in it is still one.
    resumed = (np.diff(held[runs], prepend=np.nan) == 0) & (np.diff(runs, prepend=0) <= least)
    values, counts = np.unique(held[runs[~resumed]], return_counts=True)
    rest = float(values[np.argmax(counts)]) if counts.max(initial=0) >= 3 else 0.0
    moving = np.sort(lengths[(held != 0) & (held != rest)])
    if len(moving) < _FEWEST_CHANGES:
        return Repeats(NEVER, longest_zero)
    usual = moving[min(int(0.99 * len(moving)), len(moving) - 3)]
    margin = _MARGIN if usual < 3 else 1.5 * _MARGIN
    return Repeats(float(max(least, margin * usual)), longest_zero, rest)
