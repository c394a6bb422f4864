"""The baselines of all channels of a source, and how they are learned."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from offbeat.baseline import calendar, lookup
from offbeat.baseline.drivers import find_relations
from offbeat.baseline.robust import median, spread
from offbeat.baseline.scale import FARTHEST
from offbeat.baseline.seasons import learn_seasons
from offbeat.baseline.series_model import (
    Context,
    SeriesModel,
    learn_alone,
    learn_driven,
)
from offbeat.baseline.terms import DATE, DRIVER, beyond
from offbeat.parameters import Parameters
from offbeat.series import Floats, Ints, Singles
from offbeat.stored import Stored, require
from offbeat.threads import one_blas_thread
from offbeat.timegrid.clock import Clock

_CHANNELS_ASKED = 4
_CLEARLY_BETTER = 0.05
_LEVEL_ROWS = 256


@dataclass(frozen=True, eq=False)
class BaselineModel(Stored, tag="baseline.model"):
    channels: int
    series: tuple[SeriesModel, ...]
    """One for each channel that had readings, and then one for each relation to a driver."""
    parameters: Parameters
    clock: Clock | None = None
    zone: str = ""
    """The zone whose summer time the rhythm follows, although the times do not show it."""
    summer: int = 0
    """1 if the seasons hold as they stand in that summer time, 0 if in winter."""

    def check(self) -> None:
        require(
            0 < self.channels < 1 << 20 and self.zone in ("", *calendar.SUMMER_TIME_ZONES), "zone"
        )
        for series in self.series:
            require(max(series.channel, series.driver) < self.channels, "channel")
            for term in series.terms:
                keys = self.channels if term.kind == DRIVER else len(calendar.KEY_SIZES)
                require(0 <= term.key < keys and (term.kind != DATE or self.clock), "term")

    @cached_property
    def periods(self) -> tuple[float, ...]:
        return tuple(sorted({period for series in self.series for period in series.periods}))

    @cached_property
    def hour(self) -> int:
        """Rows by which summer time can move the rhythm."""
        rows = calendar.rows_in_an_hour(self.clock)
        return rows if any(period >= 24 * rows for period in self.periods) else 0

    @cached_property
    def uses_dates(self) -> bool:
        return any(term.kind == DATE for series in self.series for term in series.terms)

    def calendar(self, positions: Ints, in_doubt: bool = False) -> Ints:
        """The `lookup` kernel's calendar. A stream is `in_doubt` just after a clock change."""
        dated = self.clock and (self.uses_dates or self.zone or (in_doubt and self.hour))
        table = np.zeros((len(positions) if dated else 1, 2 + len(calendar.KEY_SIZES)), np.int64)
        if self.clock and self.uses_dates:
            table[:, lookup.DATE_KEYS :] = calendar.date_keys(positions, self.clock)
        if self.clock and self.zone:
            hours = calendar.summer_hours(positions, self.clock, self.zone)
            table[:, lookup.SHIFT] = self.hour * (hours - self.summer)
        elif self.clock and in_doubt and self.hour:
            table[:, lookup.POSSIBLE_SHIFT] = calendar.possible_shifts(positions, self.clock)
        return table

    @cached_property
    def packed(self) -> tuple[np.ndarray, np.ndarray, Singles]:
        """The series, terms and tables, as the `lookup` kernels take them."""
        terms = [term for series in self.series for term in series.terms]
        rows = np.cumsum([0, *(len(term.table) for term in terms)])
        ends = np.cumsum([0, *(len(series.terms) for series in self.series)])
        records = [
            (s.channel, s.driver, s.scale.kind, first, end, s.origin, s.scale.origin, s.scale.unit,
             s.scale.least_noise, s.scale.floor, s.scale.restart,
             0.0 if len(s.modes) else s.level, 0.0 if len(s.modes) else s.slope, *s.noise.range)
            for s, first, end in zip(self.series, ends, ends[1:], strict=False)
        ]  # fmt: skip
        term_records = [
            (term.kind, term.key, first, len(term.table), term.length, term.origin)
            for term, first in zip(terms, rows, strict=False)
        ]
        tables = np.concatenate([np.empty((0, 4), np.float32), *(term.table for term in terms)])
        return np.array(records, lookup.SERIES), np.array(term_records, lookup.TERM), tables

    def inputs(self, readings: Floats, positions: Ints, breaks: Ints | None = None) -> Floats:
        """Those of `lookup.look_up`, for rows that follow no others. `breaks` start new runs."""
        inputs = np.empty((7, len(self.series), len(readings)))
        previous, days = np.full(len(self.series), np.nan), self.calendar(positions)
        lookup.look_up(readings, positions, days, *self.packed, previous, inputs)
        for index, series in enumerate(self.series if breaks is not None else ()):
            if series.scale.restart:  # What a counter gained across a gap is no rate.
                inputs[: lookup.CENTRE, index, breaks] = np.nan
        return inputs

    def only(self, chosen: Sequence[SeriesModel]) -> "BaselineModel":
        return replace(self, series=tuple(chosen))

    def moved_to(self, readings: Floats, positions: Ints) -> "BaselineModel":
        """The same model at the level of these rows, with which a lasting change has settled."""
        inputs, moved = self.inputs(readings, positions), []
        for index, series in enumerate(self.series):
            away = departures_of(inputs[:, index])
            if len(away := away[np.isfinite(away)]) and not len(series.modes):
                level, settled = series.level + median(away), int(positions[0])
                series = replace(series, level=level, settled=max(series.settled, settled))
            moved.append(series)
        return self.only(moved)

    def levelled(self, readings: Floats, positions: Ints, stop: int) -> Floats:
        """`readings`, with those before row `stop` moved to this model's level."""
        readings, before = readings.copy(), slice(max(stop - _LEVEL_ROWS, 0), stop)
        inputs = self.inputs(readings[before], positions[before])
        for index, series in enumerate(self.series):
            away, scale = departures_of(inputs[:, index]), series.scale
            plain = series.driver < 0 and not len(series.modes) and not scale.restart
            if plain and len(away := away[np.isfinite(away)]):
                earlier = readings[:stop, series.channel]
                if abs(level := median(away)) > spread(away - level):
                    earlier[:] = scale.inverse(scale.forward(earlier) - level)
        return readings

    def on_local_time(self, readings: Floats, positions: Ints) -> "BaselineModel":
        """The same model, following the summer time that clearly suits these rows best, if any."""
        if not self.hour or self.zone:
            return self
        asked = self.only([series for series in self.series if series.periods][:_CHANNELS_ASKED])

        def cost(zone: str, summer: int) -> float:
            inputs = replace(asked, zone=zone, summer=summer).inputs(readings, positions)
            return sum(_roughness(departures_of(inputs[:, k])) for k in range(len(asked.series)))

        options = [(zone, summer) for zone in calendar.SUMMER_TIME_ZONES for summer in (0, 1)]
        costs = [cost(*option) for option in options]
        zone, summer = options[int(np.argmin(costs))]
        better = min(costs) < cost("", 0) - _CLEARLY_BETTER * len(asked.series)
        return replace(self, zone=zone, summer=summer) if better else self


