"""Fewer points than rows, with no extreme lost."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from offbeat.report.timeline import Timeline
from offbeat.series import Floats, Ints


class Stretch(NamedTuple):
    """Lines that share their x values. NaN breaks a line. The dictionaries go by channel."""

    x: Floats
    score: Floats
    threshold: Floats
    observed: dict[int, Floats]
    expected: dict[int, Floats]
    heat: dict[int, Floats]
    """The size of the residual, from 0 to 100."""
    lower: dict[int, Floats]
    upper: dict[int, Floats]
    """The normal range."""
    thinned: bool


class Buckets:
    """Consecutive groups of rows, each drawn as its lowest and its highest value."""

    def __init__(self, starts: Ints, stop: int) -> None:
        self._firsts = starts - starts[0]
        self._lasts = np.r_[starts[1:], stop] - starts[0] - 1
        self._kept = np.column_stack((np.ones(len(starts), bool), self._lasts > self._firsts))
        self.points: Ints = np.column_stack((self._firsts, self._lasts))[self._kept] + starts[0]
        """The row at which each point is drawn."""

    def envelope(self, column: Floats) -> Floats:
        """`column` covers just the buckets' rows. A bucket of one or two rows is kept as it is."""
        low, high = np.fmin.reduceat(column, self._firsts), np.fmax.reduceat(column, self._firsts)
        falling = (column[self._firsts] > column[self._lasts])[:, None]
        pairs = np.column_stack((low, high))
        return np.where(falling, pairs[:, ::-1], pairs)[self._kept]

    def edge(self, column: Floats, outermost: np.ufunc) -> Floats:
        """An edge of a band: a bucket of more than two rows gets its `outermost` value twice."""
        outer = outermost.reduceat(column, self._firsts)[:, None]
        ends = np.column_stack((column[self._firsts], column[self._lasts]))
        return np.where((self._lasts - self._firsts > 1)[:, None], outer, ends)[self._kept]


def stretch(
    timeline: Timeline,
    channels: Sequence[int],
    points: int,
    rows: slice = slice(None),
    *,
    compare: bool = False,
    exact: Sequence[slice] = (),
    banded: int | None = None,
) -> Stretch:
    """`rows` in at most `points` points, besides the `exact` ones, which are all kept.

    With `compare`, the expected values and the residual come too. The first `banded` channels come
    with their normal range, and all of them by default.
    """
    ranged = channels[:banded] if timeline.range else ()
    first, stop, _ = rows.indices(len(timeline))
    if stop <= first:
        nothing = {channel: np.empty(0) for channel in channels}
        others = nothing if compare else {}
        edges = {channel: np.empty(0) for channel in ranged}
        none = np.empty(0)
        return Stretch(none, none, none, nothing, others, others, edges, edges, False)
    gaps = timeline.gaps[(timeline.gaps > first) & (timeline.gaps < stop)]
    longest = np.argsort(timeline.x[gaps - 1] - timeline.x[gaps], kind="stable")[: points // 6]
    gaps = np.sort(gaps[longest])
    if stop - first + len(gaps) <= points:
        starts = np.arange(first, stop)
    else:
        count = max((points - 3 * len(gaps)) // 2, 1)
        even = np.linspace(first, stop, count, endpoint=False).astype(np.int64)
        singles = [np.arange(part.start, min(part.stop + 1, stop)) for part in exact]
        starts = np.unique(np.concatenate((even, gaps, *singles)))
    buckets = Buckets(starts, stop)
    breaks = np.searchsorted(buckets.points, gaps)
    middles = (timeline.x[gaps - 1] + timeline.x[gaps]) / 2

    def line(column: Floats, outermost: np.ufunc | None = None) -> Floats:
        finite = np.where(np.isfinite(column), column, np.nan)
        thin = buckets.edge(finite, outermost) if outermost else buckets.envelope(finite)
        return np.insert(thin, breaks, np.nan)

    compared = channels if compare else ()
    lower, upper = timeline.range or (timeline.expected, timeline.expected)
    return Stretch(
        np.insert(timeline.x[buckets.points], breaks, middles),
        line(timeline.scores[rows]),
        line(np.broadcast_to(timeline.threshold, len(timeline))[rows]),
        {channel: line(timeline.values[rows, channel]) for channel in channels},
        {channel: line(timeline.expected[rows, channel]) for channel in compared},
        {channel: line(_heat(timeline, rows, channel)) for channel in compared},
        {channel: line(lower[rows, channel], np.fmin) for channel in ranged},
        {channel: line(upper[rows, channel], np.fmax) for channel in ranged},
        len(buckets.points) < stop - first,
    )


def _heat(timeline: Timeline, rows: slice, channel: int) -> Floats:
    """100 is the largest residual in `rows`, unless that is ordinary for the channel."""
    sample = slice(None, None, len(timeline) // 2000 + 1)
    usual = np.abs(timeline.values[sample, channel] - timeline.expected[sample, channel])
    # A fault that fills most of the series must not become what is ordinary.
    usual = usual[np.isfinite(usual) & ~timeline.in_events[sample]]
    residual = np.abs(timeline.values[rows, channel] - timeline.expected[rows, channel])
    residual[~np.isfinite(residual)] = 0
    top = max(residual.max(), 10 * np.median(usual) if len(usual) else 0)
    return np.round(residual / top * 100) if top else residual
