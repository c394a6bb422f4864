"""A copy of the data in which the faulty values are replaced by the expected ones."""

from __future__ import annotations

from typing import Any

import numpy as np

from offbeat.api import frames
from offbeat.batch.findings import Findings
from offbeat.events.event import Event
from offbeat.events.explain import describe_moment
from offbeat.series import Bools, Floats, Ints, TimeSeries

_WHOLLY_FAULTY = ("level shift", "trend", "flatline", "broken relation")
"""In other kinds of event, a value within its normal range is left as it is."""
_LASTING = ("level shift", "trend", "noise", "changed shape", "broken relation")
_LASTING_ROWS = 24


def replacements(found: Findings) -> tuple[Floats, list[str]]:
    """Rows x channels: the value to put in, or NaN. Also notes on what is left as it is."""
    series, notes = found.series, []
    values, order = series.values, np.arange(len(series))
    order = order if series.times is None else series.times.argsort(kind="stable")
    places, faulty = np.argsort(order), np.zeros(values.shape, bool)
    outside = np.ones(values.shape, bool)
    if found.lower is not None and found.upper is not None:
        outside = ~((found.lower <= values) & (values <= found.upper))
    for event in (event for event in found.events if event.kind != "missing data"):
        first, last = sorted(places[[event.first, event.last]])
        rows = order[first : last + 1]
        if _lasts(event, rows, order):
            since = describe_moment(event.start, event.first)
            notes.append(
                f"The lasting change in {event.channels[0]} from {since} is left as it is."
            )
            continue
        for channel in map(series.channels.index, event.channels):
            faulty[rows, channel] |= outside[rows, channel] | (event.kind in _WHOLLY_FAULTY)
    return np.where(faulty & np.isfinite(values), found.expected, np.nan), notes


def _lasts(event: Event, rows: Ints, order: Ints) -> bool:
    """Whether the series never came back from it, or began in it."""
    at_an_end = rows[-1] == order[-1] or rows[0] == order[0]
    goes_on = event.kind in _LASTING and len(rows) >= _LASTING_ROWS and at_an_end
    return bool(goes_on or "settled at a new level" in event.summary)


def as_read(series: TimeSeries, new: Floats) -> Any:
    """A pandas frame of the channels, with the `new` values put in."""
    import pandas as pd

    values = np.where(np.isnan(new), series.values, new)
    return pd.DataFrame(values, series.times, list(series.channels))


def changed_cells(frame: Any, series: TimeSeries, new: Floats) -> dict[Any, Floats] | None:
    """For each column of `frame` that changes, its new values or NaN. None if that is unknown."""
    changed = np.flatnonzero(np.isfinite(new).any(axis=0)).tolist()
    columns, rows = frames.columns_of(frame), frames.series_rows(frame, series)
    numbers = {name: own for name, own in columns.items() if own.dtype.kind in "iuf"}
    cells: dict[Any, Floats] = {}
    for channel in changed:
        name, own = series.channels[channel], new[rows, channel]
        if titled := [title for title in columns if str(title) == name]:
            cells[titled[0]] = own
            continue
        # In a long table, or under another title, the readings themselves show their column.
        mine: Bools = np.ones(len(rows), bool)
        for tags in (own for own in columns.values() if own.dtype.kind in "OU"):
            mine = named if (named := tags == name).any() else mine
        wanted = mine & np.isfinite(own)
        seen = series.values[rows[wanted], channel]
        holding = [title for title in numbers if (numbers[title][wanted] == seen).all()]
        if not holding:
            return None
        cells.setdefault(holding[0], np.full(len(rows), np.nan))[wanted] = own[wanted]
    return cells
