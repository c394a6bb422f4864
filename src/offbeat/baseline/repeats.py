"""How long a reading may stay exactly the same before the sensor counts as stuck."""

from dataclasses import dataclass

import numpy as np

from offbeat.baseline.robust import run_lengths
from offbeat.series import Bools, Floats
from offbeat.stored import Stored

NEVER = 1e18
_FEWEST_CHANGES = 12
_MARGIN = 4


@dataclass(frozen=True)
class Repeats(Stored, tag="baseline.repeats"):
    longest: float = NEVER
    """The run of equal readings that is a fault."""
    rests: tuple[float, ...] = ()
    """Readings at which the source rests by nature, such as zero or a limit. At most two."""

    def frozen(self, readings: Floats) -> Bools:
        """The rows in runs that are too long."""
        starts, lengths = run_lengths(readings)
        return np.repeat(
            (lengths >= self.longest) & ~np.isin(readings[starts], self.rests), lengths
        )


def learn_repeats(readings: Floats, least: int) -> Repeats:
    """Each run counts once, so that a sensor that often freezes does not make it usual."""
    starts, lengths = run_lengths(readings)
    if len(starts) < _FEWEST_CHANGES:
        return Repeats()
    held = readings[starts]
    long = lengths >= least // 2
    runs = np.flatnonzero(long & (held != 0))
    # One freeze with a few stray readings in it is still one.
    resumed = (np.diff(held[runs], prepend=np.nan) == 0) & (np.diff(runs, prepend=0) <= least)
    values, counts = np.unique(held[runs[~resumed]], return_counts=True)
    rests = (0.0, *values[counts >= 3][np.argsort(-counts[counts >= 3])][:1].tolist())
    moving = np.sort(lengths[~np.isin(held, rests)])
    if len(moving) < _FEWEST_CHANGES:
        return Repeats()
    usual = moving[min(int(0.99 * len(moving)), len(moving) - 3)]
    return Repeats(
        float(max(least, _MARGIN * usual if usual < 3 else 1.5 * _MARGIN * usual)), rests
    )
