"""The expected value and the normal range of each row of a file, once its faults are known."""

from collections.abc import Sequence

import numpy as np

from offbeat.baseline import lookup
from offbeat.baseline.forecast import forecast
from offbeat.baseline.model import BaselineModel
from offbeat.baseline.modes import LEVEL, MODE_REACH, SPREAD, place_in_modes
from offbeat.baseline.noise import normal_range
from offbeat.baseline.parts import Parts, left_by_seasons, time_of
from offbeat.baseline.robust import median, spread
from offbeat.baseline.series_model import FEWEST_ROWS
from offbeat.baseline.trend import find_regimes
from offbeat.parameters import Parameters
from offbeat.series import Bools, Floats, Ints


def normal_band(
    model: BaselineModel,
    inputs: Floats,
    all_parts: Sequence[Parts | None],
    readings: Floats,
    positions: Ints,
    faulty: Bools,
) -> Floats:
    """The expected, lower and upper values x rows x channels, in the data's own units.

    The `faulty` values, rows x channels, move none of them.
    """
    band, time = np.full((3, *readings.shape), np.nan), time_of(positions)
    for index, parts in enumerate(all_parts):
        if parts is None:
            continue
        series, own = parts.model, inputs[:, index]
        calm = np.isfinite(own[lookup.VALUE]) & ~faulty[:, series.channel]
        speaks = np.ones(len(calm), bool)
        if series.driver >= 0:  # A driver says more than the channel's past, unless it is at fault.
            speaks = np.isfinite(readings[:, series.driver]) & ~faulty[:, series.driver]
        values = _band(parts, own, calm & speaks, time, model.parameters)
        with np.errstate(over="ignore", invalid="ignore"):
            values = series.scale.inverse(values)
            judged, reading = own[lookup.READING], readings[:, series.channel]
            floor = series.scale.floor
            values = np.where(judged < floor, values, np.maximum(values, floor))
            if series.scale.restart:
                values = np.where(np.isnan(judged), reading, reading - judged + values)
        band[:, speaks, series.channel] = values[:, speaks]
    return band


def _band(
    parts: Parts, inputs: Floats, calm: Bools, time: Floats, parameters: Parameters
) -> Floats:
    """On the series' scale."""
    series, value = parts.model, inputs[lookup.VALUE]
    calm = calm if calm.sum() >= FEWEST_ROWS else np.isfinite(value)
    left, factors = left_by_seasons(series, inputs)
    if len(series.modes):
        centre = _expected_modes(value, calm, series.modes)
        level = np.zeros(len(value))
    else:
        centre = inputs[lookup.CENTRE]
        level = _lasting_level(parts, left, calm, time, parameters)
    rest, sigmas = (
        np.where(calm, left - level, np.nan),
        np.interp(time, time[parts.rows], parts.sigma),
    )
    before, growth = forecast(rest, sigmas, series.noise)
    after, later = (own[::-1] for own in forecast(rest[::-1], sigmas[::-1].copy(), series.noise))
    # The rows after a fault may not have recovered, so it is held to those before.
    share = np.where(calm | np.isnan(value), 1 / (1 + (later / growth) ** 2), 0.0)
    share[: np.argmax(calm)] = 1
    expected = centre + level + before + share * (after - before)
    below, above = inputs[lookup.BELOW], inputs[lookup.ABOVE]
    expected += np.clip(np.nan_to_num(value - expected), -below, above)
    errors = (value - expected)[calm] / factors[calm]
    width = np.maximum(spread(errors) * factors, inputs[lookup.LEAST_NOISE])
    low, high = normal_range(errors * (factors / width)[calm])
    # In a long fault the range grows, but not beyond the values that the channel takes.
    least, most = value[calm].min(), value[calm].max()
    lower = np.maximum(expected + low * width * growth, np.minimum(expected + low * width, least))
    upper = np.minimum(expected + high * width * growth, np.maximum(expected + high * width, most))
    return np.array((expected, lower, upper))


def _lasting_level(
    parts: Parts, left: Floats, calm: Bools, time: Floats, parameters: Parameters
) -> Floats:
    """The steps and bends of the calm rows. A fault goes on with the line from before it."""
    if calm[parts.rows].all():
        fitted = left[parts.rows] - parts.departure + parts.lasting
        return np.interp(time, time[parts.rows], fitted)
    rows, least = np.flatnonzero(calm), 1e-3 * median(parts.sigma)
    regimes = find_regimes(
        left[rows], time[rows], least, parameters.change_penalty, parameters.least_shift
    )
    lines = np.array([regimes.line(k, time[rows]) for k in range(len(regimes.changes) + 1)])
    starts = rows[[change.row for change in regimes.changes]]
    level, slope = lines[np.searchsorted(starts, np.arange(len(time)), "right")].T
    return level + slope * time


def _expected_modes(values: Floats, calm: Bools, modes: Floats) -> Floats:
    """The nearest mode. A fault that lies within one should have moved on to the next."""
    seen = np.flatnonzero(np.isfinite(values))
    values = values[seen[np.maximum(np.searchsorted(seen, np.arange(len(values)), "right") - 1, 0)]]
    nearest, between = place_in_modes(values, modes)
    inside = np.abs(values - modes[nearest, LEVEL]) <= MODE_REACH * modes[nearest, SPREAD]
    overdue = np.zeros(len(values), bool)
    overdue[seen] = (inside & ~calm)[seen]
    levels = modes[np.where(overdue, np.abs(nearest - 1), nearest), LEVEL]
    return np.where(between & calm, values, levels)
