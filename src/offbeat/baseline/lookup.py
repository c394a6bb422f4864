"""From readings to the tracker's inputs, and from its outputs back to channels and their units."""

import numpy as np

from offbeat.baseline import terms, tracker
from offbeat.baseline.scale import FARTHEST, LOG, ROOT
from offbeat.kernel import kernel
from offbeat.series import Floats, Ints, Singles

SERIES = np.dtype(
    [(name, np.int64) for name in ("channel", "driver", "kind", "first_term", "end_term", "start")]
    + [
        (name, float)
        for name in [
            "origin",
            "unit",
            "least_noise",
            "never_negative",
            "restart",
            "level",
            "slope",
            "low",
            "high",
        ]
    ]
)
TERM = np.dtype(
    [(name, np.int64) for name in ("kind", "key", "first_row", "rows")]
    + [("length", float), ("origin", float)]
)
SHIFT, POSSIBLE_SHIFT, DATE_KEYS = range(3)
"""The columns of a row's calendar: how far summer time has moved the rhythm, or may have."""
RATIO, CAUSE, LEAD, SIGMAS, ATTRIBUTION, EXPECTED, LOWER, UPPER = range(8)
"""What is said of each row and channel. The first four are as in the tracker."""

SCORE = 3
JOINT_ROWS = 8


@kernel
def look_up(
    readings: Floats,
    positions: Ints,
    calendar: Ints,
    all_series: np.ndarray,
    all_terms: np.ndarray,
    tables: Singles,
    previous: Floats,
    inputs: Floats,
) -> None:
    """Fill the tracker's `inputs` from `readings`, which is rows x channels.

    `calendar` has a row for each row, or one for all. `tables` holds the terms' tables, one below
    another. `previous` holds each series' last reading, and moves on in place.
    """
    for index in range(len(all_series)):
        series = all_series[index]
        for row in range(len(readings)):
            reading, day = readings[row, series.channel], min(row, len(calendar) - 1)
            if series.restart:
                increase, previous[index] = reading - previous[index], reading
                reading = np.nan if increase < 0 and reading < series.restart else increase
            position = positions[row] + calendar[day, SHIFT]
            centre = series.level + series.slope * (position - series.start)
            below = above = moved = 0.0
            factor, value = 1.0, reading
            for number in range(series.first_term, series.end_term):
                term = all_terms[number]
                if term.kind == terms.DRIVER:
                    place = (readings[row, term.key] - term.origin) / term.length
                    value = value if place == place else np.nan
                    place = min(place, 1.0) * (term.rows - 1) if place > 0 else 0.0
                elif term.kind == terms.DATE:
                    place = float(calendar[day, DATE_KEYS + term.key] % term.rows)
                else:
                    place = position % term.length * (term.rows / term.length)
                low = term.first_row + int(place) % term.rows
                high, part = term.first_row + (int(place) + 1) % term.rows, place - int(place)
                usual = (1 - part) * tables[low, terms.CENTRE] + part * tables[high, terms.CENTRE]
                centre += usual
                below += (1 - part) * tables[low, terms.BELOW] + part * tables[high, terms.BELOW]
                above += (1 - part) * tables[low, terms.ABOVE] + part * tables[high, terms.ABOVE]
                factor *= (1 - part) * tables[low, terms.NOISE] + part * tables[high, terms.NOISE]
                if term.kind == terms.PHASE and calendar[day, POSSIBLE_SHIFT]:
                    place = (position + calendar[day, POSSIBLE_SHIFT]) % term.length
                    low = term.first_row + int(place * term.rows / term.length + 0.5) % term.rows
                    moved += tables[low, terms.CENTRE] - usual
            value, least = (value - series.origin) / series.unit, series.least_noise / series.unit
            value = np.copysign(FARTHEST, value) if abs(value) > FARTHEST else value
            if series.kind == ROOT:
                value, least = value / np.sqrt(abs(value) + 1), least / max(2 * abs(centre), 1.0)
            elif series.kind == LOG:
                value, least = np.arcsinh(value), least / np.cosh(min(abs(centre), 30.0))
            inputs[tracker.READING, index, row], inputs[tracker.VALUE, index, row] = reading, value
            inputs[tracker.CENTRE, index, row] = centre
            inputs[tracker.BELOW, index, row] = below + max(-moved, 0.0)
            inputs[tracker.ABOVE, index, row] = above + max(moved, 0.0)
            inputs[tracker.NOISE_FACTOR, index, row] = factor
            inputs[tracker.LEAST_NOISE, index, row] = least


