"""The time of each row of a stream."""

import datetime as dt
import re
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from offbeat.errors import OffbeatError
from offbeat.io import names
from offbeat.io.options import DATE_ORDERS, NUMBER_FORMATS, Options
from offbeat.io.table import pick
from offbeat.io.text.cells import read_number
from offbeat.io.times import epochs
from offbeat.io.times.dates import customary_order
from offbeat.io.times.stamps import Stamp, read_stamp
from offbeat.io.times.years import last_such_day, today
from offbeat.phrases import quoted

_DAY = 86400 * 10**9
_NO_YEAR = "The times have no year, so the first one is taken to lie in the past year."


class UnreadableStreamError(OffbeatError):
    """No row of this stream can be read until the user changes something."""


class TimeReader:
    """Finds the time's columns in the first row, then reads them in each."""

    def __init__(
        self,
        titles: list[str],
        first: list[str],
        separator: str,
        options: Options,
        notes: list[str],
    ) -> None:
        self._format, self._separator, self._notes = options.time_format or "", separator, notes
        self._order = DATE_ORDERS.get(self._format)
        self._zone = ZoneInfo(options.timezone) if options.timezone else None
        self._kind: str | None = None
        self._day: int | None = None
        self._since_midnight = 0
        self._latest: pd.Timestamp | None = None
        self._dated = False
        self.columns = self._find(titles, first, options)

    def _find(self, titles: list[str], first: list[str], options: Options) -> list[int]:
        told = [
            part
            for name in options.time
            for part in ([name] if name in titles else str(name).split("+"))
        ]
        if told == ["none"]:
            return []
        stamps = {n: stamp for n, cell in enumerate(first) if (stamp := read_stamp(cell))}
        stamps = {n: stamp for n, stamp in stamps.items() if not first[n].strip().isdigit()}
        named = [n for n, name in enumerate(titles) if names.is_named(names.TIME, name)]
        dated = sorted((n for n in stamps if stamps[n].day.dated), key=lambda n: n not in named)
        clocks = [n for n in stamps if n not in dated]
        if not named and not stamps:
            hinted = [
                n for n, name in enumerate(titles) if names.is_named(names.HINTS_AT_TIME, name)
            ]
            named = [n for n in hinted if re.fullmatch(r"1\d{9}(\d{3})*(\.\d+)?", first[n].strip())]
        if told:
            columns = [pick(titles, name, "time", self._notes) for name in told]
        elif stamps:
            columns = dated[:1] + ([] if dated and ":" in first[dated[0]] else clocks[:1])
            after = columns[-1] + 1
            columns += [after] * (
                after < len(first) and first[after].strip().upper() in ("AM", "PM")
            )
        else:
            columns = (named or [0] * (not any(titles) or bool(self._format)))[:1] * (
                len(first) > 1
            )
        if not columns or columns[0] in stamps or len(columns) > 1 or "%" in self._format:
            return columns
        name, number = titles[columns[0]], read_number(first[columns[0]])
        if number is None and (told or named):
            raise OffbeatError(
                f"{quoted(first[columns[0]])} is no time that Offbeat knows. Give its pattern with "
                "--time-format, or use --time none."
            )
        value = np.array([(number.point or number.comma or 0) if number else 0])
        given = self._format if self._format in NUMBER_FORMATS else None
        self._kind = given or epochs.number_format(value, name, "", bool(told or named))
        if self._kind:
            self._notes.append(f"The times are {epochs.DESCRIPTIONS[self._kind]}.")
        elif told or (named and (len(name) > 1 or value[0] == 0)):
            self._kind = "elapsed"
            self._notes.append(f"{quoted(name)} counts the time, and is no channel.")
        return columns if self._kind else []

    def read(self, cells: list[str]) -> pd.Timestamp | None:
        if not self.columns or self._kind == "elapsed":
            return None
        text = " ".join(cells[column].strip() for column in self.columns)
        try:
            time = self._counted(text) if self._kind else self._written(text)
        except (ValueError, OverflowError):
            time = None
        if time is None or time is pd.NaT:
            raise OffbeatError(f"{quoted(text)} is no time like those before it.")
        if self._zone and time.tz:
            time = time.tz_convert(self._zone)
        elif self._zone:
            time = self._localized(time)
        self._latest = time
        return time

    def _localized(self, time: pd.Timestamp) -> pd.Timestamp:
        """In the hour that repeats, the first pass holds until the times go back."""
        first, second = (
            time.tz_localize(self._zone, ambiguous=summer, nonexistent=dt.timedelta(hours=1))
            for summer in (True, False)
        )
        return second if self._latest is not None and first <= self._latest else first

    def _counted(self, text: str) -> pd.Timestamp:
        assert self._kind is not None
        whole = text.isdecimal() and len(text) <= 19 and int(text) < 2**63
        value = int(text) if whole else float(text.replace(",", "."))
        time = pd.Timestamp(epochs.from_numbers(np.array([value]), self._kind)[0])
        return time.tz_localize("UTC") if self._zone and self._kind in epochs.IN_UTC else time

    def _written(self, text: str) -> pd.Timestamp | None:
        if "%" in self._format:
            return pd.Timestamp(dt.datetime.strptime(text, self._format))
        stamp = read_stamp(text)
        if stamp is None or (self._dated and not stamp.day.dated):
            return None
        self._dated = stamp.day.dated
        day = self._day_of(stamp, text)
        if day is None:
            return None
        self._day, self._since_midnight = day, stamp.nanoseconds
        time = pd.Timestamp(np.datetime64((day * _DAY + stamp.nanoseconds) // 1000, "us"))
        if stamp.day.offset is None:
            return time
        return time.tz_localize(dt.timezone(dt.timedelta(minutes=stamp.day.offset)))

    def _day_of(self, stamp: Stamp, text: str) -> int | None:
        days = stamp.day.days
        if stamp.day.yearless:
            self._notes += [_NO_YEAR] * (self._day is None)
            latest = today() + 1 if self._day is None else self._day + 183
            days = {order: last_such_day(day, latest) for order, day in days.items()}
            stamp = stamp._replace(day=stamp.day._replace(days=days))
        if not stamp.day.dated:
            return (self._day or 0) + (stamp.nanoseconds < self._since_midnight - _DAY // 4)
        if self._order is None:
            days = {order: day for order, day in days.items() if order != "ymd"} or days
            if len(days) > 1 and len(set(days.values())) == 1:
                return next(iter(days.values()))
            self._order = self._settled_order(days, text)
        return stamp.day.days.get(self._order)

    def _settled_order(self, days: dict[str, int], text: str) -> str:
        """A stream cannot look ahead, but its date follows the row before, or is today."""
        anchor = today() if self._day is None else self._day
        near = [order for order, day in days.items() if abs(day - anchor) <= 1 or len(days) == 1]
        if len(near) == 1:
            name = next(name for name, order in DATE_ORDERS.items() if order == near[0])
            self._notes.append(f"Dates are read {name}; --time-format overrides that.")
            return near[0]
        try:
            return customary_order(days, text, quoted(text), self._separator, "", self._notes)
        except OffbeatError as error:
            raise UnreadableStreamError(str(error)) from error
