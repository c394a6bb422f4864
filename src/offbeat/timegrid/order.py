"""The order in which rows were recorded, also across a clock change."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from offbeat.series import Ints
from offbeat.timegrid.clock import DAY, HOUR, SECOND, Clock, microseconds

if TYPE_CHECKING:
    import pandas as pd


class RowOrder(NamedTuple):
    order: Ints | None
    """The input rows from first to last, or None if they are in that order."""
    elapsed: Ints
    """For each row in that order, a time that never goes back."""
    local: Ints
    """For each row in that order, what the local clock showed."""
    notes: list[str]


def timeline(times: pd.DatetimeIndex, clock: Clock | None) -> RowOrder:
    """Sort `times`. Rows that share a time stay in the order in which they were recorded."""
    elapsed, local = microseconds(times), (clock or Clock(1.0)).local(times)
    waits = np.diff(elapsed)
    backwards = np.sum(waits < 0) > 10 * np.sum(waits > 0)
    order = np.arange(len(times))[::-1] if backwards else None
    notes = ["The newest row comes first."] if backwards else []
    if backwards:
        elapsed, local, waits = elapsed[::-1], local[::-1], -waits[::-1]
    if times.tz is None and len(waits) and waits.min() != waits.max():
        changes = _clock_changes(local, waits)
        if changes.any():
            elapsed = elapsed - HOUR * np.cumsum(np.r_[0, changes])
            waits = np.diff(elapsed)
            first = np.flatnonzero(changes)[0]
            day = local[first + 1].astype("datetime64[us]").astype("datetime64[D]")
            what = "is missing" if changes[first] > 0 else "repeats"
            notes.append(f"The hour that {what} on {day} is taken as a clock change.")
    if (waits < 0).any():
        by_time = np.argsort(elapsed, kind="stable")
        order = by_time if order is None else order[by_time]
        elapsed, local = elapsed[by_time], local[by_time]
        notes.append("The rows are not in time order, so they were sorted.")
    if times.tz is not None and len(times) > 2:
        elapsed = _more_regular(elapsed, local)
    return RowOrder(order, elapsed, local, notes)


def _clock_changes(local: Ints, waits: Ints) -> Ints:
    """For each wait, 1 where summer time seems to begin, -1 where it seems to end, or else 0."""
    found = np.zeros(len(waits), np.int64)
    forward = waits[waits > 0]
    if len(forward) < 0.6 * len(waits):  # Shuffled rows, or timestamps that always repeat.
        return found
    step = np.median(forward)
    if step > 1.1 * HOUR:
        return found
    slack = max(step / 2, 5 * SECOND)
    for row in np.flatnonzero(abs(abs(waits - step) - HOUR) <= slack):
        day, time = divmod(int(local[row + 1]), DAY)
        ahead = waits[row] > step
        date = np.datetime64(day, "D").item()
        months = (3, 10) if ahead else (4, 10, 11)
        sunday = date.weekday() == 6 and date.month in months
        night = HOUR <= time - HOUR * ahead + slack < 4 * HOUR and (time + slack) % HOUR < 4 * slack
        goes_on = row + 1 == len(waits) or 0 <= waits[row + 1] < HOUR / 2 + step
        if sunday and night and goes_on and (not ahead or _is_rare(waits, step)):
            found[row] = 1 if ahead else -1
    return found


def _is_rare(waits: Ints, step: float) -> bool:
    """Where hours go missing all the time, one on a Sunday night says nothing."""
    return bool(np.mean(waits > step + HOUR / 2) < 0.01)


def _more_regular(instants: Ints, local: Ints) -> Ints:
    """Daily rows follow the local clock, and a day may have 23 hours. Faster ones follow UTC."""
    waits, shown = np.diff(instants), np.diff(local)
    changes = waits != shown
    if not changes.any() or (shown < 0).any():
        return instants
    step = np.median(waits)
    follows_local = step > HOUR and np.mean(shown[changes] % step == 0) > 0.5
    return local if follows_local or step >= DAY else instants
