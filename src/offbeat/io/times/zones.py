"""Time zones, from an option or from the offsets that a file shows."""

import datetime as dt
from itertools import chain
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from offbeat.series import Ints
from offbeat.timegrid.clock import HOUR, MINUTE, microseconds
from offbeat.timegrid.order import timeline

_LIKELY = (
    "Europe/Berlin Europe/London Europe/Helsinki America/New_York America/Chicago America/Denver "
    "America/Los_Angeles Australia/Sydney Pacific/Auckland"
)


def with_offsets(local: pd.DatetimeIndex, minutes: Ints, notes: list[str]) -> pd.DatetimeIndex:
    """Times that were written with these offsets from UTC, in a zone that shows them the same."""
    instants = (local - minutes.astype("timedelta64[m]")).tz_localize("UTC")
    known = ~instants.isna()
    offsets, counts = np.unique(minutes[known], return_counts=True)
    if len(offsets) > 1:
        if zone := _zone_with(instants[known], minutes[known]):
            return instants.tz_convert(zone)
        notes.append("The offsets from UTC fit no time zone, so times are shown at the usual one.")
    usual = int(offsets[np.argmax(counts)]) if len(offsets) else 0
    return instants.tz_convert(dt.timezone(dt.timedelta(minutes=usual)))


def _zone_with(instants: pd.DatetimeIndex, minutes: Ints) -> ZoneInfo | None:
    order = np.argsort(microseconds(instants))
    changes = np.flatnonzero(np.diff(minutes[order]))[:20]
    probes = [(instants[row], minutes[row]) for row in order[np.r_[changes, changes + 1]]]
    everywhere = (name for _ in [0] for name in sorted(available_timezones()))  # Slow, so lazy.
    for name in chain(_LIKELY.split(), everywhere):
        zone = ZoneInfo(name)
        shifts = ((time.astimezone(zone).utcoffset(), wanted) for time, wanted in probes)
        if all(shift.total_seconds() == 60 * wanted for shift, wanted in shifts):
            local = microseconds(instants.tz_convert(zone).tz_localize(None))
            if np.array_equal(local - microseconds(instants), minutes * MINUTE):
                return zone
    return None


def in_zone(times: pd.DatetimeIndex, name: str) -> pd.DatetimeIndex:
    """`times` in a zone. Those without one are what that zone's clock showed."""
    zone = ZoneInfo(name)
    if times.tz is not None:
        return times.tz_convert(zone)
    line = timeline(times, None)
    shift = line.elapsed - line.local
    second_pass = np.zeros(len(times), bool)
    for row in np.flatnonzero(np.diff(shift) > 0) + 1:
        hour = slice(row, np.searchsorted(line.elapsed, line.elapsed[row] + HOUR))
        second_pass[hour if line.order is None else line.order[hour]] = True
    return times.tz_localize(zone, ambiguous=~second_pass, nonexistent=dt.timedelta(hours=1))
