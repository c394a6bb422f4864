"""A panel's look back over consecutive rows."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from offbeat.detectors.contract import Evidence, Segment
from offbeat.ensemble.calibrated_scorer import CalibratedScorer, placed, score_columns
from offbeat.ensemble.combine import combine
from offbeat.ensemble.ensemble import Ensemble
from offbeat.events.stretches import long_runs
from offbeat.series import Floats

_FEWEST_BLOCKS = 10
_BEYOND_DOUBT = 2.0


class BlockScores(NamedTuple):
    scores: Floats
    votes: Floats
    """Members x rows."""
    attribution: Floats
    expected: Floats
    """Both rows x channels."""
    probability: Floats | None
    remarks: list[Segment]


def look_back(ensemble: Ensemble, evidence: Sequence[Evidence], new: bool) -> BlockScores:
    """Spread each member's scores over the rows that they describe, and combine them.

    In `new` data, a member that finds most rows strange has lost its footing, as a seasonal one
    does when the day's shape has drifted. It is calibrated again, so as not to drown the others.
    """
    evidence = [placed(said) for said in evidence]
    members: Sequence[CalibratedScorer] = ensemble.members
    votes = ensemble.spread_scores(members, evidence)
    scores = combine(votes, ensemble.is_pointwise)
    if (
        new
        and len(members) > 1
        and len(scores) >= _FEWEST_BLOCKS * max(ensemble.block, ensemble.span)
    ):
        members = tuple(
            _widened(m, e, ensemble.block) for m, e in zip(members, evidence, strict=True)
        )
        widened = combine(ensemble.spread_scores(members, evidence), ensemble.is_pointwise)
        # What training rules out beyond doubt, and for long, is an event even if it fills the file.
        lasting = long_runs(scores > _BEYOND_DOUBT * ensemble.threshold, 2 * ensemble.span)
        scores = np.where(
            lasting, np.fmax(widened, 0.01) + _BEYOND_DOUBT * ensemble.threshold, widened
        )
    attribution = np.zeros(evidence[0].shares.shape)
    if evidence[0].shares.shape[1] > 1:
        for member, said in zip(ensemble.members, evidence, strict=True):
            attribution += member.spread(member.attribution(said), said)
    return BlockScores(
        scores,
        votes,
        attribution,
        expected_values(members, evidence, votes),
        None if len(members) > 1 else members[0].scorer.probability(evidence[0].scores),
        [segment for said in evidence for segment in said.segments or () if segment.remark],
    )


def _widened(member: CalibratedScorer, evidence: Evidence, block: int) -> CalibratedScorer:
    columns = score_columns(member.scorer, evidence)
    return replace(member, calibration=member.calibration.widened(columns, block, member.weight))


def expected_values(
    members: Sequence[CalibratedScorer], evidence: Sequence[Evidence], votes: Floats
) -> Floats:
    """What the first member expects. Where one that relates the channels is the loudest, it says
    what it expected of the channel that it blames.
    """
    expected = evidence[0].expected
    if expected is None:
        expected = np.full(evidence[0].shares.shape, np.nan)
    for member_index in range(1, len(members) if expected.shape[1] > 1 else 0):
        _, shares, own, _ = evidence[member_index]
        if own is not None and not members[member_index].scorer.channelwise:
            loudest = votes[member_index] >= np.fmax.reduce(votes, axis=0, initial=4.0)
            blamed = shares >= shares.max(axis=1, keepdims=True)
            expected = np.where(loudest[:, None] & blamed, own, expected)
    return expected
