"""The baseline of one channel, by itself or as a function of a driver."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from offbeat.baseline import terms as columns
from offbeat.baseline.calendar import learn_calendar
from offbeat.baseline.drivers import learn_curve
from offbeat.baseline.forecast import forecast
from offbeat.baseline.modes import (
    LEVEL,
    MOST_MODES,
    NO_MODES,
    SPREAD,
    learn_modes,
    place_in_modes,
)
from offbeat.baseline.noise import Noise, learn_forecast, normal_range
from offbeat.baseline.repeats import Repeats, learn_repeats
from offbeat.baseline.robust import median, quantiles, slow_level, spread
from offbeat.baseline.scale import PLAIN, Scale, increases, learn_scale, restart_level
from offbeat.baseline.seasons import learn_seasons, noise_by_phase
from offbeat.baseline.terms import PHASE, Term, beyond
from offbeat.baseline.trend import Regimes, find_regimes
from offbeat.parameters import Parameters
from offbeat.series import Floats, Ints
from offbeat.stored import Stored, require
from offbeat.timegrid.clock import Clock

FEWEST_ROWS = 7


@dataclass(frozen=True, eq=False)
class SeriesModel(Stored, tag="baseline.series"):
    """value = level + slope x (position - origin) + terms + noise, or else the nearest mode."""

    channel: int
    driver: int
    """The channel that this one is a function of, or -1."""
    scale: Scale
    repeats: Repeats
    periods: tuple[float, ...]
    terms: tuple[Term, ...]
    modes: Floats
    level: float
    slope: float
    origin: int
    noise: Noise
    settled: int
    """The position of the last lasting change in training."""

    def check(self) -> None:
        require(
            self.modes.shape[1:] in ((2,), (3,)) and len(self.modes) <= MOST_MODES, "set of modes"
        )
        require(self.channel >= 0, "channel")

    def upgraded(self) -> "SeriesModel":
        """Up to format version 2, each mode had a limit on the stay in it."""
        return replace(self, modes=self.modes[:, :2].copy())


class Decomposition(NamedTuple):
    """What is left of some rows by the seasons, split into lasting changes and noise."""

    rows: Ints
    """The rows that were used. The other arrays have one entry for each."""
    time: Floats
    regimes: Regimes
    noise_levels: Floats
    """Each row's lasting noise, as a multiple of the usual."""
    noise_regimes: Regimes
    rest: Floats
    """What the regimes leave."""


class Context(NamedTuple):
    """What all channels of one source share in learning."""

    positions: Ints
    older: int
    """So many of the first rows are a thinned sample of the past, good for the seasons only."""
    periods: Sequence[float]
    clock: Clock | None
    parameters: Parameters


def decompose(
    left: Floats, rows: Ints, positions: Ints, factors: Floats, least: float, parameters: Parameters
) -> Decomposition:
    time = np.maximum.accumulate(positions - positions[0]).astype(float)
    regimes = find_regimes(left, time, least, parameters.change_penalty, parameters.least_shift)
    rest = left - regimes.at(time)
    steps = np.abs(np.diff(rest, prepend=rest[1])) / factors
    logs = np.log(steps + least + 0.2 * median(steps))
    noise_regimes = Regimes(0.0, 0.0, [], False)
    if len(left) >= 100:
        noise_regimes = find_regimes(logs, time, 0.05, parameters.change_penalty, 0.7, bends=False)
    edges = noise_regimes.edges(len(left))
    sizes = np.array([spread(part, least) for part in np.split(steps, edges[1:-1])])
    levels = np.repeat(sizes / sizes[np.argmax(np.diff(edges))], np.diff(edges))
    return Decomposition(rows, time, regimes, levels, noise_regimes, rest)


def learn_noise(
    parts: Decomposition,
    factors: Floats,
    least: Floats,
    context: Context,
    period: float | None = None,
    seasons: Sequence[Term] = (),
) -> tuple[Noise, Term | None]:
    """The noise of `parts`, and how it varies through a `period`, if one is given."""
    floor = median(least)
    factors = factors * parts.noise_levels
    noise, calm, errors = learn_forecast(parts.rest / parts.noise_levels, floor)
    errors = errors * (parts.noise_levels / factors)[calm]
    term = None
    if period:
        positions = context.positions[parts.rows]
        # Where a peak or an edge has leeway, the errors are 0 and say nothing of the noise.
        leeway = sum(
            t.at(positions[calm], columns.BELOW) + t.at(positions[calm], columns.ABOVE)
            for t in seasons
        )
        plain = leeway <= np.quantile(leeway, 0.7) + 0.3 * noise.sigma
        if term := noise_by_phase(errors[plain], positions[calm][plain], period, floor):
            by_phase = term.at(positions, columns.NOISE)
            errors, factors = errors / by_phase[calm], factors * by_phase
    sigma = spread(errors, 1e-3 * floor)
    widths = np.maximum(sigma * factors, least)
    sigmas = (parts.rest - forecast(parts.rest, widths, noise)[0]) / widths
    usual = sigmas[np.abs(sigmas) <= max(3 * quantiles(np.abs(sigmas), 0.95)[0], 1)]
    return replace(noise, sigma=sigma, range=normal_range(usual)), term


