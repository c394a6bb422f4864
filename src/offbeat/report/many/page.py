"""The page that lists many series. Each one's own report lies in it, packed until it is opened."""

import base64
import gzip
import json
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from offbeat.batch.findings import Findings
from offbeat.events.event import Event
from offbeat.io.files import PathLike, check_output
from offbeat.phrases import counted
from offbeat.progress import advance
from offbeat.report import wording
from offbeat.report.charts import timeline_of
from offbeat.report.many import sparkline
from offbeat.report.many.incidents import SharedIncident, find_incidents
from offbeat.report.many.ranking import top_event, worst_first
from offbeat.report.page import render, report_values, write_page
from offbeat.report.payload import FULL_BYTES
from offbeat.report.scope import Scope, scope_of

_MOST_CHARTED = 1000
_DETAIL_BYTES = 12_500_000
"""For all packed reports. Plotly's script and the list take most of the rest of 20 MB."""
_LEAST_BYTES = 1500
_MOST_INCIDENTS = 100
_FEWEST_SHARES, _BYTES_PER_SHARE = 3, 2500
"""A series' page holds its events in the largest incidents: so many, and more if there is room."""


class Share(NamedTuple):
    """A series' event in an incident."""

    incident: int
    event: int
    """Both count from 1."""
    text: str
    score: str


class Listed(NamedTuple):
    """A line of the list."""

    name: str
    events: int
    score: str
    when: str
    kind: str
    summary: str
    top: int
    """The number of its strongest event."""
    incidents: list[int]
    shares: list[Share]
    chart: sparkline.Sparkline | None
    detail: str
    """The series' report as JSON, in gzip and base64."""


def write_overview(
    path: PathLike,
    subject: str,
    named: Sequence[tuple[str, Findings]],
    failed: Sequence[tuple[str, str]] = (),
    notes: Sequence[str] = (),
    inputs: Sequence[object] = (),
) -> None:
    """Write one report for the `named` results, and say why others `failed`."""
    check_output(path, inputs)
    named = worst_first(named)
    results = [result for _, result in named]
    incidents = find_incidents(results)[:_MOST_INCIDENTS]
    # The worse a series, the more of its rows the page keeps. What one leaves goes to the next.
    weights = 1 / np.sqrt(np.arange(min(len(named), _MOST_CHARTED)) + 100)
    lines, spare = [], _DETAIL_BYTES
    for place, (name, result) in enumerate(named):
        room = int(spare * weights[place] / weights[place:].sum()) if place < len(weights) else None
        shared = {n: i.events[place] for n, i in enumerate(incidents, 1) if place in i.events}
        lines.append(_listed(name, result, shared, room))
        spare -= len(lines[-1].detail) + len(json.dumps(lines[-1].shares))
        advance("Report", place + 1, len(named))
    page = render(
        "overview.html",
        subject=subject,
        headline=headline(results),
        sections=(),
        lines=lines,
        charted=len(weights),
        incidents=[(incident, began(incident, results)) for incident in incidents],
        scope=scope_of(results[0]) if results else Scope(),
        failed=failed,
        notes=notes,
        box=f"0 0 {sparkline.WIDTH} {sparkline.HEIGHT}",
    )
    write_page(page, path, inputs)


def headline(results: Sequence[Findings]) -> str:
    events = sum(len(result.events) for result in results)
    scope = scope_of(results[0]) if results else Scope()
    if not events:
        return f"No events in {scope.place(f'{len(results):,} series')}"
    affected = sum(bool(result.events) for result in results)
    return (
        f"{counted(events, 'event')} in {scope.place(f'{affected:,} of {len(results):,} series')}"
    )


def began(incident: SharedIncident, results: Sequence[Findings]) -> str:
    place, event = next(iter(incident.events.items()))
    return wording.event_start(timeline_of(results[place]), event)


def _listed(name: str, result: Findings, shared: dict[int, Event], room: int | None) -> Listed:
    """With no `room`, the line has no chart and leads nowhere."""
    event, chart, detail = top_event(result), None, ""
    when, shares = "", []
    numbers = {id(each): number for number, each in enumerate(result.events, 1)}
    most = max((room or 0) // _BYTES_PER_SHARE, _FEWEST_SHARES)
    if event or room is not None:
        timeline = timeline_of(result)
        when = wording.event_start(timeline, event) if event else ""
        for incident, own in list(shared.items())[:most]:
            text = f"{wording.event_start(timeline, own)}: {own.kind}"
            shares.append(Share(incident, numbers[id(own)], text, wording.score(own.score)))
        if room is not None:
            mark = event and timeline.mark(event)
            chart = sparkline.sparkline(timeline, mark.channels[0] if mark else 0)
            detail = _detail(result, room, [share.event for share in shares])
    return Listed(
        name,
        len(result.events),
        wording.score(event.score) if event else "",
        when,
        event.kind if event else "",
        event.summary[:200] if event else "",
        numbers.get(id(event), 0),
        list(shared),
        shares,
        chart,
        detail,
    )


def _detail(result: Findings, room: int, kept: list[int]) -> str:
    """The series' own report, with fewer and fewer points until it fits in `room` bytes."""
    size = min(max(room - 3000, _LEAST_BYTES), FULL_BYTES)
    while True:
        values = report_values(result, size, kept)
        parts = {
            "headline": values["headline"],
            "lead": render("lead.html", **values),
            "findings": render("findings.html", **values),
            "data": values["data"],
        }
        text = json.dumps(parts, separators=(",", ":"), allow_nan=False)
        packed = base64.b64encode(gzip.compress(text.encode(), 6, mtime=0)).decode()
        if len(packed) <= 1.1 * room or size == _LEAST_BYTES:
            return packed
        size = max(int(size * 0.8 * room / len(packed)), _LEAST_BYTES)
