"""What `fit` returns."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np

from offbeat.detectors.contract import Method, Recording
from offbeat.errors import OffbeatError
from offbeat.io.grid import Grid, to_grid
from offbeat.io.phrases import counted
from offbeat.io.read import read
from offbeat.model.findings import conclude
from offbeat.model.learning import Piece, Plan, learn, runs_of
from offbeat.model.matching import match_channels
from offbeat.model.panel import Panel
from offbeat.model.period_words import describe_periods
from offbeat.model.result import Result
from offbeat.model.scaling import Scaling
from offbeat.model.survey import survey
from offbeat.series import Floats, Ints, TimeSeries
from offbeat.stored import Stored, require

if TYPE_CHECKING:
    from offbeat.model.stream import Stream


@dataclass(frozen=True, eq=False, repr=False)
class Model(Stored, tag="model"):
    """What is normal for one source. It never changes."""

    plan: Plan
    scaling: Scaling
    panel: Panel
    rows: int
    """How many rows it learned from."""
    last_readings: Floats
    last_positions: Ints
    """The end of the training data, from which a stream continues."""

    def check(self) -> None:
        shape = (len(self.last_positions), len(self.channels))
        require(self.last_readings.shape == shape and shape[0] > 0, "history")
        require(len(self.scaling.centre) == shape[1], "number of channels")

    @property
    def channels(self) -> tuple[str, ...]:
        return self.plan.channels

    @property
    def method(self) -> Method:
        return self.plan.method

    @property
    def threshold(self) -> float:
        return self.panel.threshold / self.plan.policy.sensitivity

    @property
    def periods(self) -> tuple[str, ...]:
        """In words, the main one first."""
        return describe_periods(self.panel.rhythm, self.plan.clock, self.plan.rate)

    @property
    def notes(self) -> tuple[str, ...]:
        """What the model chose in learning."""
        pulls = dict(zip(self.channels, self.scaling.pull, strict=True))
        counting = ", ".join(name for name, pull in pulls.items() if pull == 1)
        drifting = ", ".join(name for name, pull in pulls.items() if 0 < pull < 1)
        unseen = ", ".join(compress(self.channels, np.isnan(self.scaling.centre)))
        return (
            *([f"Not judged, for lack of values to learn from: {unseen}."] if unseen else []),
            *([f"Judged by the increase, as a counter: {counting}."] if counting else []),
            *([f"Judged against a drifting level: {drifting}."] if drifting else []),
            *self.panel.notes,
        )

    def detect(self, data: Any) -> Result:
        """Find the events in new `data`, which takes the same forms as in `offbeat.detect`."""
        series, grid = lay_out(data, self.plan)
        runs = runs_of(grid)
        if self.plan.clock is None or series.times is None:
            runs = [in_phase(run.values, self) for run in runs]
        found = survey(runs, self.scaling, self.panel)
        notes = self.notes
        if len(series) < self.panel.span:
            notes += (f"Some detectors need {self.panel.span:,} rows, and so had no say.",)
        return conclude(series, grid, found, self.panel, self.plan, notes)

    def stream(self) -> Stream:
        """A stream that continues where the training data ended."""
        from offbeat.model.stream import stream_after

        return stream_after(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one file, atomically. `offbeat.load` reads it."""
        from offbeat.model.file import save

        save(self, path)

    def __repr__(self) -> str:
        channels = counted(len(self.channels), "channel")
        return f"<Model: {self.method.name}, {channels}, {self.rows:,} rows>"


def lay_out(data: Any, plan: Plan) -> tuple[TimeSeries, Grid]:
    """`data` in a model's channels, and on its clock."""
    series = match_channels(read(data), plan.channels, plan.named)
    if plan.rate and series.rate and abs(series.rate / plan.rate - 1) > 0.01:
        raise OffbeatError(
            f"The data has {series.rate:g} samples a second, but the model learned "
            f"{plan.rate:g}. Resample the data, or fit a model at this rate."
        )
    return series, to_grid(series, plan.clock if series.times is not None else None)


def in_phase(readings: Floats, model: Model) -> Recording:
    """Without a shared clock, only the values tell where in its cycle a run begins."""
    values, _ = model.scaling.apply_afresh(readings)
    starts = (member.scorer.first_position(values) for member in model.panel.members)
    first = next((start for start in starts if start is not None), 0)
    return Recording(readings, first + np.arange(len(readings)))


def with_policy(model: Model, **choices: Any) -> Model:
    """The same model with another `sensitivity` or `direction`."""
    return replace(model, plan=model.plan.with_policy(**choices))


def history_rows(panel: Panel, channels: int) -> int:
    """How many rows a stream keeps, to learn from again."""
    longest = max((panel.span, *panel.rhythm.periods))
    return int(max(min(8192, (1 << 17) // channels), 1024, min(4 * longest, 1 << 17)))


def build_model(
    runs: Sequence[Recording], plan: Plan, on_one_clock: bool = True
) -> tuple[Model, list[Piece]]:
    """Learn from `runs` of readings. The pieces hold the evidence on the training rows."""
    scaling, panel, pieces = learn(runs, plan, on_one_clock)
    kept = slice(-history_rows(panel, len(plan.channels)), None)
    readings, positions = runs[-1].values[kept].copy(), runs[-1].positions[kept].copy()
    rows = sum(len(run.values) for run in runs)
    return Model(plan, scaling, panel, rows, readings, positions), pieces
