"""The chart of a series: a lane for each channel, above the score and its threshold."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from offbeat.report import style, traces
from offbeat.report.style import Chart, literal
from offbeat.report.thinning import Stretch, stretch
from offbeat.report.timeline import Timeline

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

    from offbeat.batch.findings import Findings

_PINS, _TITLE, _HEAT, _SCORE, _FOOT = 34, 22, 14, 76, 44
"""Heights in pixels."""
_LIVE_POINTS = 1500
_AXIS_TITLES = {"date": "", "seconds": "seconds", "row": "row"}


def timeline_of(result: Findings) -> Timeline:
    return Timeline(
        result.series,
        result.scores,
        result.threshold,
        result.expected,
        result.events,
        result.lower,
        result.upper,
        result.shaded,
    )


def lane_count(channels: int) -> int:
    return channels if channels <= 8 else 6


def overview_figure(result: Findings) -> Figure:
    """The series in its normal range with its events marked, above the score and its threshold."""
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


def live_chart(timeline: Timeline, chosen: Sequence[int] = ()) -> Chart:
    """Observed against expected values, for a dashboard. `chosen` are the channels to draw."""
    channels = chosen or timeline.ranked_channels()[: lane_count(len(timeline.names))]
    chart = series_chart(
        timeline, stretch(timeline, channels, _LIVE_POINTS, compare=True), channels
    )
    if not chosen:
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
    x = traces.positions(timeline, lines.x)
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
    data = traces.event_bands(timeline)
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
        data.append(traces.pins(timeline) | {"yaxis": add_axis(pins, range=[0, 1], visible=False)})
    if labelled:
        data.append(traces.labels(timeline, labelled[1]) | {"yaxis": "y2"})
    for place, channel in enumerate(channels):
        on = add_axis(lane, literal(timeline.label(channel)), nticks=4 + lane // 100)
        data += [t | {"yaxis": on} for t in traces.lane(timeline, lines, x, channel, place)]
        if compare:
            on = add_axis(_HEAT, range=[-0.5, 0.7], visible=False)
            data.append(traces.heat_strip(x, lines.heat[channel], place) | {"yaxis": on})
    if scored:
        on = add_axis(
            _SCORE, "Score, and its threshold (dashed)", nticks=4, **_score_scale(timeline)
        )
        score = traces.line("score", x, lines.score, style.SCORE, width=1)
        threshold = traces.line("threshold", x, lines.threshold, style.EVENT, dash="dash")
        score["hovertemplate"] = "%{y:,.3~r}"
        data += [score | {"yaxis": on}, traces.silent(threshold) | {"yaxis": on}]
    return {"data": data, "layout": layout}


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
        settings["range"] = traces.positions(timeline, timeline.span())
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


def _caption(text: str, y: float, x: float = 0, xanchor: str = "left") -> Chart:
    place = {"x": x, "y": y, "xref": "paper", "yref": "paper", "xanchor": xanchor}
    font = {"color": style.INK, "size": 12}
    return {"text": text, "yanchor": "bottom", "showarrow": False, "font": font, **place}
