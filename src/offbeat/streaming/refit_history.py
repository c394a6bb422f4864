"""What a stream remembers, and how it learns from that."""

from dataclasses import dataclass, replace

import numpy as np

from offbeat.detectors.contract import Recording
from offbeat.ensemble.fitted_model import FittedModel, history_rows
from offbeat.errors import UnsuitableError
from offbeat.progress import listening
from offbeat.quantiles import column_quantile
from offbeat.stored import Stored
from offbeat.streaming.alignment import Rows
from offbeat.streaming.row_buffer import RowBuffer

_POSITION, _FRESH, _FAULT, _READINGS = range(4)
_MOST_FAULTS = 12
"""When more than this are in memory, they are how the source behaves, and are learned."""
_YOUNG_GROWTH, _LATER_GROWTH = 1.5, 2.1
_YOUNG = 2000
_LAPS_BETWEEN_REFITS = 16


@dataclass(eq=False)
class RefitHistory(Stored, tag="memory"):
    tape: RowBuffer
    due: int = 0
    """Rows until it is time to learn again."""

    @classmethod
    def of(cls, model: FittedModel) -> "RefitHistory":
        """A memory of the end of the model's training data."""
        channels = len(model.channels)
        keep = history_rows(model.ensemble, channels)
        memory = cls(RowBuffer(keep, np.zeros((0, _READINGS + channels))))
        memory.record(Rows(model.last_readings, model.last_positions, model.last_positions))
        memory.schedule(model)
        return memory

    def record(self, rows: Rows) -> None:
        table = self.tape.extend(len(rows.positions))
        table[:, _POSITION], table[:, _READINGS:] = rows.positions, rows.readings
        if rows.fresh:
            table[0, _FRESH] = 1
        self.due -= len(table)

    def mark_fault(self, ago: int, until: int) -> None:
        """Keep the rows from `ago` to `until` rows back out of all later learning."""
        table = self.tape.rows
        table[max(len(table) - ago, 0) : max(len(table) - until, 0), _FAULT] = 1

    def runs(self) -> list[Recording]:
        table = self.tape.rows
        readings = table[:, _READINGS:].copy()
        faults = table[:, _FAULT] > 0
        if np.count_nonzero(np.diff(faults)) <= 2 * _MOST_FAULTS:
            readings[faults] = np.nan
        breaks = np.flatnonzero(table[1:, _FRESH]) + 1
        positions = np.split(table[:, _POSITION].astype(np.int64), breaks)
        return list(map(Recording, np.split(readings, breaks), positions))

    def schedule(self, model: FittedModel) -> None:
        """Learn again as the memory grows, sooner while young, and seldom once it is full."""
        keep = self.tape.keep = max(
            self.tape.keep, history_rows(model.ensemble, len(model.channels))
        )
        growth = _YOUNG_GROWTH if model.rows < _YOUNG else _LATER_GROWTH
        wanted = min(growth * model.rows, keep) - len(self.tape.rows)
        if wanted < 32:
            wanted = _LAPS_BETWEEN_REFITS * keep if len(self.tape.rows) > 0.9 * keep else 64
        # Streams that began together, with other seeds, should not all stop to learn together.
        stagger = 1 + (model.plan.seed * 0.6180339887 % 1)
        self.due = int(wanted * stagger)

    def relearn(self, model: FittedModel) -> FittedModel:
        """A model of all that is remembered, or `model` itself if none can be made."""
        try:
            with listening(None):
                return model._learn(self.runs(), model.plan)[0]
        except UnsuitableError:
            return model

    def level_change(self, model: FittedModel, lasted: int) -> np.ndarray:
        """How far each channel has moved, in a change that began `lasted` rows ago."""
        readings = self.tape.rows[:, _READINGS:]
        cycle = round(min(model.ensemble.rhythm.periods, default=1))
        width = max(cycle, lasted // 2 // cycle * cycle)
        before = readings[:-lasted][-4 * width :]
        change = column_quantile(readings[-width:], 0.5) - column_quantile(before, 0.5)
        moved = (np.abs(change) > 0.1 * model.scaling.spread) & (model.scaling.pull < 1)
        return np.where(moved, change, 0.0)

    def move_past(self, change: np.ndarray, lasted: int) -> None:
        """Move what came before the change onto the new level."""
        self.tape.rows[:-lasted, _READINGS:] += change


def moved(model: FittedModel, change: np.ndarray) -> FittedModel:
    """The same model at another level."""
    scaling = replace(model.scaling, centre=model.scaling.centre + change)
    return replace(model, scaling=scaling, last_readings=model.last_readings + change)
