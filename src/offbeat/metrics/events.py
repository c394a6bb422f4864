"""F1 over events rather than rows."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from offbeat.metrics.labels import aligned, check_buffer, runs
from offbeat.series import Bools, Ints


class EventCounts(NamedTuple):
    events: int
    true: int
    """Events of which a tenth or more lies within the buffer of a label."""
    labelled: int
    """Runs of labelled rows."""
    found: int
    """Labelled runs with a true event within their buffer."""

    @property
    def f1(self) -> float:
        if not self.labelled:
            return np.nan
        if not self.true:
            return 0.0
        return 2 / (self.events / self.true + self.labelled / self.found)


def event_counts(labels: ArrayLike, flags: ArrayLike, buffer: int) -> EventCounts:
    """Match the runs of flagged rows with the runs of labelled rows."""
    marked, flagged = aligned(labels, flags)
    check_buffer(buffer)
    rows = len(marked)
    starts, stops = runs(marked)
    starts, stops = np.maximum(starts - buffer, 0), np.minimum(stops + buffer, rows)
    firsts, ends = runs(flagged != 0)
    true = 10 * _count(_covered(starts, stops, rows), firsts, ends) >= ends - firsts
    found = _count(_covered(firsts[true], ends[true], rows), starts, stops) > 0
    return EventCounts(len(true), int(true.sum()), len(found), int(found.sum()))


def event_f1(labels: ArrayLike, flags: ArrayLike, buffer: int) -> float:
    """The harmonic mean of the share of events that are true and of labelled runs that are found.

    An event is a run of flagged rows. It is true only if a tenth of it lies within `buffer` rows
    of a label, so that a long event cannot be right by luck.

    Args:
        labels: For each row, 0 if it is normal and any other number if it is an anomaly.
        flags: For each row, whether it lies in an event, as in `Result.flags`.
        buffer: The rows on each side of a label that count as near it.

    Example:
        >>> from offbeat import metrics
        >>> round(metrics.event_f1([0, 1, 0, 0, 0, 0], [0, 0, 1, 0, 0, 1], buffer=1), 3)
        0.667
    """
    return event_counts(labels, flags, buffer).f1


def _covered(starts: Ints, stops: Ints, rows: int) -> Bools:
    steps = np.bincount(starts, minlength=rows + 1) - np.bincount(stops, minlength=rows + 1)
    return steps.cumsum()[:rows] > 0


def _count(marked: Bools, starts: Ints, stops: Ints) -> Ints:
    before = np.r_[0, marked.cumsum()]
    return before[stops] - before[starts]
