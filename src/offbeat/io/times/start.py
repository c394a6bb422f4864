"""Times for rows that have only a start and a rate."""

from __future__ import annotations

import datetime as dt
import re
from typing import TYPE_CHECKING, Any

import numpy as np

from offbeat.errors import OffbeatError
from offbeat.io.options import DATE_ORDERS
from offbeat.io.text.preamble import DATE
from offbeat.io.times.stamps import Stamp, read_stamp

if TYPE_CHECKING:
    import pandas as pd

_START = re.compile(r"start|begin|first (sample|reading|record)|\bt0\b", re.IGNORECASE)
_CLOCK = re.compile(
    r"(?<![\d:])\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[AP]M)?( ?(Z|UTC|GMT)?[-+]\d\d:?\d\d| ?Z| UTC| GMT)?"
)
_PATTERN = re.compile(r"\b(d+[-/.]m+|m+[-/.]d+)[-/.]y+\b", re.IGNORECASE)


def stated_start(rows: list[list[str]], time_format: str | None, notes: list[str]) -> Any:
    """The start that the settings in `rows` state, on one line or on two. Or else None."""
    lines = [" ".join(row) for row in rows]
    starts = [line[found.start() :] for line in lines if (found := _START.search(line))]
    dates = {found[0] for line in starts if (found := DATE.search(line))}
    clocks = {found[0] for line in starts if (found := _CLOCK.search(line))}
    if len(dates) > 1 or len(clocks) > 1:
        notes.append("Its settings state several starts, so the rows have no times.")
        return None
    text = " ".join((*dates, *clocks))
    if not dates or not (stamp := read_stamp(text)):
        return None
    import pandas as pd

    from offbeat.io.times.dates import customary_order

    order = DATE_ORDERS.get(time_format or "") or _plain_order(stamp, lines)
    try:
        days = {order: day for order, day in stamp.day.days.items() if order != "ymd"}
        order = order or customary_order(days, text, repr(text), "", "", notes)
    except OffbeatError as error:
        notes.append(f"{error} Until then, the rows have no times.")
    if order not in stamp.day.days:
        return None
    since_1970 = stamp.day.days[order] * 86400 * 10**6 + stamp.nanoseconds // 1000
    zone = None if stamp.day.offset is None else dt.timezone(dt.timedelta(minutes=stamp.day.offset))
    return pd.Timestamp(np.datetime64(since_1970, "us")).tz_localize(zone)


def _plain_order(stamp: Stamp, lines: list[str]) -> str:
    """The order of day and month, if it makes no difference or a pattern such as M/d/yy says it."""
    days = {order: day for order, day in stamp.day.days.items() if order != "ymd"} or stamp.day.days
    if len(set(days.values())) == 1:
        return next(iter(days))
    found = _PATTERN.search("\n".join(lines))
    return "" if not found else "dmy" if found[0][0] in "dD" else "mdy"


def times_at_rate(start: Any, rate: float, rows: int, delay: float = 0) -> pd.DatetimeIndex | None:
    """None without a `start`, or where microseconds could not hold the steps."""
    step = 1e6 / rate
    step = round(step) if abs(step - round(step)) < 2e-6 * step else step  # A rate is rounded.
    if start is None or (step < 100 and step % 1) or not abs(delay * 1e6) + step * rows < 1e16:
        return None
    import pandas as pd

    waits = np.rint(delay * 1e6 + np.arange(rows) * step).astype("m8[us]")
    return pd.Timestamp(start).as_unit("us") + pd.TimedeltaIndex(waits)
