"""The score of the Numenta Anomaly Benchmark, under its standard profile."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from offbeat.metrics.labels import aligned, runs
from offbeat.series import Floats

_FALSE_ALARM_COST = 0.11


class NabTally(NamedTuple):
    """One file's result."""

    raw: float
    windows: int
    found: int
    false_alarms: int


def nab_score(files: Iterable[tuple[ArrayLike, ArrayLike]]) -> float:
    """100 for an alarm on the first row of every window and no other, 0 for no alarm at all.

    Args:
        files: A pair for each file, with one entry a row: labels that mark the anomaly windows,
            and alarms.

    Example:
        >>> from offbeat import metrics
        >>> windows = [0] * 50 + [1] * 10 + [0] * 40
        >>> alarms = [row == 50 for row in range(100)]
        >>> round(metrics.nab_score([(windows, alarms)]))
        100
    """
    tallies = [nab_tally(labels, alarms) for labels, alarms in files]
    windows = sum(tally.windows for tally in tallies)
    return 50 * (sum(tally.raw for tally in tallies) + windows) / windows if windows else np.nan


def nab_tally(labels: ArrayLike, alarms: ArrayLike) -> NabTally:
    """Score one file. Its first 15%, 750 rows at most, is for learning and does not count."""
    marked, raised = aligned(labels, alarms)
    learning = min(int(0.15 * len(marked)), 750)
    rows = np.flatnonzero(raised[learning:]) + learning
    starts, stops = runs(marked)
    widths = stops - starts
    latest = np.searchsorted(starts, rows, "right") - 1
    inside = marked[rows]

    found, earliest = np.unique(latest[inside], return_index=True)
    rewards = _sigmoid((rows[inside][earliest] - stops[found]) / widths[found]) / np.tanh(2.5)

    # A false alarm costs less while it is still close behind a window.
    late = ~inside & (latest >= 0)
    past = (rows[late] - stops[latest[late]] + 1) / np.maximum(widths[latest[late]] - 1, 1)
    costs = np.count_nonzero(latest < 0) - _sigmoid(past).sum()

    windows = int(np.count_nonzero(stops > learning))
    raw = rewards.sum() - (windows - len(found)) - _FALSE_ALARM_COST * costs
    return NabTally(float(raw), windows, len(found), int(np.count_nonzero(~inside)))


def _sigmoid(position: Floats) -> Floats:
    """From about 1 at a window's start (-1), through 0 at its end, to -1 three widths later."""
    return np.where(position > 3, -1.0, -np.tanh(2.5 * position))
