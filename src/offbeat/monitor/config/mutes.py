"""A mute: the times at which some sources send no alerts and learn nothing."""

from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from typing import Annotated, Any, Literal, Self, get_args
from zoneinfo import ZoneInfo

from pydantic import BeforeValidator, Field, model_validator

from offbeat.errors import OffbeatError
from offbeat.monitor.config.fields import ConfigTable, Patterns, Seconds, Zone, matches, one_or_many
from offbeat.monitor.times import LATEST, SECOND, local, read_time

_Day = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
_DAYS = get_args(_Day)
_LONGEST_RECURRING = 7 * 86400
_short_day = BeforeValidator(lambda day: day[:3].lower() if isinstance(day, str) else day)


class Mute(ConfigTable):
    """Once, from `start` to `until`. With `at`, it recurs, and those two bound the recurrence."""

    source: Patterns = Field(min_length=1)
    start: int | None = Field(None, alias="from")
    until: int | None = None
    length: Seconds | None = Field(None, alias="for")
    at: time | None = None
    days: Annotated[tuple[Annotated[_Day, _short_day], ...], one_or_many] = ()
    timezone: Zone = "UTC"
    reason: str = Field("", max_length=500)

    @model_validator(mode="before")
    @classmethod
    def _read_times(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        times = {}
        for key in ("from", "until"):
            if (given := table.get(key)) is None:
                continue
            try:
                given = given.isoformat() if isinstance(given, date) else given
                times[key] = read_time(given, table.get("timezone", "UTC"))
            except OffbeatError as error:
                raise ValueError(f"`{key}`: {str(error).rstrip('.')}") from None
            except (KeyError, OSError, TypeError, ValueError):
                raise ValueError('`timezone`: give one such as "Europe/Berlin"') from None
        return table | times

    @model_validator(mode="after")
    def _check_length(self) -> Self:
        if self.at is not None:
            if self.length is None or self.length > _LONGEST_RECURRING:
                raise ValueError('`at` needs `for`, of at most a week, such as "30m"')
        elif self.days:
            raise ValueError('`days` needs `at`, a time of day such as "02:00"')
        elif (self.length is None) == (self.until is None):
            raise ValueError('give either `for`, such as "1h", or `until`, a time')
        elif self.length and self.start is None:
            raise ValueError("`for` needs `from`, or `at` for a mute that recurs")
        if self.end <= (self.start or 0):
            raise ValueError("`until` must come after `from`, which is now unless you give it")
        return self

    @property
    def end(self) -> int:
        if self.at is None and self.length:
            return (self.start or 0) + round(self.length * SECOND)
        return LATEST if self.until is None else self.until

    def covers(self, name: str) -> bool:
        return any(matches(pattern, name) for pattern in self.source)

    def periods(self, first: int, last: int) -> Iterator[tuple[int, int]]:
        """The start and end of each muted period that reaches into the times `first` to `last`."""
        first, last = max(first, self.start or 0), min(last, self.end - 1)
        if first > last:
            return
        if self.at is None:
            yield self.start or 0, self.end
            return
        length = round((self.length or 0) * SECOND)
        day, final = (local(moment, self.timezone).date() for moment in (first - length, last))
        while day <= final:
            if not self.days or _DAYS[day.weekday()] in self.days:
                clock = datetime.combine(day, self.at, self.at.tzinfo or ZoneInfo(self.timezone))
                start = round(clock.timestamp() * SECOND)
                if first < start + length and start <= last:
                    yield max(start, self.start or 0), min(start + length, self.end)
            day += timedelta(1)
