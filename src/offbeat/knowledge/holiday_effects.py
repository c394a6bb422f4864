"""What holidays, and the days beside them, do to each channel."""

from dataclasses import dataclass

import numpy as np

from offbeat.baseline import lookup
from offbeat.baseline.model import BaselineModel
from offbeat.baseline.robust import group_medians, quantiles, slow_level, spread
from offbeat.knowledge.adjusted import Adjusted
from offbeat.knowledge.holidays import HOLIDAY, ORDINARY, Holidays, kinds_of_days
from offbeat.series import Floats, Ints
from offbeat.stored import Stored, require
from offbeat.timegrid.clock import DAY, HOUR, Clock

_KINDS, _HOURS = 4, 24
_FEWEST_DAYS = 8
_FEWEST_YEARS = 2
"""A country's holidays differ from one another, so each must have come twice."""
_NOISE_SIGMAS = 3.0


@dataclass(frozen=True, eq=False)
class HolidayEffects(Stored, tag="holiday-effects"):
    """An effect is a departure from the ordinary value, as a share of its size plus `units`."""

    table: Floats
    """The usual, least and most effect x kinds of day x hours x channels. NaN if unknown."""
    units: Floats
    days: int
    """The holidays that they were learned from."""

    def check(self) -> None:
        require(self.table.shape == (3, _KINDS, _HOURS, self.units.size), "effect of holidays")


def kinds_of_rows(holidays: Holidays, positions: Ints, clock: Clock) -> Ints:
    return kinds_of_days(holidays, clock.slot_times(positions) // DAY)


def _ordinary(
    baseline: BaselineModel, values: Floats, positions: Ints, kinds: Ints, hindsight: bool
) -> Floats:
    """What each value would be on an ordinary day, or NaN. `hindsight` follows the level."""
    inputs, usual = baseline.inputs(values, positions), np.full(values.shape, np.nan)
    for index, series in enumerate(baseline.series):
        if series.driver < 0 and not series.scale.restart and not len(series.modes):
            centre = inputs[lookup.CENTRE, index]
            away = inputs[lookup.VALUE, index] - centre
            if hindsight and len(rows := np.flatnonzero(np.isfinite(away) & (kinds == ORDINARY))):
                centre = centre + np.interp(np.arange(len(away)), rows, slow_level(away[rows]))
            usual[:, series.channel] = series.scale.inverse(centre)
    return usual


def learn_effects(
    holidays: Holidays, baseline: BaselineModel, values: Floats, positions: Ints, clock: Clock
) -> HolidayEffects | None:
    """None if there are too few holidays. The baseline was learned without them."""
    kinds, times = kinds_of_rows(holidays, positions, clock), clock.slot_times(positions)
    days, hours = times // DAY, times % DAY // HOUR
    seen = np.unique(days[(kinds == HOLIDAY) & np.isfinite(values).any(axis=1)])
    years = (np.ptp(days) + 7) / 365 if isinstance(holidays, str) else np.inf
    if len(seen) < _FEWEST_DAYS or years < _FEWEST_YEARS:
        return None
    usual = _ordinary(baseline, values, positions, kinds, hindsight=True)
    table, units = np.full((3, _KINDS, _HOURS, values.shape[1]), np.nan), np.ones(values.shape[1])
    for channel, (own, ordinary) in enumerate(zip(values.T, usual.T, strict=True)):
        known = np.isfinite(own - ordinary)
        if not (plain := known & (kinds == ORDINARY)).any():
            continue
        noise = spread((own - ordinary)[plain], 1e-300)
        units[channel] = 0.1 * quantiles(np.abs(ordinary[plain]), 0.9)[0] + 5 * noise
        effects = (own - ordinary) / (np.abs(ordinary) + units[channel])
        for hour in np.unique(hours[plain]):
            at_hour = known & (hours == hour)
            scatter = spread(effects[at_hour & plain])
            for kind in range(HOLIDAY, _KINDS):
                rows = at_hour & (kinds == kind)
                table[:, kind, hour, channel] = _range(effects[rows], days[rows], scatter, kind)
    return HolidayEffects(table, units, len(seen))


def _range(effects: Floats, days: Ints, scatter: float, kind: int) -> tuple[float, float, float]:
    """What two such days have done is normal, and so is what ordinary days do."""
    distinct, numbers = np.unique(days, return_inverse=True)
    if len(distinct) < _FEWEST_DAYS // 2:
        return np.nan, np.nan, np.nan
    daily = np.sort(group_medians(effects, numbers, len(distinct))[0])
    low, middle, high = daily[1], float(np.median(daily)), daily[-2]
    if kind != HOLIDAY and max(-low, high) < _NOISE_SIGMAS * scatter:
        return np.nan, np.nan, np.nan
    margin = (high - low) / 4 + _NOISE_SIGMAS * scatter
    return middle, min(low, 0) - margin, max(high, 0) + margin


def allow_for_holidays(
    adjusted: Adjusted,
    kinds: Ints,
    effects: HolidayEffects | None,
    baseline: BaselineModel | None,
    positions: Ints,
    hindsight: bool,
) -> None:
    """A holiday whose effect is unknown is not judged."""
    unknown = np.repeat((kinds == HOLIDAY)[:, None], adjusted.values.shape[1], axis=1)
    if effects and baseline and baseline.clock and kinds.any():
        usual = _ordinary(baseline, adjusted.values, positions, kinds, hindsight)
        rows = np.flatnonzero(kinds)
        hours = baseline.clock.slot_times(positions[rows]) % DAY // HOUR
        sizes = np.abs(usual[rows]) + effects.units
        band = usual[rows] + effects.table[:, kinds[rows], hours] * sizes
        for series in baseline.series:
            if series.driver < 0:
                channel = series.channel
                known = np.isfinite(band[0, :, channel])
                own = np.maximum(band[:, known, channel], series.scale.floor)
                adjusted.allow((rows[known], channel), usual[rows[known], channel], own)
                unknown[rows[known], channel] = False
    adjusted.values[unknown] = np.nan
