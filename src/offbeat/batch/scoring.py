"""Score a whole grid, block by block so that memory stays bounded."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from offbeat.detectors.contract import Evidence, Recording, Scorer, Segment
from offbeat.ensemble.block_scores import score_block
from offbeat.ensemble.ensemble import Ensemble
from offbeat.ensemble.learning import Piece
from offbeat.ensemble.scaling import Scaling
from offbeat.progress import advance
from offbeat.series import Floats, Singles

_BLOCK_VALUES = 1 << 18


@dataclass
class BatchScores:
    """What the members say of each grid row."""

    scores: Floats
    by_member: np.ndarray
    """Members x rows, in half precision."""
    attribution: Singles
    expected: Floats
    """In the data's own units. NaN where the method has no view."""
    by_cycle: bool = False
    """True if the method judged whole cycles."""
    probability: Floats | None = None
    remarks: list[Segment] = field(default_factory=list)


def score_runs(
    runs: Sequence[Recording], scaling: Scaling, ensemble: Ensemble, pieces: Sequence[Piece] = ()
) -> BatchScores:
    """Look back over `runs` of readings. The `pieces` that were learned from use their reviews."""
    total, channels = sum(len(run.values) for run in runs), runs[0].values.shape[1]
    found = BatchScores(
        np.empty(total),
        np.empty((len(ensemble.members), total), np.float16),
        np.empty((total, channels), np.float32),
        np.empty((total, channels)),
    )
    margin = max(1024, 8 * ensemble.span)
    longest = max(_BLOCK_VALUES // channels, 16 * margin)
    own: dict[int, list[Piece]] = {}
    for piece in pieces:
        own.setdefault(piece.run, []).append(piece)
    done = 0
    for index, run in enumerate(runs):
        values, baselines = scaling.apply_afresh(run.values)
        step = -(-len(values) // -(-len(values) // longest))
        for first in range(0, len(values), step):
            advance("Scoring", done + first, total)
            stop = min(first + step, len(values))
            low, high = max(first - margin, 0), min(stop + margin, len(values))
            block = Recording(values[low:high], run.positions[low:high])
            evidence = [
                evidence_on(member.scorer, member_index, block, low, own.get(index, ()))
                for member_index, member in enumerate(ensemble.members)
            ]
            judged = score_block(ensemble, evidence)
            found.by_cycle = evidence[0].segments is not None
            kept, rows = slice(first - low, stop - low), slice(done + first, done + stop)
            found.scores[rows] = judged.scores[kept]
            found.by_member[:, rows] = np.clip(judged.by_member[:, kept], -6e4, 6e4)
            found.attribution[rows] = np.minimum(judged.attribution[kept], 1e30)
            baseline = baselines[first:stop] if scaling.drifts else baselines
            expected = judged.expected[kept]
            if scaling.drifts:
                expected = np.where(np.isnan(expected) & (scaling.pull > 0), 0.0, expected)
            found.expected[rows] = scaling.restore(expected, baseline)
            if judged.probability is not None:
                if found.probability is None:
                    found.probability = np.zeros(total)
                found.probability[rows] = judged.probability[kept]
            found.remarks += [
                _moved(segment, done + low)
                for segment in judged.remarks
                if first <= segment.last + low < stop
            ]
        done += len(values)
    return found


def _moved(segment: Segment, rows: int) -> Segment:
    return segment._replace(first=segment.first + rows, last=segment.last + rows)


def evidence_on(
    scorer: Scorer, member_index: int, block: Recording, low: int, pieces: Sequence[Piece]
) -> Evidence:
    """One member's evidence on a block that starts at row `low` of its run."""
    high = low + len(block.values)
    for piece in pieces:
        if piece.rows.start == 0 and piece.rows.stop >= high:
            return _cut(piece.evidence[member_index], low, high)
    live = scorer.review(block)
    for piece in pieces:
        first, stop = max(piece.rows.start, low), min(piece.rows.stop, high)
        if first < stop:
            review = _cut(
                piece.evidence[member_index], first - piece.rows.start, stop - piece.rows.start
            )
            live = _overlaid(live, review, first - low)
    return live


def _cut(evidence: Evidence, first: int, stop: int) -> Evidence:
    scores, shares, expected, segments = evidence
    if segments is not None:
        segments = [_moved(s, -first) for s in segments if s.last >= first and s.first < stop]
    rows = slice(first, stop)
    return Evidence(
        scores[rows], shares[rows], expected if expected is None else expected[rows], segments
    )


def _overlaid(live: Evidence, review: Evidence, first: int) -> Evidence:
    """`live`, with `review` in its place from row `first` on."""
    rows = slice(first, first + len(review.scores))
    scores, shares = live.scores.copy(), live.shares.copy()
    scores[rows], shares[rows] = review.scores, review.shares
    expected, segments = live.expected, live.segments
    if expected is not None and review.expected is not None:
        expected = expected.copy()
        expected[rows] = review.expected
    if segments is not None:
        segments = [s for s in segments if s.first < rows.start or s.last >= rows.stop]
        segments += [_moved(segment, first) for segment in review.segments or ()]
    return Evidence(scores, shares, expected, segments)
