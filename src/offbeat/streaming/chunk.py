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
    def __init__(
        self, first: int, readings: Floats, times: Sequence[Any] | None, learn: bool
    ) -> None:
        """`first` is the number of its first sample. Infinite `readings` become NaN, in place."""
        count = len(readings)
        self.first, self.times, self.learn = first, times, learn
        self.instants = None if times is None else _instants(times)
        thresholds, band = np.empty(count), np.empty((3, *readings.shape))
        update = Update(np.zeros(count), np.zeros(count, bool), [], [], thresholds, band[0])
        update.lower, update.upper = band[1], band[2]
        self.update, self._band = update, band
        self.incomplete = _prepare(readings, thresholds, band)

    def time_of(self, source: int) -> str:
        return "" if self.times is None else str(self.times[source].isoformat())

    def answer(self, sources: Ints, scores: Floats, thresholds: Floats, band: Floats) -> None:
        """Copy what was found for each grid row to its sample, if it has one."""
        update = self.update
        _answer(sources, scores, thresholds, band, update.scores, update.thresholds, self._band)


def _instants(times: Any) -> Floats:
    """The times in microseconds."""
    if hasattr(times, "tz"):
        return microseconds(times).astype(float)
    return np.array([0 if t is None or t != t else instant(t) for t in times], float)


@kernel
def _prepare(readings: Floats, thresholds: Floats, band: Floats) -> int:
    """Blank the answers and any infinite reading. Returns how many rows lack a value."""
    incomplete = 0
    for row in range(len(readings)):
        thresholds[row], whole = np.nan, True
        for channel in range(readings.shape[1]):
            band[0, row, channel] = band[1, row, channel] = band[2, row, channel] = np.nan
            if not np.isfinite(readings[row, channel]):
                readings[row, channel], whole = np.nan, False
        incomplete += not whole
    return incomplete


@kernel
def _answer(
    sources: Ints,
    scores: Floats,
    thresholds: Floats,
    band: Floats,
    sample_scores: Floats,
    sample_thresholds: Floats,
    sample_band: Floats,
) -> None:
    for row in range(len(sources)):
        source = sources[row]
        if source >= 0:
            sample_scores[source] = scores[row] if scores[row] == scores[row] else 0.0
            sample_thresholds[source] = thresholds[row]
            for channel in range(band.shape[2]):
                for field in range(3):
                    sample_band[field, source, channel] = band[field, row, channel]
