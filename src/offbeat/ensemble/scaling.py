"""Bring each channel to a level of 0 and a spread of about 1, whatever its units and its drift."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from offbeat.kernel import kernel
from offbeat.periodicity.periods import Rhythm
from offbeat.periodicity.schedules import usual_stay
from offbeat.quantiles import column_quantile
from offbeat.series import Bools, Floats
from offbeat.stored import Stored, require

_LIMIT = 1e6
_MOST_ROWS = 1 << 17
_FOLLOWING_ROWS = 32
_WANDER = 0.4


@dataclass(frozen=True, eq=False)
class Scaling(Stored, tag="scaling"):
    """For each channel: value = (reading - baseline) / spread.

    The baseline is fixed for a channel that keeps its level. For one that drifts it rises by
    `slope` a row and closes the share `pull` of its distance to the reading. A counter has a pull
    of 1, so that its value is its increase. A `sparse` channel rests at one value most of the time,
    and gets the square root, as counts do, so that two at once is no great surprise. A channel that
    was never seen has a centre of NaN, and so stays missing.
    """

    centre: Floats
    spread: Floats
    slope: Floats
    pull: Floats
    sparse: Bools
    cycle: int = 1
    """Rows in the longest period."""

    def check(self) -> None:
        shapes = {
            part.shape for part in (self.centre, self.spread, self.slope, self.pull, self.sparse)
        }
        require(len(shapes) == 1 and self.centre.ndim == 1 and (self.spread > 0).all(), "scaling")
        require(self.cycle > 0, "period")

    @cached_property
    def drifts(self) -> bool:
        return bool(self.pull.any())

    @cached_property
    def _takes_roots(self) -> bool:
        return bool(self.sparse.any())

    def start(self, ahead: Floats | None = None) -> Floats:
        """The state: each channel's baseline, above its last reading.

        A drifting channel takes its first baseline from the rows `ahead`, if given.
        """
        unknown = np.full(len(self.centre), np.nan)
        state = np.array([np.where(self.pull > 0, unknown, self.centre), unknown])
        following = (self.pull > 0) & (self.pull < 1)
        if ahead is None or not following.any():
            return state
        early = ahead[: self.cycle if self.cycle > 1 else 9]
        trial = np.array([column_quantile(early, 0.5) - self.slope * (len(early) / 2 + 1), unknown])
        if 1 < self.cycle <= len(ahead):  # Go round the first cycle until the baseline repeats.
            for _ in range(min(round(3 / self.pull[following].min() / self.cycle) + 1, 50)):
                self.apply(early, trial)
                trial[0] -= self.slope * self.cycle
        state[0, following] = trial[0, following]
        return state

    def apply(self, readings: Floats, state: Floats) -> tuple[Floats, Floats]:
        """The values, and each row's baseline. `state` moves on, in place."""
        baselines = state[:1]
        if self.drifts:
            baselines = np.empty(readings.shape)
            _follow(readings, self.slope, self.pull, self.spread, state, baselines)
        values = np.empty(readings.shape)
        _standardise(readings, baselines, self.spread, values)
        if self._takes_roots:
            size = np.abs(values)
            roots = np.sign(values) * np.sqrt(size) * (size * self.spread > _rounding(baselines))
            values = np.where(self.sparse, roots, values)
        return values, baselines

    def apply_afresh(self, readings: Floats) -> tuple[Floats, Floats]:
        """`apply` to a whole run, which takes its first baseline from its own first rows."""
        return self.apply(readings, self.start(readings))

    def restore(self, values: Floats, baselines: Floats, unknown: float = np.nan) -> Floats:
        """The readings that `values` stand for. One that is NaN counts as `unknown`."""
        assert values.shape[1] == len(self.spread)
        readings = np.empty(values.shape)
        _restore(values, baselines, self.spread, self.sparse, unknown, readings)
        return readings


def _rounding(level: Floats) -> Floats:
    """Differences below this are rounding errors."""
    return np.maximum(1e-13 * np.abs(level), 1e-150)


@kernel
def _standardise(readings: Floats, baselines: Floats, spread: Floats, values: Floats) -> None:
    """`baselines` has a row for each row, or one for all."""
    for row in range(len(readings)):
        for channel in range(len(spread)):
            away = readings[row, channel] - baselines[min(row, len(baselines) - 1), channel]
            value = away / spread[channel]
            values[row, channel] = np.copysign(_LIMIT, value) if abs(value) > _LIMIT else value


@kernel
def _restore(
    values: Floats, baselines: Floats, spread: Floats, sparse: Bools, unknown: float, out: Floats
) -> None:
    for row in range(len(values)):
        for channel in range(len(spread)):
            value = unknown if np.isnan(values[row, channel]) else values[row, channel]
            away = spread[channel] * (value * abs(value) if sparse[channel] else value)
            out[row, channel] = baselines[min(row, len(baselines) - 1), channel] + away


@kernel
def _follow(
    readings: Floats, slope: Floats, pull: Floats, spread: Floats, state: Floats, out: Floats
) -> None:
    for channel in range(readings.shape[1]):
        level, last, reach = state[0, channel], state[1, channel], 4 * spread[channel]
        for row in range(len(readings)):
            reading = readings[row, channel]
            if pull[channel] == 1 or (level != level and pull[channel] > 0):
                out[row, channel], level = level + slope[channel], reading
                continue
            # The baseline waits while the reading repeats, so that a stuck sensor stays flat.
            if reading != last:
                level += slope[channel]
                if last == last:
                    level += pull[channel] * min(max(last - level + slope[channel], -reach), reach)
            out[row, channel], last = level, reading
        state[0, channel], state[1, channel] = level, last


