"""The baseline's view of a whole file, with hindsight: lasting changes first, then the rest."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from offbeat.baseline import outputs, tracker
from offbeat.baseline.model import BaselineModel, departures_of
from offbeat.baseline.noise import normal_range
from offbeat.baseline.robust import median, run_lengths, spread
from offbeat.baseline.scale import increases
from offbeat.baseline.series_model import (
    FEWEST_ROWS,
    Context,
    Decomposition,
    SeriesModel,
    decompose,
    learn_noise,
)
from offbeat.baseline.terms import PHASE
from offbeat.baseline.trend import BLOCKS
from offbeat.periodicity.profile import best_shift
from offbeat.quantiles import column_quantile
from offbeat.series import Floats, Ints

_ROWS_TO_LEARN_NOISE = 256
_RECOVERED = 0.25
"""A regime that has come back to within this share of the largest departure is normal again."""


class LastingChange(NamedTuple):
    first: int
    last: int
    channel: int
    kind: str
    ratio: float
    """Its size as a multiple of the least that counts."""
    driver: int


class Review(NamedTuple):
    rows: Floats
    """The fields of `outputs.to_channels` x rows x channels. The ratios are within any lasting
    change, and so are the expected values."""
    overall: Floats
    """The ratio, cause and lead of all channels together, each for every row."""
    normal: Floats
    """The expected, lower and upper values as they would be without the lasting changes."""
    lasting: list[LastingChange]


def review(
    model: BaselineModel,
    readings: Floats,
    positions: Ints,
    sensitivity: float,
    trusted: int = 0,
    learned: Sequence[Decomposition] | None = None,
) -> Review:
    """Judge `readings`, of which the first `trusted` rows were learned from.

    If all were, `learned` saves taking them apart again.
    """
    count = len(readings)
    model = model if learned else model.on_local_time(readings, positions)
    inputs = model.inputs(readings, positions)
    context = Context(positions, 0, (), model.clock, model.parameters, model.channels, model.cycle)
    states = tracker.as_records(tracker.fresh_states(len(model.series)))
    offsets, widenings = np.zeros(inputs.shape[1:]), np.ones(inputs.shape[1:])
    lasting, refitted = [], []
    for index, series in enumerate(model.series):
        own = inputs[:, index]
        parts = learned[index] if learned else None
        if parts is None:
            series, parts = _decomposed(series, own, context)
        refitted.append(series)
        if parts is None or len(series.modes):
            continue
        everywhere = np.maximum(np.searchsorted(parts.rows, np.arange(count), "right") - 1, 0)
        fitted = parts.regimes.at(parts.time)
        if learned:  # Then the regimes hold the model's own line too.
            own[tracker.CENTRE] -= series.level + series.slope * (positions - series.origin)
        departures, changes = _lasting_shifts(
            series, parts, fitted, own, trusted, model, sensitivity
        )
        noise_levels, noisier = _lasting_noise(
            series, model.series[index], parts, trusted, model, sensitivity
        )
        lasting += [_on_grid(change, parts.rows, count) for change in changes + noisier]
        own[tracker.CENTRE] += np.interp(np.arange(count), parts.rows, fitted)
        scale = parts.noise_levels / (parts.noise_levels[-1] if learned else 1.0)
        own[tracker.NOISE_FACTOR] *= scale[everywhere]
        offsets[index], widenings[index] = departures[everywhere], noise_levels[everywhere]
        states["averages"][index] = series.noise.first_level(parts.rest)

    model = model.only(refitted)
    patience = max(model.parameters.patience, 5 * count // BLOCKS)
    settings = model.settings(sensitivity, patience)
    tracked = np.empty((6, *inputs.shape[1:]))
    tracker.track(inputs, settings, states, tracked, tracker.NO_PEAKS)
    records = model.packed[0].copy()
    _look_both_ways(inputs, settings, states, tracked, records)

    output_settings = outputs.settings_of(model.parameters, sensitivity, model.joint)
    memory = outputs.fresh_memory(model.channels)

    def to_channels() -> tuple[Floats, Floats]:
        out, overall = np.empty((8, *readings.shape)), np.empty((4, count))
        outputs.to_channels(
            readings, records, inputs, tracked, output_settings, memory, out, overall
        )
        return out, overall

    to_channels()  # So that the first rows are judged beside the sizes of the later ones.
    memory[:, [outputs.RECENT_MEAN, outputs.IN_FAULT]] = 0
    rows, overall = to_channels()
    normal = rows
    if lasting:
        tracked[tracker.FORECAST] -= offsets
        tracked[tracker.WIDTH] /= widenings
        for change in lasting:  # The relation that broke is the one to quote.
            broke = (records["channel"] == change.channel) & (records["driver"] != change.driver)
            tracked[
                tracker.RATIO, broke & (records["driver"] >= 0), change.first : change.last + 1
            ] = np.nan
        normal = to_channels()[0]
    return Review(rows, overall, normal[outputs.EXPECTED :], lasting)


def _decomposed(
    series: SeriesModel, inputs: Floats, context: Context
) -> tuple[SeriesModel, Decomposition | None]:
    """Take new rows apart. Many are judged by their own noise, as the model's may be stale."""
    rows = np.flatnonzero(np.isfinite(inputs[tracker.VALUE]))
    if len(rows) > FEWEST_ROWS:
        rows = rows[~series.repeats.frozen(inputs[tracker.READING, rows])]
    if len(rows) < FEWEST_ROWS or len(series.modes):
        return series, None
    left, factors = departures_of(inputs)[rows], inputs[tracker.NOISE_FACTOR, rows]
    least = inputs[tracker.LEAST_NOISE, rows]
    parts = decompose(
        left, rows, context.positions[rows], factors, median(least), context.parameters
    )
    if len(rows) >= _ROWS_TO_LEARN_NOISE:
        noise = learn_noise(parts, factors, least, context)[0]
        # Training that showed a steady level is believed: a wander in these rows is the fault.
        steady = (
            not series.periods
            and series.driver < 0
            and series.noise.growth[5] < context.parameters.followed_level
        )
        if steady and 1 < context.series <= context.parameters.many_channels:
            noise = replace(noise, weights=series.noise.weights, growth=series.noise.growth)
        series = replace(series, noise=noise)
    return series, parts


