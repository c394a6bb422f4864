"""Columns of numbers that only repeat the time."""

from __future__ import annotations

import re
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from offbeat.io import names
from offbeat.io.times import parts
from offbeat.series import Floats
from offbeat.timegrid.clock import SECOND, microseconds

if TYPE_CHECKING:
    import pandas as pd

SAMPLE_ROWS = 3000
"""These checks look at so many first rows."""
_NAMES = {
    "year": parts.YEAR,
    "quarter": re.compile(r"quarter|qtr"),
    "month": parts.MONTH,
    "week": re.compile(r"week( (no|number|of year))?|wk|kw|iso week"),
    "day of the year": parts.DAY_OF_YEAR,
    "day": parts.DAY_OF_MONTH,
    "weekday": re.compile(r"week ?day|day ?of ?week|dow|wday"),
    "hour": parts.HOUR_OF_DAY,
    "minute": parts.MINUTE_OF_HOUR,
    "second": parts.SECOND_OF_MINUTE,
    "time of day": re.compile(rf"{parts.HOUR_OF_DAY.pattern}|{names.TIME.pattern}|.* (time|hour)"),
}


class Calendar:
    """The parts of the first times of a table, to compare its columns with."""

    def __init__(self, times: pd.DatetimeIndex) -> None:
        self._times = times[:SAMPLE_ROWS]

    @cached_property
    def _parts(self) -> list[tuple[str, Floats, float]]:
        """Each part's name, its values and the length of its cycle."""
        t = self._times
        found = [
            ("year", t.year, 100),
            ("quarter", t.quarter, 4),
            ("month", t.month, 12),
            ("week", t.isocalendar().week, 53),
            ("day of the year", t.day_of_year, 366),
            ("day", t.day, 31),
            ("weekday", t.day_of_week, 7),
            ("hour", t.hour, 24),
            ("minute", t.minute, 60),
            ("second", t.second, 60),
            ("time of day", t.hour + t.minute / 60 + t.second / 3600, 24),
            ("time of day", t.hour * 100 + t.minute, 2400),
        ]
        return [(name, np.asarray(values, float), cycle) for name, values, cycle in found]

    def step(self) -> float:
        """The usual seconds from one time to the next."""
        waits = np.diff(np.unique(microseconds(self._times))).astype(float)
        return float(np.median(waits)) / SECOND if len(waits) else np.nan

    def named_part(self, name: str, values: Floats) -> bool:
        """Whether a column is the part of the time that its name says, perhaps in another zone."""
        kinds = [part for part, kind in _NAMES.items() if names.is_named(kind, name)]
        for part, own, cycle in self._parts if kinds else []:
            if part in kinds and np.all(
                (values >= 0) & (values <= (2300 if part == "year" else cycle))
            ):
                shifts = np.unique(np.round((values - own) % cycle, 1) % cycle, return_counts=True)
                # Two shifts: summer time, or a day that begins at another hour.
                steady = np.sort(shifts[1])[-2 if np.ptp(own) > 2 else -1 :].sum() > 0.95 * len(own)
                if steady and (
                    np.ptp(values) * np.ptp(own) > 0 or values[0] % cycle == own[0] % cycle
                ):
                    return True
        return False

    def equal_part(self, values: Floats) -> str:
        """The part of the time that a column of any name equals, if any."""
        if not values.min() >= 0 or values.max() > 2400 or len(np.unique(values)) < 6:
            return ""
        for part, own, cycle in self._parts:
            wraps = part == "day of the year" or np.any(np.diff(own) < 0)
            if wraps and part != "weekday" and np.all((values - own + 0.01) % cycle < 0.02):
                return part
        return ""

    def is_linear(self, values: Floats) -> bool:
        """Whether a column is the time again, on another scale."""
        own = (self._times.asi8 - self._times.asi8[0]).astype(float)
        if len(own) < 5 or not np.ptp(own) or not np.isfinite(values).all() or not np.ptp(values):
            return False
        return bool(np.corrcoef(own, (values - values[0]) / np.ptp(values))[0, 1] > 0.99999)
