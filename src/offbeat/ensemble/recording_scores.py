"""An ensemble's scores for one scaled recording, by the same steps as for a file."""

import numpy as np

from offbeat.detectors.contract import Recording
from offbeat.ensemble.block_scores import score_block
from offbeat.ensemble.ensemble import Ensemble
from offbeat.ensemble.hindsight import look_back
from offbeat.ensemble.shapes import Shapes
from offbeat.series import Floats


def recording_scores(ensemble: Ensemble, recording: Recording) -> Floats:
    """NaN where there is no opinion. A baseline must have been learned on the scaled values."""
    scores = np.full(len(recording.values), np.nan)
    if ensemble.members:
        evidence = [member.scorer.review(recording) for member in ensemble.members]
        scores = score_block(ensemble, evidence).scores
    if ensemble.baseline:
        cycle = ensemble.rhythm.window if ensemble.rhythm.periods else None
        shapes = Shapes(recording.values, np.empty(0, np.int64), len(scores), cycle)
        seen = look_back(
            ensemble.baseline, recording, 1.0, 0, None, shapes if ensemble.searches else None
        )
        scores = np.fmax(scores, seen.scores)
    return scores
