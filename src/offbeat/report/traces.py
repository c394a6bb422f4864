"""The lines, bands and pins of a series' chart, as Plotly traces.

Each trace names its role and lane in `meta`, so that the report's script can put other rows and
other channels into the same chart.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from offbeat.metrics.labels import runs
from offbeat.report import style
from offbeat.report.style import Chart, literal
from offbeat.report.thinning import Stretch
from offbeat.report.timeline import Timeline
from offbeat.series import Bools, Floats

_NUMBERED_PINS = 12


def lane(timeline: Timeline, lines: Stretch, x: list, channel: int, place: int) -> list[Chart]:
    observed = lines.observed[channel]
    flagged = np.zeros(len(observed), bool)
    for mark in timeline.marks:
        if channel in mark.channels and not mark.is_missing:
            first, stop = np.searchsorted(lines.x, mark.extent)
            flagged[max(first - 1, 0) : stop + 1] = True
    known = np.r_[False, np.isfinite(observed), False]
    lone = known[1:-1] & ~known[:-2] & ~known[2:]

    def part(role: str, rows: Bools, colour: str) -> Chart:
        """Only `rows`, and the row after each run of them, which breaks the line."""
        kept = np.flatnonzero(rows | np.r_[False, rows][:-1])
        y = np.where(rows, observed, np.nan)[kept]
        return silent(line(role, [x[row] for row in kept], y, colour, place, width=1.6))

    traces = [
        line("observed", x, observed, style.OBSERVED, place)
        | {"name": literal(timeline.label(channel))},
        part("flagged", flagged, style.EVENT),
        part("lone", lone, style.OBSERVED)
        | {"mode": "markers", "marker": {"size": 3, "color": style.OBSERVED}},
    ]
    if channel in lines.lower:
        traces.insert(0, _normal_range(x, lines.lower[channel], lines.upper[channel], place))
    if any(mark.event.kind == "trend" for mark in timeline.marks):
        traces.append(_trend_lines(timeline, channel, place))
    if lines.expected:
        expected = line("expected", x, lines.expected[channel], style.EXPECTED, place, dash="dot")
        traces.append(expected)
    return traces


def _normal_range(x: list, lower: Floats, upper: Floats, place: int) -> Chart:
    """A closed outline for each run of known rows, since a fill between lines bridges gaps."""
    outline_x: list = []
    outline_y: list = []
    for first, stop in zip(*runs(np.isfinite(lower) & np.isfinite(upper)), strict=True):
        outline_x += [*x[first:stop], *x[first:stop][::-1], None]
        outline_y += [*upper[first:stop].tolist(), *lower[first:stop][::-1].tolist(), None]
    trace = silent(line("range", outline_x, np.empty(0), style.RANGE, place, width=0))
    return trace | {
        "name": "normal range",
        "y": outline_y,
        "fill": "toself",
        "fillcolor": style.RANGE,
    }


def _trend_lines(timeline: Timeline, channel: int, place: int) -> Chart:
    x: list = []
    y: list[float] = []
    for mark in timeline.marks:
        if mark.channels[0] == channel and (ends := timeline.trend_line(mark)):
            x += [*positions(timeline, mark.extent), None]
            y += [*ends, np.nan]
    return silent(line("trend", x, np.array(y), style.INK, place, width=1.6, dash="dash"))


def line(role: str, x: list, y: Floats, colour: str, place: int = 0, **stroke: Any) -> Chart:
    return {
        "type": "scatter",
        "mode": "lines",
        "name": role,
        "meta": {"role": role, "lane": place},
        "x": x,
        "y": _numbers(y),
        "line": {"color": colour, "width": 1.2, **stroke},
        "hovertemplate": "%{y:,.7~g}",
    }


def silent(trace: Chart) -> Chart:
    return trace | {"hovertemplate": "", "hoverinfo": "skip"}


def heat_strip(x: list, heat: Floats, place: int) -> Chart:
    return {
        "type": "heatmap",
        "name": "residual",
        "meta": {"role": "heat", "lane": place},
        "x": x,
        "z": [_numbers(heat)],
        "zmin": 0,
        "zmax": 100,
        "colorscale": [[0, style.COLD], [0.1, style.COLD], [1, style.EVENT]],
        "showscale": False,
        "hoverinfo": "skip",
    }


def event_bands(timeline: Timeline) -> list[Chart]:
    """A band behind each event. Missing data is hatched as well, and excused rows are grey."""
    bands = [
        _bands(timeline, [mark.extent for mark in timeline.marks], "bands") | {"name": "events"}
    ]
    if shades := timeline.shades():
        grey = {"fillcolor": style.SHADE, "line": {"color": style.SHADE, "width": 1}}
        bands.insert(0, _bands(timeline, shades, "shades") | grey)
    if missing := [mark.extent for mark in timeline.marks if mark.is_missing]:
        hatch = {"shape": "/", "size": 7, "solidity": 0.12, "fgcolor": style.HATCH}
        hatch |= {"bgcolor": style.CLEAR, "fillmode": "replace"}
        bands.append(_bands(timeline, missing, "missing") | {"fillpattern": hatch})
    return bands


def _bands(timeline: Timeline, extents: Sequence[list[float]], role: str) -> Chart:
    """One trace for all events, since a shape for each is slow. The edge keeps a thin one seen."""
    x: list = []
    for extent in extents:
        left, right = positions(timeline, extent)
        x += [left, left, right, right, left, None]
    return {
        "type": "scatter",
        "mode": "lines",
        "name": role,
        "meta": {"role": role},
        "x": x,
        "y": [-1, 2, 2, -1, -1, None] * len(extents),
        "fill": "toself",
        "fillcolor": style.BAND,
        "line": {"color": style.BAND_EDGE, "width": 1},
        "hoverinfo": "skip",
    }


def pins(timeline: Timeline) -> Chart:
    marks = timeline.marks
    middles = [sum(mark.extent) / 2 for mark in marks]
    numbers = [""] * len(marks)
    taken: list[float] = []
    for at in sorted(range(len(marks)), key=lambda at: -marks[at].event.score)[:_NUMBERED_PINS]:
        if all(abs(middles[at] - other) > np.ptp(timeline.x[[0, -1]]) / 40 for other in taken):
            taken.append(middles[at])
            numbers[at] = str(marks[at].number)
    return {
        "type": "scatter",
        "mode": "markers+text",
        "name": "event numbers",
        "meta": {"role": "pins"},
        "x": positions(timeline, middles),
        "y": [0.36] * len(marks),
        "cliponaxis": False,
        "text": numbers,
        "textposition": "top center",
        "textfont": {"color": style.INK, "size": 11},
        "marker": {"symbol": "triangle-down", "size": 10, "color": style.EVENT},
        "hoverinfo": "skip",
    }


def labels(timeline: Timeline, extents: list[list[float]]) -> Chart:
    return {
        "type": "scatter",
        "mode": "lines+markers",
        "name": "labelled",
        "meta": {"role": "labels"},
        "x": [x for extent in extents for x in (*positions(timeline, extent), None)],
        "y": [0.08, 0.08, None] * len(extents),
        "line": {"color": style.INK, "width": 3},
        "marker": {"symbol": "square", "size": 3, "color": style.INK},
        "hoverinfo": "skip",
    }


def positions(timeline: Timeline, x: Floats | Sequence[float]) -> list:
    """Dates go as text, because Plotly would read numbers in the reader's own time zone."""
    if timeline.axis != "date":
        return np.asarray(x).tolist()
    stamps = np.round(np.asarray(x) * 1000).astype(np.int64).astype("datetime64[us]")
    return [text.removesuffix(".000000") for text in np.datetime_as_string(stamps).tolist()]


def _numbers(values: Floats) -> list[float | None]:
    return [None if value != value else value for value in values.tolist()]
