"""One series of a file, taken apart by its baseline. The parts decide nothing."""

from typing import NamedTuple

import numpy as np

from offbeat.baseline import lookup
from offbeat.baseline.model import departures_of
from offbeat.baseline.modes import LEVEL, SPREAD, place_in_modes
from offbeat.baseline.robust import median, quantiles, spread
from offbeat.baseline.series_model import FEWEST_ROWS, SeriesModel, decompose
from offbeat.parameters import Parameters
from offbeat.series import Floats, Ints

_LEAST_SHARE_OF_RANGE = 1e-5
"""Noise below this is rounding, which differs with the unit."""


class Parts(NamedTuple):
    """The arrays have an entry for each of `rows`, and all but `reading` are on the series' scale.

    value = usual + departure, where the usual value is that of the normal regime.
    """

    model: SeriesModel
    rows: Ints
    """The rows that hold a reading."""
    known: int
    """How many of them show what is normal: the training rows, or else all."""
    reading: Floats
    """In the data's units. A counter's is its increase."""
    value: Floats
    departure: Floats
    lasting: Floats
    """The part of the departure that steps and bends account for."""
    trend: Floats
    """The straight line within the usual value."""
    sigma: Floats
    """The usual size of a departure."""
    louder: Floats
    """The lasting noise, as a multiple of the normal regime's."""


def time_of(positions: Ints) -> Floats:
    """Steps since the first row. It never runs back, and no gap dwarfs the rows."""
    return np.cumsum(np.clip(np.diff(positions, prepend=positions[0]), 1, len(positions))) - 1.0


def left_by_seasons(series: SeriesModel, inputs: Floats) -> tuple[Floats, Floats]:
    """What the seasons or the nearest mode leave of each row, and the factor on its noise."""
    if not len(series.modes):
        return departures_of(inputs), inputs[lookup.NOISE_FACTOR]
    nearest = place_in_modes(inputs[lookup.VALUE], series.modes)[0]
    return inputs[lookup.VALUE] - series.modes[nearest, LEVEL], series.modes[nearest, SPREAD]


def take_apart(
    series: SeriesModel, inputs: Floats, positions: Ints, trained: int, parameters: Parameters
) -> Parts | None:
    """`inputs` are the series' own, and the first `trained` rows were learned from, if any.

    None if there are too few readings.
    """
    rows = np.flatnonzero(np.isfinite(inputs[lookup.VALUE]))
    if len(rows) < FEWEST_ROWS:
        return None
    if len(rows) < len(positions):
        inputs, positions = inputs[:, rows], positions[rows]
    known = int(np.searchsorted(rows, trained))
    known = known if known >= FEWEST_ROWS else len(rows)
    reading, value = inputs[lookup.READING], inputs[lookup.VALUE]
    left, factors = left_by_seasons(series, inputs)
    low, high = quantiles(value, 0.02, 0.98)
    least = np.maximum(inputs[lookup.LEAST_NOISE], _LEAST_SHARE_OF_RANGE * (high - low))
    time = time_of(positions)
    moving = np.flatnonzero(~series.repeats.frozen(reading))
    moving = moving if len(moving) >= FEWEST_ROWS else np.arange(len(rows))
    found = decompose(
        left[moving], moving, time[moving].astype(np.int64), factors[moving], median(least),
        parameters,
    )  # fmt: skip
    early = max(int(np.searchsorted(moving, known)), 1)
    level, slope = found.regimes.line(found.regimes.normal(early), found.time)
    line = level + slope * (time - time[moving[0]])
    fitted = np.interp(time, time[moving], found.regimes.at(found.time))
    first = found.noise_regimes.edges(len(moving))[found.noise_regimes.normal(early)]
    louder = found.noise_levels / found.noise_levels[first]
    size = spread((found.rest / factors[moving] / louder)[: max(early, FEWEST_ROWS)])
    own_slope = 0.0 if len(series.modes) else series.slope
    return Parts(
        series,
        rows,
        known,
        reading,
        value,
        left - line,
        fitted - line,
        own_slope * (positions - positions[0]) + line - line[0],
        np.maximum(size * factors, least),
        np.interp(time, time[moving], louder),
    )
