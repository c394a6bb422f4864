"""Periods that teach nothing and raise no event. Both ends belong to a period."""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import lru_cache
from numbers import Integral
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from offbeat.errors import OffbeatError
from offbeat.phrases import quoted
from offbeat.series import Bools, Ints, TimeSeries
from offbeat.timegrid.clock import DAY, microseconds
from offbeat.timegrid.grid import Grid

if TYPE_CHECKING:
    import pandas as pd

Period: TypeAlias = tuple[Any, Any]
"""Two row numbers, or two times in ISO 8601. A date stands for its whole day."""
_DATE_LENGTH = len("2024-03-01")


def periods_from(given: Any) -> tuple[Period, ...]:
    """From pairs, or texts such as "2024-03-01..2024-03-05". One of either will do for a list."""
    if given is None:
        return ()
    if isinstance(given, str) or not isinstance(given, Iterable):
        return (_period(given),)
    items = list(given)
    return (
        (_period(items),)
        if len(items) == 2 and all(map(_is_end, items))
        else tuple(map(_period, items))
    )


def _is_end(item: Any) -> bool:
    return ".." not in item if isinstance(item, str) else not isinstance(item, Iterable)


def _period(given: Any) -> Period:
    ends = given.split("..") if isinstance(given, str) else given
    if not isinstance(ends, Iterable) or len(ends := list(ends)) != 2:
        raise OffbeatError(
            f"An excluded period needs a start and an end, which {quoted(given)} does not give. "
            'Write it as ("2024-03-01", "2024-03-05"), or as 2024-03-01..2024-03-05.'
        )
    start, end = map(_end, ends)
    if type(start) is not type(end):
        raise OffbeatError(
            f"The excluded period from {start} to {end} mixes a row and a time. Give two of a kind."
        )
    period = start, end
    first, last = period if isinstance(start, int) else _instants(period, datetime.UTC)
    if last < first:
        raise OffbeatError(
            f"The excluded period from {start} to {end} ends before it starts. Swap the two."
        )
    return start, end


def _end(given: Any) -> Any:
    import pandas as pd

    if isinstance(given, Integral) or re.fullmatch(r"\s*[0-9]{1,12}\s*", str(given)):
        if (row := int(given)) >= 0:
            return row
    elif isinstance(given, datetime.date | np.datetime64) or re.match(
        r"\s*[0-9]{4}[-/][0-9]{1,2}[-/][0-9]", str(given)
    ):
        try:
            time = pd.Timestamp(given)
        except ValueError:
            time = pd.NaT
        if time is not pd.NaT:
            return (time if re.search(r"[0-9][ T][0-9]", str(given)) else time.date()).isoformat()
    raise OffbeatError(
        f"{quoted(given)} cannot bound an excluded period. Give a time such as 2024-03-01 or "
        "2024-03-01T14:30, or a row number from 0."
    )


@lru_cache(1024)
def _instants(period: Period, zone: Any) -> tuple[int, int]:
    """In microseconds, for times in `zone`. An end without a zone is on the data's own clock."""
    import pandas as pd

    def instant(text: str, is_start: bool) -> int:
        time = pd.Timestamp(text).as_unit("us")
        if len(text) == _DATE_LENGTH and not is_start:
            time = (time + pd.Timedelta(DAY - 1, "us")).as_unit("us")  # pandas 2 turns to ns.
        if time.tz is None or zone is None:
            time = time.tz_localize(zone, ambiguous=is_start, nonexistent="shift_forward")
        return int(time.asm8.view(np.int64))

    return instant(period[0], True), instant(period[1], False)


def is_timed(period: Period) -> bool:
    return isinstance(period[0], str)


def excluded(periods: Sequence[Period], rows: Ints, times: pd.DatetimeIndex | None) -> Bools:
    """Which of the `rows`, by their numbers or their `times`, lie in one of `periods`."""
    inside = np.zeros(len(rows), bool)
    for period in periods:
        if not is_timed(period):
            inside |= (rows >= period[0]) & (rows <= period[1])
        elif times is not None:
            (first, last), instants = _instants(period, times.tz), microseconds(times)
            inside |= (instants >= first) & (instants <= last)
    return inside


def blanked(
    grid: Grid, series: TimeSeries, periods: Sequence[Period], fill: float = np.nan
) -> Grid:
    """The grid of `series`, without the readings in `periods`."""
    if not periods:
        return grid
    values = grid.values.copy()
    values[grid.rows[excluded(periods, np.arange(len(series)), series.times)]] = fill
    return replace(grid, values=values)


def describe_exclusions(periods: Sequence[Period], most: int = 4) -> str:
    texts = [
        f"{'' if is_timed((start, end)) else 'rows '}{start} to {end}".replace("T", " ")
        for start, end in periods
    ]
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return f"Excluded from learning and from events: {', '.join(texts[:most])}{more}."
