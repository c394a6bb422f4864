"""The data behind a report's charts, packed within a fixed number of bytes."""

import base64
from collections.abc import Sequence
from typing import Any

import numpy as np

from offbeat.report.charts import lane_count, series_chart
from offbeat.report.style import literal
from offbeat.report.thinning import Stretch, stretch
from offbeat.report.timeline import Mark, Timeline
from offbeat.report.wording import explanation
from offbeat.series import Floats, Ints

_MOST_EVENTS = 500
MOST_CHANNELS = 100
_EVENTS_WITH_BYSTANDERS = 20
_BANDED_CHANNELS = 12
"""In a series too large to keep whole, only so many lanes of the top chart have their range."""
_OVERVIEW_BYTES = 800_000
_WINDOW_BYTES = 850_000
"""Before base64, which adds a third. Plotly's script takes about 5 MB of the page's 8."""


def listed_marks(timeline: Timeline) -> list[Mark]:
    """The strongest events, in time order."""
    strongest = sorted(timeline.marks, key=lambda mark: -mark.event.score)[:_MOST_EVENTS]
    return sorted(strongest, key=lambda mark: mark.number)


def payload(timeline: Timeline) -> dict[str, Any]:
    """The whole series, thinned if need be, and a window of rows around each of its events."""
    marks = timeline.marks
    channels = timeline.ranked_channels()[:MOST_CHANNELS]
    sample = slice(None, None, len(timeline) // 5000 + 1)
    kinds = {c: _float_kind(timeline.values[sample, c]) for c in range(len(timeline.names))}
    sizes = {channel: np.dtype(kind).itemsize for channel, kind in kinds.items()}
    whole = _overview(timeline, channels, sizes)
    windows = _windows(timeline, channels if whole.thinned else [], sizes)

    def empty_chart(lanes: Sequence[int], detail: bool) -> dict[str, Any]:
        nothing = stretch(timeline, lanes, 0, slice(0), compare=detail)
        return series_chart(timeline, nothing, lanes, scored=not detail)

    named = {*channels, *(channel for mark in marks for channel in mark.channels)}
    return {
        "dates": timeline.axis == "date",
        "extent": timeline.extent(0, -1),
        "threshold": timeline.threshold if np.isfinite(timeline.threshold) else None,
        "channels": channels,
        "labels": {channel: literal(timeline.label(channel)) for channel in sorted(named)},
        "names": {channel: timeline.names[channel][:200] for channel in sorted(named)},
        "whole": _pack_stretch(whole, kinds),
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
                "window": _pack_stretch(window, kinds),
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


def _overview(timeline: Timeline, channels: list[int], sizes: dict[int, int]) -> Stretch:
    def points(banded: int) -> int:
        lines = [*channels, *2 * channels[:banded]]
        return _OVERVIEW_BYTES // (12 + sum(sizes[channel] for channel in lines))

    banded = len(channels) if timeline.range else 0
    if points(banded) < len(timeline):
        banded = min(banded, _BANDED_CHANNELS)
    return stretch(timeline, channels, points(banded), banded=banded)


def _windows(timeline: Timeline, thinned: list[int], sizes: dict[int, int]) -> list[Stretch]:
    """The rows around each event, in its own channels.

    The strongest events also bring the `thinned` channels that the top chart shows beside those.
    """
    ranks = np.argsort(np.argsort([-mark.event.score for mark in timeline.marks]))
    bystanders, costs, edges = [], [], 2 if timeline.range else 0
    for mark, rank in zip(timeline.marks, ranks, strict=True):
        room = (
            lane_count(len(thinned)) - len(mark.channels) if rank < _EVENTS_WITH_BYSTANDERS else 0
        )
        others = [channel for channel in thinned if channel not in mark.channels][: max(room, 0)]
        bystanders.append(others)
        own = sum((2 + edges) * sizes[c] + 1 for c in mark.channels)
        costs.append(12 + own + sum((1 + edges) * sizes[c] for c in others))
    allowances = _allowances(timeline, np.array(costs), ranks).tolist()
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


def _allowances(timeline: Timeline, costs: Ints, ranks: Ints) -> Ints:
    """Points for each event's window: all that it wants, or else more for the stronger ones."""
    marks = timeline.marks
    wanted = np.array([m.last - m.first + 1 + 2 * _context(timeline, m) for m in marks])
    level = float(_WINDOW_BYTES)
    while np.minimum(wanted, level / np.sqrt(ranks + 10)) @ costs > _WINDOW_BYTES:
        level *= 0.95
    return np.maximum(level / np.sqrt(ranks + 10), 4).astype(np.int64)


def _float_kind(values: Floats) -> str:
    """Single precision, unless it would blur the signal, as on a large counter."""
    known = values[np.isfinite(values)]
    if not len(known):
        return "<f4"
    size, steps = np.abs(known).max(), np.abs(np.diff(known))
    step = np.median(steps[steps > 0]) if steps.any() else size
    return "<f4" if size == 0 or 1e-30 < size < min(1e30, 1e5 * step, 2.0**24) else "<f8"


def _pack(values: Floats, kind: str) -> dict[str, Any]:
    if kind == "<f4":
        limit = float(np.finfo(np.float32).max)
        values = values.clip(-limit, limit)
    return {"kind": kind[1:], "bytes": base64.b64encode(values.astype(kind).tobytes()).decode()}


def _pack_stretch(lines: Stretch, kinds: dict[int, str]) -> dict[str, Any]:
    return {
        "x": _pack(lines.x, "<f8"),
        "score": _pack(lines.score, "<f4"),
        "observed": {c: _pack(line, kinds[c]) for c, line in lines.observed.items()},
        "expected": {c: _pack(line, kinds[c]) for c, line in lines.expected.items()},
        "lower": {c: _pack(line, kinds[c]) for c, line in lines.lower.items()},
        "upper": {c: _pack(line, kinds[c]) for c, line in lines.upper.items()},
        "heat": {c: _pack(np.nan_to_num(line), "<u1") for c, line in lines.heat.items()},
        "thinned": lines.thinned,
    }
