"""A model at work on a stream: the state of its scaling and of each member."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from offbeat.detectors.call_plan import CallPlan, wire_any
from offbeat.detectors.contract import Evidence, Recording, State
from offbeat.ensemble.block_scores import expected_values
from offbeat.ensemble.calibrated_scorer import CalibratedScorer, score_columns
from offbeat.ensemble.combine import mean_of_loudest
from offbeat.ensemble.fitted_model import FittedModel
from offbeat.series import Floats, Ints
from offbeat.stored import Stored, require


class OnlineScores(NamedTuple):
    """The causal verdict on consecutive rows."""

    scores: Floats
    expected: Floats
    """In the data's own units."""
    votes: Floats
    """Members x rows."""
    evidence: list[Evidence]


class _Wiring(NamedTuple):
    """A circuit for some number of rows, with its inputs and its outputs."""

    calls: CallPlan
    values: Floats
    positions: Ints
    scores: Floats
    votes: Floats
    evidence: list[Evidence]


@dataclass(eq=False)
class OnlineScorer(Stored, tag="runner"):
    model: FittedModel
    baseline: Floats
    states: list[State]

    @classmethod
    def after(cls, model: FittedModel, past: Recording | None) -> "OnlineScorer":
        """A runner that has just seen the readings `past`, or nothing."""
        rows = slice(-max(512, 4 * model.ensemble.span), None)
        runner = cls(
            model,
            model.scaling.start(None if past is None else past.values[rows]),
            [member.scorer.start() for member in model.ensemble.members],
        )
        if past is not None:
            runner.score(np.ascontiguousarray(past.values[rows]), past.positions[rows])
        return runner

    def check(self) -> None:
        require(self.baseline.shape == self.model.scaling.start().shape, "baseline")
        for member, state in zip(self.model.ensemble.members, self.states, strict=True):
            for key, fresh in member.scorer.start().items():
                if isinstance(fresh, np.ndarray) and fresh.size:
                    kept = state[key]
                    require((kept.shape, kept.dtype) == (fresh.shape, fresh.dtype), "state")

    def score(self, readings: Floats, positions: Ints) -> OnlineScores:
        """Score the next rows. The answer holds until the next call."""
        scaling, members = self.model.scaling, self.model.ensemble.members
        wiring = self._for_one_row if len(readings) == 1 else self._wire(len(readings))
        wiring.values[:], baselines = scaling.apply(readings, self.baseline)
        wiring.positions[:] = positions
        wiring.calls.run()
        expected = expected_values(members, wiring.evidence, wiring.votes)
        expected = scaling.restore(expected, baselines, unknown=0.0)
        return OnlineScores(wiring.scores, expected, wiring.votes, wiring.evidence)

    @cached_property
    def _for_one_row(self) -> _Wiring:
        return self._wire(1)

    def __getstate__(self) -> dict[str, Any]:
        """A copy must be wired to its own arrays."""
        return {name: value for name, value in vars(self).items() if name != "_for_one_row"}

    def _wire(self, rows: int) -> _Wiring:
        ensemble, calls = self.model.ensemble, CallPlan()
        values, positions = np.empty((rows, len(self.model.channels))), np.empty(rows, np.int64)
        evidence = [
            wire_any(member.scorer, calls, values, positions, state)
            for member, state in zip(ensemble.members, self.states, strict=True)
        ]
        votes = _wire_votes(calls, ensemble.members, evidence)
        scores = votes[0]
        if len(votes) > 1:
            scores = np.empty(rows)
            calls.call(mean_of_loudest, votes, ensemble.is_pointwise, scores)
        return _Wiring(calls, values, positions, scores, votes, evidence)


def _wire_votes(
    calls: CallPlan, members: Sequence[CalibratedScorer], evidence: list[Evidence]
) -> Floats:
    """Each member's own `votes`, in a few calls for them all."""
    columns = [score_columns(m.scorer, e).T for m, e in zip(members, evidence, strict=True)]
    centres = np.concatenate([member.calibration.centre for member in members])[:, None]
    units = np.concatenate([member.calibration.unit for member in members])[:, None]
    stacked = np.empty((len(centres), columns[0].shape[1]))
    calls.call(np.concatenate, columns, 0, stacked)
    calibrated = calls.fill(np.divide, calls.fill(np.subtract, stacked, centres), units)
    if len(calibrated) == len(members):
        return calibrated
    votes = np.empty((len(members), stacked.shape[1]))
    starts = np.cumsum([0, *map(len, columns[:-1])])
    calls.call(np.fmax.reduceat, calibrated, starts, 0, None, votes)
    return votes
