"""What a stream remembers, and how it learns from that."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from offbeat.baseline.calendar import rows_to_decide
from offbeat.detectors.contract import Recording
from offbeat.ensemble.fitted_model import Fitted, FittedModel, history_rows, thinned
from offbeat.ensemble.learning import joined
from offbeat.errors import UnsuitableError
from offbeat.progress import listening
from offbeat.series import Floats, Ints
from offbeat.stored import Stored, require
from offbeat.streaming.row_buffer import RowBuffer

POSITION, FAULT, READINGS = range(3)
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
        shape = (len(self.older_positions), self.recent.buffer.shape[1] - READINGS)
        require(self.older_readings.shape == shape, "history")

    def mark_fault(self, ago: int, until: int) -> None:
        """Keep the rows from `ago` to `until` rows back out of all later learning."""
        table = self.recent.rows
        table[max(len(table) - ago, 0) : max(len(table) - until, 0), FAULT] = 1

    def runs(self, with_faults: bool = False) -> list[Recording]:
        table = self.recent.rows
        readings, faults = table[:, READINGS:].copy(), table[:, FAULT] > 0
        if not with_faults and np.count_nonzero(np.diff(faults)) <= 2 * _MOST_FAULTS:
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
                learned = model._learn(runs, model.plan, older=older if before.any() else None)[0]
        except UnsuitableError as error:
            _log.info("Kept the old model: %s", error)
            return model
        _log.info("Learned again from %d rows.", learned.rows)
        if model.ensemble.baseline and model.plan.policy.rule != "pot":
            old = model.ensemble
            kept = replace(learned.ensemble, threshold=old.threshold, plain_level=old.plain_level)
            return replace(learned, ensemble=kept)
        return learned
