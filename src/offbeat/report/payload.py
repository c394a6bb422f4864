"""The data behind a report's charts, packed within a fixed number of bytes."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from offbeat.report.charts import lane_count, series_chart
from offbeat.report.packing import FloatPacker, RoundingPacker
from offbeat.report.style import literal
from offbeat.report.thinning import Stretch, stretch
from offbeat.report.timeline import Mark, Timeline
from offbeat.report.wording import explanation
from offbeat.series import Ints

_MOST_EVENTS = 500
_MOST_CHANNELS = 100
_EVENTS_WITH_BYSTANDERS = 20
_BANDED_CHANNELS = 12
"""In a series too large to keep whole, only so many lanes of the top chart have their range."""
FULL_BYTES = 1_650_000
"""Before base64, which adds a third. Plotly's script takes about 5 MB of the page's 8."""
_OVERVIEW_SHARE = 0.485
"""The rest is for the windows around events."""
_EXACT_FROM_BYTES = 200_000
_BYTES_PER_EVENT, _BYTES_PER_CHANNEL = 1500, 3500
"""A smaller report holds fewer events and channels, rather than too few rows of each."""


def listed_marks(
    timeline: Timeline, size: int = FULL_BYTES, kept: Collection[int] = ()
) -> list[Mark]:
    """The strongest events and those with the numbers `kept`, in time order."""
    most = min(max(size // _BYTES_PER_EVENT, 1), _MOST_EVENTS)
    strongest = sorted(timeline.marks, key=lambda mark: -mark.event.score)[:most]
    numbers = {*kept, *(mark.number for mark in strongest)}
    return [mark for mark in timeline.marks if mark.number in numbers]


def payload(timeline: Timeline, size: int = FULL_BYTES) -> dict[str, Any]:
    """The whole series, thinned if need be, and a window of rows around each of its events."""
    marks = timeline.marks
    channels = timeline.ranked_channels()[: min(max(size // _BYTES_PER_CHANNEL, 1), _MOST_CHANNELS)]
    named = {*channels, *(channel for mark in marks for channel in mark.channels)}
    packer = (FloatPacker if size >= _EXACT_FROM_BYTES else RoundingPacker)(timeline, named)
    room = int(size * _OVERVIEW_SHARE) if marks else size
    whole = _overview(timeline, channels, packer, room)
    windows = _windows(timeline, channels if whole.thinned else [], packer, size - room)

    def empty_chart(lanes: Sequence[int], detail: bool) -> dict[str, Any]:
        nothing = stretch(timeline, lanes, 0, slice(0), compare=detail)
        return series_chart(timeline, nothing, lanes, scored=not detail)

    return {
        "dates": timeline.axis == "date",
        "extent": timeline.span(),
        "threshold": timeline.threshold if np.isfinite(timeline.threshold) else None,
        "channels": channels,
        "labels": {channel: literal(timeline.label(channel)) for channel in sorted(named)},
        "names": {channel: timeline.names[channel][:200] for channel in sorted(named)},
        "whole": packer.pack(whole),
        "events": [
            {
                "number": mark.number,
                "score": mark.event.score,
                "extent": mark.extent,
                "missing": mark.is_missing,
                "trend": timeline.trend_line(mark),
                "channels": mark.channels,
                "shares": [round(share, 3) for share in mark.event.shares],
                "detectors": mark.event.detectors,
                "texts": explanation(timeline, mark),
                "window": packer.pack(window),
            }
            for mark, window in zip(marks, windows, strict=True)
        ],
        "overview": empty_chart(channels[: lane_count(len(channels))], detail=False),
        "details": {
            len(lanes): _without_events(empty_chart(lanes, detail=True))
            for lanes in {len(mark.channels): mark.channels for mark in marks}.values()
        },
    }


def _without_events(chart: dict[str, Any]) -> dict[str, Any]:
    for trace in chart["data"]:
        if trace["meta"]["role"] in ("bands", "missing", "trend"):
            trace |= {"x": [], "y": []}
    return chart


def _overview(timeline: Timeline, channels: list[int], packer: FloatPacker, room: int) -> Stretch:
    def points(banded: int) -> int:
        edges = 2 * sum(map(packer.guide_size, channels[:banded]))
        return room // (packer.shared_size + sum(map(packer.observed_size, channels)) + edges)

    banded = len(channels) if timeline.range else 0
    if points(banded) < len(timeline):
        banded = min(banded, _BANDED_CHANNELS)
    return stretch(timeline, channels, points(banded), banded=banded)


def _windows(
    timeline: Timeline, thinned: list[int], packer: FloatPacker, room: int
) -> list[Stretch]:
    """The rows around each event, in its own channels.

    The strongest events also bring the `thinned` channels that the top chart shows beside those.
    """
    ranks = np.argsort(np.argsort([-mark.event.score for mark in timeline.marks]))
    bystanders, costs, edges = [], [], 2 if timeline.range else 0
    for mark, rank in zip(timeline.marks, ranks, strict=True):
        lanes = lane_count(len(thinned)) if rank < _EVENTS_WITH_BYSTANDERS else 0
        free = max(lanes - len(mark.channels), 0)
        others = [channel for channel in thinned if channel not in mark.channels][:free]
        bystanders.append(others)
        shown = [*mark.channels, *others]
        plain = sum(packer.observed_size(c) + edges * packer.guide_size(c) for c in shown)
        compared = sum(packer.guide_size(c) + 1 for c in mark.channels)
        costs.append(packer.shared_size + plain + compared)
    allowances = _allowances(timeline, np.array(costs), ranks, room).tolist()
    windows = []
    for mark, others, points in zip(timeline.marks, bystanders, allowances, strict=True):
        rows = _window(timeline, mark, points)
        window = stretch(timeline, mark.channels, points, rows, compare=True)
        beside = stretch(timeline, others, points, rows)
        window.observed.update(beside.observed)
        window.lower.update(beside.lower)
        window.upper.update(beside.upper)
        windows.append(window)
    return windows


def _context(timeline: Timeline, mark: Mark) -> int:
    """Rows to show on each side: enough to see what normal looks like."""
    length = mark.last - mark.first + 1
    if mark.is_missing:
        length = max(length, round((mark.extent[1] - mark.extent[0]) / timeline.step))
    return max(min(2 * length, length // 2 + 1000), min(len(timeline) // 100, 400), 40)


def _window(timeline: Timeline, mark: Mark, points: int) -> slice:
    """When points are scarce, the context gives way before the event's own rows do."""
    length = mark.last - mark.first + 1
    context = _context(timeline, mark)
    if length + 4 <= points:
        context = min(context, (points - length) // 2)
    return slice(max(mark.first - context, 0), mark.last + context + 1)


def _allowances(timeline: Timeline, costs: Ints, ranks: Ints, room: int) -> Ints:
    """Points for each event's window: all that it wants, or else more for the stronger ones."""
    marks = timeline.marks
    wanted = np.array([m.last - m.first + 1 + 2 * _context(timeline, m) for m in marks])
    level = float(room)
    while np.minimum(wanted, level / np.sqrt(ranks + 10)) @ costs > room:
        level *= 0.95
    return np.maximum(level / np.sqrt(ranks + 10), 4).astype(np.int64)
