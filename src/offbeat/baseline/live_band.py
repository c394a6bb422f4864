"""The expected value and the normal range of a stream's rows, from the past alone."""

import numpy as np

from offbeat.baseline import lookup
from offbeat.baseline.forecast import HORIZON, STATE, foresee, take_in
from offbeat.baseline.model import BaselineModel
from offbeat.baseline.modes import LEVEL, MODE_REACH, MOST_MODES, SPREAD, nearest_mode
from offbeat.baseline.noise import HORIZONS, RATES
from offbeat.baseline.scale import reading_of
from offbeat.kernel import borrowing_kernel
from offbeat.series import Floats

_NOISE = np.dtype(
    [
        ("weights", float, len(RATES)),
        ("growth", float, HORIZONS),
        ("modes", float, (MOST_MODES, 2)),
        ("mode_count", np.int64),
        ("sigma", float),
    ]
)
_LOUDNESS = STATE
"""A state ends with the recent size of the errors, in sigmas."""
_LOUDNESS_ROWS = 128
_MEAN_SIZE = 0.8
"""Of a Gaussian error, in sigmas."""


def noises_of(model: BaselineModel) -> np.ndarray:
    records = np.zeros(len(model.series), _NOISE)
    for record, series in zip(records, model.series, strict=True):
        record["weights"], record["growth"] = series.noise.weights, series.noise.growth
        record["mode_count"], record["sigma"] = len(series.modes), series.noise.sigma
        record["modes"][: len(series.modes)] = series.modes
    return records


def fresh_levels(model: BaselineModel) -> Floats:
    """For each series, a state of `forecast.foresee`, and the loudness."""
    levels = np.zeros((len(model.series), STATE + 1))
    levels[:, HORIZON] = levels[:, _LOUDNESS] = 1
    return levels


@borrowing_kernel
def live_band(
    readings: Floats,
    all_series: np.ndarray,
    noises: np.ndarray,
    inputs: Floats,
    odds: Floats,
    levels: Floats,
    band: Floats,
) -> None:
    """Fill `band`: the expected, lower and upper values x rows x channels. `levels` move on.

    `odds` are the log-odds of a fault, rows x channels. A likely one is not followed.
    """
    band[:] = np.nan
    for index in range(len(all_series)):
        series, noise, state = all_series[index], noises[index], levels[index]
        channel, modes = series.channel, noise.modes
        for row in range(len(readings)):
            value, centre = inputs[lookup.VALUE, index, row], inputs[lookup.CENTRE, index, row]
            faulty, factor = odds[row, channel] > 0, inputs[lookup.NOISE_FACTOR, index, row]
            if series.driver >= 0 and not odds[row, series.driver] <= max(odds[row, channel], 0):
                continue  # A driver says more than the channel's past, unless it is at fault.
            ahead, growth = foresee(state, noise.weights, noise.growth)
            if noise.mode_count:
                mode = nearest_mode(value, modes, noise.mode_count)
                centre, factor = modes[mode, LEVEL], modes[mode, SPREAD]
                inside, ahead, growth = abs(value - centre) <= MODE_REACH * factor, 0.0, 1.0
                if faulty and inside:  # By now it should have moved on.
                    centre = modes[abs(mode - 1), LEVEL]
                elif (
                    not faulty
                    and not inside
                    and modes[0, LEVEL] < value < modes[noise.mode_count - 1, LEVEL]
                ):
                    centre = value
            expected = centre + ahead
            if value == value:
                allowed = max(value - expected, -inputs[lookup.BELOW, index, row])
                expected += min(allowed, inputs[lookup.ABOVE, index, row])
            sigma = noise.sigma * factor
            width = max(sigma * max(state[_LOUDNESS], 1), inputs[lookup.LEAST_NOISE, index, row])
            error = np.nan if faulty else value - expected
            if error == error and growth == 1:
                size = min(abs(error), 3 * width) / sigma / _MEAN_SIZE
                state[_LOUDNESS] += (size - state[_LOUDNESS]) / _LOUDNESS_ROWS
            take_in(state, ahead, growth, error, width)
            reading, judged = readings[row, channel], inputs[lookup.READING, index, row]
            for field, reach in enumerate((0.0, series.low, series.high)):
                own = reading_of(series, expected + reach * width * growth)
                own = own if judged < series.floor else max(own, series.floor)
                if series.restart:
                    own = reading - judged + own if judged == judged else reading
                band[field, row, channel] = own
