"""Score the rows of a grid, and find the stretches that make events."""

from collections.abc import Sequence

import numpy as np

from offbeat.batch.member_events import member_stretch, member_stretches
from offbeat.batch.scored_events import judge_by_scorer
from offbeat.batch.scoring import score_runs
from offbeat.batch.stretch import Judgement
from offbeat.detectors.contract import Recording
from offbeat.ensemble.fitted_model import FittedModel
from offbeat.ensemble.fitting import error_range
from offbeat.ensemble.learning import Piece, joined
from offbeat.series import Ints


def judge(
    runs: Sequence[Recording],
    breaks: Ints,
    model: FittedModel,
    training: Sequence[Piece],
    trained: int,
) -> Judgement:
    """The first `trained` rows of `runs` were learned from, which found `training`."""
    ensemble, rows, threshold = model.ensemble, joined(runs), model.threshold
    if ensemble.baseline:
        return judge_by_scorer(rows, breaks, model, trained)
    observed, found = rows.values, score_runs(runs, model.scaling, ensemble, training)
    found.scores[np.isnan(found.scores) | np.isnan(observed).all(axis=1)] = 0.0
    stretches = member_stretches(observed, breaks, found, ensemble, threshold)
    calm = found.scores <= threshold
    low, high = np.nan_to_num(error_range((observed - found.expected)[calm]))
    peak = int(np.argmax(found.scores))
    closest = member_stretch(slice(peak, peak + 1), observed, found, ensemble)
    arrays = found.expected, found.expected + low, found.expected + high
    return Judgement(found.scores, threshold, *arrays, stretches, closest, found.probability)
