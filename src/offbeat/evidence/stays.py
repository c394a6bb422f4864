"""Evidence from how long a channel stays: at one reading, or in one half of its range."""

import numpy as np

from offbeat.baseline.robust import quantiles, run_lengths
from offbeat.evidence.curves import FLATLINE, LONG_STAY, Family, Views, named
from offbeat.evidence.sliding import sliding_median
from offbeat.series import Floats


def _stays(values: np.ndarray) -> tuple[Floats, Floats]:
    """For each row, the length of its run of equal values, and the rows of that run so far."""
    starts, lengths = run_lengths(values)
    so_far = np.arange(len(values)) - np.repeat(starts, lengths)
    return np.repeat(lengths, lengths).astype(float), so_far.astype(float)


def stays(views: Views) -> Family:
    parts = views.parts
    reading, repeats = parts.reading, parts.model.repeats
    held = _stays(reading)[0]
    resting = (reading == 0) | (reading == repeats.rest)
    level = sliding_median(parts.value - parts.trend, 1)
    low, high = quantiles(level[: parts.known], 0.03, 0.97)
    upper = level > (low + high) / 2
    stay, so_far = _stays(upper)
    curves = [
        (FLATLINE, np.where(resting, 1.0, held)),
        (FLATLINE, np.where(resting, held, 1.0)),
        (LONG_STAY, np.where(upper, stay, 1.0)),
        (LONG_STAY, np.where(upper, 1.0, stay)),
    ]
    longest = np.where(reading == 0, repeats.longest_zero, repeats.longest_repeat)
    facts = [
        *named(FLATLINE, np.log(held) / 7, np.log(held / longest) / 4, np.tanh(held / longest)),
        *named("", so_far / stay, 1.0 * (reading == 0)),
        *named("", *(float(np.mean(held[: parts.known] > rows)) for rows in (1, 8))),
    ]
    return Family(curves, facts)
