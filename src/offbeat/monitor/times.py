"""The monitor's times, which are whole microseconds since 1970 in UTC."""

import time
from datetime import UTC, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from offbeat.errors import OffbeatError
from offbeat.io.live.values import to_microseconds

SECOND = 1_000_000
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
LATEST = 7_258_118_400 * SECOND  # The year 2200, which pandas can still hold in nanoseconds.


def now() -> int:
    return time.time_ns() // 1000


def local(moment: int, zone: str = "UTC") -> datetime:
    return (_EPOCH + timedelta(microseconds=moment)).astimezone(ZoneInfo(zone))


def iso(moment: int) -> str:
    return (_EPOCH + timedelta(microseconds=moment)).isoformat()


def read_time(value: Any, zone: str = "UTC") -> int:
    """ISO 8601, or a Unix time in s, ms, µs or ns. A time with no offset is in `zone`."""
    moment = to_microseconds(value, zone)
    if moment is None or not 0 <= moment < LATEST:
        raise OffbeatError(
            f"{value!r:.60} is not a time from 1970 to 2199. Use ISO 8601 or Unix seconds."
        )
    return moment
