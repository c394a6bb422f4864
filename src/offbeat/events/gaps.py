"""Missing data: how long a source is usually silent, and the silences that are far longer."""

import math

import numpy as np

from offbeat.parameters import Parameters
from offbeat.series import Floats, Ints
from offbeat.timegrid.clock import DAY, HOUR, SECOND, Clock

_FEWEST_FOR_USUAL = 5
_CLOCK_CHANGE_MONTHS = (3, 4, 9, 10)


def find_gaps(column: Floats, places: Ints) -> tuple[Ints, Ints, Ints]:
    """For each gap after the first reading: the rows on either side, and the steps missed.

    `places` numbers the rows, with the absent ones counted. A gap at the end has the row count for
    its second side.
    """
    seen = np.append(np.flatnonzero(np.isfinite(column)), len(column))
    missed = np.diff(np.append(places, places[-1] + 1)[seen]) - 1
    at = np.flatnonzero(missed > 0)
    return seen[at], seen[at + 1], missed[at]


def gap_limits(
    readings: Floats, places: Ints, clock: Clock | None, parameters: Parameters
) -> Floats:
    """For each channel, the steps missed that make an event. Many gaps make a longer one usual."""
    least = float(parameters.least_gap)
    if clock and not clock.even:
        least *= clock.silence / clock.seconds
    limits = np.full(readings.shape[1], least)
    regular = places[-1] - places[0] == len(places) - 1
    for channel in np.flatnonzero(np.isnan(readings).any(axis=0) | (not regular)):
        missed = np.sort(find_gaps(readings[:, channel], places)[2])
        if len(missed):
            usual = missed[int(0.8 * (len(missed) - 1))] if len(missed) >= _FEWEST_FOR_USUAL else 0
            limits[channel] = max(least, 1 + usual * (2 + math.log(len(missed))))
    return limits


def is_skipped_hour(clock: Clock | None, position: int, missed: int) -> bool:
    """Whether the steps missed after `position` are the hour that local times skip in spring."""
    if clock is None or clock.months or abs(missed * clock.seconds * SECOND - HOUR) > 1:
        return False
    time = int(clock.slot_times(np.array([position + 1]))[0])
    month = int(np.datetime64(time, "us").astype("datetime64[M]").astype(np.int64)) % 12 + 1
    return time // DAY % 7 == 3 and time % DAY < 4 * HOUR and month in _CLOCK_CHANGE_MONTHS


def gap_score(missed: float, limit: float, threshold: float) -> float:
    """A little over the threshold, so that a silence ranks below a gross fault."""
    return threshold * (1.4 - 0.3 * math.sqrt(min(limit / missed, 1.0)))
