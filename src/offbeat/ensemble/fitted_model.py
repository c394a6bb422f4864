"""All that was learned from one source, as plain data."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any, Self, TypeVar

import numpy as np

from offbeat.detectors.contract import Method, Recording
from offbeat.ensemble.ensemble import Ensemble
from offbeat.ensemble.learning import Piece, Plan, learn
from offbeat.ensemble.scaling import Scaling
from offbeat.periodicity.wording import describe_periods
from offbeat.series import Floats, Ints
from offbeat.stored import Stored, require

Fitted = TypeVar("Fitted", bound="FittedModel")


@dataclass(frozen=True, eq=False, repr=False)
class FittedModel(Stored):
    plan: Plan
    scaling: Scaling
    ensemble: Ensemble
    rows: int
    """How many rows it learned from."""
    last_readings: Floats
    last_positions: Ints
    """The end of the training data, from which a stream continues."""

    @classmethod
    def _learn(
        cls, runs: Sequence[Recording], plan: Plan, on_one_clock: bool = True
    ) -> tuple[Self, list[Piece]]:
        """Learn from `runs` of readings. The pieces hold the evidence on the training rows."""
        scaling, ensemble, pieces = learn(runs, plan, on_one_clock)
        kept = slice(-history_rows(ensemble, len(plan.channels)), None)
        readings, positions = runs[-1].values[kept].copy(), runs[-1].positions[kept].copy()
        rows = sum(len(run.values) for run in runs)
        return cls(plan, scaling, ensemble, rows, readings, positions), pieces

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
        return self.ensemble.threshold / self.plan.policy.sensitivity

    @property
    def periods(self) -> tuple[str, ...]:
        """In words, the main one first."""
        return describe_periods(self.ensemble.rhythm, self.plan.clock, self.plan.rate)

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
            *self.ensemble.notes,
        )


def in_phase(readings: Floats, model: FittedModel) -> Recording:
    """Without a shared clock, only the values tell where in its cycle a run begins."""
    values, _ = model.scaling.apply_afresh(readings)
    starts = (member.scorer.first_position(values) for member in model.ensemble.members)
    first = next((start for start in starts if start is not None), 0)
    return Recording(readings, first + np.arange(len(readings)))


def with_policy(model: Fitted, **choices: Any) -> Fitted:
    """The same model with another `sensitivity` or `direction`."""
    return replace(model, plan=model.plan.with_policy(**choices))


def history_rows(ensemble: Ensemble, channels: int) -> int:
    """How many rows a stream keeps, to learn from again."""
    longest = max((ensemble.span, *ensemble.rhythm.periods))
    return int(max(min(8192, (1 << 17) // channels), 1024, min(4 * longest, 1 << 17)))
