"""A method's fitted detectors, calibrated, with the thresholds for their joint score."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from offbeat.detectors.contract import Evidence, Fit, Method, Recording, Reference
from offbeat.ensemble.calibrated_scorer import CalibratedScorer, placed, score_columns
from offbeat.ensemble.calibration import Calibration, calibrate
from offbeat.ensemble.combine import combine
from offbeat.ensemble.policy import Policy, tail_level
from offbeat.ensemble.threshold import Tail, learn_tail
from offbeat.periodicity.periods import Rhythm
from offbeat.series import Bools, Floats
from offbeat.stored import Stored, require

_SHORTEST_BLOCK = 100
_CAUTION = 3.0
_LEAST_PATIENCE = 256


@dataclass(frozen=True, eq=False)
class Ensemble(Stored, tag="panel"):
    rhythm: Rhythm
    members: tuple[CalibratedScorer, ...]
    threshold: float
    """For a look back over a file, at sensitivity 1."""
    tail: Tail
    """Of the causal scores. A stream's threshold starts from it."""
    plain_level: float | None
    """A stream's fixed threshold, under a rule that needs no tail."""
    notes: tuple[str, ...]

    def check(self) -> None:
        require(self.members and self.threshold > 0, "panel")

    @cached_property
    def span(self) -> int:
        return max(member.scorer.span for member in self.members)

    @cached_property
    def gap(self) -> int:
        """High scores at most this many rows apart belong to one event."""
        return int(np.clip(self.span // 4, 8, 32))

    @cached_property
    def patience(self) -> int:
        """In a stream, an event that lasts this many rows is the new normal."""
        return self.span + max(_LEAST_PATIENCE, self.span)

    @property
    def block(self) -> int:
        return _block(self.rhythm)

    @cached_property
    def is_pointwise(self) -> Bools:
        return np.array([member.scorer.span == 1 for member in self.members])

    @staticmethod
    def spread_scores(members: Sequence[CalibratedScorer], evidence: Sequence[Evidence]) -> Floats:
        """Members x rows, from placed evidence."""
        return np.array([m.spread(m.votes(e), e) for m, e in zip(members, evidence, strict=True)])

    def scores_by_name(self, votes: Floats) -> dict[str, float]:
        """From one vote for each member, the highest of each kind of detector."""
        named: dict[str, float] = {}
        for member, vote in zip(self.members, np.nan_to_num(votes).tolist(), strict=True):
            named[member.name] = max(vote, named.get(member.name, vote))
        return named

    def look_back(self, recording: Recording) -> Floats:
        """One score for each row of a scaled recording, NaN where no member has an opinion."""
        evidence = [placed(member.scorer.review(recording)) for member in self.members]
        return combine(self.spread_scores(self.members, evidence), self.is_pointwise)


def _block(rhythm: Rhythm) -> int:
    """A peak that comes in most runs of this many rows is ordinary."""
    return round(max((_SHORTEST_BLOCK, *rhythm.stays, *rhythm.periods)))


def fit_ensemble(
    method: Method, reference: Reference, policy: Policy | None = None
) -> tuple[Ensemble, list[Fit]]:
    """Fit, calibrate and set the thresholds. The fits hold the reference's own evidence."""
    policy = policy or Policy()
    named = method.fit_members(reference)
    fits = [fit for _, fit in named]
    trusted = np.ones(reference.rows, bool)
    for fit in fits:
        if fit.trusted is not None:
            trusted &= np.concatenate(fit.trusted)
    members = tuple(
        CalibratedScorer(name, fit.scorer, _calibrate(fit, reference, trusted), fit.weight)
        for name, fit in named
    )
    notes = tuple(note for fit in fits for note in fit.notes)
    ensemble = Ensemble(reference.rhythm, members, 1.0, learn_tail(np.empty(0)), None, notes)
    causal, spread = [], []
    for index in range(len(reference.recordings)):
        evidence = [placed(fit.reviews[index]) for fit in fits]
        votes = np.array([m.votes(said) for m, said in zip(members, evidence, strict=True)])
        causal.append(combine(votes, ensemble.is_pointwise))
        for row, member, said in zip(votes, members, evidence, strict=True):
            row[:] = member.spread(row, said)
        spread.append(combine(votes, ensemble.is_pointwise))
    live, past = (np.concatenate(scores)[trusted] for scores in (causal, spread))
    own = _own_level(members) if policy.rule == "pot" else None
    alone = len(members) == 1
    # One detector's scores rise and fall all through a long fault, which must count as one peak.
    past_tail = learn_tail(past, ensemble.block if alone else ensemble.gap)
    return replace(
        ensemble,
        threshold=own or policy.plain_level(past) or tail_level(past_tail, alone),
        tail=learn_tail(live, ensemble.gap),
        plain_level=own or policy.plain_level(live),
    ), fits


def _own_level(members: Sequence[CalibratedScorer]) -> float | None:
    limit = members[0].scorer.limit() if len(members) == 1 else None
    if limit is None:
        return None
    return max(float(members[0].calibration.apply(np.array([limit]))[0]), 1e-3)


def _calibrate(fit: Fit, reference: Reference, trusted: Bools) -> Calibration:
    scorer, wandering = fit.scorer, reference.wandering
    scores = np.concatenate([score_columns(scorer, placed(review)) for review in fit.reviews])
    scores = scores if trusted.all() else scores[trusted]
    block = _block(reference.rhythm)
    calibration = calibrate(scores, block, scorer.least_unit, scorer.least_share, fit.weight)
    # A method that judges whole cycles takes out the baseline itself.
    sees_slow_moves = scorer.span >= 8 and scorer.channelwise and fit.reviews[0].segments is None
    if wandering is None or wandering.all() or not sees_slow_moves:
        return calibration
    # Training shows only a few of a wandering channel's slow moves, so steady channels count more.
    return replace(calibration, unit=calibration.unit * np.where(wandering, _CAUTION, 1.0))
