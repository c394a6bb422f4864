"""An ensemble's scores for one scaled recording, by the same steps as for a file."""

import numpy as np

from offbeat.detectors.contract import Recording, Reference
from offbeat.ensemble.block_scores import score_block
from offbeat.ensemble.ensemble import Ensemble
from offbeat.ensemble.excerpts import excerpts
from offbeat.ensemble.fitted_model import history_rows
from offbeat.ensemble.learning import joined
from offbeat.scoring.files import ExcerptScores
from offbeat.series import Floats


def recording_scores(ensemble: Ensemble, recording: Recording, training: Reference) -> Floats:
    """NaN where there is no opinion. The ensemble learned from the scaled values of `training`."""
    if not ensemble.baseline:
        evidence = [member.scorer.review(recording) for member in ensemble.members]
        return score_block(ensemble, evidence).scores
    learned = joined(training.recordings).part(
        slice(-history_rows(ensemble, training.channels), None)
    )
    blocks = excerpts(ensemble, recording, np.empty(0, np.int64), 0, learned)
    return np.concatenate(
        [ExcerptScores(excerpt).scores()[rows.start - rows.stop :] for rows, excerpt in blocks]
    )
