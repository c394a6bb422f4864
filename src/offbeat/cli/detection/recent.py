"""`--last`: report only on the newest part of a series."""

import re
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd

from offbeat.api.replaying import Replay
from offbeat.api.result import Result, limited_to_newest
from offbeat.errors import OffbeatError
from offbeat.events.event import Event
from offbeat.io.options import checked_options
from offbeat.phrases import counted, quoted
from offbeat.series import Ints
from offbeat.timegrid.clock import microseconds


class NewestPart(NamedTuple):
    size: float
    in_rows: bool
    """Otherwise `size` is in seconds."""
    text: str


def parse_last(text: str) -> NewestPart:
    if found := re.fullmatch(r"([1-9][0-9]{0,11}) ?rows?", text.strip()):
        return NewestPart(int(found[1]), True, counted(int(found[1]), "row"))
    try:
        step = checked_options({"every": text}).every
    except OffbeatError:
        raise OffbeatError(
            f"--last takes a duration such as 15m, 2h or 7d, or a count such as 100rows, "
            f"not {quoted(text)}."
        ) from None
    assert step is not None
    return NewestPart(step.seconds, False, str(step))


def newest_time(results: list[Result]) -> int | None:
    """In microseconds. The groups of a table share it, so that one that ended long ago is old."""
    timed = (result.series.times for result in results if result.series.times is not None)
    return max((int(microseconds(times).max()) for times in timed), default=None)


def only_recent(result: Result, part: NewestPart, newest: int | None) -> Result:
    """`result` with just the events that reach into `part`. The scores stay as they are."""
    series = result.series
    places = np.arange(len(series)) if series.times is None else microseconds(series.times)
    begins = _beginning(places, series.times, series.rate, part, newest)

    def is_recent(event: Event) -> bool:
        if event.end is not None and not part.in_rows:  # A silence lasts beyond the last row.
            return bool(microseconds(pd.DatetimeIndex([event.end]))[0] >= begins)
        return bool(max(places[event.first], places[event.last]) >= begins)

    events = list(filter(is_recent, result.events))
    flags = np.zeros(len(series), bool)
    for event in events:
        start, end = sorted(places[[event.first, event.last]])
        flags |= result.flags & (start <= places) & (places <= end)
    note = f"Only the last {part.text} is reported on."
    if earlier := len(result.events) - len(events):
        note += f" {counted(earlier, 'earlier event was', 'earlier events were')} left out."
    closest = result.closest if result.closest and is_recent(result.closest) else None
    result = limited_to_newest(result, part.text)
    if isinstance(result, Replay):
        kept = compress(result.alarms, map(is_recent, result.events))
        result = replace(result, alarms=tuple(kept))
    return replace(result, events=events, flags=flags, closest=closest, notes=(*result.notes, note))


def _beginning(
    places: Ints,
    times: pd.DatetimeIndex | None,
    rate: float | None,
    part: NewestPart,
    newest: int | None,
) -> float:
    """The first place inside `part`. The last hour of hourly rows is one row."""
    if part.in_rows:
        return int(np.sort(places)[-int(min(part.size, len(places)))])
    if times is not None and newest is not None:
        return newest - round(part.size * 1e6) + 1
    if not rate:
        raise OffbeatError(
            f"--last {part.text} needs times, and the data has none. Name their column with "
            "--time, or count rows, as in --last 100rows."
        )
    return len(places) - max(round(part.size * rate), 1)