def _lasting_shifts(
    series: SeriesModel,
    parts: Decomposition,
    fitted: Floats,
    inputs: Floats,
    trusted: int,
    model: BaselineModel,
    sensitivity: float,
) -> tuple[Floats, list[LastingChange]]:
    """Each row's lasting departure from normal, and the runs of regimes that are far from it."""
    regimes, count = parts.regimes, len(parts.rows)
    low, high = series.known_levels
    anchored = not trusted and np.isfinite(low)
    if not regimes.changes and not anchored:
        return np.zeros(count), []
    first = regimes.normal(int(np.searchsorted(parts.rows, trusted)) or count)
    level, slope = regimes.line(first, parts.time)
    least = median(inputs[tracker.LEAST_NOISE, parts.rows])
    usual = model.parameters.least_shift * spread(parts.rest / parts.noise_levels, least)
    departures = fitted - level - slope * parts.time
    if anchored and not low <= fitted[regimes.edges(count)[first]] <= high:
        departures, usual = fitted.copy(), min(high, -low)
    elif anchored and slope and not low <= level + slope * parts.time[-1] <= high:
        departures = fitted - level
    found: list[LastingChange] = []
    edges, largest = regimes.edges(count), 0.0
    for start, stop in pairwise(edges):
        if start >= stop:
            continue
        ends = departures[[start, stop - 1]]
        size = float(np.abs(ends).max() / (usual * max(parts.noise_levels[start], 1.0)))
        if size * sensitivity <= 1 or size < _RECOVERED * largest:
            departures[start:stop], largest = 0.0, 0.0
        elif largest:
            largest = max(largest, size)
            found[-1] = found[-1]._replace(last=stop - 1, ratio=largest * sensitivity)
        else:
            largest = size
            kind = "trend" if abs(ends[0]) < abs(ends[1] - ends[0]) else "level shift"
            kind = kind if series.driver < 0 else "broken relation"
            found.append(
                LastingChange(
                    start, stop - 1, series.channel, kind, size * sensitivity, series.driver
                )
            )
    return departures, found


