"""A model at work on a stream: the trained scorer, or else its scaling and each member."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from offbeat.detectors.call_plan import CallPlan, wire_any
from offbeat.detectors.contract import Evidence, Recording, State
from offbeat.ensemble.calibrated_scorer import score_columns
from offbeat.ensemble.combine import combine
from offbeat.ensemble.fitted_model import FittedModel, adjusted_by, as_judged
from offbeat.knowledge.inputs import LONGEST_LAG
from offbeat.series import Floats, Ints
from offbeat.stored import Stored, require
from offbeat.streaming.live_scorer import LiveScorer, LiveScores

_LEAST_PATIENCE, _MEMBERS_PATIENCE = 32, 256


class OnlineScores(NamedTuple):
    """What is said of consecutive rows, from the past alone."""

    scores: Floats
    band: Floats
    """The expected, lower and upper values x rows x channels, in the data's own units."""
    live: LiveScores | None = None
    by_member: Floats | None = None
    """Members x rows."""
    evidence: tuple[Evidence, ...] = ()
    unsure: bool = False
    """True if an input was missing, or far outside what was learned."""


class _Wiring(NamedTuple):
    """The members' calls for some number of rows, with their inputs and their outputs."""

    calls: CallPlan
    values: Floats
    positions: Ints
    by_member: Floats
    evidence: tuple[Evidence, ...]


def patience_of(model: FittedModel) -> int:
    """The rows after which a fault is the new normal. A young model gives way sooner."""
    patience, span = model.plan.parameters.patience, model.ensemble.span
    if model.ensemble.baseline:
        return min(patience, max(_LEAST_PATIENCE, model.rows // 2))
    return span + max(_MEMBERS_PATIENCE, span)


@dataclass(eq=False)
class OnlineScorer(Stored, tag="online-scorer"):
    model: FittedModel
    levels: Floats
    """The state of the scaling."""
    states: list[State]
    live: LiveScorer | None = None
    past: Floats | None = None
    """With inputs: the latest readings, as far back as a lag may reach."""

    @classmethod
    def after(cls, model: FittedModel, past: Recording | None) -> "OnlineScorer":
        """A scorer that has just seen the readings `past`, or nothing."""
        ensemble, rows = model.ensemble, slice(-max(512, 4 * model.ensemble.span), None)
        latest = past.values[-LONGEST_LAG:].copy() if past and model.plan.inputs else None
        past = past and as_judged(model, past)
        scorer = cls(
            model,
            model.scaling.start(past.values[rows] if past and ensemble.members else None),
            [member.scorer.start() for member in ensemble.members],
            past=latest,
        )
        if past and ensemble.members:
            scorer._score_members(np.ascontiguousarray(past.values[rows]), past.positions[rows])
        if ensemble.baseline:
            nothing = Recording(model.last_readings[:0], model.last_positions[:0])
            scorer.live = LiveScorer.after(model, past or nothing)
        return scorer

    def check(self) -> None:
        require(self.levels.shape == self.model.scaling.start().shape, "baseline")
        require(self.past is None or self.past.shape[1:] == (len(self.model.channels),), "history")
        if self.live:
            require(self.model.ensemble.baseline, "baseline")
            self.live.check_against(self.model)
        for member, state in zip(self.model.ensemble.members, self.states, strict=True):
            for key, fresh in member.scorer.start().items():
                if isinstance(fresh, np.ndarray) and fresh.size:
                    kept = state[key]
                    require((kept.shape, kept.dtype) == (fresh.shape, fresh.dtype), "state")

    def __getstate__(self) -> dict[str, Any]:
        """A copy must be wired to its own arrays."""
        return {name: value for name, value in vars(self).items() if name != "_for_one_row"}

    def restarted(self, absent: int) -> "OnlineScorer":
        """For rows that follow a gap of `absent` rows, which no window may span."""
        states = [member.scorer.start() for member in self.model.ensemble.members]
        if self.live:
            self.live.interrupt(absent)
        return OnlineScorer(self.model, self.model.scaling.start(), states, self.live)

    def score(self, readings: Floats, positions: Ints) -> OnlineScores:
        """Score the next rows. The answer holds until the next call."""
        if self.model.adjustment is None:
            return self._score_values(readings, positions)
        adjusted = adjusted_by(self.model, Recording(readings, positions), self.past)
        assert adjusted
        # After a gap, a lag has nothing to refer to, which is no fault of the input's.
        settled = np.arange(len(readings)) >= LONGEST_LAG - (
            0 if self.past is None else len(self.past)
        )
        unsure = bool((adjusted.unsure & settled & np.isfinite(readings).any(axis=1)).any())
        if self.model.plan.inputs:
            before = readings[:0] if self.past is None else self.past
            self.past = np.concatenate((before, readings[-LONGEST_LAG:]))[-LONGEST_LAG:]
        scored = self._score_values(adjusted.values, positions)
        scored.scores[np.isnan(adjusted.values).all(axis=1)] = np.nan
        return scored._replace(band=adjusted.restore(scored.band, readings), unsure=unsure)

    def _score_values(self, readings: Floats, positions: Ints) -> OnlineScores:
        if self.live:
            scored = self.live.wired(self.model).score(readings, positions)
            return OnlineScores(scored.scores, scored.band, scored)
        wiring, levels = self._score_members(readings, positions)
        band = self._band(wiring, levels)
        return OnlineScores(
            combine(wiring.by_member), band, None, wiring.by_member, wiring.evidence
        )

    def _score_members(self, readings: Floats, positions: Ints) -> tuple[_Wiring, Floats]:
        wiring = self._for_one_row if len(readings) == 1 else self._wire(len(readings))
        wiring.values[:], levels = self.model.scaling.apply(readings, self.levels)
        wiring.positions[:] = positions
        wiring.calls.run()
        return wiring, levels

    def _band(self, wiring: _Wiring, levels: Floats) -> Floats:
        expected, errors = wiring.evidence[0].expected, self.model.ensemble.errors
        centre = np.zeros(wiring.values.shape) if expected is None else np.nan_to_num(expected)
        low, high = (np.nan, np.nan) if errors is None else errors
        return np.array(
            [self.model.scaling.restore(centre + away, levels) for away in (0, low, high)]
        )

    @cached_property
    def _for_one_row(self) -> _Wiring:
        return self._wire(1)

    def _wire(self, rows: int) -> _Wiring:
        members, calls = self.model.ensemble.members, CallPlan()
        values, positions = np.empty((rows, len(self.model.channels))), np.empty(rows, np.int64)
        by_member, evidence = np.empty((len(members), rows)), []
        for member, state, scores in zip(members, self.states, by_member, strict=True):
            evidence.append(wire_any(member.scorer, calls, values, positions, state))
            columns = score_columns(member.scorer, evidence[-1])
            centred = calls.fill(np.subtract, columns, member.calibration.centre)
            calls.call(
                np.fmax.reduce,
                calls.fill(np.divide, centred, member.calibration.unit),
                1,
                None,
                scores,
            )
        return _Wiring(calls, values, positions, by_member, tuple(evidence))