def departures_of(inputs: Floats) -> Floats:
    """From one series' inputs, how far each row lies from its range of usual values."""
    return beyond(inputs[lookup.VALUE] - inputs[lookup.CENTRE], *inputs[lookup.BELOW :][:2])


def _roughness(departures: Floats) -> float:
    """The logarithm of the mean departure from the median, with absurd ones cut."""
    known = departures[np.isfinite(departures)]
    if not len(known):
        return 0.0
    sizes = np.abs(known - median(known))
    return float(np.log(np.minimum(sizes, 10 * spread(sizes)).mean() + 1e-300))


@one_blas_thread
def learn_baseline(
    readings: Floats,
    positions: Ints,
    periods: Sequence[float],
    clock: Clock | None,
    parameters: Parameters,
    older: int = 0,
) -> BaselineModel:
    """Learn from `readings`, rows x channels.

    `periods` are those to try as seasons. The first `older` rows serve the seasons only.
    """
    channels = readings.shape[1]
    zone = _summer_time_zone(readings, positions, periods, clock)
    if clock and zone:
        hours = calendar.summer_hours(positions, clock, zone)
        positions = positions + calendar.rows_in_an_hour(clock) * hours
    context = Context(positions, older, periods, clock, parameters)
    by_channel = (learn_alone(np.array(column), k, context) for k, column in enumerate(readings.T))
    learned = [found for found in by_channel if found]
    alone = {model.channel: model for model in learned if not model.scale.restart}
    driven = (
        learn_driven(readings, alone[target], driver, context)
        for target, driver in find_relations(readings[older:])
        if target in alone and driver in alone
    )
    learned += [found for found in driven if found]
    return BaselineModel(channels, tuple(learned), parameters, clock, zone)


def _summer_time_zone(
    readings: Floats, positions: Ints, periods: Sequence[float], clock: Clock | None
) -> str:
    """The zone on whose local time the daily rhythm is clearly sharper, if any."""
    hour = calendar.rows_in_an_hour(clock)
    if not clock or not hour or 24 * hour not in periods:
        return ""
    shifts = {
        z: hour * calendar.summer_hours(positions, clock, z) for z in calendar.SUMMER_TIME_ZONES
    }
    shifts = {zone: moves for zone, moves in shifts.items() if np.ptp(moves)}
    asked = [column for column in readings.T[:_CHANNELS_ASKED] if np.isfinite(column).sum() > 72]
    if not shifts or not asked:
        return ""
    costs = dict.fromkeys(["", *shifts], 0.0)
    for column in asked:
        known = np.isfinite(column)
        values = np.clip(column[known], -1e100, 1e100)
        values -= median(values)
        values = np.clip(values / spread(values, 1e-100), -FARTHEST, FARTHEST)
        for zone in costs:
            moved = (positions + shifts.get(zone, 0))[known]
            left = learn_seasons(values, moved, [24 * hour], 1e-3, jitter=False)[1]
            costs[zone] += _roughness(left) + (_CLEARLY_BETTER if zone else 0.0)
    return min(costs, key=costs.__getitem__)
