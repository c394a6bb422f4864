"""One value of a live sample as a number or a time, for every way in which samples arrive."""

import math
from datetime import UTC, datetime, timedelta
from typing import Any, Literal
from zoneinfo import ZoneInfo

from offbeat.io.options import EPOCH_UNITS
from offbeat.io.text.cells import STATES
from offbeat.io.times.stamps import read_stamp

_NULLS = ("", "null", "none", "<na>")
_EPOCH = datetime(1970, 1, 1)
_MOST_SECONDS = 1e11  # The year 5138. As milliseconds it is 1973, so the units do not overlap.


def to_number(value: Any) -> float | None:
    """`value` as a float, or None if it is no number.

    States such as "on" and "false" are 1 and 0. None, empty text, "null" and the infinities are
    NaN, which stands for a missing value.
    """
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        if isinstance(value, list | tuple | dict | int):
            return None
        word = str(value).strip().lower()
        return math.nan if word in _NULLS else STATES.get(word)
    if isinstance(value, str) and "_" in value:  # Python reads "1_2" as 12.
        return None
    return number if math.isfinite(number) else math.nan


def epoch_unit(number: float) -> Literal["s", "ms", "us", "ns"]:
    """The unit of a Unix time, as its size suggests."""
    return ("s", "ms", "us", "ns")[sum(abs(number) >= _MOST_SECONDS * 1e3**k for k in range(3))]


def to_time(value: Any) -> datetime | None:
    """A Unix time, or a date that can be read only one way, or None if `value` is neither.

    A Unix time is in UTC. Text without an offset gives a time without a zone.
    """
    if isinstance(value, datetime):
        return value
    if isinstance(value, bool):
        return None
    try:
        if isinstance(value, str) and not value.strip().replace(".", "", 1).isdecimal():
            return _written_time(value.strip())
        number = int(value) if str(value).isdecimal() else float(value)
        micros = (number * EPOCH_UNITS[epoch_unit(number)] + 500) // 1000
        return _EPOCH.replace(tzinfo=UTC) + timedelta(microseconds=micros)
    except (TypeError, ValueError, OverflowError):
        return None


def to_microseconds(value: Any, zone: str = "UTC") -> int | None:
    """`to_time` as microseconds since 1970. A time without an offset is in `zone`."""
    time = to_time(value)
    if time is None:
        return None
    if time.tzinfo is None:
        time = time.replace(tzinfo=ZoneInfo(zone))
    return (time - _EPOCH.replace(tzinfo=UTC)) // timedelta(microseconds=1)


def _written_time(text: str) -> datetime | None:
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        stamp = read_stamp(text)
    if stamp is None or not stamp.day.dated or len(days := set(stamp.day.days.values())) > 1:
        return None
    time = _EPOCH + timedelta(days.pop(), microseconds=stamp.nanoseconds // 1000)
    if stamp.day.offset is None:
        return time
    return (time - timedelta(minutes=stamp.day.offset)).replace(tzinfo=UTC)
