"""Numbers, times and findings in words."""

import math
from numbers import Integral

import pandas as pd

from offbeat.events.event import Event
from offbeat.phrases import counted, duration
from offbeat.report.scope import Scope
from offbeat.report.sections import Cell
from offbeat.report.timeline import Mark, Timeline


def number(value: float, beside: float = math.nan) -> str:
    """Four digits, or as many as it takes to tell `value` from the one that it stands `beside`."""
    if not math.isfinite(value):
        return "n/a"
    digits = 4
    if value and math.isfinite(value - beside) and value != beside:
        digits = min(max(4, 2 + int(math.log10(abs(value)) - math.log10(abs(value - beside)))), 12)
    if 10 ** (digits - 1) <= abs(value) < 1e15:
        return f"{value:,.0f}"
    return f"{value:,.{digits}g}"


def score(value: float) -> str:
    return f"{value:.1f}" if 1 <= abs(value) < 1000 else number(value)


def cell(value: Cell) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, Integral):
        return f"{value:,}"
    return f"{value:.3f}" if value == 0 or 0.001 <= abs(value) < 10 else number(value)


def step_seconds(timeline: Timeline) -> float | None:
    return {"date": timeline.step / 1000, "seconds": timeline.step}.get(timeline.axis)


def length(timeline: Timeline, first: int, last: int) -> str:
    if timeline.axis == "row":
        return counted(last - first + 1, "row")
    if timeline.times is None:
        return duration((last - first + 1) * timeline.step)
    between = (timeline.times[last] - timeline.times[first]).total_seconds()
    return duration(between + (step_seconds(timeline) or 0))


def event_length(timeline: Timeline, mark: Mark) -> str:
    """How long an event lasts. The rows on either side of absent ones do not count."""
    if not mark.is_missing or timeline.times is None:
        return length(timeline, mark.first, mark.last)
    left, right = timeline.extent(mark.first, mark.last)
    borders = round((mark.extent[0] - left + right - mark.extent[1]) / timeline.step)
    between = (timeline.times[mark.last] - timeline.times[mark.first]).total_seconds()
    return duration(between + (1 - borders) * (step_seconds(timeline) or 0))


def moment(timeline: Timeline, row: int) -> str:
    """A row's time, no finer than the series' step calls for."""
    if timeline.axis == "row":
        return f"row {row:,}"
    if timeline.axis == "seconds":
        decimals = max(0, -math.floor(math.log10(timeline.step) + 0.5))
        return f"{timeline.x[row]:,.{decimals}f} s"
    assert timeline.times is not None
    time: pd.Timestamp = timeline.times[row]
    day = f"{time.day} {time:%b %Y}"
    if timeline.step >= 86_400_000 and not (time.hour or time.minute):
        return day
    if timeline.step >= 60_000:
        return f"{day}, {time:%H:%M}"
    fraction = f".{time.microsecond // 1000:03}" if timeline.step < 1000 else ""
    return f"{day}, {time:%H:%M:%S}{fraction}"


def event_start(timeline: Timeline, event: Event) -> str:
    mark = timeline.mark(event)
    return moment(timeline, mark.first) if mark else ""


def headline(timeline: Timeline, events: int, scope: Scope | None = None) -> str:
    found = counted(events, "event") if events else "No events"
    extent = length(timeline, 0, len(timeline) - 1)
    seconds = (timeline.x[-1] - timeline.x[0] + timeline.step) / 1000
    if timeline.axis == "date" and seconds >= 2 * 86_400:
        days = round(seconds / 86_400)
        extent = counted(days, "day") if days < 1000 else counted(round(days / 365.25), "year")
    return f"{found} in {(scope or Scope()).place(f'{extent} of data')}"


def explanation(timeline: Timeline, mark: Mark) -> dict[str, str]:
    """The texts of an event's panel. An empty one is not shown."""
    event = mark.event
    unit = timeline.series.units.get(timeline.names[mark.channels[0]], "")
    lower, upper = timeline.range_at_peak(mark)

    def amount(value: float, beside: float) -> str:
        return f"{number(value, beside)} {unit}".strip() if math.isfinite(value) else ""

    rows = f"{event.first:,}" + (f" to {event.last:,}" if event.last != event.first else "")
    if mark.is_missing and mark.extent[0] > timeline.x[mark.first] and mark.last == mark.first + 1:
        rows = f"Absent between {event.first:,} and {event.last:,}"
    elif mark.is_missing and mark.extent[0] > timeline.x[-1]:
        rows = f"Absent after {event.last:,}"
    ranged = math.isfinite(upper - lower) and not mark.is_missing
    unfinished = (mark.first < mark.last or mark.is_missing) and mark.extent[1] > timeline.x[-1]
    return {
        "title": f"Event {mark.number}: {event.kind}, {moment(timeline, mark.first)}",
        "summary": event.summary[:400],
        "observed": "Nothing" if mark.is_missing else amount(event.observed, event.expected),
        "expected": amount(event.expected, event.observed),
        "range": f"{number(lower, upper)} to {amount(upper, lower)}" if ranged else "",
        "length": event_length(timeline, mark) + (", to the end of the data" if unfinished else ""),
        "rows": rows,
        "probability": "" if event.probability is None else f"{event.probability:.1%}",
    }