def _lasting_noise(
    series: SeriesModel,
    trained: SeriesModel,
    parts: Decomposition,
    trusted: int,
    model: BaselineModel,
    sensitivity: float,
) -> tuple[Floats, list[LastingChange]]:
    """How many times too wide each row's noise is, and the runs in which it is."""
    count, regimes = len(parts.rows), parts.noise_regimes
    first = regimes.normal(int(np.searchsorted(parts.rows, trusted)) or count)
    levels = parts.noise_levels / parts.noise_levels[regimes.edges(count)[first]]
    if not trusted:
        floor = series.scale.least_noise / series.scale.unit if series.scale.kind == 0 else 0.0
        levels = parts.noise_levels * series.noise.sigma / max(trained.noise.sigma, floor)
    ratios = np.log(levels) / np.log(model.parameters.least_noise_ratio) * sensitivity
    kind = "noise" if series.driver < 0 else "broken relation"
    found = [
        LastingChange(
            start,
            start + rows - 1,
            series.channel,
            kind,
            ratios[start : start + rows].max(),
            series.driver,
        )
        for start, rows in zip(*run_lengths(ratios > 1), strict=True)
        if ratios[start] > 1
    ]
    return np.where(ratios > 1, levels, 1.0), found


def _on_grid(change: LastingChange, rows: Ints, count: int) -> LastingChange:
    last = count - 1 if change.last == len(rows) - 1 else int(rows[change.last])
    return change._replace(first=int(rows[change.first]), last=int(last))


def _look_both_ways(
    inputs: Floats, settings: np.ndarray, states: np.ndarray, tracked: Floats, records: np.ndarray
) -> None:
    """Blend each forecast with that from the rows after it, and fit the range to the blend."""
    faulty = tracked[tracker.RATIO] > 1
    wandering = np.flatnonzero((settings["weights"][:, -1] != 1) & (settings["mode_count"] == 0))
    backward = np.ascontiguousarray(inputs[:, wandering, ::-1])
    backward[tracker.VALUE, faulty[wandering, ::-1]] = np.nan
    blind, after = settings[wandering], np.empty((6, *backward.shape[1:]))
    blind["limits"] = blind["longest_repeat"] = blind["longest_zero"] = 1e30
    blind["fences"] = np.inf, -np.inf
    starts = tracker.as_records(tracker.fresh_states(len(wandering)))
    starts["averages"], starts["horizon"] = states["averages"][wandering, :1], 1e3
    tracker.track(backward, blind, starts, after, tracker.NO_PEAKS)
    for index, later in zip(wandering, after[:, :, ::-1].transpose(1, 0, 2), strict=True):
        forecast, width = tracked[tracker.FORECAST, index], tracked[tracker.WIDTH, index]
        share = np.where(faulty[index], 0.0, 1 / (1 + (later[tracker.WIDTH] / width) ** 2))
        forecast += share * (later[tracker.FORECAST] - forecast)
    sigmas = (inputs[tracker.VALUE] - tracked[tracker.FORECAST]) / tracked[tracker.WIDTH]
    for number, record in enumerate(records):
        usual = sigmas[number, np.isfinite(sigmas[number]) & ~faulty[number]]
        if len(usual) >= _ROWS_TO_LEARN_NOISE:
            record["low"], record["high"] = normal_range(usual)


def first_position(model: BaselineModel, readings: Floats) -> int:
    """Where in the seasons rows with no clock seem to begin, just after the training rows."""
    seasonal = [series for series in model.series if series.periods]
    start = max((series.settled for series in model.series), default=0)
    if not seasonal:
        return start
    lap = max(model.periods)
    shifts = round(lap) if lap == round(lap) else int(min(8 * lap, lap + 4096))
    readings = readings[: max(4096, 8 * round(lap))]
    places = start + np.arange(shifts + len(readings))
    values = [
        series.scale.forward(increases(readings[:, series.channel], series.scale.restart))
        for series in seasonal
    ]
    usual = [
        sum(term.at(places) for term in series.terms if term.kind == PHASE) for series in seasonal
    ]
    centred = np.array(values).T - column_quantile(np.array(values).T, 0.5)
    return start + best_shift(centred, np.array(usual).T)
