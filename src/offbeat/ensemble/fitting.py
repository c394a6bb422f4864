"""Fit a method's detectors, calibrate them and set their thresholds."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from offbeat.baseline.noise import COVERAGE
from offbeat.detectors.contract import BaselineFit, Fit, Method, Reference
from offbeat.ensemble.calibrated_scorer import CalibratedScorer, placed, score_columns
from offbeat.ensemble.calibration import Calibration, calibrate
from offbeat.ensemble.combine import combine
from offbeat.ensemble.ensemble import Ensemble
from offbeat.ensemble.policy import Policy, tail_level
from offbeat.ensemble.threshold import learn_tail
from offbeat.periodicity.periods import Rhythm
from offbeat.quantiles import column_quantile
from offbeat.scoring.scale import THRESHOLD
from offbeat.series import Bools, Floats

_SHORTEST_BLOCK = 100
_CAUTION = 3.0


def fit_ensemble(
    method: Method, reference: Reference, policy: Policy | None = None
) -> tuple[Ensemble, list[Fit]]:
    """The fits hold what the members say of the reference itself."""
    named = method.fit_members(reference)
    notes = tuple(note for _, fit in named for note in fit.notes)
    ensemble = Ensemble(reference.rhythm, (), 1.0, learn_tail(np.empty(0)), None, notes)
    if isinstance(first := named[0][1], BaselineFit):
        ensemble = replace(ensemble, threshold=THRESHOLD, plain_level=THRESHOLD)
        return replace(ensemble, baseline=first.model, searches=first.searches), []
    fitted = [(name, fit) for name, fit in named if isinstance(fit, Fit)]
    return _with_members(ensemble, fitted, reference, policy or Policy()), [
        fit for _, fit in fitted
    ]


def _with_members(
    ensemble: Ensemble, named: list[tuple[str, Fit]], reference: Reference, policy: Policy
) -> Ensemble:
    fits = [fit for _, fit in named]
    trusted = np.ones(reference.rows, bool)
    for fit in fits:
        if fit.trusted is not None:
            trusted &= np.concatenate(fit.trusted)
    members = tuple(
        CalibratedScorer(name, fit.scorer, _calibrate(fit, reference, trusted), fit.weight)
        for name, fit in named
    )
    ensemble = replace(ensemble, members=members)
    causal, spread, errors = [], [], []
    for index, recording in enumerate(reference.recordings):
        evidence = [placed(fit.reviews[index]) for fit in fits]
        pairs = list(zip(members, evidence, strict=True))
        scores = [member.calibrated_scores(own) for member, own in pairs]
        causal.append(combine(np.array(scores)))
        spread.append(
            combine(np.array([m.spread(s, e) for (m, e), s in zip(pairs, scores, strict=True)]))
        )
        expected = evidence[0].expected
        errors.append(recording.values - (0 if expected is None else np.nan_to_num(expected)))
    live, past = (np.concatenate(scores)[trusted] for scores in (causal, spread))
    own = _own_level(members) if policy.rule == "pot" else None
    # A detector's scores rise and fall all through a long fault, which must count as one peak.
    past_tail = learn_tail(past, _block(reference.rhythm))
    return replace(
        ensemble,
        threshold=own or policy.plain_level(past) or tail_level(past_tail),
        tail=learn_tail(live, ensemble.gap),
        plain_level=own or policy.plain_level(live),
        errors=error_range(np.concatenate(errors)[trusted]),
    )


def error_range(errors: Floats) -> Floats:
    """The quantiles that hold the stated share of `errors`: 2 x channels."""
    errors = errors[:: 1 + len(errors) // 20_000]
    low, high = (column_quantile(errors, (1 + way * COVERAGE) / 2) for way in (-1, 1))
    return np.array([np.minimum(low, 0), np.maximum(high, 0)])


def _block(rhythm: Rhythm) -> int:
    """A peak that comes in most runs of this many rows is ordinary."""
    return round(max((_SHORTEST_BLOCK, *rhythm.stays, *rhythm.periods)))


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
