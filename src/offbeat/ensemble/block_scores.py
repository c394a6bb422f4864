"""What an ensemble's members say of consecutive rows of a file."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from offbeat.detectors.contract import Evidence, Segment
from offbeat.ensemble.calibrated_scorer import placed
from offbeat.ensemble.combine import combine
from offbeat.ensemble.ensemble import Ensemble
from offbeat.series import Floats


class BlockScores(NamedTuple):
    scores: Floats
    by_member: Floats
    """Members x rows."""
    attribution: Floats
    expected: Floats
    """Both rows x channels. The expected values are the first member's."""
    probability: Floats | None
    remarks: list[Segment]


def score_block(ensemble: Ensemble, evidence: Sequence[Evidence]) -> BlockScores:
    """Spread each member's scores over the rows that they describe, and combine them."""
    evidence = [placed(own) for own in evidence]
    pairs = list(zip(ensemble.members, evidence, strict=True))
    by_member = np.array([m.spread(m.calibrated_scores(own), own) for m, own in pairs])
    first = evidence[0]
    attribution = np.zeros(first.shares.shape)
    if first.shares.shape[1] > 1:
        for member, own in pairs:
            attribution += member.spread(member.attribution(own), own)
    alone = len(pairs) == 1
    return BlockScores(
        combine(by_member),
        by_member,
        attribution,
        np.full(first.shares.shape, np.nan) if first.expected is None else first.expected,
        ensemble.members[0].scorer.probability(first.scores) if alone else None,
        [segment for own in evidence for segment in own.segments or () if segment.remark],
    )
