"""One call to `Stream.update`: what came in, and the answer that is being filled in."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from offbeat.kernel import kernel
from offbeat.series import Floats, Ints
from offbeat.streaming.alignment import instant
from offbeat.streaming.update import Update
from offbeat.timegrid.clock import microseconds


class Chunk:
    def __init__(self, first: int, readings: Floats, times: Sequence[Any] | None) -> None:
        """`first` is the number of its first sample. Infinite `readings` become NaN, in place."""
        count = len(readings)
        self.first, self.times = first, times
        self.instants = None if times is None else _instants(times)
        thresholds, expected = np.empty(count), np.empty(readings.shape)
        self.update = Update(np.zeros(count), np.zeros(count, bool), [], [], thresholds, expected)
        self.incomplete = _prepare(readings, thresholds, expected)

    def answer(self, sources: Ints, scores: Floats, thresholds: Floats, expected: Floats) -> None:
        """Copy what was found for each grid row to its sample, if it has one."""
        update = self.update
        _answer(
            sources, scores, thresholds, expected, update.scores, update.thresholds, update.expected
        )


def _instants(times: Any) -> Floats:
    """The times in microseconds."""
    if hasattr(times, "tz"):
        return microseconds(times).astype(float)
    return np.array([0 if t is None or t != t else instant(t) for t in times], float)


@kernel
def _prepare(readings: Floats, thresholds: Floats, expected: Floats) -> int:
    """Blank the answers and any infinite reading. Returns how many rows lack a value."""
    incomplete = 0
    for row in range(len(readings)):
        thresholds[row], whole = np.nan, True
        for channel in range(readings.shape[1]):
            expected[row, channel] = np.nan
            if not np.isfinite(readings[row, channel]):
                readings[row, channel], whole = np.nan, False
        incomplete += not whole
    return incomplete


@kernel
def _answer(
    sources: Ints,
    scores: Floats,
    thresholds: Floats,
    expected: Floats,
    sample_scores: Floats,
    sample_thresholds: Floats,
    sample_expected: Floats,
) -> None:
    for row in range(len(sources)):
        source = sources[row]
        if source >= 0:
            sample_scores[source] = scores[row] if scores[row] == scores[row] else 0.0
            sample_thresholds[source] = thresholds[row]
            for channel in range(expected.shape[1]):
                sample_expected[source, channel] = expected[row, channel]
