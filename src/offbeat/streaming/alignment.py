"""Put arriving samples on the grid, and count those that do not fit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from offbeat.errors import OffbeatError
from offbeat.series import Floats, Ints
from offbeat.stored import Stored
from offbeat.timegrid.clock import SECOND, Clock, describe_span, microseconds

if TYPE_CHECKING:
    import pandas as pd

_LONGEST_FILL = 64
_STEPS_CHECKED = 8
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


@lru_cache(maxsize=256)
def parse_time(text: str) -> pd.Timestamp:
    import pandas as pd

    return pd.Timestamp(text)


def instant(time: pd.Timestamp) -> int:
    """Microseconds since 1970, for any year."""
    return int(time.asm8.astype("datetime64[us]").view(np.int64))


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

    def count_unreadable(self) -> None:
        self.counts["samples"] += 1
        self.counts["invalid"] += 1

    def admit(
        self, readings: Floats, times: Sequence[Any] | None, clock: Clock | None
    ) -> list[Rows]:
        """The grid rows that these samples make. Late and repeated samples make none."""
        if times is None:
            sources = np.arange(len(readings))
            first, self.position, self.latest = self.position + 1, self.position + len(sources), ""
            return [Rows(readings, sources + first, sources)]
        if clock and self._on_time(times, clock):
            positions = clock.slots(times)
            self.position, self.latest = int(positions[-1]), times[-1].isoformat()
            self.before_jump = ""
            return [Rows(readings, positions, np.arange(len(readings)))]
        runs: list[tuple[list[int], list[int], bool, int]] = [([], [], False, 0)]
        latest = parse_time(self.latest) if self.latest else None
        for source, time in enumerate(times):
            if time is None or time != time:
                self.counts["invalid"] += 1
                continue
            moves, fresh = self._moves(latest, time, clock)
            if moves <= 0:
                self.counts["late" if moves < 0 else "repeated"] += 1
                continue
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
        if (
            waited < 0
            and self.before_jump
            and instant(time) > instant(parse_time(self.before_jump))
        ):
            if clock:  # The rows up to the stray date were never due.
                self.counts["missing"] -= clock.moves(parse_time(self.before_jump), latest) - 1
            return 1, True
        if clock is None:
            return (waited > 0) - (waited < 0), False
        self._check_step(waited / SECOND, clock)
        moves = clock.moves(latest, time)
        # At a clock change the daily rhythm jumps by an hour, which no window should span.
        return moves, moves > _LONGEST_FILL or (
            moves > 0 and time.utcoffset() != latest.utcoffset()
        )

    def _check_step(self, seconds: float, clock: Clock) -> None:
        if self.odd_steps is None or seconds <= 0:
            return
        if 0.7 < seconds / clock.seconds < 1.4 or not clock.even:
            self.odd_steps = None
            return
        self.odd_steps = [*self.odd_steps[1 - _STEPS_CHECKED :], seconds]
        if len(self.odd_steps) == _STEPS_CHECKED:
            raise OffbeatError(
                f"The samples come every {describe_span(float(np.median(self.odd_steps)))}, but "
                f"the model learned a step of {describe_span(clock.seconds)}. Send them at that "
                "step, or fit a model at this one."
            )
