"""Put arriving samples on the grid, and count those that do not fit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from offbeat.errors import OffbeatError
from offbeat.phrases import describe_span
from offbeat.series import Floats, Ints
from offbeat.stored import Stored, require
from offbeat.timegrid.clock import SECOND, Clock, instant, microseconds

if TYPE_CHECKING:
    import pandas as pd

_LONGEST_FILL = 64
_STEPS_CHECKED = 8
_LEAP_STEPS = 8
_KEPT_LEAPS = 8
_SAMPLES_TO_RETURN = 3
_NEVER = -(2**63)
COUNTS = ("samples", "late", "repeated", "missing", "invalid")


class Rows(NamedTuple):
    """Consecutive grid rows."""

    readings: Floats
    positions: Ints
    sources: Ints
    """Each row's place in the caller's chunk, or -1 where no sample came."""
    fresh: bool = False
    """True after a long gap."""
    absent: int = 0
    """The rows that the long gap took."""

    def part(self, rows: slice) -> Rows:
        return Rows(self.readings[rows], self.positions[rows], self.sources[rows])

    def piece(self, first: int, stop: int) -> Rows:
        """A part that still follows the long gap, if it is the first."""
        part = self.part(slice(first, stop))
        return part if first else part._replace(fresh=self.fresh, absent=self.absent)


@lru_cache(maxsize=256)
def parse_time(text: str) -> pd.Timestamp:
    import pandas as pd

    return pd.Timestamp(text)


@dataclass(eq=False)
class SampleAligner(Stored, tag="sample-aligner"):
    position: int = -1
    """Of the last row."""
    latest: str = ""
    """The time of the last sample taken, in ISO 8601."""
    before_jump: str = ""
    """The time before it, if it came after a long gap and so may be a stray date."""
    odd_steps: list[float] | None = field(default_factory=list)
    """The first steps, while none of them has been the model's."""
    counts: dict[str, int] = field(default_factory=lambda: dict.fromkeys(COUNTS, 0))
    taken: int = 0
    """The timed samples that were not dropped."""
    wait: int = 0
    """Microseconds between the last two of them."""
    leaps: list[list[int]] = field(default_factory=list)
    """The latest long waits, any of which may be a wrong clock's. So may the very first time.

    Each has the instants before and after it, `taken` by then, and the rows it counted as missing.
    """
    behind: list[int] = field(default_factory=list)
    """The instants of the latest samples, while they are all late and in order."""

    def check(self) -> None:
        require(all(len(leap) == 4 for leap in self.leaps), "leap in time")

    def count_unreadable(self) -> None:
        self.counts["samples"] += 1
        self.counts["invalid"] += 1

    def admit(
        self, readings: Floats, times: Sequence[Any] | None, clock: Clock | None
    ) -> list[Rows]:
        """The grid rows that these samples make. Late and repeated samples make none."""
        if times is None:
            first, count = self.position + 1, len(readings)
            self.position, self.latest = self.position + count, ""
            return [Rows(readings, np.arange(first, first + count), np.arange(count))]
        if clock and self._on_time(times, clock):
            positions = clock.slots(times)
            self.position, self.latest = int(positions[-1]), times[-1].isoformat()
            self.before_jump, self.behind, self.taken = "", [], self.taken + len(times)
            self.wait = round(clock.seconds * SECOND)
            return [Rows(readings, positions, np.arange(len(readings)))]
        runs: list[tuple[list[int], list[int], bool, int]] = [([], [], False, 0)]
        latest = parse_time(self.latest) if self.latest else None
        for source, time in enumerate(times):
            if time is None or time != time:
                self.counts["invalid"] += 1
                continue
            moves, fresh = self._moves(latest, time, clock)
            if moves < 0 and self._returns(instant(time), clock):
                moves, fresh = 1, clock is not None
            if moves <= 0:
                self.counts["late" if moves < 0 else "repeated"] += 1
                continue
            self._note_wait(latest, instant(time), moves, clock)
            self.before_jump = latest.isoformat() if fresh and latest and moves > 1 else ""
            latest, self.position = time, clock.slot(time) if clock else self.position + 1
            self.counts["missing"] += moves - 1
            if fresh:
                runs.append(([], [], True, moves - 1))
            blanks = 0 if fresh else moves - 1
            runs[-1][0].extend(range(self.position - blanks, self.position + 1))
            runs[-1][1].extend([-1] * blanks + [source])
        self.latest = latest.isoformat() if latest else ""
        padded = np.concatenate((readings, np.full((1, readings.shape[1]), np.nan)))
        return [
            Rows(padded[sources], np.array(positions), np.array(sources), fresh, absent)
            for positions, sources, fresh, absent in runs
            if sources
        ]

    def _on_time(self, times: Any, clock: Clock) -> bool:
        """Whether a whole chunk comes at exactly the clock's step, so that no row needs a look."""
        if (
            len(times) < 8
            or not hasattr(times, "tz")
            or not self.latest
            or self.odd_steps is not None
        ):
            return False
        steady = (np.diff(microseconds(times)) == round(clock.seconds * SECOND)).all()
        latest = parse_time(self.latest)
        in_step = clock.slot(times[-1]) - self.position == len(times)
        same_clock = latest.utcoffset() == times[0].utcoffset() == times[-1].utcoffset()
        return bool(steady and in_step and same_clock) and clock.moves(latest, times[0]) == 1

    def _moves(
        self, latest: pd.Timestamp | None, time: pd.Timestamp, clock: Clock | None
    ) -> tuple[int, bool]:
        """Grid rows since the last sample, and whether the run starts afresh."""
        if latest is None:
            moves = clock.slot(time) - self.position if clock else 1
            joins = 0 < moves <= _LONGEST_FILL
            return (moves if joins and clock and clock.even else 1), not joins
        waited = instant(time) - instant(latest)
        if clock is None:
            return (waited > 0) - (waited < 0), False
        self._check_step(waited / SECOND, clock)
        moves = clock.moves(latest, time)
        # At a clock change the daily rhythm jumps by an hour, which no window should span.
        return moves, moves > _LONGEST_FILL or (
            moves > 0 and time.utcoffset() != latest.utcoffset()
        )

    def _note_wait(
        self, latest: pd.Timestamp | None, now: int, moves: int, clock: Clock | None
    ) -> None:
        before = _NEVER if latest is None else instant(latest)
        is_leap = moves > _LEAP_STEPS if clock else now - before > _LEAP_STEPS * self.wait
        if is_leap or latest is None:
            self.leaps = [*self.leaps[1 - _KEPT_LEAPS :], [before, now, self.taken, moves - 1]]
        self.wait = 0 if latest is None else max(now - before, 0)
        self.taken, self.behind = self.taken + 1, []

    def _returns(self, now: int, clock: Clock | None) -> bool:
        """Whether this late sample shows that a leap was a wrong clock's. If so, it is undone.

        Data that is sent again never falls inside a leap, so it stays late.
        """
        inside = [n for n, (before, after, *_) in enumerate(self.leaps) if before < now < after]
        is_in_order = bool(inside and self.behind) and now > self.behind[-1]
        self.behind = [*self.behind[1 - _SAMPLES_TO_RETURN :], now] if is_in_order else [now]
        if not inside:
            self.behind = []
            return False
        _, after, taken, _ = self.leaps[inside[0]]
        strays = self.taken - taken
        if not (clock and self.before_jump and strays == 1):
            if len(self.behind) < _SAMPLES_TO_RETURN:
                return False
            # A clock that was followed for longer than it would be ahead has earned its trust.
            step = (now - self.behind[0]) / (_SAMPLES_TO_RETURN - 1)
            if after - now < (strays + 1) * step:
                return False
        self.counts["missing"] -= sum(leap[3] for leap in self.leaps[inside[0] :])
        self.counts["ahead"] = self.counts.get("ahead", 0) + strays
        self.leaps, self.taken = self.leaps[: inside[0]], taken
        return True

    def _check_step(self, seconds: float, clock: Clock) -> None:
        if self.odd_steps is None or seconds <= 0:
            return
        if 0.7 < seconds / clock.seconds < 1.4 or not clock.even:
            self.odd_steps = None
            return
        self.odd_steps = [*self.odd_steps[1 - _STEPS_CHECKED :], seconds]
        usual = float(np.median(self.odd_steps))
        # Waits that scatter may only be a run of absent rows, unless they are far too long.
        is_steady = sum(0.7 < step / usual < 1.4 for step in self.odd_steps) >= _STEPS_CHECKED - 1
        is_near = 1 < usual / clock.seconds < _LONGEST_FILL / 2
        if len(self.odd_steps) == _STEPS_CHECKED and (is_steady or not is_near):
            raise OffbeatError(
                f"The samples come every {describe_span(usual)}, but "
                f"the model learned a step of {describe_span(clock.seconds)}. Send them at that "
                "step, or fit a model at this one."
            )