def _fixed_scaling(readings: Floats) -> Scaling:
    """Centre on the median, and scale by a spread that a few faults do not inflate."""
    readings = readings[:: 1 + len(readings) // _MOST_ROWS]
    centre = column_quantile(readings, 0.5, empty=0.0)
    distances = np.abs(readings - centre)
    rounding = _rounding(centre)  # As the least spread, it makes any change in a flat channel huge.
    spread = column_quantile(distances, 0.9, empty=0.0) / 1.645
    if (spread <= rounding).any():  # Mostly constant: take the size of its departures.
        departures = np.where(distances > rounding, distances, np.nan)
        spread = np.where(spread > rounding, spread, column_quantile(departures, 0.5, 0.0) / 2)
    still = np.zeros(len(centre))
    sparse = column_quantile(distances, 0.75) <= rounding
    return Scaling(centre, np.maximum(spread, rounding), still, still, sparse)


@np.errstate(over="ignore")
def counters(readings: Floats) -> Bools:
    """Which channels rise often and, but for a few resets, never fall."""
    steps = np.diff(readings[:_MOST_ROWS], axis=0)
    rises, falls = (steps > 0).sum(axis=0), (steps < 0).sum(axis=0)
    return (rises >= 20) & (falls <= rises / 300)


def _block_levels(readings: Floats, cycle: int, count: int) -> tuple[Floats, Floats, int]:
    """The means of about `count` blocks of whole cycles, the spread within them, their length."""
    block = cycle * max(1, len(readings) // count // cycle)
    blocks = len(readings) // block
    rows = readings[: blocks * block].reshape(blocks, block, -1)[:, :: 1 + block // 4096]
    table = rows.transpose(1, 0, 2).reshape(rows.shape[1], -1)
    known = np.maximum(np.isfinite(table).sum(axis=0), 1e-9)
    levels = np.where(known >= len(table) / 2, np.nansum(table, axis=0) / known, np.nan)
    within = np.sqrt(np.nansum((table - levels) ** 2, axis=0) / known).reshape(blocks, -1)
    return levels.reshape(blocks, -1), column_quantile(within, 0.5), block


def _drift(readings: Floats, cycle: int) -> tuple[Bools, Floats]:
    """Which channels never settle at a level, and the slope of those that keep one direction.

    The readings are in spreads. Quantiles of the steps between blocks leave a jump or a few long
    faults out of account.
    """
    drifting, slope = np.zeros(readings.shape[1], bool), np.zeros(readings.shape[1])
    for count in (8, 24):
        levels, within, block = _block_levels(readings, cycle, count)
        if len(levels) < 3 or block < 8:
            continue
        steps = np.abs(np.diff(levels, axis=0))
        near = column_quantile(steps, 0.5)
        if count == 8:
            drifting |= (column_quantile(steps, 0.3) > _WANDER * within) & (within > 0)
        if (lag := len(levels) // 3) >= 2:
            far = levels[lag:] - levels[:-lag]
            travel = column_quantile(np.abs(far), 0.35)
            travels = (travel > 1.8 * near) & (travel > 0.3)
            one_way = np.abs(np.nansum(np.sign(far), axis=0)) >= 0.9 * len(far)
            slope = np.where(travels & one_way, column_quantile(far, 0.5) / (lag * block), slope)
            drifting |= travels
    return drifting, slope


@np.errstate(over="ignore")
def learn_scaling(runs: Sequence[Floats], rhythm: Rhythm) -> Scaling:
    """Find which channels count or drift."""
    readings = np.concatenate(runs)
    fixed = _fixed_scaling(readings)
    fixed.centre[np.isnan(readings).all(axis=0)] = np.nan
    del readings
    longest = max(runs, key=len)
    cycle = round(max((1, *rhythm.periods)))
    drifting, slope = _drift(np.clip((longest - fixed.centre) / fixed.spread, -1e9, 1e9), cycle)
    slope = slope * fixed.spread
    for channel in np.flatnonzero(drifting):
        if usual_stay(longest[:_MOST_ROWS, channel]):
            drifting[channel], slope[channel] = False, 0.0
    # A quick baseline bends each cycle. That is harmless only if the cycles are all alike.
    uneven = rhythm.periods and rhythm.periods[0] not in rhythm.steady
    following_rows = max(_FOLLOWING_ROWS, 4 * rhythm.periods[0] if uneven else 0)
    pull = np.where(drifting, 1 / following_rows, 0.0)
    pull[counters(longest)] = 1
    if not pull.any():
        return fixed
    slope[pull == 1] = column_quantile(np.diff(longest, axis=0), 0.5, 0.0)[pull == 1]
    following = replace(fixed, slope=slope, pull=pull, cycle=cycle)
    left = [run - following.apply_afresh(run)[1] for run in runs]
    rest = _fixed_scaling(np.concatenate(left))
    spread = np.where(pull > 0, np.maximum(rest.spread, 1e-6 * fixed.spread), fixed.spread)
    return replace(following, spread=spread, sparse=np.where(pull > 0, rest.sparse, fixed.sparse))