def in_modes(values: Floats, modes: Floats) -> tuple[Floats, Floats, np.ndarray]:
    """Each row's departure from its mode in spreads, that spread, and whether it is in a mode."""
    nearest, between = place_in_modes(values, modes)
    spreads = modes[nearest, SPREAD]
    return (values - modes[nearest, LEVEL]) / spreads, spreads, ~between


def learn_alone(readings: Floats, channel: int, context: Context) -> SeriesModel | None:
    """None if the channel has too few readings."""
    restart = restart_level(readings[context.older :])
    judged = increases(readings, restart)
    judged = (
        np.where(np.arange(len(judged)) <= context.older, np.nan, judged) if restart else judged
    )
    rows = np.flatnonzero(np.isfinite(judged))
    recent = rows[rows >= context.older]
    if len(recent) < FEWEST_ROWS:
        return None
    repeats = learn_repeats(judged[recent], context.parameters.least_flatline)
    if (moving := rows[~repeats.frozen(judged[rows])])[-FEWEST_ROWS:].min() >= context.older:
        rows = moving if len(moving) >= FEWEST_ROWS else rows
    older = int(np.searchsorted(rows, context.older))
    judged, positions = judged[rows], context.positions[rows]
    scale = learn_scale(judged[older:], restart, abs(median(readings[rows])), context.periods)
    values, least = scale.forward(judged), scale.least_noise * scale.slope(judged)
    floor = median(least)
    # The calendar comes before the long seasons, or month ends would pass for one.
    week = 8 * 86_400 / context.clock.seconds if context.clock else np.inf
    short = [period for period in context.periods if period < week]
    terms, left, periods = learn_seasons(values, positions, short, floor, older)
    period = min(periods, key=lambda rows: abs(np.log(rows / 100)), default=None)
    if context.clock:
        dates, left = learn_calendar(left, positions, context.clock, floor)
        long = [period for period in context.periods if period >= week]
        seasons, left, longer = learn_seasons(left, positions, long, floor, older)
        terms, periods = terms + dates + seasons, periods + longer
    rows, values, least, left = rows[older:], values[older:], least[older:], left[older:]
    modes = learn_modes(values, least)
    if len(modes):
        odd = np.abs(left - slow_level(left))
        far = np.diff(modes[:, LEVEL]).min() / 4
        leeway = sum(
            t.at(positions[older:], columns.BELOW) + t.at(positions[older:], columns.ABOVE)
            for t in terms
            if t.kind == PHASE
        )
        if terms and np.mean(odd > far) < 0.1 and np.mean(leeway > far) < 0.25:
            modes = NO_MODES  # The modes keep to a timetable, which says more.
        else:
            left, spreads, inside = in_modes(values, modes)
            rows, left, least = rows[inside], left[inside], (least / spreads)[inside]
            terms, periods, period = [], [], None
    unfinished = (channel, -1, scale, repeats, tuple(periods), tuple(terms), modes)
    return _finished(unfinished, left, rows, np.ones(len(rows)), least, period, context)


def learn_driven(
    readings: Floats, alone: SeriesModel, driver: int, context: Context
) -> SeriesModel | None:
    """`alone`'s channel as a function of `driver`. `readings` is rows x channels."""
    target, cause = readings[:, alone.channel], readings[:, driver]
    rows = np.flatnonzero(np.isfinite(target) & np.isfinite(cause))
    rows = rows[rows >= context.older]
    if len(rows) < 48:
        return None
    scale = alone.scale
    if scale.kind != PLAIN:
        scale = replace(scale, kind=PLAIN, unit=max(quantiles(target[rows], 0.9)[0], scale.unit))
    low, high = quantiles(target[rows], 0.01, 0.99)
    # No curve is exact, and a miss of a hundredth of the range is none that anyone would see.
    scale = replace(scale, least_noise=max(scale.least_noise, high / 100 - low / 100))
    values, least = scale.forward(target[rows]), scale.least_noise / scale.unit
    curve = learn_curve(values, cause[rows], driver, least)
    if curve is None:
        return None
    centre, below, above, factors = (curve.at(cause[rows], column) for column in range(4))
    unfinished = (alone.channel, driver, scale, Repeats(), (), (curve,), NO_MODES)
    left = beyond(values - centre, below, above)
    return _finished(unfinished, left, rows, factors, np.full(len(rows), least), None, context)


def _finished(
    unfinished: tuple[int, int, Scale, Repeats, tuple[float, ...], tuple[Term, ...], Floats],
    left: Floats,
    rows: Ints,
    factors: Floats,
    least: Floats,
    period: float | None,
    context: Context,
) -> SeriesModel:
    """Add the trend and the noise. The line is that of the latest regime."""
    positions = context.positions[rows]
    parts = decompose(left, rows, positions, factors, median(least), context.parameters)
    seasons = [term for term in unfinished[5] if term.kind == PHASE]
    noise, by_phase = learn_noise(parts, factors, least, context, period, seasons)
    regimes = parts.regimes
    level, slope = regimes.line(len(regimes.changes), parts.time)
    settled = positions[regimes.changes[-1].row if regimes.changes else 0]
    noise = replace(noise, sigma=noise.sigma * float(parts.noise_levels[-1]))
    model = SeriesModel(
        *unfinished, float(level), float(slope), int(positions[0]), noise, int(settled)
    )
    return replace(model, terms=(*model.terms, by_phase)) if by_phase else model
