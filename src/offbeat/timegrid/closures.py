"""The parts of each day or week in which nothing is ever recorded."""

from dataclasses import replace

import numpy as np

from offbeat.series import Ints
from offbeat.timegrid.clock import DAY, HOUR, SECOND, WEEK, Clock


def with_closures(clock: Clock, ticks: Ints) -> Clock:
    """`clock`, knowing the nights and weekends that the observed `ticks` leave out."""
    step = clock.seconds * SECOND
    day = round(DAY / step)
    if clock.months or not clock.even or day < 1 or abs(day * step - DAY) > 1:
        return clock
    if np.diff(ticks).max() <= max(1, HOUR / step):
        return clock
    ticks = np.unique(ticks)
    nightly = _closed(ticks, day, step, least_cycles=3) if day > 1 else []
    weekly = _closed(ticks, round(WEEK / step), step, least_cycles=2)
    nights = [(start + n * day, stop + n * day) for n in range(7) for start, stop in nightly]
    both = _joined(nights + weekly)
    # A late start on two Mondays is chance. A weekend is not.
    if _length(both) - _length(nights) >= 2 * HOUR / step:
        return replace(clock, cycle=7 * day, closed=sum(both, ()))
    return replace(clock, cycle=day, closed=sum(nightly, ())) if nightly else clock


def _closed(ticks: Ints, cycle: int, step: float, least_cycles: int) -> list[tuple[int, int]]:
    """The stretches of the cycle that stayed empty too often for chance."""
    cycles, within = np.divmod(ticks, cycle)
    _, filled = np.unique(cycles, return_counts=True)
    passes = int(np.sum(filled > np.median(filled) / 20))
    if passes < least_cycles:
        return []
    phases, counts = np.unique(within, return_counts=True)
    used = counts > passes / 10
    phases, counts = phases[used], counts[used]
    if not len(phases):
        return []
    lost = float(np.clip(1 - counts.mean() / passes, 0.02, 0.98))
    closed = []
    following = np.r_[phases[1:], phases[0] + cycle]
    for index in np.flatnonzero((following - phases - 1) * step >= HOUR):
        start, stop = int(phases[index]) + 1, int(following[index])
        # The closure must lie between observed rows each time that it is counted.
        crossed = (ticks[-1] - stop) // cycle - (ticks[0] - start) // cycle
        crossed = min(int(crossed), passes)
        long = (stop - start) * step >= 20 * HOUR
        sure = lost < 0.35 and lost ** ((stop - start) * crossed) < 1e-5
        if crossed >= (2 if long or cycle * step < WEEK else 4) and (long or sure):
            closed += [(start, stop)] if stop <= cycle else [(start, cycle), (0, stop - cycle)]
    return _joined([(start, stop) for start, stop in closed if start < stop])


def _joined(stretches: list[tuple[int, int]]) -> list[tuple[int, int]]:
    joined: list[tuple[int, int]] = []
    for start, stop in sorted(stretches):
        if joined and start <= joined[-1][1]:
            joined[-1] = (joined[-1][0], max(stop, joined[-1][1]))
        else:
            joined.append((start, stop))
    return joined


def _length(stretches: list[tuple[int, int]]) -> int:
    return sum(stop - start for start, stop in stretches)