@kernel
def to_channels(
    readings: Floats,
    all_series: np.ndarray,
    inputs: Floats,
    tracked: Floats,
    joint: Floats,
    joint_centre: float,
    joint_unit: float,
    limit: float,
    out: Floats,
    overall: Floats,
) -> None:
    """Fill `out`, which is 8 x rows x channels, and `overall`, the first 3 fields and then
    the score, x rows. `limit` is the score of a statistic at its limit.

    Series without a driver come first. `joint` holds each channel's recent mean departure, and
    moves on in place. Their joint size shows many channels that each move too little to tell.
    """
    for row in range(len(readings)):
        for channel in range(readings.shape[1]):
            for field in range(len(out)):
                out[field, row, channel] = 0.0 if field in (CAUSE, LEAD, ATTRIBUTION) else np.nan
        for index in range(len(all_series)):
            series = all_series[index]
            channel, ratio = series.channel, tracked[tracker.RATIO, index, row]
            cause, speaks, expects = tracked[tracker.CAUSE, index, row], True, True
            if series.driver >= 0:
                if ratio != ratio:
                    continue
                alone = out[RATIO, row, channel]
                # A move that a calm driver accounts for is no fault.
                if out[CAUSE, row, channel] <= tracker.NOISE:
                    accounted = max(ratio, out[RATIO, row, series.driver])
                    alone = accounted if accounted < alone else alone
                out[RATIO, row, channel] = alone
                speaks, cause = not ratio <= max(alone, 1.0), tracker.RELATION
                expects = speaks or alone <= 1
                out[ATTRIBUTION, row, series.driver] += 0.9 * max(ratio - 0.5, 0.0) ** 2
            if ratio > 0.5:
                out[ATTRIBUTION, row, channel] += (ratio - 0.5) ** 2
            if speaks:
                out[RATIO, row, channel], out[CAUSE, row, channel] = ratio, cause
                out[LEAD, row, channel] = tracked[tracker.LEAD, index, row]
                out[SIGMAS, row, channel] = tracked[tracker.SIGMAS, index, row]
            if not expects:
                continue
            forecast, width = (
                tracked[tracker.FORECAST, index, row],
                tracked[tracker.WIDTH, index, row],
            )
            reading, judged = readings[row, channel], inputs[tracker.READING, index, row]
            for field in (EXPECTED, LOWER, UPPER):
                reach = series.low if field == LOWER else series.high if field == UPPER else 0.0
                value = forecast + reach * width
                if series.kind == ROOT:
                    value *= (abs(value) + np.sqrt(value * value + 4)) / 2
                elif series.kind == LOG:
                    value = np.sinh(min(max(value, -30.0), 30.0))
                value = series.origin + series.unit * value
                value = max(value, 0.0) if series.never_negative and not judged < 0 else value
                if series.restart:
                    value = reading - judged + value if judged == judged else reading
                out[field, row, channel] = value
        ratio, loudest, squares = np.nan, 0, 0.0
        for channel in range(readings.shape[1]):
            own, sigmas = out[RATIO, row, channel], out[SIGMAS, row, channel]
            if own == own and not own <= ratio:
                ratio, loudest = own, channel
            sigmas = min(max(sigmas, -2.0), 2.0) if sigmas == sigmas and own <= 1 else 0.0
            joint[channel] += (sigmas - joint[channel]) / JOINT_ROWS
            squares += joint[channel] ** 2
        cause, lead = out[CAUSE, row, loudest], out[LEAD, row, loudest]
        together = (np.sqrt(squares) - joint_centre) / joint_unit
        if together > ratio:
            ratio, cause, lead = together, tracker.TOGETHER, JOINT_ROWS // 2
            for channel in range(readings.shape[1]):
                out[ATTRIBUTION, row, channel] += together**2 * joint[channel] ** 2 / squares
        overall[RATIO, row], overall[CAUSE, row], overall[LEAD, row] = ratio, cause, lead
        overall[SCORE, row] = limit * (1 + np.log(ratio) if ratio > 1 else ratio)
