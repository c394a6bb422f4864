"""Parts of version 1 files that renaming cannot bring up to date. They learn again as they load."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from offbeat.api.model import Model
from offbeat.detectors.auto import Auto
from offbeat.detectors.contract import Recording
from offbeat.ensemble.fitted_model import learn_model
from offbeat.ensemble.learning import Plan
from offbeat.ensemble.scaling import Scaling
from offbeat.ensemble.threshold import Tail
from offbeat.series import Floats, Ints
from offbeat.stored import Stored, require
from offbeat.streaming.adaptive_threshold import AdaptiveThreshold
from offbeat.streaming.engine import StreamEngine
from offbeat.streaming.open_event import OpenEvent
from offbeat.streaming.row_buffer import RowBuffer

_POSITION, _FAULT, _READINGS = 0, 2, 3
"""The columns of a version 1 stream's history."""


@dataclass(frozen=True, eq=False)
class FirstAutoModel(Stored, tag="model.version-1"):
    """A model of `auto` from before it had a baseline."""

    plan: Plan
    scaling: Scaling
    rows: int
    last_readings: Floats
    last_positions: Ints
    columns: Floats | None
    """The scaled rows that its window search kept: channels x rows, with a NaN after each run."""

    def upgraded(self) -> Model:
        readings, positions = self.last_readings, self.last_positions
        require(readings.shape == (len(positions), len(self.plan.channels)), "history")
        runs = [Recording(readings, positions)]
        if self.columns is not None and self.rows > len(readings) and not self.scaling.drifts:
            earlier = np.ascontiguousarray(self.columns.T[: -len(readings) - 1])
            earlier = self.scaling.restore(earlier, self.scaling.centre[None])
            # Only the rows of a single whole run have known positions.
            if self.columns.shape[1] == self.rows + 1:
                before = positions[0] + np.arange(-len(earlier), 0)
                runs = [Recording(np.vstack((earlier, readings)), np.append(before, positions))]
        model = learn_model(Model, runs, replace(self.plan, method=Auto()))[0]
        return replace(model, plan=self.plan, rows=self.rows)


@dataclass(frozen=True, eq=False)
class FirstStreamEngine(Stored, tag="stream-engine.version-1"):
    model: Model
    tail: Tail
    history: RowBuffer
    recent: RowBuffer
    open: dict[str, Any] | None

    def upgraded(self) -> StreamEngine:
        table, model = self.history.rows, self.model
        require(len(table) and table.shape[1] == _READINGS + len(model.channels), "history")
        readings, positions = table[:, _READINGS:].copy(), table[:, _POSITION].astype(np.int64)
        engine = StreamEngine.following(
            replace(model, last_readings=readings, last_positions=positions)
        )
        engine.scorer.model = model
        engine.history.mark_faults(table[:, _FAULT] > 0)
        engine.recent = replace(self.recent, keep=max(self.recent.keep, engine.recent.keep))
        if not model.ensemble.plain_level:
            engine.threshold = AdaptiveThreshold.above(self.tail, model.ensemble.gap)
        if self.open:
            highest = np.zeros(len(model.ensemble.detectors))
            highest[0] = self.open["score"]
            engine.open = OpenEvent(highest=highest, **self.open)
        engine.check()
        return engine
