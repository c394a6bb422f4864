"""One calibrated detector."""

from dataclasses import dataclass

import numpy as np

from offbeat.detectors.contract import Evidence, Scorer
from offbeat.detectors.moving import LONGEST_SPAN
from offbeat.ensemble.calibration import Calibration
from offbeat.ensemble.combine import spread_back
from offbeat.series import Floats
from offbeat.stored import Stored, require


@dataclass(frozen=True, eq=False)
class CalibratedScorer(Stored, tag="calibrated-scorer"):
    """One detector of an ensemble."""

    name: str
    scorer: Scorer
    calibration: Calibration
    weight: float

    def check(self) -> None:
        require(0 < self.scorer.span <= LONGEST_SPAN, "window")

    def calibrated_scores(self, evidence: Evidence) -> Floats:
        """The calibrated score of each row."""
        scores = self.calibration.apply(score_columns(self.scorer, evidence))
        return scores[:, 0] if scores.shape[1] == 1 else np.fmax.reduce(scores, axis=1)

    def spread(self, scores: Floats, evidence: Evidence) -> Floats:
        """Spread `scores` of placed evidence over the rows that they describe."""
        return scores if evidence.segments is not None else spread_back(scores, self.scorer.span)

    def attribution(self, evidence: Evidence) -> Floats:
        """Rows x channels. It grows fast with the score, so that bystanders get next to none."""
        scores = np.fmax(self.calibration.apply(score_columns(self.scorer, evidence)) - 1, 0.0) ** 2
        if self.scorer.channelwise:
            return scores
        shares = np.nan_to_num(evidence.shares)
        if self.scorer.blame_leaks:
            shares = (shares / np.maximum(shares.max(axis=1, keepdims=True), 1e-300)) ** 6
            scores = np.minimum(scores, 4 * np.sqrt(scores))
        return scores * shares / np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)


def score_columns(scorer: Scorer, evidence: Evidence) -> Floats:
    """What is calibrated: one column for each channel, or one for all."""
    return evidence.shares if scorer.channelwise else evidence.scores[:, None]


def placed(evidence: Evidence) -> Evidence:
    """Move each verdict on a cycle back to the rows that it is about."""
    if evidence.segments is None:
        return evidence
    scores = np.full(len(evidence.scores), np.nan)
    shares, expected = np.full((2, *evidence.shares.shape), np.nan)
    # Where cycles overlap, a row belongs to the one whose middle is nearest.
    nearness = np.full(len(scores), np.inf)
    for segment in evidence.segments:
        rows = np.arange(max(segment.first, 0), min(segment.last + 1, len(scores)))
        distance = np.abs(rows - (segment.first + segment.last) / 2)
        rows, distance = rows[distance < nearness[rows]], distance[distance < nearness[rows]]
        nearness[rows], scores[rows], shares[rows] = distance, segment.score, segment.shares
        if segment.expected is not None:
            expected[rows] = segment.expected[rows - segment.first]
    for segment in evidence.segments:
        if segment.remark:  # A cycle that the method itself calls wrong keeps all its rows.
            rows = np.arange(max(segment.first, 0), min(segment.last + 1, len(scores)))
            rows = rows[~(scores[rows] >= segment.score)]
            scores[rows], shares[rows] = segment.score, segment.shares
    return Evidence(scores, shares, expected, evidence.segments)
