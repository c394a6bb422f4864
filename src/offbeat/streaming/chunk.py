"""One call to `Stream.update`: what came in, and the answer that is being filled in."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from offbeat.baseline.robust import run_lengths
from offbeat.events.event import Event
from offbeat.kernel import borrowing_kernel
from offbeat.knowledge.exclusions import Period, excluded
from offbeat.series import Floats, Ints
from offbeat.streaming.alignment import Rows
from offbeat.streaming.update import Update
from offbeat.timegrid.clock import instant, microseconds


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
        update.lower, update.upper, update.raised_at = band[1], band[2], []
        self.update, self._band = update, band
        self.at_limit: Collection[str] = ()
        """The channels with an open event of their limit, which says all there is to say."""
        self.unsure = False
        """True once an input was of no use in it."""
        self.incomplete = _prepare(readings, thresholds, band)

    def time_of(self, source: int) -> str:
        return "" if self.times is None else str(self.times[source].isoformat())

    def alarm(self, source: int, event: Event) -> None:
        self.update.alarms[source] = True
        self.update.events.append(event)
        self.update.raised_at.append(source)

    def by_exclusion(self, rows: Rows, periods: Sequence[Period]) -> list[tuple[Rows, bool]]:
        """Parts of `rows`, each with whether it is in one of `periods`."""
        if not periods:
            return [(rows, False)]
        import pandas as pd

        # An absent row goes with the sample after it.
        sources = np.where(rows.sources < 0, rows.sources.max(), rows.sources)
        sources = np.minimum.accumulate(sources[::-1])[::-1]
        times = None
        if self.times is not None and self.instants is not None:
            times = pd.DatetimeIndex(self.instants[sources].astype(np.int64).view("datetime64[us]"))
            if zone := self.times[int(sources[0])].tz:
                times = times.tz_localize("UTC").tz_convert(zone)
        inside = excluded(periods, self.first + sources, times)
        return [
            (rows.piece(first, first + count), bool(inside[first]))
            for first, count in zip(*run_lengths(inside), strict=True)
        ]

    def answer(self, sources: Ints, scores: Floats, thresholds: Floats, band: Floats) -> None:
        """Copy what was found for each grid row to its sample, if it has one."""
        update = self.update
        _answer(sources, scores, thresholds, band, update.scores, update.thresholds, self._band)


def _instants(times: Any) -> Floats:
    """The times in microseconds."""
    if hasattr(times, "tz"):
        return microseconds(times).astype(float)
    return np.array([0 if t is None or t != t else instant(t) for t in times], float)


@borrowing_kernel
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


@borrowing_kernel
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
