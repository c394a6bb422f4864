"""A result in the terminal: a headline, a small chart and a table."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from rich import box
from rich.table import Table
from rich.text import Text

from offbeat.api.result import Result
from offbeat.cli.console import console, plain
from offbeat.events.event import Event
from offbeat.phrases import counted, describe_span
from offbeat.report.scope import scope_of
from offbeat.series import Floats

_MOST_EVENTS = 30
_MOST_CHARTS = 3
_CHART_LINES = 4
# The dots of a Braille cell, by line from the top and by column.
_DOTS = np.array([[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]])


def show_result(file: str, result: Result) -> None:
    out, count = console(), len(result.events)
    found = counted(count, "event") if count else "no events"
    name = "standard input" if file == "-" else Path(file).name
    place = scope_of(result).place(f"{len(result.scores):,} rows")
    out.print(plain(f"{name}: {found} in {place}", "bold"), soft_wrap=True)
    out.print(
        plain(f"{rhythm_sentence(result.periods)} Method: {result.method}.", "dim"), soft_wrap=True
    )
    strongest = set(np.argsort([-event.score for event in result.events])[:_MOST_EVENTS])
    listed = [(n + 1, event) for n, event in enumerate(result.events) if n in strongest]
    out.print()
    for line in _charts(result, listed, min(out.width, 120) - 1, out.encoding.startswith("utf")):
        out.print(line, no_wrap=True)
    if listed:
        out.print(_table(result, listed))
    elif closest := result.closest:
        out.print(plain(_closest_sentence(closest, result.threshold)), soft_wrap=True)
    if count > len(listed):
        out.print(f"These are the {len(listed)} strongest. --json lists all {count:,}.")
        out.print(plain(_totals(result.events)), soft_wrap=True)


def _closest_sentence(event: Event, threshold: float) -> str:
    start = event.start
    where = f"row {event.first:,}" if start is None else start.strftime(_time_pattern([start]))
    return (
        f"Closest was {where}, with a score of {event.score:.1f} against a threshold of "
        f"{threshold:.1f}: {event.summary}."
    )


def _totals(events: Sequence[Event]) -> str:
    def commonest(names: list[str]) -> str:
        return ", ".join(f"{name} ({count:,})" for name, count in Counter(names).most_common(4))

    kinds, channels = [e.kind for e in events], [e.channels[0] for e in events]
    return f"Most common kinds: {commonest(kinds)}. Channels: {commonest(channels)}."


def rhythm_sentence(periods: tuple[str, ...]) -> str:
    if not periods:
        return "No period."
    return f"Repeats every {' and '.join(periods)}.".replace("every about", "about every")


def _table(result: Result, listed: list[tuple[int, Event]]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    series = result.series
    timed = series.times is not None or series.rate
    table.add_column("#", justify="right")
    table.add_column("Start" if timed else "Row", no_wrap=True)
    alarms = getattr(result, "alarms", ())
    if alarms:
        table.add_column("Alarm", no_wrap=True)
    table.add_column("Lasts", justify="right", no_wrap=True)
    table.add_column("Score", justify="right", no_wrap=True)
    table.add_column("Kind")
    table.add_column("What happened", overflow="fold")
    pattern = _time_pattern([event.start for _, event in listed])
    for number, event in listed:
        rows = event.last - event.first + 1
        start, lasts = f"{event.first:,}", counted(rows, "row")
        if event.start is not None and event.end is not None:
            start, seconds = (
                event.start.strftime(pattern),
                (event.end - event.start).total_seconds(),
            )
            lasts = describe_span(seconds * rows / (rows - 1)) if rows > 1 and seconds else lasts
        elif series.rate:
            minutes, seconds = divmod(round(event.first / series.rate, 2), 60)
            start, lasts = f"{minutes:.0f}:{seconds:05.2f}", describe_span(rows / series.rate)
        score = f"{event.score:.1f}" if event.score < 1000 else ">999"
        rung = [
            f"row {row:,}" if series.times is None else series.times[row].strftime(pattern)
            for row in alarms[number - 1 : number]
        ]
        table.add_row(str(number), start, *rung, lasts, score, event.kind, plain(event.summary))
    return table


def _time_pattern(times: list[Any]) -> str:
    """No more digits than the times need."""
    times = [time for time in times if time is not None]
    for part, pattern in (
        ("microsecond", ":%S.%f"),
        ("second", ":%S"),
        ("minute", ""),
        ("hour", ""),
    ):
        if any(getattr(time, part) for time in times):
            return f"%Y-%m-%d %H:%M{pattern}"
    return "%Y-%m-%d"


def _charts(result: Result, listed: list[tuple[int, Event]], width: int, dots: bool) -> list[Text]:
    """The channels most involved, with the events' numbers underneath."""
    series = result.series
    order = np.arange(len(series)) if series.times is None else series.times.argsort(kind="stable")
    columns = np.empty(len(order), int)
    columns[order] = np.arange(len(order)) * width // len(order)
    by_score = sorted(result.events, key=lambda event: -event.score)
    names = list(dict.fromkeys(event.channels[0] for event in by_score)) or [series.channels[0]]
    marked = np.zeros(width, bool)
    marked[columns[result.flags]] = True
    lines = []
    for name in sorted(names[:_MOST_CHARTS], key=series.channels.index):
        values = series.values[order, series.channels.index(name)]
        low, high = np.fmin.reduce(values), np.fmax.reduce(values)
        lines.append(
            plain(f"{name}: {low:,.6g} to {high:,.6g} {series.units.get(name, '')}", "dim")
        )
        for cells in _plot((values - low) / (high - low or 1), width, dots):
            styles = np.where(marked, "bold red", "cyan")
            lines.append(Text.assemble(*zip(cells, styles.tolist(), strict=True)))
    marks = ["^" if mark else " " for mark in marked]
    numbers, free = [" "] * (width + 8), 0
    for number, event in listed:
        if columns[event.peak] >= free:
            at = min(columns[event.peak], width - len(str(number)))
            numbers[at : at + len(str(number))] = str(number)
            free = at + len(str(number)) + 1
    under = [Text("".join(row).rstrip(), "bold red") for row in (marks, numbers)] if listed else []
    return [*lines, *under, Text()]


def _plot(heights: Floats, width: int, dots: bool) -> list[str]:
    """Each column of dots spans its rows' lowest to highest value, so that no spike is lost."""
    edges = np.arange(2 * width) * len(heights) // (2 * width)
    levels = 4 * _CHART_LINES
    low, high = (np.rint(f.reduceat(heights, edges) * (levels - 1)) for f in (np.fmin, np.fmax))
    height = np.arange(levels)[::-1, None]
    lit = ((low <= height) & (height <= high)).reshape(_CHART_LINES, 4, width, 2)
    cells = (lit * _DOTS[:, None]).sum(axis=(1, 3))
    return [
        "".join(" " if not c else chr(0x2800 + c) if dots else "*" for c in row) for row in cells
    ]
