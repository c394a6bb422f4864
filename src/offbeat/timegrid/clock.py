"""The regular clock behind a series' timestamps."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from offbeat.phrases import describe_span
from offbeat.series import Floats, Ints
from offbeat.stored import Stored, require

if TYPE_CHECKING:
    import pandas as pd

# Times are counted in microseconds since 1970, which reach any year that a file can hold.
SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
WEEK = 7 * DAY
_YEAR = 31_556_952 * SECOND
MONTH = _YEAR // 12


def microseconds(times: pd.DatetimeIndex) -> Ints:
    """Since 1970: in UTC for times with a zone, else as the clock shows them."""
    return np.asarray((times if times.unit == "us" else times.as_unit("us")).asi8)


@dataclass(frozen=True)
class Clock(Stored, tag="clock"):
    """Numbers the slots of the local clock, so that `slot % period` is the same phase in any file.

    A tick is a whole step since 1970. A slot is a tick, counted without the regular closures.
    """

    seconds: float
    """The nominal step."""
    offset: float = 0.0
    """How far the rows lie from the whole steps, as a share of a step."""
    months: int = 0
    """The step, where it is a number of calendar months."""
    silence: float = 0.0
    """Where rows come at uneven times: the longest wait, in seconds, that is not a gap."""
    cycle: int = 0
    """Ticks in the day or week after which the closures repeat."""
    closed: tuple[int, ...] = ()
    """The first tick of each closure in the cycle and the first one after it, in turn."""
    zone: str = ""
    """The named zone that the clock was learned in. Times in UTC are moved to it."""
    elapsed: bool = False
    """True if it ignores changes of the local clock, as a machine's cycle does."""

    @property
    def even(self) -> bool:
        """False if rows come at uneven times, so that each takes a grid row whatever its slot."""
        return not self.silence

    def check(self) -> None:
        require(1e-12 <= self.seconds < 1e12 and abs(self.offset) <= 2, "time step")
        require(0 <= self.months < 1e6 and 0 <= self.silence < math.inf, "time step")
        edges = self.closed
        require(0 <= self.cycle < 2**62 and len(edges) % 2 == 0, "closure")
        if edges:
            require(list(edges) == sorted(edges), "closure")
            require(edges[0] >= 0 and edges[-1] <= self.cycle and self._open > 0, "closure")
        if self.zone:
            from zoneinfo import ZoneInfo

            try:
                ZoneInfo(self.zone)
            except (KeyError, ValueError, OSError):
                require(False, "time zone")

    def slots(self, times: pd.DatetimeIndex) -> Ints:
        """The slot of each time. A time in a closure gets the last slot before it."""
        return self.skip_closed(self.ticks(self.local(times)))

    def slot(self, time: pd.Timestamp) -> int:
        """`slots` for one time, quickly."""
        local = instant(time) + _shift(self._at_home(time))
        if self.months or self.closed:
            return int(self.skip_closed(self.ticks(np.array([local])))[0])
        return math.floor(local / (self.seconds * SECOND) - self.offset + 0.5)

    def moves(self, before: pd.Timestamp, now: pd.Timestamp) -> int:
        """Grid rows from one row of a stream to the next: 1 as a rule, 0 or less if not later.

        Unlike a difference of slots, this holds across a clock change, inside a closure, for
        jitter at the edge of a slot, and for rows at uneven times.
        """
        waited = (instant(now) - instant(before)) / SECOND
        if waited < 0:
            return min(-1, round(waited / self.seconds))
        if not self.even:
            return 1 if waited <= self.silence else max(1, round(waited / self.seconds))
        steps, slots = waited / self.seconds, self.slot(now) - self.slot(before)
        if abs(steps - slots) < 1 and abs(steps - round(steps)) > 0.25:
            return slots
        return min(round(steps), max(slots, 1)) if self.closed else round(steps)

    def hints(self) -> tuple[float, ...]:
        """Rows in an hour, a day, a week and a year, where that is more than one."""
        if self.months:
            return (12 / self.months,) if self.months < 12 else ()
        return tuple(rows for rows in self._spans.values() if rows >= 2)

    def describe(self, rows: float) -> str:
        """The time that `rows` take, such as "1 day" or "30 min"."""
        if self.closed:
            for span, size in reversed(self._spans.items()):
                count = round(rows / size)
                if span > HOUR and count >= 1 and abs(rows / size - count) < 0.02:
                    return describe_span(count * span / SECOND)
        return describe_span(rows * self.seconds)

    def local(self, times: pd.DatetimeIndex) -> Ints:
        """What the local clock showed at each time."""
        times = self._at_home(times)
        return microseconds(times if times.tz is None else times.tz_localize(None))

    def turns(self, local: Ints) -> Floats:
        """Steps since 1970, with their fraction."""
        if not self.months:
            return local / (self.seconds * SECOND)
        month = local.view("datetime64[us]").astype("datetime64[M]")
        into = local - month.astype("datetime64[us]").view(np.int64)
        return (month.view(np.int64) + into / (31 * DAY)) / self.months

    def ticks(self, local: Ints) -> Ints:
        return np.floor(self.turns(local) - self.offset + 0.5).astype(np.int64)

    def skip_closed(self, ticks: Ints) -> Ints:
        """The slot of each tick."""
        if not self.closed:
            return ticks
        cycles, within = np.divmod(ticks, self.cycle)
        skipped = np.interp(within + 1, self.closed, self._skipped)
        return cycles * self._open + within - np.rint(skipped).astype(np.int64)

    def slot_times(self, slots: Ints) -> Ints:
        """What the local clock shows at each slot, for a step that is not in months."""
        ticks = slots
        if self.closed:
            cycles, within = np.divmod(slots, self._open)
            open_before = np.array(self.closed[::2]) - self._skipped[::2]
            skipped = np.append(0, self._skipped[1::2])[
                np.searchsorted(open_before, within, "right")
            ]
            ticks = cycles * self.cycle + within + skipped
        return np.rint((ticks + self.offset) * (self.seconds * SECOND)).astype(np.int64)

    def _at_home(self, times: Any) -> Any:
        if self.elapsed and times.tz is None:
            in_summer = True if np.ndim(times) == 0 else np.ones(len(times), bool)
            times = times.tz_localize(self.zone, in_summer, "shift_forward")
        if self.elapsed:
            return times.tz_convert("UTC")
        return times.tz_convert(self.zone) if self.zone and str(times.tz) == "UTC" else times

    @cached_property
    def _skipped(self) -> Ints:
        """Closed ticks before each edge in `closed`."""
        lengths = np.diff(self.closed, prepend=0)
        lengths[::2] = 0
        return np.cumsum(lengths)

    @cached_property
    def _open(self) -> int:
        return self.cycle - int(self._skipped[-1])

    @cached_property
    def _spans(self) -> dict[int, float]:
        """Rows in each span of the calendar."""
        step = self.seconds * SECOND
        spans = {span: span / step for span in (HOUR, DAY, WEEK, _YEAR)}
        if self.closed:
            days = round(self.cycle * step / DAY)
            edges = np.rint(np.arange(2 * days + 1) * DAY / step).astype(np.int64)
            in_days = np.diff(self.skip_closed(edges))
            spans[DAY] = float(np.median(in_days[in_days > in_days.max() / 4]))
            spans[WEEK] = self._open * 7 / days
            spans[_YEAR] = spans[WEEK] * _YEAR / WEEK
        return spans


def instant(time: pd.Timestamp) -> int:
    """`microseconds` of one time, in any year."""
    try:
        return int(time.value // 1000)
    except OverflowError:  # Nanoseconds reach only from 1678 to 2262.
        return int(time.asm8.astype("datetime64[us]").view(np.int64))


def _shift(time: pd.Timestamp) -> int:
    shift = time.utcoffset()
    return round(shift.total_seconds()) * SECOND if shift else 0
