"""The chart of a series: a lane for each channel, above the score and its threshold.

Each trace names its role and lane in `meta`, so that the report's script can put other rows and
other channels into the same chart.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from offbeat.report import style
from offbeat.report.style import Chart, literal
from offbeat.report.thinning import Stretch, stretch
from offbeat.report.timeline import Timeline
from offbeat.series import Bools, Floats

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

    from offbeat.batch.findings import Findings

_PINS, _TITLE, _HEAT, _SCORE, _FOOT = 34, 22, 14, 76, 44
"""Heights in pixels."""
_LIVE_POINTS = 1500
_NUMBERED_PINS = 12
_AXIS_TITLES = {"date": "", "seconds": "seconds", "row": "row"}


def timeline_of(result: Findings) -> Timeline:
    return Timeline(result.series, result.scores, result.threshold, result.expected, result.events)


def lane_count(channels: int) -> int:
    return channels if channels <= 8 else 6


def overview_figure(result: Findings) -> Figure:
    """The series with its events marked, above the score and its threshold."""
    from plotly.graph_objects import Figure

    timeline = timeline_of(result)
    channels = timeline.ranked_channels()[: lane_count(len(timeline.names))]
    exact, spare = [], 40_000 // len(channels)
    for mark in sorted(timeline.marks, key=lambda mark: -mark.event.score):
        rows = slice(max(mark.first - 100, 0), mark.last + 101)
        if rows.stop - rows.start <= spare:
            exact.append(rows)
            spare -= rows.stop - rows.start
    lines = stretch(timeline, channels, 24_000 // len(channels), exact=exact)
    chart = series_chart(timeline, lines, channels)
    _note_hidden_channels(chart, timeline, channels)
    return Figure(chart).update_layout(template="none")


def live_chart(timeline: Timeline) -> Chart:
    """Observed against expected values, for a dashboard."""
    channels = timeline.ranked_channels()[: lane_count(len(timeline.names))]
    chart = series_chart(
        timeline, stretch(timeline, channels, _LIVE_POINTS, compare=True), channels
    )
    _note_hidden_channels(chart, timeline, channels)
    chart["layout"]["uirevision"] = timeline.series.name or True
    return chart


def _note_hidden_channels(chart: Chart, timeline: Timeline, channels: Sequence[int]) -> None:
    if len(channels) < len(timeline.names):
        shown = f"{len(channels)} of {len(timeline.names)} channels, those in events first"
        chart["layout"]["annotations"].append(_caption(shown, 1, x=1, xanchor="right"))
        chart["layout"]["margin"]["t"] = _TITLE


def series_chart(
    timeline: Timeline, lines: Stretch, channels: Sequence[int], *, scored: bool = True
) -> Chart:
    """Draw `lines`. Without `scored`, the score and the events' pins are left out."""
    compare = bool(lines.expected)
    lane = max(52, 230 // len(channels) if scored else min(210, 270 // len(channels)))
    labelled = timeline.labelled() if scored else None
    pins = 0 if not scored else _PINS if timeline.marks or labelled else 1
    height = pins + len(channels) * (_TITLE + lane + compare * _HEAT) + scored * (_TITLE + _SCORE)
    x = _positions(timeline, lines.x)
    below_pins = 1 - 0.8 * pins / height
    layout = style.layout(
        height + _FOOT,
        margin={"l": 52, "r": 12, "t": 0, "b": _FOOT},
        showlegend=False,
        hovermode="x unified",
        hoversubplots="axis",
        annotations=[],
        xaxis=_x_axis(timeline),
        yaxis={"domain": [0, below_pins], "range": [0, 1], "visible": False, "fixedrange": True},
    )
    traces = [_bands(timeline)]
    top, count = height, 1

    def add_axis(pixels: int, title: str = "", **settings: Any) -> str:
        nonlocal top, count
        if title:
            top -= _TITLE
            layout["annotations"].append(_caption(title, top / height))
        count += 1
        domain = [(top - pixels) / height, top / height]
        layout[f"yaxis{count}"] = style.axis(
            domain=domain, fixedrange=True, anchor="x", ticklabelstandoff=5, **settings
        )
        top -= pixels
        return f"y{count}"

    if scored:
        traces.append(_pins(timeline) | {"yaxis": add_axis(pins, range=[0, 1], visible=False)})
    if labelled:
        traces.append(_labels(timeline, labelled[1]) | {"yaxis": "y2"})
    for place, channel in enumerate(channels):
        on = add_axis(lane, literal(timeline.label(channel)), nticks=4 + lane // 100)
        traces += [t | {"yaxis": on} for t in _lane(timeline, lines, x, channel, place)]
        if compare:
            on = add_axis(_HEAT, range=[-0.5, 0.7], visible=False)
            traces.append(_heat_strip(x, lines.heat[channel], place) | {"yaxis": on})
    if scored:
        on = add_axis(
            _SCORE, "Score, and its threshold (dashed)", nticks=4, **_score_scale(timeline)
        )
        score = _line("score", x, lines.score, style.SCORE, width=1)
        threshold = _line("threshold", x, lines.threshold, style.EVENT, dash="dash")
        score["hovertemplate"] = "%{y:,.3~r}"
        traces += [score | {"yaxis": on}, _silent(threshold) | {"yaxis": on}]
    return {"data": traces, "layout": layout}


def _x_axis(timeline: Timeline) -> Chart:
    title = _AXIS_TITLES[timeline.axis]
    settings = style.axis(
        type="date" if timeline.axis == "date" else "linear",
        title={"text": title, "standoff": 4},
        anchor="y",
        showline=True,
        showgrid=False,
        ticks="outside",
        tickcolor=style.GRID,
        tickangle=0,
        spikethickness=-1,
        spikedash="solid",
        spikecolor=style.EXPECTED,
        exponentformat="none",
        separatethousands=True,
    )
    if len(timeline):
        settings["range"] = _positions(timeline, timeline.extent(0, -1))
    return settings


def _score_scale(timeline: Timeline) -> Chart:
    """A logarithmic axis, where one huge score would press the threshold flat against the floor."""
    thresholds = np.atleast_1d(timeline.threshold)
    thresholds = thresholds[np.isfinite(thresholds) & (thresholds > 0)]
    top = np.fmax.reduce(timeline.scores, initial=0)
    if not len(thresholds) or not 12 * thresholds.max() < top < np.inf:
        return {}
    low, high = float(np.log10(thresholds.min() / 10)), float(np.log10(top * 1.3))
    return {"type": "log", "range": [low, high], "dtick": int(np.ceil((high - low) / 4))}


def _lane(timeline: Timeline, lines: Stretch, x: list, channel: int, place: int) -> list[Chart]:
    observed = lines.observed[channel]
    flagged = np.zeros(len(observed), bool)
    for mark in timeline.marks:
        if channel in mark.channels:
            first, stop = np.searchsorted(lines.x, timeline.extent(mark.first, mark.last))
            flagged[max(first - 1, 0) : stop + 1] = True
    known = np.r_[False, np.isfinite(observed), False]
    lone = known[1:-1] & ~known[:-2] & ~known[2:]

    def part(role: str, rows: Bools, colour: str) -> Chart:
        """Only `rows`, and the row after each run of them, which breaks the line."""
        kept = np.flatnonzero(rows | np.roll(rows, 1))
        y = np.where(rows, observed, np.nan)[kept]
        return _silent(_line(role, [x[row] for row in kept], y, colour, place, width=1.6))

    traces = [
        _line("observed", x, observed, style.OBSERVED, place)
        | {"name": literal(timeline.label(channel))},
        part("flagged", flagged, style.EVENT),
        part("lone", lone, style.OBSERVED)
        | {"mode": "markers", "marker": {"size": 3, "color": style.OBSERVED}},
    ]
    if lines.expected:
        expected = _line("expected", x, lines.expected[channel], style.EXPECTED, place, dash="dot")
        traces.append(expected)
    return traces


def _line(role: str, x: list, y: Floats, colour: str, place: int = 0, **line: Any) -> Chart:
    return {
        "type": "scatter",
        "mode": "lines",
        "name": role,
        "meta": {"role": role, "lane": place},
        "x": x,
        "y": _numbers(y),
        "line": {"color": colour, "width": 1.2, **line},
        "hovertemplate": "%{y:,.7~g}",
    }


def _silent(trace: Chart) -> Chart:
    return trace | {"hovertemplate": "", "hoverinfo": "skip"}


def _heat_strip(x: list, heat: Floats, place: int) -> Chart:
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


def _bands(timeline: Timeline) -> Chart:
    """One trace for all events, since a shape for each is slow. The edge keeps a thin one seen."""
    x: list = []
    for mark in timeline.marks:
        left, right = _positions(timeline, timeline.extent(mark.first, mark.last))
        x += [left, left, right, right, left, None]
    return {
        "type": "scatter",
        "mode": "lines",
        "name": "events",
        "meta": {"role": "bands"},
        "x": x,
        "y": [-1, 2, 2, -1, -1, None] * len(timeline.marks),
        "fill": "toself",
        "fillcolor": style.BAND,
        "line": {"color": style.BAND_EDGE, "width": 1},
        "hoverinfo": "skip",
    }


def _pins(timeline: Timeline) -> Chart:
    marks = timeline.marks
    middles = [sum(timeline.extent(mark.first, mark.last)) / 2 for mark in marks]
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
        "x": _positions(timeline, middles),
        "y": [0.36] * len(marks),
        "cliponaxis": False,
        "text": numbers,
        "textposition": "top center",
        "textfont": {"color": style.INK, "size": 11},
        "marker": {"symbol": "triangle-down", "size": 10, "color": style.EVENT},
        "hoverinfo": "skip",
    }


def _labels(timeline: Timeline, extents: list[list[float]]) -> Chart:
    return {
        "type": "scatter",
        "mode": "lines+markers",
        "name": "labelled",
        "meta": {"role": "labels"},
        "x": [x for extent in extents for x in (*_positions(timeline, extent), None)],
        "y": [0.08, 0.08, None] * len(extents),
        "line": {"color": style.INK, "width": 3},
        "marker": {"symbol": "square", "size": 3, "color": style.INK},
        "hoverinfo": "skip",
    }


def _caption(text: str, y: float, x: float = 0, xanchor: str = "left") -> Chart:
    place = {"x": x, "y": y, "xref": "paper", "yref": "paper", "xanchor": xanchor}
    font = {"color": style.INK, "size": 12}
    return {"text": text, "yanchor": "bottom", "showarrow": False, "font": font, **place}


def _positions(timeline: Timeline, x: Floats | Sequence[float]) -> list:
    """Dates go as text, because Plotly would read numbers in the reader's own time zone."""
    if timeline.axis != "date":
        return np.asarray(x).tolist()
    stamps = np.round(np.asarray(x) * 1000).astype(np.int64).astype("datetime64[us]")
    return [text.removesuffix(".000000") for text in np.datetime_as_string(stamps).tolist()]


def _numbers(values: Floats) -> list[float | None]:
    return [None if value != value else value for value in values.tolist()]
