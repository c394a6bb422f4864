"""A scored series laid out for drawing: rows in time order, each with its place on the x axis."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from offbeat.events.event import Event
from offbeat.metrics.labels import runs
from offbeat.series import Bools, Floats, Ints, TimeSeries

_GAP_STEPS = 10
_MOST_LABELS = 500


class Mark(NamedTuple):
    """An event's place on a timeline."""

    number: int
    event: Event
    first: int
    last: int
    """Rows of the timeline, both included."""
    channels: list[int]
    extent: list[float]
    """Where it begins and ends on the x axis."""

    @property
    def is_missing(self) -> bool:
        return self.event.kind == "missing data"


class Timeline:
    """What the charts draw. `threshold` is one number, or one for each row.

    `lower` and `upper` are the normal range. They are shaped like `expected`, and may hold NaN.
    """

    def __init__(
        self,
        series: TimeSeries,
        scores: Floats,
        threshold: float | Floats,
        expected: Floats,
        events: Sequence[Event] = (),
        lower: Floats | None = None,
        upper: Floats | None = None,
        shaded: Mapping[str, Bools] | None = None,
    ) -> None:
        self.series, self.shaded = series, shaded or {}
        self.order = _time_order(series.times)
        self.times = None if series.times is None else series.times[self.order]
        self.axis, self.x = _axis(series, self.times)
        """`axis` is "date" (x in milliseconds on the local clock), "seconds" or "row"."""
        self.values = series.values[self.order]
        self.expected = expected[self.order]
        self._input_range = None if lower is None or upper is None else (lower, upper)
        self.range = self._input_range and tuple(edge[self.order] for edge in self._input_range)
        """The lower and the upper edge of the normal range, or None."""
        self.scores = scores[self.order]
        self.threshold = threshold[self.order] if isinstance(threshold, np.ndarray) else threshold
        steps = np.diff(self.x)
        self.step = float(np.median(steps[steps > 0])) if (steps > 0).any() else 1.0
        self.names = series.channels or tuple(f"channel {c}" for c in range(self.values.shape[1]))
        self._columns = {name: column for column, name in enumerate(self.names)}
        marks = (self.mark(event, number) for number, event in enumerate(events, 1))
        self.marks = [mark for mark in marks if mark]
        paused = steps > _GAP_STEPS * self.step
        self.in_events = np.zeros(len(self.x), bool)
        for mark in self.marks:
            self.in_events[mark.first : mark.last + 1] = True
            if mark.is_missing:
                paused[mark.first : mark.last] |= steps[mark.first : mark.last] > 1.5 * self.step
        self.gaps: Ints = np.flatnonzero(paused) + 1
        """The rows that follow a long pause, or absent rows."""

    def __len__(self) -> int:
        return len(self.x)

    def place_of(self, row: int) -> int:
        """Where an input row stands in time order."""
        return row if isinstance(self.order, slice) else int(np.argmax(self.order == row))

    def label(self, channel: int) -> str:
        name = self.names[channel]
        unit = self.series.units.get(name)
        return f"{name} ({unit})" if unit and unit not in name else name

    def extent(self, first: int, last: int) -> list[float]:
        """Where some rows begin and end on the x axis. Each row is one step wide."""
        return [float(self.x[first] - self.step / 2), float(self.x[last] + self.step / 2)]

    def span(self) -> list[float]:
        """The extent of all rows, and of a silence after them."""
        left, right = self.extent(0, -1)
        return [left, max([right, *(mark.extent[1] for mark in self.marks)])]

    def ranked_channels(self) -> list[int]:
        """Those involved in events first, by their part in them; then the rest, in file order."""
        weights = np.zeros(len(self.names))
        for mark in self.marks:
            for channel, share in zip(mark.channels, mark.event.shares, strict=False):
                weights[channel] += (share + 1e-9) * max(mark.event.score, 1e-9)
        return [int(channel) for channel in np.argsort(-weights, kind="stable")]

    def labelled(self) -> tuple[str, list[list[float]]] | None:
        """The first label column that marks some rows but not all, and the extent of each run."""
        for name, column in self.series.labels.items():
            marked = np.nan_to_num(column[self.order]) != 0
            if marked.any() and not marked.all():
                return name, self._extents(marked)
        return None

    def shades(self) -> list[list[float]]:
        """The extent of each excluded period and holiday."""
        shaded = np.any([rows[self.order] for rows in self.shaded.values()], axis=0)
        return self._extents(shaded) if shaded.any() else []

    def _extents(self, marked: Bools) -> list[list[float]]:
        starts, stops = runs(marked)
        # Of too many runs, those closest together are drawn as one.
        apart = np.sort(np.argsort(stops[:-1] - starts[1:])[: _MOST_LABELS - 1])
        spans = zip(starts[np.r_[0, apart + 1]], stops[np.r_[apart, -1]] - 1, strict=True)
        return [self.extent(first, last) for first, last in spans]

    def range_at_peak(self, mark: Mark) -> tuple[float, float]:
        """The normal range where the event's `observed` and `expected` were taken, or NaN."""
        if self._input_range is None:
            return np.nan, np.nan
        lower, upper = self._input_range
        cell = mark.event.peak, mark.channels[0]
        return float(lower[cell]), float(upper[cell])

    def trend_line(self, mark: Mark) -> list[float] | None:
        """For a trend, the least-squares line of its first channel, at both ends of its extent."""
        if mark.event.kind != "trend":
            return None
        rows = slice(mark.first, mark.last + 1)
        x, y = self.x[rows] - mark.extent[0], self.values[rows, mark.channels[0]]
        x, y = x[np.isfinite(y)], y[np.isfinite(y)]
        if len(x) < 2 or x[0] == x[-1]:
            return None
        slope = (x - x.mean()) @ (y - y.mean()) / (len(x) * x.var())
        ends = y.mean() + slope * (np.subtract(mark.extent, mark.extent[0]) - x.mean())
        return ends.tolist() if np.isfinite(ends).all() else None

    def mark(self, event: Event, number: int = 0) -> Mark | None:
        """Where `event` lies, or None if it is outside the timeline."""
        first, last = event.first, min(event.last, len(self) - 1)
        if self.times is not None and event.start is not None:
            first = _rows_before(self.times, event.start, "left")
            end = len(self) if event.end is None else _rows_before(self.times, event.end, "right")
            last = end - 1
        channels = [self._columns[name] for name in event.channels if name in self._columns]
        channels = channels or [0]
        missing = event.kind == "missing data"
        if missing and 0 < first == last + 1 < len(self):  # Its times lie between two rows.
            first, last = last, first
        if first > last:
            return None
        left, right = self.extent(first, last)
        if missing and first < last:
            # A row with values is not missing: it only borders on the rows that are absent.
            present = [np.isfinite(self.values[row, channels]).all() for row in (first, last)]
            inner = left + self.step * int(present[0]), right - self.step * int(present[1])
            left, right = inner if inner[0] < inner[1] else (left, right)
        elif missing and (silence := self._seconds_after_rows(event)):
            left, right = right, right + silence * (1000 if self.axis == "date" else 1)
        return Mark(number, event, first, last, channels, [left, right])

    def _seconds_after_rows(self, event: Event) -> float:
        """How long an event that begins with the last row goes on."""
        if self.times is None or event.end is None or event.start != self.times[-1]:
            return 0.0
        return float((event.end - event.start).total_seconds())


