"""From the tracker's series back to channels in their own units, and to one score for them all."""

import numpy as np

from offbeat.baseline import tracker
from offbeat.baseline.scale import LOG, ROOT
from offbeat.kernel import kernel
from offbeat.parameters import Parameters
from offbeat.series import Floats

RATIO, CAUSE, LEAD, SIGMAS, ATTRIBUTION, EXPECTED, LOWER, UPPER = range(8)
"""What is said of each row and channel. The first four are as in the tracker."""
SCORE = 3
"""What is said of all channels together: the first three fields, and then this."""
JOINT_ROWS = 8
_BRIEF_ROWS = 3

RECENT_MEAN, LARGEST_FAULT, IN_FAULT = range(3)
"""Each channel's memory: its recent mean departure in sigmas, the fading size of its largest
fault in its own units, and whether it is in one."""
LIMIT, JOINT_CENTRE, JOINT_UNIT, FADING, OF_FAULT, POWER = range(6)
"""The settings. LIMIT is the score of a statistic at its limit."""


def fresh_memory(channels: int) -> Floats:
    return np.zeros((channels, 3))


def settings_of(parameters: Parameters, sensitivity: float, joint: tuple[float, float]) -> Floats:
    fading = 0.5 ** (1 / parameters.fault_memory)
    limit, share = parameters.threshold / sensitivity, parameters.share_of_fault / sensitivity
    return np.array((limit, joint[0], joint[1] / sensitivity, fading, share, parameters.size_power))


@kernel
def to_channels(
    readings: Floats,
    all_series: np.ndarray,
    inputs: Floats,
    tracked: Floats,
    settings: Floats,
    memory: Floats,
    out: Floats,
    overall: Floats,
) -> None:
    """Fill `out`, which is 8 x rows x channels, and `overall`, which is 4 x rows.

    Series without a driver come first. `memory` is channels x 3, and moves on in place.
    """
    channels = readings.shape[1]
    for row in range(len(readings)):
        for channel in range(channels):
            for field in range(8):
                out[field, row, channel] = np.nan
            out[CAUSE, row, channel] = out[LEAD, row, channel] = 0.0
            out[ATTRIBUTION, row, channel] = 0.0
        for index in range(len(all_series)):
            series = all_series[index]
            channel, ratio = series.channel, tracked[tracker.RATIO, index, row]
            cause, speaks, expects = tracked[tracker.CAUSE, index, row], True, True
            if series.driver >= 0:
                if ratio != ratio:
                    continue
                alone = out[RATIO, row, channel]
                brief = out[LEAD, row, channel] < _BRIEF_ROWS
                # A move that a calm driver accounts for is no fault.
                if out[CAUSE, row, channel] <= tracker.NOISE:
                    accounted = max(ratio, out[RATIO, row, series.driver])
                    alone = accounted if accounted < alone else alone
                out[RATIO, row, channel] = alone
                # Where one of the two is at fault by itself, the relation adds nothing.
                by_driver = out[RATIO, row, series.driver] > 1
                ratio = 0.0 if by_driver or (alone > 1 and ratio > 1 and brief) else ratio
                speaks, cause = not ratio <= alone, tracker.RELATION
                expects = speaks or (alone <= 1 and not by_driver)
                out[ATTRIBUTION, row, series.driver] += 0.9 * max(ratio - 0.5, 0.0) ** 2
            if ratio > 0.5:
                out[ATTRIBUTION, row, channel] += (ratio - 0.5) ** 2
            if speaks:
                out[RATIO, row, channel], out[CAUSE, row, channel] = ratio, cause
                out[LEAD, row, channel] = tracked[tracker.LEAD, index, row]
            if series.driver < 0:
                out[SIGMAS, row, channel] = tracked[tracker.SIGMAS, index, row]
            if not expects:
                continue
            forecast, width = (
                tracked[tracker.FORECAST, index, row],
                tracked[tracker.WIDTH, index, row],
            )
            reading, judged = readings[row, channel], inputs[tracker.READING, index, row]
            for field in range(EXPECTED, UPPER + 1):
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

        highest, loudest, squares = np.nan, 0, 0.0
        for index in range(len(all_series)):
            series = all_series[index]
            if series.driver >= 0:
                break
            channel = series.channel
            own, ratio, cause = memory[channel], out[RATIO, row, channel], out[CAUSE, row, channel]
            if ratio != ratio:
                continue
            # Sigmas are not all: a chart shows a departure beside the range and the other faults.
            size = abs(readings[row, channel] - out[EXPECTED, row, channel])
            if ratio <= 1:
                own[IN_FAULT] = 0.0
            if cause != tracker.FLATLINE and cause != tracker.LONG_STAY and not own[IN_FAULT]:
                plain = min(series.plain_size, settings[OF_FAULT] * own[LARGEST_FAULT])
                # At a low level a doubling is plain to see, and so is a fall to nothing.
                falls = series.never_negative and readings[row, channel] < size / 3
                if series.kind == ROOT or series.kind == LOG or falls:
                    plain = min(plain, max(0.9 * abs(out[EXPECTED, row, channel]), plain / 3))
                if size < plain:
                    ratio *= (size / plain) ** settings[POWER]
            if ratio > 1:
                own[IN_FAULT] = 1.0
                own[LARGEST_FAULT] = max(own[LARGEST_FAULT], min(size, 2 * series.plain_size))
            own[LARGEST_FAULT] *= settings[FADING]
            out[RATIO, row, channel] = ratio
            if not ratio <= highest:
                highest, loudest = ratio, channel

            # The recent means together show many channels that each move too little to tell.
            sigmas = out[SIGMAS, row, channel]
            sigmas = min(max(sigmas, -2.0), 2.0) if sigmas == sigmas and ratio <= 1 else 0.0
            own[RECENT_MEAN] += (sigmas - own[RECENT_MEAN]) / JOINT_ROWS
            squares += own[RECENT_MEAN] ** 2
        cause, lead = out[CAUSE, row, loudest], out[LEAD, row, loudest]
        together = (np.sqrt(squares) - settings[JOINT_CENTRE]) / settings[JOINT_UNIT]
        if together > highest:
            highest, cause, lead = together, tracker.TOGETHER, JOINT_ROWS // 2
            for channel in range(channels):
                out[ATTRIBUTION, row, channel] += (
                    together * memory[channel, RECENT_MEAN]
                ) ** 2 / squares
        overall[RATIO, row], overall[CAUSE, row], overall[LEAD, row] = highest, cause, lead
        overall[SCORE, row] = settings[LIMIT] * (1 + np.log(highest) if highest > 1 else highest)
