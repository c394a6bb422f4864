"""Missing data in a stream: a channel that goes blank, or rows that never came."""

from dataclasses import dataclass, field
from datetime import timedelta

import numpy as np

from offbeat.ensemble.fitted_model import FittedModel
from offbeat.events.event import Event
from offbeat.events.explain import describe_rows, explain_gap
from offbeat.events.gaps import gap_score, is_skipped_hour
from offbeat.series import Floats, Ints
from offbeat.stored import Stored, require
from offbeat.streaming.alignment import Rows, parse_time
from offbeat.streaming.chunk import Chunk
from offbeat.streaming.update import Update


@dataclass(eq=False)
class Silence(Stored, tag="silence"):
    """An open `missing data` event."""

    first: int
    last: int
    start: str
    end: str
    channels: Ints
    missed: int
    expected: float

    def event(self, model: FittedModel, threshold: float) -> Event:
        assert model.gap_limits is not None
        names = [model.channels[channel] for channel in self.channels]
        lasted = describe_rows(self.missed, model.plan.clock)
        said = explain_gap(names, len(model.channels), lasted, "", self.expected)
        start, end = (parse_time(time) if time else None for time in (self.start, self.end))
        score = gap_score(self.missed, model.gap_limits[self.channels].min(), threshold)
        return said.event(self.first, self.last, self.first, (start, end), score, None)


@dataclass(eq=False)
class SilenceCounter(Stored, tag="silence-counter"):
    missed: Floats
    """For each channel, the steps since its last reading. NaN once that has been reported."""
    open: Silence | None = None
    counting: bool = False
    """False while no channel is missing, so that a complete row needs no look."""
    blank_since: dict[str, int] = field(default_factory=dict)
    """For each channel that is blank, by its number, the first sample that lacked it."""

    def check(self) -> None:
        known = self.open is None or np.isin(self.open.channels, np.arange(len(self.missed))).all()
        require(self.missed.ndim == 1 and known, "gap")

    @classmethod
    def after(cls, model: FittedModel) -> "SilenceCounter":
        """A channel that the training rows ended without is not missed until it has come back."""
        blank = np.isnan(model.last_readings[-1])
        return cls(np.where(blank, np.nan, 0.0), counting=bool(blank.any()))

    def skip(self, rows: int, model: FittedModel) -> None:
        """`rows` rows never came before the next."""
        if rows and model.gap_limits is not None:
            self.missed += rows
            self.counting = True

    def next_to_look_at(self, readings: Floats, row: int) -> int:
        """The first row from `row` on that `take` must see, or the end."""
        if self.counting:
            return row
        blank = np.isnan(readings[row:]).any(axis=1)
        return row + int(np.argmax(blank)) if blank.any() else len(readings)

    def take(
        self,
        row: Rows,
        expected: Floats,
        model: FittedModel,
        threshold: float,
        busy: bool,
        chunk: Chunk,
    ) -> None:
        """Count one row. No silence opens while the stream is `busy` with a fault."""
        assert model.gap_limits is not None
        blank, source = np.isnan(row.readings[0]), int(row.sources[0])
        self.missed += blank
        if self.open and blank[self.open.channels].any():
            self.open.missed += 1
            if source >= 0:
                self.open.last, self.open.end = chunk.first + source, chunk.time_of(source)
        else:
            self.close(model, threshold, chunk.update)
        self.counting = bool(blank.any())
        if source < 0:  # An absent row is known only from the sample after it.
            return
        policy, sample = model.plan.policy, chunk.first + source
        names = map(str, np.flatnonzero(blank))
        self.blank_since = {name: self.blank_since.get(name, sample) for name in names}
        late = np.flatnonzero(self.missed * policy.sensitivity >= model.gap_limits)
        if len(late) and not busy and not self.open and "missing data" not in policy.ignore:
            missed, end = int(self.missed[late].max()), chunk.time_of(source)
            back, clock = not blank[late].any(), model.plan.clock
            start, excused = end, 0.0
            if end and clock:
                step, now = timedelta(seconds=clock.seconds), parse_time(end)
                began = now - (missed - (not back)) * step
                start, excused = (
                    began.isoformat(),
                    policy.share_excused(began, now - back * step, clock),
                )
            if missed * (1 - excused) * policy.sensitivity < model.gap_limits[late].min():
                self.missed[late] = 0
                late = late[:0]
            elif not (back and is_skipped_hour(clock, int(row.positions[0]) - missed - 1, missed)):
                first = min(self.blank_since.get(str(channel), sample) for channel in late)
                usual = float(expected[late[0]])
                self.open = Silence(first, sample, start, end, late, missed, usual)
                chunk.alarm(source, self.open.event(model, threshold))
                if back:
                    self.close(model, threshold, chunk.update)
            self.missed[late] = np.nan
        self.missed[~blank] = 0

    def forget(self, model: FittedModel, threshold: float, update: Update) -> None:
        self.close(model, threshold, update)
        self.missed[:], self.blank_since = 0, {}

    def close(self, model: FittedModel, threshold: float, update: Update) -> None:
        if self.open:
            update.closed.append(self.open.event(model, threshold))
            self.open = None