def _rows_before(times: pd.DatetimeIndex, time: pd.Timestamp, side: str) -> int:
    return int(times.searchsorted(time.as_unit(times.unit), side))


def _time_order(times: pd.DatetimeIndex | None) -> Ints | slice:
    if times is None or times.is_monotonic_increasing:
        return slice(None)
    known = np.flatnonzero(~times.isna())
    return known[np.argsort(times.asi8[known], kind="stable")]


def _axis(series: TimeSeries, times: pd.DatetimeIndex | None) -> tuple[str, Floats]:
    if times is None:
        rows = np.arange(len(series), dtype=float)
        return ("seconds", rows / series.rate) if series.rate else ("row", rows)
    if len(times) > 1 and times[-1] - times[0] < pd.Timedelta(milliseconds=len(times) / 2):
        # Plotly's date axis cannot tell such close times apart.
        return "seconds", (times - times[0]).total_seconds().to_numpy()
    x = times.tz_localize(None).as_unit("us").asi8 / 1000
    # When the clock goes back, draw both passes of the repeated hour within that hour.
    for row in np.flatnonzero(np.diff(x) < 0) + 1:
        first = np.searchsorted(x[:row], x[row])
        later = np.flatnonzero(x[row:] > x[row - 1])
        stop = row + later[0] if len(later) else len(x)
        x[first:stop] = np.linspace(x[row], x[row - 1], stop - first)
    return "date", x
