"""What a stream remembers, and how it learns from that."""

import logging
from dataclasses import dataclass, field, replace

import numpy as np

from offbeat.baseline.calendar import rows_to_decide
from offbeat.baseline.robust import run_lengths
from offbeat.detectors.contract import Recording
from offbeat.ensemble.fitted_model import Fitted, FittedModel, history_rows, learn_model, thinned
from offbeat.ensemble.learning import joined
from offbeat.errors import UnsuitableError
from offbeat.progress import listening
from offbeat.series import Bools, Floats, Ints
from offbeat.stored import Stored, require
from offbeat.streaming.row_buffer import RowBuffer

POSITION, READINGS = range(2)
"""The columns. The readings take one for each channel."""
_MOST_FAULTS = 12
"""When more than this are remembered, they are how the source behaves, and are learned."""
_log = logging.getLogger("offbeat.streaming")


@dataclass(eq=False)
class RefitHistory(Stored, tag="refit-history"):
    recent: RowBuffer
    older_readings: Floats
    older_positions: Ints
    """A thinned sample of all earlier rows, and of the recent ones that were there at the last
    check. Its size grows only with the logarithm of the stream's age."""
    due: int = 0
    """Rows until the next check, which may learn again."""
    checks_to_skip: int = 0
    added: int = 0
    """The rows that have been added."""
    faults: list[list[int]] = field(default_factory=list)
    """The first row and the end of each remembered fault, counted as `added` is."""

    @classmethod
    def of(cls, model: FittedModel) -> "RefitHistory":
        """A memory of the end of the model's training data."""
        channels = len(model.channels)
        recent = RowBuffer(
            history_rows(model.ensemble, channels), np.zeros((0, READINGS + channels))
        )
        table = recent.extend(len(model.last_positions))
        table[:, POSITION], table[:, READINGS:] = model.last_positions, model.last_readings
        history = cls(recent, np.empty((0, channels)), np.empty(0, np.int64))
        if model.older_readings is not None and model.older_positions is not None:
            history.older_readings, history.older_positions = (
                model.older_readings,
                model.older_positions,
            )
        history.schedule(model)
        return history

    def check(self) -> None:
        rows, channels = np.shape(self.older_readings)
        require(rows == len(self.older_positions), "history")
        require(self.recent.buffer.shape[1] - channels in (READINGS, READINGS + 1), "history")
        require(all(len(fault) == 2 for fault in self.faults), "history")

    def upgraded(self) -> "RefitHistory":
        """Up to format version 2, a column after the positions marked the faults."""
        if self.recent.buffer.shape[1] > READINGS + self.older_readings.shape[1]:
            self.mark_faults(self.recent.rows[:, READINGS] > 0)
            self.recent.buffer = np.delete(self.recent.buffer, READINGS, axis=1)
        return self

    def extend(self, count: int) -> Floats:
        """Add `count` rows, and return them to be filled in."""
        self.added, self.due = self.added + count, self.due - count
        return self.recent.extend(count)

    def mark_fault(self, ago: int, until: int) -> None:
        """Keep the rows from `ago` to `until` rows back out of all later learning."""
        oldest = self.added - len(self.recent.rows)
        self.faults = [fault for fault in self.faults if fault[1] > oldest]
        self.faults.append([self.added - ago, self.added - until])

    def mark_faults(self, faulty: Bools) -> None:
        """From a flag for each of the last rows."""
        for first, count in np.transpose(run_lengths(faulty)).tolist() if faulty.any() else ():
            if faulty[first]:
                self.mark_fault(len(faulty) - first, len(faulty) - first - count)

    def runs(self, with_faults: bool = False) -> list[Recording]:
        table = self.recent.rows
        readings, faults = table[:, READINGS:].copy(), np.zeros(len(table), bool)
        for ends in () if with_faults else self.faults:
            faults[slice(*(max(end - self.added + len(table), 0) for end in ends))] = True
        if np.count_nonzero(np.diff(faults)) <= 2 * _MOST_FAULTS:
            readings[faults] = np.nan
        positions = table[:, POSITION].astype(np.int64)
        breaks = np.flatnonzero(np.abs(np.diff(positions) - 1) > 2) + 1
        return list(map(Recording, np.split(readings, breaks), np.split(positions, breaks)))

    def schedule(self, model: FittedModel) -> None:
        """Learn again each time the rows have grown, and seldom once the memory is full."""
        recent, parameters = self.recent, model.plan.parameters
        keep = recent.keep = max(recent.keep, history_rows(model.ensemble, len(model.channels)))
        rows, self.checks_to_skip = len(recent.rows), 0
        wanted = min(parameters.refit_growth * model.rows, keep) - rows
        # Streams that began together, with other seeds, should not all stop to learn together.
        stagger = model.plan.seed * 0.6180339887 % 1
        if rows > 0.9 * keep:
            age = int(np.ptp(self.older_positions)) if len(self.older_positions) else 0
            self.due, self.checks_to_skip = (
                int(keep * (1 - stagger / 2)),
                min(parameters.refit_laps - 1, age // (3 * keep)),
            )
        else:
            self.due = int(max(wanted, min(rows // 2, 32), 1) * (1 + stagger / 2))
        self.heed_clock_changes(model)

    def heed_clock_changes(self, model: FittedModel) -> None:
        """Check in time whether the daily rhythm has followed a change of clocks."""
        baseline = model.ensemble.baseline
        if baseline and baseline.clock and baseline.hour and not baseline.zone:
            rows = rows_to_decide(int(self.recent.rows[-1, POSITION]), self.due, baseline.clock)
            if rows < self.due:
                self.due, self.checks_to_skip = rows, 0

    def keep_sample(self) -> None:
        """Thin the past, and add a sample of the rows that came since the last time."""
        table = self.recent.rows
        positions = table[:, POSITION].astype(np.int64)
        new = positions > self.older_positions.max(initial=-(1 << 62))
        both = [
            Recording(self.older_readings, self.older_positions),
            Recording(table[new, READINGS:], positions[new]),
        ]
        self.older_readings, self.older_positions = thinned(
            joined(both), positions[-1], self.recent.keep
        )

    def relearn(self, model: Fitted) -> Fitted:
        """A model of all that is remembered, or `model` itself if none can be made."""
        runs = self.runs()
        before = self.older_positions < runs[0].positions[0]
        older = Recording(self.older_readings[before], self.older_positions[before])
        try:
            with listening(None):
                learned = learn_model(
                    type(model), runs, model.plan, older=older if before.any() else None
                )[0]
        except UnsuitableError as error:
            _log.info("Kept the old model: %s", error)
            return model
        _log.info("Learned again from %d rows.", learned.rows)
        learned = replace(learned, older_readings=None, older_positions=None)  # They are kept here.
        if model.adjustment and learned.adjustment and not learned.adjustment.effects:
            adjustment = replace(learned.adjustment, effects=model.adjustment.effects)
            learned = replace(learned, adjustment=adjustment)
        if model.ensemble.baseline and model.plan.policy.rule != "pot":
            old = model.ensemble
            kept = replace(learned.ensemble, threshold=old.threshold, plain_level=old.plain_level)
            return replace(learned, ensemble=kept)
        return learned
